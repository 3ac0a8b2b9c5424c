"""Finds, from how the array answers, which channel shows which monitor, how large and how late."""

import math

import numpy as np

from labsuite import BenchError, ChipError, Estimate
from labsuite.toolkit import Array, Channels, Interference, Sigmas
from labsuite_procedures.adiabatic.chip import FULL_SCALE, WEIGHTS, Mode
from labsuite_procedures.adiabatic.monitors import NAMES, NEGATIVE, POSITIVE, WORDLINE, Monitors
from labsuite_procedures.adiabatic.staircase import difference

#: Of the looped spikes: slow for any probe, and far from the harmonics of either mains.
_LOOP = 397e-6
_EDGE_RECORD = 600e-6
#: An edge that is faster than this is the chip's own.
_LEAST_LAG = 60e-9
#: The edge comes after a sixth of its record. So this part at each end holds the levels before and after it.
_ENDS = 12
#: The decay is followed down to this share of its start. Lower levels would add more noise than leverage.
_STILL_CLEAR = 0.3


def check_wiring(monitors: Monitors, neuron: int, vdd: Estimate) -> None:
    """Sets the monitors' channels, gains, lags and interference. It leaves the weights at zero."""
    array, channels = monitors.array, monitors.channels
    array.probe(neuron)
    array.set_comparators(False)
    array.set_weights(0, 0)
    array.set_weights(1, 0)
    array.reset()
    channels.survey()
    channels.widen_screens()

    def swings(line: int) -> dict[int, Estimate]:
        """Spikes of weight zero move both somas alike. The monitor shows only word-line 0."""
        array.board.start([0.0], [line], period=_LOOP)
        sines = channels.sines(0.5 / _LOOP, 20, points=5000, zoom=line == 0)
        array.board.stop()
        return {at: math.pi / 2 * sine for at, sine in sines.items()}

    seen = swings(0)
    channels.locate(_candidates(seen, swings(1)))
    # For now the word-line fills its screen, and the somas weigh alike.
    swing = {own: seen[place] for own, place in channels.places.items()}
    rough = swing[WORDLINE].value / vdd.value
    channels.gains = {own: rough * swing[own].value / swing[POSITIVE].value for own in (POSITIVE, NEGATIVE)}
    channels.gains[WORDLINE] = rough

    def learn_interference() -> None:
        wordline, positive, negative = map(channels.quiet, (WORDLINE, POSITIVE, NEGATIVE))
        monitors.on_wordline, monitors.on_soma = Interference(*wordline), Interference(*positive)
        monitors.on_membrane = Interference(*map(difference, positive, negative))

    learn_interference()
    _time_edges(monitors, neuron)
    kept = _kept_by_a_spike(monitors, neuron)
    array.set_weights(0, 0)

    def gain(own: int, share: Estimate | float, lag: float) -> Estimate:
        slowed = math.hypot(1, math.pi * lag / _LOOP)
        return slowed * swing[own] / (share * vdd)

    # The word-line goes from rail to rail. A divider c/(1 + c) moves the somas, and leaks twice as much.
    witness = gain(WORDLINE, 1.0, monitors.wordline_lag)
    channels.gains[WORDLINE] = Channels.probe_gain(witness) or witness.value
    unexplained = []
    for own in (POSITIVE, NEGATIVE):
        factor = gain(own, (1 - kept) / 2, monitors.lag)
        explained = Channels.probe_gain(factor, witness) if 0 < kept.value < 1 else None
        channels.gains[own] = explained or (10.0 ** round(math.log10(rough)))
        if not explained:
            unexplained.append(f"{NAMES[own]} moves {factor.value:.3g} times as far")
    learn_interference()
    monitors.kept = kept.value
    channels.announce(
        f"{' and '.join(unexplained)} as its own leak implies. Check the probes' ratio and load; "
        "otherwise the monitor buffer's gain is not 1, or the somas leak between spikes" * bool(unexplained)
    )


def _candidates(seen: dict[int, Estimate], other: dict[int, Estimate]) -> dict[int, list[int]]:
    """Which soma is which is found later."""
    moving = [at for at, swing in seen.items() if swing.value > Sigmas.PRESENT * (swing.statistical or 0)]
    somas = [at for at in moving if other[at].value > seen[at].value / 2]
    wordlines = [at for at in moving if at not in somas]
    if not moving:
        raise ChipError("the word-line does not answer a spike: the chip is dead, or no probe is on it")
    if len(somas) < 2 or not wordlines:
        missing = "both V_m+ and V_m-" if wordlines else "the word-line monitor"
        raise BenchError(f"the scope does not show {missing}; check the probes on channels 1 to 3")
    return {POSITIVE: somas, NEGATIVE: somas, WORDLINE: wordlines}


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
    if volts[-len(volts) // _ENDS :].mean() < volts[: len(volts) // _ENDS].mean():
        for routes in (channels.places, channels.gains):
            routes[POSITIVE], routes[NEGATIVE] = routes[NEGATIVE], routes[POSITIVE]  # type: ignore[assignment]


def _lag(edge: Array, dt: float) -> float:
    """An exponential takes τ·ln 3 from a quarter of its way to three quarters."""
    low, high = edge[: len(edge) // _ENDS].mean(), edge[-len(edge) // _ENDS :].mean()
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
    pairs = max(sum(each.value > _STILL_CLEAR * levels[0].value for each in levels[1:]), 1)
    return abs(levels[pairs] / levels[0]) ** (0.5 / pairs)
