"""Reports and exports. They import what they need late, since matplotlib and pandas are slow to load."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from labsuite.campaign.results import Campaign
from labsuite.errors import InputError, describe
from labsuite.export.target import replacing
from labsuite.store.reader import Run

log = logging.getLogger(__name__)
#: matplotlib's settings are global.
_DRAWING = threading.Lock()
#: A report in progress takes at most this share of the time, since it slows a simulated campaign.
_SHARE = 0.1


def write_report_beside(result: Run | Campaign) -> Path:
    from labsuite.report import html

    with _DRAWING:
        if isinstance(result, Campaign):
            return html.write_campaign_report(result)
        page = result.path.with_suffix(".html")
        html.write_report(result, page, page.with_name(f"{page.stem}_figures"))
        return page


def export(result: Run | Campaign, path: Path, format_: str, table: Any) -> None:
    from labsuite.export import aedat, datasets, tables

    with replacing(path) as draft:
        if format_ == "csv":
            tables.write_csv(result.to_pandas(table), draft)
        elif format_ == "netcdf":
            datasets.write_netcdf(result, draft)
        elif isinstance(result, Run):
            aedat.write_aedat(result, draft)
        else:
            raise InputError("export AEDAT from one run's file, not from a campaign")


class LiveReport:
    """Keeps a campaign's report up to date on a thread of its own. It can never stop the campaign."""

    def __init__(self, folder: Path, seen: Callable[[Campaign], object] = lambda campaign: None) -> None:
        self._folder, self._seen = folder, seen
        self._stale, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="labsuite report")
        self._thread.start()

    def refresh(self) -> None:
        """Call it after each run."""
        self._stale.set()

    def close(self) -> None:
        self._closed.set()
        self._stale.set()
        self._thread.join()

    def _work(self) -> None:
        while self._stale.wait() and not self._closed.is_set():
            self._stale.clear()
            started = time.thread_time()
            try:
                self._seen(campaign := Campaign(self._folder))
                write_report_beside(campaign)
            except Exception as error:
                log.debug("the report in progress was not written: %s", describe(error))
            if self._closed.wait((time.thread_time() - started) * (1 / _SHARE - 1)):
                return
