"""The append-only journal that holds a run until it becomes HDF5.

After `MAGIC` come records: u32 payload length, u32 kind, payload, u32 CRC-32, all little-endian.
Kind 0 is a note: u32 length, a JSON object, then the raw arrays that its `arrays` key describes.
Any other kind is one packed row, laid out by the `layout` note of that number.
"""

import json
import os
import struct
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from labsuite.errors import StoreError

_HEADING = b"labsuite journal %d\nThis run is unfinished. `labsuite show FILE` turns it into HDF5.\n"
#: Each version adds kinds of note, which an earlier release would drop as it converted the file.
MAGIC = _HEADING % 3
# The CRC of any bytes followed by their own CRC is this constant. Starting each record's CRC from it
# lets one call check a whole stretch of records.
_RESIDUE = 0x2144DF1C
_HEAD = struct.Struct("<II")
_U32 = struct.Struct("<I")
_SYNC_INTERVAL = 0.5
_STRETCH_BYTES = 1 << 20

Note = dict[str, Any]
Arrays = Mapping[str, NDArray[Any]]


def is_journal(head: bytes) -> bool:
    """Whether a file's first `len(MAGIC)` bytes are those of a journal of any version so far."""
    return head in (_HEADING % 1, _HEADING % 2, MAGIC)


class Journal:
    """Once a call returns, the system has the record and a kill cannot lose it.

    A thread syncs the file twice a second, which bounds what a power cut can lose.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("xb", buffering=0)
        self._write = self._file.write
        self._lock = threading.RLock()
        self._layouts = 0
        self._sync_error: OSError | None = None
        self._closed = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, name="journal sync", daemon=True)
        try:
            self._append([MAGIC])
        except StoreError:
            self._file.close()
            path.unlink()
            raise
        self._syncer.start()

    @property
    def size(self) -> int:
        return self._file.tell()

    def note(self, note: Note, arrays: Arrays | None = None) -> None:
        raw = [np.ascontiguousarray(array) for array in (arrays or {}).values()]
        if arrays:
            note = note | {
                "arrays": [[name, a.dtype.str, len(a)] for name, a in zip(arrays, raw, strict=True)]
            }
        text = json.dumps(note).encode()
        length = _U32.size + len(text) + sum(array.nbytes for array in raw)
        if length >= 1 << 32:
            raise StoreError("a single waveform or batch is limited to 4 GB")
        parts: list[bytes | memoryview] = [
            _HEAD.pack(length, 0) + _U32.pack(len(text)) + text,
            *(a.view(np.uint8).data for a in raw),
        ]
        checksum = _RESIDUE
        for part in parts:
            checksum = crc32(part, checksum)
        self._append([*parts, _U32.pack(checksum)])

    def layout(self, names: Sequence[str], codes: str) -> Callable[[Sequence[Any]], None]:
        """Declare rows of these columns and struct codes, and return the function that appends one."""
        with self._lock:
            self._layouts += 1
            self.note({"type": "layout", "kind": self._layouts, "names": list(names), "codes": codes})
            cells = struct.Struct(f"<{codes}")
            head = _HEAD.pack(cells.size, self._layouts)
        size, start = _HEAD.size + cells.size + _U32.size, crc32(head, _RESIDUE)
        # Looked up once, and with no `with`: the system call is only half the cost of a row.
        pack, seal, write = cells.pack, struct.Struct(f"<{len(head)}s{cells.size}sI").pack, self._write
        acquire, release = self._lock.acquire, self._lock.release

        def append(values: Sequence[Any]) -> None:
            packed = pack(*values)
            record = seal(head, packed, crc32(packed, start))
            acquire()
            try:
                written = 0 if self._sync_error else write(record)
                if written != size:
                    self._append([record[written:]], already=written)
            except OSError:
                self._append([record])
            finally:
                release()

        return append

    def _append(self, parts: Sequence[bytes | memoryview], already: int = 0) -> None:
        with self._lock:
            start = self._file.tell() - already
            try:
                if self._sync_error:
                    raise self._sync_error
                for part in parts:
                    while part:
                        part = memoryview(part)[self._write(part) :]
            except BaseException as error:
                # Half a record would hide every later one.
                with suppress(OSError):
                    self._file.truncate(self._file.seek(start))
                if isinstance(error, OSError):
                    raise StoreError(f"cannot write {self.path}: {error.strerror or error}") from error
                raise

    def _keep_syncing(self) -> None:
        sync_folder(self.path.parent)
        while not self._closed.wait(_SYNC_INTERVAL):
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_error = error
            with suppress(OSError):
                os.utime(self.path)  # tells readers on other computers that the run is alive

    def close(self) -> None:
        self._closed.set()
        self._syncer.join()
        with suppress(OSError):
            self._file.close()


def sync_folder(folder: Path) -> None:
    """Make a new name last through a power cut. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Records:
    """Iterates over a journal's notes with their arrays, up to the first incomplete record.

    Consecutive packed rows come as one `rows` note. The file stands just past `MAGIC`.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = os.fstat(file.fileno()).st_size
        self._layouts: dict[int, tuple[list[str], np.dtype[Any]]] = {}
        #: The bytes left when reading stopped at a torn or damaged record.
        self.unread = 0

    def __iter__(self) -> Iterator[tuple[Note, Arrays]]:
        while (left := self._size - self._file.tell()) > 0:
            head = self._file.read(_HEAD.size)
            length, kind = _HEAD.unpack(head) if len(head) == _HEAD.size else (left, 0)
            size = _HEAD.size + length + _U32.size
            record = None if size > left else self._rows(head, size, left) if kind else self._note(head, size)
            if record is None:
                self.unread = left
                return
            yield record

    def _note(self, head: bytes, size: int) -> tuple[Note, Arrays] | None:
        body = self._file.read(size - len(head))
        if crc32(body, crc32(head, _RESIDUE)) != _RESIDUE:
            return None
        offset = _U32.size + _U32.unpack_from(body)[0]
        note = json.loads(body[_U32.size : offset])
        arrays = {}
        for name, dtype, count in note.pop("arrays", ()):
            arrays[name] = np.frombuffer(body, dtype, count, offset)
            offset += arrays[name].nbytes
        if note["type"] == "layout":
            formats = ["<u8", *(f"<{code}" for code in note["codes"]), "<u4"]
            self._layouts[note["kind"]] = note["names"], np.dtype(",".join(formats))
        return note, arrays

    def _rows(self, head: bytes, size: int, left: int) -> tuple[Note, Arrays] | None:
        names, dtype = self._layouts.get(_HEAD.unpack(head)[1], ([], None))
        if dtype is None or dtype.itemsize != size:
            return None
        start = self._file.tell() - len(head)
        # Look ahead a little first: rows often alternate with waveforms.
        for reach in (64 * size, _STRETCH_BYTES):
            self._file.seek(start)
            data = self._file.read(max(min(reach, left) // size, 1) * size)
            rows = np.frombuffer(data, dtype, len(data) // size)
            others = np.flatnonzero(rows["f0"] != rows["f0"][0])
            if len(others):
                break
        count = int(others[0]) if len(others) else len(rows)
        view = memoryview(data)
        if crc32(view[: count * size], _RESIDUE) != _RESIDUE:
            count = next(
                n for n in range(count) if crc32(view[n * size : (n + 1) * size], _RESIDUE) != _RESIDUE
            )
        self._file.seek(start + count * size)
        columns = {name: rows[f"f{index + 1}"][:count].copy() for index, name in enumerate(names)}
        return ({"type": "rows"}, columns) if count else None
