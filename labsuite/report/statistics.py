"""The spread of figures over chips."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labsuite.store.reader import Result, Run
from labsuite.values.measured import Array

#: Iglewicz and Hoaglin's rule: a score beyond 3.5, in units of the scaled median absolute deviation.
_OUTLIER_SCORE = 3.5
_MAD_TO_SIGMA = 1.4826
FEWEST_FOR_OUTLIERS = 8


@dataclass(frozen=True)
class Spread:
    """One figure over the chips on which it could be measured."""

    name: str
    declared: Result
    chips: list[str]
    values: Array
    uncertainties: Array
    #: The chips on which it is doubted. They are left out, unless there are no others.
    doubted: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, runs: Sequence[Run]) -> "Spread":
        known = [run for run in runs if name in run.summary and run.summary[name].value is not None]
        doubted = [run.chip or "" for run in known if run.summary[name].doubts]
        known = [run for run in known if not run.summary[name].doubts] or known
        results = [run.summary[name] for run in known]
        return cls(
            name,
            runs[0].summary[name],
            [run.chip or "" for run in known],
            np.array([result.value for result in results], dtype=float),
            np.array([result.uncertainty or 0.0 for result in results], dtype=float),
            doubted,
        )

    @property
    def mean(self) -> float | None:
        return float(self.values.mean()) if len(self.values) else None

    @property
    def deviation(self) -> float | None:
        """The standard deviation over chips or, where that is larger, the uncertainty of a measurement."""
        if not len(self.values):
            return None
        spread = self.values.std(ddof=1) if len(self.values) > 1 else 0.0
        return float(max(spread, np.median(self.uncertainties)))

    def outliers(self) -> list[tuple[str, float]]:
        if len(self.values) < FEWEST_FOR_OUTLIERS:
            return []
        distance = np.abs(self.values - np.median(self.values))
        # Where most chips give the very same value, the mean deviation stands in for the median one.
        sigma = _MAD_TO_SIGMA * np.median(distance) or np.sqrt(np.pi / 2) * distance.mean()
        far = distance > _OUTLIER_SCORE * np.maximum(sigma, self.uncertainties)
        return [(self.chips[index], float(self.values[index])) for index in np.flatnonzero(far)]
