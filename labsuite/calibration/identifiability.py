"""Which parameters the data fixes, and how well."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from labsuite.values.estimate import Doubt
from labsuite.values.measured import Array


def relative_uncertainties(
    names: Sequence[str], slopes: Array, roughness: Array
) -> tuple[Array, list[Doubt]]:
    """Infinite for a parameter that the data does not fix.

    `roughness`, the second differences, measures the noise in `slopes`, which would pass for information.
    """
    information, noise = slopes.T @ slopes, np.sum(roughness**2, axis=0)
    sizes = np.sqrt(np.diag(information))
    idle = (sizes**2 <= 2 * noise) | (sizes < 2)
    doubts = [
        Doubt("no effect", f"The result hardly depends on {name}. Measure something that does", (name,))
        for name in itertools.compress(names, idle)
    ]
    sigmas, live = np.full(len(names), math.inf), np.flatnonzero(~idle)
    correlation = information[np.ix_(live, live)] / np.outer(sizes[live], sizes[live])
    strengths, directions = np.linalg.eigh(correlation)
    tangled = np.zeros(len(live), bool)
    for strength, direction in zip(strengths, directions.T, strict=True):
        # Along it the data says no more than the noise does, or lets the parameters move by half.
        if strength <= max(
            np.sum(direction**2 * noise[live] / sizes[live] ** 2), 4 * np.max((direction / sizes[live]) ** 2)
        ):
            tangled |= (members := np.abs(direction) > 0.1)
            group = tuple(names[index] for index in live[members])
            message = (
                f"The data cannot tell {' and '.join(group)} apart: one makes up for another. "
                "Fix one with --sim, or measure something that separates them"
            )
            doubts.append(Doubt("inseparable", message, group))
    variances = np.sum(directions**2 / np.maximum(strengths, 1e-12), axis=1)
    sigmas[live[~tangled]] = (np.sqrt(variances) / sizes[live])[~tangled]
    return sigmas, doubts
