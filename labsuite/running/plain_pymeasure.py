"""Stopping a plain PyMeasure procedure, which waits on no clock of ours and owns its instruments."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pymeasure.instruments import Instrument

from labsuite.errors import Aborted, UnsafeError, describe
from labsuite.instruments.watchdog import within
from labsuite.running.stop_signals import interrupt

log = logging.getLogger(__name__)
#: Seconds that it gets to notice `should_stop` after an abort.
GRACE = 2.0
_LONGEST_SHUTDOWN = 30.0


class Interrupter:
    """Breaks into a procedure that ignores an abort. One that has noticed may take its time to ramp down."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop
        self._noticed = False
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    def should_stop(self) -> bool:
        """For the procedure to call."""
        self._noticed = self._should_stop()
        return self._noticed

    @contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._thread = threading.current_thread()
            yield
        except Aborted:
            log.warning("the procedure was interrupted: check any output that it drives itself")
            raise
        finally:
            with self._lock:
                self._thread = None

    def start_grace(self) -> None:
        if self._thread:
            grace = threading.Timer(GRACE, self._break_in)
            grace.daemon = True
            grace.start()

    def interrupt_now(self) -> None:
        """From a signal handler, which runs on the procedure's thread."""
        if self._thread:
            self._thread = None
            raise Aborted

    def _break_in(self) -> None:
        with self._lock:
            if self._thread and not self._noticed:
                interrupt(self._thread)


def instrument_shutdowns(procedure: object, *, tidied: bool) -> list[Callable[[], None]]:
    """For those that its own `shutdown` never reached. `tidied` says that it ran to its end."""
    return [
        partial(_shut_down, name, instrument)
        for name, instrument in reversed(list(vars(procedure).items()))
        if not tidied and isinstance(instrument, Instrument) and not getattr(instrument, "isShutdown", False)
    ]


def _shut_down(name: str, instrument: Any) -> None:
    log.warning("shutting %s down, since the procedure's own shutdown failed", name)
    try:
        within(_LONGEST_SHUTDOWN, instrument.shutdown)
    except Exception as error:
        raise UnsafeError.about([name], describe(error)) from error
