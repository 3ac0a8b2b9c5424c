"""Where a sweep puts its points."""

from collections.abc import Iterator, Mapping

import numpy as np

from labsuite.toolkit import Array, spaced

#: An adaptive sweep picks from an even grid of at least this many levels.
GRID = 41
#: It ends when straight lines between its points miss the curve by less than this share of the highest rate.
_TOLERANCE = 0.008
#: A neuron that has not fired is tried until no gap is wider than the sweep over this.
_SILENT_PARTS = 8
#: A gap beyond this share of the sweep is always split. Three points can lie on a line by chance, as on an
#: S.
_WIDEST_GAP = 1 / 3


def adaptive(start: float, stop: float, most: int, rates: Mapping[float, float]) -> Iterator[float]:
    """Levels to measure, each where the curve is least known. The caller enters their rates in `rates`."""
    grid = np.array(spaced(start, stop, max(GRID, most)))
    taken: list[int] = []
    seeds = [len(grid) - 1, 0, len(grid) // 2]
    while len(taken) < most:
        places = np.array(sorted(taken))
        values = np.nan_to_num([rates[grid[place]] for place in places])
        if (place := seeds.pop(0) if seeds else _least_known(places, values, len(grid))) is None:
            return
        taken.append(place)
        yield float(grid[place])


def _least_known(places: Array, rates: Array, size: int) -> int | None:
    """The middle of the gap with the largest likely error, or the likely threshold within it."""
    gaps, top = np.diff(places), rates.max()
    if not top > 0:  # it may fire anywhere between silence and being stuck
        widest = int(gaps.argmax())
        return int(places[widest] + gaps[widest] // 2) if gaps[widest] > size // _SILENT_PARTS else None
    errors, choices = np.zeros(len(gaps)), places[:-1] + gaps // 2
    for index, gap in enumerate(gaps):
        left, right = rates[index : index + 2] > 0
        if gap < 2 or not (left or right):
            continue
        if left != right:
            errors[index], choices[index] = _onset(places, rates, index, top)
            continue
        # A chord of length h misses a curve by f''·h²/8.
        bends = [_bend(places[first : first + 3], rates[first : first + 3]) for first in (index - 1, index)]
        known = [bend for bend in bends if bend is not None]
        errors[index] = max(known) * gap**2 / 8 if known else top
        if gap > _WIDEST_GAP * size:
            errors[index] = max(errors[index], 1.01 * _TOLERANCE * top)
    worst = int(errors.argmax())
    return int(choices[worst]) if errors[worst] > _TOLERANCE * top else None


def _bend(places: Array, rates: Array) -> float | None:
    if len(places) < 3 or not (rates > 0).all():
        return None
    return float(abs(2 * np.diff(np.diff(rates) / np.diff(places))[0] / (places[2] - places[0])))


def _onset(places: Array, rates: Array, index: int, top: float) -> tuple[float, int]:
    """For a gap with one silent end: how wrong it may be, and where to look. Silence is slow to prove, so
    the search comes down on the threshold from the firing side."""
    fires, quiet, beyond = (
        (index + 1, index, index + 2) if rates[index + 1] > 0 else (index, index + 1, index - 1)
    )
    reach = abs(int(places[quiet] - places[fires]))
    step = reach // 2
    if 0 <= beyond < len(rates) and rates[beyond] > rates[fires]:
        to_zero = rates[fires] * abs(places[beyond] - places[fires]) / (rates[beyond] - rates[fires])
        step = int(np.clip(np.ceil(to_zero - 1.01), 1, reach - 1)) if to_zero < reach else step
    return float(min(rates[fires], top)), int(places[fires] + np.sign(places[quiet] - places[fires]) * step)
