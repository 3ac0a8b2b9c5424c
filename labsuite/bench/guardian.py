"""Keeps a guardian running: a process that makes the bench safe if this one dies or freezes."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from labsuite.bench.locks import guardian_lock
from labsuite.errors import BenchError, describe
from labsuite.instruments.watchdog import within
from labsuite.store.exit_message import LONGEST_RESCUE, guardian_mark

log = logging.getLogger(__name__)
_SCRIPT = Path(__file__).absolute().with_name("guardian_process.py")
#: Seconds that it may take to start. A virus scanner can hold up a new process for that long.
_START_UP = 20.0
#: Seconds that it may take to end before it is killed. It has nothing to save, so it usually ends at once.
_SHUT_DOWN = 2.0
#: Seconds between this program's signs of life.
_HEARTBEAT = 0.5
#: For this many seconds after a sign of life, the guardian cannot have taken the program for frozen.
_TRUSTED = 2.0
#: How many guardians in a row may fail to start, or end at once, before the run is stopped.
_TRIES = 3
_WAY_OUT = "To go on without one, put `guardian = false` at the top of the bench file"


class Guardian:
    """Making one starts it. `text` is the bench file, `links` what to lock, and `now` the bench's time."""

    def __init__(self, name: str, text: str, links: Sequence[str], result: Path | None, now: float) -> None:
        self._orders = {
            "name": name,
            "file": text,
            "locks": [guardian_lock(address) for address in links],
            "result": result and str(result.absolute()),
            "path": [str(Path(entry).absolute()) for entry in sys.path],
            "program": os.getpid(),
        }
        self._origin, self._heartbeat_at = time.monotonic() - now, time.monotonic()
        self._driven: list[tuple[str, str | None]] = []
        self._failure: BenchError | None = None
        self._lock, self._dismissed = threading.Lock(), threading.Event()
        self._keeper = threading.Thread(target=self._keep, args=(threading.get_ident(),), daemon=True)
        self._launch()

    def _launch(self) -> None:
        try:
            self._process = _start([sys.executable, "-P", str(_SCRIPT), guardian_mark(os.getpid())])
        except OSError as error:
            raise BenchError(f"cannot start the guardian: {describe(error)}. {_WAY_OUT}") from None
        self._tell(self._orders | {"time": time.monotonic() - self._origin, "driven": self._driven})

    def wait_until_ready(self) -> None:
        if self._reply(_START_UP) != "ready":
            raise BenchError(f"the guardian did not start. {_WAY_OUT}")
        self._heartbeat_at = time.monotonic()
        self._keeper.start()

    def will_drive(self, instrument: str, level: str | None) -> None:
        """Told before an output comes up, and before a plain instrument's level first leaves its rest."""
        if (instrument, level) not in self._driven:
            with self._lock:
                self._driven.append((instrument, level))
                self._tell([instrument, level])

    def failure(self) -> BenchError | None:
        """Why the run must not go on. After a freeze, it first waits until the rescue is over."""
        if time.monotonic() - self._heartbeat_at > _TRUSTED and self._keeper.is_alive():
            self._send_heartbeat()
        return self._failure

    def _send_heartbeat(self) -> None:
        with self._lock:
            now = time.monotonic()
            self._tell("alive")
            if time.monotonic() - self._heartbeat_at > _TRUSTED:
                self._tell("report")
                if (report := self._reply(LONGEST_RESCUE)) is None:
                    self._process.kill()  # the keeper starts another
                elif report and not self._failure:
                    self._failure = BenchError(report)
            self._heartbeat_at = now

    def _keep(self, run_thread: int) -> None:
        failures = 0
        while not self._dismissed.wait(_HEARTBEAT):
            self._send_heartbeat()
            if self._is_running():
                failures = 0
            elif (failures := failures + 1) > _TRIES:
                self._failure = self._failure or BenchError(
                    "the guardian has ended, and no other would start"
                )
                return
            else:
                log.warning("the guardian has stopped; starting another", extra={"for_thread": run_thread})
                self._replace()

    def _is_running(self) -> bool:
        with suppress(psutil.Error):
            status = psutil.Process(self._process.pid).status()
            return self._process.poll() is None and status != psutil.STATUS_STOPPED
        return self._process.poll() is None

    def _replace(self) -> None:
        with self._lock, suppress(BenchError):
            self._end(0)
            self._launch()
            if self._reply(_START_UP) != "ready":
                self._end(0)

    def dismiss(self) -> None:
        """Returns once it has ended."""
        self._dismissed.set()
        if self._keeper.is_alive():
            self._keeper.join()
        self._tell("stand down")
        self._end(_SHUT_DOWN)

    def _end(self, patience: float) -> None:
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe
            with suppress(OSError):
                pipe.close()

    def _tell(self, order: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def _reply(self, patience: float) -> str | None:
        assert self._process.stdout
        with suppress(OSError, ValueError):
            return str(json.loads(within(patience, self._process.stdout.readline)))
        return None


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
