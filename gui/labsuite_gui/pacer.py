"""Redraws as often as the run can afford."""

import time
from collections.abc import Callable

from qtpy.QtCore import QObject, QTimer

_FASTEST_MS, _SLOWEST_MS = 40, 700
#: Drawing holds Python's lock, which slows a run that computes but not one that waits for instruments.
_SHARE_WHILE_IDLE, _SHARE_WHILE_BUSY = 0.25, 0.03
_BUSY_FROM = 0.3


class Pacer(QTimer):
    def __init__(self, parent: QObject, draw: Callable[[], None]) -> None:
        super().__init__(parent)
        self._draw = draw
        self._since = _clocks()
        self.timeout.connect(self._tick)
        self.start(_FASTEST_MS)

    def _tick(self) -> None:
        before, self._since = self._since, _clocks()
        wall, own, others = (now - then for now, then in zip(self._since, before, strict=True))
        self._draw()
        # Painting comes after the call, so it shows only in this thread's time since the last tick.
        spent_ms = 1000 * max(time.thread_time() - self._since[1], own)
        share = _SHARE_WHILE_BUSY if others > _BUSY_FROM * wall else _SHARE_WHILE_IDLE
        self.setInterval(round(min(max(spent_ms / share, _FASTEST_MS), _SLOWEST_MS)))


def _clocks() -> tuple[float, float, float]:
    """Wall time, and the processor time of this thread and of all the others."""
    return time.monotonic(), time.thread_time(), time.process_time() - time.thread_time()
