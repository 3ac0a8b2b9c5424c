"""A run in progress, held in memory under the same names as a stored `Run`, so that plots take either."""

import threading
from array import array
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsuite import Events, Fit, Plot, Points, Run, Waveform
from labsuite.frontend import Doubt, Map, Runner, from_cell, join
from labsuite.toolkit import View

#: What is older than these is dropped from memory; it is in the file, and shows again when the run ends.
_WAVEFORM_BYTES = 128 << 20
_EVENTS = 2_000_000


class _Growing:
    """An array that doubles its room, so that appending stays cheap."""

    def __init__(self, dtype: Any) -> None:
        self._room = np.empty(64, dtype)
        self._length = 0

    @property
    def values(self) -> NDArray[Any]:
        return self._room[: self._length]

    def extend(self, values: NDArray[Any]) -> None:
        if object in (values.dtype, self._room.dtype):  # texts or arrays, among which a gap is no NaN
            if self._room.dtype != object:
                self._room = join([self.values, values[:1]])
            values = join([self._room[:1], values])[1:]
        dtype = self._room.dtype
        end = self._length + len(values)
        if end > len(self._room):
            self._room = np.concatenate([self.values, np.empty(2 * end - self._length, dtype)], dtype=dtype)
        self._room[self._length : end] = values
        self._length = end

    def keep_last(self, count: int) -> None:
        if self._length > 2 * count:
            self._room, self._length = self.values[-count:].copy(), count


class _Table:
    def __init__(self, units: Mapping[str, str]) -> None:
        self.units = dict(units)
        self.length = 0
        self._columns = {name: _Growing(np.float64) for name in units}

    @property
    def points(self) -> dict[str, NDArray[Any]]:
        return {name: column.values for name, column in self._columns.items()}

    def extend(self, columns: Points) -> None:
        count = len(next(iter(columns.values())))
        for name in columns:
            if name not in self._columns:
                self._columns[name] = _Growing(np.float64)
                self._columns[name].extend(np.full(self.length, np.nan))
                self.units[name] = ""
        for name, column in self._columns.items():
            column.extend(columns[name] if name in columns else np.full(count, np.nan))
        self.length += count


@dataclass(frozen=True)
class Swept:
    """A row of a nested sweep's table of figures."""

    cells: Mapping[str, Any]


class LiveRun:
    """The run's thread calls the `add_` methods; the window's thread calls `catch_up` and reads the rest."""

    def __init__(self, runner: Runner, is_contact_check: bool = False) -> None:
        self.status = "running"
        #: In bring-up, how many seconds the strip chart shows; the scope then shows traces that are not kept.
        self.span = 0.0
        self.path: Path | None = None
        self.procedure = runner.definition.name
        self.bench = runner.bench
        self.chip = runner.request.chip
        self.plots = list(runner.definition.plots)
        #: A campaign's contact checks would only flash their single dots between the curves.
        self.is_worth_watching = not is_contact_check
        self.parameters = {n: list(v) if isinstance(v, tuple) else v for n, v in runner.parameters.items()}
        self.parameter_units = {name: field.units for name, field in runner.definition.parameters.items()}
        simulation = runner.bench.simulation if runner.bench else None
        self.bench_record: dict[str, Any] = {
            "seed": runner.request.seed,
            "circuit": simulation.parameters if simulation else {},
        }
        self.doubts: list[Doubt] = []
        self.over = runner.axes
        self._rows, self._sweep = _Table(runner.definition.columns), _Table(runner.sweep_columns)
        self.points, self.units = self._rows.points, self._rows.units
        self.sweep, self.sweep_units = self._sweep.points, self._sweep.units
        self.fits: list[Fit] = []
        self.events_lost: dict[str, int] = {}
        self.event_count = 0
        self._runner = runner
        self._times, self._addresses = _Growing(np.float64), _Growing(np.uint32)
        self._waveforms: deque[tuple[int, Waveform]] = deque()
        self._waveform_bytes = 0
        self._lock = threading.Lock()
        self._arrived: deque[Any] = deque()
        self._names: tuple[str, ...] = ()
        self._numbers = array("d")

    @property
    def row_count(self) -> int:
        return self._rows.length

    def table(self, view: Plot | Map) -> tuple[Points, Mapping[str, str]]:
        return (self.sweep, self.sweep_units) if view.summary else (self.points, self.units)

    @property
    def simulated(self) -> bool:
        return self._runner.simulated

    @property
    def events(self) -> Events:
        return Events(self._times.values, self._addresses.values, self.events_lost)

    @property
    def waveform_rows(self) -> list[int]:
        return [row for row, _ in self._waveforms]

    def waveforms_at(self, row: int) -> dict[str, Waveform]:
        return {waveform.name: waveform for owner, waveform in self._waveforms.copy() if owner == row}

    def add_row(self, names: tuple[str, ...], values: list[Any]) -> None:
        if names is not self._names:
            with self._lock:
                self._hand_over_rows()
                self._names = names
        try:
            self._numbers.fromlist(values)  # all or nothing, and in one step, so it needs no lock
        except TypeError:
            self.add({name: _as_column(value) for name, value in zip(names, values, strict=True)})

    def add(self, item: Points | tuple[int, Waveform] | Events | Fit | Doubt | Swept | list[View]) -> None:
        with self._lock:
            self._hand_over_rows()
            self._arrived.append(item)

    def _hand_over_rows(self) -> None:
        if taken := self._numbers[:]:
            del self._numbers[: len(taken)]  # more may have come meanwhile
            table = np.frombuffer(taken).reshape(-1, len(self._names))
            self._arrived.append(dict(zip(self._names, table.T, strict=True)))

    def catch_up(self) -> set[str]:
        """Take in what has arrived, and say which of `rows`, `waveforms`, `events` and `doubts` changed."""
        with self._lock:
            self._hand_over_rows()
            arrived, self._arrived = self._arrived, deque()
        changed = set()
        for item in arrived:
            if isinstance(item, Events):
                self._take_events(item)
                changed.add("events")
            elif isinstance(item, Doubt):
                self.doubts.append(item)
                changed |= {"rows", "doubts"}
            elif isinstance(item, Swept):
                self._sweep.extend({name: _as_column(cell) for name, cell in item.cells.items()})
                changed.add("rows")
            elif isinstance(item, list):
                self.plots = item
                changed.add("rows")
            elif isinstance(item, tuple):
                self._take_waveform(*item)
                changed.add("waveforms")
            elif isinstance(item, Fit):
                self.fits.append(item)
                changed.add("rows")
            else:
                self._rows.extend(item)
                changed.add("rows")
        self.points, self.sweep = self._rows.points, self._sweep.points
        return changed

    def _take_waveform(self, row: int, waveform: Waveform) -> None:
        self._waveforms.append((row, waveform))
        self._waveform_bytes += waveform.samples.nbytes
        while self._waveform_bytes > _WAVEFORM_BYTES and self._waveforms[0][0] != row:
            self._waveform_bytes -= self._waveforms.popleft()[1].samples.nbytes

    def _take_events(self, events: Events) -> None:
        for column, values in ((self._times, events.times), (self._addresses, events.addresses)):
            column.extend(np.asarray(values))
            column.keep_last(_EVENTS // 2)
        self.event_count += len(events.times)
        for cause, count in events.lost.items():
            self.events_lost[cause] = self.events_lost.get(cause, 0) + count


Shown = Run | LiveRun


def _as_column(cell: Any) -> NDArray[Any]:
    return from_cell(cell if isinstance(cell, str | list) else np.nan if cell is None else float(cell))
