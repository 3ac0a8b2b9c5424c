"""What a result file records about how it came to be: versions, inputs and log messages."""

import json
import logging
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from labsuite.running.listener import Listener
from labsuite.running.procedure import Procedure
from labsuite.running.procedure_context import Context
from labsuite.store.columns import storable


def timestamp() -> str:
    return datetime.now().astimezone().isoformat()


@cache
def versions() -> dict[str, str]:
    packages = ("labsuite", "pymeasure", "pyvisa", "numpy", "scipy", "h5py")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}


def as_json(value: object) -> Any:
    """Plain data with every digit kept; other objects become their text."""

    def plain(item: Any) -> object:
        return (
            os.fspath(item)
            if isinstance(item, os.PathLike)
            else item.tolist()
            if hasattr(item, "tolist")
            else str(item)
        )

    return json.loads(json.dumps(value, default=plain, skipkeys=True))


class _RunLog(logging.Handler):
    def __init__(self, context: Context, listener: Listener, any_thread_of: str | None) -> None:
        super().__init__(logging.INFO)
        self._any_thread_of = any_thread_of
        self._context, self._listener, self._thread = context, listener, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread != self._thread and record.name != self._any_thread_of:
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
    handler = _RunLog(context, listener, None if issubclass(procedure_class, Procedure) else module)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
