"""Reads a result file."""

import json
import math
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple, cast, overload

import h5py
import numpy as np
from numpy.typing import NDArray

from labsuite.errors import InputError
from labsuite.store.conversions import conversions
from labsuite.store.error_notes import ERROR_COLUMNS
from labsuite.store.hdf5 import FORMAT_VERSION, read_column
from labsuite.store.journal import MAGIC, is_journal
from labsuite.store.pymeasure_csv import as_hdf5, is_pymeasure_csv
from labsuite.store.recovery import settle
from labsuite.values.estimate import Doubt
from labsuite.values.limits import Limit
from labsuite.values.measured import Events, Fit, Points, Waveform
from labsuite.values.presentation import Axis, Map, Plot, View, view_from_json
from labsuite.values.stored_points import Behind, StoredFinding, StoredPoints

if TYPE_CHECKING:
    import pandas
    import xarray

_ROWS_READ_AT_ONCE = 100_000


@dataclass(frozen=True)
class Result:
    """A figure of the summary. What is unknown is None."""

    value: float | None
    uncertainty: float | None
    unit: str
    description: str = ""
    published: float | None = None
    basis: str | None = None
    limit: Limit | None = None
    #: The part of `uncertainty` that comes from scatter. Files of version 1 hold no other part.
    statistical: float | None = None
    doubts: tuple[Doubt, ...] = ()
    #: Where `published` comes from, if the paper does not print it.
    source: str | None = None

    @property
    def passed(self) -> bool | None:
        """Whether it meets its limit, if it has one. A figure that is doubted or unknown does not."""
        if self.limit is None:
            return None
        return self.value is not None and self.value in self.limit and not self.doubts


class Message(NamedTuple):
    time: float
    level: str
    text: str


class Run:
    """One stored run. It holds no open file; waveforms, events and long columns are read when asked for."""

    def __init__(self, path: Path, copy: IO[bytes] | None = None) -> None:
        self.path = path
        self._source = copy or path.absolute()
        if copy:
            weakref.finalize(self, copy.close)
        with self._open() as file:
            version = file.attrs.get("format_version")
            if not isinstance(version, np.integer) or "procedure" not in file.attrs:
                raise InputError(f"{path} is an HDF5 file, but no labsuite result")
            if version > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}; upgrade labsuite to read it")
            root = _attributes(file)
            self.procedure: str = root["procedure"]
            self.chip: str | None = root["chip"] or None
            self.simulated: bool = root["simulated"]
            self.status: str = root["status"]
            self.verdict: str | None = root.get("verdict")
            self.error: str | None = root.get("error")
            self.start_time: str = root["start_time"]
            self.end_time: str | None = root.get("end_time")
            #: Seconds on the bench's clock.
            self.bench_time: float | None = root.get("bench_time")
            self.plots: list[View] = [view_from_json(plot) for plot in json.loads(root["plots"])]
            columns, parameters = _nodes(file["points"]), _nodes(file["parameters"])
            self.row_count = max(map(len, columns.values()), default=0)
            self.units = _units(columns)
            #: A nested sweep's parameters, the outermost first.
            self.over = [Axis(**axis) for axis in json.loads(root.get("over", "[]"))]
            self.sweep_units = _units(_nodes(file.get("sweep", {})))
            self.parameters = _read_tree(parameters)
            self.parameter_units = _units(parameters)
            self.doubts = [
                Doubt(each["cause"], each["message"], tuple(each["figures"]), tuple(each["rows"]))
                for each in _read_tree(_nodes(file.get("doubts", {}))).values()
            ]
            if self.row_count <= _ROWS_READ_AT_ONCE:  # opening the file again would cost more
                self.points = self._points_in(file, columns)
            figures = _nodes(file["summary"])
            self.summary = {name: _result(name, node, self.doubts) for name, node in figures.items()}
            self.fits = [
                Fit(x_values=node["x"][()], y_values=node["y"][()], **_attributes(node))
                for node in file["fits"].values()
            ]
            self.bench = _read_tree(_nodes(file["bench"]))
            log = [read_column(file["log"][name]).tolist() for name in ("time", "level", "message")]
            self.log = [Message(*entry) for entry in zip(*log, strict=True)]
            #: How many address events went missing, by cause.
            self.events_lost: dict[str, int] = _read_tree(_nodes(file["events/lost"]))
            self.event_count = len(file["events/time"])
            self.waveforms: Sequence[Waveform] = _Waveforms(self._source, path, len(file["waveforms"]))

    @property
    def _is_portable(self) -> bool:
        """Whether another process can use it. One that is read through an open copy of its file is not."""
        return isinstance(self._source, Path)

    def _moved_to(self, path: Path) -> "Run":
        """Follow its file, which has been renamed."""
        self.path, self._source = path, path.absolute()
        self.waveforms = _Waveforms(self._source, path, len(self.waveforms))
        return self

    def _open(self) -> Any:
        return _opened(self._source, self.path)

    @cached_property
    def points(self) -> dict[str, NDArray[Any]]:
        """The columns, by name."""
        with self._open() as file:
            return self._points_in(file, _nodes(file["points"]))

    def _points_in(self, file: h5py.File, columns: Mapping[str, h5py.Dataset]) -> StoredPoints:
        behind = Behind(doubts=self.doubts)
        if errors := file.get("errors"):
            behind = Behind(
                {name: errors[name][()] for name in ERROR_COLUMNS},
                dict(enumerate(read_column(errors["names"]))),
                [StoredFinding(**json.loads(each)) for each in read_column(file["findings"])],
                self.doubts,
            )
        return StoredPoints(_columns(columns), behind)

    @property
    def problems(self) -> list[str]:
        """Why it did not finish, or else each figure that misses its limits."""
        if self.status != "finished":
            return [self.error or f"the run is {self.status}"]
        objections = (
            each.limit.objection(
                name, each.value, f"doubted: {each.doubts[0].message}" if each.doubts else ""
            )
            for name, each in self.summary.items()
            if each.limit
        )
        return list(filter(None, [*objections, *self.sweep.get("problems", ())]))

    @property
    def doubt_count(self) -> int:
        return len(self.doubts)

    @property
    def warnings(self) -> list[Message]:
        """Those of the log that are not among the doubts."""
        doubts = {doubt.message for doubt in self.doubts}
        return [message for message in self.log if message.level == "WARNING" and message.text not in doubts]

    @property
    def metadata(self) -> dict[str, Any]:
        """The values of a PyMeasure procedure's `Metadata`."""
        return dict(self.bench.get("metadata", {}))

    @cached_property
    def sweep(self) -> dict[str, NDArray[Any]]:
        """For a nested sweep, a row for each inner one: the outer values, its figures and its rows."""
        if not self.over:
            return {}
        with self._open() as file:
            return _columns(_nodes(file["sweep"]))

    def table(self, view: Plot | Map) -> tuple[Points, Mapping[str, str]]:
        """The columns that a view is drawn from, and their units."""
        return (self.sweep, self.sweep_units) if view.summary else (self.points, self.units)

    def doubted_rows(self, view: Plot | Map) -> list[int]:
        """The rows of that table in which what the view shows is doubted."""
        names = {view.x, view.y, *(view.also if isinstance(view, Plot) else [view.z])}
        if view.summary:
            return [
                row for row, cell in enumerate(self.sweep["doubted"]) if names & set(str(cell).split(", "))
            ]
        naming = [doubt for doubt in self.doubts if names & set(doubt.figures)]
        return sorted({row for doubt in naming for row in doubt.rows or range(self.row_count)})

    @cached_property
    def waveform_rows(self) -> list[int]:
        """The row that each waveform belongs to."""
        return list(map(int, self._of_waveforms("row")))

    @cached_property
    def waveform_names(self) -> list[str]:
        return self._of_waveforms("name")

    def _of_waveforms(self, attribute: str) -> list[Any]:
        with self._open() as file:
            return [file[f"waveforms/{index:06d}"].attrs[attribute] for index in range(len(self.waveforms))]

    def waveforms_at(self, row: int) -> dict[str, Waveform]:
        """The waveforms behind a row, by name."""
        found = [self.waveforms[index] for index, owner in enumerate(self.waveform_rows) if owner == row]
        return {waveform.name: waveform for waveform in found}

    @cached_property
    def events(self) -> Events:
        with self._open() as file:
            return Events(file["events/time"][()], file["events/address"][()], self.events_lost)

    @cached_property
    def event_rows(self) -> NDArray[np.uint32]:
        """The row that each event belongs to."""
        with self._open() as file:
            return np.asarray(file["events/row"][()])

    def to_pandas(
        self, table: Literal["points", "summary", "waveforms", "events"] = "points"
    ) -> "pandas.DataFrame":
        """One of the run's tables. `attrs["units"]` has the units."""
        return cast("pandas.DataFrame", conversions().run_frame(self, table))

    def to_xarray(self) -> "xarray.Dataset":
        """Columns over `row`, events over `event`, and figures as `summary_<name>`."""
        return cast("xarray.Dataset", conversions().run_dataset(self))

    def __repr__(self) -> str:
        simulated = ", simulated" if self.simulated else ""
        return f"<Run {self.procedure}, {self.status}{simulated}, {self.row_count} rows, {str(self.path)!r}>"


def load_run(path: str | os.PathLike[str]) -> Run:
    """Open a result file, ours or PyMeasure's, first recovering it if its run was killed."""
    path = Path(path)
    try:
        copy = as_hdf5(path) if is_pymeasure_csv(path) else settle(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    return Run(path, copy)


class Heading(NamedTuple):
    procedure: str
    chip: str | None
    start_time: str
    status: str
    verdict: str | None
    simulated: bool
    doubt_count: int = 0


def is_run_file(path: Path) -> bool:
    """Whether it looks like a result rather than a capture."""
    with suppress(OSError), path.open("rb") as file:
        return (
            is_journal(head := file.read(len(MAGIC))) or head.startswith(b"\x89HDF") or is_pymeasure_csv(path)
        )
    return False


def read_heading(path: Path) -> Heading:
    """Enough to list a run, in a fraction of the time that loading it takes."""
    with suppress(InputError), _opened(path, path) as file:
        root: dict[str, Any] = _attributes(file) | {
            "verdict": file.attrs.get("verdict"),
            "doubt_count": len(file.get("doubts", ())),
        }
        return Heading(*(root[name] for name in Heading._fields))
    run = load_run(path)  # a journal
    return Heading(*(getattr(run, name) for name in Heading._fields))


@contextmanager
def _opened(source: Path | IO[bytes], path: Path) -> Iterator[h5py.File]:
    try:
        # Through a Python file, HDF5 takes no lock, which network drives may lack, and shares no handle.
        with (
            source.open("rb") if isinstance(source, Path) else nullcontext(source) as raw,
            h5py.File(raw) as file,
        ):
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or "it is no labsuite result, or it is damaged"
        raise InputError(f"cannot read {path}: {reason}") from error


class _Waveforms(Sequence[Waveform]):
    def __init__(self, source: Path | IO[bytes], path: Path, count: int) -> None:
        self._source, self._path, self._indices = source, path, range(count)

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: int) -> Waveform: ...
    @overload
    def __getitem__(self, index: slice) -> list[Waveform]: ...
    def __getitem__(self, index: int | slice) -> Waveform | list[Waveform]:
        if isinstance(index, slice):
            return [self[each] for each in self._indices[index]]
        name = f"waveforms/{self._indices[index]:06d}"
        with _opened(self._source, self._path) as file:
            attributes = _attributes(file[name])
            del attributes["row"]
            return Waveform(samples=file[name][()], unit=attributes.pop("units"), **attributes)


def _plain(value: Any) -> Any:
    return None if isinstance(value, h5py.Empty) else value.tolist() if hasattr(value, "tolist") else value


def _attributes(node: h5py.HLObject) -> dict[str, Any]:
    return {key: _plain(value) for key, value in node.attrs.items()}


def _nodes(group: h5py.Group) -> dict[str, Any]:
    """Its members, by the names that the user gave them."""
    nodes = {}
    for link in group:  # `items`, `group[link]` and `attrs.get` take several times as long
        opened = h5py.h5o.open(group.id, link.encode())
        node = h5py.Dataset(opened) if isinstance(opened, h5py.h5d.DatasetID) else group[link]
        nodes[node.attrs["long_name"] if h5py.h5a.exists(opened, b"long_name") else link] = node
    return nodes


def _columns(nodes: Mapping[str, h5py.Dataset]) -> dict[str, NDArray[Any]]:
    return {name: read_column(node) for name, node in nodes.items()}


def _units(nodes: Mapping[str, Any]) -> dict[str, str]:
    return {name: node.attrs.get("units", "") for name, node in nodes.items()}


def _read_tree(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: _read_tree(_nodes(node)) if isinstance(node, Mapping) else _plain(read_column(node))
        for name, node in nodes.items()
    }


def _result(name: str, node: h5py.Dataset, doubts: Sequence[Doubt]) -> Result:
    figure, value = _attributes(node), float(read_column(node))
    return Result(
        None if math.isnan(value) else value,
        figure.get("uncertainty"),
        figure["units"],
        figure["description"],
        figure.get("published"),
        figure.get("basis"),
        Limit(*figure["limits"], unit=figure["units"]) if "limits" in figure else None,  # type: ignore[misc]
        figure.get("statistical", figure.get("uncertainty")),
        tuple(doubt for doubt in doubts if name in doubt.figures),
        figure.get("source"),
    )
