"""Finds the minimum energy point between the few frequencies that the inductors give."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from labsuite import Estimate, Fit, Points
from labsuite.toolkit import Array


class MinimumEnergyPoint(NamedTuple):
    esop: Estimate
    frequency: Estimate
    saving: Estimate
    at_edge: bool
    curve: Fit


def minimum_energy_point(points: Points) -> MinimumEnergyPoint:
    """The static part is exactly ∝ 1/f, so only the slowly varying dynamic part is interpolated."""
    measured, statics, errors = (
        points["frequency"],
        points["static_energy"],
        points["energy_per_operation_uncertainty"],
    )
    grid = np.geomspace(measured[0], measured[-1], 2000)
    static = statics[0] * measured[0] / grid

    def dynamic(totals: Array) -> Array:
        spline = make_interp_spline(np.sqrt(measured), totals - statics, k=min(2, len(measured) - 1))
        return np.asarray(spline(np.sqrt(grid)))

    def minimum(totals: Array) -> tuple[float, float]:
        curve = dynamic(totals) + static
        return curve.min(), grid[curve.argmin()]

    esop, frequency = minimum(points["energy_per_operation"])
    # Move each point by its uncertainty, and add up how far the minimum follows.
    moved = np.array([minimum(points["energy_per_operation"] + nudge) for nudge in np.diag(errors)])
    esop_error, frequency_error = np.linalg.norm(moved - (esop, frequency), axis=0)
    frequency_error = np.hypot(frequency_error, frequency * (grid[1] / grid[0] - 1))
    saving = float(np.interp(frequency, grid, dynamic(points["non_adiabatic_energy"]) + static)) / esop
    total = dynamic(points["energy_per_operation"]) + static
    return MinimumEnergyPoint(
        Estimate(esop, esop_error),
        Estimate(frequency, frequency_error),
        Estimate(saving, saving * esop_error / esop),
        at_edge=not grid[0] < frequency < grid[-1] or len(measured) == 1,
        curve=Fit("frequency", "energy_per_operation", grid[::20], total[::20], "dynamic + static"),
    )
