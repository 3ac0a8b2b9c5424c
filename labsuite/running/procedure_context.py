"""A running procedure's link to the runner: its data, its clock, and pause and abort."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from labsuite.analysis.estimates import cells
from labsuite.bench.bench import Bench
from labsuite.errors import InputError, LabsuiteError
from labsuite.instruments.clock import Clock
from labsuite.running.assessment import Assessment
from labsuite.running.listener import Listener
from labsuite.running.plain_rows import as_mapping, with_numbers
from labsuite.store.recorder import Recorder
from labsuite.values.estimate import Estimate
from labsuite.values.measured import Events, Fit, Waveform
from labsuite.values.presentation import Figure

log = logging.getLogger(__name__)


class Context:
    #: Set when the run starts.
    recorder: Recorder
    assessment: Assessment

    def __init__(self, bench: Bench | None, seed: int, listener: Listener) -> None:
        self._bench = bench
        self.figures: Mapping[str, Figure] = {}
        self._listener = listener
        self.clock = bench.clock if bench else Clock()
        self.seed = seed
        #: The thread that measures. Another thread's message for this run names it as `for_thread`.
        self.thread = threading.get_ident()
        self.pause_requested = False
        self.asking = False
        self.uses_simulated_data = False
        #: Whether the procedure is an unmodified PyMeasure one.
        self.plain = False
        self._outer: Mapping[str, object] = {}
        #: Called with the first row, once it is stored.
        self.on_first_row: Callable[[Mapping[str, Any]], None] = lambda record: None

    def begin(self, outer: Mapping[str, object], place: str, number: int, count: int) -> None:
        """Start inner sweep `number` of `count`, whose rows all get the `outer` cells."""
        self._outer, self.place, self._number, self._count = outer, place, number, count
        self.assessment = Assessment(self.recorder, self.figures, place)

    @property
    def bench(self) -> Bench:
        if self._bench is None:
            raise InputError("this procedure has no simulated bench; give a bench file with --bench")
        return self._bench

    def emit(self, topic: str, record: Any) -> None:
        if topic == "results":
            self._row(record)
        elif topic == "batch results":
            self._confirm(record)
            self.recorder.batch(as_mapping(record, batch=True), self._outer)
        elif topic == "progress":
            self._listener.progress((100 * self._number + float(record)) / self._count)
        if self.pause_requested:  # so that even a procedure with no checkpoint of its own can pause
            self.should_stop()

    def record(self, given: Mapping[str, object]) -> None:
        row: dict[str, object] = {}
        units = self.recorder.units
        for name, value in given.items():
            # None stands for an estimate that is not known, in a column that is declared to hold estimates.
            if not (isinstance(value, Estimate) or (value is None and f"{name}_uncertainty" in units)):
                row[name] = value
                continue
            unit = units.get(name)
            for column, cell in cells(**{name: value}).items():
                row[column if column in units or not unit else f"{column} ({unit})"] = cell
        self.emit("results", row)

    def _row(self, record: Any) -> None:
        if type(record) is not dict:
            if getattr(record, "ndim", 1) == 2:  # a DataFrame of rows
                return self.emit("batch results", record)
            record = as_mapping(record)
        if self.plain:
            record = with_numbers(record)
        if self._bench:
            self._confirm(record)
        self.recorder.row(
            {**self._outer, **record} if self._outer and isinstance(record, Mapping) else record
        )
        if self.recorder.rows == 1:
            self.on_first_row(record)
        return None

    def _confirm(self, result: object) -> None:
        """What was measured on a bench that has failed meanwhile goes to the log, and not among the data."""
        try:
            if self._bench:
                self._bench.confirm()
        except LabsuiteError:
            log.warning("not stored as data, since the bench failed while it was measured: %.2000s", result)
            raise

    def keep(self, item: Waveform | Events | Fit) -> None:
        if isinstance(item, Waveform):
            self._confirm(f"waveform {item.name}")
            self.recorder.waveform(item)
        elif isinstance(item, Events):
            self.recorder.events(item)
        elif isinstance(item, Fit):
            self.recorder.fit(item)
        else:
            raise LabsuiteError(f"keep() takes a Waveform, Events or a Fit, not a {type(item).__name__}")

    def report(self, name: str, value: Estimate | float | None) -> None:
        if name in self.figures:
            self._confirm(f"{name} = {value}")
        self.assessment.report(name, value)

    def doubt_next_row(self, cause: str, message: str) -> None:
        """For a driver, which cannot know what depends on its reading."""
        measured = [name for name in self.recorder.units if name not in self._outer]
        self.assessment.doubt(cause, message, [*self.figures, *measured], [self.assessment.next_row])

    def mark_simulated(self) -> None:
        self.uses_simulated_data = True
        if hasattr(self, "recorder"):
            self.recorder.annotate({"type": "state", "simulated": True})

    def should_stop(self) -> bool:
        if self.pause_requested and not self.clock.abort_requested and not self._bench_failed():
            self._listener.paused(True)
            with self.watched():
                while self.pause_requested and not self.clock.abort_requested and not self._bench_failed():
                    time.sleep(0.02)
            self._listener.paused(False)
        return self.clock.abort_requested

    def watched(self) -> AbstractContextManager[None]:
        """For a wait outside the bench's clock. On a simulated bench no time passes during it."""
        bench = self._bench
        return bench.watch.in_background() if bench and bench.shared else nullcontext()

    def _bench_failed(self) -> bool:
        return bool(self._bench and self._bench.watch.failure)

    def checkpoint(self) -> None:
        self.should_stop()
        self.clock.raise_if_aborted()

    def ask(self, message: str) -> None:
        unattended = self._bench is not None and not self._bench.shared and not self._listener.attended
        with self.watched():
            try:
                self.asking = True
                if not unattended and not self.clock.abort_requested and not self._listener.ask(message):
                    self.clock.abort_requested = True
            finally:
                self.asking = False
        self.checkpoint()
