"""The least input at which a neuron fires, from both sides."""

import math
from typing import NamedTuple

from labsuite import Estimate, Figure, InputError, Integer, OptionalQuantity, Plot, Procedure, Quantity
from labsuite.toolkit import Neuron, NeuronSetup, ScopePlan, format_quantity, with_uncertainties
from labsuite_procedures.neuron.curve import with_input_unit

#: In a range that starts at 0, the search first looks for the threshold above this share of it.
_FLOOR = 1 / 2000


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


class Trials:
    """Tries one level after another, and stores a row for each."""

    def __init__(self, procedure: Procedure, neuron: Neuron, dwell: float) -> None:
        self._procedure, self._neuron, self._dwell = procedure, neuron, dwell
        #: Every rate so far. A wrong one would have sent the search the wrong way.
        self.rates: list[Estimate] = []
        self._is_firing = False

    def fires(self, level: float, direction: str, whole: Bracket | None = None) -> bool:
        """A neuron with hysteresis remembers. So upward trials start from the silent end of the `whole`
        range, and downward trials from the firing end.
        """
        if whole and self._is_firing != (direction == "down"):
            self._neuron.set_input(whole.firing if direction == "down" else whole.silent)
            self._procedure.sleep(self._dwell)
            self._neuron.scope.record()
        self._neuron.set_input(level)
        point = self._neuron.measure_settled()
        self._procedure.keep(*point.waveforms)
        self._procedure.record(
            input_level=point.level, frequency=point.rate, pattern=point.pattern, direction=direction
        )
        self.rates.append(point.rate)
        self._is_firing = point.pattern != "silent"
        return self._is_firing


class Threshold(Procedure):
    """The input at which firing begins, the one at which it ends again, and the hysteresis between them."""

    BENCH = "lif"

    start = Quantity("One end of the range", unit_of="input", default=0)
    stop = OptionalQuantity("The other end", unit_of="input", description="It fires at one end only.")
    resolution = Quantity("Resolution, as a share", default=0.0075, minimum=1e-5, maximum=0.5)
    settings = Integer("Most settings in each direction", default=12, minimum=3, maximum=100)
    neuron = NeuronSetup()

    DATA_COLUMNS = [*with_uncertainties("input_level", "frequency (Hz)"), "pattern", "direction"]
    PLOTS = [Plot("input_level", "frequency", title="Firing rate", group="direction", sort=True)]
    SUMMARY = {
        "threshold_up": Figure("", "Where firing begins, coming from silence"),
        "threshold_down": Figure("", "Where it ends, coming from firing"),
        "hysteresis": Figure("", "The distance between the two"),
    }

    def check(self) -> None:
        unit = self.neuron.drive.input.unit
        if self.stop is None or self.stop == self.start:
            raise InputError(f"give start and stop, in {unit}: two levels with the threshold between")
        self._ends = (self.stop, self.start)
        self.neuron.drive.check_levels(self._ends)
        self.DATA_COLUMNS = with_input_unit(self.DATA_COLUMNS, unit)
        self.SUMMARY = {
            name: Figure(each.unit or unit, each.description) for name, each in self.SUMMARY.items()
        }

    def execute(self) -> None:
        one_range = self._ends if self.neuron.drive.input.unit == "V" else ()
        neuron = self.neuron.power_up(self._ends[0], one_range, ScopePlan(spikes=3), currents=False)
        trials = Trials(self, neuron, self.neuron.output.dwell)
        first, second = (trials.fires(level, "up") for level in self._ends)
        if first == second:
            state = "is active" if first else "is silent"
            self.doubt(
                "range", f"The neuron {state} at both start and stop. Widen the range, or look with neuron.fi"
            )
            return
        whole = Bracket(*(self._ends[::-1] if first else self._ends))
        down = up = self._narrow(trials, whole, whole, "up", self.settings - 2)
        self.report("threshold_up", rising := self._threshold(up, trials))
        # Most neurons stop where they start, which one more setting shows.
        if trials.fires(up.silent, "down", whole):
            down = self._narrow(trials, Bracket(whole.silent, up.silent), whole, "down", self.settings - 1)
        self.report("threshold_down", falling := self._threshold(down, trials))
        self.report("hysteresis", abs(rising - falling))
        self.emit("progress", 100)

    def _narrow(
        self, trials: Trials, bracket: Bracket, whole: Bracket, direction: str, settings: int
    ) -> Bracket:
        floor = _FLOOR * max(map(abs, whole))
        for _ in range(settings):
            if bracket.share <= self.resolution or self.should_stop():
                break
            level = bracket.middle(floor)
            fires = trials.fires(level, direction, whole)
            bracket = bracket._replace(firing=level) if fires else bracket._replace(silent=level)
        return bracket

    def _threshold(self, bracket: Bracket, trials: Trials) -> Estimate:
        source = self.neuron.drive.input
        middle = source.estimate(sum(bracket) / 2).with_scatter(
            abs(bracket.firing - bracket.silent) / math.sqrt(12)
        )
        if bracket.share > 2 * self.resolution:
            ends = " and ".join(format_quantity(end, source.unit) for end in sorted(bracket))
            middle = middle.with_doubt("range", f"It lies between {ends}. Narrow start and stop to these")
        return middle.with_doubts_of(*trials.rates)
