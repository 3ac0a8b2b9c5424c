"""Moves a twin's parameters until its run matches a measured one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from labsuite.calibration.residuals import Comparison
from labsuite.running.repetition import repeat
from labsuite.running.request import Request
from labsuite.store.reader import Run
from labsuite.values.measured import Array
from labsuite.values.parameters import Quantity

#: Slopes are taken over a step that changes the readings by about this much, well above their noise.
_RESPONSE = 0.05
#: A parameter is sought within this factor of its start.
_REACH = math.log(1000)
_MOST_ROUNDS = 6
#: The search goes on if a round has cut the residuals to this share of what they were. The first value is
#: for a round that converged, and the second for a round that ran out of steps.
_AFTER_CONVERGING, _STILL_IMPROVING = 0.5, 0.9


class Search:
    """`x` holds the logarithms of the parameters over their starting values."""

    def __init__(
        self,
        comparison: Comparison,
        request: Request,
        starts: Mapping[str, tuple[Quantity, float]],
        folder: Path,
        told: Callable[[int], None],
    ) -> None:
        self._comparison, self._request, self._folder, self._told = comparison, request, folder, told
        self._starts = {name: start for name, (_, start) in starts.items()}
        self.bounds = np.array([_bounds(*each) for each in starts.values()]).T
        self.runs: dict[tuple[float, ...], Run] = {}
        x = np.zeros(len(starts))
        trials = self._inwards(x, np.full(len(x), _RESPONSE))
        changes = np.array([comparison.relative_change(self._run(x), self._run(move)) for move in trials])
        finer = np.maximum(_RESPONSE**2 / np.maximum(changes, _RESPONSE), 1e-3)
        self._steps = np.where(changes > 2 * _RESPONSE, finer, _RESPONSE)

    def values(self, x: Array) -> dict[str, float]:
        pairs = zip(self._starts.items(), np.clip(x, *self.bounds), strict=True)
        return {name: float(f"{start * math.exp(each):.9g}") for (name, start), each in pairs}

    def _run(self, x: Array, other_bench: int = 0) -> Run:
        values = self.values(x)
        if (key := (*values.values(), other_bench)) not in self.runs:
            flawed = (
                {"calibration": "datasheet"} if other_bench and "calibration" in self._request.sim else {}
            )
            request = replace(self._request, seed=other_bench)
            self.runs[key] = repeat(request, self._folder / f"{len(self.runs)}.h5", {**values, **flawed})
            self._told(len(self.runs))
        return self.runs[key]

    def residuals(self, x: Array, other_bench: int = 0) -> Array:
        """Each `other_bench` has its own noise, and its own errors within the instruments' data sheets."""
        return self._comparison.residuals(self._run(x, other_bench))

    def _inwards(self, x: Array, sizes: Array) -> Array:
        return np.diag(np.where(x + sizes > self.bounds[1], -sizes, sizes))

    def _forward_slopes(self, x: Array) -> Array:
        moves = self._inwards(x, self._steps)
        return np.transpose([(self.residuals(x + move) - self.residuals(x)) / move.sum() for move in moves])

    def differences(self, x: Array) -> tuple[Array, Array]:
        """The central slopes of the residuals, and their second differences on the same scale."""
        up, down = (
            np.transpose([self.residuals(x + sign * move) for move in np.diag(self._steps)])
            for sign in (1, -1)
        )
        return (up - down) / (2 * self._steps), (up + down - 2 * self.residuals(x)[:, None]) / (
            2 * self._steps
        )

    def usual_residual(self, x: Array) -> float:
        """Far from the answer every residual is large. Near it, a few that stay large must not decide."""
        return max(2.0, 3 * float(np.median(np.abs(self.residuals(x)))))

    def best(self) -> Array:
        x = np.zeros(len(self._starts))
        for _ in range(_MOST_ROUNDS):
            scale = self.usual_residual(x)
            # least_squares takes the size of its first step from that of its start, so that is 1 here.
            found = least_squares(
                lambda at, *_, **__: self.residuals(at - 1),
                x + 1,
                lambda at, *_, **__: self._forward_slopes(at - 1),
                bounds=self.bounds + 1,
                method="dogbox",
                loss="soft_l1",
                f_scale=scale,
                xtol=1e-3,
                ftol=1e-2,
                max_nfev=8,
            )
            x = found.x - 1
            if self.usual_residual(x) > scale * (_AFTER_CONVERGING if found.success else _STILL_IMPROVING):
                break
        return x


def _bounds(field: Quantity, start: float) -> tuple[float, float]:
    low, high = sorted((field.minimum / start, field.maximum / start))
    # A hair inside, so that rounding never puts a value out of the parameter's range.
    return max(math.log(low) + 1e-8 if low > 0 else -_REACH, -_REACH), min(math.log(high) - 1e-8, _REACH)
