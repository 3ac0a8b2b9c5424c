"""Powers a neuron and drives its input, within what the bench allows."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from labsuite import (
    Ammeter,
    Flag,
    InputError,
    OptionalQuantity,
    Procedure,
    Quantity,
    Role,
    Source,
    VoltageSource,
)
from labsuite.toolkit import Meter, format_quantity
from labsuite_procedures.neuron.doubts import DOUBTS, resting_on

#: For a bench file that states no limit. It is the lowest that a Keithley 6487 offers.
SAFE_CURRENT = 25e-6


class _TellsCompliance(Protocol):
    tolerates_compliance: bool

    def in_compliance(self) -> bool: ...


class Powered(Procedure):
    """A procedure that powers a neuron. `supply_reader` is None if the supply has no ammeter."""

    BENCH = "lif"

    supply = Role(VoltageSource, "HI to the chip's supply pin, LO to ground")
    supply_meter = Role(Ammeter, "in series with the supply", instrument="supply", optional=True)

    supply_voltage = Quantity("Supply voltage", "V")
    compliance = OptionalQuantity(
        "Current limit",
        "A",
        minimum="1 pA",
        description="By default the bench file's, or 25 µA if it has none. It never exceeds the bench's.",
    )

    def check(self) -> None:
        self.supply.check(self.supply_voltage)
        if not self.supply_voltage:
            raise InputError("supply_voltage is 0 V")

    def prepare_meters(self, nplc: float = 1.0) -> None:
        """Zero them, while nothing is on."""
        self.supply_reader = self._zeroed(self.supply_meter, "supply", nplc)

    def has_supply_meter(self) -> bool:
        return self.bench.plays(Ammeter, *type(self).supply_meter.player(self.bench))

    def current_limit(self, source: Source) -> float:
        return self.compliance or source.compliance or SAFE_CURRENT

    def power_supply(self) -> None:
        self.supply.hold_range([self.supply_voltage])
        self.supply.on(self.supply_voltage, compliance=self.current_limit(self.supply))
        self.applied_supply = self.supply.estimate(self.supply_voltage)

    def distrust(self, kind: str, rows: Iterable[int] = (), **details: str) -> None:
        """Raise one of `DOUBTS`, on all that rests on the quantities that it concerns."""
        cause, quantities, message = DOUBTS[kind]
        names = [*self.SUMMARY, *(label.partition(" ")[0] for label in self.DATA_COLUMNS)]
        if figures := resting_on(quantities, names):
            self.doubt(cause, message.format(**details), figures, rows)

    def _zeroed(self, ammeter: Ammeter | None, name: str, nplc: float) -> Meter | None:
        if ammeter is None:
            return None
        meter = Meter(ammeter, self.now, name)
        meter.configure_ammeter(nplc=nplc)
        return meter


class Driven(Powered):
    """A procedure that also holds the input at a voltage or a current, which is positive into the pin."""

    input = Role(Source, "a voltage or current source: HI to the neuron's input, LO to ground")
    input_meter = Role(Ammeter, "in series with a voltage input", instrument="input", optional=True)

    input_above_supply = Flag(
        "Allow an input above the supply",
        default=False,
        description="Only for an input pin with no protection diode to the supply.",
    )

    def check_levels(self, levels: Sequence[float]) -> None:
        self.input.check(levels)
        beyond = [level for level in levels if level / self.supply_voltage > 1]
        if beyond and self.input.unit == "V" and not self.input_above_supply:
            raise InputError(
                f"an input of {format_quantity(max(beyond, key=abs), 'V')} is above the supply of "
                f"{format_quantity(self.supply_voltage, 'V')}, and would feed the chip through its pad. "
                "If the pin is made for that, set input_above_supply"
            )

    def prepare_meters(self, nplc: float = 1.0) -> None:
        super().prepare_meters(nplc)
        self.input_reader = self._zeroed(self.input_meter if self.input.unit == "V" else None, "input", nplc)

    def input_compliance(self) -> float:
        """A current source stays within the supply, so that it cannot feed the chip through its pad."""
        if self.input.unit == "V":
            return self.current_limit(self.input)
        if self.input_above_supply and self.input.compliance:
            return self.input.compliance
        return abs(self.supply_voltage)

    def power_up(self, level: float, levels: Sequence[float] = ()) -> None:
        """The input keeps one range for `levels`, unless that would be too coarse for the smallest."""
        self.power_supply()
        if (sizes := [abs(each) for each in levels if each]) and max(sizes) <= 100 * min(sizes):
            self.input.hold_range([level, *levels])
        if driver := self._current_source():
            driver.tolerates_compliance = True
        self.input.on(level, compliance=self.input_compliance())

    def judge_input(self) -> None:
        """A neuron that is stuck takes no more current. That is a result, and no fault of the bench."""
        if (driver := self._current_source()) and driver.in_compliance():
            self.distrust("undelivered", [self.next_row])

    def _current_source(self) -> _TellsCompliance | None:
        if self.input.unit == "A" and self.bench.plays(_TellsCompliance, "input"):
            return self.bench.role(_TellsCompliance, "input")
        return None

    def in_input_unit(self, *labels: str) -> list[str]:
        return [f"{label} ({self.input.unit})" for label in labels]
