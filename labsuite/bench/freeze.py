"""How the guardian tells a frozen program from one that is only busy."""

from contextlib import suppress

import psutil

#: Seconds without a sign of life, and without real work, after which the program is frozen.
_IDLE_LIMIT = 4.0
#: The same while it works or waits for a core. One long call into a library can hold up the signs of life.
_BUSY_LIMIT = 60.0
#: Seconds of computing that count as real work. Threads that wait for a stuck one use a little too.
_REAL_WORK = 0.1 * _IDLE_LIMIT


class FreezeDetector:
    """It counts its own steps and not the time, because the whole computer may sleep or be overloaded."""

    def __init__(self, pid: int) -> None:
        self._program: psutil.Process | None = None
        with suppress(psutil.Error):  # it has died already
            self._program = psutil.Process(pid)
        self.heard()

    def heard(self) -> None:
        self._silent = self._idle = 0.0
        self._work = self._state()[0]

    def is_frozen(self, step: float) -> bool:
        """To be called every `step` seconds."""
        work, waiting = self._state()
        self._silent += step
        if work - self._work >= _REAL_WORK:
            self._work, self._idle = work, 0.0
        elif not waiting:
            self._idle += step
        return self._idle >= _IDLE_LIMIT or self._silent >= _BUSY_LIMIT

    def end_program(self) -> None:
        """Returns once the system has closed its links."""
        with suppress(psutil.Error):
            if self._program:
                self._program.kill()
                self._program.wait(0.5)

    def _state(self) -> tuple[float, bool]:
        """Its seconds of computing, and whether it wants a core or a disk, which only Linux tells."""
        with suppress(psutil.Error):
            if self._program:
                states = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
                return sum(self._program.cpu_times()[:2]), psutil.LINUX and self._program.status() in states
        return 0.0, False
