"""One trace of a saved capture."""

from dataclasses import dataclass

import numpy as np

from labsuite.values.measured import Array, Waveform

MAX_CHANNELS = 10_000
_MAX_RESAMPLED = 4_000_000


@dataclass(frozen=True, eq=False)
class Channel:
    """The samples as the file holds them, with NaN for holes. `dt` is the mean step in seconds."""

    name: str
    values: Array
    dt: float
    t0: float = 0.0
    unit: str = ""
    uneven_times: Array | None = None
    """The time of each sample, where the steps differ."""
    notes: tuple[str, ...] = ()
    """What the reader had to assume, for the user to see."""
    simulated: bool = False
    """True for a waveform of one of our simulated runs; other files do not say."""

    @property
    def times(self) -> Array:
        if self.uneven_times is not None:
            return self.uneven_times
        return self.t0 + self.dt * np.arange(len(self.values), dtype=np.float64)

    def evenly_sampled(self) -> Waveform:
        """The trace on an even grid without holes, fine enough for a simulator's short steps."""
        known = np.isfinite(self.values)
        if not known.any() or (self.uneven_times is None and known.all()):
            return Waveform(self.name, self.values, self.dt, self.t0, unit=self.unit)
        times, count = self.times, len(self.values)
        span, steps = float(times[-1] - times[0]), np.diff(times)
        if self.uneven_times is not None:
            wanted = span / float(np.quantile(steps[steps > 0], 0.25))
            count = max(count, round(min(wanted, _MAX_RESAMPLED)) + 1)
        values = np.interp(np.linspace(times[0], times[-1], count), times[known], self.values[known])
        return Waveform(self.name, values, span / (count - 1), self.t0, unit=self.unit)
