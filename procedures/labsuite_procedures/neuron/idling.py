"""Readings of the idle neuron between the points: its standby current, and the drift of the ammeters."""

import math
from collections.abc import Sequence

from labsuite import Estimate, OptionalQuantity
from labsuite.toolkit import Meter, format_quantity
from labsuite_procedures.neuron.base import Driven
from labsuite_procedures.neuron.watching import UNKNOWN, Point, Watched

#: Seconds for which a level that is known to be idle is watched for spikes.
_BRIEFLY = 0.02
#: Seconds between the first two idle readings.
_APART = 1.0


class Idling(Driven, Watched):
    """A procedure that goes back to an idle input as often as its ammeters need."""

    idle_level = OptionalQuantity(
        "Idle input",
        unit_of="input",
        description="A level at which the neuron is silent. By default 0, or else the far end of the sweep.",
    )

    #: The level and the measurement of each row, the first of which has the number `first_row`.
    measured: list[tuple[float, Point]]
    first_row = 0

    def idle_candidates(self, levels: Sequence[float]) -> list[float]:
        return list(dict.fromkeys([0.0, max(levels, key=abs)]))

    def find_idle(self, candidates: Sequence[float], *, guessed: bool) -> None:
        """Take the first at which the neuron is silent, or else the last."""
        self._checked = 0
        self._input_reference: tuple[float, float] | None = None
        for self.idle in candidates:
            self.input.set(self.idle)
            self.idles_silently = self.spike_scope.stays_quiet(
                1 / self.lowest_frequency if guessed else _BRIEFLY
            )
            if self.idles_silently:
                break

    def readers(self) -> dict[str, Meter]:
        meters = {"supply": self.supply_reader, "input": self.input_reader}
        return {pin: meter for pin, meter in meters.items() if meter}

    def read_input(self) -> tuple[Estimate, bool]:
        if self.input.unit == "A":
            return self.input.estimate(self.input.level), True
        current, steady = self.read_steady(meter := self.input_reader)
        if meter:  # a pin takes more current as its voltage rises
            level, raw = self._input_reference or (self.input.level, meter.direction * current.value)
            self._input_reference = (level, raw)
            current = self.oriented(meter, "input", current, self.input.level - level, meter.direction * raw)
        return current, steady

    def with_idle_readings(self, point: Point) -> Point:
        """Go to the idle level after the first point, and after any whose currents would gain from it.

        The ammeters have seen the point first, and keep their ranges: going up one costs the chip its power.
        """
        if self.measured and not self._idle_is_due(point):
            return point
        revisers = {pin: meter.reviser() for pin, meter in self.readers().items()}
        self.visit_idle()
        if not self.measured and self._idle_is_due(point):  # a drift takes two readings
            self.sleep(_APART)
            self.visit_idle()
        currents = {pin: revise(point.current_at(pin)) for pin, revise in revisers.items()}
        return point._replace(
            supply_current=currents.get("supply", point.supply_current),
            input_current=currents.get("input", point.input_current),
        )

    def visit_idle(self, *, coming_back: bool = True) -> None:
        """Read both pins at the idle level, and doubt the rows since the last time if a zero has jumped."""
        if not self.readers():
            return
        for meter in self.readers().values():
            meter.keep_range(math.inf if coming_back else 0.0)
        self.input.set(self.idle)
        supply = self.read_steady(self.supply_reader)[0]
        if self.supply_reader:
            supply = self.oriented(self.supply_reader, "supply", supply, self.supply_voltage)
        self.idle_readings = {"supply": supply, "input": self.read_input()[0]}
        for pin, meter in self.readers().items():
            meter.keep_range(0.0)
            # A firing neuron's supply current is no reference, since it may adapt or burst.
            if (pin == "input" or self.idles_silently) and (jump := meter.note_idle(self.idle_readings[pin])):
                self._doubt_rows_since_idle(pin, jump)
        self._checked = len(self.measured)

    def idle_is_stale(self) -> bool:
        """Whether the last idle reading is too early, or on too coarse a range, to close the run."""
        standby = self.standby_current()
        coarse = (standby.uncertainty or 0) > 0.02 * abs(standby.value)
        return coarse or self._checked < 0.7 * len(self.measured)

    def standby_current(self) -> Estimate:
        return self.supply_reader.idle_current if self.supply_reader else UNKNOWN

    def _idle_is_due(self, point: Point) -> bool:
        return any(meter.needs_idle(point.current_at(pin)) for pin, meter in self.readers().items())

    def _doubt_rows_since_idle(self, pin: str, jump: float) -> None:
        rows = [
            self.first_row + row
            for row, (_, point) in enumerate(self.measured)
            if row >= self._checked and jump > 2 * (point.current_at(pin).uncertainty or 0)
        ]
        if rows:
            self.distrust(f"{pin} zero", rows, change=format_quantity(jump, "A", digits=1))
