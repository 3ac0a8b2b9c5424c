"""What a result file records about how it came to be: versions, inputs and log messages."""

import logging
import platform
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from importlib.metadata import version

from labsuite.running.listener import Listener
from labsuite.running.procedure import Procedure
from labsuite.running.procedure_context import Context
from labsuite.store.columns import storable

_CHATTY = ("pymeasure", "pyvisa", "matplotlib", "filelock", "distributed")


def timestamp() -> str:
    return datetime.now().astimezone().isoformat()


@cache
def versions() -> dict[str, str]:
    packages = ("labsuite", "pymeasure", "pyvisa", "numpy", "scipy", "h5py")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


class _RunLog(logging.Handler):
    def __init__(self, context: Context, listener: Listener, any_thread_of: Collection[str]) -> None:
        super().__init__(logging.INFO)
        self._any_thread_of = any_thread_of
        self._context, self._listener = context, listener
        context.thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        thread = getattr(record, "for_thread", record.thread)
        if thread != self._context.thread and record.name not in self._any_thread_of:
            return
        if record.levelno < logging.WARNING and record.name.partition(".")[0] in _CHATTY:
            return
        try:
            entry = {"time": self._context.clock.now(), "level": record.levelname}
            self._context.recorder.annotate({"type": "log", "message": storable(self.format(record))} | entry)
            if not getattr(record, "file_only", False):
                self._listener.message(record.levelno, record.getMessage())
        except Exception:
            self.handleError(record)


@contextmanager
def logging_to(context: Context, listener: Listener, procedure_class: type) -> Iterator[None]:
    """Store and show this thread's warnings, and the suite's and the procedure's notes too."""
    module = procedure_class.__module__
    for name in ("labsuite", module):
        if not logging.getLogger(name).level:
            logging.getLogger(name).setLevel(logging.INFO)
    # A plain procedure may have threads of its own. For one of ours, another thread may be rehearsing it.
    plain = not issubclass(procedure_class, Procedure)
    handler = _RunLog(context, listener, (module, "root") if plain else ())
    level = logging.root.level
    logging.root.addHandler(handler)
    if plain:  # as PyMeasure's window does, since labs log to the root logger and to their modules' own
        logging.root.setLevel(min(level, logging.INFO))
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        if plain:
            logging.root.setLevel(level)
