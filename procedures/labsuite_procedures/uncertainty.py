"""Whole uncertainties through a procedure's own findings, and through a linear fit."""

import math
from collections.abc import Sequence

import numpy as np

from labsuite import Estimate
from labsuite.toolkit import Array, propagate


def with_error(estimate: Estimate, name: str, shift: float) -> Estimate:
    """With one more shared error, of one sigma `shift`."""
    shared = {**estimate.shared, name: estimate.shared.get(name, 0.0) + shift}
    return Estimate.of(estimate.value, estimate.statistical, shared)


def in_proportion(estimate: Estimate, cause: Estimate, power: float = 1.0) -> Estimate:
    """With the errors of `cause`, to whose `power` it is proportional."""
    return propagate(lambda value, each: value * (each / cause.value) ** power, estimate, cause)


def fit_terms(terms: Sequence[Array], y: Sequence[Estimate], scale: Array) -> list[Estimate] | None:
    """As the toolkit's `regress`, but the weights inherit the errors that the `y` share.

    Their scatter is the `y`'s own or, if that is more, what the fit leaves.
    """
    design, values = (
        np.reshape(terms, (len(terms), len(y))).T / scale[:, None],
        np.array([e.value for e in y]),
    )
    norms = np.linalg.norm(design, axis=0)
    if len(y) < len(terms) or not norms.all() or np.linalg.matrix_rank(design / norms, 1e-6) < len(terms):
        return None
    inverse = np.linalg.pinv(design / norms) / norms[:, None]
    left = values / scale - design @ (inverse @ (values / scale))
    misfit = math.sqrt(left @ left / max(len(y) - len(terms), 1))
    own, names = np.array([each.statistical or 0.0 for each in y]), {n for each in y for n in each.shared}
    return [
        Estimate.of(
            float(row @ values),
            float(max(np.linalg.norm(row * own), misfit * np.linalg.norm(row * scale))),
            {name: float(row @ [each.shared.get(name, 0.0) for each in y]) for name in sorted(names)},
        )
        for row in inverse / scale
    ]
