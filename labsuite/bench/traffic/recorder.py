"""A transport that writes down what passes through another."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.bench.traffic.recording import Call, Header, encode_error
from labsuite.bench.traffic.taps import Outcome, Tap
from labsuite.errors import InputError, describe
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport

log = logging.getLogger(__name__)


class SteppedClock(Clock):
    """Waits in real time, but moves only with its waits and with recorded calls, so a replay can match it.

    It lags real time by no more than the computing since the last call.
    """

    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def catch_up(self) -> None:
        self._now = max(self._now, super().now())

    def _wait(self, seconds: float) -> None:
        super()._wait(seconds)
        self._now += 0.0 if self._interrupted() else max(seconds, 0.0)


class RecordingTransport(Tap):
    """Each call reaches the system before it returns, so the recording survives a killed process."""

    def __init__(self, inner: Transport, clock: Clock, path: Path, header: Header) -> None:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already; a recording never replaces a file")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write recording {path}: {folder} is not a writable folder")
        super().__init__(inner)
        self._clock, self._path, self._header = clock, path, header
        self._file: FileIO | None = None
        self._stopped = False
        self._abort_noted = False
        self._checking = False

    @contextmanager
    def leaving_out_check(self) -> Iterator[None]:
        """A replay does not wait, so it cannot repeat the checks during a wait. Only a failure is noted."""
        self._checking, began = True, self._clock.now()
        try:
            yield
        except Exception as error:
            self._append(Call(time=began, link="", call="failed check", sent=describe(error)))
            raise
        finally:
            self._checking = False

    def call(self, link: str, call: str, sent: Any, perform: Callable[[], Outcome]) -> Outcome:
        if self._checking:
            return perform()
        if self._clock.abort_requested and not self._abort_noted:
            self._abort_noted = True
            self._append(Call(time=self._clock.now(), link="", call="abort"))
        try:
            got, status = perform()
        except Exception as error:
            self._append(Call(time=self._time(), link=link, call=call, sent=sent, error=encode_error(error)))
            raise
        self._append(Call(time=self._time(), link=link, call=call, sent=sent, got=got, status=status))
        return got, status

    def configure(self, link: str, name: str, perform: Callable[[], object]) -> None:
        try:
            perform()
        except Exception as error:
            if not self._checking:
                self._append(
                    Call(time=self._time(), link=link, call="set", sent=name, error=encode_error(error))
                )
            raise

    def close(self) -> None:
        self._stopped = True
        if self._file:
            with suppress(OSError), self._file:
                os.fsync(self._file.fileno())
        if self.inner:
            self.inner.close()

    def _time(self) -> float:
        if isinstance(self._clock, SteppedClock):
            self._clock.catch_up()
        return self._clock.now()

    def _append(self, call: Call) -> None:
        if self._stopped:
            return
        data = call.line()
        try:
            if self._file is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file = FileIO(self._path, "x")
                data = self._header.model_dump_json().encode() + b"\n" + data
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            # The measurement, and turning the outputs off, matter more than their recording.
            self._stopped = True
            log.warning("recording %s stops here: %s", self._path, error.strerror)


def start_recording(bench: Bench, path: Path, about: Mapping[str, Any]) -> None:
    """Make a bench that is not yet connected record its traffic."""
    if bench.simulation is None:
        bench.clock = SteppedClock()
    header = Header(simulated=bench.simulated, bench=bench.name, bench_file=bench.text, **about)
    bench.transport = transport = RecordingTransport(bench.transport, bench.clock, path, header)
    bench.watch.around_check = transport.leaving_out_check
