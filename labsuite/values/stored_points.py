"""A run's columns together with the errors, the doubts and the findings behind their cells."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.values.estimate import Doubt, Estimate, Parts, Scatter, from_parts, with_doubts, with_findings


class ErrorKind(IntEnum):
    """What the `source` of a stored error numbers: a random error, a name, or a finding."""

    SCATTER = 0
    SHARED = 1
    PENDING = 2


#: One error of an estimate: its kind, its source, and how far it moves the value.
Error = tuple[int, int, float]


class StoredFinding(NamedTuple):
    number: int
    name: str
    value: float
    errors: Sequence[Error]
    doubts: Sequence[tuple[str, str]]


class Behind(NamedTuple):
    """What is stored behind the cells. Rows are counted from the start of the whole run."""

    #: Arrays `row`, `column`, `kind`, `source` and `shift`, with an entry for each error of each cell.
    errors: Mapping[str, NDArray[Any]] = {}
    #: The names of columns and of shared errors, by their numbers.
    names: Mapping[int, str] = {}
    findings: Sequence[StoredFinding] = ()
    doubts: Sequence[Doubt] = ()


class StoredPoints(dict[str, NDArray[Any]]):
    """Columns by name. Their first row has the number `first_row` in its run."""

    def __init__(self, columns: Mapping[str, NDArray[Any]], behind: Behind, first_row: int = 0) -> None:
        super().__init__(columns)
        self._behind, self._first_row = behind, first_row
        self._scatters: dict[int, Scatter] = {}
        self._findings = {each.number: each for each in behind.findings}
        self._read_bare: set[str] = set()

    def __getitem__(self, name: str) -> NDArray[Any]:
        self._read_bare.add(name)
        return super().__getitem__(name)

    def estimates(self, name: str) -> dict[int, Estimate]:
        """By row, those cells of a column that were stored with their errors."""
        errors, values = self._behind.errors, super().__getitem__(name)
        numbers = [number for number, each in self._behind.names.items() if each == name]
        if not (errors and numbers):
            return {}
        chosen = errors["column"] == numbers[0]
        by_row: dict[int, list[Error]] = {}
        for row, kind, source, shift in zip(
            *(errors[part][chosen].tolist() for part in ("row", "kind", "source", "shift")), strict=True
        ):
            by_row.setdefault(row - self._first_row, []).append((kind, source, shift))
        # A kill may come between a row's errors and the row itself.
        return {row: self._rebuilt(values[row], each) for row, each in by_row.items() if row < len(values)}

    def doubts_by_row(self, name: str) -> list[list[Doubt]]:
        found: list[list[Doubt]] = [[] for _ in super().__getitem__(name)]
        for doubt in self._behind.doubts:
            if name in doubt.figures:
                for row in [row - self._first_row for row in doubt.rows] or range(len(found)):
                    if 0 <= row < len(found):
                        found[row].append(Doubt(doubt.cause, doubt.message))
        return found

    def finding(self, name: str) -> Estimate | None:
        last = next((each for each in reversed(self._behind.findings) if each.name == name), None)
        return last and self.resolved(with_doubts(self._rebuilt(last.value, last.errors), _doubts(last)))

    def resolved(self, estimate: Estimate) -> Estimate:
        """With the errors and the doubts of the findings that it depends on."""
        return with_findings(estimate, self._finding_sizes)

    @cached_property
    def _finding_sizes(self) -> dict[str, Estimate]:
        return {
            _label(each): with_doubts(Estimate(each.value), _doubts(each)) for each in self._findings.values()
        }

    def doubts_of_bare_columns(self) -> list[Doubt]:
        """Those on the columns that have been read as plain arrays, which cannot carry them.

        A doubt that also names a figure is left out, since its author has said what it concerns.
        """
        return [
            Doubt(doubt.cause, doubt.message)
            for doubt in self._behind.doubts
            if self._read_bare & set(doubt.figures) and set(doubt.figures) <= self.keys()
        ]

    def _rebuilt(self, value: float, errors: Iterable[Error]) -> Estimate:
        scatter: dict[Scatter, float] = {}
        shared: dict[str, float] = {}
        pending: dict[str, float] = {}
        for kind, source, shift in errors:
            if kind == ErrorKind.SCATTER:
                scatter[self._scatters.setdefault(source, Scatter())] = shift
            elif kind == ErrorKind.SHARED:
                shared[self._behind.names.get(source, str(source))] = shift
            elif source in self._findings:
                pending[_label(self._findings[source])] = shift
        return from_parts(float(np.float64(value)), Parts(scatter or None, shared, pending, from_rows=True))


def _label(finding: StoredFinding) -> str:
    """Each inner sweep of a nested one has findings of its own, under the same names."""
    return f"{finding.name} {finding.number}"


def _doubts(finding: StoredFinding) -> list[Doubt]:
    return [Doubt(cause, message) for cause, message in finding.doubts]
