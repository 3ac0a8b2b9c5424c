"""Guards for DC sources: every level passes the bench's limits, and every change is a ramp."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import ClassVar

from labsuite.bench.output import Output, Supervisor
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError, LimitError
from labsuite.instruments.roles import SourceDriver
from labsuite.values.estimate import Estimate
from labsuite.values.limits import Limit
from labsuite.values.units import format_quantity


class Source(Output):
    """As a role, a source of either kind; `unit` says which."""

    _quantity: ClassVar[str]
    _complied: ClassVar[str]

    def __init__(self, bench: Supervisor, station: Station) -> None:
        super().__init__(bench, station, station.name)
        self._limit = station.limit(self._quantity)
        for end in (self._limit.low, self._limit.high):
            self._check_ramp(self._limit, end)
        # Ramps start from the level last sent, since a read-back is quantised and may lie past a limit.
        self._level = 0.0
        self._compliance = 0.0

    @property
    def unit(self) -> str:
        return self._limit.unit

    @property
    def limit(self) -> Limit:
        """The bench's limit on its level."""
        return self._limit

    @property
    def level(self) -> float:
        """The level last sent; zero while it is off."""
        return self._level if self._on else 0.0

    @property
    def largest_step(self) -> float:
        """A larger change becomes a ramp. With neither limit nor `ramp`, any change takes ten steps."""
        return self._largest_step(self._limit, math.inf)

    @property
    def compliance(self) -> float | None:
        """The most that the bench's limit on the other quantity allows; None if it has none."""
        allowed = self._station.limit(self._complied)
        return min((abs(end) for end in (allowed.low, allowed.high) if 0 < abs(end) < math.inf), default=None)

    @property
    def _driver(self) -> SourceDriver:
        driver: SourceDriver = self._station.driver
        return driver

    def check(self, levels: Iterable[float] | float) -> None:
        """Raise `LimitError` if any level is beyond the bench's limits. Nothing is sent."""
        levels = list(levels) if isinstance(levels, Iterable) else [levels]
        for level in levels:
            self._station.within(self._quantity, level)
        self._check_ramp(self._limit, max(levels, key=abs, default=0.0))
        self._bench.rails.plan(self, self._as_voltages(levels))

    def hold_range(self, levels: Iterable[float]) -> None:
        """Before `on`: keep one range for all these levels, so that the output never rests to change it."""
        self._station.driver.hold_range(max(map(abs, levels), default=0.0))

    def on(self, level: float, *, compliance: float) -> None:
        """Set the compliance, or the bench's limit if that is lower; then turn on at zero and ramp up."""
        self.check(level)
        if not 0 < compliance < math.inf:
            raise InputError(f"{self._name}: the compliance must be above zero, not {compliance}")
        self._bench.before_turning_on(self._station)
        self._bench.rails.require(self, self._as_voltages([level]))
        self._set_compliance(compliance := min(compliance, self.compliance or math.inf))
        self._compliance = compliance
        if not self._on:
            self._apply(0.0)
            self._on = True  # before the command, which may arrive even if it raises
            self._driver.set_output(True)
        self.set(level)

    def set(self, level: float) -> None:
        """Ramp to a level."""
        level = self._station.within(self._quantity, level)
        self._check_ramp(self._limit, level)
        if not self._on:
            raise InputError(f"{self._name} is off; call on() before set()")
        self._bench.clock.raise_if_aborted()
        self._bench.will_change(self._station)
        with self._bench.rails.moving(self, self._as_voltages([level])):
            self._move(self._level, level, self._limit, self._apply)
        self._bench.show_output(self._name, f"on, {format_quantity(level, self._limit.unit)}")
        self._bench.reached()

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

    def _as_voltages(self, levels: Sequence[float]) -> Sequence[float]:
        return levels if self.unit == "V" else []

    def _voltages(self) -> Sequence[float]:
        return self._as_voltages([self.level])

    def _set_compliance(self, compliance: float) -> None:
        self._driver.set_compliance(compliance)

    def _apply(self, level: float) -> None:
        self._driver.set_level(level)
        self._level = level

    def _restorer(self) -> Callable[[], None]:
        return partial(self.on, self._level, compliance=self._compliance)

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
    """Levels are in amperes and the compliance is in volts. The compliance never exceeds the supply."""

    _quantity, _complied = "current", "voltage"
    _compliance_sent = 0.0

    def _set_compliance(self, compliance: float) -> None:
        self._send_compliance(min(compliance, self._bench.rails.ceiling(self)))

    def _stay_within(self, volts: float) -> None:
        if (compliance := min(self._compliance, volts)) != self._compliance_sent:
            self._send_compliance(compliance)

    def _send_compliance(self, volts: float) -> None:
        if not volts:
            remedy = f"Turn {self._name} off first" if self._on else "Raise the supply first"
            raise LimitError(f"{self._name} would drive its pin above the supply at 0 V. {remedy}")
        self._driver.set_compliance(volts)
        self._compliance_sent = volts
