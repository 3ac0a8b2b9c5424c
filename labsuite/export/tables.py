"""Runs as pandas tables, and tables as CSV."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labsuite.errors import InputError, unknown
from labsuite.store.reader import Run

if TYPE_CHECKING:
    from labsuite.campaign.results import Entry

Columns = tuple[Mapping[str, Any], Mapping[str, str]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary_columns(run: Run) -> Columns:
    values: dict[str, Any] = {}
    units = {}
    for name, result in run.summary.items():
        for key, number in ((name, result.value), (f"{name}_uncertainty", result.uncertainty)):
            values[key], units[key] = np.array([np.nan if number is None else number]), result.unit
    return values, units


def _waveform_columns(run: Run) -> Columns:
    waveforms = list(run.waveforms)
    lengths = [len(waveform.samples) for waveform in waveforms]
    units = {waveform.unit for waveform in waveforms}
    columns = {
        "row": np.repeat(run.waveform_rows, lengths),
        "waveform": np.repeat([waveform.name for waveform in waveforms], lengths),
        "clipped": np.repeat([waveform.clipped for waveform in waveforms], lengths),
        "time": np.concatenate([[], *(waveform.times for waveform in waveforms)]),
        "value": np.concatenate([[], *(waveform.values for waveform in waveforms)]),
    }
    if len(units) > 1:
        columns["unit"] = np.repeat([waveform.unit for waveform in waveforms], lengths)
    return columns, {"time": "s", "value": units.pop() if len(units) == 1 else ""}


def event_columns(run: Run) -> Columns:
    return {"time": run.events.times, "address": run.events.addresses, "row": run.event_rows}, {"time": "s"}


_TABLES = {
    "points": lambda run: (run.points, run.units),
    "summary": summary_columns,
    "waveforms": _waveform_columns,
    "events": event_columns,
}


def _columns(run: Run, table: str) -> Columns:
    if table not in _TABLES:
        raise unknown("table", table, _TABLES)
    return _TABLES[table](run)


def _frame(run: Run, table: str, columns: Mapping[str, Any], place: Mapping[str, str]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(columns), index=[0] if table == "summary" else None)
    labels: dict[str, Any] = {"chip": run.chip or "", **place, "simulated": run.simulated}
    if table == "summary":
        labels |= {"status": run.status, "verdict": run.verdict or ""}
    # A procedure's own column may be called `chip` or `step` too.
    return frame.assign(**{f"run_{name}" if name in frame else name: value for name, value in labels.items()})


def run_frame(run: Run, table: str) -> pd.DataFrame:
    columns, units = _columns(run, table)
    frame = _frame(run, table, columns, {})
    frame.attrs["units"] = dict(units)
    return frame


def merged(
    parts: Iterable[Columns], reserved: Sequence[str] = ()
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """Names under which several runs' columns can be put together: one name never holds two units."""
    units: dict[str, str] = {}
    renamed = []
    for columns, own_units in parts:
        named = {}
        for name, column in columns.items():
            unit = own_units.get(name, "")
            key = f"{name}_column" if name in reserved else name
            if units.setdefault(key, unit) != unit:
                units[key := f"{key} in {unit or 'no unit'}"] = unit
            named[key] = column
        renamed.append(named)
    return renamed, units


def campaign_frame(entries: Sequence["Entry"], table: str) -> pd.DataFrame:
    if table in ("waveforms", "events"):
        raise InputError(f"export {table} from one run's file, not from a campaign")
    labels = ["chip", "step", "condition", "point", "simulated"]
    parts, units = merged((_columns(entry.run, table) for entry in entries), reserved=labels)
    frames = [
        _frame(
            entry.run, table, part, {"step": entry.step, "condition": entry.condition, "point": entry.point}
        )
        for entry, part in zip(entries, parts, strict=True)
    ]
    frames = [frame for frame in frames if len(frame)]
    frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=labels)
    frame = frame[[*labels, *(name for name in frame if name not in labels)]]
    frame.attrs["units"] = units
    return frame


def cell_as_text(cell: object) -> object:
    """An array in a cell becomes JSON, with every digit."""
    return json.dumps(cell.tolist()) if isinstance(cell, np.ndarray) else cell


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula; after an apostrophe it stays text."""
    cell = cell_as_text(cell)
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """One header row, with each unit in brackets."""
    units = frame.attrs["units"]
    headers = [str(_inert(f"{name} ({units[name]})" if units.get(name) else name)) for name in frame]
    texts = {name: frame[name].map(_inert) for name in frame.select_dtypes(exclude=["number", "bool"])}
    words = [*headers, *(str(word) for column in texts.values() for word in column.unique())]
    # Excel reads UTF-8 only after a byte-order mark, which some other readers trip over.
    encoding = "utf-8" if all(word.isascii() for word in words) else "utf-8-sig"
    frame = frame.copy()
    for name, column in texts.items():
        frame[name] = column
    frame.to_csv(path, header=headers, index=False, encoding=encoding)
