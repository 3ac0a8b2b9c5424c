"""Runs the user's ngspice on a deck of ours, and reads its raw file while it grows."""

import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from labsuite import BenchError, InputError
from labsuite_sim.circuit import Samples

SETTINGS = "set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\nset filetype=binary\n"
#: After these ngspice may go on, and exit with 0, with numbers that are wrong.
_FALLBACK = re.compile(
    r"transient op|timestep too small|simulation\(s\) aborted|simulation interrupted", re.I
)
_ERROR = re.compile(
    r"error|line no|undefined|unknown|could not|can't find|unable to|singular|fatal", re.IGNORECASE
)
_POLL = 0.01


class SolveError(BenchError):
    """ngspice gave no solution that can be trusted."""


class ConvergenceError(SolveError):
    """It may do better with other options."""


def executable() -> str:
    # On Windows, ngspice.exe opens a window, and ngspice_con.exe does not.
    if not (found := shutil.which("ngspice_con") or shutil.which("ngspice")):
        raise InputError(
            "a netlist needs ngspice, which is not on the PATH; install it from your system's packages"
        )
    return str(Path(found).absolute())


class Transient:
    """One run. `names` are the columns of its rows, with time first."""

    def __init__(self, process: "subprocess.Popen[bytes]", raw: Path) -> None:
        self.names: list[str] = []
        self._process, self._raw = process, raw
        self._messages: list[str] = []
        self._file: IO[bytes] | None = None
        self._data, self._count = np.empty((0, 0)), 0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def rows(self, count: int, waiting: Callable[[float], None]) -> Samples:
        """The first `count` rows, or all if it ends sooner. `waiting` gets the time that it has reached."""
        while self._count < count:
            ended = self._process.poll() is not None
            if not self._take():
                if ended:
                    self._listener.join(5)
                    break
                time.sleep(_POLL)
            waiting(float(self._data[self._count - 1, 0]) if self._count else 0.0)
        self.check()
        return self._data[: min(count, self._count)]

    def check(self) -> None:
        if line := next(filter(_FALLBACK.search, list(self._messages)), None):
            if self._count or "interrupted" not in line.lower():
                raise ConvergenceError(f"ngspice did not converge: {line}")
            raise self.failure()

    def failure(self) -> SolveError:
        """The error for a run that ended too soon."""
        lines = [line for line in self._messages if not line.startswith(("Note:", "Circuit:"))]
        first = next((index for index, line in enumerate(lines) if _ERROR.search(line)), len(lines) - 1)
        said = " ".join(lines[first : first + 4])[:400] or "nothing"
        what = "left a partial raw file" if self._count else "gave no data"
        return SolveError(f"ngspice {what} (exit status {self._process.poll()}); it said: {said}")

    def stop(self) -> None:
        if self._process.poll() is None:
            with suppress(psutil.Error):  # the program on the PATH may be a script around the real one
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    child.kill()
            self._process.kill()
        self._process.wait()
        self._listener.join(5)
        if self._file:
            self._file.close()

    def _listen(self) -> None:
        """If we die, ngspice's next line of progress finds this pipe closed, and that ends it."""
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            for line in stream:
                parts = line.decode(errors="replace").split("\r")
                self._messages += [
                    " ".join(p.split()) for p in parts if p.strip() and "Reference value" not in p
                ]

    def _take(self) -> bool:
        if self._file is None:
            with suppress(OSError):
                head, found, _ = self._raw.read_bytes().partition(b"Binary:\n")
                if found:
                    self.names = re.findall(r"^\t\d+\t(\S+)", head.decode("latin-1").lower(), re.MULTILINE)
                    self._data = np.empty((1024, len(self.names)))
                    self._file = self._raw.open("rb")
                    self._file.seek(len(head) + len(found))
        if self._file is None or not self.names:
            return False
        data, size = self._file.read(), 8 * len(self.names)
        self._file.seek(-(len(data) % size), 1)
        new = np.frombuffer(data, count=len(data) // size * len(self.names)).reshape(-1, len(self.names))
        if (count := self._count + len(new)) > len(self._data):
            self._data = np.concatenate([self._data[: self._count], np.empty((count, len(self.names)))])
        self._data[self._count : count], self._count = new, count
        return bool(len(new))


@contextmanager
def transient(deck: str) -> Iterator[Transient]:
    with tempfile.TemporaryDirectory(prefix="labsuite-ngspice-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        try:
            # With a start-up file in its folder, ngspice leaves the user's own alone.
            (folder / ".spiceinit").write_text(SETTINGS, "ascii")
            (folder / "deck.cir").write_text(deck, "ascii", errors="replace")
            process = subprocess.Popen(
                [executable(), "-b", "-r", "deck.raw", "deck.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            raise SolveError(f"cannot run ngspice: {error.strerror}") from None
        run = Transient(process, folder / "deck.raw")
        try:
            yield run
        finally:
            run.stop()
        run.check()
