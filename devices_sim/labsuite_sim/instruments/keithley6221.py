"""The DC source of a Keithley 6221. Waveforms, sweeps and delta mode are not simulated."""

from labsuite_sim.circuit import Drive
from labsuite_sim.scpi.commands import Setting, command
from labsuite_sim.scpi.device import ScpiDevice
from labsuite_sim.scpi.syntax import ScpiError, number
from labsuite_sim.wiring import Wiring

_RANGES = (2e-9, 2e-8, 2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2, 0.1)
_OVERRANGE = 1.05
_IN_COMPLIANCE = 1 << 3


class Keithley6221(ScpiDevice):
    """Drives a current into `pin`. `offset` is its error at every setting, up to 2 pA in a real one."""

    IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 6221,SIMULATED,D04  /700x "

    level = Setting("[:SOURce<1>]:CURRent[:LEVel][:IMMediate][:AMPLitude]", 0.0, -0.105, 0.105)
    range = Setting("[:SOURce<1>]:CURRent:RANGe", 0.1, -0.105, 0.105)
    auto_range = Setting("[:SOURce<1>]:CURRent:RANGe:AUTO", False)
    compliance = Setting("[:SOURce<1>]:CURRent:COMPliance", 10.0, 0.1, 105)
    enabled = Setting(":OUTPut<1>[:STATe]", False)
    low_grounded = Setting(":OUTPut<1>:LTEarth", False)
    shield = Setting(":OUTPut<1>:ISHield", "OLOW", choices=("OLOW", "GUARd"))
    display = Setting(":DISPlay:ENABle", True)

    def __init__(self, wiring: Wiring, pin: str, *, offset: float = 0.0) -> None:
        self._pin, self._offset = pin, offset
        super().__init__(wiring)

    def advance(self) -> None:
        if self.conditions:
            self.apply()
        super().advance()

    def apply(self) -> None:
        if self.auto_range:
            self.range = _range_for(self.level)
        if "interlock" in self.conditions:
            self.enabled = False
        step = 1e-5 if self.range == _RANGES[-1] else self.range / 20_000
        current = 0.0 if "compliance" in self.conditions else round(self.level / step) * step + self._offset
        drive = Drive("current", current, compliance=self.compliance, setting=self.level)
        self.drive(self._pin, drive if self.enabled else Drive())

    @command("[:SOURce<1>]:CURRent[:LEVel][:IMMediate][:AMPLitude]")
    def set_level(self, text: str) -> None:
        reach = 0.105 if self.auto_range else _OVERRANGE * self.range
        self.level = number(text, -reach, reach)

    @command("[:SOURce<1>]:CURRent:RANGe")
    def set_range(self, text: str) -> None:
        chosen = _range_for(number(text, -0.105, 0.105))
        if abs(self.level) > _OVERRANGE * chosen:
            raise ScpiError(-221)
        self.range, self.auto_range = chosen, False

    @command("[:SOURce<1>]:CLEar[:IMMediate]")
    def clear_source(self) -> None:
        self.level, self.enabled = 0.0, False

    @command(":STATus:QUEue:CLEar")
    def clear_errors(self) -> None:
        self.errors.clear()

    @command(":STATus:MEASurement:CONDition?")
    def condition(self) -> int:
        now, driven = self.clock.now(), self.wiring.drives[self._pin].level
        blocked = abs(self.wiring.current(self._pin, now, now)) < abs(driven) / 2
        return _IN_COMPLIANCE * (self.enabled and (blocked or "compliance" in self.conditions))


def _range_for(current: float) -> float:
    return next((each for each in _RANGES if abs(current) <= _OVERRANGE * each), _RANGES[-1])
