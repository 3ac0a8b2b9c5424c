"""Keithley 6487 picoammeter and voltage source. Reference Manual 6487-901-01."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

from pymeasure.instruments import Instrument
from pymeasure.instruments.validators import strict_discrete_set

from labsuite import BenchError, ChipError, Choice, Flag, InputError
from labsuite.toolkit import NO_READING, Accuracy, format_quantity, parse_number, parse_numbers
from labsuite_drivers.front_panel import Expected, expected_range
from labsuite_drivers.ranged_ammeter import RangedAmmeter
from labsuite_drivers.ranges import Range, Ranges, fitting, range_table

_RANGES = range_table(
    1.05,
    {
        2e-9: (0.3, 400e-15),
        2e-8: (0.2, 1e-12),
        2e-7: (0.15, 10e-12),
        2e-6: (0.15, 100e-12),
        2e-5: (0.1, 1e-9),
        2e-4: (0.1, 10e-9),
        2e-3: (0.1, 100e-9),
        2e-2: (0.1, 1e-6),
    },
)
#: The highest from which it can go down: from 2 mA to here is as rough as going up (appendix G).
_FIRST_RANGE = fitting(_RANGES, 2e-4)
_SOURCE_RANGES = range_table(1.01, {10: (0.1, 1e-3), 50: (0.1, 4e-3), 500: (0.15, 40e-3)})
_CURRENT_LIMITS = (25e-6, 250e-6, 2.5e-3, 25e-3)
# Bits of a reading's status word, and of the measurement condition register.
_OVERFLOW, _OVERVOLTAGE, _ZERO_CHECK = 1, 128, 512
_IN_COMPLIANCE = 1 << 14
_COMPLIANCE_VOLTS = -999
#: Seconds for which a zero correction is not repeated.
_ZERO_KEEPS = 10
_SOURCE_STATE = ":SOUR:VOLT:STAT?;:SOUR:VOLT:INT:FAIL?"
_SETTINGS = ":CURR:RANG?;:CURR:RANG:AUTO?;:CURR:NPLC?;:SOUR:VOLT?;:SOUR:VOLT:ILIM?;:SOUR:VOLT:RANG?"


def _switch(get_command: str, set_command: str, docs: str) -> Any:
    return Instrument.control(
        get_command, set_command, docs, validator=strict_discrete_set, values=(False, True), cast=bool
    )


class Keithley6487(RangedAmmeter, Instrument):
    """Keithley 6487 picoammeter and voltage source, on GPIB or RS-232."""

    identity = r"KEITHLEY.*MODEL 6487"
    simulator = "labsuite_sim.instruments.keithley6487:Keithley6487"
    highest_output = {"voltage": 505, "current": 25e-3}
    sources: Literal["voltage"] = "voltage"
    OPTIONS = {
        "source_range": Choice("Source range in volts", (10, 50, 500), default=10),
        "interlock": Flag("Obey the interlock on the 10 V range too", default=False),
        "reversed": Flag("The ammeter's input HI faces the chip, so its sign is turned", default=False),
    }
    SERIAL_DEFAULTS = {"termination": "CR"}

    source_enabled = _switch(":SOUR:VOLT:STAT?", ":SOUR:VOLT:STAT %d", "Control whether the source is on.")
    current_limit = Instrument.measurement(":SOUR:VOLT:ILIM?", "Get the source's current limit in amperes.")
    zero_check = _switch(":SYST:ZCH?", ":SYST:ZCH %d", "Control whether the input is shunted.")

    _limit = _CURRENT_LIMITS[0]
    _level = 0.0
    _range = _FIRST_RANGE
    _zeroed_on: Range | None = None
    _zeroed_at = 0.0

    @property
    def source_voltage(self) -> float:
        """Control the source's level in volts."""
        return self.get_level()

    @source_voltage.setter
    def source_voltage(self, level: float) -> None:
        self.set_level(level)

    @property
    def current_range(self) -> float:
        """Control the range in amperes, as the largest reading expected. Setting it ends autoranging."""
        return self.query(":CURR:RANG?", parse_number)

    @current_range.setter
    def current_range(self, expected: float) -> None:
        self.configure_ammeter(nplc=self._nplc, full_scale=expected or _RANGES[0].nominal)

    @property
    def auto_range(self) -> bool:
        """Control whether the driver chooses the range. The instrument's own autoranging stays off."""
        return self._full_scale is None

    @auto_range.setter
    def auto_range(self, on: bool) -> None:
        self._full_scale = None if on else self._range.nominal

    @property
    def nplc(self) -> float:
        """Control the integration time in mains cycles."""
        return self.query(":CURR:NPLC?", parse_number)

    @nplc.setter
    def nplc(self, cycles: float) -> None:
        _check_nplc(cycles)
        self.write(f":CURR:NPLC {float(cycles)!r}")
        self._nplc = cycles

    def prepare(self) -> None:
        # A reset leaves the limit at 25 mA.
        self._limit, self._turned_on = _CURRENT_LIMITS[0], False
        self._level, self._zeroed_on = 0.0, None
        self._reset_ranging()
        self.write(
            f"*RST;:SOUR:VOLT:RANG {self.configuration['source_range']};:SOUR:VOLT:ILIM {self._limit!r}"
            f";:FORM:ELEM READ,STAT,VSO{';:SOUR:VOLT:INT 1' if self.configuration['interlock'] else ''}"
        )
        self._lock_panel()
        self.configure_ammeter()

    def settings(self) -> Mapping[str, object]:
        return {
            "source_range": self.configuration["source_range"],
            "current_limit": self._limit,
            "reversed": self.configuration["reversed"],
            **self._ammeter_settings(),
        }

    def accuracy(self, quantity: str, value: float) -> Accuracy | None:
        chosen = fitting(_SOURCE_RANGES, self.configuration["source_range"])
        return chosen.accuracy(f"{self.label or self.name} source", "V") if quantity == "voltage" else None

    def get_level(self) -> float:
        return self.query(":SOUR:VOLT?", parse_number)

    def set_level(self, level: float) -> None:
        volts = self.configuration["source_range"]
        if not abs(level) <= 1.01 * volts:
            raise InputError(f"{level} V is beyond the 6487's {volts} V range; see its option source_range")
        self.write(f":SOUR:VOLT {float(level)!r}")
        self._level = level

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
        self.verify_at_rest()
        if self._turned_on:
            self._verify_range()

    def verify_at_rest(self) -> None:
        on, blocked, condition, scale, auto, nplc, level, limit, volts = self.query(
            f"{_SOURCE_STATE};:STAT:MEAS:COND?;{_SETTINGS}", partial(parse_numbers, count=9), repeat=True
        )
        self.refuse_if_restarted()
        self._check_source(on, blocked)
        if self._turned_on:
            self._compare(
                (self._expected_level, level),
                (Expected("current limit", self._limit, "A", 0.1 * self._limit), limit),
                (expected_range("source's range", self.configuration["source_range"], "V"), volts),
            )
        if self._turned_on and self._zeroed_on:  # otherwise its ammeter has not been set up
            self._compare(
                (Expected("ammeter's autoranging", 0), auto),
                (self._expected_range, scale),
                (Expected("integration time", self._nplc, tolerance=0.01), nplc),
            )
        if self._turned_on and int(condition) & _IN_COMPLIANCE:
            raise self._compliance_error()

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        _check_nplc(nplc)
        if full_scale is not None and not 0 < full_scale <= _RANGES[-1].reach:
            raise InputError(f"the 6487 measures up to 21 mA, not {format_quantity(full_scale, 'A')}")
        fixed = None if full_scale is None else fitting(_RANGES, full_scale)
        # Zero check breaks into the circuit, so a powered chip keeps the correction made before.
        if not self._turned_on:
            with self._without_current():
                zero_range = fixed or _RANGES[0]
                if self._zeroed_on != zero_range or self.clock.now() > self._zeroed_at + _ZERO_KEEPS:
                    self._correct_zero(zero_range)
                self._select(fixed or _FIRST_RANGE)
        elif fixed:
            self._change_range(fixed)
        self.nplc, self._full_scale, self._floor = nplc, fixed.nominal if fixed else None, 0.0

    def _correct_zero(self, on: Range) -> None:
        self.query(
            f":SYST:ZCH 1;:SYST:ZCOR 0;:CURR:RANG {on.nominal!r};:CURR:NPLC 5;:TRIG:COUN 1;:INIT;*OPC?",
            parse_number,
            duration=0.3,
            repeat=True,
        )
        self.write(":SYST:ZCOR:ACQ;:SYST:ZCOR 1")
        self._zeroed_on, self._zeroed_at = on, self.clock.now()

    def _ranges(self) -> Ranges:
        return _RANGES

    def _first_range(self) -> Range:
        return _FIRST_RANGE

    def _disturbs(self, old: Range, new: Range) -> bool:
        # Each pair of ranges shares a resistor, and a change within a pair makes no transient (G-16).
        same_pair = _RANGES.index(old) // 2 == _RANGES.index(new) // 2
        return not same_pair and (new > old or new <= _FIRST_RANGE < old)

    def _panel_commands(self) -> tuple[str, str] | None:
        return (":SYST:RWL", ":SYST:LOC") if self._on_serial_port else None

    def _select(self, chosen: Range) -> None:
        self.write(f":CURR:RANG {chosen.nominal!r};:SYST:ZCH 0")
        self._range = chosen

    def _read_group(self, count: int, nplc: float) -> list[float]:
        self.refuse_if_restarted()
        read = f":TRIG:COUN {count};:READ?"
        if nplc != self._nplc:
            read = f":CURR:NPLC {nplc!r};{read};:CURR:NPLC {float(self._nplc)!r}"
        state = _SOURCE_STATE if self._obeys_interlock else ":SOUR:VOLT:STAT?"
        *fields, scale = self.query(
            f"{read};{state};:CURR:RANG?",
            partial(parse_numbers, count=3 * count + 2 + self._obeys_interlock),
            duration=count * self._seconds_each(nplc),
            repeat=True,
        )
        fields, (on, *blocked) = fields[: 3 * count], fields[3 * count :]
        readings, statuses, volts = fields[0::3], [int(word) for word in fields[1::3]], fields[2::3]
        self._check_source(on, any(blocked))
        if _COMPLIANCE_VOLTS in volts:
            raise self._compliance_error()
        self._compare(
            (self._expected_range, scale), *((self._expected_level, v) for v in volts if self._turned_on)
        )
        if any(status & _ZERO_CHECK for status in statuses):
            raise BenchError(f"{self.name} has zero check on, so it reads its own offset and not the chip")
        if any(status & _OVERVOLTAGE for status in statuses):
            raise BenchError(f"{self.name} reports too high a voltage at its input")
        sign = -1 if self.configuration["reversed"] else 1
        return [
            math.inf if status & _OVERFLOW or abs(reading) > NO_READING else sign * reading
            for reading, status in zip(readings, statuses, strict=True)
        ]

    @property
    def _expected_range(self) -> Expected:
        return expected_range("ammeter's range", self._range.nominal, "A")

    @property
    def _expected_level(self) -> Expected:
        return Expected(
            "level", self._level, "V", fitting(_SOURCE_RANGES, self.configuration["source_range"]).rounding
        )

    @property
    def _obeys_interlock(self) -> bool:
        """Where the instrument ignores its interlock, what it reports of it means nothing."""
        return bool(self.configuration["interlock"] or self.configuration["source_range"] > 10)

    def _check_source(self, on: float, blocked: float) -> None:
        if self._turned_on and blocked and self._obeys_interlock:
            raise BenchError(f"{self.name}: the interlock is open, so the source is not driving the chip")
        if self._turned_on and not on:
            raise BenchError(
                f"{self.name}: the source has turned off; check the interlock and the front panel"
            )

    def _compliance_error(self) -> ChipError:
        return ChipError(
            f"{self.name} is in compliance at {format_quantity(self._limit, 'A')}: the chip draws too much "
            "current or is shorted, or the ammeter's LO is grounded"
        )


def _check_nplc(cycles: float) -> None:
    if not 0.01 <= cycles <= 5:
        raise InputError(f"the 6487 integrates over 0.01 to 5 mains cycles, not {cycles}")
