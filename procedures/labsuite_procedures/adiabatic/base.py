"""The bench that the array's procedures share, and how they power it."""

from functools import cached_property
from typing import ClassVar

from labsuite import Ammeter, Estimate, EventBoard, Oscilloscope, Procedure, Quantity, Role, VoltageSource
from labsuite.toolkit import Meter, format_quantity
from labsuite_procedures import baseline
from labsuite_procedures.adiabatic.chip import Chip
from labsuite_procedures.adiabatic.hookup import NAMES, find_hookup
from labsuite_procedures.adiabatic.monitors import Monitors
from labsuite_procedures.contact import check_contact

LEAST_CURRENT = 10e-9
COMPLIANCE = 2.5e-3  # a hot, fast chip leaks more than the 6487's next lower limit of 250 µA
#: Where the paper's voltages hold, and where its energies do.
AT_SUPPLY = {"supply_voltage": 1.8}
AT_TYPICAL = {**AT_SUPPLY, "corner": "TM", "temperature": None, "gates": "resized"}


def _supply_voltage() -> Quantity:
    return Quantity("Supply voltage", "V", default=1.8, minimum=1.2, maximum=1.98)


class Baseline(baseline.Baseline):
    """Measure the board's leakage with an empty socket, for the `baseline` of the contact and the energy."""

    BENCH = "adiabatic"
    supply_voltage = _supply_voltage()


class Powered(Procedure):
    """Powers the array, refuses an empty socket or a short, and puts the registers in a known state."""

    BENCH = "adiabatic"

    supply = Role(VoltageSource, "HI to VDD")
    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")
    board = Role(EventBoard, "carries the chip and its inductors")

    supply_voltage = _supply_voltage()

    @cached_property
    def array(self) -> Chip:
        return Chip(self.board)

    def check(self) -> None:
        self.supply.check([self.supply_voltage])

    def startup(self) -> None:
        self.began = self.now()
        self.meter = Meter(self.supply_meter, self.now)
        self.meter.configure_ammeter()
        idle = check_contact(
            self.supply,
            self.meter,
            self.supply_voltage,
            least=LEAST_CURRENT,
            most=2e-3,
            compliance=COMPLIANCE,
        )
        # Spikes must not overload the range, and a change of range must not make the chip forget.
        self.meter.configure_ammeter(full_scale=1.5 * self.meter.orient(idle, 1).value + 5e-6)
        self.vdd: Estimate = self.supply.estimate(self.supply_voltage)
        self.array.prepare()

    def shutdown(self) -> None:
        self.board.stop()


class Probed(Powered):
    """Also watches the monitor outputs, once it has checked how they reach the scope."""

    scope = Role(Oscilloscope, "channel 1 on V_m+, 2 on V_m-, 3 on the word-line monitor")

    #: The figures and columns that rest on the size of the membrane's signal.
    VOLTAGES: ClassVar[tuple[str, ...]] = ()

    def startup(self) -> None:
        super().startup()
        self.monitors = Monitors(self.scope, self.array, self.supply_voltage)
        self.hookup = find_hookup(self.monitors, getattr(self, "neuron", 0), self.vdd)
        for remark in self.monitors.channels.remarks(NAMES):
            self.log.warning("%s", remark)
        if self.hookup.unexplained and self.VOLTAGES:
            self.doubt("probe", self.hookup.unexplained, self.VOLTAGES)

    def doubt_slow_probes(self, *figures: str, rows: tuple[int, ...] = ()) -> None:
        self.doubt(
            "probe",
            f"The monitor outputs reach the scope with a time constant of "
            f"{format_quantity(self.monitors.lag, 's', digits=2)}, too slowly for this measurement. "
            "Use 10:1 probes, or a buffer at the pins",
            figures or None,
            rows,
        )
