"""The least input at which a neuron fires, from both sides."""

import math
from typing import NamedTuple

from labsuite import Estimate, Figure, InputError, Integer, OptionalQuantity, Plot, Quantity
from labsuite.toolkit import cells, format_quantity, propagate, with_uncertainties
from labsuite_procedures.neuron.base import Driven
from labsuite_procedures.neuron.point import Point
from labsuite_procedures.neuron.watching import Watched

#: In a range that starts at 0, the search first looks for the threshold above this share of it.
_FLOOR = 1 / 2000
_OTHER_COLUMNS = [*with_uncertainties("frequency (Hz)"), "pattern", "direction"]


class Bracket(NamedTuple):
    silent: float
    firing: float

    def middle(self, floor: float) -> float:
        """Halving ratios finds a level to the same share of itself anywhere in the range."""
        near, far = sorted(self, key=abs)
        if near == 0 and abs(far) > 2 * floor:
            near = math.copysign(floor, far)
        middle = math.copysign(math.sqrt(near * far), far) if near * far > 0 else (near + far) / 2
        return float(f"{middle:.6g}")

    @property
    def share(self) -> float:
        """How far its ends lie from its centre, as a share of that."""
        return abs(self.firing - self.silent) / max(abs(self.firing + self.silent), 1e-300)


class Threshold(Driven, Watched):
    """The input at which firing begins, the one at which it ends again, and the hysteresis between them."""

    start = Quantity("One end of the range", unit_of="input", default=0)
    stop = OptionalQuantity("The other end", unit_of="input", description="It fires at one end only.")
    resolution = Quantity("Resolution, as a share", default=0.0075, minimum=1e-5, maximum=0.5)
    settings = Integer("Most settings in each direction", default=12, minimum=3, maximum=100)

    DATA_COLUMNS = ["input_level", *_OTHER_COLUMNS]
    PLOTS = [Plot("input_level", "frequency", title="Firing rate", group="direction", sort=True)]
    SUMMARY = {
        "threshold_up": Figure("", "Where firing begins, coming from silence"),
        "threshold_down": Figure("", "Where it ends, coming from firing"),
        "hysteresis": Figure("", "The distance between the two"),
    }

    def check(self) -> None:
        super().check()
        if self.stop is None or self.stop == self.start:
            raise InputError(
                f"give start and stop, in {self.input.unit}: two levels with the threshold between"
            )
        self._ends = (self.stop, self.start)
        self.check_levels(self._ends)
        self.DATA_COLUMNS = [*self.in_input_unit("input_level"), *_OTHER_COLUMNS]
        self.SUMMARY = {
            name: Figure(self.input.unit, each.description) for name, each in Threshold.SUMMARY.items()
        }

    def startup(self) -> None:
        self.supply_reader = None
        self.watch(count=3)
        self.power_up(self._ends[0], self._ends if self.input.unit == "V" else ())

    def execute(self) -> None:
        if (whole := self._try_the_ends()) is None:
            return
        up = self._narrow(whole, whole, "up", self.settings - 2)
        self.report("threshold_up", rising := self._estimate(up, "threshold_up"))
        # Most neurons stop where they start, which one more setting shows.
        if self._fires(up.silent, whole, "down"):
            down = self._narrow(Bracket(whole.silent, up.silent), whole, "down", self.settings - 1)
        else:
            down = up
        self.report("threshold_down", falling := self._estimate(down, "threshold_down"))
        self.report("hysteresis", propagate(lambda a, b: abs(a - b), rising, falling))
        self.emit("progress", 100)

    def _try_the_ends(self) -> Bracket | None:
        points = []
        for level in self._ends:
            self.input.set(level)
            points.append(point := self.settle())
            self._emit(level, point, "up")
        silent = [self.pattern_of(point) == "silent" for point in points]
        if silent[0] != silent[1]:
            self._last_fired = not silent[1]
            return Bracket(*(self._ends if silent[0] else self._ends[::-1]))
        state = "is silent" if silent[0] else "is active"
        self.doubt(
            "range", f"The neuron {state} at both start and stop. Widen the range, or look with neuron.fi"
        )
        return None

    def _narrow(self, bracket: Bracket, whole: Bracket, direction: str, settings: int) -> Bracket:
        floor = _FLOOR * max(map(abs, whole))
        for _ in range(settings):
            if bracket.share <= self.resolution or self.should_stop():
                break
            level = bracket.middle(floor)
            fires = self._fires(level, whole, direction)
            bracket = bracket._replace(firing=level) if fires else bracket._replace(silent=level)
        return bracket

    def _fires(self, level: float, whole: Bracket, direction: str) -> bool:
        """A neuron with hysteresis remembers, so each trial starts from the state that it is to leave."""
        if self._last_fired != (direction == "down"):
            self.input.set(whole.firing if direction == "down" else whole.silent)
            self.sleep(self.dwell)
            self.spike_scope.record()
        self.input.set(level)
        self._emit(level, point := self.settle(), direction)
        self._last_fired = self.pattern_of(point) != "silent"
        return self._last_fired

    def _emit(self, level: float, point: Point, direction: str) -> None:
        self.judge(point)
        self.judge_input()
        self.keep(*point.rate.train.waveforms.values())
        row = {"input_level": level, "pattern": self.pattern_of(point), "direction": direction}
        self.emit("results", row | cells(frequency=point.frequency))

    def _estimate(self, bracket: Bracket, name: str) -> Estimate:
        if bracket.share > 2 * self.resolution:
            ends = " and ".join(format_quantity(end, self.input.unit) for end in sorted(bracket))
            self.doubt(
                "range", f"It lies between {ends}. Narrow start and stop to these", [name, "hysteresis"]
            )
        middle = self.input.estimate(sum(bracket) / 2)
        return Estimate.of(middle.value, abs(bracket.firing - bracket.silent) / math.sqrt(12), middle.shared)
