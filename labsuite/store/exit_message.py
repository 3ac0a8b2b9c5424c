"""How a bench's guardian adds to the log of a run that has died, before a reader makes it HDF5."""

import os
import tempfile
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

import psutil

from labsuite.store.journal import MAGIC, Journal, Note, Records

LONGEST_RESCUE = 60.0


def guardian_mark(pid: int) -> str:
    """The word on a guardian's command line that says which process it guards."""
    return f"--labsuite-guardian-of={pid}"


def await_guardian(pid: int, touched: float) -> None:
    """Wait until that dead process's guardian, if any, has ended. It last wrote at the time `touched`."""
    if pid == os.getpid() or time.time() - touched > 10 * LONGEST_RESCUE:
        return
    deadline = time.monotonic() + LONGEST_RESCUE
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            while guardian_mark(pid) in process.cmdline() and time.monotonic() < deadline:
                time.sleep(0.05)


def append_to_log(path: Path, entries: Iterable[Note]) -> None:
    """The journal keeps its time of change, which is when the run ended."""
    with tempfile.TemporaryDirectory() as folder:
        with closing(Journal(Path(folder, "notes"))) as notes:
            for entry in entries:
                notes.note({"type": "log"} | entry)
        addition = notes.path.read_bytes()[len(MAGIC) :]
    with path.open("r+b") as journal:
        before = os.fstat(journal.fileno())
        if journal.read(len(MAGIC)) != MAGIC:
            return
        records = Records(journal)
        for _ in records:
            pass
        # A record that the kill tore would hide what follows it. One that is damaged stays, for rescue.
        journal.seek(-records.unread, os.SEEK_END)
        tail = journal.read()
        torn = len(tail) < 12 + int.from_bytes(tail[:4], "little")
        journal.seek(-records.unread, os.SEEK_END)
        journal.write(addition if torn else addition + tail)
        journal.truncate()
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
