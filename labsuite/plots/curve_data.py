"""What a declared plot shows, for any drawing library."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.values.measured import Array, Points
from labsuite.values.presentation import Plot
from labsuite.values.units import format_quantity

#: Okabe and Ito's colours, which stay distinct with every common kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#8C564B")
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


def cell_text(value: object, unit: str) -> str:
    return (
        format_quantity(float(value), unit, digits=3)
        if isinstance(value, int | float | np.number)
        else str(value)
    )


def is_numeric(points: Points, name: str) -> bool:
    return name in points and points[name].dtype != object


def curves(points: Points, units: Mapping[str, str], plot: Plot) -> list[Curve]:
    """The drawable points of each group; none if a column is missing or is no number."""
    if not (is_numeric(points, plot.x) and is_numeric(points, plot.y)):
        return []
    x, y = (np.asarray(points[name], dtype=np.float64) for name in (plot.x, plot.y))
    error = points[name] if is_numeric(points, name := f"{plot.y}_uncertainty") else None
    measured = np.isfinite(x) & np.isfinite(y)
    shown = measured
    for values, log in ((x, plot.log_x), (y, plot.log_y)):
        shown = shown & (values > 0) if log else shown
    result = []
    for label, members in _groups(points, units, plot.group).items():
        drawn = shown[members]
        hidden = int(np.count_nonzero(measured[members]) - np.count_nonzero(drawn))
        rows = np.arange(len(x)) if isinstance(members, slice) else members
        if not drawn.all():  # otherwise a million rows are drawn without being copied
            members = rows = rows[drawn]
        result.append(
            Curve(label, x[members], y[members], None if error is None else error[members], rows, hidden)
        )
    return result


def _groups(
    points: Points, units: Mapping[str, str], name: str | None
) -> dict[str, slice | NDArray[np.intp]]:
    if name is None or name not in points:
        return {"": slice(None)}
    column, unit = points[name], units.get(name, "")
    groups: dict[str, slice | NDArray[np.intp]] = {}
    for value in dict.fromkeys(column[column == column].tolist()):
        label = cell_text(value, unit)
        groups[label if label not in groups else f"{value} {unit}"] = np.flatnonzero(column == value)
    return groups


def hidden_note(count: int) -> str:
    return f"{count} point{'s' * (count > 1)} at or below zero not shown on the log axis" if count else ""
