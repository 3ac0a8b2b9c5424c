"""Turns Ctrl-C, SIGTERM and a closed terminal into an orderly abort."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from labsuite.errors import Aborted

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
#: Whether one has come since the last run began.
received = False


@contextmanager
def on_stop_signals(handler: Callable[[], None]) -> Iterator[None]:
    """Python runs handlers only on the main thread; elsewhere this does nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    global received
    received = False

    def handle(*_: object) -> None:
        global received
        received = True
        handler()

    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    # Under nohup the user has asked for a hang-up to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


def interrupt(thread: threading.Thread) -> None:
    """Break into code that never checks for an abort.

    The main thread gets a SIGINT, which also ends a `time.sleep`; another gets `Aborted` once that is over.
    """
    if thread is not threading.main_thread():
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Aborted)
        )
    elif hasattr(signal, "pthread_kill"):
        signal.pthread_kill(thread.ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
