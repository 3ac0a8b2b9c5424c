"""The board's queue of timed input spikes."""

import numpy as np
from numpy.typing import NDArray

from labsuite.toolkit import Array
from labsuite_sim.board.wire import PAUSE, TICKS_PER_SECOND


class SpikePlayer:
    """Sends one spike at a time, each as soon as it is due. Times are ticks since the start."""

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self.looping = False
        self.late = 0
        self._entries = np.empty(0, np.int64)
        self._last_due = 0
        self._free_at = 0.0
        self._now = 0.0

    @property
    def room(self) -> int:
        return 0 if self.looping else self.depth - len(self._entries)

    def push(self, entries: NDArray[np.int64]) -> None:
        self._entries = np.concatenate([self._entries, entries])
        self._free_at = max(self._free_at, self._now)

    def discard(self) -> None:
        self._entries = self._entries[:0]
        self.looping = False

    def play(self, until: float, spike_time: float) -> tuple[Array, NDArray[np.uint32]]:
        """The times and addresses of the spikes that leave by `until`."""
        self._now = until
        if not len(self._entries):
            return np.empty(0), np.empty(0, np.uint32)
        handshake = spike_time * TICKS_PER_SECOND
        entries = np.tile(self._entries, self._laps(until, handshake)) if self.looping else self._entries
        due = self._last_due + np.cumsum(entries & (PAUSE - 1))
        is_spike = (entries & PAUSE) == 0
        # leaves[i] = max(due[i], leaves[i - 1] + handshake), as a running maximum.
        busy = handshake * (np.cumsum(is_spike) - is_spike)
        leaves = busy + np.maximum.accumulate(np.maximum(due - busy, self._free_at))
        count = int(np.searchsorted(leaves, until, side="right"))
        if count:
            self._last_due = int(due[count - 1])
            self._free_at = leaves[count - 1] + handshake * is_spike[count - 1]
        self._entries = np.roll(self._entries, -count) if self.looping else self._entries[count:]
        sent = np.flatnonzero(is_spike[:count])
        self.late += int(np.count_nonzero(leaves[sent] - due[sent] >= 1))
        return leaves[sent], (entries[sent] >> 24).astype(np.uint32)

    def _laps(self, until: float, handshake: float) -> int:
        """Enough turns of the loop to pass `until`, whether its period or the handshakes set the pace."""
        period = int((self._entries & (PAUSE - 1)).sum())
        handshakes = handshake * np.count_nonzero((self._entries & PAUSE) == 0)
        by_period = (until - self._last_due) / period if period else np.inf
        by_handshakes = max(until - self._free_at, 0) / handshakes if handshakes else np.inf
        return 2 + int(min(by_period, by_handshakes)) if period or handshakes else 1
