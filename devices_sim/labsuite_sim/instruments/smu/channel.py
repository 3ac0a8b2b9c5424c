"""One channel of a source-measure unit, whatever language it is spoken to in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from labsuite_sim.circuit import Drive
from labsuite_sim.device import KNOB, Device
from labsuite_sim.instruments.smu.data_sheets import DataSheet, Quantity
from labsuite_sim.scpi.syntax import ScpiError
from labsuite_sim.seeds import seeded
from labsuite_sim.wiring import LOOSE

OVERFLOW, NOT_A_NUMBER = 9.9e37, 9.91e37
#: Shares of the data sheet's bounds: a meter's usual error, and its noise over one mains cycle.
_USUAL, _NOISE = 0.2, 0.01


@dataclass
class Side:
    """The settings that voltage and current each have."""

    limit: float
    source_range: float
    sense_range: float
    lowest_range: float
    level: float = 0.0
    source_auto: bool = True
    sense_auto: bool = True
    #: How a triggered run moves the level: `FIX`, `SWE` from `start` to `stop`, or `LIST`.
    mode: str = "FIX"
    start: float = 0.0
    stop: float = 0.0
    #: The level of a run in `FIX`, if it is not `level`.
    triggered: float | None = None
    listed: list[float] = field(default_factory=list)


class SmuReading(NamedTuple):
    voltage: float
    current: float
    time: float
    limited: bool
    setting: float

    @property
    def resistance(self) -> float:
        valid = self.current and max(abs(self.voltage), abs(self.current)) < OVERFLOW
        return self.voltage / self.current if valid else NOT_A_NUMBER


def pin_of(pins: Mapping[int, str], channel: int) -> str:
    """A channel that is not wired gets a terminal that no other instrument has."""
    return pins.get(channel, f"{LOOSE}channel {channel} beside {', '.join(pins.values())}")


class Channel:
    """Sources one quantity into `pin`, limits the other, and measures both. Refusals raise `ScpiError`."""

    #: Whether a fixed meter range below the limit becomes the limit.
    RANGE_CLAMPS: ClassVar[bool] = False
    #: Whether a change of the meter's range overshoots, as one of the source's does.
    METER_OVERSHOOTS: ClassVar[bool] = False

    def __init__(self, device: Device, pin: str, sheet: DataSheet) -> None:
        self.device, self.wiring, self.pin, self.sheet = device, device.wiring, pin, sheet
        self._noise = self.wiring.noise(f"SMU {pin}")
        self._errors: dict[str, tuple[float, float]] = {}
        self._ranges_while_on: tuple[float, ...] | None = None
        self.reset()

    def reset(self) -> None:
        volts, amperes = self.sheet.reset_limits
        self.sides: dict[Quantity, Side] = {
            "voltage": Side(volts, self.fit("voltage", 20), self.fit("voltage", volts), 0),
            "current": Side(amperes, self.fit("current", 1e-4), self.fit("current", amperes), 0),
        }
        self.function: Quantity = "voltage"
        self.on, self.autozero, self.logarithmic = False, True, False
        self.nplc, self.delay, self.points = 1.0, 0.0, 1
        #: Settings that are only read back.
        self.kept: dict[tuple[str, Quantity], object] = {}
        #: Those of the last triggered run.
        self.readings: list[SmuReading] = []

    @property
    def limited_quantity(self) -> Quantity:
        return "current" if self.function == "voltage" else "voltage"

    @property
    def compliance(self) -> float:
        side = self.sides[self.limited_quantity]
        clamped = self.RANGE_CLAMPS and not side.sense_auto
        return min(side.limit, self.reach(side.sense_range)) if clamped else side.limit

    def reach(self, scale: float) -> float:
        return float(f"{scale * self.sheet.overrange:.6g}")

    def fit(self, quantity: Quantity, value: float, *, source: bool = False) -> float:
        """The lowest range that holds the value."""
        scales = sorted(self.sheet.rows(quantity))
        skipped = source and quantity == "current" and self.sheet.lowest_only_measures
        for scale in scales[skipped:]:
            if abs(value) <= self.reach(scale):
                return float(scale)
        raise ScpiError(-222)

    def set(self, quantity: Quantity, name: str, value: Any) -> None:
        """Change a field of a `Side` as the instrument would."""
        side = self.sides[quantity]
        if name in ("level", "start", "stop", "limit"):
            self.fit(quantity, value)
        if name == "level" and not side.source_auto and abs(value) > self.reach(side.source_range):
            raise ScpiError(-222)
        if name == "limit":
            value = abs(value)
            if value < (self.sheet.least_current_limit if quantity == "current" else 2e-4):
                raise ScpiError(-222, "Parameter too small")
        if name.endswith("_range"):
            value = self.fit(quantity, value, source=name == "source_range")
        if name == "source_range":
            side.source_auto = False
            side.level = math.copysign(min(abs(side.level), self.reach(value)), side.level)
        if name == "sense_range":
            side.sense_auto = False
        setattr(side, name, value)

    def apply(self) -> None:
        side, shorted = self.sides[self.function], "compliance" in self.device.conditions
        if side.source_auto:
            side.source_range = self.fit(self.function, side.level, source=True)
        level = 0.0 if shorted else self._with_errors("source", self.function, side.source_range, side.level)
        drive = Drive(self.function, level, compliance=self.compliance, setting=side.level)
        self.device.drive(self.pin, drive if self.on else Drive())
        ranges = (side.source_range, self.METER_OVERSHOOTS * self.sides[self.limited_quantity].sense_range)
        before, self._ranges_while_on = self._ranges_while_on, ranges if self.on else None
        if self.on and before and before != ranges:
            now = self.device.clock.now()
            voltage = self.function == "voltage"
            volts = side.level if voltage else self.wiring.delivered(self.pin, now, now).voltage
            self.wiring.transient(self.pin, volts + math.copysign(self.sheet.overshoot, volts))

    def turn_knob(self) -> None:
        if self.on:
            self.sides[self.function].level *= KNOB
            self.apply()

    def in_compliance(self) -> bool:
        now = self.device.clock.now()
        injected = "compliance" in self.device.conditions
        return self.on and (injected or self.wiring.delivered(self.pin, now, now).limited)

    def measure(self) -> SmuReading:
        clock, aperture = self.device.clock, self.nplc / self.wiring.mains
        # Autozero converts the zero and the reference as well as the input.
        clock.spend(self.delay + 5e-4 + 2 * aperture * self.autozero)
        start = clock.now()
        clock.spend(aperture)
        volts, amperes, limited = self.wiring.delivered(self.pin, start, clock.now())
        if self.on and "compliance" in self.device.conditions:
            limited = True
            volts, amperes = (0.0, self.compliance) if self.function == "voltage" else (self.compliance, 0.0)
        elif self.function == "voltage" and not limited:
            amperes = self.wiring.current(self.pin, start, clock.now())
            if self.wiring.flaws.ammeter == "reversed":  # this one is inside, and cannot be
                amperes = -amperes
        read = self._convert("voltage", volts), self._convert("current", amperes)
        return SmuReading(*read, clock.now(), limited and self.on, self.sides[self.function].level)

    def run(self, count: int) -> list[SmuReading]:
        """That many readings, each at the next level of a sweep or list."""
        side = self.sides[self.function]
        fixed = [side.level if side.triggered is None else side.triggered]
        levels = self._swept(side) if side.mode == "SWE" else (side.mode == "LIST" and side.listed) or fixed
        rest, self.readings = side.level, []
        try:
            for index in range(count):
                self.set(self.function, "level", levels[index % len(levels)])
                self.apply()
                self.readings.append(self.measure())
        finally:
            side.level = rest
            self.apply()
        return self.readings

    def _swept(self, side: Side) -> list[float]:
        if self.logarithmic and side.start * side.stop <= 0:
            raise ScpiError(-221)
        spaced = np.geomspace if self.logarithmic else np.linspace
        return [float(level) for level in spaced(side.start, side.stop, self.points)]

    def _convert(self, quantity: Quantity, value: float) -> float:
        side = self.sides[quantity]
        if quantity != self.function and side.sense_auto:
            side.sense_range = self.fit(quantity, min(max(abs(value), side.lowest_range), side.limit))
            self.apply()
        scale = side.source_range if quantity == self.function else side.sense_range
        if abs(value) > 1.01 * self.reach(scale):
            return OVERFLOW
        noise = self._noise.normal(0, _NOISE * self.sheet.rows(quantity)[scale][3] / math.sqrt(self.nplc))
        return self._with_errors("meter", quantity, scale, value) + noise

    def _with_errors(self, part: str, quantity: Quantity, scale: float, value: float) -> float:
        name = f"SMU {self.pin} {quantity} {part} {scale}"
        if name not in self._errors:
            percent, offset = self.sheet.rows(quantity)[scale][2 * (part == "meter") :][:2]
            most = _USUAL * (part == "meter")
            usual = seeded(name, self.wiring.seed).uniform(-most, most, 2).tolist()
            self._errors[name] = (
                self.wiring.calibration_error(f"{name} gain", percent / 100, usual[0] * percent / 100),
                self.wiring.calibration_error(f"{name} offset", offset, usual[1] * offset),
            )
        gain, offset = self._errors[name]
        return value * (1 + gain) + offset
