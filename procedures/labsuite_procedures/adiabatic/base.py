"""The bench that the array's procedures share, and how they power it."""

from functools import cached_property

from labsuite import Ammeter, EventBoard, Oscilloscope, Procedure, Quantity, Role, VoltageSource
from labsuite_procedures.adiabatic.chip import Chip
from labsuite_procedures.adiabatic.monitors import Monitors
from labsuite_procedures.contact import check_contact

COMPLIANCE = 2.5e-3  # a hot, fast chip leaks more than the 6487's next lower limit of 250 µA


class Powered(Procedure):
    """Powers the array, refuses an empty socket or a short, and puts the registers in a known state."""

    BENCH = "adiabatic"

    supply = Role(VoltageSource, "HI to VDD")
    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")
    board = Role(EventBoard, "carries the chip and its inductors")

    supply_voltage = Quantity("Supply voltage", "V", default=1.8, minimum=1.2, maximum=1.98)

    @cached_property
    def array(self) -> Chip:
        return Chip(self.board)

    def check(self) -> None:
        self.supply.check([self.supply_voltage])

    def startup(self) -> None:
        self.supply_meter.configure_ammeter()
        check_contact(
            self.supply, self.supply_meter, self.supply_voltage, least=10e-9, most=2e-3, compliance=COMPLIANCE
        )
        self.array.prepare()

    def shutdown(self) -> None:
        self.board.stop()


class Probed(Powered):
    """Also watches the monitor outputs."""

    scope = Role(Oscilloscope, "channel 1 on V_m+, 2 on V_m-, 3 on the word-line monitor")

    @cached_property
    def monitors(self) -> Monitors:
        return Monitors(self.scope, self.array, self.supply_voltage)
