"""How the guardian tells a frozen program from one that is only busy."""

from contextlib import suppress

import psutil

#: Seconds without a sign of life, and without any work, after which the program is frozen.
IDLE_LIMIT = 4.0
#: The same while it works or waits for a core. One long call into a library can hold up the signs of life.
BUSY_LIMIT = 60.0


class FreezeDetector:
    """It counts its own steps and not the time, because the whole computer may sleep or be overloaded."""

    def __init__(self, pid: int) -> None:
        self._program: psutil.Process | None = None
        with suppress(psutil.Error):  # it has died already
            self._program = psutil.Process(pid)
        self._work = 0.0
        self.heard()

    def heard(self) -> None:
        self._silent = self._idle = 0.0

    def is_frozen(self, step: float) -> bool:
        """To be called every `step` seconds."""
        self._silent += step
        self._idle = 0.0 if self._is_busy() else self._idle + step
        return self._idle >= IDLE_LIMIT or self._silent >= BUSY_LIMIT

    def end_program(self) -> None:
        """Returns once the system has closed its links."""
        with suppress(psutil.Error):
            if self._program:
                self._program.kill()
                self._program.wait(0.5)

    def _is_busy(self) -> bool:
        if not self._program:
            return False
        with suppress(psutil.Error):
            before, self._work = self._work, sum(self._program.cpu_times()[:2])
            # Only Linux tells whether a process is waiting for a core or a disk.
            waiting = psutil.LINUX and self._program.status() in (
                psutil.STATUS_RUNNING,
                psutil.STATUS_DISK_SLEEP,
            )
            return waiting or self._work > before
        return False
