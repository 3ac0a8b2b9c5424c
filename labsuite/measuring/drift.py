"""Finds a chip that has drifted, by measuring an early point again at the end of a run."""

import math

from labsuite.measuring.setup import Host
from labsuite.values.estimate import Estimate
from labsuite.values.significance import Sigmas

#: A drift of more than this share is doubted. Less only widens the uncertainties.
_MOST_DRIFT = 0.02
#: This many sigmas of the two measurements' scatter are taken off a change, so that noise adds no drift.
_SCATTER = 2.0


class DriftCheck:
    """The drift of one `quantity`, such as `rate`. Make it when the measurements begin."""

    def __init__(self, procedure: Host, quantity: str, *, most: float = _MOST_DRIFT) -> None:
        self._procedure, self._quantity, self._most = procedure, quantity, most
        self._began = procedure.now()

    def applied_to(self, estimate: Estimate, times: float = 1.0) -> Estimate:
        """The estimate, which drifts by `times` the same share. It gets whatever is found later."""
        return estimate.depending_on(f"{self._quantity} drift", times * estimate.value)

    def compare(self, before: Estimate | None, after: Estimate | None, *, since: float) -> float:
        """From a measurement at the clock's time `since` and its repeat just now, allow for the share by
        which the quantity has moved over the whole run, and return that.
        """
        change = after / before - 1 if before and after else Estimate(math.nan)
        now, scatter = self._procedure.now(), change.statistical or 0
        share = (
            math.sqrt(max(change.value**2 - (_SCATTER * scatter) ** 2, 0))
            * (now - self._began)
            / (now - since)
        )
        self.allow_for(share, is_clear=abs(change.value) > Sigmas.COVERED * scatter)
        return share

    def allow_for(self, share: float, *, is_clear: bool = True) -> None:
        """For a drift that is known in another way. NaN is a point that could not be measured again."""
        # The quantity lies anywhere along that change, so three sigmas of half of it cover it well.
        size = Estimate(share / 2)
        if math.isnan(share):
            size = size.with_doubt(
                "drift",
                "An early point could not be measured again at the end. Check the contacts, and repeat",
            )
        elif share > self._most and is_clear:
            size = size.with_doubt(
                "drift",
                f"A point that was measured again at the end had moved by {100 * share:.2g} %. Let the "
                "chip's temperature settle, and repeat",
            )
        self._procedure.keep_finding(f"{self._quantity} drift", size)
