"""Keeps disk and analysis work off the window's thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Qt, Signal

from labsuite.toolkit import describe

T = TypeVar("T")


class Background(QObject):
    """One thread that works in order. Results come back on the window's thread."""

    failed = Signal(str)
    _finished = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "labsuite background")
        self._latest: dict[str, Future[Any]] = {}
        self._pending: set[Future[Any]] = set()
        self._closed = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def run(
        self,
        work: Callable[[], T],
        then: Callable[[T], object] = lambda result: None,
        *,
        otherwise: Callable[[BaseException], object] | None = None,
        replaces: str = "",
    ) -> None:
        """Of the work that shares a `replaces` key, only the latest counts."""
        if self._closed:
            return
        future = self._pool.submit(work)
        self._pending.add(future)
        if replaces:
            self.cancel(replaces)
            self._latest[replaces] = future
        future.add_done_callback(lambda done: self._finished.emit((done, then, otherwise, replaces)))

    def cancel(self, key: str) -> None:
        if earlier := self._latest.pop(key, None):
            earlier.cancel()

    def _deliver(self, outcome: tuple[Future[Any], Any, Any, str]) -> None:
        future, then, otherwise, key = outcome
        self._pending.discard(future)
        if self._closed or (key and self._latest.get(key) is not future):
            return
        self._latest.pop(key, None)
        if (error := future.exception()) is None:
            then(future.result())
        elif otherwise:
            otherwise(error)
        else:
            self.failed.emit(describe(error))

    def close(self) -> None:
        """Finish what was asked for, such as a save, and deliver nothing more."""
        self._closed = True
        self._pool.shutdown()
