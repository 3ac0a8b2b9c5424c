"""The suite's own files: a run, and the CSV that `export` makes of its waveforms."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from labsuite.captures.cells import sniff
from labsuite.captures.channel import Channel
from labsuite.captures.events import listed_events
from labsuite.captures.labels import read_label
from labsuite.captures.table import Column, Table
from labsuite.captures.timebase import channels_of
from labsuite.errors import InputError
from labsuite.formats.text_file import encoding_of, plain_line_ends

_COLUMNS = {"row", "waveform", "clipped", "time", "value"}


def _clipped(name: str, row: int) -> tuple[str, ...]:
    return (f"the scope clipped {name} in row {row}",)


def read_run(path: Path) -> list[Channel]:
    from labsuite.store.reader import load_run

    run = load_run(path)
    if not run.waveforms and not run.event_count:
        raise InputError(f"the run in {path} holds no waveforms and no events")
    channels = [
        Channel(
            f"{waveform.name} [row {row}]" if run.row_count > 1 else waveform.name,
            waveform.values,
            waveform.dt,
            waveform.t0,
            waveform.unit,
            notes=_clipped(waveform.name, row) * waveform.clipped,
            simulated=run.simulated,
        )
        for waveform, row in zip(run.waveforms, run.waveform_rows, strict=True)
    ]
    if run.event_count:
        others = [
            Column("address", "", run.events.addresses.astype(np.float64)),
            Column("row", "", np.asarray(run.event_rows, np.float64)),
        ]
        lost = [f"events lost, {cause}: {count}" for cause, count in run.events_lost.items() if count]
        events = listed_events(Column("time", "s", run.events.times), others) or []
        channels += [replace(each, simulated=run.simulated).noting(*lost) for each in events]
    return channels


def _header_line(start: bytes) -> int | None:
    """Which line heads a table of waveforms, even after a spreadsheet has had it."""
    lines = plain_line_ends(start[:4096].decode(encoding_of(start), "replace")).split("\n")[:20]
    words = (set(re.findall(r"\w+", line.lower())) for line in lines)
    return next((number for number, own in enumerate(words) if own >= _COLUMNS), None)


def is_waveform_table(start: bytes) -> bool:
    return _header_line(start) is not None


def read_waveform_table(file: BinaryIO, start: bytes) -> list[Channel]:
    """A row for each sample, which says what waveform of what row it belongs to."""
    import pandas as pd

    encoding, header = encoding_of(start), _header_line(start) or 0
    dialect = sniff(start.decode(encoding, "replace").splitlines()[header:-1])
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        frame = pd.read_csv(
            text,
            sep=dialect.separator,
            decimal=dialect.decimal,
            skiprows=header,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    labels = {heading: read_label(heading.strip()) for heading in frame.columns}
    frame = frame.rename(columns={heading: label.name.lower() for heading, label in labels.items()})
    value = next(label for label in labels.values() if label.name.lower() == "value")
    time = next(label for label in labels.values() if label.name.lower() == "time")
    frame = frame.dropna(subset=["row", "time"])
    several, channels = frame["row"].nunique() > 1, []
    for _, part in frame.groupby(["row", "waveform"], sort=False, dropna=False):
        first = part.iloc[0]
        name, row = re.sub(r"^'(?= *[=+\-@])", "", str(first["waveform"])), int(first["row"])
        unit = value.unit or (first["unit"] if isinstance(first.get("unit"), str) else "")
        columns = [
            Column("time", "s", part["time"].to_numpy(np.float64) * time.scale),
            Column(
                f"{name} [row {row}]" if several else name,
                unit,
                part["value"].to_numpy(np.float64) * value.scale,
            ),
        ]
        table = Table(columns, {"simulated": [str(first.get("simulated"))]})
        notes = _clipped(name, row) * (str(first["clipped"]).lower() == "true")
        channels += [channel.noting(*notes) for channel in channels_of(table, None)]
    return channels
