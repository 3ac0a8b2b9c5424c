"""Runs as xarray datasets, and those as netCDF."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from labsuite.export.tables import cell_as_text, event_columns, merged, summary_columns
from labsuite.store.columns import join
from labsuite.store.reader import Run
from labsuite.values.presentation import Plot

if TYPE_CHECKING:
    from labsuite.campaign.results import Campaign


def _variable(dimensions: Sequence[str], values: Any, unit: str = "") -> xr.Variable:
    array = np.asarray(values)
    if array.dtype == object:
        array = np.array([cell_as_text(cell) for cell in array.flat], dtype=str).reshape(array.shape)
    return xr.Variable(dimensions, array, {"units": unit} if unit else {})


def run_dataset(run: Run) -> xr.Dataset:
    (points,), units = merged([(run.points, run.units)], reserved=["row", "event"])
    variables = {name: _variable(["row"], column, units[name]) for name, column in points.items()}
    figures, figure_units = summary_columns(run)
    variables |= {
        f"summary_{name}": _variable([], value[0], figure_units[name]) for name, value in figures.items()
    }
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
    dataset = xr.Dataset(variables, {"row": np.arange(run.row_count)}, attributes)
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
    points, units = merged(((run.points, run.units) for run in runs), reserved=[*labels, "run", "row"])
    variables = {
        name: _variable(["run", "row"], _stacked(points, name, rows), unit) for name, unit in units.items()
    }
    figures, units = merged(map(summary_columns, runs))
    for name, unit in units.items():
        variables[f"summary_{name}"] = _variable(["run"], _stacked(figures, name, 1)[:, 0], unit)
    coordinates: dict[str, Any] = {"run": np.arange(len(runs)), "row": np.arange(rows)}
    coordinates |= {name: _variable(["run"], np.array(values, dtype=str)) for name, values in labels.items()}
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
