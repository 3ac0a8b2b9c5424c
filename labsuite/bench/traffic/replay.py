"""A bench whose instruments are a recording."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from labsuite.bench.bench import Bench
from labsuite.bench.file import BenchFile
from labsuite.bench.traffic.recording import Call, decode_error, read_calls, read_header
from labsuite.bench.traffic.taps import Outcome, Tap
from labsuite.errors import BenchError, UnsafeError
from labsuite.formats.toml_file import parse_toml
from labsuite.instruments.clock import VirtualClock


class _ReplayClock(VirtualClock):
    #: A check that failed during a wait, if that is what the recording has next.
    failed_check: Call | None = None

    def sleep(self, seconds: float) -> None:
        super().sleep(seconds)
        if self.failed_check and self._now > self.failed_check.time and not self._shielded:
            raise BenchError(str(self.failed_check.sent))

    def move_to(self, time: float) -> None:
        self.spend(time - self._now)
        self._now = time  # to the last bit, which a sum would miss


class ReplayTransport(Tap):
    """Answers each call as the recording does, as long as the calls are the same."""

    def __init__(self, path: Path, speed: float) -> None:
        super().__init__(None)
        self.clock = _ReplayClock(speed)
        #: How the run first differed from the recording.
        self.divergence: str | None = None
        self._path = path
        # Read whole, so that damage is reported before the run starts.
        self._calls = list(read_calls(path))[::-1]

    def call(self, link: str, call: str, sent: Any, perform: Callable[[], Outcome]) -> Outcome:
        if not self.divergence:
            self._compare(link, call, sent)
        if self.divergence:
            raise BenchError(self.divergence)
        _, recorded = self._calls.pop()
        self.clock.move_to(recorded.time)
        if self._calls and self._calls[-1][1].call == "abort":
            self._calls.pop()
            self.clock.abort_requested = True
        if self._calls and self._calls[-1][1].call == "failed check":
            self.clock.failed_check = self._calls[-1][1]
        if recorded.error:
            raise decode_error(recorded.error)
        return recorded.got, recorded.status

    def configure(self, link: str, name: str, perform: Callable[[], object]) -> None:
        if self._calls and self._next() == (link, "set", name):
            self.call(link, "set", name, lambda: (None, None))

    def check_finished(self) -> None:
        if self._calls and not self.divergence:
            self._diverge("ends")
        if self.divergence:
            raise BenchError(self.divergence)

    def _next(self) -> tuple[str, str, Any]:
        recorded = self._calls[-1][1]
        return recorded.link, recorded.call, recorded.sent

    def _compare(self, link: str, call: str, sent: Any) -> None:
        if not self._calls:
            self.divergence = f"recording {self._path} ends before the run's {_describe(link, call, sent)}"
        elif self._next()[1] == "failed check":
            self.divergence = str(self._next()[2])
        elif self._next() != (link, call, sent):
            self._diverge(f"has {_describe(link, call, sent)}")

    def _diverge(self, instead: str) -> None:
        self.divergence = (
            f"the replay diverges at line {self._calls[-1][0]} of {self._path}: "
            f"the recording has {_describe(*self._next())}, and the run {instead}"
        )


def _describe(link: str, call: str, sent: Any) -> str:
    return f"{call} {'' if sent is None else f'{sent!r:.400} '}on {link}"


class ReplayBench(Bench):
    def __init__(self, path: Path, speed: float) -> None:
        header = read_header(path)
        file = parse_toml(header.bench_file, BenchFile, f"the bench file in {path}")
        file = file.model_copy(update={"simulated": file.simulated or header.simulated})
        self._replay = ReplayTransport(path, speed)
        name = f"{header.bench}, replayed from {path.name}"
        super().__init__(name, file, header.bench_file, self._replay, self._replay.clock, shared=False)

    def connect(self, *, guarded: bool = True) -> None:
        try:
            super().connect()
        except BenchError:
            if self._replay.divergence:
                raise BenchError(self._replay.divergence) from None
            raise
        self.clock._watch = None  # a recording leaves out the checks during waits

    def make_safe(self) -> None:
        # Past a divergence nothing answers, and no real output could be on.
        try:
            super().make_safe()
        except UnsafeError:
            if not self._replay.divergence:
                raise
        if not self.clock.abort_requested:
            self._replay.check_finished()
