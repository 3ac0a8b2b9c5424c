"""An ammeter that finds which way round it is wired, and follows the drift of its zero."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from labsuite.instruments.abilities import CountsOverloads, KeepsRange, ReservesRange
from labsuite.instruments.roles import Ammeter
from labsuite.measuring.idle import IdleTracker
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas

#: The moment at which a meter took its zero is known to this many seconds.
_ZEROING = 0.4
#: A drift that may be this share of a reading is worth another idle reading.
_MATTERS = 0.005
#: The next idle reading is worth its time once the meter's zero is this much older than at the last one.
_OLDER = 1.6
#: The gain error of a meter whose driver states none. Most bench meters are better.
_UNSTATED_GAIN = 0.002
#: An earlier reading is contradicted only if it was this many sigmas, and this share of the new one. A
#: smaller one may have been a zero error.
_CERTAIN, _COMPARABLE = 20.0, 0.01
#: So many idle readings in a row show how well the idle current repeats.
_FIRST_READINGS = 5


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
        self._evidence = 0.0
        self._recent: deque[float] = deque(maxlen=32)
        self._created = self._zeroed = now()
        self._idle, self._drift_name = IdleTracker(), f"{name} drift"

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        self._zeroed, self._idle = self._now(), IdleTracker()
        self._ammeter.configure_ammeter(nplc=nplc, full_scale=full_scale)

    def read_current(self, count: int = 1) -> Estimate:
        """Positive out of the source's HI however the ammeter is wired, and without the drift of its zero."""
        return self._corrected(*self._read_raw(count))

    def keep_range(self, least: float) -> None:
        """Let an ammeter that ranges itself go no lower than for `least`, or with infinity no lower at all.

        Going up again would cost the chip its power.
        """
        if isinstance(self._ammeter, KeepsRange):
            self._ammeter.keep_range(max(least, self.least_range))

    def _reserve(self, current: float) -> bool:
        """Reserve a range for it. Returns False if that would take a power cycle."""
        return not isinstance(self._ammeter, ReservesRange) or self._ammeter.reserve_range(current)

    @contextmanager
    def expecting_overloads(self) -> Iterator[Callable[[], bool]]:
        """For a caller that measures afresh if the ammeter had to go up a range, as it is told."""
        if not isinstance(ammeter := self._ammeter, CountsOverloads):
            yield lambda: False
            return
        before, ammeter.expects_overloads = ammeter.overloads, True
        try:
            yield lambda: ammeter.overloads != before
        finally:
            ammeter.expects_overloads = False

    def orient(self, reading: Estimate, sign: float, reference: float = 0.0) -> Estimate:
        """Find the direction from a reading that must lie on the `sign` side of `reference`, and return it.

        A supply delivers power, for example, so its current has its voltage's sign. The largest difference
        so far decides.
        """
        difference, error = reading.value - reference, reading.uncertainty or 0
        if sign and abs(difference) > max(self._evidence, Sigmas.CLEAR * error):
            before, self._evidence = self._evidence, abs(difference)
            if difference * sign < 0:
                self.contradicted |= before > max(_CERTAIN * error, _COMPARABLE * abs(difference))
                self.direction = -self.direction
                return -reading
        return reading

    @property
    def drifting(self) -> bool:
        return self._idle.drift.value != 0

    def note_idle(self, reading: Estimate) -> float:
        """Take one more reading, just made, of a state in which the current is always the same.

        A line through them gives the zero's drift. Returns how far off the zero was beyond its uncertainty,
        which casts doubt on the readings since the last time; 0 if it was not.
        """
        age = self._now() - self._zeroed
        jump = self._idle.add(age, raw := self._raw(reading, age))
        if not self._stated(raw) > 2 * self._stated(self.idle_current) > 0:  # unless that had a finer range
            self.idle_current = self._corrected(age, raw)
        return jump

    def reviser(self) -> Callable[[Estimate], Estimate]:
        """For a reading just made: a function that corrects it by what will be known when it is called."""
        age, direction, drift = self._now() - self._zeroed, self.direction, self._idle.drift.value
        return lambda reading: self._corrected(
            age, self._without_drift_error(direction * reading) + drift * age
        )

    def needs_idle(self, current: Estimate) -> bool:
        """Whether readings like `current` would gain from another idle reading."""
        if not self._idle:
            return False
        age, stated, drift = self._now() - self._zeroed, self._stated(current), self._idle.drift
        if self.drifting:
            return abs(drift.value) * age > stated
        in_time = not self._idle.has_line or age > _OLDER * self._idle.last_age
        return in_time and (drift.uncertainty or 0) * age > max(2 * stated, _MATTERS * abs(current.value))

    def read_idle(self, count: int) -> Estimate:
        """The idle chip's current at the start, from a few means of `count` readings.

        Later calls read nothing, but widen the uncertainty by the drift that has shown since.
        """
        while len(self._idle) < _FIRST_READINGS:
            self._idle.add(*self._read_raw(count))
        moved = abs(self._idle.slope.value) * (self._zeroed + self._idle.last_age - self._created)
        return (self.direction * self._idle.first(_FIRST_READINGS)).with_error(self._drift_name, moved)

    def read_excess(self, count: int, busy: Callable[[], object], rest: Callable[[], object]) -> Estimate:
        """What the chip draws after `busy()`, beyond its idle current before that and after `rest()`.

        Leakage and drift cancel, be they the meter's, the board's or a warming die's. Call it while the chip
        is idle. The meter must have a fixed range, so that its offset cancels too.
        """
        self.read_idle(count)
        busy()
        age, current = self._read_raw(count)
        rest()
        self._idle.add(*self._read_raw(count))
        return self.direction * self._idle.excess(age, current)

    def _read_raw(self, count: int) -> tuple[float, Estimate]:
        started = self._now()
        reading = self._ammeter.read_current(count)
        age = (started + self._now()) / 2 - self._zeroed
        return age, reading if reading.shared else self._with_usual_errors(reading, count)

    def _corrected(self, age: float, raw: Estimate) -> Estimate:
        drift = self._idle.drift
        error = math.hypot((drift.uncertainty or 0) * age, drift.value * _ZEROING)
        return self.direction * (raw - drift.value * age).with_error(self._drift_name, error)

    def _raw(self, reading: Estimate, age: float) -> Estimate:
        return self._without_drift_error(self.direction * reading) + self._idle.drift.value * age

    def _without_drift_error(self, reading: Estimate) -> Estimate:
        return reading.with_error(self._drift_name, -reading.shared.get(self._drift_name, 0.0))

    def _stated(self, reading: Estimate) -> float:
        return math.hypot(*self._without_drift_error(reading).shared.values())

    def _with_usual_errors(self, reading: Estimate, count: int) -> Estimate:
        """For a driver that states no accuracy: a meter is no better than it repeats, or than most are."""
        if count == 1:
            self._recent.append(reading.value)
        steps = np.abs(np.diff(self._recent))
        noise = 4 * float(np.quantile(steps, 0.3)) if len(steps) > 2 else 0.0
        with_noise = reading.with_error(f"{self._name} noise", noise)
        return with_noise.with_error(f"{self._name} gain", _UNSTATED_GAIN * reading.value)
