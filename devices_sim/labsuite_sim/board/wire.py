"""The bytes of docs/board-protocol.md, from the board's side."""

import re
import zlib

import numpy as np
from numpy.typing import NDArray

HELLO, STATUS, READ, WRITE, CLEAR, SPIKES, START, STOP = range(8)
EVENTS, DONE, CORRUPT, REFUSED = range(4)

VERSION = 1
TICKS_PER_SECOND = 1_000_000
FIRST_TICK = 2**32 - 1024
PAUSE = 1 << 23
MOST_ITEMS = 128
MOST_EVENTS = 256
LONGEST_COMMAND = 1023
END = b"\xc0"


def little(value: int, size: int) -> bytes:
    """A counter's low bytes."""
    return (value % (1 << 8 * size)).to_bytes(size, "little")


def frame(content: bytes) -> bytes:
    body = content + little(zlib.crc32(content), 4)
    return END + body.replace(b"\xdb", b"\xdb\xdd").replace(END, b"\xdb\xdc") + END


def unframe(escaped: bytes) -> bytes | None:
    """What stood between two END bytes, without its checksum; None if it is damaged."""
    body = re.sub(b"\xdb(.)", lambda pair: END if pair[1] == b"\xdc" else b"\xdb", escaped, flags=re.DOTALL)
    intact = 10 <= len(body) <= LONGEST_COMMAND and little(zlib.crc32(body[:-4]), 4) == body[-4:]
    return body[:-4] if intact else None


def pack_records(ticks: NDArray[np.int64], addresses: NDArray[np.uint32], size: int) -> bytes:
    """Records of `size` bytes: three of time, and the rest of address."""
    values = (ticks & 0x7FFFFF) | (addresses.astype(np.int64) << 24)
    return values.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :size].tobytes()


def unpack_records(data: bytes, size: int) -> NDArray[np.int64]:
    """Each record as one number, with the time in its low 24 bits."""
    records = np.frombuffer(data, np.uint8).reshape(-1, size).astype(np.int64)
    return np.asarray(records @ 256 ** np.arange(size, dtype=np.int64))
