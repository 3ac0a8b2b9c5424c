"""Guards for DC sources: every level passes the bench's limits, and every change is a ramp."""

import math
from collections.abc import Iterable
from typing import ClassVar

from labsuite.bench.output import Output, Supervisor
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError
from labsuite.instruments.roles import SourceDriver
from labsuite.values.measured import Estimate
from labsuite.values.units import format_quantity


class Source(Output):
    _quantity: ClassVar[str]
    _complied: ClassVar[str]

    def __init__(self, bench: Supervisor, station: Station) -> None:
        super().__init__(bench, station, station.name)
        self._limit = station.limit(self._quantity)
        self._largest_step(self._limit, 0)  # refuses a bad `ramp` while the file is being read
        # Ramps start from the level last sent, since a read-back is quantised and may lie past a limit.
        self._level = 0.0

    @property
    def _driver(self) -> SourceDriver:
        driver: SourceDriver = self._station.driver
        return driver

    def check(self, levels: Iterable[float] | float) -> None:
        """Raise `LimitError` if any level is beyond the bench's limits. Nothing is sent."""
        for level in levels if isinstance(levels, Iterable) else [levels]:
            self._station.within(self._quantity, level)

    def on(self, level: float, *, compliance: float) -> None:
        """Set the compliance, or the bench's limit if that is lower; then turn on at zero and ramp up."""
        self.check(level)
        if not 0 < compliance < math.inf:
            raise InputError(f"{self._name}: the compliance must be above zero, not {compliance}")
        self._bench.before_turning_on(self._station)
        allowed = self._station.limit(self._complied)
        self._driver.set_compliance(
            min([compliance, *(abs(end) for end in (allowed.low, allowed.high) if end)])
        )
        if not self._on:
            self._apply(0.0)
            self._on = True  # before the command, which may arrive even if it raises
            self._driver.set_output(True)
        self.set(level)

    def set(self, level: float) -> None:
        """Ramp to a level."""
        level = self._station.within(self._quantity, level)
        if not self._on:
            raise InputError(f"{self._name} is off; call on() before set()")
        self._bench.clock.raise_if_aborted()
        self._ramp(self._level, level, self._limit, self._apply)
        self._bench.show_output(self._name, f"on, {format_quantity(level, self._limit.unit)}")

    def estimate(self, level: float) -> Estimate:
        """What reaches the pin at that setting, by the instrument's data sheet."""
        return self._estimate(self._quantity, level)

    def off(self) -> None:
        """Ramp to zero and turn off, after the outputs that come later in the power-up order."""
        try:
            self._station.driver.verify()  # turning off would hide that the output had dropped out
        finally:
            self._bench.before_turning_off(self._station)
            self._force_off()

    def _apply(self, level: float) -> None:
        self._driver.set_level(level)
        self._level = level

    def _found_on(self) -> bool:
        if not self._on and self._driver.get_output():
            self._level, self._on = self._driver.get_level(), True
        return self._on

    def _turn_off(self, gently: bool) -> None:
        if gently:
            if not self._found_on():
                return
            self._ramp(self._level, 0.0, self._limit, self._apply)
        self._driver.set_output(False)
        if self._driver.get_output():
            raise BenchError("the output stays on")


class VoltageSource(Source):
    """Levels are in volts and the compliance is in amperes."""

    _quantity, _complied = "voltage", "current"


class CurrentSource(Source):
    """Levels are in amperes and the compliance is in volts."""

    _quantity, _complied = "current", "voltage"
