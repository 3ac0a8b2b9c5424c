"""generic.monitor"""

from typing import Self

from labsuite import Figure, Plot, Points, Quantity
from labsuite.toolkit import mean_of
from labsuite_procedures.generic.base import HOLD_HELP, READ_HELP, General, Names


class Monitor(General):
    """Read any instrument's properties at a steady pace."""

    read = Names("What to read", "readings", default="supply.current, input.current", description=READ_HELP)
    interval = Quantity("Time between rows", "s", default=1, minimum="1 ms")
    duration = Quantity("How long", "s", default=60, minimum=0)
    settle = Quantity("Wait after `hold` is applied", "s", default=1, minimum=0)
    hold = Names("Levels to hold", "levels", default="supply=250 mV, input=100 mV", description=HOLD_HELP)

    def check(self) -> None:
        self._held = self.levels(self.hold)
        self._readings = self.readings(self.read, "time")
        self.DATA_COLUMNS = ["time (s)", *(each.label for each in self._readings)]
        self.PLOTS = [Plot("time", each.column) for each in self._readings]
        self.SUMMARY = {
            f"{each.column}_{name}": Figure(each.unit, description)
            for each in self._readings
            for name, description in (
                ("mean", "The mean of the readings"),
                ("std", "Their standard deviation"),
            )
        }

    def continues(self, previous: Self) -> bool:
        return set(self._held) == set(previous._held)

    def startup(self) -> None:
        self.power_up(self._held)
        self.sleep(self.settle if self._held else 0)

    def execute(self) -> None:
        start, tick, missed = self.now(), 0, 0
        last = int(self.duration / self.interval + 1e-9)
        while tick <= last and not self.should_stop():
            # Counted from the start, so that slow readings cause no drift.
            self.sleep(start + tick * self.interval - self.now())
            time = self.now() - start
            self.emit("results", {"time": time, **{each.column: each.read() for each in self._readings}})
            due = max(tick + 1, int((self.now() - start) / self.interval))
            missed += min(due, last + 1) - tick - 1
            tick = due
            self.emit("progress", 100 * min(tick / (last + 1), 1))
        if missed:
            self.log.warning("%d rows were skipped, because reading took longer than the interval", missed)

    def analyse(self, points: Points) -> None:
        for column in (name.removesuffix("_mean") for name in self.SUMMARY if name.endswith("_mean")):
            values = points[column]
            self.report(f"{column}_mean", mean_of(values))
            self.report(f"{column}_std", float(values.std(ddof=1)) if len(values) > 1 else None)
