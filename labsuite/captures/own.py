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
from labsuite.formats.text_file import encoding_of

_HEADER = re.compile(r'(?m)^"?row"?([,;\t])"?waveform"?\1"?clipped"?\1')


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


def is_waveform_table(start: bytes) -> bool:
    return bool(_HEADER.match(start.decode(encoding_of(start), "replace")))


def read_waveform_table(file: BinaryIO, start: bytes) -> list[Channel]:
    """A row for each sample, which says what waveform of what row it belongs to."""
    import pandas as pd

    encoding = encoding_of(start)
    dialect = sniff(start.decode(encoding, "replace").splitlines()[:-1] or [""])
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        frame = pd.read_csv(
            text,
            sep=dialect.separator,
            decimal=dialect.decimal,
            dtype={"waveform": str, "chip": str},
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    time, value = frame.columns[3:5]
    frame = frame.dropna(subset=["row", time])
    several, channels = frame["row"].nunique() > 1, []
    for _, part in frame.groupby(["row", "waveform"], sort=False, dropna=False):
        first = part.iloc[0]
        name, row = re.sub(r"^'(?= *[=+\-@])", "", str(first["waveform"])), int(first["row"])
        unit = read_label(value).unit or (first["unit"] if isinstance(first.get("unit"), str) else "")
        columns = [
            Column("time", "s", part[time].to_numpy(np.float64)),
            Column(f"{name} [row {row}]" if several else name, unit, part[value].to_numpy(np.float64)),
        ]
        table = Table(columns, {"simulated": [str(first.get("simulated"))]})
        notes = _clipped(name, row) * (str(first["clipped"]).lower() == "true")
        channels += [channel.noting(*notes) for channel in channels_of(table, None)]
    return channels
