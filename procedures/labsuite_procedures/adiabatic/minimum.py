"""Finds the minimum energy point between the few frequencies that the inductors give."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from labsuite import Estimate, Fit
from labsuite.toolkit import Array, propagate
from labsuite_procedures.adiabatic.chip import NEURONS


class Point(NamedTuple):
    """One inductor, and the dynamic energy of an operation in each mode."""

    resonance: float
    frequency: Estimate
    adiabatic: Estimate
    abrupt: Estimate
    logic: Estimate


class MinimumEnergyPoint(NamedTuple):
    """`figures` holds the ESOP, the saving, its conduction, logic and static parts, and the non-adiabatic."""

    frequency: Estimate
    figures: list[Estimate]
    at_edge: bool
    curve: Fit


def minimum_energy_point(points: Sequence[Point], static_power: Estimate) -> MinimumEnergyPoint:
    """The static part is exactly ∝ 1/f, so only the slowly varying dynamic part is interpolated."""
    measured, count = np.array([point.frequency.value for point in points]), len(points)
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
    inputs = [
        Estimate.of(0.0, 0.0, {"interpolation": 1.0}),
        static_power,
        *(p.adiabatic for p in points),
        *(p.abrupt for p in points),
    ]
    inputs += [point.logic for point in points]

    def figure(index: int) -> Estimate:
        return propagate(lambda *values: solve(*values)[1][index], *inputs)

    frequency, *figures = map(figure, range(7))
    total = solve(*(each.value for each in inputs))[0]
    return MinimumEnergyPoint(
        frequency,
        figures,
        at_edge=count == 1 or int(total.argmin()) in (0, len(grid) - 1),
        curve=Fit("frequency", "energy_per_operation", grid[::20], total[::20], "dynamic + static"),
    )
