"""A running procedure's link to the runner: its data, its clock, and pause and abort."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.errors import InputError, LabsuiteError, unknown
from labsuite.instruments.clock import Clock
from labsuite.running.listener import Listener
from labsuite.running.plain_rows import as_mapping, with_numbers
from labsuite.store.recorder import Recorder
from labsuite.values.measured import Doubt, Estimate, Events, Fit, Waveform
from labsuite.values.presentation import Figure

log = logging.getLogger(__name__)


class Context:
    #: Set when the run starts.
    recorder: Recorder

    def __init__(self, bench: Bench | None, seed: int, listener: Listener) -> None:
        self._bench = bench
        self.figures: Mapping[str, Figure] = {}
        self._listener = listener
        self.clock = bench.clock if bench else Clock()
        self.seed = seed
        self.pause_requested = False
        self.asking = False
        self.uses_simulated_data = False
        self.results: dict[str, Estimate] = {}
        self.doubted: set[str] = set()
        #: Whether the procedure is an unmodified PyMeasure one.
        self.plain = False
        self._last_doubt = ""
        #: Called with the first row, once it is stored.
        self.on_first_row: Callable[[Mapping[str, Any]], None] = lambda record: None
        self.begin({}, "", 0, 1)

    def begin(self, outer: Mapping[str, object], place: str, number: int, count: int) -> None:
        """Start inner sweep `number` of `count`, whose rows all get the `outer` cells."""
        self._outer, self.place, self._number, self._count = outer, place, number, count
        self.first_row = self.recorder.rows if number else 0
        self.results, self.doubted = {}, set()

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
        if name not in self.figures:
            raise LabsuiteError(str(unknown("summary figure", name, self.figures)))
        self._confirm(f"{name} = {value}")
        number, uncertainty = value if isinstance(value, tuple) else (value, None)
        if number is None or not math.isfinite(number):
            self.results.pop(name, None)
        elif uncertainty is None or not math.isfinite(uncertainty):
            self.results[name] = Estimate(float(number))
        else:
            whole = value if isinstance(value, Estimate) else Estimate(number, uncertainty)
            self.results[name] = Estimate.of(float(number), float(whole.statistical or 0), whole.shared)

    @property
    def next_row(self) -> int:
        return self.recorder.rows - self.first_row

    def doubt(self, cause: str, message: str, figures: Iterable[str] | None, rows: Iterable[int]) -> None:
        names = tuple([figures] if isinstance(figures, str) else self.figures if figures is None else figures)
        for name in names:
            if name not in self.figures and name not in self.recorder.units:
                raise LabsuiteError(str(unknown("figure", name, [*self.figures, *self.recorder.units])))
        self.doubted.update(names)
        numbers = tuple(sorted(self.first_row + int(row) for row in rows))
        if self.place and not numbers:  # it holds for this inner sweep alone
            message, numbers = f"At {self.place}: {message}", tuple(range(self.first_row, self.recorder.rows))
        self.recorder.doubt(Doubt(cause, message, names, numbers))
        if message != self._last_doubt:  # for whoever reads only the log
            log.warning("%s", message, extra={"file_only": True})
        self._last_doubt = message

    def doubt_next_row(self, cause: str, message: str) -> None:
        """For a driver, which cannot know what depends on its reading."""
        measured = [name for name in self.recorder.units if name not in self._outer]
        self.doubt(cause, message, [*self.figures, *measured], [self.next_row])

    def mark_simulated(self) -> None:
        self.uses_simulated_data = True
        if hasattr(self, "recorder"):
            self.recorder.annotate({"type": "state", "simulated": True})

    def should_stop(self) -> bool:
        if self.pause_requested and not self.clock.abort_requested:
            self._listener.paused(True)
            while self.pause_requested and not self.clock.abort_requested:
                time.sleep(0.02)
            self._listener.paused(False)
        return self.clock.abort_requested

    def checkpoint(self) -> None:
        self.should_stop()
        self.clock.raise_if_aborted()

    def ask(self, message: str) -> None:
        unattended = self._bench is not None and not self._bench.shared and not self._listener.attended
        try:
            self.asking = True
            if not unattended and not self.clock.abort_requested and not self._listener.ask(message):
                self.clock.abort_requested = True
        finally:
            self.asking = False
        self.checkpoint()
