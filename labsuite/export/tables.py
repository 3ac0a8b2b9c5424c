"""Runs as pandas tables, and tables as CSV."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labsuite.errors import InputError, unknown
from labsuite.store.reader import Run
from labsuite.values.units import guess_quantity

if TYPE_CHECKING:
    from labsuite.campaign.results import Entry

Columns = tuple[Mapping[str, Any], Mapping[str, str]]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary_columns(run: Run) -> Columns:
    """One row, or for a nested sweep one for each inner sweep."""
    if run.over:
        return run.sweep, run.sweep_units
    values: dict[str, Any] = {}
    units = {}
    for name, result in run.summary.items():
        numbers = {"": result.value, "_uncertainty": result.uncertainty, "_statistical": result.statistical}
        for part, number in numbers.items():
            values[name + part] = np.array([np.nan if number is None else number])
            units[name + part] = result.unit
    if doubted := [name for name, result in run.summary.items() if result.doubts]:
        values["doubted"], units["doubted"] = np.array([", ".join(doubted)], object), ""
    return values, units


def point_columns(run: Run) -> Columns:
    """With the causes of each row's doubts, if the run has any."""
    causes: list[dict[str, None]] = [{} for _ in range(run.row_count * bool(run.doubts))]
    for doubt in run.doubts:
        for row in doubt.rows or range(run.row_count * any(name in run.units for name in doubt.figures)):
            if row < run.row_count:
                causes[row][doubt.cause] = None
    if not any(causes):
        return run.points, run.units
    name = "run_doubts" if "doubts" in run.points else "doubts"
    return run.points | {name: np.array([", ".join(each) for each in causes], object)}, run.units | {name: ""}


def _settings(run: Run, names: Iterable[str]) -> Columns:
    """Parameters, and PyMeasure's metadata, as one cell each. Text such as `10 mV` becomes its number."""
    known = run.metadata | run.parameters
    own_units = run.bench.get("metadata_units", {}) | run.parameter_units
    cells, units = {}, {}
    for name in names:
        value, units[name] = known[name], own_units.get(name, "")
        if isinstance(value, str) and (guess := guess_quantity(value)) and (guess[1] or value[0] != "0"):
            value, units[name] = guess
        cells[name] = json.dumps(value) if isinstance(value, list | dict) else value
    return cells, units


def grid_columns(entry: "Entry") -> Columns:
    """The run's place in its step's grid."""
    return _settings(
        entry.run, [name for name in entry.run.parameters if f", {name} = " in f", {entry.point}"]
    )


def _with_settings(run: Run, table: str, settings: Columns) -> Columns:
    columns, units = map(dict, _columns(run, table))
    length = len(next(iter(columns.values()), [None] * (table == "summary")))
    for name, cell in settings[0].items():
        key = f"{name}_set" if name in columns else name
        columns[key], units[key] = (
            np.full(length, cell, object if isinstance(cell, str) else None),
            settings[1][name],
        )
    return columns, units


def _all_settings(run: Run) -> Columns:
    swept = {axis.name for axis in run.over}
    return _settings(run, [name for name in run.parameters | run.metadata if name not in swept])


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
    "points": point_columns,
    "summary": summary_columns,
    "waveforms": _waveform_columns,
    "events": event_columns,
}


def _columns(run: Run, table: str) -> Columns:
    if table not in _TABLES:
        raise unknown("table", table, _TABLES)
    return _TABLES[table](run)


def _frame(run: Run, table: str, columns: Mapping[str, Any], place: Mapping[str, str]) -> pd.DataFrame:
    frame = pd.DataFrame(dict(columns), index=[0] if table == "summary" and not run.over else None)
    labels: dict[str, Any] = {"chip": run.chip or "", **place, "simulated": run.simulated}
    if table == "summary":
        labels |= {"status": run.status, "verdict": run.verdict or ""}
    # A procedure's own column may be called `chip` or `step` too.
    return frame.assign(**{f"run_{name}" if name in frame else name: value for name, value in labels.items()})


def run_frame(run: Run, table: str, parameters: bool = False) -> pd.DataFrame:
    columns, units = _with_settings(run, table, _all_settings(run) if parameters else ({}, {}))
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


def campaign_frame(entries: Sequence["Entry"], table: str, parameters: bool = False) -> pd.DataFrame:
    if table in ("waveforms", "events"):
        raise InputError(f"export {table} from one run's file, not from a campaign")
    labels = ["chip", "step", "condition", "point", "simulated"]
    settings = (_all_settings(entry.run) if parameters else grid_columns(entry) for entry in entries)
    whole = (_with_settings(entry.run, table, each) for entry, each in zip(entries, settings, strict=True))
    parts, units = merged(whole, reserved=labels)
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
