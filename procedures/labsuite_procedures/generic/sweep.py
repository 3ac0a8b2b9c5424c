"""generic.sweep"""

import re
from typing import Self

from labsuite import (
    Ammeter,
    Choice,
    CurrentSource,
    Figure,
    Flag,
    InputError,
    Integer,
    Plot,
    Points,
    Quantities,
    Quantity,
    Text,
)
from labsuite.toolkit import first_look, highest, hold_one_range, lowest, spaced
from labsuite_procedures.generic.base import HOLD_HELP, READ_HELP, General, Names, label, quantity

#: A first look needs only the size of a current, so it waits no more seconds than this.
_LONGEST_LOOK = 1.0
#: The units of the settings that get a first look. A temperature, for example, would take too long.
_FOLLOWS_AT_ONCE = ("V", "A", "Hz")


class Sweep(General):
    """Step a source or any instrument's property, and read others at each step."""

    source = Names(
        "What to step", "setting", default="input", description="A source's name, or `instrument.property`"
    )
    start = Text("First value", default="0 mV", description="In the unit of what is stepped")
    stop = Text("Last value", default="200 mV")
    points = Integer("Steps", default=21, minimum=1, maximum=1_000_000)
    spacing = Choice("Spacing", ("linear", "log"), default="linear")
    values = Text(
        "Values", default="", description="As in `0, 5mV, 10mV..50mV:5`; they replace start, stop and points"
    )
    back = Flag("Step back to the start", default=False, description="Shows hysteresis and drift")
    settle = Quantity("Wait before reading", "s", default="100 ms", minimum=0)
    read = Names("What to read", "readings", default="input.current, supply.current", description=READ_HELP)
    hold = Names("Levels to hold", "levels", default="supply=250 mV", description=HOLD_HELP)

    def check(self) -> None:
        ends = re.split("[,;:]", self.values) if self.values.strip() else [self.start, self.stop]
        self._stepped = stepped = self.setting(self.source, "source", *ends)
        self._held = self.levels(self.hold)
        if stepped in self._held:
            raise InputError(f"{self.source} cannot be both stepped and held; change parameter hold")
        values = self._listed() if self.values.strip() else self._spaced()
        self._values = values + (values[-2::-1] if self.back else [])
        stepped.check(values)

        self._readings = self.readings(self.read, stepped.column)
        self.DATA_COLUMNS = [label(stepped.column, stepped.unit), *(each.label for each in self._readings)]
        self.PLOTS = [
            Plot(stepped.column, each.column, log_x=self.spacing == "log") for each in self._readings
        ]
        self.SUMMARY = {
            f"{each.column}_{end}": Figure(each.unit, f"The {word} reading")
            for each in self._readings
            for end, word in (("min", "lowest"), ("max", "highest"))
        }

    def _listed(self) -> list[float]:
        try:
            return list(Quantities("", self._stepped.unit).convert(self.values))
        except InputError as error:
            raise InputError(f"parameter values: {error}") from None

    def _spaced(self) -> list[float]:
        unit = self._stepped.unit
        start, stop = quantity(self.start, unit, "start"), quantity(self.stop, unit, "stop")
        if self.spacing == "log" and not (min(start, stop) > 0 or max(start, stop) < 0):
            raise InputError("a log sweep needs a start and a stop of the same sign, and neither zero")
        return spaced(start, stop, self.points, log=self.spacing == "log")

    def continues(self, previous: Self) -> bool:
        return (self._stepped, set(self._held)) == (previous._stepped, set(previous._held))

    def startup(self) -> None:
        if isinstance(source := self._stepped.guard, CurrentSource) and not source.is_on:
            self._hold_range(source)
        self.power_up(self._held, {self._stepped: self._values})
        first_look(
            self,
            self._ammeters(),
            self._stepped.set,
            self._values if self._stepped.unit in _FOLLOWS_AT_ONCE else (),
            wait=min(self.settle, _LONGEST_LOOK),
            back_and_forth=self.back or self.is_nested,
        )

    def _hold_range(self, source: CurrentSource) -> None:
        """A current source passes through zero to change its range, which would erase hysteresis."""
        if not self.back or self.bench.file.allow_power_cycles:
            return
        if not hold_one_range(source, self._values):
            self.log.warning(
                "These currents are too far apart for one range, so %s passes through zero on its way, "
                "which may hide hysteresis. Sweep two decades at most",
                self._stepped.instrument,
            )

    def _ammeters(self) -> list[Ammeter]:
        names = (each.column.removesuffix("_read").removesuffix("_current") for each in self._readings)
        return [self.bench.role(Ammeter, name) for name in names if self.bench.plays(Ammeter, name)]

    def execute(self) -> None:
        for value in self.steps(self._values):
            level = self._stepped.set(value)
            self.sleep(self.settle)
            row = {each.column: each.read() for each in self._readings}
            self.emit("results", {self._stepped.column: level, **row})

    def analyse(self, points: Points) -> None:
        for name in self.SUMMARY:
            column, _, end = name.rpartition("_")
            self.report(name, (lowest if end == "min" else highest)(points, column))
