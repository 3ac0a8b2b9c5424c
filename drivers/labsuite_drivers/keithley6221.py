"""PyMeasure's Keithley 6221 driver, made strict and gentle. User's Manual 622x-900-01, section 3."""

from collections.abc import Mapping
from functools import partial
from typing import Literal

from pymeasure.instruments import keithley

from labsuite import BenchError, ChipError, Flag, InputError
from labsuite.toolkit import format_quantity, parse_number, parse_numbers
from labsuite_drivers.front_panel import Expected
from labsuite_drivers.ranged_source import RangedSource
from labsuite_drivers.ranges import Ranges, range_table

_RANGES = range_table(
    1.05,
    {
        2e-9: (0.4, 2e-12),
        2e-8: (0.3, 10e-12),
        2e-7: (0.3, 100e-12),
        2e-6: (0.1, 1e-9),
        2e-5: (0.05, 10e-9),
        2e-4: (0.05, 100e-9),
        2e-3: (0.05, 1e-6),
        2e-2: (0.05, 10e-6),
        0.1: (0.1, 50e-6),
    },
)
_LOWEST_COMPLIANCE, _HIGHEST_COMPLIANCE = 0.1, 105
_IN_COMPLIANCE = 1 << 3  # of the measurement condition register
_STATE = ":OUTP?;:STAT:MEAS:COND?;:SOUR:CURR:COMP?;:SOUR:CURR:RANG:AUTO?;:SOUR:CURR:RANG?;:SOUR:CURR?"


class Keithley6221(RangedSource, keithley.Keithley6221):
    """Keithley 6221 current source."""

    identity = r"KEITHLEY.*MODEL 622[01]"
    simulator = "labsuite_sim.instruments.keithley6221:Keithley6221"
    highest_output = {"voltage": _HIGHEST_COMPLIANCE, "current": 0.105}
    sources: Literal["current"] = "current"
    OPTIONS = {
        "low_to_earth": Flag("Connect the output's LO to earth inside the instrument", default=False),
        "guard": Flag("Drive the triax's inner shield as a guard; otherwise it is LO", default=False),
    }
    SERIAL_DEFAULTS = {"termination": "CR"}
    # A step can overshoot by 2 V. If that is for the whole range, this one overshoots by 80 mV.
    _LARGEST_STEP = 0.04

    _compliance = _LOWEST_COMPLIANCE
    _has_response = True

    def identify(self) -> str:
        identity = super().identify()
        self._has_response = "MODEL 6221" in identity  # a 6220 is always slow
        return identity

    def prepare(self) -> None:
        # A reset leaves 10 V of compliance and the 100 mA range, whose step is 10 µA.
        self._compliance, self._level, self._held, self._turned_on = _LOWEST_COMPLIANCE, 0.0, 0.0, False
        self.tolerates_compliance = False
        self.write(f"*RST;:SOUR:CURR:RANG:AUTO 1;{self._setup()}")
        self._lock_panel()

    def settings(self) -> Mapping[str, object]:
        return {
            "compliance": self._compliance,
            "range": self._range_for(0).nominal if self._held else "auto",
            **{name: self.configuration[name] for name in self.OPTIONS},
        }

    def get_level(self) -> float:
        return float(self.source_current)

    def set_compliance(self, limit: float) -> None:
        if not limit >= _LOWEST_COMPLIANCE:
            asked = format_quantity(limit, "V")
            raise InputError(f"the 6221 cannot limit its voltage to {asked}; its lowest limit is 100 mV")
        # It steps by 10 mV, and would take the nearest step, which may be above the one asked for.
        steps = int(min(limit, _HIGHEST_COMPLIANCE) * 100 + 1e-6)
        self.source_compliance = self._compliance = steps / 100

    def in_compliance(self) -> bool:
        return bool(int(self._state()[1]) & _IN_COMPLIANCE)

    def verify(self) -> None:
        on, condition = self._state()
        if self._turned_on and not on:
            raise BenchError(
                f"{self.name}: the source has turned off; check the interlock and the front panel"
            )
        if self._turned_on and int(condition) & _IN_COMPLIANCE and not self.tolerates_compliance:
            raise ChipError(
                f"{self.name} is in compliance at {format_quantity(self._compliance, 'V')}: its current has "
                "nowhere to go. The socket is empty, or the chip is not seated"
            )

    def _state(self) -> tuple[float, float]:
        """Whether it is on, and its condition register. It raises if a setting has been changed."""
        on, condition, compliance, *source = self.query(_STATE, partial(parse_numbers, count=6), repeat=True)
        self.refuse_if_restarted()
        if self._turned_on and on:
            self._compare(*zip(self._source_settings().values(), source, strict=True))
            self._compare((Expected("compliance", self._compliance, "V", 0.005), compliance))
        return on, condition

    def _panel_commands(self) -> tuple[str, str] | None:
        return (":SYST:RWL", ":SYST:LOC") if self._on_serial_port else None

    def _source_ranges(self) -> Ranges:
        return _RANGES

    def _is_on(self) -> bool:
        return bool(self.source_enabled)

    def _freeze_range(self) -> float:
        return self.query(":SOUR:CURR:RANG:AUTO 0;:SOUR:CURR:RANG?", parse_number)

    def _send_level(self, level: float) -> None:
        self.source_current = level

    def _switch_on(self) -> None:
        # The settings go in the same message, in case the instrument has just restarted.
        self.write(f":SOUR:CURR 0;:SOUR:CURR:RANG {self._source_range.nominal!r};{self._setup()};:OUTP 1")
        if not self.query(":OUTP?", parse_number):
            raise BenchError(f"{self.name}: close its interlock; the output does not turn on without it")

    def _switch_off(self) -> None:
        self.write(":OUTP 0;:SOUR:CURR:RANG:AUTO 1")

    def _setup(self) -> str:
        return (
            f":SOUR:CURR:COMP {float(self._compliance)!r};:OUTP:LTE {self.configuration['low_to_earth']:d}"
            f";:OUTP:ISH {'GUAR' if self.configuration['guard'] else 'OLOW'}"
            f"{';:OUTP:RESP SLOW' * self._has_response}"
        )
