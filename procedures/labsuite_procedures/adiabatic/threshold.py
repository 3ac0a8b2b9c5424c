"""Finds a neuron's threshold: the lowest membrane potential at which the board sees it fire."""

import math
from bisect import bisect_left
from typing import NamedTuple

from labsuite import BenchError, ChipError, Estimate
from labsuite_procedures.adiabatic.chip import FULL_SCALE, WEIGHTS
from labsuite_procedures.adiabatic.monitors import Monitors

MOST_SPIKES = 63
_REST = 100e-6  # before the first spike, for the scope's zero


class Climb(NamedTuple):
    """Full-scale spikes on word-line 0, and then one on word-line 1, whose weight trims the level."""

    times: list[float]
    lines: list[int]


def _climb(count: int, spacing: float) -> Climb:
    # The scope triggers on word-line 0, so a climb of no full-scale spikes has one of weight zero.
    coarse = max(count, 1)
    return Climb([_REST + spacing * spike for spike in range(coarse + 1)], [0] * coarse + [1])


def find_threshold(monitors: Monitors, neuron: int) -> tuple[Estimate, Climb]:
    """It leaves word-lines 0 and 1 programmed so that the climb only just fires the neuron."""
    array, spacing = monitors.array, monitors.spacing
    array.probe(neuron)
    array.set_clock(None)
    array.set_comparators(True)
    array.set_weights(0, 0)
    array.set_weights(1, 0)

    def fires(count: int, trim: int) -> bool:
        array.set_weight(0, neuron, FULL_SCALE if count else 0)
        array.set_weight(1, neuron, trim)
        times, lines = _climb(count, spacing)
        for _ in range(3):
            monitors.send(times, lines)
            events = array.board.stop(at=times[-1] + spacing)
            if neuron in events.addresses or not any(events.lost.values()):
                return neuron in events.addresses
        raise BenchError("the board's link keeps losing events, so a silent neuron proves nothing")

    count = bisect_left(range(MOST_SPIKES + 1), True, key=lambda count: fires(count, FULL_SCALE))
    if count > MOST_SPIKES:
        raise ChipError(f"neuron {neuron} does not fire after {MOST_SPIKES} spikes of full weight")
    trim = WEIGHTS[bisect_left(WEIGHTS[:-1], True, key=lambda trim: fires(count, trim))]
    fires(count, trim)

    climb = _climb(count, spacing)
    levels = monitors.membrane(*climb, duration=climb.times[-1] + _REST + spacing).levels
    peak = max(levels)
    # The threshold lies anywhere within one code below the peak.
    code = WEIGHTS.step * (levels[0].value / FULL_SCALE if count else peak.value / max(trim, 2))
    return peak - Estimate(code / 2, code / math.sqrt(12)), climb
