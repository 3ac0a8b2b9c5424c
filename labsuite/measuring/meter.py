"""An ammeter as a careful engineer reads it: the right way round, and with an eye on its zero."""

import math
from collections.abc import Callable

import numpy as np

from labsuite.instruments.roles import Ammeter
from labsuite.values.measured import Estimate

#: Until two idle readings tell, the zero may drift by this many of the meter's uncertainties a second.
_UNSEEN_DRIFT = 4.0
#: Two readings of one current differ by less than the data sheet allows either to be wrong.
_REPEATABILITY = 0.5


class Meter:
    """Wraps an `Ammeter`, and is one. `now` is the bench's clock, and `name` labels the drift's error."""

    def __init__(self, ammeter: Ammeter, now: Callable[[], float], name: str = "ammeter") -> None:
        self._ammeter, self._now, self._name = ammeter, now, name
        #: -1 if the ammeter is wired the other way, which the readings then undo.
        self.direction = 1.0
        self._evidence = 0.0
        self._zeroed = now()
        #: Seconds since the zero, the reading as the instrument gave it, and how well it repeats.
        self._idle: list[tuple[float, float, float]] = []
        self._drift = Estimate(0.0, 0.0)

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        self._ammeter.configure_ammeter(nplc=nplc, full_scale=full_scale)
        self._zeroed, self._idle, self._drift = self._now(), [], Estimate(0.0, 0.0)

    def read_current(self, count: int = 1) -> Estimate:
        """Positive out of the source's HI however the ammeter is wired, and without the drift of its zero."""
        started = self._now()
        reading = self._ammeter.read_current(count)
        age = (started + self._now()) / 2 - self._zeroed
        shared = {**reading.shared, f"{self._name} drift": (self._drift.uncertainty or 0) * age}
        return _times(
            Estimate.of(reading.value - self._drift.value * age, reading.statistical, shared), self.direction
        )

    def orient(self, reading: Estimate, sign: float, reference: float = 0.0) -> Estimate:
        """Find the direction from a reading that must lie on the `sign` side of `reference`, and return it.

        A supply delivers power, for example, so its current has its voltage's sign. The largest difference
        so far decides.
        """
        difference = reading.value - reference
        if sign and abs(difference) > max(self._evidence, 5 * (reading.uncertainty or 0)):
            self._evidence = abs(difference)
            if difference * sign < 0:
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
        own = math.hypot(*(shift for name, shift in reading.shared.items() if name != f"{self._name} drift"))
        repeats = max(math.hypot(reading.statistical or 0, _REPEATABILITY * own), 1e-18)
        surprise = 0.0
        if self._idle:
            then, before, _ = self._idle[-1]
            missed = abs(raw - before - self._drift.value * (age - then))
            if missed > 4 * math.hypot(repeats, repeats, (self._drift.uncertainty or 0) * (age - then)):
                surprise = missed
        self._idle.append((age, raw, repeats))
        self._drift = self._fit() if len(self._idle) > 1 else Estimate(0.0, _UNSEEN_DRIFT * own)
        return surprise

    def needs_idle(self, current: Estimate) -> bool:
        """Whether readings like `current` would gain from another idle reading."""
        if not self._idle:
            return False
        age = self._now() - self._zeroed
        own = math.hypot(*(shift for name, shift in current.shared.items() if name != f"{self._name} drift"))
        if self.drifting:
            return abs(self._drift.value) * age > own
        return (self._drift.uncertainty or 0) * age > 2 * own and age > 1.6 * self._idle[-1][0]

    def _fit(self) -> Estimate:
        ages, readings, errors = np.array(self._idle).T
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
