"""Finds the minimum energy point between the few frequencies that the inductors give."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from labsuite import Estimate, Fit
from labsuite.toolkit import Array, propagate
from labsuite_procedures.adiabatic.chip import NEURONS


class MinimumEnergyPoint(NamedTuple):
    """The energies are those of one synaptic operation at that frequency."""

    frequency: Estimate
    total: Estimate
    saving: Estimate
    conduction: Estimate
    logic: Estimate
    static: Estimate
    non_adiabatic: Estimate
    at_edge: bool
    curve: Fit


def minimum_energy_point(
    frequencies: Array,
    static_power: Estimate,
    *,
    adiabatic: Sequence[Estimate],
    abrupt: Sequence[Estimate],
    logic: Sequence[Estimate],
) -> MinimumEnergyPoint:
    """From the dynamic energies of an operation in each mode, at rising frequencies.

    The static part is exactly ∝ 1/f, so only the slowly varying dynamic part is interpolated.
    """
    measured, count = frequencies, len(frequencies)
    grid = np.geomspace(measured[0], measured[-1], 2000)
    # A spline is linear in its points: these are their weights at each frequency of the grid.
    usual, other = (
        make_interp_spline(measured**exponent, np.eye(count), k=min(2, count - 1))(grid**exponent)
        for exponent in (0.5, 0.75)
    )

    @cache
    def solve(blend: float, power: float, *energies: float) -> tuple[Array, list[float]]:
        weights = usual + blend * (other - usual)
        adiabatic, abrupt, logic = np.reshape(energies, (3, count)) @ weights.T
        static = power / (NEURONS * grid)
        total = adiabatic + static
        place = float(best := int(total.argmin()))
        if 0 < best < len(grid) - 1:  # a parabola, so that the least nudge moves it
            left, middle, right = total[best - 1 : best + 2]
            place += (left - right) / (2 * (left - 2 * middle + right))
        reference = abrupt + static
        curves = (grid, total, reference / total, adiabatic - logic, logic, static, reference)
        return total, [float(np.interp(place, np.arange(len(grid)), curve)) for curve in curves]

    # Another way to join the points shows how much the way matters.
    inputs = [Estimate.of(0.0, 0.0, {"interpolation": 1.0}), static_power, *adiabatic, *abrupt, *logic]

    def figure(index: int) -> Estimate:
        return propagate(lambda *values: solve(*values)[1][index], *inputs)

    total = solve(*(each.value for each in inputs))[0]
    return MinimumEnergyPoint(
        *(figure(0), figure(1), figure(2), figure(3), figure(4), figure(5), figure(6)),
        at_edge=count == 1 or int(total.argmin()) in (0, len(grid) - 1),
        curve=Fit("frequency", "energy_per_operation", grid[::20], total[::20], "dynamic + static"),
    )
