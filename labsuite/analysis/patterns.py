"""What kind of train a neuron fires, and the figures that suit that kind."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labsuite.analysis.spikes import Spikes
from labsuite.analysis.turns import Indices
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array
from labsuite.values.units import format_quantity

Name = Literal["silent", "stuck", "tonic", "adapting", "bursting", "irregular"]

IRREGULAR = 0.2
"""The scatter of the intervals, over their mean, beyond which a train is not tonic."""
ADAPTS = 1.15
"""The ratio of first to settled rate, either way up, from which a train adapts."""
_PAUSE = 2.5  # the usual pause between bursts, over the usual interval within one


@dataclass(frozen=True)
class Pattern:
    """A train's kind and figures, in seconds and hertz; those that do not suit it are None."""

    name: Name
    count: int = 0
    mean_rate: Estimate | None = None
    """From first spike to last; of a bursting train, over whole cycles of burst and pause."""
    isi_mean: float | None = None
    isi_min: float | None = None
    isi_max: float | None = None
    isi_cv: float | None = None
    first_rate: Estimate | None = None
    settled_rate: Estimate | None = None
    settled: bool = True
    """False where an adapting train's rate still changes at its end."""
    rate_in_burst: Estimate | None = None
    burst_rate: Estimate | None = None
    spikes_per_burst: Estimate | None = None

    @property
    def rate(self) -> Estimate | None:
        """The one rate to quote: the settled rate of an adapting train, or else the mean."""
        return self.settled_rate or self.mean_rate

    def describe(self) -> str:
        def hertz(rate: Estimate | None) -> str:
            return format_quantity(rate.value if rate else None, "Hz", digits=4)

        if self.name == "adapting":
            end = "settling at" if self.settled else "and not yet settled at"
            return f"adapting: {hertz(self.first_rate)} at first, {end} {hertz(self.settled_rate)}"
        if self.name == "bursting" and self.spikes_per_burst:
            return (
                f"bursting: {self.spikes_per_burst.value:.3g} spikes a burst at {hertz(self.rate_in_burst)}, "
                f"{hertz(self.mean_rate)} on average"
            )
        if self.name == "stuck" and self.count:
            return f"stuck after {self.count} spike{'s' * (self.count > 1)}"
        if self.name == "irregular" and self.isi_cv is not None:
            return f"irregular: {hertz(self.mean_rate)} on average, intervals scatter by {self.isi_cv:.0%}"
        if self.count == 1:
            return "one spike"
        return f"{self.name}: {hertz(self.mean_rate)}" if self.mean_rate else self.name


def firing_pattern(spikes: Spikes | ArrayLike, *, stuck: bool = False) -> Pattern:
    """The pattern of some spikes, or of their times. A sine is silent, one spike irregular, and two tonic."""
    if isinstance(spikes, Spikes):
        times, mean = (spikes.times[:0], None) if spikes.sine else (spikes.times, spikes.frequency)
    else:
        times, mean = np.unique(np.asarray(spikes, dtype=np.float64)), None
    if len(times) < 2:
        return Pattern("stuck" if stuck else "irregular" if len(times) else "silent", len(times), mean)
    intervals = np.diff(times)
    # The detector's own rate allows for spikes that fell between samples.
    missed = mean is not None and mean.value * intervals.mean() > 1 + 0.5 / len(intervals)
    scatter = float(intervals.std(ddof=1) / intervals.mean()) if len(intervals) > 1 else None
    plain = Pattern(
        "irregular" if (scatter or 0) > IRREGULAR else "tonic",
        len(times),
        mean or _rate(intervals),
        float(intervals.mean()),
        float(intervals.min()),
        float(intervals.max()),
        scatter,
    )
    if stuck or missed:
        return replace(plain, name="stuck" if stuck else "tonic")
    return _bursting(plain, intervals) or _adapting(plain, intervals) or plain


def is_stuck(values: ArrayLike, spikes: Spikes) -> bool:
    """Whether a trace fired, and then stayed at the level of its spikes for far longer than one lasts."""
    trace = np.asarray(values, dtype=np.float64)
    if not len(spikes) or spikes.sine:
        return False
    sign, last = -1 if spikes.polarity == "down" else 1, int(spikes.indices[-1])
    active = sign * (trace - np.median(spikes.peaks)) > -np.median(spikes.heights) / 2
    held = int(active[last:][::-1].argmin())
    if len(spikes) > 1:
        return held > 3 * int(np.diff(spikes.indices).max())
    return held > 10 * (int(active.sum()) - held)


def _mean(values: Array) -> Estimate:
    error = float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else None
    return Estimate(float(values.mean()), error)


def _rate(intervals: Array) -> Estimate:
    period, error = _mean(intervals)
    return Estimate(1 / period, None if error is None else error / period**2)


def _pauses(intervals: Array) -> Indices | None:
    """The intervals between bursts: those above a gap in length that chance would not leave."""
    logs = np.sort(np.log(intervals))
    gaps, below = np.diff(logs), np.arange(1, len(logs))
    # The share of the variance that each split leaves within the two kinds; a Poisson train's best is 0.37.
    within = 1 - np.cumsum(logs - logs.mean())[:-1] ** 2 / (below * below[::-1]) / logs.var()
    for split in dict.fromkeys([int(within.argmin()), *np.argsort(-gaps)[:3].tolist()]):
        short, long, ratio = logs[: split + 1], logs[split + 1 :], math.exp(gaps[split])
        pauses = np.flatnonzero(np.log(intervals) > (short[-1] + long[0]) / 2)
        counts = np.diff(np.concatenate([[-1], pauses, [len(intervals)]]))
        groups = (
            np.count_nonzero(counts > 1) > 1
            and np.mean((counts[1:-1] if len(counts) > 2 else counts) > 1) > 0.6
        )
        if not groups or long.mean() - short.mean() < math.log(_PAUSE):
            continue
        two_kinds = within[split] < (0.25 if ratio > 1.7 else 0.15 if len(logs) >= 30 else 0)
        # A few intervals fall in two groups by chance, unless the short ones are alike.
        alike = short.std() < (0.6 if len(logs) >= 12 or ratio > 5 else 0.35)
        # Spikes often slow down within a burst; then the bursts' own rhythm tells.
        cycles = np.diff(np.cumsum(intervals)[pauses])
        recur = (
            len(cycles) > 2 and cycles.std() < min(0.015 * len(cycles), 0.12) * cycles.mean() and ratio > 1.3
        )
        if recur or (alike and (two_kinds or ratio > (2 if within[split] < 0.3 and len(logs) >= 30 else 5))):
            return pauses
    return None


def _bursting(plain: Pattern, intervals: Array) -> Pattern | None:
    if (
        len(intervals) < 3
        or intervals.max() < _PAUSE * intervals.min()
        or (pauses := _pauses(intervals)) is None
    ):
        return None
    counts = np.diff(np.concatenate([[-1], pauses, [len(intervals)]])).astype(np.float64)
    whole = counts[1:-1]  # the record may cut the first and the last
    starts = np.append(0, np.cumsum(intervals))[np.append(0, pauses + 1)]
    cycles, spikes = np.diff(starts), counts[:-1]
    if len(cycles) > 1:
        cycles, spikes = cycles[1:], spikes[1:]
    mean = float(spikes.sum() / cycles.sum())
    error = _mean(spikes - mean * cycles).uncertainty
    return replace(
        plain,
        name="bursting",
        mean_rate=Estimate(mean, None if error is None else error / float(cycles.mean())),
        rate_in_burst=_rate(np.delete(intervals, pauses)),
        burst_rate=_rate(cycles),
        spikes_per_burst=_mean(whole if len(counts) > 2 else counts[counts == counts.max()]),
    )


def _adapting(plain: Pattern, intervals: Array) -> Pattern | None:
    """Intervals that move one way from the first, by far more than they scatter."""
    if len(intervals) < 3:
        return None
    logs = np.log(intervals)
    third = max(1, len(logs) // 3)
    change = float(logs[-third:].mean() - logs[0])
    if abs(change) < math.log(ADAPTS):
        return None
    steps = np.diff(logs) * math.copysign(1, change)
    if len(logs) < 6:
        jitter = max(0.0, -float(steps.min()))
        # So few intervals may line up by chance; adaptation starts at once and then slows.
        if jitter > 0.1 * abs(change) or steps[0] < 0.5 * steps.max() or np.abs(steps[1:]).max() > 0.8:
            return None
    else:
        # Second differences of the later intervals drop the trend; a long train must not turn back either.
        jitter = float(np.sqrt(np.mean(np.diff(logs[len(logs) // 3 :], 2) ** 2) / 6))
        path = (logs - logs[0]) * math.copysign(1, change)
        turned = float((np.maximum.accumulate(path) - path).max())
        if (
            abs(change) < (4 + 20 / len(logs)) * jitter
            or jitter > 1.5 * IRREGULAR
            or turned > 7 * jitter + 0.3 * abs(change)
        ):
            return None
    # The settled part: back from the end, while the intervals stay within the scatter of the last ones.
    last = float(logs[-max(1, len(logs) // 8) :].mean())
    away = np.flatnonzero(np.abs(logs - last) > 0.01 + 3.5 * jitter)
    count = max(1, min(len(logs) - 1 - int(away.max(initial=0)), third))
    tail = logs[-max(2, third) :]
    drift = abs(float(np.polyfit(np.linspace(0, 1, len(tail)), tail, 1)[0]))
    return replace(
        plain,
        name="adapting",
        first_rate=Estimate(1 / float(intervals[0]), jitter / float(intervals[0]) if len(logs) > 5 else None),
        settled_rate=_rate(intervals[-count:]),
        settled=drift < 0.03 + (0 if (steps > 0).all() else 3 * jitter * math.sqrt(12 / len(tail))),
    )
