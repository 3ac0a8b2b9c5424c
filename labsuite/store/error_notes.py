"""Turns the errors of estimates, and findings, into the journal's notes and back."""

import itertools
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsuite.store.columns import storable
from labsuite.store.journal import Note
from labsuite.values.estimate import Estimate, Scatter, parts_of
from labsuite.values.stored_points import Error, ErrorKind, StoredFinding

ERROR_COLUMNS = {
    "row": np.int64,
    "column": np.int32,
    "kind": np.int8,
    "source": np.int64,
    "shift": np.float64,
}


class ErrorWriter:
    """Gives each name, random error and finding a number. A note spells out only the names that are new."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._scatters: weakref.WeakKeyDictionary[Scatter, int] = weakref.WeakKeyDictionary()
        self._names: dict[str, int] = {}
        self._findings: dict[str, int] = {}
        self._new_names: dict[int, str] = {}

    def begin_sweep(self) -> None:
        """The notes that follow can be read without the earlier ones, and have findings of their own."""
        self._findings = {}
        self._new_names = {number: name for name, number in self._names.items()}

    def of_row(self, row: int, estimates: Mapping[str, Estimate]) -> Note:
        errors = [(self._name(name), *error) for name, each in estimates.items() for error in self._of(each)]
        return self._with_new_names({"type": "errors", "row": row, "errors": errors})

    def of_finding(self, name: str, estimate: Estimate) -> Note:
        doubts = [(storable(doubt.cause), storable(doubt.message)) for doubt in estimate.doubts]
        finding = StoredFinding(
            self._finding(name), storable(name), float(estimate.value), self._of(estimate), doubts
        )
        return self._with_new_names({"type": "finding", "finding": finding._asdict()})

    def _of(self, estimate: Estimate) -> list[Error]:
        parts = parts_of(estimate)
        # A scatter of exactly zero is stored too, since it differs from one that is not known.
        scatter = {} if parts.scatter is None else parts.scatter or {Scatter(): 0.0}
        return [
            *((ErrorKind.SCATTER, self._scatter(each), float(shift)) for each, shift in scatter.items()),
            *((ErrorKind.SHARED, self._name(each), shift) for each, shift in parts.shared.items()),
            *(
                (ErrorKind.PENDING, self._finding(each), float(slope))
                for each, slope in parts.pending.items()
            ),
        ]

    def _scatter(self, scatter: Scatter) -> int:
        if scatter not in self._scatters:
            self._scatters[scatter] = next(self._numbers)
        return self._scatters[scatter]

    def _finding(self, name: str) -> int:
        if name not in self._findings:
            self._findings[name] = next(self._numbers)
        return self._findings[name]

    def _name(self, name: str) -> int:
        if (name := storable(name)) not in self._names:
            self._new_names[len(self._names)] = name
            self._names[name] = len(self._names)
        return self._names[name]

    def _with_new_names(self, note: Note) -> Note:
        names, self._new_names = list(self._new_names.items()), {}
        return note | {"names": names}


class ErrorReader:
    """Collects what those notes hold."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self.findings: list[StoredFinding] = []
        self._entries: list[tuple[Any, ...]] = []

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, note: Note) -> None:
        self.names.update(note["names"])
        if note["type"] == "finding":
            self.findings.append(StoredFinding(**note["finding"]))
        else:
            self._entries += [(note["row"], *error) for error in note["errors"]]

    def take(self) -> dict[str, NDArray[Any]]:
        """The errors of the rows since the last call, as columns."""
        table, self._entries = np.array(self._entries, dtype=list(ERROR_COLUMNS.items())), []
        return {name: table[name] for name in ERROR_COLUMNS}
