"""Tells from a growing transient whether a circuit has come to rest or repeats itself."""

from typing import NamedTuple

import numpy as np

from labsuite_sim.circuit import Samples

#: A node that moves less than this, in volts, does not fire.
_LEAST_SWING = 2e-3
#: No circuit is called still sooner, and one is then still if its nodes would move less than this in 100 s.
_EARLIEST_REST, _STILL = 0.5, 5e-3
#: Two cycles are alike if their lengths, and each node's mean over its swing, agree this well.
_ALIKE, _NOISE_VOLTS = 2e-3, 2e-5
_LONGEST_PATTERN = 128
#: After this many cycles, a node that still creeps is passed over unless the rate creeps with it.
_PATIENCE = 24
#: After this many, it is enough that the mean rate is steady.
_MOST_CYCLES, _STEADY = 400, 0.02


class Loop(NamedTuple):
    """The stretch of time that is played again and again. At rest it is empty."""

    start: float
    stop: float
    exact: bool = True


def find_loop(
    times: Samples, volts: Samples, probed: list[int], beat: float | None, *, last: bool
) -> Loop | None:
    """`volts` has a column for each node. `beat` is the period of a wave that drives it.

    If this is the `last` look, a steady mean rate will do.
    """
    end, half = float(times[-1]), max(int(np.searchsorted(times, times[-1] / 2, "right")) - 1, 0)
    swings = np.ptp(volts[half:], axis=0)
    marker = max(probed, key=lambda column: swings[column], default=int(swings.argmax()))
    if beat is not None:
        return _under_wave(times, volts, _rises(times, volts[:, marker], half), beat, last)
    if end > _EARLIEST_REST and swings.max() * 100 / (end / 2) < _STILL:
        return Loop(end, end)
    if swings[marker] < max(_LEAST_SWING, 0.05 * swings.max()):  # a loaded output is flat, and the chip fires
        marker = int(swings.argmax())
    rises = _rises(times, signal := volts[:, marker], half)
    if len(rises) < 3 or end - rises[-1] > 1.5 * np.diff(rises).max():
        return Loop(end, end) if last and end > _EARLIEST_REST and not np.any(rises > end / 2) else None

    def heights_agree(first: int, second: int, count: int, within: float) -> bool:
        """A ringing that dies away keeps its period and its mean."""
        spans = (np.searchsorted(times, rises[[start, start + count]]) for start in (first, second))
        earlier, later = (np.ptp(signal[start:stop]) for start, stop in spans)
        return bool(abs(later - earlier) < within * earlier)

    if (count := _pattern(times, volts, rises)) and heights_agree(-1 - 2 * count, -1 - count, count, _ALIKE):
        return Loop(float(rises[-1 - count]), float(rises[-1]))
    if _keeps_time(rises) and heights_agree(len(rises) // 2, -2, 1, 0.02):
        return Loop(float(rises[-2]), float(rises[-1]))
    if (last or len(rises) > _MOST_CYCLES) and len(rises) > _PATIENCE:
        return _steady(times, volts, rises, rises) if heights_agree(len(rises) // 2, -9, 8, 0.1) else None
    return None


def _under_wave(times: Samples, volts: Samples, rises: Samples, beat: float, last: bool) -> Loop | None:
    """The loop is a whole number of the wave's periods."""
    beats = beat * np.arange(times[-1] // beat + 1)
    firing = beat * np.unique(rises // beat)
    for marks in (beats, firing):
        if len(marks) > 2 and times[-1] - marks[-1] < 1.5 * np.diff(marks).max():
            count = _pattern(times, volts, marks) or int(
                marks is firing and _keeps_time(rises) and _keeps_time(marks)
            )
            if count:
                return Loop(float(marks[-1 - count]), float(marks[-1]))
    return _steady(times, volts, beats, rises) if last or len(firing) > _MOST_CYCLES // 4 else None


def _keeps_time(marks: Samples) -> bool:
    late = np.diff(marks[len(marks) // 2 :])
    return len(marks) > _PATIENCE and bool(np.ptp(late) < _ALIKE * late.mean())


def _rises(times: Samples, values: Samples, half: int) -> Samples:
    """When the node passes the middle of its recent swing, on its way from the lowest third to the top."""
    low, swing = values[half:].min(), np.ptp(values[half:])
    if swing < _LEAST_SWING:
        return np.empty(0)
    height = (values - low) / swing - 0.5
    decided = np.flatnonzero(np.abs(height) > 1 / 6)
    tops = decided[1:][np.diff(np.sign(height[decided])) > 0]
    crossings = np.flatnonzero((height[:-1] <= 0) & (height[1:] > 0))
    before = crossings[np.searchsorted(crossings, tops) - 1]
    share = height[before] / (height[before] - height[before + 1])
    return np.asarray(times[before] + share * (times[before + 1] - times[before]))


def _means(times: Samples, volts: Samples, marks: Samples) -> Samples:
    """Each node's mean from one mark to the next."""
    first = max(int(np.searchsorted(times, marks[0])) - 1, 0)
    times, volts = times[first:], volts[first:]
    after = np.searchsorted(times, marks).clip(1, len(times) - 1)
    areas = np.cumsum((volts[1:] + volts[:-1]) * (np.diff(times)[:, np.newaxis] / 2), axis=0)
    beyond = (times[after] - marks)[:, np.newaxis]
    share = beyond / np.maximum(times[after] - times[after - 1], 1e-300)[:, np.newaxis]
    at_marks = areas[after - 1] - beyond * (volts[after] + share / 2 * (volts[after - 1] - volts[after]))
    return np.asarray(np.diff(at_marks, axis=0) / np.diff(marks)[:, np.newaxis])


def _pattern(times: Samples, volts: Samples, marks: Samples) -> int | None:
    """After how many marks everything repeats.

    A slow node, such as that of adaptation, moves little in a cycle. Its drift is judged against its own
    small swing, so it passes only when what it gains in a cycle balances what it loses.
    """
    marks = marks[-2 * _LONGEST_PATTERN - 1 :]
    lengths, means = np.diff(marks), None
    for count in range(1, len(lengths) // 2 + 1):
        if np.abs(lengths[-count:] / lengths[-2 * count : -count] - 1).max() < _ALIKE:
            means = _means(times, volts, marks) if means is None else means
            drift = np.abs(means[-count:] - means[-2 * count : -count]).max(axis=0)
            first, last = np.searchsorted(times, marks[[-1 - count, -1]])
            if drift.max() < 0.02 and np.all(
                drift < _ALIKE * np.ptp(volts[first - 1 : last + 1], axis=0) + _NOISE_VOLTS
            ):
                return count
    return None


def _steady(times: Samples, volts: Samples, marks: Samples, rises: Samples) -> Loop | None:
    """The second half, cut where it joins up best, if the rate in its two halves is the same."""
    late = rises[rises >= marks[len(marks) // 2]]
    if len(marks) < 8 or len(late) < 9:
        return None
    halves = [np.diff(part).mean() for part in (late[: len(late) // 2 + 1], late[len(late) // 2 :])]
    if (
        abs(halves[1] / halves[0] - 1)
        > _STEADY + 3 * np.diff(late).std() / np.mean(halves) / len(late) ** 0.5
    ):
        return None
    means, middle = _means(times, volts, marks), len(marks) // 2
    candidates = np.arange(middle - len(marks) // 8, middle + len(marks) // 8)
    joint = candidates[np.abs(means[candidates] - means[-1]).max(axis=1).argmin()]
    return Loop(float(marks[joint + 1]), float(marks[-1]), exact=False)
