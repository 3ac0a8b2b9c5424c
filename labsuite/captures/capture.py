"""A saved capture as channels. Its first bytes decide which reader gets it."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from labsuite.captures import arrays, events, makers, own, spice
from labsuite.captures.binary import is_binary_capture, parse_binary
from labsuite.captures.channel import MAX_CHANNELS, Channel
from labsuite.captures.labels import si_unit
from labsuite.captures.steps import check_step
from labsuite.captures.table import MAX_BYTES, naming, parse_table
from labsuite.captures.timebase import channels_of
from labsuite.errors import InputError, describe
from labsuite.formats.text_file import encoding_of, open_file

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "it is a workbook or document of the old kind; save it as .xlsx or CSV",
    b"\x89PNG": "it is a picture",
    b"\xff\xd8\xff": "it is a picture",
    b"%PDF": "it is a PDF document",
    b"\x1f\x8b": "it is packed with gzip; unpack it",
}
_UNKNOWN = (
    "it is a binary file of no format that labsuite reads (a scope's .bin, .wfm, .isf or .trc, SPICE raw, "
    ".mat, .npy, .npz, .xlsx, or AEDAT with its header); export it as CSV"
)


def read_capture(
    path: str | os.PathLike[str], dt: float | None = None, time_unit: str | None = None
) -> list[Channel]:
    """The channels in file order.

    For a file that does not say, `dt` is the seconds between samples, or `time_unit` the unit of its times.
    """
    check_timing(dt, time_unit)
    scale = (si_unit(time_unit) or ("s", 1.0))[1] if time_unit else None
    with open_file(path, what="capture", limit=MAX_BYTES) as file:
        start = file.read(65536)
        file.seek(0)
        if start.startswith(b"\x89HDF"):
            found: list[Channel] | arrays.Parts | None = own.read_run(Path(path))
        else:
            with naming(f"capture {path}"):
                found = _by_signature(file, start, Path(path))
        if found is None:
            text: arrays.Parts = [("", parse_table(file, f"capture {path}"))]
            found = text
    with naming(f"capture {path}"):
        channels = [each for each in found if isinstance(each, Channel)]
        if channels:
            _check(channels, dt, scale)
            return channels
        return _of_parts([each for each in found if not isinstance(each, Channel)], dt, scale)


def check_timing(dt: float | None, time_unit: str | None) -> None:
    if dt is not None and not (math.isfinite(dt) and 1e-18 <= dt <= 1e9):
        raise InputError(f"the time between samples must be positive, from 1 as to 1e9 s, not {dt:g} s")
    if time_unit is not None and (si_unit(time_unit) or [""])[0] != "s":
        raise InputError(f"--time-unit: {time_unit!r} is no unit of time; give s, ms, us, ns or the like")
    if dt and time_unit:
        raise InputError("give --time-unit for a file with times, or --dt for one without, but not both")


def _by_signature(file: BinaryIO, start: bytes, path: Path) -> list[Channel] | arrays.Parts | None:
    """None for text."""
    try:
        if is_binary_capture(start):
            return parse_binary(file)
        if events.is_aedat(start):
            return events.read_aedat(file)
        if spice.is_raw(start):
            return spice.read_raw(file.read())
        if makers.is_isf(start):
            return makers.read_isf(file.read())
        if start.startswith(b"\x93NUMPY"):
            return arrays.read_npy(file)
        if start.startswith(b"PK\x03\x04"):
            return arrays.read_zip(file)
        if own.is_waveform_table(start):
            return own.read_waveform_table(file, start)
        if reason := next((text for mark, text in _NOT_READ.items() if start.startswith(mark)), None):
            raise InputError(reason)
        binary = _is_binary(start)
        # Version 4, which PicoScope writes, has no signature.
        if binary and (start.startswith(b"MATLAB ") or path.suffix.lower() == ".mat"):
            return arrays.read_mat(file, start)
        if not binary and not makers.maker_of(start):
            return None
        if (channels := makers.read_with_library(path, start)) is None:
            raise InputError(_UNKNOWN)
        return channels
    except InputError:
        raise
    except Exception as error:  # the libraries have no one class for a file that they cannot read
        raise InputError(
            f"it is cut short, damaged, or a variant of its format that is not read ({describe(error)[:200]})"
        ) from None


def _is_binary(start: bytes) -> bool:
    """Text with a stray byte is still text, and its own reader names the fault."""
    text = start[:2048].decode(encoding_of(start), "replace")
    text = text if start.rstrip(b"\0\x1a")[2048:] else text.rstrip("\0\x1a")
    return len(re.findall(r"[\x00-\x08\x0e-\x1f]", text)) > 2 + len(text) // 100 or (
        start.startswith(b"MATLAB ") and b"MAT-file" in start[:40]
    )


def _check(channels: list[Channel], dt: float | None, scale: float | None) -> None:
    if len(channels) > MAX_CHANNELS:
        raise InputError(f"there are more than {MAX_CHANNELS:,} traces, which is the limit")
    for channel in channels:
        if not (len(channel.values) and 1e-30 < channel.dt < 1e30 and math.isfinite(channel.t0)):
            raise InputError(
                f"it is damaged: {channel.name} has {len(channel.values):,} points, {channel.dt:g} s apart"
            )
    if scale not in (None, 1):
        raise InputError("it gives its own times; leave out --time-unit")
    check_step(channels[0].dt, dt)


def _of_parts(parts: arrays.Parts, dt: float | None, scale: float | None) -> list[Channel]:
    """The channels of every sheet or struct that has some; the others are named in a note."""
    read, failed = [], []
    for name, table in parts:
        try:
            if isinstance(table, InputError):
                raise table
            read.append((name, channels_of(table, dt, scale)))
        except InputError as error:
            failed.append((0 if isinstance(table, InputError) else len(table.columns[0].values), name, error))
    if not read:
        _, name, reason = max(
            failed, key=lambda each: each[0], default=(0, "", InputError("it holds no trace"))
        )
        raise InputError(f"{name}: {reason}" if len(parts) > 1 and name else str(reason))
    notes = [f"{name!r} is left out: {reason}" for _, name, reason in failed[:10]]
    return [
        replace(
            each, name=f"{each.name} [{name}]" if len(read) > 1 and name not in ("", each.name) else each.name
        ).noting(*notes)
        for name, channels in read
        for each in channels
    ]
