"""The constants and the framing of docs/board-protocol.md, shared by the driver and the gateware."""

import struct
import zlib
from enum import IntEnum, IntFlag
from typing import NamedTuple

MAGIC = b"AERB"
VERSION = 1

END, ESC, ESCAPED_END, ESCAPED_ESC = 0xC0, 0xDB, 0xDC, 0xDD

TICKS_PER_SECOND = 1_000_000
#: The counter's value at time zero. Its low 23 and 32 bits wrap a millisecond later, so that a fault in
#: handling that shows in every recording.
FIRST_TICK = 2**32 - 1024
#: The time field of an event or a spike. An event's stamp leaves the top bit clear: otherwise its top byte
#: would need an escape for 65 ms on end, which is enough to overflow the FIFO.
TIME_BITS = 24
STAMP_BITS = 23
REGISTER_BITS = 23
#: A spike entry with this bit only lets time pass; the bits below it are the delay.
PAUSE = 1 << 23
#: Words or spikes in a command, and events in a frame.
MOST_ITEMS = 128
MOST_EVENTS = 256

HEADER = struct.Struct("<BBH")  # kind, tag, sequence
STATUS = struct.Struct("<HIIIIHB")  # the time's low and high part, then as in `Status`
GREETING = struct.Struct("<4sBBHH?")  # magic, version, address bits, both depths, simulated
#: Bytes on the line, if every one of them has to be escaped.
LONGEST_FRAME = 2 * (HEADER.size + 7 * MOST_EVENTS + STATUS.size + 4) + 2


class Opcode(IntEnum):
    HELLO = 0
    STATUS = 1
    READ = 2
    WRITE = 3
    CLEAR = 4
    SPIKES = 5
    START = 6
    STOP = 7


class Kind(IntEnum):
    EVENTS = 0
    DONE = 1
    CORRUPT = 2
    REFUSED = 3


class Flag(IntFlag):
    RUNNING = 1
    EVENTS_WAITING = 2
    GREETED = 4


class Status(NamedTuple):
    """The end of every frame from the board."""

    time: int = FIRST_TICK
    sent: int = 0
    dropped: int = 0
    late: int = 0
    room: int = 0
    flags: int = 0


class Frame(NamedTuple):
    kind: int
    tag: int
    sequence: int
    payload: bytes
    status: Status


def record_size(address_bits: int) -> int:
    """The bytes in one event or spike."""
    return TIME_BITS // 8 + (address_bits + 7) // 8


def encode_command(opcode: int, tag: int, address: int = 0, count: int = 0, data: bytes = b"") -> bytes:
    body = bytes([opcode, tag, *address.to_bytes(3, "little"), count]) + data
    body += zlib.crc32(body).to_bytes(4, "little")
    return b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


class FrameReader:
    """Finds the intact frames in a stream that is cut anywhere and may hold anything."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, rest = (self._partial + data).split(b"\xc0")
        self._partial = rest[:LONGEST_FRAME]
        frames = []
        for piece in filter(None, pieces):
            body = piece.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            status_at = len(body) - 4 - STATUS.size
            # The CRC-32 of any message followed by its own CRC is this constant.
            if status_at >= HEADER.size and zlib.crc32(body) == 0x2144DF1C:
                kind, tag, sequence = HEADER.unpack_from(body)
                low, high, *counts = STATUS.unpack_from(body, status_at)
                status = Status(high << 16 | low, *counts)
                frames.append(Frame(kind, tag, sequence, body[HEADER.size : status_at], status))
        return frames
