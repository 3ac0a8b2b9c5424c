"""What the window writes beside a result."""

import threading
from pathlib import Path

from labsuite.campaign.results import Campaign
from labsuite.export.target import replacing
from labsuite.store.notes import notes_file
from labsuite.store.reader import Run

#: matplotlib's settings are global.
_DRAWING = threading.Lock()


def write_report_beside(result: Run | Campaign) -> Path:
    from labsuite.report import html  # matplotlib would slow the window's start

    with _DRAWING:
        if isinstance(result, Campaign):
            return html.write_campaign_report(result)
        page = result.path.with_suffix(".html")
        html.write_report(result, page, page.with_name(f"{page.stem}_figures"))
        return page


def write_notes(run: Path, text: str) -> None:
    with replacing(notes_file(run)) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    if not text.strip():
        notes_file(run).unlink()
