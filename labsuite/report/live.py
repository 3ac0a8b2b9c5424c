"""Keeps a campaign's report up to date while it runs, so that it can be watched from a shared folder."""

import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

import psutil

#: Seconds from the start to the first page; a campaign that is over sooner needs only the last one.
_FIRST_AFTER = 30.0
#: The rest between pages, in times that the last one took.
_REST = 10.0


class LiveReport:
    """Call `refresh` after each run. Pages are drawn by another process, which cannot delay a measurement."""

    def __init__(self, folder: Path, first_after: float = _FIRST_AFTER) -> None:
        self._folder = folder.absolute()
        self._stale, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_up, args=(first_after,), name="report", daemon=True)
        self._thread.start()

    def refresh(self) -> None:
        self._stale.set()

    def close(self) -> None:
        """No page is written after this returns, so the final one stays."""
        self._closed.set()
        self._stale.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def _keep_up(self, rest: float) -> None:
        while not self._closed.wait(rest) and self._stale.wait() and not self._closed.is_set():
            self._stale.clear()
            start = time.monotonic()
            command = [sys.executable, "-P", "-m", __name__, str(self._folder)]
            quiet = subprocess.DEVNULL
            with (
                suppress(OSError),
                subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as writer,
            ):
                with suppress(psutil.Error):
                    psutil.Process(writer.pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 10))
                while writer.poll() is None and not self._closed.wait(0.1):
                    pass
                writer.kill()
            rest = _REST * (time.monotonic() - start)


if __name__ == "__main__":
    from labsuite.campaign.results import Campaign
    from labsuite.report.html import write_campaign_report

    write_campaign_report(Campaign(Path(sys.argv[1])), in_progress=True)
