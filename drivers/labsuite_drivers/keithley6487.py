"""Keithley 6487 picoammeter and voltage source. Reference Manual 6487-901-01."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_discrete_set, strict_range

from labsuite import BenchError, ChipError, Choice, Estimate, Flag, InputError, Scpi
from labsuite.toolkit import NO_READING, format_quantity, parse_number, parse_numbers

_CURRENT_RANGES = (2e-9, 2e-8, 2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2)
_OVERRANGE = 1.05
_STEPS_PER_RANGE = 200_000
_CURRENT_LIMITS = (25e-6, 250e-6, 2.5e-3, 25e-3)
# Bits of a reading's status word, and of the measurement condition register.
_OVERFLOW, _OVERVOLTAGE, _ZERO_CHECK = 1, 128, 512
_IN_COMPLIANCE = 1 << 14
_COMPLIANCE_VOLTS = -999
_SOURCE_STATE = ":SOUR:VOLT:STAT?;:SOUR:VOLT:INT:FAIL?"


def _switch(get_command: str, set_command: str, docs: str) -> Any:
    return Instrument.control(
        get_command, set_command, docs, validator=strict_discrete_set, values=(False, True), cast=bool
    )


class Keithley6487(Scpi, Instrument):
    """Keithley 6487 picoammeter and voltage source, on GPIB or RS-232."""

    identity = r"KEITHLEY.*MODEL 6487"
    sources: Literal["voltage"] = "voltage"
    OPTIONS = {
        "source_range": Choice("Source range in volts", (10, 50, 500), default=10),
        "interlock": Flag("Obey the interlock on the 10 V range too", default=False),
    }
    SERIAL_DEFAULTS = {"termination": "CR"}

    source_voltage = Instrument.control(
        ":SOUR:VOLT?",
        ":SOUR:VOLT %g",
        "Control the source's level in volts.",
        validator=strict_range,
        values=(-505, 505),
    )
    source_enabled = _switch(":SOUR:VOLT:STAT?", ":SOUR:VOLT:STAT %d", "Control whether the source is on.")
    current_limit = Instrument.measurement(":SOUR:VOLT:ILIM?", "Get the source's current limit in amperes.")
    current_range = Instrument.control(
        ":CURR:RANG?",
        ":CURR:RANG %g",
        "Control the range in amperes, as the largest reading expected. Setting it ends autoranging.",
        validator=strict_range,
        values=(0, 0.021),
    )
    auto_range = _switch(":CURR:RANG:AUTO?", ":CURR:RANG:AUTO %d", "Control whether the ammeter autoranges.")
    nplc = Instrument.control(
        ":CURR:NPLC?",
        ":CURR:NPLC %g",
        "Control the integration time in mains cycles.",
        validator=strict_range,
        values=(0.01, 5),
    )
    zero_check = _switch(":SYST:ZCH?", ":SYST:ZCH %d", "Control whether the input is shunted.")

    _limit = _CURRENT_LIMITS[0]
    _nplc = 1.0
    _full_scale: float | None = None
    _turned_on = False

    @property
    def current(self) -> float:
        """Measure the current in amperes."""
        return self.read_current().value

    def prepare(self) -> None:
        # A reset leaves the limit at 25 mA.
        self._limit, self._turned_on = _CURRENT_LIMITS[0], False
        self.write(
            f"*RST;:SOUR:VOLT:RANG {self.configuration['source_range']};:SOUR:VOLT:ILIM {self._limit!r}"
            f";:FORM:ELEM READ,STAT,VSO{';:SOUR:VOLT:INT 1' if self.configuration['interlock'] else ''}"
        )
        self.configure_ammeter()

    def settings(self) -> Mapping[str, object]:
        return {
            "source_range": self.configuration["source_range"],
            "current_limit": self._limit,
            "nplc": self._nplc,
            "current_range": self._full_scale or "auto",
        }

    def get_level(self) -> float:
        return self.query(":SOUR:VOLT?", parse_number)

    def set_level(self, level: float) -> None:
        volts = self.configuration["source_range"]
        if not abs(level) <= 1.01 * volts:
            raise InputError(f"{level} V is beyond the 6487's {volts} V range; see its option source_range")
        self.source_voltage = level

    def set_compliance(self, limit: float) -> None:
        # The instrument would take the nearest of its limits, which may be above the one asked for.
        steps = _CURRENT_LIMITS if self.configuration["source_range"] == 10 else _CURRENT_LIMITS[:-1]
        fitting = [step for step in steps if step <= limit * (1 + 1e-9)]
        if not fitting:
            raise InputError(
                f"the 6487's lowest current limit is 25 µA, above the {format_quantity(limit, 'A')} asked for"
            )
        self.write(f":SOUR:VOLT:ILIM {fitting[-1]!r}")
        self._limit = fitting[-1]

    def get_output(self) -> bool:
        return bool(self.query(":SOUR:VOLT:STAT?", parse_number))

    def set_output(self, on: bool) -> None:
        self._turned_on = False
        if not on:
            self.source_enabled = False
            return
        # The limit goes in the same message, in case the instrument has just restarted.
        self.write(f":SOUR:VOLT:ILIM {self._limit!r};:SOUR:VOLT:STAT 1")
        self._turned_on = True
        self._check_source(*self.query(_SOURCE_STATE, partial(parse_numbers, count=2)))

    def verify(self) -> None:
        *state, condition = self.query(
            f"{_SOURCE_STATE};:STAT:MEAS:COND?", partial(parse_numbers, count=3), repeat=True
        )
        self.refuse_if_restarted()
        self._check_source(*state)
        if self._turned_on and int(condition) & _IN_COMPLIANCE:
            raise self._compliance_error()

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        if not 0.01 <= nplc <= 5:
            raise InputError(f"the 6487 integrates over 0.01 to 5 mains cycles, not {nplc}")
        if full_scale is not None and not 0 < full_scale <= _OVERRANGE * _CURRENT_RANGES[-1]:
            raise InputError(f"the 6487 measures up to 21 mA, not {format_quantity(full_scale, 'A')}")
        fixed = None if full_scale is None else _range_for(full_scale)
        # Zero check breaks into the circuit, so a powered chip keeps the correction made before.
        if not self._turned_on:
            self.query(
                f":SYST:ZCH 1;:SYST:ZCOR 0;:CURR:RANG {fixed or _CURRENT_RANGES[0]!r};:CURR:NPLC 5"
                ";:TRIG:COUN 1;:INIT;*OPC?",
                parse_number,
                duration=0.3,
                repeat=True,
            )
            self.write(":SYST:ZCOR:ACQ;:SYST:ZCOR 1")
        ranging = f":CURR:RANG {fixed!r}" if fixed else ":CURR:RANG:AUTO 1"
        self.write(f"{ranging};:CURR:NPLC {float(nplc)!r};:SYST:ZCH 0")
        self._nplc, self._full_scale = nplc, fixed

    def read_current(self, count: int = 1) -> Estimate:
        if count < 1:
            raise InputError(f"the number of readings must be at least 1, not {count}")
        # With autozero a reading takes three apertures; at 9600 baud its text takes 50 ms more.
        each = 3 * self._nplc / 50 + 450 / self.configuration["baud_rate"]
        per_second = max(1, int(1 / each))  # an abort waits for the exchange in hand
        readings: list[float] = []
        while len(readings) < count:
            self.clock.raise_if_aborted()
            readings += self._read_group(min(per_second, count - len(readings)), each)
        mean = float(np.mean(readings))
        if count == 1:
            return Estimate(mean)
        # Equal readings do not mean a perfect one: half a step is always unknown.
        step = (self._full_scale or _range_for(mean)) / _STEPS_PER_RANGE
        return Estimate(mean, float(np.sqrt(max(np.var(readings, ddof=1) / count, step**2 / 12))))

    def _read_group(self, count: int, each: float) -> list[float]:
        self.refuse_if_restarted()
        *fields, on, blocked = self.query(
            f":TRIG:COUN {count};:READ?;{_SOURCE_STATE}",
            partial(parse_numbers, count=3 * count + 2),
            duration=count * each,
            repeat=True,
        )
        readings, statuses, volts = fields[0::3], [int(word) for word in fields[1::3]], fields[2::3]
        self._check_source(on, blocked)
        if _COMPLIANCE_VOLTS in volts:
            raise self._compliance_error()
        if any(status & _ZERO_CHECK for status in statuses):
            raise BenchError(f"{self.name} has zero check on, so it reads its own offset and not the chip")
        if any(status & _OVERVOLTAGE for status in statuses):
            raise BenchError(f"{self.name} reports too high a voltage at its input")
        if any(status & _OVERFLOW for status in statuses) or max(map(abs, readings)) > NO_READING:
            full_scale = format_quantity(self._full_scale or _CURRENT_RANGES[-1], "A")
            raise BenchError(f"{self.name}: overflow; the current is beyond the {full_scale} range")
        return readings

    def _check_source(self, on: float, blocked: float) -> None:
        if self._turned_on and blocked:
            raise BenchError(f"{self.name}: the interlock is open, so the source is not driving the chip")
        if self._turned_on and not on:
            raise BenchError(
                f"{self.name}: the source has turned off; check the interlock and the front panel"
            )

    def _compliance_error(self) -> ChipError:
        return ChipError(
            f"{self.name} is in compliance at {format_quantity(self._limit, 'A')}: the chip draws too much "
            "current, or is shorted"
        )


def _range_for(current: float) -> float:
    return next((each for each in _CURRENT_RANGES if abs(current) <= _OVERRANGE * each), _CURRENT_RANGES[-1])
