"""Turns a journal into its HDF5 file, at the end of a run or after a kill. It takes no file lock."""

import io
import logging
import os
import shutil
import socket
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import IO, Any, BinaryIO

import h5py
import psutil

from labsuite.errors import InputError, StoreError
from labsuite.store.columns import Block
from labsuite.store.error_notes import ErrorReader
from labsuite.store.exit_message import await_guardian
from labsuite.store.hdf5 import add_rows, write_hdf5
from labsuite.store.journal import MAGIC, Arrays, Note, Records, is_journal, sync_folder
from labsuite.values.estimate import Doubt, merged
from labsuite.values.stored_points import Behind, StoredPoints

log = logging.getLogger(__name__)
# A live journal is touched twice a second; this leaves room for two computers' clocks to disagree.
_STALE_AFTER = 600.0
#: The runs that this process is writing.
open_here: set[str] = set()


def writer_identity() -> Note:
    return {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "run": uuid.uuid4().hex,
        "born": _born(psutil.Process()),
    }


def _born(process: psutil.Process) -> float:
    # Linux derives the start time from the boot time, which moves when the clock is set.
    return process.create_time() - (psutil.boot_time() if psutil.LINUX else 0)


def _is_alive(writer: Note, touched: float) -> bool:
    if writer["host"] != socket.gethostname():
        return time.time() - touched < _STALE_AFTER
    if writer["pid"] == os.getpid():
        return writer["run"] in open_here
    try:
        process = psutil.Process(writer["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(_born(process) - writer["born"]) < 2
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def is_stillborn(path: Path) -> bool:
    """Whether a kill came between the file's creation and its first record."""
    with path.open("rb") as file:
        head = file.read(len(MAGIC))
        return next(iter(Records(file)), None) is None if is_journal(head) else MAGIC.startswith(head)


def read_points(path: Path, names: Iterable[str], start: int, first_row: int) -> StoredPoints:
    """The rows that a journal holds so far, from the place `start` on, where row `first_row` begins."""
    block, errors, doubts = Block(), ErrorReader(), []
    with path.open("rb") as file:
        file.seek(start)
        for note, arrays in Records(file):
            add_rows(block, note, arrays)
            if note["type"] in ("errors", "finding"):
                errors.add(note)
            elif note["type"] == "doubt":
                doubts.append(Doubt(**note["doubt"]))
    behind = Behind(errors.take(), errors.names, errors.findings, merged(doubts))
    return StoredPoints(block.columns(names), behind, first_row)


def settle(path: Path, unwritten: Iterable[Note] = ()) -> IO[bytes] | None:
    """If `path` is a journal whose writer is gone, replace it by HDF5, in one step that a kill cannot split.

    While the run lasts, or where the folder cannot be written, the journal stays, and a temporary HDF5
    copy is returned. `unwritten` are last notes that found no room in the journal.
    """
    last: list[Any] = [(note, {}) for note in unwritten]
    with path.open("rb") as journal:
        if not is_journal(journal.read(len(MAGIC))):
            return None
        start = next(iter(Records(journal)), None)
        if start is None:
            raise InputError(f"{path} is a run that stopped before it stored anything")
        touched = os.fstat(journal.fileno()).st_mtime
        if _is_alive(start[0]["writer"], touched):
            return _copy(journal, [({"type": "state", "status": "running"}, {})])
        await_guardian(start[0]["writer"]["pid"], touched)
        end_time = datetime.fromtimestamp(touched).astimezone().isoformat()
        first: tuple[Note, Arrays] = ({"type": "state", "status": "interrupted", "end_time": end_time}, {})
        draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.draft")
        try:
            with _Draft(draft, "x+") as target:
                unread = _convert(journal, target, [first], last)
            if unread:
                _keep_tail(journal, path, unread)
            journal.close()  # Windows replaces no open file
            draft.replace(path)
        except Exception as error:
            with suppress(OSError):
                draft.unlink()
            if not isinstance(error, OSError):
                raise
            reason = error.strerror or error
            log.warning("%s stays a journal for now (%s); `labsuite show` will make it HDF5", path, reason)
        else:
            sync_folder(path.parent)
            _remove_old_drafts(path)
            return None
    with path.open("rb") as journal:
        # Another reader may have finished the job meanwhile.
        return _copy(journal, last, first) if is_journal(journal.read(len(MAGIC))) else None


def _convert(journal: BinaryIO, target: Any, first: list[Any], last: list[Any]) -> int:
    journal.seek(len(MAGIC))
    records = Records(journal)
    everything: Iterator[tuple[Note, Arrays]] = chain(first, records, last)
    with h5py.File(target, "w") as file:
        write_hdf5(file, everything)
    return records.unread


def _copy(journal: BinaryIO, last: list[Any], *first: Any) -> IO[bytes]:
    copy = tempfile.SpooledTemporaryFile(max_size=1 << 28)  # noqa: SIM115 - the caller owns it
    try:
        _convert(journal, copy, list(first), last)
    except OSError as error:
        copy.close()
        raise StoreError(f"no room to read {journal.name}: {error.strerror or error}") from error
    return copy


def _keep_tail(journal: BinaryIO, path: Path, unread: int) -> None:
    """A kill tears at most the last record, which was never accepted. Anything else is kept for rescue."""
    journal.seek(-unread, os.SEEK_END)
    head = journal.read(8)
    if len(head) == 8 and unread >= 12 + int.from_bytes(head[:4], "little"):
        damaged = path.with_name(path.name + ".damaged")
        shutil.copyfile(path, damaged)
        log.warning("the last %d bytes of %s are damaged; the journal is kept as %s", unread, path, damaged)


def _remove_old_drafts(path: Path) -> None:
    """Left by kills during an earlier conversion."""
    with suppress(OSError):
        for name in os.listdir(path.parent):  # noqa: PTH208 - a campaign's folder holds thousands
            if name.endswith(".draft") and name[:-15] == f".{path.name[:100]}":
                (path.parent / name).unlink()


class _Draft(io.FileIO):
    """Hides write errors from HDF5, which can crash on a full disk, and raises the first one on exit."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while view and not self.error:
                view = view[super().write(view) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return 0

    def __exit__(self, *exception: object) -> None:
        try:
            if self.error:
                raise self.error
            os.fsync(self.fileno())  # the journal is about to go
        finally:
            self.close()
