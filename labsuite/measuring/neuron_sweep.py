"""A neuron at a series of input levels, with a second look at one of them and at the board in the end."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from labsuite.measuring.baseline import BaselineSetup
from labsuite.measuring.drift import DriftCheck
from labsuite.measuring.first_look import first_look
from labsuite.measuring.idle_visits import IdleVisits
from labsuite.measuring.leakage import ohmic_part, suspect_part
from labsuite.measuring.neuron import Look, Neuron
from labsuite.measuring.operating_point import UNKNOWN, OperatingPoint
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas
from labsuite.values.units import format_quantity

#: A run of more seconds than this repeats a point even if no early one is on the present ranges.
_LONG_RUN = 10.0
#: The last idle reading closes the run if it came after this share of the points, and is this accurate.
_RECENT, _FINE = 0.7, 0.02
#: Leakage may be anything up to its bound. One sigma is the bound over this, so that three cover it.
_BOUND_IN_SIGMAS = 2.5
#: A standby current that is this share of the highest supply current, or more, may hide a leak that matters.
_MUCH_STANDBY = 0.25
#: A leak is doubted if it is the first share of the standby current, and the second of the highest current.
_MOSTLY_OHMIC, _LEAK_MATTERS = 0.75, 0.05
_SUPPLY_LEAK, _INPUT_LEAK = "board leakage", "input leakage"
_ONLY_WHEN_IDLE = "current that flows only when idle"
#: The idle rate is only rough, so a difference from it needs a rate that is this many times as high.
_ABOVE_IDLE = 3


class SweepPlan(NamedTuple):
    levels: list[float]
    idle_levels: list[float]
    idle_is_guessed: bool
    idle_is_low: bool
    spikes_dominate: bool
    back_and_forth: bool


class NeuronSweep:
    """`SweepSetup.plan` gives one. Its numbers also get the errors and doubts that are found at the end."""

    def __init__(self, neuron: Neuron, plan: SweepPlan, board: BaselineSetup) -> None:
        self._neuron, self._plan, self._board, self._procedure = neuron, plan, board, neuron._procedure
        #: The levels that were planned.
        self.levels = plan.levels
        self._idle = IdleVisits(neuron, plan.idle_levels, guessed=plan.idle_is_guessed)
        if (quiet := neuron.scope.quiet) and neuron.scope.is_stuck(quiet):
            self._find_polarity()
        self._choose_ranges()
        self._rate_drift = DriftCheck(self._procedure, "rate")
        self._current_drift = DriftCheck(self._procedure, "supply current")
        #: Each point, with the time at which it was measured.
        self._measured: list[tuple[float, OperatingPoint]] = []
        #: The most that the board may leak from the supply, as far as it is not already known to be standby.
        self._leak = 0.0

    def measure_at(self, level: float) -> OperatingPoint:
        """Step to `level`, wait until the neuron has settled, and measure it."""
        neuron, idle = self._neuron, self._idle
        neuron.set_input(level)
        neuron.scope.expects_silence = level == idle.level and idle.is_proved_silent
        # From the first point on, the idle readings follow the ammeters' zeros.
        look = neuron._settle(None if self._measured else partial(idle.recheck_zero, level))
        applied = neuron._input.applied() if neuron._input else UNKNOWN
        point = neuron._checked(self._less_board(idle.after(look, level), level), applied)
        point = replace(
            point,
            rate=self._rate_drift.applied_to(point.rate),
            spike_width=self._rate_drift.applied_to(point.spike_width),
        )
        point = replace(point, switching_energy=self._switching_energy(point))
        self._measured.append((look.time, point))
        return point

    @property
    def standby_power(self) -> Estimate:
        """Of the idle neuron, less what any spikes there take. It is known best once the sweep has ended."""
        voltage, current = self._neuron._voltage, self._idle_current()
        if self._idle.rate.value and self._measured:
            fastest = max((point for _, point in self._measured), key=lambda point: point.rate.value)
            current = current - self._switching_energy(fastest) / voltage * self._idle.rate
        if (
            self._board.baseline is None
        ):  # all of it may be the board's, and not only what the others allow for
            more = max(suspect_part(current, 0.0, voltage.value) - self._leak, 0.0)
            current = current.with_error(_SUPPLY_LEAK, more / _BOUND_IN_SIGMAS)
        return voltage * current

    def _choose_ranges(self) -> None:
        neuron, plan, idle = self._neuron, self._plan, self._idle
        distances = [abs(level - idle.level) for level in plan.levels]
        only_falls = plan.idle_is_low and distances == sorted(distances, reverse=True)
        # An input may take its most at the idle level, which is visited throughout.
        levels = () if only_falls else [*plan.levels, idle.level]
        dwell = neuron._settings.dwell
        meters, both_ways = idle.meters.values(), plan.back_and_forth
        if first_look(
            self._procedure, meters, neuron.set_input, levels, wait=dwell, back_and_forth=both_ways
        ):
            neuron.set_input(idle.level)  # a neuron with hysteresis must start from silence

    def _conclude(self) -> None:
        if not self._measured:
            return
        self._repeat_a_point()
        if self._idle.meters:
            self._bound_leakage()
            self._check_standby()
        self._neuron.check_silence(
            sorted((point for _, point in self._measured), key=lambda p: p.level.value)
        )

    def _chips_own(self, supply_current: Estimate) -> Estimate:
        current = self._current_drift.applied_to(self._board.subtract(supply_current))
        return current.depending_on(_SUPPLY_LEAK, 1.0)

    def _less_board(self, look: Look, level: float) -> Look:
        into_input = self._board.subtract_at_input(look.input, level)
        if self._idle.level:
            into_input = into_input.depending_on(_INPUT_LEAK, level / self._idle.level)
        return look._replace(supply=self._chips_own(look.supply), input=into_input)

    def _idle_current(self) -> Estimate:
        return self._chips_own(self._idle.supply_current)

    def _switching_energy(self, point: OperatingPoint) -> Estimate:
        """V·ΔI/Δf, from the idle level."""
        idle = self._idle
        if not (idle.is_quiet and point.rate.value > _ABOVE_IDLE * idle.rate.value):
            return UNKNOWN.with_doubts_of(point.rate)
        standby = self._idle_current().depending_on(_ONLY_WHEN_IDLE, 1.0)
        return point.voltage * (point.supply_current - standby) / (point.rate - idle.rate)

    def _check_standby(self) -> None:
        """A neuron that stalls near its threshold takes a current that it does not take between spikes."""
        firing = [point.supply_current for _, point in self._measured if point.rate.value > 0]
        if not (firing and self._idle.is_quiet):
            return
        excess = self._idle_current() - min(firing, key=lambda each: each.value)
        if excess.value > Sigmas.CLEAR * (excess.uncertainty or math.inf):
            message = (
                f"The silent neuron takes {format_quantity(excess.value, 'A', digits=2)} more than the "
                "firing one, so its current is not the standby current between spikes. It may be stalled "
                "near its threshold: try an idle input that is further from it"
            )
            self._procedure.keep_finding(
                _ONLY_WHEN_IDLE, Estimate(excess.value).with_doubt("stalled", message)
            )

    def _find_polarity(self) -> None:
        """An output that idles high is stuck, or silent and inverted. Only spikes can tell."""
        low, high = min(self.levels), max(self.levels)
        for other in dict.fromkeys([high, low, (low + high) / 2]):
            if other != self._idle.level and self._neuron.scope.polarity is None:
                self._neuron.set_input(other)
                self._neuron.scope.record()

    def _repeat_a_point(self) -> None:
        firing = [each for each in self._measured[: len(self._measured) // 2] if each[1].rate.value > 0]
        (began, _), (ended, last) = self._measured[0], self._measured[-1]
        in_range = [each for each in firing if _fits_ranges(each[1], last)]
        if not firing or (not in_range and ended - began < _LONG_RUN):
            return
        if in_range:
            since, then = max(in_range, key=lambda each: each[1].rate.value)
        elif reachable := next((each for each in self._measured if self._can_repeat(each[1])), None):
            since, then = reachable
        else:
            self._procedure.log.warning("Drift was not checked: repeating a point would need a power cycle")
            return
        self._neuron.set_input(then.level.value)
        again = self._less_board(self._neuron._settle(), then.level.value)
        for doubt in again.rate.frequency.doubts:
            self._neuron._doubt_rates(doubt.cause, doubt.message)
        share = self._rate_drift.compare(then.rate, again.rate.frequency, since=since)
        moved = abs(again.supply.value - then.supply_current.value)
        scatter = math.hypot(again.supply.statistical or 0, then.supply_current.uncertainty or 0)
        # With no idle readings to follow it, the ammeter's zero may be what has moved.
        by_zero = 0.0
        if not self._idle.is_quiet and moved > Sigmas.CHANGED * scatter:
            by_zero = moved / min(abs(each.supply_current.value) for _, each in firing)
        # The chip's own current drifts with its rate, whose doubt says so already.
        self._current_drift.allow_for(max(share, by_zero), is_clear=by_zero > share)

    def _can_repeat(self, point: OperatingPoint) -> bool:
        currents = {"supply": point.supply_current, "input": point.input_current}
        meters = self._idle.meters.items()
        return point.rate.value > 0 and all(meter._reserve(currents[pin].value) for pin, meter in meters)

    def _bound_leakage(self) -> None:
        """Only a baseline tells the board's leakage from the chip's standby current."""
        idle, neuron, voltage = self._idle, self._neuron, self._neuron._voltage.value
        for meter in idle.meters.values():
            meter._reserve(0.0)  # no higher current will follow
        highest = max(abs(point.supply_current.value) for _, point in self._measured)
        unknown = self._board.baseline is None

        def suspect() -> float:
            return suspect_part(self._idle_current(), highest, voltage) if unknown else 0.0

        pad, standby = idle.readings["input"], self._idle_current()
        pad_leaks = (
            idle.level and "input" in idle.meters and abs(pad.value) > Sigmas.CLEAR * (pad.uncertainty or 0)
        )
        may_leak = pad_leaks or suspect() > _MUCH_STANDBY * highest or not self._plan.idle_is_low
        is_coarse = (standby.uncertainty or 0) > _FINE * abs(standby.value)
        if may_leak or is_coarse or idle.points_before < _RECENT * len(self._measured):
            idle.visit(coming_back=False)
        if not (neuron.scope.has_fired and unknown):
            return
        ohmic = self._halve_the_voltages(input_too=bool(pad_leaks)) if idle.is_quiet and may_leak else 0.0
        self._leak = max(ohmic, suspect())
        size = Estimate(self._leak / _BOUND_IN_SIGMAS)
        if ohmic > _MOSTLY_OHMIC * abs(self._idle_current().value) and ohmic > _LEAK_MATTERS * highest:
            size = _as_leak(size, ohmic, "supply")
        elif suspect() > _MUCH_STANDBY * highest:
            steady = any(point.pattern in ("tonic", "irregular") for _, point in self._measured)
            if self._plan.spikes_dominate and steady:
                size = _as_leak(size, suspect(), "supply")
            else:
                self._procedure.log.info(
                    "Much of the supply current flows without spikes. Up to %s may be the board's leakage, "
                    "which widens the figures' uncertainties; a baseline would take it out",
                    format_quantity(suspect(), "A", digits=2),
                )
        self._procedure.keep_finding(_SUPPLY_LEAK, size)

    def _halve_the_voltages(self, *, input_too: bool) -> float:
        """Gives the part of the idle supply current that halves too, as a board's leakage does."""
        idle, neuron, voltage = self._idle, self._neuron, self._neuron._voltage.value
        neuron.set_input(idle.level / 2 if neuron._input and neuron._input.source.unit == "V" else idle.level)
        neuron._supply.source.set(voltage / 2)
        half = neuron._read_steady(neuron._supply)[0]
        if input_too and (
            leak := ohmic_part(idle.readings["input"], neuron._read_steady(neuron._input)[0], idle.level)
        ):
            self._procedure.keep_finding(_INPUT_LEAK, _as_leak(Estimate(leak / 2), leak, "input"))
        return ohmic_part(idle.readings["supply"], half, voltage)


def _as_leak(size: Estimate, current: float, pin: str) -> Estimate:
    return size.with_doubt(
        "leakage",
        f"Up to {format_quantity(current, 'A', digits=2)} of the {pin} current may be the board's leakage. "
        "Run neuron.baseline with the socket empty, and give its file as baseline",
    )


def _fits_ranges(point: OperatingPoint, present: OperatingPoint) -> bool:
    """Whether no ammeter would have to go up a range. Each range's errors have names of their own."""
    pairs = [(point.supply_current, present.supply_current), (point.input_current, present.input_current)]
    return all(
        not abs(then.value) > abs(now.value) or then.shared.keys() == now.shared.keys() for then, now in pairs
    )
