"""How far a twin's run lies from a measured one, in units of the measurement's uncertainty."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from labsuite.analysis.estimates import column
from labsuite.errors import InputError
from labsuite.plots.curve_data import is_numeric
from labsuite.store.reader import Run
from labsuite.values.measured import Array
from labsuite.values.presentation import Plot

#: No circuit model follows a chip more closely than this, however quiet the meter.
_FLOOR = 1e-3
#: Of what a column's rows share, this part may still differ from row to row.
_UNSHARED = 0.3
_MOST_ROWS = 1000


class _Series(NamedTuple):
    name: str
    rows: NDArray[np.intp]
    values: Array
    sigma: Array
    #: The Cholesky factor of its covariance.
    factor: Array


class Comparison:
    """Every measured column counts, at the rows that are not doubted."""

    def __init__(self, run: Run) -> None:
        self._run = run
        names = [name for name in run.points if is_numeric(run.points, f"{name}_uncertainty")]
        plotted = [view.y for view in run.plots if isinstance(view, Plot) and not view.summary]
        found = (
            self._series(name) for name in names or dict.fromkeys(plotted) if is_numeric(run.points, name)
        )
        self._all = [series for series in found if series]
        if not self._all:
            raise InputError(
                f"{run.path} holds no measured column, free of doubt, that a twin could be fitted to"
            )
        #: The column behind each residual.
        self.names = np.concatenate([[series.name] * len(series.rows) for series in self._all])

    def _series(self, name: str) -> _Series | None:
        points = self._run.points
        usable = np.isfinite(points[name])
        usable[[row for row in self._run.doubted_rows(Plot(name, name)) if row < len(usable)]] = False
        rows = np.flatnonzero(usable)
        rows = rows[:: -(-len(rows) // _MOST_ROWS) or 1]
        values = points[name][rows].astype(float)
        if not values.any():
            return None
        every = column(points, name)
        estimates = [every[row] for row in rows]
        scatter = np.nan_to_num([each.statistical or 0.0 for each in estimates])
        errors = sorted({error for each in estimates for error in each.shared})
        # A row for each reading, and a column for each error that readings share.
        shifts = np.array([[each.shared.get(error, 0.0) for error in errors] for each in estimates])
        shared = np.linalg.norm(shifts, axis=1)
        floor = _FLOOR * np.where(values != 0, np.abs(values), np.abs(values[values != 0]).min())
        # The twin's readings scatter as much as the bench's.
        own = 2 * scatter**2 + (_UNSHARED * shared) ** 2 + floor**2
        factor = np.linalg.cholesky(np.diag(own) + shifts @ shifts.T)
        return _Series(name, rows, values, np.sqrt(own + shared**2), factor)

    def _predicted(self, twin: Run, series: _Series) -> Array:
        """What the twin did not give counts as zero, as for a neuron that stays silent."""
        if twin.row_count != self._run.row_count:
            raise InputError(
                f"the twin gives {twin.row_count} rows, and the result has {self._run.row_count}"
            )
        cells = twin.points.get(series.name, np.zeros(twin.row_count))
        return np.asarray(np.nan_to_num(cells[series.rows]), np.float64)

    def residuals(self, twin: Run) -> Array:
        parts = []
        for series in self._all:
            predicted, values = self._predicted(twin, series), series.values
            # A circuit's figures go as powers of its parameters, so their logarithms are nearly linear.
            clear = (np.abs(values) > 5 * series.sigma) & (predicted * values > 0)
            ratio = np.divide(predicted, values, out=np.ones(len(values)), where=clear)
            distance = np.where(clear, values * np.log(ratio), predicted - values)
            parts.append(solve_triangular(series.factor, distance, lower=True))
        return np.concatenate(parts)

    def relative_change(self, one: Run, other: Run) -> float:
        """Between two twins, in the column that changes most, at its median row."""
        changes = (
            np.abs(self._predicted(one, each) - self._predicted(other, each))
            / np.maximum(np.abs(each.values), 20 * each.sigma)
            for each in self._all
        )
        return max(float(np.median(change)) for change in changes)
