"""The board's leakage: measured with the socket empty, or else bounded by how it follows the voltage."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import labsuite
from labsuite import Estimate, InputError, Run
from labsuite.toolkit import Array, column, column_mean, format_quantity, propagate

#: A board that conducts better than this many ohms is broken, not leaky.
_WORST_INSULATION = 1e7
#: Without a baseline, a standby current up to this share of the chip's busiest counts as its own.
_OWN_STANDBY = 0.05


def ohmic_part(whole: Estimate, half: Estimate, voltage: float) -> float:
    """The most that can be the board's, of currents at `voltage` and at half of it.

    Leakage is in proportion to the voltage, and the chip's own current neither falls with it nor is negative.
    """
    sign = math.copysign(1, voltage)
    bound = 2 * min(sign * half.value, sign * (whole.value - half.value))
    return min(bound, abs(voltage) / _WORST_INSULATION) if bound > 0 else 0.0


def suspect_part(standby: Estimate, busiest: Estimate, voltage: float) -> float:
    """The most that can be the board's of a standby current, however it follows the voltage."""
    excess = abs(standby.value) - _OWN_STANDBY * abs(busiest.value)
    return min(excess, abs(voltage) / _WORST_INSULATION) if excess > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """What flows with the socket empty. The input's currents are positive into the pin, by rising level."""

    supply: Estimate | None
    levels: Array
    inputs: list[Estimate]

    def of_supply(self, current: Estimate) -> Estimate:
        return propagate(lambda whole, leak: whole - leak, current, self.supply) if self.supply else current

    def of_input(self, current: Estimate, level: float) -> Estimate:
        if not self.inputs:
            return current
        # Beyond the levels that were measured, leakage is in proportion to the voltage.
        nearest = int(np.abs(self.levels - level).argmin())
        inside = float(np.clip(level, self.levels[0], self.levels[-1]))
        value = float(np.interp(inside, self.levels, [each.value for each in self.inputs]))
        factor = level / inside if inside else 1.0
        leak = Estimate(factor * value, factor * (self.inputs[nearest].uncertainty or 0))
        return propagate(lambda whole, leak: whole - leak, current, leak)


def read_baseline(path: Path, supply_voltage: float, *, simulated: bool) -> Baseline:
    """From a run of `neuron.fi` or `lif.sweep`."""
    run = labsuite.load(path)
    if not isinstance(run, Run) or not {"supply_current_uncertainty", "frequency"} <= set(run.points):
        raise InputError(f"baseline {path} is no run of neuron.fi or lif.sweep")
    points = run.points
    if run.status != "finished" or not run.row_count:
        raise InputError(f"baseline {path} is {run.status}; run it again")
    if (points["frequency"] != 0).any():
        raise InputError(f"baseline {path} holds spikes, so its socket was not empty")
    if run.simulated and not simulated:
        raise InputError(f"baseline {path} is simulated, and this bench is real")
    if run.parameters.get("baseline"):
        raise InputError(f"baseline {path} has had a baseline subtracted itself")
    if not math.isclose(then := run.parameters["supply_voltage"], supply_voltage):
        raise InputError(
            f"baseline {path} was taken at a supply of {format_quantity(then, 'V')}, "
            f"not {format_quantity(supply_voltage, 'V')}"
        )
    name, sign = ("input_level", 1) if "input_level" in points else ("input_voltage", -1)
    known = np.isfinite(points["input_current"]) & (run.units[name] == "V")
    rows = np.flatnonzero(known)[np.argsort(points[name][known])]
    currents = column(points, "input_current")
    inputs = [Estimate(sign * currents[row].value, currents[row].uncertainty) for row in rows]
    return Baseline(column_mean(points, "supply_current"), points[name][rows], inputs)
