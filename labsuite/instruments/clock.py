"""One clock per bench. All waiting goes through it, so that it can be interrupted or made virtual."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from labsuite.errors import Aborted

#: Seconds between the bench's checks of its sources during a wait.
CHECK_INTERVAL = 2.0


class _Watch(Protocol):
    """What the bench does during a wait."""

    def check(self) -> None: ...

    def check_if_due(self, seconds_left: float) -> None: ...

    def raise_if_failed(self) -> None: ...


class Clock:
    """Real time, in seconds since the clock was made."""

    _watch: _Watch | None = None

    def __init__(self) -> None:
        self.abort_requested = False
        self._shielded = False
        self._origin = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._origin

    def sleep(self, seconds: float) -> None:
        """Wait, or raise `Aborted` as soon as the run is aborted, or `BenchError` if the bench fails."""
        self.raise_if_aborted()
        self._wait(seconds)
        self.raise_if_aborted()

    def spend(self, seconds: float) -> None:
        """Let time pass inside an exchange with an instrument, which an abort must not cut in half."""
        before, self._shielded = (
            self._shielded,
            True,
        )  # as `shielded` does, which is too slow for every message
        try:
            self._wait(seconds)
        finally:
            self._shielded = before

    def raise_if_aborted(self) -> None:
        if self._interrupted():
            raise Aborted
        if self._watch and not self._shielded:
            self._watch.raise_if_failed()

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """Ignore aborts for a while, as when the bench is being made safe."""
        before, self._shielded = self._shielded, True
        try:
            yield
        finally:
            self._shielded = before

    def _interrupted(self) -> bool:
        return self.abort_requested and not self._shielded

    def _wait(self, seconds: float) -> None:
        # A polled flag, because a signal handler must not take the lock of a threading.Event.
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0 and not self._interrupted():
            if self._watch and not self._shielded:
                self._watch.check_if_due(left)
                self._watch.raise_if_failed()
            time.sleep(min(max(deadline - time.monotonic(), 0), 0.02))


class VirtualClock(Clock):
    """Time that passes only while something waits, at `speed` times real time; by default at once."""

    def __init__(self, speed: float = math.inf) -> None:
        super().__init__()
        self.speed = speed
        self._now = 0.0
        self._owed = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds < CHECK_INTERVAL or not self._watch or self._shielded:
            super().sleep(seconds)
            return
        # Checks fall inside the wait, so they change no data. Only in real time can anything else happen
        # to the bench, so at full speed one check is enough.
        end = self._now + seconds
        while self._now + CHECK_INTERVAL <= end:
            self.raise_if_aborted()
            self._watch.check()
            super().sleep(min(CHECK_INTERVAL * self.speed, end - self._now))
        latest = self._now
        super().sleep(end - latest)
        self._now = end if latest < end + 1e-9 else latest  # to the last bit, which a sum would miss

    def _wait(self, seconds: float) -> None:
        # The sum is taken in one step, so that the data is the same at every speed.
        left = max(seconds, 0.0)
        self._now += left
        while left > 0 and self.speed != math.inf and not self._interrupted():
            speed = self.speed  # another thread may change it during a long wait
            step = min(left, 0.02 * speed)
            left -= step
            self._owed += step / speed
            if self._owed > 0.002:  # shorter sleeps overshoot by more than they last
                started = time.monotonic()
                time.sleep(self._owed)
                self._owed -= time.monotonic() - started
