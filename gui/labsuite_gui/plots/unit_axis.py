"""An axis in SI units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from labsuite.frontend import si_prefix
from labsuite.toolkit import format_quantity

_CHARACTER_PIXELS = 7


class UnitAxis(pg.AxisItem):
    """Each tick carries its own prefix and unit, so that no scale factor can be missed or be wrong."""

    unit = ""
    blank = False

    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> Any:
        span = maxVal - minVal
        if span > 12:
            return [(spacing, values) for spacing, values in stdTicks if spacing >= 1]
        if span < 0.7:  # too close for decades: round values, unevenly spaced
            step = 10 ** math.floor(math.log10((10**maxVal - 10**minVal) / 2))
            step *= next(n for n in (1, 2, 5) if n * step * 6 > 10**maxVal - 10**minVal)
            values = np.arange(math.ceil(10**minVal / step), 10**maxVal / step) * step
            return [(None, np.log10(values).tolist())]
        decades = range(math.floor(minVal), math.ceil(maxVal) + 1)
        levels = [[1], [2, 5]] if span < 3.5 else [[1]]
        ticks = [[decade + math.log10(n) for decade in decades for n in level] for level in levels]
        return [(None, [tick for tick in level if minVal <= tick <= maxVal]) for level in ticks]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.blank:
            return [""] * len(values)
        if self.logMode:
            return [format_quantity(10.0 ** min(value, 300), self.unit, digits=6) for value in values]
        return self._uncrowded(self._linear_texts(values, spacing), spacing)

    def _uncrowded(self, texts: list[str], spacing: float) -> list[str]:
        """pyqtgraph draws every major label, even on top of its neighbour."""
        room = self.geometry().width() * spacing / (abs(self.range[1] - self.range[0]) or 1)
        needed = _CHARACTER_PIXELS * (max(map(len, texts), default=0) + 1)
        every = math.ceil(needed / room) if self.orientation == "bottom" and room > 0 else 1
        return [text * (index % every == 0) for index, text in enumerate(texts)]

    def _linear_texts(self, values: Sequence[float], spacing: float) -> list[str]:
        divisor, unit = si_prefix(0.8 * max(map(abs, self.range)), self.unit)
        return [
            f"{round(value / spacing) * spacing / divisor:.12g} {unit * (abs(value) > spacing / 2)}".strip()
            for value in values
        ]
