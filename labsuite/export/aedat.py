"""Address events as AEDAT 2.0: a text header, then big-endian pairs of address and microseconds."""

import logging
from pathlib import Path
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from labsuite.errors import InputError
from labsuite.store.reader import Run

log = logging.getLogger(__name__)

#: Readers take the time as a signed 32-bit number.
WRAP = 2**31
BLOCK = 1 << 20


def write_aedat(run: Run, path: Path) -> None:
    """Write the run's events, with its origin and its losses in the header."""
    if not run.event_count:
        raise InputError(f"{run.path} holds no address events, so there is nothing to write as AEDAT")
    addresses = run.events.addresses
    ticks, shifts = _end_to_end(np.round(run.events.times * 1e6).astype(np.int64))
    if ticks[0] < 0 or np.diff(ticks, prepend=0).max() >= 2 * WRAP:
        raise InputError(
            f"AEDAT 2.0 cannot hold {run.path}: a time is negative, or 71 minutes pass without an event"
        )
    notes = [
        *(["SIMULATED data"] if run.simulated else []),
        f"Written by labsuite from a run of {_escaped(run.procedure)}, {run.status}, begun {run.start_time}",
        *([f"Chip: {_escaped(run.chip)}"] if run.chip else []),
        "Each event is a big-endian int32 address and int32 timestamp",
        "Timestamps tick is 1 us",
        *(f"Events lost, {_escaped(cause)}: {count}" for cause, count in run.events_lost.items()),
        *(
            f"A new recording begins at event {index}; its time zero is at {zero} us"
            for index, zero in shifts
        ),
    ]
    cautions = []
    if shifts:
        cautions.append("The run holds several recordings, which are laid end to end")
    if ticks[-1] >= WRAP:
        cautions.append("Timestamps wrap, first after 35.8 minutes; add 2^32 us each time that they fall")
    if addresses[0] >> 24 == ord("#"):
        cautions.append(
            "The first event begins with byte 0x23, so a reader must stop at the header's last line"
        )
    for caution in cautions:
        log.warning("AEDAT: %s", caution)
    header = ["#!AER-DAT2.0", *(f"# {line}" for line in notes + cautions), "#End Of ASCII Header", ""]
    with path.open("wb") as file:
        file.write("\r\n".join(header).encode("ascii"))
        for first in range(0, len(ticks), BLOCK):
            block = slice(first, first + BLOCK)
            file.write(np.column_stack([addresses[block], ticks[block] % 2**32]).astype(">u4").tobytes())


def _end_to_end(ticks: NDArray[np.int64]) -> tuple[NDArray[np.int64], list[tuple[int, int]]]:
    """Each recording counts from its own start, but a reader takes a fall in time for a wrap."""
    restarts = np.flatnonzero(np.diff(ticks) < 0) + 1
    offsets = np.zeros_like(ticks)
    offsets[restarts] = ticks[restarts - 1]
    np.cumsum(offsets, out=offsets)
    return ticks + offsets, list(zip(restarts.tolist(), offsets[restarts].tolist(), strict=True))


def _escaped(text: str) -> str:
    """Users' text can neither end a line nor imitate the end of the header."""
    return quote(text, safe=" :/()+,", errors="replace")
