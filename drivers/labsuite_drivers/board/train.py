"""A train of input spikes, checked and turned into the entries of the board's queue."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labsuite import InputError
from labsuite_drivers.board.protocol import PAUSE, TICKS_PER_SECOND, TIME_BITS, record_size

LONGEST_DELAY = PAUSE - 1
#: A year. The limit catches a time given in the wrong unit before it becomes millions of pauses.
LATEST = 366 * 86400.0


def whole_numbers(values: ArrayLike, what: str, low: int, high: int) -> NDArray[np.int64]:
    """The values in row order, or an error: nothing is rounded or wrapped."""
    numbers = _numbers(values, what)
    wrong = ~((numbers >= low) & (numbers <= high) & (numbers == np.round(numbers)))
    if wrong.any():
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {numbers[wrong][0]:.12g}")
    return numbers.astype(np.int64)


def _numbers(values: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        return np.ravel(np.asarray(values, np.float64))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number") from None


def _ticks(seconds: ArrayLike, what: str) -> NDArray[np.int64]:
    times = _numbers(seconds, what)
    wrong = ~((times >= 0) & (times <= LATEST))
    if wrong.any():
        raise InputError(f"{what} must lie between zero and a year, not at {times[wrong][0]:g} s")
    return np.round(times * TICKS_PER_SECOND).astype(np.int64)


class SpikeTrain:
    """Entries in order of time. Pauses bridge the gaps that are too long for one delay, and close a loop."""

    def __init__(
        self, times: ArrayLike, addresses: ArrayLike, period: float | None, address_bits: int
    ) -> None:
        ticks = _ticks(times, "a spike's time")
        targets = whole_numbers(addresses, "a spike's address", 0, 2**address_bits - 1)
        if np.ndim(addresses) == 0:
            targets = np.repeat(targets, len(ticks))
        if len(ticks) != len(targets):
            raise InputError(f"there are {len(ticks)} spike times but {len(targets)} addresses")
        order = np.argsort(ticks, kind="stable")
        ticks, entries = ticks[order], targets[order] << TIME_BITS
        if period is not None:
            end = _ticks(period, "the period")
            if end[0] <= ticks.max(initial=0):
                raise InputError(f"the period, {period:g} s, must end at least 1 µs after the last spike")
            ticks, entries = np.append(ticks, end), np.append(entries, PAUSE)
        pauses, delays = np.divmod(np.diff(ticks, prepend=0), LONGEST_DELAY)
        self._entries = np.insert(
            entries | delays, np.repeat(np.arange(len(ticks)), pauses), PAUSE | LONGEST_DELAY
        )
        self._size = record_size(address_bits)
        #: The tick at which each entry is due.
        self.due = np.cumsum(self._entries & LONGEST_DELAY)
        self.looping = period is not None
        #: How many entries the board has been given.
        self.fed = 0

    def __len__(self) -> int:
        return len(self._entries)

    def next_entries(self, count: int) -> bytes:
        entries = self._entries[self.fed : self.fed + count].astype("<i8")
        self.fed += count
        return entries.view(np.uint8).reshape(-1, 8)[:, : self._size].tobytes()

    def overdue(self, queued: int, tick: int) -> int:
        """How many spikes should have left before `tick`, while the last `queued` of those fed still wait."""
        waiting = self._entries[max(self.fed - queued, 0) : np.searchsorted(self.due, tick - 1)]
        return 0 if self.looping else int(np.count_nonzero((waiting & PAUSE) == 0))
