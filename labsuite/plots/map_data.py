"""What a declared map shows: rows as an image, for any drawing library."""

import numpy as np
from numpy.typing import NDArray

from labsuite.plots.curve_data import holds_arrays, is_numeric
from labsuite.values.measured import Array, Points
from labsuite.values.presentation import Map

_MOST_RESAMPLED = 1000


class MapGrid:
    """`z[j, i]` belongs to the ascending centres `x[i]` and `y[j]`, and is NaN where nothing was measured.

    Where a place was measured twice, the later row shows.
    """

    def __init__(self, view: Map) -> None:
        self.view = view
        self.x, self.y, self.z = np.empty(0), np.empty(0), np.empty((0, 0))
        #: Whether the lines have no x in common, so that each cell shows its line's nearest point.
        self.resampled = False
        self._rows = 0
        self._cells = 0

    def update(self, points: Points) -> "MapGrid":
        """Take the table as it has grown. On a regular grid only its new rows are looked at."""
        if not self.resampled:
            self._add(*self._triples(points, self._rows))
        if self.resampled:
            self._resample(*self._triples(points, 0))
        self._rows = len(points.get(self.view.z, ()))
        return self

    def _triples(self, points: Points, start: int) -> tuple[Array, Array, Array]:
        view, nothing = self.view, (np.empty(0),) * 3
        if view.z not in points or not (view.y is None or is_numeric(points, view.y)):
            return nothing
        z = points[view.z][start:]
        y = points[view.y][start:] if view.y else np.arange(start, start + len(z))
        if holds_arrays(points, view.z):
            given = points[view.x][start:] if view.x and holds_arrays(points, view.x) else None
            places = [np.arange(len(cell)) for cell in z] if given is None else given
            whole = [len(a) == len(b) for a, b in zip(places, z, strict=True)]
            y = np.repeat(y[whole], [len(cell) for cell in z[whole]])
            x = np.concatenate([[], *(each for each, kept in zip(places, whole, strict=True) if kept)])
            z = np.concatenate([[], *z[whole]])
        elif view.x and is_numeric(points, view.x) and is_numeric(points, view.z):
            x = points[view.x][start:]
        else:
            return nothing
        x, y, z = (np.asarray(values, np.float64) for values in (x, y, z))
        shown = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not view.log_x)) & ((y > 0) | (not view.log_y))
        return x[shown], y[shown], np.where(np.isfinite(z), z, np.nan)[shown]

    def _add(self, x: Array, y: Array, z: Array) -> None:
        self._cells += len(z)
        xs, ys = np.union1d(self.x, x), np.union1d(self.y, y)
        # A sweep in progress lacks less than one line.
        if len(xs) * len(ys) - self._cells >= max(len(xs), len(ys), 1):
            self.resampled = True
            return
        if (len(ys), len(xs)) != self.z.shape:
            grown = np.full((len(ys), len(xs)), np.nan)
            lines = np.searchsorted(ys, self.y)
            if len(xs) == len(self.x):
                grown[lines] = self.z
            else:
                grown[np.ix_(lines, np.searchsorted(xs, self.x))] = self.z
            self.x, self.y, self.z = xs, ys, grown
        self.z[np.searchsorted(ys, y), np.searchsorted(xs, x)] = z

    def _resample(self, x: Array, y: Array, z: Array) -> None:
        order = np.lexsort((x, y))
        x, y, z = x[order], y[order], z[order]
        self.y, starts = np.unique(y, return_index=True)
        if len(self.y) > 0.7 * len(y):
            self._bin(x, y, z)
            return
        longest = int(np.diff([*starts, len(y)]).max())
        self.x = _spread(x, min(_MOST_RESAMPLED, 8 * longest), self.view.log_x)
        self.z = np.full((len(self.y), len(self.x)), np.nan)
        for line, xs, zs in zip(self.z, np.split(x, starts[1:]), np.split(z, starts[1:]), strict=True):
            first, last = _nearest(self.x, xs[[0, -1]], self.view.log_x)
            line[first : last + 1] = zs[_nearest(xs, self.x[first : last + 1], self.view.log_x)]

    def _bin(self, x: Array, y: Array, z: Array) -> None:
        """Both coordinates were measured, so there are no lines."""
        side = min(_MOST_RESAMPLED, int(np.sqrt(len(z))) or 1)
        self.x, self.y = _spread(x, side, self.view.log_x), _spread(y, side, self.view.log_y)
        self.z = np.full((len(self.y), len(self.x)), np.nan)
        self.z[_nearest(self.y, y, self.view.log_y), _nearest(self.x, x, self.view.log_x)] = z


def _spread(values: Array, count: int, log: bool) -> Array:
    return np.unique((np.geomspace if log else np.linspace)(values.min(), values.max(), count))


def _nearest(centres: Array, values: Array, log: bool) -> NDArray[np.intp]:
    return np.searchsorted(edges(centres, log)[1:-1], values)


def edges(centres: Array, log: bool = False) -> Array:
    """Where the cells around ascending centres begin and end."""
    if log:
        return np.exp(edges(np.log(centres)))
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1) / 10)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
