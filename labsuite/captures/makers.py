"""The scope makers' own files: Tektronix `.isf` here, and the others through RigolWFM."""

import gc
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labsuite.captures.channel import MAX_CHANNELS, Channel, refuse_unless_time
from labsuite.errors import InputError

NEEDS_EXTRA = 'needs the `formats` extra; in labsuite\'s folder: pip install ".[formats]"'
_MOST_FRAMES = 500  # RigolWFM reads the whole file again for each
_UNDOCUMENTED = "Rigol does not document this format: its offset and its last samples may be wrong"
_CURVE = re.compile(rb":CURVE? +(?:#([1-9]))?")
# Where the vertical and the horizontal unit stand, by version: Tektronix's "Reference Waveform File Format".
_TEK_UNITS = {b"WFM#001": (186, 498), b"WFM#002": (188, 500), b"WFM#003": (188, 508)}
_SIGNATURES = {
    rb"(?s)..:WFM#00|.{0,3}LLWFM": "a Tektronix .wfm",
    rb"(?s).{0,64}WAVEDESC": "a LeCroy .trc",
    rb"[\xa1\xa5]\xa5..|\x01\xff\xff\xff": "a Rigol .wfm",
    rb'(?s)<\?xml.*<Database.*SaveItemType="Data"': "a Rohde & Schwarz .bin",
}


def maker_of(start: bytes) -> str | None:
    return next((name for signature, name in _SIGNATURES.items() if re.match(signature, start)), None)


def is_isf(start: bytes) -> bool:
    return bool(re.match(rb":?(WFM[A-Z]*:|BYT_N|NR_P)", start) and _CURVE.search(start))


def read_isf(data: bytes) -> list[Channel]:
    """The replies to `WFMPRE?` and `CURVE?`. RigolWFM would average peak detection and drop the units."""
    channels, place = [], 0
    while curve := _CURVE.search(data, place):
        # A key may be given in full or cut short; three letters tell those that matter apart.
        pairs = re.findall(r'(\w+) +("[^"]*"|[^;]*)', data[place : curve.start()].decode("latin-1"))
        fields = {
            key[: 5 if "_" in key[3:4] else 4 if "_" in key else 3]: text.strip('" ') for key, text in pairs
        }
        refuse_unless_time(fields.get("XUN", ""))
        if curve[1]:
            first = curve.end() + int(curve[1])
            place = first + int(data[curve.end() : first])
            if place > len(data):
                raise InputError(
                    f"its curve has {len(data) - first:,} of {place - first:,} bytes; is it cut short?"
                )
            order = "<" if fields.get("BYT_O") == "LSB" else ">"
            kind = {"RI": "i", "RP": "u", "FP": "f"}[fields.get("BN_F", "RI")]
            codes = np.frombuffer(data[first:place], f"{order}{kind}{int(fields['BYT_N'])}").astype(
                np.float64
            )
        else:
            codes, place = np.array(data[curve.end() :].split(b","), np.float64), len(data)
        values = (codes - float(fields.get("YOF", 0))) * float(fields["YMU"]) + float(fields.get("YZE", 0))
        dt, name = float(fields["XIN"]), fields.get("WFI", "").partition(",")[0].strip() or "trace"
        t0 = float(fields.get("XZE", 0)) - float(fields.get("PT_O", 0)) * dt
        channel = Channel(name, values, dt, t0, _unit(fields.get("YUN", "")))
        if fields.get("PT_F") == "ENV":
            pair = values[: len(values) // 2 * 2].reshape(-1, 2)
            ends = {"max": pair.max(axis=1), "min": pair.min(axis=1)}
            channels += [replace(channel, name=f"{name} {end}", values=ends[end], dt=2 * dt) for end in ends]
        else:
            channels.append(channel)
    return channels


def read_with_library(path: Path, start: bytes) -> list[Channel] | None:
    """None for a file that is of none of its formats."""
    maker = maker_of(start)
    try:
        from RigolWFM import wfm
    except ImportError:
        if maker or path.suffix.lower() in (".wfm", ".bin", ".trc"):
            raise InputError(f"reading {maker or f'a {path.suffix}'} file {NEEDS_EXTRA}") from None
        return None
    try:
        model = wfm.detect_model(str(path))
    except wfm.Parse_WFM_Error:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if model == "Tek":
                return _tektronix(lambda frame: wfm.Wfm.from_file(str(path), model, frame=frame), start, path)
            channels = _channels(wfm.Wfm.from_file(str(path), model))
        finally:
            gc.collect()  # it leaves Rigol's files open, which on Windows locks them
    if model == "LeCroy":
        return _lecroy(channels[0], start[start.index(b"WAVEDESC") :])
    return [each.noting(_UNDOCUMENTED) for each in channels] if model in ("Z", "4") else channels


def _tektronix(load: Callable[[int], Any], start: bytes, path: Path) -> list[Channel]:
    capture = load(0)
    if (places := _TEK_UNITS.get(start[3:10])) is None:
        return _channels(capture)
    vertical, horizontal = (_text(start[place : place + 20]) for place in places)
    refuse_unless_time(horizontal)
    if path.stat().st_size < 15 + int.from_bytes(start[11:15], "little" if start[0] == 15 else "big"):
        raise InputError("it is shorter than its header claims; is it cut short?")
    count = min(capture.frame_count, _MOST_FRAMES)
    notes = (f"only the first {count} of {capture.frame_count:,} frames are read",) * (
        count < capture.frame_count
    )
    return [
        replace(
            each,
            name=each.name + f" [segment {frame + 1}]" * (count > 1),
            unit=each.unit and _unit(vertical),
            notes=notes,
        )
        for frame in range(count)
        for each in _channels(load(frame) if frame else capture)
    ]


def _channels(capture: Any) -> list[Channel]:
    def timed(name: str, values: Any, times: Any, unit: str, step: float) -> Channel:
        return Channel(name, np.asarray(values, np.float64), float(f"{step:.7g}"), float(times[0]), unit)

    channels = []
    for each in capture.channels:
        if each.volts is not None and len(each.volts) > 1:
            # Some models' times span a step too many; others state only the first channel's step.
            step = float(each.times[-1] - each.times[0]) / (len(each.times) - 1)
            step = each.seconds_per_point if abs(each.seconds_per_point / step - 1) < 0.01 else step
            unit = {"v": "V", "a": "A", "w": "W"}.get(each.unit.name, "")
            channels.append(timed(each.name.replace("CH ", "CH"), each.volts, each.times, unit, step))
    step = capture.logic_seconds_per_point
    return channels + [
        timed(name, bits, capture.logic_times, "", step) for name, bits in capture.logic_channels.items()
    ]


def _lecroy(whole: Channel, header: bytes) -> list[Channel]:
    """A sequence is stored as one record; its count and the units are in the LECROY_2_3 template."""
    if not header[16:].startswith(b"LECROY_2"):
        return [whole]
    refuse_unless_time(_text(header[244:292]))
    whole = replace(whole, unit=_unit(_text(header[196:244])))
    count = int.from_bytes(header[144:148], "little" if header[34] else "big")
    if count < 2:
        return [whole]
    if count > MAX_CHANNELS or len(whole.values) % count:
        raise InputError(f"the header claims {count:,} segments in {len(whole.values):,} points")
    return [
        replace(whole, name=f"{whole.name} [segment {number}]", values=values)
        for number, values in enumerate(np.split(whole.values, count), 1)
    ]


def _text(field: bytes) -> str:
    return re.sub(r"[^ -~]", "", field.partition(b"\0")[0].decode("latin-1")).strip()


def _unit(text: str) -> str:
    return {"volts": "V", "amps": "A", "amperes": "A"}.get(text.lower(), text)
