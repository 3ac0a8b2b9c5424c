"""Readings of the idle neuron between the points: its standby current, and the drift of the ammeters."""

import math
from collections.abc import Sequence

import numpy as np

from labsuite import Estimate, OptionalQuantity
from labsuite.toolkit import Meter, format_quantity, propagate
from labsuite_procedures.neuron.base import Driven
from labsuite_procedures.neuron.point import UNKNOWN, Point
from labsuite_procedures.neuron.watching import Watched

#: Seconds for which a level that is known to be idle is watched for spikes.
_BRIEFLY = 0.02
#: The least seconds between the first two idle readings.
_APART = 1.0
#: An idle rate below this share of the highest is allowed for.
_NEARLY_SILENT = 0.05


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
        """Take the first at which the neuron is silent, or else the slowest."""
        self._checked, self._fastest, self._guessed = 0, 0.0, guessed
        self._began, self._input_size = self.now(), 0.0
        self._input_reference: tuple[float, float] | None = None
        rates = {}
        for level in candidates:
            self.input.set(level)
            if self.spike_scope.stays_quiet(1 / self.lowest_frequency if guessed else _BRIEFLY):
                rates[level] = 0.0
                break
            rates[level] = float(np.nan_to_num(self.spike_scope.record().frequency.value, nan=math.inf))
        self.idle = min(rates, key=lambda level: rates[level])
        # It has had no time to settle there.
        self.idle_rate = Estimate(rates[self.idle], 0.3 * rates[self.idle])

    @property
    def idles_quietly(self) -> bool:
        """Whether it fires there so seldom that its supply current is little more than standby."""
        return self.idle_rate.value <= _NEARLY_SILENT * self._fastest

    def proved_silent(self) -> bool:
        """Whether the idle level was watched in full, and any firing there now would show at once."""
        return self._guessed and not self.idle_rate.value and not 0 < self._fastest < 1e3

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
            if self.input.level != self.idle:
                self._input_size = abs(current.value)
            current = self.oriented(meter, "input", current, self.input.level - level, meter.direction * raw)
        return current, steady

    def with_idle_readings(self, point: Point) -> Point:
        """Go to the idle level after the first point, and after any whose currents would gain from it.

        The ammeters have seen the point first, and keep their ranges: going up one costs the chip its power.
        """
        self._fastest = max(self._fastest, point.frequency.value)
        if self.measured and not self._idle_is_due(point):
            return point
        revisers = {pin: meter.reviser() for pin, meter in self.readers().items()}
        self.visit_idle()
        if not self.measured and self._idle_is_due(point):  # a drift takes two readings
            self.sleep(max(_APART, (self.now() - self._began) / 4))
            self.visit_idle()
        currents = {pin: revise(point.current_at(pin)) for pin, revise in revisers.items()}
        return point._replace(
            supply_current=currents.get("supply", point.supply_current),
            input_current=currents.get("input", point.input_current),
        )

    def recheck_zero(self) -> bool:
        if self.measured:  # they have been followed since the first point
            return False
        level = self.input.level
        self.visit_idle()
        self.sleep(_APART)
        self.visit_idle()
        self.input.set(level)
        return True

    def visit_idle(self, *, coming_back: bool = True) -> None:
        """Read both pins at the idle level, and doubt the rows since the last time if a zero has jumped."""
        if not self.readers():
            return
        for pin, meter in self.readers().items():
            # An input may take more at idle, and its ammeter must then find a range afresh.
            least = math.inf if pin == "supply" else self._input_size
            meter.keep_range(least if coming_back else 0.0)
        self.input.set(self.idle)
        supply = self.read_steady(self.supply_reader)[0]
        if self.supply_reader:
            supply = self.oriented(self.supply_reader, "supply", supply, self.supply_voltage)
        self.idle_readings = {"supply": supply, "input": self.read_input()[0]}
        for pin, meter in self.readers().items():
            meter.keep_range(0.0)
            # A firing neuron's supply current is no reference, since it may adapt or burst.
            if (pin == "input" or self.idles_quietly) and (jump := meter.note_idle(self.idle_readings[pin])):
                self._doubt_rows_since_idle(pin, jump)
        self._checked = len(self.measured)

    def idle_is_stale(self) -> bool:
        """Whether the last idle reading is too early, or on too coarse a range, to close the run."""
        idle = self.idle_current()
        coarse = (idle.uncertainty or 0) > 0.02 * abs(idle.value)
        return coarse or self._checked < 0.7 * len(self.measured)

    def idle_current(self) -> Estimate:
        if not self.supply_reader:
            return UNKNOWN
        tracked = self.supply_reader.idle_current
        return tracked if math.isfinite(tracked.value) else self.idle_readings["supply"]

    def switching_energy(self, point: Point) -> Estimate:
        """What one more spike costs: V·ΔI/Δf, from the idle level."""
        if not (self.idles_quietly and point.frequency.value > 3 * self.idle_rate.value):
            return UNKNOWN
        return propagate(
            lambda supply, current, idle, rate, idle_rate: supply * (current - idle) / (rate - idle_rate),
            *(
                self.applied_supply,
                point.supply_current,
                self.idle_current(),
                point.frequency,
                self.idle_rate,
            ),
        )

    def standby_current(self) -> Estimate:
        """The idle current, less what any spikes there draw."""
        if not self.idle_rate.value:
            return self.idle_current()
        fastest = max((point for _, point in self.measured), key=lambda point: point.frequency.value)
        charge = self.switching_energy(fastest).value / self.supply_voltage
        return propagate(lambda idle, rate: idle - charge * rate, self.idle_current(), self.idle_rate)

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
