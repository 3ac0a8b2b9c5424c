"""Turns the frames of one recording into events, and accounts for every event that is missing."""

import numpy as np

from labsuite import Events
from labsuite_drivers.board.protocol import (
    FIRST_TICK,
    STAMP_BITS,
    TICKS_PER_SECOND,
    TIME_BITS,
    Frame,
    Kind,
    Status,
    record_size,
)

WRAP = 2**32


class Recording:
    """`add` every intact frame that follows the reply to CLEAR, and `take` the events at any time."""

    def __init__(self, address_bits: int) -> None:
        self.status = Status()
        #: Totals, which unlike the board's counters do not wrap.
        self.lost = {"fifo": 0, "link": 0}
        self.late = 0
        self._lost_when_taken = dict(self.lost)
        self._size = record_size(address_bits)
        self._address_mask = np.uint32(2**address_bits - 1)
        self._payloads: list[bytes] = []
        self._frame_times: list[int] = []

    @property
    def ticks(self) -> int:
        """The board's time since the start."""
        return self.status.time - FIRST_TICK

    def add(self, frame: Frame) -> None:
        old, new = self.status, frame.status
        count, ragged = divmod(len(frame.payload), self._size) if frame.kind == Kind.EVENTS else (0, 0)
        missing = (new.sent - old.sent) % WRAP - count
        if ragged or missing < 0 or missing >= WRAP // 2 or new.time < old.time:
            return  # not the next frame of this recording, but a copy of an earlier one
        self.lost["link"] += missing
        self.lost["fifo"] += (new.dropped - old.dropped) % WRAP
        self.late += (new.late - old.late) % WRAP
        self.status = new
        if count:
            self._payloads.append(frame.payload)
            self._frame_times.append(new.time)

    def take(self) -> Events:
        """The events and the losses since the last call."""
        counts = [len(payload) // self._size for payload in self._payloads]
        # Both fields are read as four bytes wide, in place, and then masked; the padding covers the last.
        data = b"".join([*self._payloads, bytes(8)])
        stamps = np.ndarray(sum(counts), "<u4", data, 0, (self._size,))
        addresses = np.ndarray(sum(counts), "<u4", data, TIME_BITS // 8, (self._size,))
        frame_times = np.repeat(np.array(self._frame_times, np.int64), counts)
        ages = (frame_times - stamps) & (2**STAMP_BITS - 1)
        lost = {cause: total - self._lost_when_taken[cause] for cause, total in self.lost.items()}
        self._payloads, self._frame_times, self._lost_when_taken = [], [], dict(self.lost)
        return Events(
            (frame_times - ages - FIRST_TICK) / TICKS_PER_SECOND, addresses & self._address_mask, lost
        )
