"""Gives every call into a VISA or serial library a deadline, which the library's own timeout is not.

Each link has a thread that makes its calls. One that overruns is abandoned with its link, so that the bench
can go on to turn the other instruments off.
"""

import ctypes
import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from labsuite.errors import Aborted

T = TypeVar("T")
#: Seconds that a call may take beyond its timeout, and after an abort.
MARGIN, AFTER_ABORT = 1.5, 3.0


class StuckError(TimeoutError):
    def __init__(self) -> None:
        super().__init__("a call to its link never returned")


class Watchdog:
    """`release` closes the link behind a call that is stuck. `aborted` says whether to stop waiting."""

    def __init__(
        self, aborted: Callable[[], bool] = lambda: False, release: Callable[[], object] = lambda: None
    ) -> None:
        self.release = release
        self.abandoned = False
        self._aborted = aborted
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=_work, args=(self._calls,), name="link", daemon=True)
        self._thread.start()

    def call(self, action: Callable[[], T], timeout: float) -> T:
        if self.abandoned:
            raise StuckError
        # PyVISA closes a forgotten link from whichever thread collects it, even as Python ends.
        if sys.is_finalizing() or threading.current_thread() is self._thread or not self._thread.is_alive():
            return action()
        outcome: Future[T] = Future()
        self._calls.put((action, outcome))
        try:
            self._await(outcome, 1.25 * timeout + MARGIN)
        except (StuckError, Aborted):  # after a notebook's Ctrl-C the call may finish, and the link stays
            self._abandon()
            raise
        return outcome.result()

    def stop(self) -> None:
        self._calls.put(None)

    def _await(self, outcome: Future[Any], left: float) -> None:
        left_after_abort = math.inf
        while True:
            started = time.monotonic()
            with suppress(TimeoutError):
                outcome.exception(0.1)
                return
            # Time for which the whole process stood still, as after Ctrl-Z, is not the call's fault.
            waited = min(time.monotonic() - started, 0.2)
            left -= waited
            if self._aborted():
                left_after_abort = min(left_after_abort - waited, AFTER_ABORT)
            if left_after_abort <= 0:
                raise Aborted
            if left <= 0:
                raise StuckError

    def _abandon(self) -> None:
        self.abandoned = True
        self.stop()
        # It ends a loop in Python; a call that is blocked in C ends, if ever, when its link is closed.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(SystemExit)
        )
        closer = threading.Thread(target=partial(_quietly, self.release), name="link closer", daemon=True)
        closer.start()
        closer.join(0.3)


def _work(calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]) -> None:
    with suppress(SystemExit):
        while call := calls.get():
            action, outcome = call
            try:
                outcome.set_result(action())
            except BaseException as error:
                outcome.set_exception(error)


def _quietly(action: Callable[[], object]) -> None:
    with suppress(Exception):
        action()


def within(timeout: float, action: Callable[[], T], aborted: Callable[[], bool] = lambda: False) -> T:
    """One call that may take `timeout` seconds, or else raises `StuckError`."""
    watchdog = Watchdog(aborted)
    try:
        return watchdog.call(action, timeout)
    finally:
        watchdog.stop()
