"""The f-I curve of any neuron."""

from collections.abc import Iterable

import numpy as np

from labsuite import Choice, InputError, Integer, OptionalQuantity, Plot, Points, Quantities
from labsuite.toolkit import cells, with_uncertainties
from labsuite_procedures.neuron.curve import COLUMNS, FIGURES, Curve
from labsuite_procedures.neuron.spacing import adaptive

_OTHER_COLUMNS = [*COLUMNS, "pattern", "isi_cv", "spikes"]


class Fi(Curve):
    """Firing rate, pattern, supply current and energy against a voltage or current input."""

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

    DATA_COLUMNS = [*with_uncertainties("input_level"), *_OTHER_COLUMNS]
    SUMMARY = FIGURES
    PLOTS = [Plot("input_level", "frequency", title="Firing rate")]

    def check(self) -> None:
        self._planned = self._plan_levels()
        self.plan(self._planned)
        self.DATA_COLUMNS = [*with_uncertainties(*self.in_input_unit("input_level")), *_OTHER_COLUMNS]
        log_x = self.spacing == "log" and min(self._planned) > 0
        self.PLOTS = [Plot("input_level", "frequency", title="Firing rate", log_x=log_x, sort=True)]
        if self.has_supply_meter():
            self.PLOTS.append(
                Plot(
                    "input_level",
                    "energy_per_spike",
                    title="Energy per spike",
                    log_x=log_x,
                    also=("switching_energy",),
                    sort=True,
                )
            )

    def execute(self) -> None:
        rates: dict[float, float] = {}
        levels: Iterable[float] = self.steps(self._planned)
        if self.spacing == "adaptive":
            chosen = adaptive(self._planned[0], self._planned[-1], self.points, rates)
            levels = (level for _, level in zip(levels, chosen, strict=False))
        for level in levels:
            point = self.measure_at(level)
            rates[level] = point.frequency.value
            if self.spacing == "adaptive":  # it goes back and forth, and the ammeters' ranges must not
                for pin, meter in self.readers().items():
                    meter.least_range = max(meter.least_range, abs(point.current_at(pin).value))
            self.emit("results", {**cells(input_level=self.applied[level]), **self.cells_of(point)})
        self.conclude()
        self.emit("progress", 100)

    @classmethod
    def same_points(cls, points: Points) -> dict[str, object]:
        """The parameters with which another run has the same rows."""
        return {"levels": points["input_level"].tolist(), "start": None, "stop": None, "spacing": "linear"}

    def _plan_levels(self) -> list[float]:
        if self.levels:
            if self.start is not None or self.stop is not None or self.spacing != "linear":
                raise InputError("give levels, or else start, stop and spacing; not both")
            return list(self.levels)
        if self.stop is None:
            raise InputError(f"give levels, or start and stop, in {self.input.unit}")
        start = self.start or 0.0
        if start == self.stop:
            raise InputError("start and stop are the same; give one level as levels")
        if self.spacing == "log" and not start * self.stop > 0:
            raise InputError("a log sweep needs start and stop on the same side of 0")
        spread = np.geomspace if self.spacing == "log" else np.linspace
        return [float(f"{level:.12g}") for level in spread(start, self.stop, self.points)]
