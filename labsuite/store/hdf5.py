"""Writes the HDF5 file from a journal's records, in constant memory."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from labsuite.store.columns import Block, from_cell, join, kind_of, storable
from labsuite.store.error_notes import ErrorReader
from labsuite.store.journal import Arrays, Note
from labsuite.store.nexus import mark_default_plot
from labsuite.values.estimate import Doubt, merged

FORMAT_VERSION = 3
_BLOCK_ROWS = 1 << 15
_TEXT = h5py.string_dtype()
_DTYPES = {"text": _TEXT, "array": h5py.vlen_dtype(np.float64)}
_SCALARS = {
    kind: (dtype, h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype))
    for kind, dtype in {str: _TEXT, float: np.dtype("f8"), int: np.dtype("i8"), bool: np.dtype("?")}.items()
}
_ONE_VALUE = h5py.h5s.create(h5py.h5s.SCALAR)
_NO_TIMES = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
_NO_TIMES.set_obj_track_times(False)


def add_rows(block: Block, note: Note, arrays: Arrays) -> None:
    """Add the note's rows, if it holds any."""
    if note["type"] == "rows":
        block.add(arrays, len(next(iter(arrays.values()))))
    elif note["type"] == "row":
        _add_cells(block, note["cells"])


def _add_cells(block: Block, cells: Mapping[str, Any]) -> None:
    block.add({name: from_cell(cell) for name, cell in cells.items() if cell is not None}, 1)


def read_column(dataset: h5py.Dataset) -> Any:
    """For a number or a text, h5py's low-level call takes a fraction of the time of its indexing."""
    shape, dtype = dataset.id.shape, dataset.id.dtype
    text = h5py.check_string_dtype(dtype)
    if shape == () and (text or dtype.kind in "biuf"):
        dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, value := np.empty((), dtype))
        return value.item().decode(text.encoding) if text else value[()]
    return dataset.asstr()[()] if text else dataset[()]


def _link_name(group: h5py.Group, name: str) -> str:
    """A name that HDF5 takes. Where it differs from the user's, `long_name` holds theirs."""
    link = storable(name).replace("/", "_")
    while link in ("", ".") or group.id.links.exists(link.encode()):
        link += "_"
    return link


class _Table:
    """Datasets of equal length in one group, appended to in blocks."""

    def __init__(self, group: h5py.Group, units: Mapping[str, str]) -> None:
        self.units = dict(units)
        self.block = Block()
        self.links: dict[str, str] = {}
        self._group = group
        self._written = 0

    def flush_if_full(self) -> None:
        if self.block.rows >= _BLOCK_ROWS:
            self.flush(last=False)

    def flush(self, *, last: bool = True) -> None:
        for name, column in self.block.columns(self.units).items():
            if name not in self.links:
                self.links[name] = _link_name(self._group, name)
                column = join([self._written, column])
                self._create(name, column if len(column) else np.empty(0), last)
            elif len(column):
                self._append(name, column, last)
                self._group[self.links[name]].attrs["units"] = self.units[name]
        self._written += self.block.rows
        self.block = Block()

    def _append(self, name: str, column: NDArray[Any], last: bool) -> None:
        dataset = self._group[self.links[name]]
        kind = kind_of(read_column(dataset)[:1] if dataset.dtype == object else np.empty(0, dataset.dtype))
        column = join([column], at_least=kind)
        if kind_of(column) == kind:
            dataset.resize((self._written + len(column),))
            _fill(dataset, self._written, column)
        else:
            column = join([read_column(dataset), column])
            del self._group[self.links[name]]
            self._create(name, column, last)

    def _create(self, name: str, column: NDArray[Any], last: bool) -> None:
        growing = {} if last else {"maxshape": (None,), "chunks": (_BLOCK_ROWS,)}
        link = self.links[name]
        if column.dtype == object:
            dtype = _DTYPES[kind_of(column)]
            _fill(dataset := self._group.create_dataset(link, column.shape, dtype, **growing), 0, column)
        else:
            dataset = self._group.create_dataset(link, data=column, **growing)
        _set_attributes(dataset, {"units": self.units[name], "long_name": name if link != name else None})


def _fill(dataset: h5py.Dataset, start: int, column: NDArray[Any]) -> None:
    if column.dtype == object and kind_of(column) == "array":
        # h5py's slice assignment would take equally long arrays for one matrix.
        dataset.write_direct(column.view(dataset.dtype), dest_sel=np.s_[start : start + len(column)])
    elif len(column):
        dataset[start:] = column


class _Events:
    def __init__(self, group: h5py.Group) -> None:
        self.lost: Counter[str] = Counter()
        self._group = group
        self._pending: list[Arrays] = []
        self._count = 0

    def add(self, note: Note, arrays: Arrays) -> None:
        self.lost.update(note["lost"])
        count = len(arrays["time"])
        if count:
            self._pending.append({**arrays, "row": np.full(count, note["row"], np.uint32)})
            self._count += count
        if self._count >= _BLOCK_ROWS:
            self.flush(last=False)

    def flush(self, *, last: bool = True) -> None:
        for name, dtype in (("time", np.float64), ("address", np.uint32), ("row", np.uint32)):
            column = np.concatenate([np.empty(0, dtype), *(arrays[name] for arrays in self._pending)])
            _extend(self._group, name, column, last).attrs["units"] = "s" * (name == "time")
        self._pending, self._count = [], 0


def _extend(group: h5py.Group, name: str, column: NDArray[Any], last: bool) -> h5py.Dataset:
    """Append to a dataset of numbers. One that is written all at once needs no chunks."""
    if name not in group:
        growing = {} if last else {"maxshape": (None,), "chunks": (_BLOCK_ROWS,)}
        return group.create_dataset(name, data=column, **growing)
    dataset = group[name]
    dataset.resize((len(dataset) + len(column),))
    _fill(dataset, len(dataset) - len(column), column)
    return dataset


def _write_errors(file: h5py.File, errors: ErrorReader, *, last: bool) -> None:
    if not (errors.names or errors.findings):
        return
    group = file.require_group("errors")
    for name, column in errors.take().items():
        _extend(group, name, column, last)
    if last:
        group["names"] = np.array(
            [errors.names.get(n, "") for n in range(max(errors.names, default=-1) + 1)], _TEXT
        )
        file["findings"] = np.array([json.dumps(each._asdict()) for each in errors.findings], _TEXT)


def write_tree(
    group: h5py.Group, tree: Mapping[str, Any], attributes: Mapping[str, Any] | None = None
) -> None:
    """Mappings become groups and the rest datasets, which unlike attributes have no size limit."""
    for name, value in tree.items():
        link = _link_name(group, name)
        if isinstance(value, Mapping):
            write_tree(node := group.create_group(link, track_order=True), value)
        elif type(value) in _SCALARS and link.isascii() and (cell := _scalar(value)):
            made = h5py.h5d.create(group.id, link.encode(), cell[0], _ONE_VALUE, dcpl=_NO_TIMES)
            made.write(h5py.h5s.ALL, h5py.h5s.ALL, cell[2], cell[1])
            node = h5py.HLObject(made)
        else:
            node = group.create_dataset(link, data=_storable(value))
        _set_attributes(
            node, (attributes or {}).get(name, {}) | ({"long_name": name} if link != name else {})
        )


def _scalar(value: Any) -> tuple[Any, Any, NDArray[Any]] | None:
    """Its types in the file and in memory, and the value, for h5py's low-level calls, which are quicker."""
    if type(value) is int and not -(2**63) <= value < 2**63:
        return None
    dtype, in_file, in_memory = _SCALARS[type(value)]
    return in_file, in_memory, np.array(storable(value) if type(value) is str else value, dtype)


def _storable(value: Any) -> Any:
    if value is None:
        return h5py.Empty("f8")
    if isinstance(value, list | tuple) and not all(isinstance(item, int | float) for item in value):
        return np.array([storable(str(item)) for item in value], _TEXT)
    if isinstance(value, str) or np.asarray(value).dtype == object:
        return storable(str(value))
    return value


def _set_attributes(node: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for key, value in attributes.items():
        if type(value) in _SCALARS and (cell := _scalar(value)):
            h5py.h5a.create(node.id, key.encode(), cell[0], _ONE_VALUE).write(cell[2], cell[1])
        elif value is not None:
            node.attrs[key] = _storable(value)


def write_hdf5(file: h5py.File, records: Iterable[tuple[Note, Arrays]]) -> None:
    """Notes of type `start` and `state` set keys of the run's state, the later over the earlier."""
    groups = {
        name: file.create_group(name, track_order=name != "waveforms")
        for name in (
            "points",
            "waveforms",
            "events",
            "fits",
            "sweep",
            "parameters",
            "summary",
            "bench",
            "log",
        )
    }
    points = _Table(groups["points"], {})
    sweep = _Table(groups["sweep"], {})
    log = _Table(groups["log"], {"time": "s", "level": "", "message": ""})
    events = _Events(groups["events"])
    errors = ErrorReader()
    state: Note = {}
    doubts: list[Doubt] = []
    waveforms = 0
    for note, arrays in records:
        match note["type"]:
            case "start" | "state":
                state |= note
                points.units |= note.get("columns", {})
                sweep.units |= note.get("sweep_columns", {})
            case "swept":
                _add_cells(sweep.block, note["cells"])
                sweep.flush_if_full()
            case "column":
                points.units[note["name"]] = note["unit"]
            case "row" | "rows":
                add_rows(points.block, note, arrays)
                points.flush_if_full()
            case "log":
                log.block.add({name: from_cell(note[name]) for name in log.units}, 1)
                log.flush_if_full()
            case "waveform":
                dataset = groups["waveforms"].create_dataset(f"{waveforms:06d}", data=arrays["samples"])
                _set_attributes(dataset, note["attributes"])
                waveforms += 1
            case "events":
                events.add(note, arrays)
            case "fit":
                name = str(len(groups["fits"]))
                write_tree(groups["fits"], {name: arrays}, {name: note["attributes"]})
            case "errors" | "finding":
                errors.add(note)
                if len(errors) >= _BLOCK_ROWS:
                    _write_errors(file, errors, last=False)
            case "doubt":
                doubts.append(Doubt(**note["doubt"]))
    listed = {str(number): asdict(doubt) for number, doubt in enumerate(merged(doubts))}
    write_tree(file, {"doubts": listed})
    for table in (points, sweep, log, events):
        table.flush()
    _write_errors(file, errors, last=True)
    write_tree(groups["events"], {"lost": events.lost})
    _write_state(file, state, points.links)


def _write_state(file: h5py.File, state: Note, links: Mapping[str, str]) -> None:
    root = (
        "procedure",
        "chip",
        "simulated",
        "status",
        "verdict",
        "error",
        "start_time",
        "end_time",
        "bench_time",
    )
    _set_attributes(file, {"format_version": FORMAT_VERSION} | {key: state.get(key) for key in root})
    file.attrs["plots"] = json.dumps(state["plots"])
    if state.get("over"):
        file.attrs["over"] = json.dumps(state["over"])
    write_tree(
        file["parameters"],
        state["parameters"],
        {n: {"units": u} for n, u in state["parameter_units"].items()},
    )
    write_tree(file["bench"], state["bench"])
    figures = state["summary"]
    values = {
        name: np.nan if figure["value"] is None else figure["value"] for name, figure in figures.items()
    }
    write_tree(file["summary"], values, {name: figure | {"value": None} for name, figure in figures.items()})
    mark_default_plot(file, state["plots"], links)
