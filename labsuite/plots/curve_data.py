"""What a declared plot shows, for any drawing library."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.store.columns import kind_of
from labsuite.values.measured import Array, Points
from labsuite.values.presentation import Plot
from labsuite.values.units import format_quantity

#: Okabe and Ito's colours, which stay distinct with every common kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#8C564B")
_Groups = dict[str, slice | NDArray[np.intp]]
_ARRAY_ROWS = 8
_ACRONYM = re.compile(r"\b(inl|dnl|lsb|esop|fifo|ch\d)\b", re.IGNORECASE)


class Curve(NamedTuple):
    label: str
    x: Array
    y: Array
    error: Array | None
    #: The row that each point comes from.
    rows: NDArray[np.intp]
    #: How many points a log axis cannot show.
    hidden: int


def title_of(name: str) -> str:
    """`Input current` for the column `input_current`."""
    words = name.replace("_", " ")
    if not words.islower() or len(words) <= 2:
        return words
    return _ACRONYM.sub(lambda match: match[0].upper(), words.capitalize())


def cell_text(value: object, unit: str, digits: int = 3) -> str:
    return (
        format_quantity(float(value), unit, digits=digits)
        if isinstance(value, int | float | np.number)
        else str(value)
    )


def is_numeric(points: Points, name: str) -> bool:
    return name in points and points[name].dtype != object


def holds_arrays(points: Points, name: str | None) -> bool:
    return name is not None and name in points and kind_of(points[name]) == "array"


def curves(points: Points, units: Mapping[str, str], plot: Plot) -> list[Curve]:
    """The drawable points of each column and group; none if a column is missing or is no number."""
    if holds_arrays(points, plot.x) and holds_arrays(points, plot.y):
        return _array_curves(points, units, plot)
    if not is_numeric(points, plot.x):
        return []
    groups = _groups(points, units, [*plot.across, *filter(None, [plot.group])])
    return [
        curve._replace(label=", ".join(filter(None, [title_of(name) * bool(plot.also), curve.label])))
        for name in (plot.y, *plot.also)
        if is_numeric(points, name)
        for curve in _column_curves(points, name, plot, groups)
    ]


def _column_curves(points: Points, name: str, plot: Plot, groups: _Groups) -> list[Curve]:
    x, y = (np.asarray(points[each], dtype=np.float64) for each in (plot.x, name))
    error = points[f"{name}_uncertainty"] if is_numeric(points, f"{name}_uncertainty") else None
    measured = np.isfinite(x) & np.isfinite(y)
    shown = measured
    for values, log in ((x, plot.log_x), (y, plot.log_y)):
        shown = shown & (values > 0) if log else shown
    result = []
    for label, members in groups.items():
        drawn = shown[members]
        hidden = int(np.count_nonzero(measured[members]) - np.count_nonzero(drawn))
        rows = np.arange(len(x)) if isinstance(members, slice) else members
        if not drawn.all():  # otherwise a million rows are drawn without being copied
            members = rows = rows[drawn]
        if plot.sort:
            members = rows = rows[np.argsort(x[rows], kind="stable")]
        result.append(
            Curve(label, x[members], y[members], None if error is None else error[members], rows, hidden)
        )
    return result


def _array_curves(points: Points, units: Mapping[str, str], plot: Plot) -> list[Curve]:
    """A few rows, evenly spread, each of which holds a whole curve."""
    names = [name for name in (*plot.across, plot.group) if name and name in points]
    pairs = enumerate(zip(points[plot.x], points[plot.y], strict=True))
    filled = [row for row, (x, y) in pairs if 0 < len(x) == len(y)]
    result = []
    for row in (filled[index] for index in evenly(len(filled), _ARRAY_ROWS)):
        label = _label(points, units, names, row, 3) or f"row {row}" * (len(filled) > 1)
        cells = {name: points[name][row] for name in (plot.x, plot.y)}
        (curve,) = _column_curves(cells, plot.y, plot, {label: slice(None)})
        result.append(curve._replace(rows=np.full(len(curve.x), row)))
    return result


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, from the first to the last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most))})


def _groups(points: Points, units: Mapping[str, str], names: Sequence[str]) -> _Groups:
    names = [name for name in names if name in points and not holds_arrays(points, name)]
    if not names:
        return {"": slice(None)}
    rows = np.flatnonzero(np.all([points[name] == points[name] for name in names], axis=0))
    keys = np.zeros(len(rows), np.intp)
    for name in names:
        codes = np.unique(points[name][rows], return_inverse=True)[1]
        keys = np.unique(keys * len(rows) + codes, return_inverse=True)[1]
    order = np.argsort(keys, kind="stable")
    members = np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []
    members.sort(key=lambda each: each[0])
    for digits in (3, 6, 17):
        groups: _Groups = {_label(points, units, names, each[0], digits): each for each in members}
        if len(groups) == len(members):
            break
    return groups


def _label(points: Points, units: Mapping[str, str], names: Sequence[str], row: int, digits: int) -> str:
    return ", ".join(cell_text(points[name][row], units.get(name, ""), digits) for name in names)


def legend_title(plot: Plot) -> str:
    return ", ".join(title_of(name) for name in (*plot.across, plot.group) if name)


def hidden_note(count: int) -> str:
    return f"{count} point{'s' * (count > 1)} at or below zero not shown on the log axis" if count else ""
