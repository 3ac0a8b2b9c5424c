"""The board's own leakage: measured with an empty socket, and taken off a chip's supply current."""

import math

import labsuite
from labsuite import (
    Ammeter,
    Estimate,
    Figure,
    File,
    InputError,
    Procedure,
    Quantity,
    Role,
    Run,
    VoltageSource,
)
from labsuite.toolkit import Meter, cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.contact import check_contact

_COMPLIANCE = 25e-6


class Baseline(Procedure):
    """A chip's package gives it `BENCH` and `supply_voltage`."""

    supply = Role(VoltageSource, "HI to VDD; the socket is empty")
    supply_meter = Role(Ammeter, "in series with VDD", instrument="supply")
    supply_voltage: Quantity

    DATA_COLUMNS = ["supply_voltage (V)", *with_uncertainties("board_current (A)")]
    SUMMARY = {"board_current": Figure("A", "What the board leaks from the supply")}

    def check(self) -> None:
        self.supply.check([self.supply_voltage])

    def execute(self) -> None:
        self.ask("Take the chip out of the socket.")
        meter = Meter(self.supply_meter, self.now)
        meter.configure_ammeter()
        check_contact(self.supply, meter, self.supply_voltage, least=0, most=10e-6, compliance=_COMPLIANCE)
        for _ in range(4):  # a cable's charging and the meter's drift both show as a slope
            self.sleep(1)
            meter.note_idle(meter.read_current(3))
        current = meter.read_current(5)
        self.emit("results", {"supply_voltage": self.supply_voltage} | cells(board_current=current))
        self.report("board_current", current)


class Subtracting(Procedure):
    """Call `read_baseline` in `check`. `board_current` is then None if no baseline is given."""

    supply_voltage: Quantity
    baseline = File("Empty-socket run", description="From the chip's baseline procedure. It is subtracted.")

    def read_baseline(self) -> None:
        self.board_current: Estimate | None = None
        if (path := self.baseline) is None:
            return
        run, wanted = labsuite.load(path), f"{self.BENCH}.baseline"
        found = run.summary.get("board_current") if isinstance(run, Run) else None
        if not isinstance(run, Run) or run.procedure != wanted or found is None or found.value is None:
            raise InputError(f"parameter baseline: {path} is no finished run of {wanted}")
        if run.simulated and not self.bench.simulated:
            raise InputError(f"parameter baseline: {path} is simulated, and this bench is real")
        if not math.isclose(then := run.parameters["supply_voltage"], self.supply_voltage):
            raise InputError(
                f"parameter baseline: {path} was taken at a supply of {format_quantity(then, 'V')}, "
                f"not {format_quantity(self.supply_voltage, 'V')}"
            )
        self.board_current = Estimate.of(found.value, 0.0, {"baseline": found.uncertainty or 0.0})

    def chips_own(self, current: Estimate, *, least: float) -> Estimate:
        """Without the board's current. A chip draws at least `least`."""
        if self.board_current is None:
            return current
        own = propagate(lambda both, board: both - board, current, self.board_current)
        if own.value < least - 3 * (own.uncertainty or 0):
            self.doubt(
                "impossible",
                "The baseline leaves no current for the chip: its socket was not empty, or the board has "
                "changed since. Measure it again",
            )
        return own
