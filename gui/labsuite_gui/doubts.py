"""Which rows and cells a run's doubts fall on."""

from collections.abc import Collection

from labsuite.frontend import Doubt
from labsuite_gui.live import Shown


def doubts_on(run: Shown, columns: Collection[str]) -> list[Doubt]:
    """Those that name one of the columns, and those that name rows and no column at all."""
    return [
        doubt
        for doubt in run.doubts
        if any(name in columns for name in doubt.figures)
        or (doubt.rows and not any(name in run.units for name in doubt.figures))
    ]


def falls_on(doubt: Doubt, row: int) -> bool:
    """A doubt on a column that names no rows falls on all."""
    return not doubt.rows or row in doubt.rows


def causes(doubts: Collection[Doubt]) -> str:
    return ", ".join(dict.fromkeys(doubt.cause.replace("_", " ") for doubt in doubts))
