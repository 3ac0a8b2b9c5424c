"""The columns and figures of an f-I curve, for `neuron.fi` and `lif.sweep`."""

import math

import numpy as np

from labsuite import Estimate, Figure, Integer, Points
from labsuite.toolkit import OperatingPoint, column, column_mean, finding, lowest, with_uncertainties

COLUMNS = with_uncertainties(
    "input_current (A)",
    "frequency (Hz)",
    "supply_current (A)",
    "energy_per_spike (J)",
    "switching_energy (J)",
    "spike_width (s)",
    "spike_height (V)",
)
TRAIN_COLUMNS = ["pattern", "isi_cv", "spikes"]
FIGURES = {
    "frequency_min": Figure("Hz", "Lowest firing rate"),
    "frequency_max": Figure("Hz", "Highest firing rate"),
    "energy_per_spike_min": Figure("J", "Least energy per spike"),
    "switching_energy": Figure("J", "Energy per spike less standby power, at the highest rate"),
    "standby_power": Figure("W", "Power of the silent neuron"),
    "spike_width": Figure("s", "Mean width at half height"),
}
#: The finding that holds the supply voltage, if the input is a voltage that may act by its distance from it.
INPUT_RAIL = "rail of the input"


def fewest_spikes() -> Integer:
    return Integer("Fewest spikes for a rate", default=20, minimum=3, maximum=10_000)


def with_input_unit(labels: list[str], unit: str) -> list[str]:
    """The columns of the input's level have its source's unit, which is known only on a bench."""
    return [f"{label} ({unit})" if label.startswith("input_level") else label for label in labels]


def curve_cells(point: OperatingPoint) -> dict[str, object]:
    return {
        "input_current": point.input_current,
        "frequency": point.rate,
        "supply_current": point.supply_current,
        "energy_per_spike": point.energy_per_spike,
        "switching_energy": point.switching_energy,
        "spike_width": point.spike_width,
        "spike_height": point.spike_height,
        "pattern": point.pattern,
        "isi_cv": point.isi_cv,
        "spikes": point.spikes,
    }


def curve_figures(points: Points, level_column: str) -> dict[str, Estimate | None]:
    levels, rates = column(points, level_column), column(points, "frequency")
    if np.isnan(values := points["frequency"]).all():
        return dict.fromkeys(("frequency_min", "frequency_max"), Estimate(math.nan).with_doubts_of(*rates))
    slowest, fastest, rail = int(np.nanargmin(values)), int(np.nanargmax(values)), finding(points, INPUT_RAIL)
    return {
        "frequency_min": _rate_at_setting(slowest, levels, rates, rail).with_doubts_of(*rates),
        "frequency_max": _rate_at_setting(fastest, levels, rates, rail).with_doubts_of(*rates),
        "energy_per_spike_min": lowest(points, "energy_per_spike"),
        "switching_energy": column(points, "switching_energy")[fastest],
        "spike_width": column_mean(points, "spike_width", values > 0),
    }


def _rate_at_setting(row: int, levels: list[Estimate], rates: list[Estimate], rail: Estimate) -> Estimate:
    """The ends of the curve depend on where the sweep ends, which is only as sure as the source."""
    level, rate = levels[row], rates[row]
    others = [
        (at.value, f.value)
        for at, f in zip(levels, rates, strict=True)
        if at.value != level.value and f.value > 0
    ]
    if not (others and rate.value > 0):
        return rate
    near, near_rate = min(others, key=lambda other: abs(other[0] - level.value))
    # Between distant points of a curve that bends, the slope of the logarithm is the nearer one.
    rise = min(near_rate - rate.value, math.log(near_rate / rate.value) * rate.value, key=abs)
    slope = rise / (near - level.value)
    # An input that weakens towards the supply acts by its distance from that.
    drive = level - rail if slope * rail.value < 0 else level
    return rate + slope * (drive - drive.value)
