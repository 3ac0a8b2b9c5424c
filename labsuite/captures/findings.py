"""Everything that `labsuite analyze` and the window say about one channel of a capture."""

import re
from dataclasses import dataclass, replace

import numpy as np

from labsuite.analysis.kicks import combined, find_ringdowns
from labsuite.analysis.patterns import Pattern, firing_pattern, is_stuck
from labsuite.analysis.ringdown import Ringdown, fit_ringdown
from labsuite.analysis.spikes import Polarity, Spikes, find_spikes
from labsuite.captures.channel import Channel
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Array, Waveform
from labsuite.values.units import format_quantity

MAINS = (50.0, 60.0)
#: Spikes lower than this, in volts, may as well be synaptic potentials or pick-up.
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class TraceAnalysis:
    """What a trace does not support is None."""

    points: int
    minimum: float | None
    maximum: float | None
    spikes: Spikes
    """Use their `times` to mark them: `indices` count samples of `channel.evenly_sampled()`."""
    ringdown: Ringdown | None = None
    """The fit, only where ringing is what the trace mainly shows; for several rings, their mean."""
    pattern: Pattern | None = None
    ringdowns: tuple[Ringdown, ...] = ()
    """Each ring that was fitted."""
    notes: tuple[str, ...] = ()
    """The readings taken and anything amiss, without the channel's name."""

    @property
    def frequency(self) -> Estimate | None:
        if self.ringdown:
            return self.ringdown.frequency
        return (self.pattern.mean_rate if self.pattern else None) or self.spikes.frequency

    @property
    def time_constant(self) -> Estimate | None:
        return self.ringdown.time_constant if self.ringdown else None

    @property
    def spike_height(self) -> float | None:
        return _median(self.spikes.heights)

    @property
    def spike_width(self) -> float | None:
        return _median(self.spikes.widths)


def analyze_channel(
    channel: Channel,
    *,
    threshold: float | None = None,
    min_height: float | None = None,
    polarity: Polarity | None = None,
) -> TraceAnalysis:
    """The range, the spikes and any ring-down of a channel. Every peak of a given `min_height` counts."""
    points = int(np.isfinite(channel.values).sum())
    if channel.events:
        return TraceAnalysis(points, None, None, Spikes(channel.times), pattern=firing_pattern(channel.times))
    if not points:
        return TraceAnalysis(0, None, None, Spikes())
    waveform = channel.evenly_sampled()
    values, (low, high) = (
        waveform.values,
        (float(np.nanmin(channel.values)), float(np.nanmax(channel.values))),
    )
    if channel.over_range is not None:
        # What is over range lies past any level that the user may name.
        if threshold is not None:
            threshold = float(np.clip(threshold, (low + values.min()) / 2, (high + values.max()) / 2))
        min_height = min_height and min(min_height, float(np.ptp(values)) / 2)
    spikes = find_spikes(
        values,
        waveform.dt,
        waveform.t0,
        min_height=(high / 2 if channel.is_logic else 0.0) if min_height is None else min_height,
        threshold=threshold,
        polarity=polarity,
        every=min_height is not None,
    )
    notes = [
        re.sub(r"`(\w+)`", lambda name: "--" + name[1].replace("_", "-"), each) for each in spikes.remarks
    ]
    ringdown, rings = _rings(waveform, spikes, told=(threshold, min_height, polarity) != (None, None, None))
    if ringdown:
        notes = [
            f"it rings after {len(rings)} kicks, whose mean is given; --polarity counts spikes instead"
        ] * (len(rings) > 1)
    elif ring := rings and (combined(rings) or rings[0]):
        frequency, tau = ring.frequency or Estimate(np.nan), ring.time_constant or Estimate(np.nan)
        notes.append(
            f"it also rings at {format_quantity(frequency.value, 'Hz')}, with a time constant of "
            f"{format_quantity(tau.value, 's')}; --from and --to single out one ring"
        )
    hum = is_hum(spikes)
    counted = spikes if hum else replace(spikes, sine=False)
    pattern = None if ringdown else firing_pattern(counted, stuck=is_stuck(values, spikes))
    if spikes.sine and not ringdown:
        notes.append(
            "it is a sine at the frequency of the mains, so probably hum; its cycles are counted"
            if hum
            else "it is a smooth oscillation, whose cycles are counted"
        )
    elif (
        len(spikes)
        and not ringdown
        and channel.unit == "V"
        and min_height is None
        and spikes.heights.max() < _FAINT
    ):
        notes.append(
            f"peaks of only {format_quantity(_median(spikes.heights), 'V', digits=2)} are counted as spikes; "
            "--min-height decides"
        )
    analysis = TraceAnalysis(points, low, high, spikes, ringdown, pattern, tuple(rings), tuple(notes))
    return _with_gaps(analysis, channel)


def is_hum(spikes: Spikes) -> bool:
    """Whether these are the cycles of a steady sine at the frequency of the mains."""
    if not (spikes.sine and spikes.frequency) or spikes.heights.std() > 0.2 * spikes.heights.mean():
        return False
    return any(abs(spikes.frequency.value / mains - 1) < 0.01 for mains in MAINS)


def _rings(waveform: Waveform, spikes: Spikes, *, told: bool) -> tuple[Ringdown | None, list[Ringdown]]:
    """The ring-down to quote, and every one. A user who has `told` what a spike is wants spikes."""
    values = waveform.values
    steady = np.ptp(values[2 * len(values) // 3 :]) >= 0.97 * np.ptp(values)
    whole = [] if steady else [fit for fit in [fit_ringdown(waveform)] if fit.kind == "ringing"]
    rings = find_ringdowns(waveform)
    if whole and len(rings) < 2:
        # One spike and its undershoot also fit a sine that is damped hard enough.
        cycles = (whole[0].frequency or Estimate(0)).value / whole[0].decay_rate
        return None if len(spikes) == 1 and cycles < 0.3 else whole[0], whole
    ring = combined(rings)
    if told or not (ring and ring.frequency and ring.time_constant and ring.amplitude):
        return None, rings
    # Most edges overshoot a little. With f·τ of 0.7, each swing is half the one before.
    marked = ring.frequency.value * ring.time_constant.value > 0.7 and ring.amplitude.value > 0.12 * np.ptp(
        values
    )
    return ring if marked else None, rings


def _with_gaps(analysis: TraceAnalysis, channel: Channel) -> TraceAnalysis:
    """What lies over range is unknown: the extreme on that side, and the height of spikes that reach it."""
    sides = np.zeros(0) if channel.over_range is None else channel.over_range
    over, notes = int(np.count_nonzero(sides)), []
    if holes := len(channel.values) - analysis.points - over:
        notes.append(f"it lacks {holes:,} of its {len(channel.values):,} samples")
    if over:
        notes.append(f"{over:,} samples are over range, so its heights are unknown")
        spikes = replace(analysis.spikes, heights=np.full(len(analysis.spikes), np.nan))
        low, high = (
            None if sides.min() < 0 else analysis.minimum,
            None if sides.max() > 0 else analysis.maximum,
        )
        analysis = replace(analysis, minimum=low, maximum=high, spikes=spikes)
    return replace(analysis, notes=(*analysis.notes, *notes))


def _median(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None
