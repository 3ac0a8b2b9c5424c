"""Writes a run's rows, waveforms and events to its journal, and tells a listener of each."""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from labsuite.errors import InputError, LabsuiteError, StoreError
from labsuite.store.cells import si_unit_of, to_cell
from labsuite.store.columns import column_units, storable
from labsuite.store.data_listener import DataListener
from labsuite.store.error_notes import ErrorWriter
from labsuite.store.journal import Journal, Note
from labsuite.store.reader import Run
from labsuite.store.recovery import open_here, read_points, settle, writer_identity
from labsuite.values.estimate import Doubt, Estimate, EstimateCell
from labsuite.values.measured import Events, Fit, Waveform
from labsuite.values.presentation import View, view_to_json
from labsuite.values.stored_points import StoredPoints

_CODES: dict[type, str] = {float: "d", int: "q", bool: "?", np.float64: "d", np.float32: "d", np.bool_: "?"}
_CODES |= dict.fromkeys((np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32), "q")
_CODES[EstimateCell] = "d"
#: A row's labels and types, its columns' names, what appends it if it holds only numbers, and the places of
#: the cells that come from estimates.
_Layout = tuple[list[str], list[type], tuple[str, ...], Callable[[Sequence[Any]], None] | None, list[int]]


class Recorder:
    def __init__(self, path: Path, start: Note, labels: Sequence[str], listener: DataListener) -> None:
        self.rows = 0
        self._listener = listener
        self._labels = list(dict.fromkeys(labels))
        self.units = column_units(self._labels)
        self._names = {name: name for name in self.units} | dict(zip(self._labels, self.units, strict=True))
        self._layouts: dict[tuple[object, ...], _Layout] = {}
        self._latest: _Layout = [], [], (), None, []
        self._errors = ErrorWriter()
        #: Called with the estimates of a row, by column, before that row is stored.
        self.on_estimates: Callable[[Mapping[str, Estimate]], None] = lambda estimates: None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.journal = Journal(path)
        except OSError as error:
            if path.exists():
                raise InputError(f"{path} exists, and a run never overwrites; choose another name") from None
            raise InputError(f"cannot create {path}: {error.strerror or error}") from None
        self._writer = writer_identity()
        self._unwritten: list[Note] = []
        open_here.add(self._writer["run"])
        try:
            self.journal.note({"type": "start", "writer": self._writer, "columns": self.units} | start)
        except StoreError:
            self._close()
            path.unlink()
            raise
        self._sweep_start = self.journal.size, 0

    def annotate(self, note: Note) -> None:
        """Store a message or a change of state. It never fails: a full disk must not stop a shutdown."""
        try:
            self.journal.note(note)
        except StoreError:
            self._unwritten.append(note)

    def finish(self) -> Run:
        """Close the journal and make it the HDF5 file."""
        self._close()
        return Run(self.journal.path, settle(self.journal.path, self._unwritten))

    def _close(self) -> None:
        self.journal.close()
        open_here.discard(self._writer["run"])

    def row(self, record: Mapping[str, Any]) -> None:
        try:
            values = [*record.values()]
        except AttributeError:
            kind = type(record).__name__
            raise LabsuiteError(f"a row must map column names to values, not be a {kind}") from None
        labels, types, names, append, estimated = self._latest
        if [*record] != labels or [*map(type, values)] != types:
            labels, types, names, append, estimated = self._latest = self._layout(record)
        if estimated:
            self._store_estimates({names[place]: values[place] for place in estimated})
        try:
            if append:
                append(values)
        except struct.error:  # an integer beyond 64 bits
            append = None
        if not append:
            self._adopt_units(names, values)
            values = [to_cell(value, self.units[name]) for name, value in zip(names, values, strict=True)]
            self.journal.note({"type": "row", "cells": dict(zip(names, values, strict=True))})
        self.rows += 1
        self._listener.row(names, values)

    def _store_estimates(self, cells: Mapping[str, EstimateCell | Estimate]) -> None:
        self.on_estimates({name: getattr(cell, "estimate", cell) for name, cell in cells.items()})
        known = {name: c.estimate for name, c in cells.items() if isinstance(c, EstimateCell) and c == c}
        self.journal.note(self._errors.of_row(self.rows, known))

    def finding(self, name: str, estimate: Estimate) -> None:
        self.journal.note(self._errors.of_finding(name, estimate))

    def _adopt_units(self, names: Sequence[str], values: Sequence[Any]) -> None:
        """As in PyMeasure, a column without a unit takes the SI unit of its first pint quantity."""
        for name, value in zip(names, values, strict=True):
            if not self.units[name] and (unit := si_unit_of(value)):
                self.journal.note({"type": "column", "name": name, "unit": unit})
                self.units[name] = unit

    def begin_sweep(self) -> None:
        """The rows that follow can be read on their own, as an inner sweep of a nested one."""
        self._layouts.clear()
        self._latest = [], [], (), None, []
        self._errors.begin_sweep()
        self._sweep_start = self.journal.size, self.rows

    def points(self) -> StoredPoints:
        """The rows since `begin_sweep`, read back from the journal."""
        return read_points(self.journal.path, self.units, *self._sweep_start)

    def swept(self, cells: Mapping[str, Any]) -> None:
        """A row of a nested sweep's table of figures."""
        self.journal.note({"type": "swept", "cells": dict(cells)})
        self._listener.swept(cells)

    def views(self, views: Sequence[View]) -> None:
        self.annotate({"type": "state", "plots": [view_to_json(view) for view in views]})
        self._listener.views(views)

    def _layout(self, record: Mapping[str, Any]) -> _Layout:
        types = [type(value) for value in record.values()]
        if (key := (*record, *types)) not in self._layouts:
            names, codes = self._column_names(record), "".join(_CODES.get(each, "") for each in types)
            append = self.journal.layout(names, codes) if names and len(codes) == len(names) else None
            estimated = [place for place, each in enumerate(types) if each in (EstimateCell, Estimate)]
            self._layouts[key] = list(record), types, names, append, estimated
        return self._layouts[key]

    def _column_names(self, record: Mapping[str, Any]) -> tuple[str, ...]:
        for label in record:
            if label not in self._names:  # a column that was not declared is kept all the same
                self._labels.append(label)
                name, unit = column_units(self._labels).popitem()
                self.journal.note({"type": "column", "name": name, "unit": unit})
                self._names[label], self.units[name] = name, unit
                self._names.setdefault(name, name)
        names = tuple(self._names[label] for label in record)
        if len(set(names)) < len(names):
            raise LabsuiteError(f"a row names one column twice: {', '.join(record)}")
        return names

    def batch(self, record: Mapping[str, Any], constants: Mapping[str, Any] | None = None) -> None:
        """A ragged batch is kept, with gaps at the end of its short columns, and then refused."""
        if not isinstance(record, Mapping) or not all(
            hasattr(column, "__len__") and not isinstance(column, str | bytes) for column in record.values()
        ):
            raise LabsuiteError("a batch must map column names to sequences")
        lengths = {label: len(column) for label, column in record.items()}
        ragged = len(set(lengths.values())) > 1
        count = max(lengths.values(), default=0)
        record = {label: np.full(count, cell) for label, cell in (constants or {}).items()} | dict(record)
        if count and not ragged and all(map(_is_numeric_array, record.values())):
            names = self._column_names(record)
            columns = {
                name: column.astype(_CODES[column.dtype.type])
                for name, column in zip(names, record.values(), strict=True)
            }
            self.journal.note({"type": "rows"}, columns)
            self.rows += count
            self._listener.rows(columns)
        else:
            lists = {label: list(column) for label, column in record.items()}
            for index in range(count):
                self.row({label: cells[index] for label, cells in lists.items() if index < len(cells)})
        if ragged:
            sizes = ", ".join(f"{label} has {length}" for label, length in lengths.items())
            raise LabsuiteError(f"the columns of a batch differ in length: {sizes}")

    def waveform(self, waveform: Waveform) -> None:
        samples = np.asarray(waveform.samples)
        if samples.ndim != 1 or samples.dtype.kind not in "iuf":
            raise LabsuiteError(f"waveform {waveform.name} is not a one-dimensional array of numbers")
        scaling = {key: float(getattr(waveform, key)) for key in ("dt", "t0", "scale", "offset")}
        attributes = {"name": storable(waveform.name), "row": self.rows, "units": storable(waveform.unit)}
        attributes |= scaling | {"clipped": bool(waveform.clipped)}
        self.journal.note({"type": "waveform", "attributes": attributes}, {"samples": samples})
        self._listener.waveform(self.rows, waveform)

    def events(self, events: Events) -> None:
        times, addresses = np.asarray(events.times, np.float64), np.asarray(events.addresses, np.uint32)
        if times.ndim != 1 or times.shape != addresses.shape:
            raise LabsuiteError(f"events have {times.size} times and {addresses.size} addresses")
        lost = {cause: int(count) for cause, count in events.lost.items()}
        self.journal.note(
            {"type": "events", "row": self.rows, "lost": lost}, {"time": times, "address": addresses}
        )
        self._listener.events(self.rows, events)

    def fit(self, fit: Fit) -> None:
        curve = {"x": np.asarray(fit.x_values, np.float64), "y": np.asarray(fit.y_values, np.float64)}
        attributes = {"x": storable(fit.x), "y": storable(fit.y), "label": storable(fit.label)}
        self.journal.note({"type": "fit", "attributes": attributes}, curve)
        self._listener.fit(fit)

    def doubt(self, doubt: Doubt) -> None:
        self.journal.note({"type": "doubt", "doubt": asdict(doubt)})
        self._listener.doubt(doubt)


def _is_numeric_array(column: object) -> bool:
    return isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.type in _CODES
