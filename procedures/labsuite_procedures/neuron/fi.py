"""The f-I curve of any neuron."""

from collections.abc import Iterable

from labsuite import Choice, InputError, Integer, OptionalQuantity, Plot, Points, Procedure, Quantities
from labsuite.toolkit import ScopePlan, SweepSetup, spaced, with_uncertainties
from labsuite_procedures.neuron import curve
from labsuite_procedures.neuron.spacing import adaptive


class Fi(Procedure):
    """Firing rate, pattern, supply current and energy against a voltage or current input."""

    BENCH = "lif"

    levels = Quantities("Input levels", unit_of="input", optional=True, description="Or give start and stop.")
    start = OptionalQuantity("First level", unit_of="input", description="By default 0.")
    stop = OptionalQuantity("Last level", unit_of="input")
    points = Integer("Points", default=21, minimum=2, maximum=10_000, description="The most, if adaptive.")
    spacing = Choice(
        "Spacing",
        ["linear", "log", "adaptive"],
        default="linear",
        description="`adaptive` puts its points where the curve bends, and ends when it is known to 1 %.",
    )
    spikes = curve.fewest_spikes()
    sweep = SweepSetup()

    DATA_COLUMNS = [*with_uncertainties("input_level"), *curve.COLUMNS, *curve.TRAIN_COLUMNS]
    SUMMARY = curve.FIGURES
    PLOTS = [Plot("input_level", "frequency", title="Firing rate")]

    def check(self) -> None:
        unit = self.sweep.neuron.drive.input.unit
        levels = self._levels(unit)
        self._plan = self.sweep.plan(
            levels, ScopePlan(self.spikes), back_and_forth=self.spacing == "adaptive"
        )
        self.DATA_COLUMNS = curve.with_input_unit(self.DATA_COLUMNS, unit)
        log_x = self.spacing == "log" and min(levels) > 0
        self.PLOTS = [Plot("input_level", "frequency", title="Firing rate", log_x=log_x, sort=True)]
        if self.sweep.neuron.power.has_meter:
            title, also = "Energy per spike", ("switching_energy",)
            self.PLOTS.append(
                Plot("input_level", "energy_per_spike", title=title, log_x=log_x, also=also, sort=True)
            )

    def execute(self) -> None:
        rates: dict[float, float] = {}
        with self._plan as sweep:
            levels: Iterable[float] = self.steps(sweep.levels)
            if self.spacing == "adaptive":
                chosen = adaptive(sweep.levels[0], sweep.levels[-1], self.points, rates)
                levels = (level for _, level in zip(levels, chosen, strict=False))
            for level in levels:
                point = sweep.measure_at(level)
                rates[level] = point.rate.value
                self.keep(*point.waveforms)
                self.record(input_level=point.level, **curve.curve_cells(point))
        self.report("standby_power", sweep.standby_power)
        if self.sweep.neuron.drive.input.unit == "V":
            self.keep_finding(curve.INPUT_RAIL, point.voltage)
        self.emit("progress", 100)

    def analyse(self, points: Points) -> None:
        for name, figure in curve.curve_figures(points, "input_level").items():
            self.report(name, figure)

    @classmethod
    def same_points(cls, points: Points) -> dict[str, object]:
        """The parameters with which another run has the same rows."""
        return {"levels": points["input_level"].tolist(), "start": None, "stop": None, "spacing": "linear"}

    def _levels(self, unit: str) -> list[float]:
        if self.levels:
            if self.start is not None or self.stop is not None or self.spacing != "linear":
                raise InputError("give levels, or else start, stop and spacing; not both")
            return list(self.levels)
        if self.stop is None:
            raise InputError(f"give levels, or start and stop, in {unit}")
        start = self.start or 0.0
        if start == self.stop:
            raise InputError("start and stop are the same; give one level as levels")
        if self.spacing == "log" and not start * self.stop > 0:
            raise InputError("a log sweep needs start and stop on the same side of 0")
        return spaced(start, self.stop, self.points, log=self.spacing == "log")
