"""NeXus attributes, by which HDF5 viewers open a result on its main plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np


def mark_default_plot(file: h5py.File, views: Sequence[Mapping[str, Any]], links: Mapping[str, str]) -> None:
    """The first declared view that a viewer can draw; failing that, whatever the run holds."""
    numeric = {name: link for name, link in links.items() if _is_drawable(file["points"][link])}
    last_resort: list[Mapping[str, Any]] = [{"kind": "Traces", "names": ()}, {"kind": "Raster"}]
    last_resort += [{"kind": "Plot", "x": None, "y": name} for name in numeric]
    for view in [*views, *last_resort]:
        if found := _data_of(file, view, numeric):
            group, signal, axis = found
            group.attrs.update({"NX_class": "NXdata", "signal": signal, "axes": axis or "."})
            file.attrs["default"] = group.name.lstrip("/")
            return


def _is_drawable(column: h5py.Dataset) -> bool:
    return column.dtype != object and len(column) > 0


def _data_of(
    file: h5py.File, view: Mapping[str, Any], numeric: Mapping[str, str]
) -> tuple[h5py.Group, str, str | None] | None:
    kind = view["kind"]
    if kind in ("Plot", "Map") and not view.get("summary"):
        y = view["z" if kind == "Map" else "y"]
        if y in numeric and (view["x"] is None or view["x"] in numeric):
            return file["points"], numeric[y], numeric.get(view["x"])
    elif kind == "Raster" and len(file["events/time"]):
        return file["events"], "address", "time"
    elif kind == "Traces":
        for waveform in file["waveforms"].values():
            if waveform.attrs["name"] in view["names"] or not view["names"]:
                return _scaled(file, waveform), "value", "time"
    return None


def _scaled(file: h5py.File, waveform: h5py.Dataset) -> h5py.Group:
    """A viewer knows nothing of `scale` and `dt`. Of a long trace it gets only the start."""
    scaling, samples = waveform.attrs, waveform[:100_000]
    group = file.create_group("preview")
    group["value"] = samples * scaling["scale"] + scaling["offset"]
    group["time"] = scaling["t0"] + scaling["dt"] * np.arange(len(samples))
    group["value"].attrs.update({"units": scaling["units"], "long_name": scaling["name"]})
    group["time"].attrs["units"] = "s"
    return group
