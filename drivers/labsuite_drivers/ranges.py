"""An instrument's ranges, each with its data sheet's accuracy."""

from collections.abc import Sequence
from typing import NamedTuple

from labsuite.toolkit import Accuracy, format_quantity


class Range(NamedTuple):
    """`nominal` is its name and `reach` its largest value. It errs by at most `gain · |value| + offset`."""

    nominal: float
    reach: float
    gain: float
    offset: float

    @property
    def rounding(self) -> float:
        """How far a source's level may read back from its setting. Every model's step is finer than this."""
        return self.offset / 4

    def accuracy(self, name: str, unit: str) -> Accuracy:
        """Each range is calibrated on its own, so its errors are named after it."""
        return Accuracy(f"{name} {format_quantity(self.nominal, unit)}", self.gain, self.offset)


Ranges = Sequence[Range]


def range_table(overrange: float, rows: dict[float, tuple[float, float]]) -> Ranges:
    """Ranges from a data sheet's rows, lowest first: `{range: (per cent of the value, offset)}`.

    Each range reaches `overrange` times its name, such as 1.05.
    """
    return tuple(
        Range(nominal, float(f"{nominal * overrange:.6g}"), percent / 100, offset)
        for nominal, (percent, offset) in rows.items()
    )


def fitting(ranges: Ranges, value: float) -> Range:
    """The lowest range that reaches the value, or else the highest."""
    return next((each for each in ranges if abs(value) <= each.reach), ranges[-1])
