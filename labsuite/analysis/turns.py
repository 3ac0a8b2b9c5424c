"""The peaks and troughs of a trace, each with its prominence.

This is rainflow counting: a leg that is no longer than its two neighbours joins a peak and a trough whose
prominence is that leg, and taking both out leaves a trace of the same kind. So the turns of any least
prominence alternate, and the answer is the same for the trace upside down.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.values.measured import Array

Indices = NDArray[np.intp]
_BLOCK = 64


class Turns(NamedTuple):
    """Alternate peaks and troughs. The first and the last are where the record cuts the trace."""

    at: Indices
    sizes: Array

    def above(self, size: float) -> "Turns":
        kept = self.sizes >= size
        return Turns(self.at[kept], self.sizes[kept])


def find_turns(values: Array, least: float) -> Turns:
    """The turns whose prominence is `least` or more."""
    at = _worth_a_look(values, least)
    levels = values[at]
    moves = np.flatnonzero(levels[1:] != levels[:-1])
    if not len(moves):
        return Turns(at[:0], levels[:0])
    rising = (levels[1:] > levels[:-1])[moves]
    at = at[np.concatenate([[0], moves[:-1][rising[1:] != rising[:-1]] + 1, moves[-1:] + 1])]
    return Turns(at, _prominences(values[at])).above(least)


def _worth_a_look(values: Array, least: float) -> Indices:
    """Every sample, but only the two extremes of a block that is too quiet to hold a turn of its own."""
    count = len(values) // _BLOCK
    if count < 32:
        return np.arange(len(values))
    blocks, starts = values[: count * _BLOCK].reshape(count, _BLOCK), np.arange(count) * _BLOCK
    lows, highs = starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)
    kept = np.ones(len(values), bool)
    kept[: count * _BLOCK].reshape(count, _BLOCK)[values[highs] - values[lows] < least] = False
    kept[lows] = kept[highs] = True
    return np.flatnonzero(kept)


def _prominences(levels: Array) -> Array:
    sizes, left = np.empty(len(levels)), np.arange(len(levels))
    while len(left) > 64:
        legs = np.abs(np.diff(levels[left]))
        inner = np.zeros(len(legs), bool)
        inner[1:-1] = (legs[1:-1] <= legs[:-2]) & (legs[1:-1] <= legs[2:])
        inner[1::2] &= ~inner[:-1:2]  # of equal legs in a row, every other one
        inner[2::2] &= ~inner[1:-1:2]
        pairs = np.flatnonzero(inner)
        if len(pairs) < len(left) / 32:
            break  # beats give up one pair at a time
        sizes[left[pairs]] = sizes[left[pairs + 1]] = legs[pairs]
        gone = np.append(inner, False)
        gone[1:] |= inner
        left = left[~gone]
    stack: list[tuple[int, float]] = []
    for turn in zip(left.tolist(), levels[left].tolist(), strict=True):
        while len(stack) > 2:
            (_, before), (first, one), (second, other) = stack[-3:]
            if (leg := abs(one - other)) > min(abs(before - one), abs(other - turn[1])):
                break
            sizes[first] = sizes[second] = leg
            del stack[-2:]
        stack.append(turn)
    # What is left swings ever wider and then ever less; each such turn lasts as long as its longer leg.
    rest = [index for index, _ in stack]
    legs = np.abs(np.diff(levels[rest]))
    sizes[rest] = np.maximum(np.append(legs, 0), np.append(0, legs))
    return sizes


def turns_across(values: Array, level: float, band: float) -> Turns:
    """A Schmitt trigger: the extreme of each stay on one side of the band about `level`."""
    side = (values > level + band / 2).view(np.int8) - (values < level - band / 2).view(np.int8)
    entries = np.concatenate([[0], np.flatnonzero(side[1:] != side[:-1]) + 1])
    entries = entries[side[entries] != 0]
    starts = entries[np.diff(side[entries], prepend=0) != 0]
    if len(starts) < 2:
        return Turns(starts[:0], values[:0])
    at = np.where(
        side[starts] > 0, extremes(values, starts, np.maximum), extremes(values, starts, np.minimum)
    )
    legs = np.abs(np.diff(values[at]))
    return Turns(at, np.minimum(np.append(legs, np.inf), np.append(np.inf, legs)))


def extremes(values: Array, starts: Indices, pick: np.ufunc) -> Indices:
    """Where each stretch, from one start to the next, has its maximum or minimum."""
    levels = np.repeat(pick.reduceat(values, starts), np.diff(starts, append=len(values)))
    found = np.flatnonzero(values[starts[0] :] == levels) + starts[0]
    return np.asarray(found[np.searchsorted(found, starts)])


def span_near(values: Array, at: Indices, turn: int, depth: float) -> tuple[int, int]:
    """How many samples before and from a turn stay within `depth` of it, up to the turns on either side."""
    start, end = at[turn - 1] if turn else 0, at[turn + 1] + 1 if turn + 1 < len(at) else len(values)
    near = np.abs(values[start:end] - values[at[turn]]) < depth
    split = at[turn] - start
    return int(np.count_nonzero(near[:split])), int(np.count_nonzero(near[split:]))


def some(turns: Indices, count: int = 24) -> list[int]:
    """A few from all over, where looking at each would be slow."""
    if len(turns) > count:
        turns = turns[(np.arange(count) * 0.6180339887498949 % 1.0 * len(turns)).astype(np.intp)]
    return [int(turn) for turn in turns]
