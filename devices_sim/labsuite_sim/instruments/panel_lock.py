"""The lock of an older Keithley's front panel, which works only on RS-232."""

from labsuite_sim.scpi.commands import command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError


class PanelLock(ScpiDevice):
    keys_locked = False

    def power_on(self) -> None:
        self.keys_locked = False
        super().power_on()

    @command(":SYSTem:RWLock")
    def lock_keys(self, locked: bool = True) -> None:
        if not self.serial:
            raise ScpiError(-221)
        self.keys_locked = locked

    @command(":SYSTem:LOCal")
    def go_to_local(self) -> None:
        self.keys_locked = False  # other clients send it on every bus, and it can do no harm
