"""Which rows and cells a run's doubts fall on."""

from collections.abc import Collection

from labsuite import Plot
from labsuite.frontend import Doubt, Map
from labsuite_gui.live import Shown


def doubts_on(run: Shown, columns: Collection[str]) -> list[Doubt]:
    """Those that name one of the columns, and those that name rows and no column at all."""
    return [
        doubt
        for doubt in run.doubts
        if any(name in columns for name in doubt.figures)
        or (doubt.rows and not any(name in run.units for name in doubt.figures))
    ]


def doubts_in(run: Shown, view: Plot | Map) -> list[Doubt]:
    """Those on what the view shows, with the rows of its own table."""
    names = [name for name in (view.x, view.y, *(view.also if isinstance(view, Plot) else [view.z])) if name]
    if not view.summary:
        return doubts_on(run, names)
    cells = enumerate(run.sweep.get("doubted", ()))
    rows = tuple(row for row, cell in cells if set(names) & set(str(cell).split(", ")))
    naming = [doubt for doubt in run.doubts if set(names) & set(doubt.figures)]
    return [Doubt(causes(naming), "", tuple(names), rows)] if rows else []


def falls_on(doubt: Doubt, row: int) -> bool:
    """A doubt on a column that names no rows falls on all."""
    return not doubt.rows or row in doubt.rows


def causes(doubts: Collection[Doubt]) -> str:
    return ", ".join(dict.fromkeys(doubt.cause.replace("_", " ") for doubt in doubts))
