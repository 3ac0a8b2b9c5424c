"""The board's leakage, from a run with the socket empty."""

import math
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labsuite.analysis.estimates import column, column_mean
from labsuite.errors import InputError
from labsuite.measuring.pin_setups import SupplySetup
from labsuite.measuring.setup import Setup
from labsuite.store.reader import Run, load_run
from labsuite.values.estimate import Estimate, with_doubts
from labsuite.values.parameters import File
from labsuite.values.significance import Sigmas
from labsuite.values.units import format_quantity


class _Leakage(NamedTuple):
    supply: Estimate | None
    #: The current into the input pin, by its voltage.
    inputs: dict[float, Estimate]


class BaselineSetup(Setup):
    """Takes the board's leakage off the currents, if a run with the socket empty is given."""

    baseline = File(
        "Empty-socket run",
        description="From a baseline procedure. Its currents, the board's, are subtracted.",
    )
    power = SupplySetup()

    def check(self) -> None:
        self._leakage  # noqa: B018 - reading the file refuses a wrong one

    def subtract(self, current: Estimate, *, least: float = 0.0) -> Estimate:
        """The chip's own part of a supply current. It is doubted if that is less than `least`."""
        if self._leakage.supply is None:
            return current
        own = current - self._leakage.supply
        if own.value * math.copysign(1, self.power.supply_voltage) < least - Sigmas.COVERED * (
            own.uncertainty or 0
        ):
            return own.with_doubt(
                "impossible",
                "The baseline leaves no current for the chip: its socket was not empty, or the board has "
                "changed since. Measure it again",
            )
        return own

    def subtract_at_input(self, current: Estimate, level: float) -> Estimate:
        """The chip's own part of the current into its input, at that voltage."""
        if not (inputs := self._leakage.inputs):
            return current
        levels = sorted(inputs)
        inside = float(np.clip(level, levels[0], levels[-1]))
        nearest = inputs[min(levels, key=lambda each: abs(each - level))]
        leak = nearest + (
            float(np.interp(inside, levels, [inputs[each].value for each in levels])) - nearest.value
        )
        # Beyond the levels that were measured, leakage is in proportion to the voltage.
        return current - leak * (level / inside if inside else 1.0)

    @cached_property
    def _leakage(self) -> _Leakage:
        if self.baseline is None:
            return _Leakage(None, {})
        run = _load(self.baseline, self.power.supply_voltage, simulated=self.bench.simulated)
        points = run.points
        supply = column_mean(points, "board_current" if "board_current" in points else "supply_current")
        # A sweep of the paper's LIF neuron counts its input current as positive out of the pin.
        name, sign = ("input_level", 1) if "input_level" in points else ("input_voltage", -1)
        inputs = {}
        if run.units.get(name) == "V":
            currents = zip(points[name].tolist(), column(points, "input_current"), strict=True)
            inputs = {
                at: _as_one_error(sign * each, "input") for at, each in currents if not math.isnan(each.value)
            }
        return _Leakage(supply and _as_one_error(supply, "supply"), inputs)


def _as_one_error(leak: Estimate, pin: str) -> Estimate:
    """The ammeter's errors of another day do not cancel today's, and every row shares the baseline's."""
    return with_doubts(
        Estimate.of(leak.value, 0.0, {f"{pin} baseline": leak.uncertainty or 0.0}), leak.doubts
    )


def _load(path: Path, supply_voltage: float, *, simulated: bool) -> Run:
    """A baseline procedure gives the file, but a sweep of an empty socket holds the same currents."""
    run = load_run(path)
    points = run.points
    is_sweep = {"supply_current_uncertainty", "frequency"} <= set(points)
    if run.over or "supply_voltage" not in run.parameters or not (is_sweep or "board_current" in points):
        raise InputError(f"baseline {path} is no single run of a baseline procedure, such as neuron.baseline")
    if run.status != "finished" or not run.row_count:
        raise InputError(f"baseline {path} is {run.status}; run it again")
    if is_sweep and (points["frequency"] != 0).any():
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
    return run
