"""Starts and dismisses the guardian, a process that makes the bench safe if this one dies."""

import json
import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from labsuite.bench.locks import guardian_lock
from labsuite.errors import BenchError, describe
from labsuite.instruments.watchdog import within
from labsuite.store.exit_message import guardian_mark

log = logging.getLogger(__name__)
_SCRIPT = Path(__file__).absolute().with_name("guardian_process.py")
#: Seconds that it may take to start. A virus scanner can hold up a new process for that long.
_START_UP = 20.0
#: Seconds that it may take to end before it is killed. It has nothing to save, so it usually ends at once.
_SHUT_DOWN = 2.0
_WAY_OUT = "To go on without one, put `guardian = false` at the top of the bench file"


class Guardian:
    """Making one starts it. `text` is the bench file, `links` what to lock, and `now` the bench's time."""

    def __init__(self, name: str, text: str, links: Sequence[str], result: Path | None, now: float) -> None:
        self._told: set[tuple[str, str | None]] = set()
        self._lost = False
        try:
            self._process = _start([sys.executable, "-P", str(_SCRIPT), guardian_mark(os.getpid())])
        except OSError as error:
            raise BenchError(f"cannot start the guardian: {describe(error)}. {_WAY_OUT}") from None
        self._tell(
            {
                "name": name,
                "file": text,
                "locks": [guardian_lock(address) for address in links],
                "result": result and str(result.absolute()),
                "time": now,
                "path": [str(Path(entry).absolute()) for entry in sys.path],
            }
        )

    def wait_until_ready(self) -> None:
        assert self._process.stdout
        with suppress(OSError):
            if within(_START_UP, self._process.stdout.readline).strip() == b"ready":
                return
        raise BenchError(f"the guardian did not start. {_WAY_OUT}")

    def will_drive(self, instrument: str, level: str | None) -> None:
        """Told before an output comes up, and before a plain instrument's level first leaves its rest."""
        if (instrument, level) not in self._told:
            self._told.add((instrument, level))
            self._tell([instrument, level])
        if not self._lost and self._process.poll() is not None:
            self._lost = True
            log.warning("the guardian has gone: if this program is killed, the outputs will stay on")

    def dismiss(self) -> None:
        """Returns once it has ended."""
        self._tell("stand down")
        try:
            self._process.wait(_SHUT_DOWN)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe
            with suppress(OSError):
                pipe.close()

    def _tell(self, order: object) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()


def _start(command: list[str]) -> "subprocess.Popen[bytes]":
    """Apart from this process's terminal, console and job, whose end it must outlive."""
    pipe = subprocess.PIPE
    if sys.platform == "win32":
        apart = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            flags = apart | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=flags)
        except PermissionError:  # the job allows no breaking away
            return subprocess.Popen(command, stdin=pipe, stdout=pipe, creationflags=apart)
    else:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
