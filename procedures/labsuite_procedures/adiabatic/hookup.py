"""Finds, from how the array answers, which channel shows which monitor, how large and how late."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labsuite import BenchError, ChipError, Estimate, Waveform
from labsuite.toolkit import Array, propagate
from labsuite_procedures.adiabatic.chip import FULL_SCALE, WEIGHTS, Mode
from labsuite_procedures.adiabatic.monitors import NEGATIVE, POSITIVE, WORDLINE, Monitors
from labsuite_procedures.adiabatic.staircase import difference
from labsuite_procedures.probing.channels import CHANNELS, Overview, as_amplitude, probe_gain
from labsuite_procedures.probing.tones import SURVEY_POINTS, SURVEYS, Interference, lock_in

NAMES = {POSITIVE: "V_m+", NEGATIVE: "V_m-", WORDLINE: "the word-line"}
#: Of the looped spikes: slow for any probe, and far from the harmonics of either mains.
_LOOP = 397e-6
_EDGE_RECORD = 600e-6
#: An edge that is faster than this is the chip's own.
_LEAST_LAG = 60e-9


class Hookup(NamedTuple):
    """`kept` is the share of a membrane that a spike leaves. `unexplained` is a doubt's message, or empty."""

    kept: float
    unexplained: str


def find_hookup(monitors: Monitors, neuron: int, vdd: Estimate) -> Hookup:
    """Sets the monitors' channels, gains, lags and interference. It leaves the weights at zero."""
    array, channels = monitors.array, monitors.channels
    array.probe(neuron)
    array.set_comparators(False)
    array.set_weights(0, 0)
    array.set_weights(1, 0)
    array.reset()
    overview = Overview(channels.scope, vdd.value)
    surveys = [overview.record(duration, SURVEY_POINTS) for duration in SURVEYS]
    quiet = {channel: Interference.of([each[channel] for each in surveys]) for channel in CHANNELS}

    overview = Overview(channels.scope, vdd.value)  # on wide screens again

    def swings(line: int) -> dict[int, Estimate]:
        """Spikes of weight zero move both somas alike. The monitor shows only word-line 0."""
        array.board.start([0.0], [line], period=_LOOP)
        records = overview.record(40 * _LOOP, 5000, zoom=line == 0)
        array.board.stop()
        sines = {
            at: as_amplitude(lock_in(each, 0.5 / _LOOP, quiet[at]), each) for at, each in records.items()
        }
        return {at: propagate(lambda sine: math.pi / 2 * sine, sine) for at, sine in sines.items()}

    seen, other = swings(0), swings(1)
    channels.places = _places(seen, other)
    # For now the word-line fills its screen, and the somas weigh alike.
    swing = {own: seen[place] for own, place in channels.places.items()}
    rough = swing[WORDLINE].value / vdd.value
    channels.gains = {own: rough * swing[own].value / swing[POSITIVE].value for own in (POSITIVE, NEGATIVE)}
    channels.gains[WORDLINE] = rough

    def learn_interference() -> None:
        def shown(own: int) -> list[Waveform]:
            records, gain = [each[channels.places[own]] for each in surveys], channels.gains[own]
            return [replace(each, scale=each.scale / gain, offset=each.offset / gain) for each in records]

        monitors.on_wordline, monitors.on_soma = (Interference.of(shown(own)) for own in (WORDLINE, POSITIVE))
        monitors.on_membrane = Interference.of(list(map(difference, shown(POSITIVE), shown(NEGATIVE))))

    learn_interference()
    _time_edges(monitors, neuron)
    kept = _kept_by_a_spike(monitors, neuron)
    array.set_weights(0, 0)

    def gain(own: int, share: Estimate | float, lag: float) -> Estimate:
        slowed = math.hypot(1, math.pi * lag / _LOOP)
        return propagate(lambda seen, share, vdd: slowed * seen / (share * vdd), swing[own], share, vdd)

    # The word-line goes from rail to rail. A divider c/(1 + c) moves the somas, and leaks twice as much.
    witness = gain(WORDLINE, 1.0, monitors.wordline_lag)
    channels.gains[WORDLINE] = probe_gain(witness) or witness.value
    unexplained = []
    for own in (POSITIVE, NEGATIVE):
        factor = gain(own, propagate(lambda kept: (1 - kept) / 2, kept), monitors.lag)
        explained = probe_gain(factor, witness) if 0 < kept.value < 1 else None
        channels.gains[own] = explained or (10.0 ** round(math.log10(rough)))
        if not explained:
            unexplained.append(f"{NAMES[own]} moves {factor.value:.3g} times as far")
    learn_interference()
    return Hookup(
        kept.value,
        f"{' and '.join(unexplained)} as its own leak implies. Check the probes' ratio and load; "
        "otherwise the monitor buffer's gain is not 1, or the somas leak between spikes"
        if unexplained
        else "",
    )


def _places(seen: dict[int, Estimate], other: dict[int, Estimate]) -> dict[int, int]:
    """A signal keeps its own channel if that will do. Which soma is which is found later."""
    moving = [at for at in CHANNELS if seen[at].value > 8 * (seen[at].statistical or 0)]
    somas = [at for at in moving if other[at].value > seen[at].value / 2]
    wordlines = [at for at in moving if at not in somas]
    if not moving:
        raise ChipError("the word-line does not answer a spike: the chip is dead, or no probe is on it")
    if len(somas) < 2 or not wordlines:
        missing = "both V_m+ and V_m-" if wordlines else "the word-line monitor"
        raise BenchError(f"the scope does not show {missing}; check the probes on channels 1 to 3")
    wordline = WORDLINE if WORDLINE in wordlines else wordlines[0]
    return {POSITIVE: somas[0], NEGATIVE: somas[1], WORDLINE: wordline}


def _time_edges(monitors: Monitors, neuron: int) -> None:
    """One abrupt spike of full weight shows how slow the probes are, and which soma is the positive one."""
    array, channels, spike = monitors.array, monitors.channels, _EDGE_RECORD / 6
    array.set_weight(0, neuron, FULL_SCALE)
    array.set_mode(Mode.NON_ADIABATIC)
    edge = monitors.wordline([spike], _EDGE_RECORD, lead=spike, points=20_000)
    monitors.wordline_lag = _lag(edge.values, edge.dt)
    *somas, _ = monitors.somas([spike], duration=_EDGE_RECORD, points=20_000)
    array.set_mode(Mode.ADIABATIC)
    membrane = difference(*somas)
    volts = membrane.values[membrane.times > 0]
    monitors.lag = max(_lag(volts, membrane.dt), monitors.wordline_lag)
    if volts[-len(volts) // 12 :].mean() < volts[: len(volts) // 12].mean():
        for routes in (channels.places, channels.gains):
            routes[POSITIVE], routes[NEGATIVE] = routes[NEGATIVE], routes[POSITIVE]  # type: ignore[assignment]


def _lag(edge: Array, dt: float) -> float:
    """An exponential takes τ·ln 3 from a quarter of its way to three quarters."""
    low, high = edge[: len(edge) // 12].mean(), edge[-len(edge) // 12 :].mean()
    share = (edge - low) / ((high - low) or 1.0)
    middle = int(np.count_nonzero(share < 0.5))
    # The samples next to the edge, for as long as most of them lie between: noise elsewhere does not count.
    between = np.abs(share - 0.5) < 0.25
    sides = (between[middle:], between[:middle][::-1])
    count = sum(side[: int(np.argmax(np.cumsum(np.append(0, side - 0.5))))].sum() for side in sides)
    lag = float(count) * dt / math.log(3)
    return lag if lag > max(_LEAST_LAG, 2 * dt) else 0.0


def _kept_by_a_spike(monitors: Monitors, neuron: int) -> Estimate:
    """From a ratio of two levels, so it owes nothing to the scope's gain."""
    times, lines = (monitors.spacing * np.arange(5, 5 + 16)).tolist(), [0] * 3 + [1] * 13
    runs = []
    for weight in (WEIGHTS[-1], WEIGHTS[0]):  # mismatch moves the resting level alike in both
        monitors.array.set_weight(0, neuron, weight)
        runs.append(monitors.membrane(times, lines, duration=times[-1] + monitors.spacing).levels[3::2])
    levels = [
        Estimate(up.value - down.value, math.hypot(up.statistical or 0, down.statistical or 0))
        for up, down in zip(*runs, strict=True)
    ]
    pairs = max(sum(each.value > 0.3 * levels[0].value for each in levels[1:]), 1)
    return propagate(lambda last, first: abs(last / first) ** (0.5 / pairs), levels[pairs], levels[0])
