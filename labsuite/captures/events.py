"""Lists of address events, from AEDAT files and from tables: a channel for each address."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from labsuite.captures.channel import Channel
from labsuite.captures.table import Column
from labsuite.errors import InputError
from labsuite.values.measured import Array

_MOST_ADDRESSES = 4096
_ADDRESS = re.compile(
    r"(aer.?)?addr(ess(es)?)?|(neuron|unit|cell|channel|node).?(ids?|index|idx|nr|no)|g?ids?|senders?", re.I
)
# These may as well head a trace, so the times must be uneven too.
_PERHAPS_ADDRESS = re.compile(r"|neurons?|units?|cells?|channels?|ch|index|i|x|source", re.I)
_DAVIS_SAMPLE = 1 << 31  # a frame's pixel or a reading of the motion sensor


def by_address(
    times: Array, addresses: NDArray[Any] | None, *notes: str, simulated: bool = False
) -> list[Channel]:
    def channel(name: str, own: Array) -> Channel:
        step = float(np.ptp(own)) / max(1, len(own) - 1) or 1.0
        return Channel(name, np.ones(len(own)), step, float(own[0]), "", own, notes, simulated, events=True)

    if not len(times):
        raise InputError("it holds no events")
    if addresses is None:
        return [channel("events", np.sort(times))]
    order = np.lexsort((times, addresses))
    names, starts = np.unique(addresses[order], return_index=True)
    notes = (
        f"it is a list of {len(times):,} events on {len(names):,} address{'es' * (len(names) > 1)}",
        *notes,
    )
    if len(names) > _MOST_ADDRESSES:
        return [channel("all addresses", np.sort(times))]
    trains = np.split(times[order], starts[1:])
    return [channel(f"address {int(name)}", own) for name, own in zip(names, trains, strict=True)]


def listed_events(clock: Column, others: list[Column]) -> list[Channel] | None:
    """The events of a table whose rows are events, and not samples."""
    if others and all(each.unit or (each.values[:1000] % 1).any() for each in others):
        return None  # the usual case, told without a pass over a long trace
    times = clock.values
    steps = np.diff(np.sort(times))
    if not np.isfinite(times).all():
        return None
    uneven = bool(np.ptp(steps) > 0.5 * steps.mean())
    if not others:
        return (
            by_address(times, None, "it is a list of event times")
            if uneven or "spike" in clock.name.lower()
            else None
        )
    whole = {
        c.name.lower(): c.values
        for c in others
        if not c.unit and (c.values % 1 == 0).all() and c.values.min() >= 0
    }
    addresses = next((values for name, values in whole.items() if _ADDRESS.fullmatch(name)), None)
    if addresses is None and uneven and len(whole) == len(others):
        if "x" in whole and "y" in whole:
            addresses = whole["y"] * (whole["x"].max() + 1) + whole["x"]
        elif len(others) == 1 and _PERHAPS_ADDRESS.fullmatch(others[0].name) and _jumps(others[0].values):
            addresses = others[0].values
    if addresses is None:
        return None
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    if "row" not in whole or not len(restarts):
        return by_address(times, addresses)
    offsets = np.zeros(len(times))
    offsets[restarts] = times[restarts - 1]
    return by_address(times + offsets.cumsum(), addresses, "its several recordings are laid end to end")


def _jumps(values: Array) -> bool:
    """Whether successive values are as unlike as any two, as addresses are and samples are not."""
    return len(np.unique(values)) > 2 and float(np.var(np.diff(values))) > float(np.var(values))


def is_aedat(start: bytes) -> bool:
    return start.startswith(b"#!AER-DAT")


def read_aedat(file: BinaryIO) -> list[Channel]:
    """jAER's versions 1.0 and 2.0: lines of `#`, then big-endian pairs of address and microseconds."""
    version = file.readline(100)[9:].strip().decode("latin-1")
    if version not in ("1.0", "2.0"):
        raise InputError(f"it is AEDAT {version[:8]!r}; versions 1.0 and 2.0 are read, so convert it to 2.0")
    header = b""
    while True:
        place, line = file.tell(), file.readline(1_000_000)
        # The first event may begin with the same byte as a header line.
        if not line.startswith(b"#") or not line.endswith(b"\n") or re.search(rb"[\0-\x08]", line):
            file.seek(place)
            break
        header += line
        if line.startswith(b"#End Of ASCII Header"):
            break
    layout = np.dtype([("address", ">u4" if version == "2.0" else ">u2"), ("tick", ">i4")])
    data = file.read()
    if len(data) % layout.itemsize:
        raise InputError("it ends in the middle of an event; is it cut short?")
    records = np.frombuffer(data, layout)
    if b"davis" in header.lower() and version == "2.0":
        records = records[records["address"] < _DAVIS_SAMPLE]
    steps = np.diff(records["tick"].astype(np.int64), prepend=0)
    steps[1:][steps[1:] < -(2**31)] += 2**32  # the 32-bit clock wrapped
    notes = [
        line.decode("latin-1").strip() for line in re.findall(rb"# (Events lost.*|The run holds.*)", header)
    ]
    notes = [note[0].lower() + note[1:] for note in notes if not note.endswith(": 0")]
    return by_address(
        steps.cumsum() / 1e6, records["address"].astype(np.int64), *notes, simulated=b"# SIMULATED" in header
    )
