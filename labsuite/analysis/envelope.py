"""Thins a long trace for drawing without losing a narrow spike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def envelope_indices(values: NDArray[Any], bins: int) -> NDArray[np.intp]:
    """The indices, in order, of both ends and of the extremes in each of about `bins` stretches."""
    count = len(values)
    if count <= 4 * bins:
        return np.arange(count)
    width = count // bins
    whole = count - count % width
    kept = [np.array([0, count - 1])]
    for start, rows in ((0, values[:whole].reshape(-1, width)), (whole, values[whole:].reshape(1, -1))):
        if rows.size:
            offsets = start + width * np.arange(len(rows))
            low, high = rows.argmin(axis=1), rows.argmax(axis=1)
            if rows.dtype.kind == "f" and len(gaps := np.flatnonzero(np.isnan(values[offsets + low]))):
                # argmin and argmax stop at a NaN, which would hide a spike beside it.
                low[gaps] = np.nan_to_num(rows[gaps], nan=np.inf).argmin(axis=1)
                high[gaps] = np.nan_to_num(rows[gaps], nan=-np.inf).argmax(axis=1)
            kept += [offsets + low, offsets + high]
    return np.unique(np.concatenate(kept))
