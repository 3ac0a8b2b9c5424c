"""An ammeter as a careful engineer reads it: the right way round, and with an eye on its zero."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from labsuite.instruments.roles import Ammeter
from labsuite.values.measured import Estimate

#: Until two idle readings tell, the zero may drift by this many of the meter's uncertainties a second.
_UNSEEN_DRIFT = 2.0
#: Two readings of one current differ by less than the data sheet allows either to be wrong.
_REPEATABILITY = 0.6
#: The moment at which a meter took its zero is known to this many seconds.
_ZEROING = 0.4
#: A drift that may be this share of a reading is worth a look.
_MATTERS = 0.005
_UNSTATED_GAIN = 0.002


class Meter:
    """Wraps an `Ammeter`, and is one. `now` is the bench's clock, and `name` labels the drift's error."""

    def __init__(self, ammeter: Ammeter, now: Callable[[], float], name: str = "ammeter") -> None:
        self._ammeter, self._now, self._name = ammeter, now, name
        #: -1 if the ammeter is wired the other way, which the readings then undo.
        self.direction = 1.0
        #: Whether a clear reading has overruled the direction that another clear one gave.
        self.contradicted = False
        #: The last idle reading, without the drift that is known by now.
        self.idle_current = Estimate(math.nan)
        #: A floor under `keep_range`, for a run that will come back to this current.
        self.least_range = 0.0
        self._evidence, self._nil = 0.0, False
        self._recent: deque[float] = deque(maxlen=32)
        self._zeroed = now()
        #: Seconds since the zero, the reading as the instrument gave it, and how well it repeats.
        self._idle: list[tuple[float, float, float]] = []
        self._drift = Estimate(0.0, 0.0)

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        self._zeroed, self._idle, self._drift = self._now(), [], Estimate(0.0, 0.0)
        self._ammeter.configure_ammeter(nplc=nplc, full_scale=full_scale)

    def read_current(self, count: int = 1) -> Estimate:
        """Positive out of the source's HI however the ammeter is wired, and without the drift of its zero."""
        started = self._now()
        reading = self._ammeter.read_current(count)
        age = (started + self._now()) / 2 - self._zeroed
        shared = {**(reading.shared or self._unstated(reading.value, count)), **self._drift_error(age)}
        return _times(
            Estimate.of(reading.value - self._drift.value * age, reading.statistical, shared), self.direction
        )

    def keep_range(self, least: float) -> None:
        """Let an ammeter that ranges itself go no lower than for `least`, or with infinity no lower at all.

        Going up again would cost the chip its power.
        """
        if keep := getattr(self._ammeter, "keep_range", None):
            keep(max(least, self.least_range))

    @contextmanager
    def expecting_overloads(self) -> Iterator[Callable[[], bool]]:
        """For a caller that measures afresh if the ammeter had to go up a range, as it is told."""
        ammeter: Any = self._ammeter
        if (before := getattr(ammeter, "overloads", None)) is None:
            yield lambda: False
            return
        ammeter.expects_overloads = True
        try:
            yield lambda: bool(ammeter.overloads != before)
        finally:
            ammeter.expects_overloads = False

    def orient(self, reading: Estimate, sign: float, reference: float = 0.0) -> Estimate:
        """Find the direction from a reading that must lie on the `sign` side of `reference`, and return it.

        A supply delivers power, for example, so its current has its voltage's sign. The largest difference
        so far decides.
        """
        difference = reading.value - reference
        if sign and abs(difference) > max(self._evidence, 5 * (reading.uncertainty or 0)):
            before, self._evidence = self._evidence, abs(difference)
            if difference * sign < 0:
                self.contradicted |= before > max(20 * (reading.uncertainty or 0), 0.01 * abs(difference))
                self.direction = -self.direction
                return _times(reading, -1.0)
        return reading

    @property
    def drifting(self) -> bool:
        return self._drift.value != 0

    def note_idle(self, reading: Estimate) -> float:
        """Take one more reading, just made, of a state in which the current is always the same.

        A line through them gives the zero's drift. Returns how far off the zero was beyond its uncertainty,
        which casts doubt on the readings since the last time; 0 if it was not.
        """
        age = self._now() - self._zeroed
        raw = self.direction * reading.value + self._drift.value * age
        own = self._own_error(reading)
        repeats = max(math.hypot(reading.statistical or 0, _REPEATABILITY * own), 1e-18)
        surprise = 0.0
        if self._idle:
            then, before, _ = self._idle[-1]
            missed = abs(raw - before - self._drift.value * (age - then))
            if missed > 4 * math.hypot(repeats, repeats, (self._drift.uncertainty or 0) * (age - then)):
                surprise = missed
        self._idle.append((age, raw, repeats))
        # An idle current that cannot be told from none was none when the zero was taken, too.
        self._nil = (self._nil or len(self._idle) == 1) and abs(raw) < 3 * own
        known = [(0.0, 0.0, own)] * self._nil + self._idle
        self._drift = _slope(known) if len(known) > 1 else Estimate(0.0, _UNSEEN_DRIFT * own)
        shared = {**reading.shared, **self._drift_error(age)}
        value = self.direction * (raw - self._drift.value * age)
        if not own > 2 * self._own_error(self.idle_current) > 0:  # unless that was read on a finer range
            self.idle_current = Estimate.of(value, reading.statistical, shared)
        return surprise

    def reviser(self) -> Callable[[Estimate], Estimate]:
        """For a reading just made: a function that corrects it by what will be known when it is called."""
        age, direction, drift = self._now() - self._zeroed, self.direction, self._drift.value

        def revise(reading: Estimate) -> Estimate:
            raw = _times(reading, direction)
            value = raw.value + (drift - self._drift.value) * age
            return _times(
                Estimate.of(value, raw.statistical, {**raw.shared, **self._drift_error(age)}), self.direction
            )

        return revise

    def needs_idle(self, current: Estimate) -> bool:
        """Whether readings like `current` would gain from another idle reading."""
        if not self._idle:
            return False
        age = self._now() - self._zeroed
        own = self._own_error(current)
        if self.drifting:
            return abs(self._drift.value) * age > own
        in_time = len(self._idle) + self._nil == 1 or age > 1.6 * self._idle[-1][0]
        return in_time and (self._drift.uncertainty or 0) * age > max(2 * own, _MATTERS * abs(current.value))

    def _drift_error(self, age: float) -> dict[str, float]:
        error = math.hypot((self._drift.uncertainty or 0) * age, self._drift.value * _ZEROING)
        return {f"{self._name} drift": error}

    def _own_error(self, reading: Estimate) -> float:
        return math.hypot(*(shift for name, shift in reading.shared.items() if name != f"{self._name} drift"))

    def _unstated(self, value: float, count: int) -> dict[str, float]:
        """For a driver that states no accuracy: a meter is no better than it repeats, or than most are."""
        if count == 1:
            self._recent.append(value)
        steps = np.abs(np.diff(self._recent))
        noise = 4 * float(np.quantile(steps, 0.3)) if len(steps) > 2 else 0.0
        return {f"{self._name} noise": noise, f"{self._name} gain": _UNSTATED_GAIN * value}


def _slope(idle: list[tuple[float, float, float]]) -> Estimate:
    """0 unless it is clear, with an uncertainty that covers what it may be."""
    ages, readings, errors = np.array(idle).T
    weights = errors**-2
    ages, readings = (each - np.average(each, weights=weights) for each in (ages, readings))
    leverage = float(weights @ ages**2)
    slope = float(weights @ (ages * readings)) / leverage
    misfit = float(weights @ (readings - slope * ages) ** 2) / max(len(ages) - 2, 1)
    error = math.sqrt(max(misfit, 1.0) / leverage)
    if abs(slope) > 3 * error:
        return Estimate(slope, error)
    return Estimate(0.0, max(error, abs(slope) / 2))


def _times(estimate: Estimate, sign: float) -> Estimate:
    shared = {name: sign * shift for name, shift in estimate.shared.items()}
    return Estimate.of(sign * estimate.value, estimate.statistical, shared)
