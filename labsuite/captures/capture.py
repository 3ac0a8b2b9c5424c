"""A saved capture as channels: a scope's binary file, any table of numbers, or one of our result files."""

import math
import os
from pathlib import Path

from labsuite.captures.binary import is_binary_capture, parse_binary
from labsuite.captures.channel import Channel
from labsuite.captures.table import MAX_BYTES, naming, parse_table
from labsuite.captures.timebase import channels_of, check_step
from labsuite.errors import InputError
from labsuite.formats.text_file import open_file


def read_capture(path: str | os.PathLike[str], dt: float | None = None) -> list[Channel]:
    """The channels in file order. `dt` is the seconds between samples, for a file that does not say."""
    if dt is not None and not (math.isfinite(dt) and 1e-18 <= dt <= 1e9):
        raise InputError(f"the time between samples must be positive, from 1 as to 1e9 s, not {dt:g} s")
    name = f"capture {path}"
    with open_file(path, what="capture", limit=MAX_BYTES) as file:
        start = file.read(16)
        file.seek(0)
        if start.startswith(b"\x89HDF"):
            channels = _stored_waveforms(Path(path))
        elif is_binary_capture(start):
            with naming(name):
                channels = parse_binary(file)
        else:
            table = parse_table(file, name)
            with naming(name):
                return channels_of(table, dt)
    with naming(name):
        check_step(channels[0].dt, dt)
    return channels


def _stored_waveforms(path: Path) -> list[Channel]:
    from labsuite.store.reader import load_run

    run = load_run(path)
    if not run.waveforms:
        raise InputError(f"the run in {path} holds no waveforms")
    return [
        Channel(
            f"{waveform.name} [row {row}]" if run.row_count > 1 else waveform.name,
            waveform.values,
            waveform.dt,
            waveform.t0,
            waveform.unit,
            notes=(f"the scope clipped {waveform.name} in row {row}",) if waveform.clipped else (),
            simulated=run.simulated,
        )
        for waveform, row in zip(run.waveforms, run.waveform_rows, strict=True)
    ]
