"""Runs as xarray datasets, and those as netCDF."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from labsuite.export.tables import (
    cell_as_text,
    event_columns,
    grid_columns,
    merged,
    point_columns,
    summary_columns,
)
from labsuite.store.columns import from_cell, join
from labsuite.store.reader import Run
from labsuite.values.presentation import Plot

if TYPE_CHECKING:
    from labsuite.campaign.results import Campaign


def _variable(dimensions: Sequence[str], values: Any, unit: str = "") -> xr.Variable:
    array = np.asarray(values)
    if array.dtype == object:
        array = np.array([cell_as_text(cell) for cell in array.flat], dtype=str).reshape(array.shape)
    return xr.Variable(dimensions, array, {"units": unit} if unit else {})


def _flat(run: Run) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    (points,), units = merged([point_columns(run)], reserved=["row", "event"])
    variables = {name: _variable(["row"], column, units[name]) for name, column in points.items()}
    figures, own = summary_columns(run)
    variables |= {f"summary_{name}": _variable([], cell[0], own[name]) for name, cell in figures.items()}
    return variables, {"row": np.arange(run.row_count)}


def _nested(run: Run) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """A dimension for each swept parameter, or `point` if they form no grid; gaps where it was cut short."""
    counts = run.sweep["rows"].astype(int).tolist()
    counts += filter(None, [run.row_count - sum(counts)])  # of an inner sweep that did not finish
    starts, longest = np.cumsum([0, *counts])[:-1], max(counts, default=0)
    if all(axis.values for axis in run.over):
        sizes = {axis.name: len(axis.values) for axis in run.over}
        coordinates = {axis.name: _variable([axis.name], axis.values, axis.unit) for axis in run.over}
    else:
        sizes, coordinates = {"point": len(counts)}, {}
        for axis in run.over:
            cells = [*run.sweep[axis.column], *run.points[axis.column][-1:]][: len(counts)]
            coordinates[axis.name] = _variable(["point"], cells, axis.unit)
    inner = {"row": longest} if longest != 1 else {}
    places = np.arange(run.row_count) + np.repeat(longest * np.arange(len(counts)) - starts, counts).astype(
        int
    )

    def spread(column: NDArray[Any], at: NDArray[Any], shape: Mapping[str, int], unit: str) -> xr.Variable:
        total = math.prod(shape.values())
        padded = join([column, total - len(column)]) if total > len(column) else column
        order = np.full(total, len(column))
        order[at] = np.arange(len(column))
        return _variable(list(shape), padded[order].reshape(*shape.values()), unit)

    outer = {axis.column for axis in run.over}
    columns, units = point_columns(run)
    own = {name: column for name, column in columns.items() if name not in outer}
    (points,), units = merged([(own, units)], reserved=["row", "event", "point", *coordinates])
    variables = {name: spread(column, places, sizes | inner, units[name]) for name, column in points.items()}
    for name in _abscissae([run], variables):
        lines = variables[name].values.reshape(-1, longest or 1)
        if inner and len(lines) and (lines == lines[0]).all():  # every inner sweep took the same steps
            variables[name] = _variable(["row"], lines[0], units[name])
    for name, column in run.sweep.items():
        if name not in {*outer, "first_row", "rows"}:
            variables[f"summary_{name}"] = spread(
                column, np.arange(len(column)), sizes, run.sweep_units[name]
            )
    return variables, coordinates | {name: np.arange(size) for name, size in inner.items()}


def run_dataset(run: Run) -> xr.Dataset:
    variables, coordinates = _nested(run) if run.over else _flat(run)
    if run.event_count:
        events, event_units = event_columns(run)
        variables |= {
            f"event_{name}": _variable(["event"], events[name], event_units.get(name, "")) for name in events
        }
    attributes = {
        "procedure": run.procedure,
        "chip": run.chip or "",
        "simulated": int(run.simulated),
        "status": run.status,
        "start_time": run.start_time,
        "parameters": json.dumps(run.parameters),
    } | {f"events_lost_{cause}": count for cause, count in run.events_lost.items()}
    if run.doubts:
        attributes["doubts"] = json.dumps([asdict(doubt) for doubt in run.doubts])
    dataset = xr.Dataset(variables, coordinates, attributes)
    return dataset.set_coords(_abscissae([run], variables))


def _abscissae(runs: Sequence[Run], variables: Mapping[str, object]) -> list[str]:
    """The x column of each main plot."""
    plots = (next((view for view in run.plots if isinstance(view, Plot)), None) for run in runs)
    return sorted({plot.x for plot in plots if plot and plot.x in variables})


def _stacked(parts: Sequence[Mapping[str, NDArray[Any]]], name: str, length: int) -> NDArray[Any]:
    pieces: list[NDArray[Any] | int] = [0]
    for part in parts:
        pieces += [part[name], length - len(part[name])] if name in part else [length]
    return join(pieces).reshape(len(parts), length)


def campaign_dataset(campaign: "Campaign") -> xr.Dataset:
    entries, runs = campaign._entries, campaign.runs
    labels = {
        "chip": [run.chip or "" for run in runs],
        **{name: [getattr(entry, name) for entry in entries] for name in ("step", "condition", "point")},
        "status": [run.status for run in runs],
        "verdict": [run.verdict or "" for run in runs],
    }
    rows = max((run.row_count for run in runs), default=0)
    points, units = merged(map(point_columns, runs), reserved=[*labels, "run", "row"])
    variables = {
        name: _variable(["run", "row"], _stacked(points, name, rows), unit) for name, unit in units.items()
    }
    figures, units = merged(map(summary_columns, runs))
    for name, unit in units.items():
        variables[f"summary_{name}"] = _variable(["run"], _stacked(figures, name, 1)[:, 0], unit)
    coordinates: dict[str, Any] = {"run": np.arange(len(runs)), "row": np.arange(rows)}
    coordinates |= {name: _variable(["run"], np.array(values, dtype=str)) for name, values in labels.items()}
    grids, units = merged(map(grid_columns, entries), reserved=list(coordinates))
    for name, unit in units.items():
        cells = [{name: from_cell(grid[name])} if grid.get(name) is not None else {} for grid in grids]
        coordinates[f"{name}_set" if name in variables else name] = _variable(
            ["run"], _stacked(cells, name, 1)[:, 0], unit
        )
    attributes = {"title": campaign.title, "simulated": int(campaign.simulated), "status": campaign.status}
    return xr.Dataset(variables, coordinates, attributes).set_coords(_abscissae(runs, variables))


def write_netcdf(result: "Run | Campaign", path: Path) -> None:
    """A run's waveforms follow as the groups `waveforms/<number>`."""
    dataset = result.to_xarray()
    # netCDF takes no slash in a name, and its list of coordinates is split at spaces.
    names: dict[Any, str] = {}
    for name in dataset.variables:
        safe = "_".join(str(name).replace("/", " per ").split()) or "_"
        while safe != name and (safe in dataset.variables or safe in names.values()):
            safe += "_"
        if safe != name:
            names[name] = safe
            dataset[name].attrs["long_name"] = name
    groups = {"/": dataset.rename_vars(names)}
    if isinstance(result, Run):
        for number, (row, waveform) in enumerate(zip(result.waveform_rows, result.waveforms, strict=True)):
            groups[f"waveforms/{number:06d}"] = xr.Dataset(
                {"value": _variable(["sample"], waveform.values, waveform.unit)},
                {"sample_time": _variable(["sample"], waveform.times, "s")},
                {"name": waveform.name, "row": row, "clipped": int(waveform.clipped)},
            )
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")
