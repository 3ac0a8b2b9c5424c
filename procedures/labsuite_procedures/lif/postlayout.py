"""A post-layout table of frequency against synaptic current, read backwards: the paper's section IV-A."""

import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labsuite import InputError
from labsuite.toolkit import Array, Column, read_table

log = logging.getLogger(__name__)

#: No synapse carries a milliampere, and no neuron worth a table stays under 1 Hz.
_LARGEST_CURRENT, _LOWEST_PEAK_RATE = 1e-3, 1.0
#: Currents that give one frequency and differ by more than this share are no answer.
_AMBIGUOUS = 0.05
_CAPITALS = {"FA": 1e-15, "PA": 1e-12, "NA": 1e-9, "UA": 1e-6, "MA": 1e-3, "KHZ": 1e3, "MHZ": 1e6}


@dataclass(frozen=True, eq=False)
class PostLayout:
    """The rows that fire, by rising current."""

    currents: Array
    frequencies: Array

    def frequency(self, current: float) -> float:
        """NaN outside the table."""
        return float(np.interp(current, self.currents, self.frequencies, math.nan, math.nan))

    def synaptic_current(self, frequency: float) -> float:
        """NaN outside the table, and where a curve that bends back gives the frequency twice."""
        before, after = self.frequencies[:-1] - frequency, self.frequencies[1:] - frequency
        rows = np.flatnonzero(before * after <= 0)
        if not len(rows):
            return math.nan
        rise = (after - before)[rows]
        shares = np.divide(-before[rows], rise, out=np.zeros(len(rows)), where=rise != 0)
        found = self.currents[rows] + shares * np.diff(self.currents)[rows]
        return float(found.mean()) if np.ptp(found) <= _AMBIGUOUS * found.mean() else math.nan


def read_postlayout(path: Path) -> PostLayout:
    """Columns are told apart by their units or, where the file gives none, by their size in A and Hz."""
    columns = [_in_capitals(column) for column in read_table(path, what="post-layout table").columns]
    currents, frequencies = (_column(columns, unit, path) for unit in ("A", "Hz"))
    if np.nanmax(currents) <= 0:  # SPICE counts a current out of a pin as negative
        currents = -currents
    whole = np.isfinite(currents) & np.isfinite(frequencies)
    if len(rows := np.flatnonzero(~whole) + 1):
        listed = ", ".join(map(str, rows[:8])) + ", ..." * (len(rows) > 8)
        log.warning(
            "post-layout table %s lacks a current or a frequency in data row%s %s; left out",
            path,
            "s" * (len(rows) > 1),
            listed,
        )
    firing = whole & (frequencies > 0)
    if len(np.unique(frequencies[firing])) < 2:
        raise InputError(f"post-layout table {path} needs at least two different frequencies above zero")
    order = np.argsort(currents[firing], kind="stable")
    return PostLayout(currents[firing][order], frequencies[firing][order])


def _in_capitals(column: Column) -> Column:
    """Here the quantities settle what a header of capitals leaves open: MA is milli, and MHZ mega."""
    spelt = (column.unit or re.split(r"[\W_]", column.name)[-1]).upper()
    if spelt not in _CAPITALS:
        return column
    return Column(column.name, "A" if spelt.endswith("A") else "Hz", column.values * _CAPITALS[spelt])


def _column(columns: list[Column], unit: str, path: Path) -> Array:
    def plausible(column: Column) -> bool:
        largest = np.nanmax(np.abs(column.values))
        return bool(largest < _LARGEST_CURRENT if unit == "A" else largest > _LOWEST_PEAK_RATE)

    found = [column for column in columns if column.unit == unit] or [
        column for column in columns if not column.unit and plausible(column)
    ]
    if len(found) != 1:
        raise InputError(
            f"post-layout table {path} has {len(found) or 'no'} columns that could be the "
            f"{'current' if unit == 'A' else 'frequency'}; give it one of each, under headings such as "
            "`current (pA)` and `frequency (kHz)`"
        )
    return found[0].values
