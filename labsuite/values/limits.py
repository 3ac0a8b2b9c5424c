"""Closed ranges with a unit: what a bench may apply, and what a chip must meet."""

import math
from dataclasses import dataclass

from labsuite.errors import InputError
from labsuite.values.units import format_exact, format_quantity, parse_quantity


@dataclass(frozen=True)
class Limit:
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""

    @classmethod
    def parse(cls, ends: object, unit: str) -> "Limit":
        """From `[low, high]` or `low..high`. An empty end is open."""
        if isinstance(ends, str):
            ends = ends.split("..")
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError("give a lower and an upper limit")
        low, high = (
            unbounded if end is None or not str(end).strip() else parse_quantity(end, unit)
            for end, unbounded in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if low > high:
            raise InputError(f"the lower limit {ends[0]!r} lies above the upper limit {ends[1]!r}")
        return cls(low, high, unit)

    def __contains__(self, value: float) -> bool:
        # 20 steps of 10 mV come to 200 mV and a rounding error, which is not a violation.
        return math.isfinite(value) and math.isclose(value, self.nearest(value), rel_tol=1e-12)

    def nearest(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    def objection(self, name: str, value: float | None, doubt: str = "") -> str | None:
        """Why a figure does not pass; None if it does."""
        if value is None:
            return f"{name} could not be measured"
        if doubt:
            return f"{name} is {doubt}"
        shown = format_quantity(value, self.unit, digits=6)
        return None if value in self else f"{name} is {shown}, and must be {self}"

    def __str__(self) -> str:
        low, high = (
            format_exact(end, self.unit) if math.isfinite(end) else "" for end in (self.low, self.high)
        )
        return (
            f"{low} to {high}"
            if low and high
            else (low and f"at least {low}") or (high and f"at most {high}")
        )
