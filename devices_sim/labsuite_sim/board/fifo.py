"""The board's event FIFO, which drops and counts what does not fit."""

import math

import numpy as np
from numpy.typing import NDArray

from labsuite.toolkit import Array
from labsuite_sim.board.wire import FIRST_TICK, MOST_EVENTS, pack_records

#: A few events are sent when the counter next passes a multiple of this.
FLUSH_TICKS = 4096


class EventFifo:
    """Events are `expect`ed in advance, and `admit`ted as the link's time reaches them. Times are ticks."""

    def __init__(self, depth: int, record_size: int) -> None:
        self.depth = depth
        self.record_size = record_size
        self.sent = 0
        self.dropped = 0
        self._held = bytearray()
        self._flush_at = math.inf
        self._ticks: Array = np.empty(0)
        self._records = memoryview(b"")

    @property
    def level(self) -> int:
        return len(self._held) // self.record_size

    def expect(self, ticks: Array, addresses: NDArray[np.uint32]) -> None:
        # The nanosecond keeps rounding from moving an event into the tick before.
        stamps = FIRST_TICK + np.floor(ticks + 1e-3).astype(np.int64)
        self._ticks = ticks
        self._records = memoryview(pack_records(stamps, addresses, self.record_size))

    def next_frame(self) -> float:
        """When there will be a reason to send: a quarter of the FIFO or a whole frame waits, or a flush."""
        missing = min(self.depth // 4, MOST_EVENTS) - self.level
        if missing <= 0:
            return -math.inf
        if self._flush_at == math.inf and len(self._ticks):
            first = FIRST_TICK + self._ticks[0]
            self._flush_at = (first // FLUSH_TICKS + 1) * FLUSH_TICKS - FIRST_TICK
        return float(
            min(self._flush_at, self._ticks[missing - 1] if missing <= len(self._ticks) else math.inf)
        )

    def admit(self, until: float) -> None:
        count = int(self._ticks.searchsorted(until, side="right"))
        kept = min(count, self.depth - self.level)
        self._held += self._records[: kept * self.record_size]
        self.dropped += count - kept
        self._ticks, self._records = self._ticks[count:], self._records[count * self.record_size :]

    def pop_frame(self) -> bytes:
        records = bytes(self._held[: MOST_EVENTS * self.record_size])
        del self._held[: len(records)]
        self.sent += len(records) // self.record_size
        self._flush_at = -math.inf if self._held else math.inf
        return records
