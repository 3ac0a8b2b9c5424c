"""A neuron at a series of input levels, with a second look at one of them and at the board in the end."""

import math
from collections.abc import Sequence

from labsuite import Estimate, File
from labsuite.toolkit import propagate
from labsuite_procedures.neuron.idling import Idling
from labsuite_procedures.neuron.leakage import ohmic_part, read_baseline, suspect_part
from labsuite_procedures.neuron.point import Point

#: A run that drifts by more than this share is doubted; less widens its figures' uncertainties.
_MOST_DRIFT = 0.02
#: A run of more seconds than this repeats a point even if an ammeter must cut the chip's power for it.
_WORTH_A_BREAK = 10.0


class Firing(Idling):
    """Call `plan` in `check`, `begin` in `startup`, `measure_at` for each row, and then `conclude`."""

    baseline = File("Empty-socket run", description="Its currents, the board's leakage, are subtracted.")

    #: Whether the chip is known to idle at its `idle_candidates`, and on a small share of its current.
    KNOWS_IDLE = False

    def plan(self, levels: Sequence[float]) -> None:
        """Refuse what could harm the chip."""
        Idling.check(self)
        self.check_levels(levels)
        self._levels = list(levels)
        self._idle_levels = self.idle_candidates(levels) if self.idle_level is None else [self.idle_level]
        self.check_levels(self._idle_levels)
        self._baseline = self.baseline and read_baseline(
            self.baseline, self.supply_voltage, simulated=self.bench.simulated
        )
        self.measured = []
        #: What reached the pin at each level.
        self.applied: dict[float, Estimate] = {}
        #: How much of each pin's idle current is in proportion to its voltage, as a board's leakage is.
        self.supply_leak = self.input_leak = 0.0
        #: The share by which the chip changed over the run.
        self.drift = 0.0

    def begin(self) -> None:
        """Power up, and find where the neuron idles."""
        self.first_row = self.next_row
        self.prepare_meters(self.nplc)
        self.power_up(self._idle_levels[0], [*self._levels, *self._idle_levels])
        self.find_idle(self._idle_levels, guessed=self.idle_level is None and not self.KNOWS_IDLE)
        if (quiet := self.spike_scope.quiet) and self.spike_scope.is_stuck(quiet):
            self._find_polarity()

    def measure_at(self, level: float) -> Point:
        """Step to `level`, and keep the waveforms and any doubts for the next row."""
        self.input.set(level)
        self.spike_scope.expects_silence = level == self.idle and self.proved_silent()
        point = self.settle()
        self.judge_input()
        point = self._less_baseline(self.with_idle_readings(point), level)
        self.judge(point)
        self.keep(*point.rate.train.waveforms.values())
        self.measured.append((level, point))
        self.applied[level] = self.input.estimate(level)
        return point

    def conclude(self) -> None:
        """Check that neither the chip nor the meters have drifted, and bound the board's leakage."""
        self._repeat_a_point()
        if not self.readers():
            return
        for meter in self.readers().values():
            meter.least_range = 0.0
        pad = self.idle_readings["input"]
        pad_leaks = self.idle and self.input_reader and abs(pad.value) > 5 * (pad.uncertainty or 0)
        much_standby = self.suspect_leak() > abs(self.busiest_current().value) / 4
        may_leak = pad_leaks or much_standby or not self.KNOWS_IDLE
        if self.idle_is_stale() or may_leak:
            self.visit_idle(coming_back=False)
        if self.spike_scope.has_fired and self.idles_quietly and not self._baseline and may_leak:
            self.input.set(self.idle / 2 if self.input.unit == "V" else self.idle)
            self.supply.set(self.supply_voltage / 2)
            half = self.read_steady(self.supply_reader)[0]
            self.supply_leak = ohmic_part(self.idle_readings["supply"], half, self.supply_voltage)
            if pad_leaks:
                half = self.read_steady(self.input_reader)[0]
                self.input_leak = ohmic_part(self.idle_readings["input"], half, self.idle)

    def idle_current(self) -> Estimate:
        current = super().idle_current()
        return self._baseline.of_supply(current) if self._baseline else current

    def busiest_current(self) -> Estimate:
        return max((point.supply_current for _, point in self.measured), key=lambda each: abs(each.value))

    def suspect_leak(self) -> float:
        """How much of the standby current cannot be told from the board's leakage."""
        if self._baseline:
            return 0.0
        return suspect_part(self.idle_current(), self.busiest_current(), self.supply_voltage)

    def _less_baseline(self, point: Point, level: float) -> Point:
        if not self._baseline:
            return point
        return point._replace(
            supply_current=self._baseline.of_supply(point.supply_current),
            input_current=self._baseline.of_input(point.input_current, level),
        )

    def _find_polarity(self) -> None:
        """An output that idles high is stuck, or silent and inverted. Only spikes can tell."""
        low, high = min(self._levels), max(self._levels)
        for other in dict.fromkeys([high, low, (low + high) / 2]):
            if other != self.idle and self.spike_scope.polarity is None:
                self.input.set(other)
                self.spike_scope.record()

    def _repeat_a_point(self) -> None:
        early = self.measured[: len(self.measured) // 2]
        if not (firing := [each for each in early if each[1].frequency.value > 0]):
            return
        last = self.measured[-1][1]
        in_range = [each for each in firing if _fits_ranges(each[1], last)]
        if not in_range and last.time - self.measured[0][1].time < _WORTH_A_BREAK:
            return
        level, then = max(in_range or firing, key=lambda each: each[1].frequency.value)
        self.input.set(level)
        now = self._less_baseline(self.settle(as_row=False), level)
        change = propagate(lambda before, after: after / before - 1, then.frequency, now.frequency)
        if abs(change.value) > 3 * (change.statistical or 0):
            self.drift = abs(change.value) * (now.time - self.measured[0][1].time) / (now.time - then.time)
        moved = abs(now.supply_current.value - then.supply_current.value)
        if not self.idles_quietly and moved > 4 * math.hypot(
            now.supply_current.statistical or 0, then.supply_current.uncertainty or 0
        ):
            # With no idle readings to follow it, the ammeter's zero may be what has moved.
            self.drift = max(self.drift, moved / min(abs(each.supply_current.value) for _, each in firing))
        if self.drift > _MOST_DRIFT or math.isnan(change.value):
            self.distrust("drift", change=f"{100 * self.drift:.2g} %")


def _fits_ranges(point: Point, present: Point) -> bool:
    """Whether no ammeter would have to go up a range. Each range's errors have names of their own."""
    pairs = [(point.current_at(pin), present.current_at(pin)) for pin in ("supply", "input")]
    return all(
        not abs(then.value) > abs(now.value) or then.shared.keys() == now.shared.keys() for then, now in pairs
    )
