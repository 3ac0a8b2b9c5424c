"""Shares the drawing of a report's figures among copies of this process, which need to import nothing."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TypeVar

Made = TypeVar("Made")
#: The seconds that a thread may need to end, on a busy computer.
_LAST_STEPS = 0.5


def results_of(jobs: Sequence[Callable[[], Made]], processes: int) -> list[Made]:
    """In order. A job must change nothing, since it may run in a copy, or twice."""
    count = max(1, min(processes, len(jobs)))

    def share(first: int) -> dict[int, Made]:
        return {index: jobs[index]() for index in range(first, len(jobs), count)}

    with ExitStack() as copies:
        others = [copies.enter_context(_in_a_copy(partial(share, first))) for first in range(1, count)]
        made = share(0)
        for other in others:
            made |= other()
    return [made[index] for index in range(len(jobs))]


def _ends_soon(thread: threading.Thread) -> bool:
    """A progress bar tells its thread to end, but does not wait for that."""
    with suppress(RuntimeError):  # a thread that Python did not start cannot be joined
        thread.join(_LAST_STEPS)
    return not thread.is_alive()


@contextmanager
def _in_a_copy(work: Callable[[], Made]) -> Iterator[Callable[[], Made]]:
    """Gives a function that waits for the result. If the copy fails, that does the work, or raises, here."""
    # Only Linux forks safely, and a lock that another thread holds would stay locked in the copy.
    # The terminal's relay knows when it is in a copy, and then takes no lock.
    others = {each for each in threading.enumerate() if each.name != "terminal"} - {
        threading.current_thread()
    }
    if sys.platform != "linux" or not all(map(_ends_soon, others)):
        yield work
        return
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as incoming:
        with os.fdopen(writing, "wb") as outgoing:
            try:
                pid = os.fork()
            except OSError:
                pid = None
            if pid == 0:
                try:
                    incoming.close()  # so that it ends even if the parent is killed
                    pickle.dump(work(), outgoing)
                    outgoing.flush()
                finally:
                    os._exit(0)

        def result() -> Made:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(incoming)  # type: ignore[no-any-return]
            return work()

        try:
            yield result
        finally:
            if pid:
                with suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)
