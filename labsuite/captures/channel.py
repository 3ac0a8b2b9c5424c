"""One trace of a saved capture."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from labsuite.errors import InputError
from labsuite.values.measured import Array, Waveform
from labsuite.values.units import format_quantity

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
    over_range: NDArray[np.int8] | None = None
    """1 where a hole lies above the instrument's range, and -1 where below."""
    events: bool = False
    """Whether this is one address of an event list: only `times` mean anything."""

    @property
    def times(self) -> Array:
        if self.uneven_times is not None:
            return self.uneven_times
        return self.t0 + self.dt * np.arange(len(self.values), dtype=np.float64)

    @property
    def is_logic(self) -> bool:
        """Whether it holds only 0 and one level that is too high for a converter's last bit."""
        high = float(np.fmax.reduce(self.values, initial=0))
        levels = (self.values == 0) | (self.values == high) | np.isnan(self.values)
        return high >= 0.2 and self.over_range is None and bool(levels.all())

    def noting(self, *notes: str) -> "Channel":
        return replace(self, notes=(*self.notes, *notes))

    def between(self, start: float | None, end: float | None) -> "Channel":
        """The part from one time to another, both included."""
        if start is None and end is None:
            return self
        times, slack = self.times, 0 if self.uneven_times is not None else 1e-6 * self.dt
        first = 0 if start is None else int(np.searchsorted(times, start - slack))
        last = len(times) if end is None else int(np.searchsorted(times, end + slack, "right"))
        if not self.events and (last - first < 2 or times[first] == times[last - 1]):
            span = " to ".join(format_quantity(float(time), "s") for time in times[[0, -1]])
            raise InputError(f"--from and --to leave no samples of {self.name}, which runs from {span}")
        part, uneven = slice(first, last), self.uneven_times is not None
        return replace(
            self,
            values=self.values[part],
            dt=float(np.ptp(times[part])) / (last - first - 1) if uneven and not self.events else self.dt,
            t0=float(times[min(first, len(times) - 1)]),
            uneven_times=times[part] if uneven else None,
            over_range=None
            if self.over_range is None or not self.over_range[part].any()
            else self.over_range[part],
        )

    def evenly_sampled(self) -> Waveform:
        """The trace on an even grid without holes, fine enough for a simulator's short steps."""
        values, clipped = self._within_range(), self.over_range is not None
        known = np.isfinite(values)
        if self.events or not known.any() or (self.uneven_times is None and known.all()):
            return Waveform(self.name, values, self.dt, self.t0, unit=self.unit, clipped=clipped)
        times, count, logic = self.times, len(values), self.is_logic
        span, steps = float(times[-1] - times[0]), np.diff(times)
        if self.uneven_times is not None:
            # A logic analyser lists only the changes, so each step may be a whole pulse.
            step = steps[steps > 0].min() / 20 if logic else np.quantile(steps[steps > 0], 0.25)
            count = max(count, round(min(span / float(step), _MAX_RESAMPLED)) + 1)
        grid = np.linspace(times[0], times[-1], count)
        if logic:
            values = values[known][(np.searchsorted(times[known], grid, "right") - 1).clip(0)]
        else:
            values = np.interp(grid, times[known], values[known])
        return Waveform(self.name, values, span / (count - 1), self.t0, unit=self.unit, clipped=clipped)

    def _within_range(self) -> Array:
        """Samples over range at the level that the trace ran up to, or far beyond it if it jumped there."""
        if self.over_range is None or np.isnan(self.values).all():
            return self.values
        values = self.values.copy()
        for side in (1, -1):
            over, signed = self.over_range == side, side * self.values
            top, swing = float(np.nanmax(signed)), float(np.nanmax(signed) - np.nanmin(signed)) or 1.0
            beside = signed[np.convolve(over, [1, 0, 1], "same").astype(bool) & np.isfinite(signed)]
            ran_up = len(beside) and np.median(beside) > top - 0.2 * swing
            values[over] = side * (top if ran_up else top + 10 * swing)
        return values


def logic_lines(word: Channel, first: int = 0) -> list[Channel]:
    """A logic analyser's words as a channel for each line, up to the highest that is ever set."""
    known = np.isfinite(word.values)
    codes = np.where(known, word.values, 0).clip(0, 2**32 - 1).astype(np.uint32)
    segment = word.name[word.name.find(" [") :] if " [" in word.name else ""
    return [
        replace(
            word, name=f"D{first + bit}{segment}", values=np.where(known, codes >> bit & 1, np.nan), unit=""
        )
        for bit in range(max(1, int(codes.max()).bit_length()))
    ]


def refuse_unless_time(unit: str) -> None:
    """A maker's file names its horizontal unit, and an FFT is saved like any other trace."""
    if unit.lower() in ("hz", "khz", "mhz", "ghz", "hertz"):
        raise InputError(f"it holds a spectrum, and no trace against time: its horizontal unit is {unit}")
    if unit.lower() not in ("", "s", "sec", "second", "seconds"):
        raise InputError(f"it holds no trace against time: its horizontal unit is {unit!r}")
