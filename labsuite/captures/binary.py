"""Keysight's `.bin` (InfiniiVision 3000 X User's Guide, "Binary Data Format") and Rigol's twin of it."""

import math
import os
import re
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from labsuite.captures.channel import MAX_CHANNELS, Channel, logic_lines
from labsuite.errors import InputError
from labsuite.values.measured import Array

# Size, type, buffers, points; x increment and origin; x and y units; label.
_WAVEFORM = struct.Struct("<4i16x2d2i56x16s")
_UNITS = {1: "V", 4: "A", 5: "dB", 6: "Hz"}
_SAMPLE_TYPES = {1: "u1", 2: "<i2", 4: "<f4"}
_HERTZ, _COUNTS, _LOGIC = 6, 4, 6


def is_binary_capture(start: bytes) -> bool:
    return bool(re.match(rb"(AG|RG)[0-9]{2}", start)) and (b"\0" in start[:16] or len(start) < 12)


def parse_binary(file: BinaryIO) -> list[Channel]:
    """A channel for each waveform in the file, which is each segment of each input."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)

    def take(count: int) -> bytes:
        if not 0 <= count <= size - file.tell():
            raise InputError(
                f"a header claims {count:,} bytes where the file holds {size - file.tell():,} more; "
                "is it cut short?"
            )
        return file.read(count)

    def header(least: int) -> bytes:
        start = take(4)
        if not least <= (length := int.from_bytes(start, "little")) <= 4096:
            raise InputError(f"it is damaged: the header at byte {file.tell() - 4:,} has length {length:,}")
        return start + take(length - 4)

    cookie = take(4)
    # Version 03 counts bytes in 64 bits.
    wide = cookie.endswith(b"03")
    count = int.from_bytes(take(12 if wide else 8)[-4:], "little")
    if not 0 < count <= min(MAX_CHANNELS, size // _WAVEFORM.size):
        raise InputError(
            f"the header claims {count:,} waveforms in {size:,} bytes; is it cut short or damaged?"
        )
    channels = []
    for number in range(1, count + 1):
        fields = header(_WAVEFORM.size)
        _, form, buffers, points, dt, origin, x_unit, y_unit, label = _WAVEFORM.unpack_from(fields)
        name = re.sub(r"[^ -~]", "", label.partition(b"\0")[0].decode("latin-1")).strip() or str(number)
        if segment := int.from_bytes(fields[136:140], "little"):
            name += f" [segment {segment}]" if count > 1 else ""
        if not (1e-18 < dt < 1e9 and math.isfinite(origin) and points > 0 and 0 < buffers <= 16):
            raise InputError(f"it is damaged: waveform {number} has {points:,} points, {dt:g} s apart")
        if cookie == b"RG01" and (len(fields), points, dt) == (144, 1000, 1e-12):
            raise InputError(
                "its header is the placeholder that some MSO5000 firmware writes, so it holds converter "
                "codes with neither their scale nor their step; save the trace as CSV"
            )
        parts = []
        for _ in range(buffers):
            kind, width, length = struct.unpack_from(
                "<4x2hq" if wide else "<4x2hi", header(16 if wide else 12)
            )
            if width not in _SAMPLE_TYPES or length < points * width:
                raise InputError(f"waveform {number} claims {points:,} points and holds {length:,} bytes")
            samples = np.frombuffer(
                take(length), "<i4" if (kind, width) == (_COUNTS, 4) else _SAMPLE_TYPES[width], points
            )
            parts.append(_readings(samples))
        if x_unit == _HERTZ:
            continue  # a spectrum from the scope's FFT
        t0, unit = -origin if cookie.startswith(b"RG") else origin, _UNITS.get(y_unit, "")
        if form == _LOGIC or kind == _LOGIC or width == 1:
            words = [Channel(name, values, dt, t0) for values in parts]
            if len(words) == 1 and not words[0].values.max() > 1:
                channels += words
            else:
                pod = 8 * name.upper().startswith(("POD2", "D8"))
                channels += [
                    line for index, word in enumerate(words) for line in logic_lines(word, pod + 8 * index)
                ]
        elif samples.dtype.kind == "i":
            note = f"{name} holds counts or converter codes of unknown size"
            channels += [Channel(name, values, dt, t0, notes=(note,)) for values in parts]
        elif len(parts) == 2:
            # Peak detection keeps a maximum and a minimum for each step.
            channels.append(Channel(f"{name} max", np.maximum(*parts), dt, t0, unit))
            channels.append(Channel(f"{name} min", np.minimum(*parts), dt, t0, unit))
        else:
            for index, values in enumerate(parts, 1):
                channels.append(Channel(f"{name}.{index}" if len(parts) > 1 else name, values, dt, t0, unit))
    if not channels:
        raise InputError("it holds only spectra, and no trace against time")
    if not any(re.search(r"\[segment (?!1\])", channel.name) for channel in channels):
        return [replace(channel, name=channel.name.replace(" [segment 1]", "")) for channel in channels]
    return channels


def _readings(samples: np.ndarray) -> Array:
    with np.errstate(invalid="ignore"):
        values = samples.astype(np.float64)
    values[np.abs(values) > 9e37] = np.nan  # a hole
    return values
