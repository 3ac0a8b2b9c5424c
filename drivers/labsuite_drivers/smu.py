"""One channel of a source-measure unit. A model gives its data sheet and the names of its settings."""

import math
import re
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

from labsuite import BenchError, ChipError, Choice, InputError
from labsuite.toolkit import NO_READING, Field, format_quantity, parse_number, parse_numbers
from labsuite_drivers.front_panel import Expected, expected_range
from labsuite_drivers.ranged_ammeter import RangedAmmeter
from labsuite_drivers.ranged_source import RangedSource
from labsuite_drivers.ranges import Range, Ranges, fitting

SOURCES = Choice("What it sources", ("voltage", "current"), default="voltage")
CHANNEL = Choice("Channel", (1, 2), default=1)
TERMINALS = Choice("Terminals", ("front", "rear"), default="front")
#: In volts. It is the lowest voltage range of the usual models.
_LEAST_VOLTAGE_LIMIT = 0.02
#: A 2450 raises a limit that is below this share of its meter's range.
_LEAST_SHARE = 0.106
#: Integration times in mains cycles that all the usual models offer.
_LEAST_NPLC, _MOST_NPLC = 0.01, 10
#: A limit that is read back may differ by this share, since the instrument rounds it to its own steps.
_LIMIT_TOLERANCE = 1e-3
#: The data sheets add these shares of the range to the offset, below these integration times.
_FAST_READING_ERRORS = {0.1: 1e-3, 1: 1e-4}
#: On ranges up to this many amperes, they add ten times as much.
_SENSITIVE_RANGE = 1e-8
#: For `READ_BACK`: every setting on which a reading depends.
EVERY_SETTING = ("source_auto", "source_range", "level", "sense_auto", "sense_range", "limit", "nplc")


class DataSheet(NamedTuple):
    """One model of source-measure unit. Each set of ranges comes from `range_table`."""

    source_voltage: Ranges
    source_current: Ranges
    measured_current: Ranges
    least_current_limit: float
    channels: int = 1


class _Sourced:
    """What the option says, and for the class, which has no options yet, its default."""

    def __get__(self, smu: "Smu | None", owner: type) -> Any:
        return smu.configuration["sources"] if smu else SOURCES.default


class Smu(RangedSource, RangedAmmeter):
    """A voltage or current source, by its option `sources`, and an ammeter while its output is on.

    The driver of a model gives its data sheet and its commands. In a command, `{c}` is the option `channel`,
    `{S}` is the word for what is sourced, and `{L}` is the word for what is limited. Any other option can be
    named too, and is given in capitals.
    """

    #: Each key is a regular expression that the model's identity contains.
    DATA_SHEETS: ClassVar[Mapping[str, DataSheet]]
    #: The command that brings this channel, and no other, to a known state with its output off.
    RESET: ClassVar[str] = "*RST"
    #: Queries that take one reading and answer with one number. They must not turn the output on.
    READ_CURRENT: ClassVar[str] = ":MEAS{c}:CURR?"
    READ_VOLTAGE: ClassVar[str] = ":MEAS{c}:VOLT?"
    #: The header of each setting. A value or a question mark is added to it.
    NAMES: ClassVar[Mapping[str, str]] = {
        "function": ":SOUR{c}:FUNC",
        "level": ":SOUR{c}:{S}",
        "source_range": ":SOUR{c}:{S}:RANG",
        "source_auto": ":SOUR{c}:{S}:RANG:AUTO",
        "limit": ":SENS{c}:{L}:PROT",
        "limited": ":SENS{c}:{L}:PROT:TRIP",
        "sense_range": ":SENS{c}:{L}:RANG",
        "sense_auto": ":SENS{c}:{L}:RANG:AUTO",
        "nplc": ":SENS{c}:CURR:NPLC",
        "output": ":OUTP{c}",
    }
    #: The settings of `NAMES` that are read back with each reading. Name all that the model can be asked for.
    READ_BACK: ClassVar[tuple[str, ...]] = ("level", "limit")
    WORDS: ClassVar[Mapping[str, str]] = {"voltage": "VOLT", "current": "CURR"}
    #: Whether a meter range below the limit holds the current back.
    RANGE_CLAMPS: ClassVar[bool] = False
    OPTIONS: ClassVar[Mapping[str, Field[Any]]] = {"sources": SOURCES}

    sources: Any = _Sourced()
    highest_output = {"voltage": 210, "current": 3.03}
    _limit = 0.0

    @cached_property
    def _sheet(self) -> DataSheet:
        return self._sheet_for(super().identify())

    @cached_property
    def _range(self) -> Range:  # type: ignore[override]
        return self._sheet.measured_current[-1]

    def _sheet_for(self, identity: str) -> DataSheet:
        for model, sheet in self.DATA_SHEETS.items():
            if re.search(model, identity):
                if self.configuration.get("channel", 1) > sheet.channels:
                    raise BenchError(f"{self.name} is a {identity.split(',')[1].strip()}, with one channel")
                return sheet
        raise BenchError(f"{self.name} answers as {identity!r}, a model that this driver does not know")

    def identify(self) -> str:
        identity = super().identify()
        if re.search(self.identity, identity):
            self._sheet = self._sheet_for(identity)
        return identity

    def prepare(self) -> None:
        self._range = self._sheet.measured_current[-1]
        self._limit = self._least_limit
        self._level = self._held = 0.0
        self._nplc, self._full_scale, self._turned_on, self.tolerates_compliance = 1.0, None, False, False
        self._reset_ranging()
        self._reset()
        self._lock_panel()
        self._set(("function", self._function), ("source_auto", 1), ("level", 0.0))

    def settings(self) -> Mapping[str, object]:
        options = {name: self.configuration[name] for name in self.OPTIONS}
        return {**options, "compliance": self._limit, **self._ammeter_settings()}

    @property
    def voltage(self) -> float:
        """Measure the voltage in volts."""
        self._require_on()
        if not abs(volts := self._measure_voltage()) < NO_READING:
            raise BenchError(f"{self.name} gave no reading of the voltage")
        return volts

    def get_level(self) -> float:
        return self._get("level")[0]

    def set_compliance(self, limit: float) -> None:
        ranges, unit = self._limited_ranges, self._limited_unit
        if not limit >= self._least_limit:
            least, asked = (format_quantity(value, unit) for value in (self._least_limit, limit))
            raise InputError(f"{self.name}: its lowest limit is {least}, above the {asked} asked for")
        top = fitting(ranges, limit)
        if limit < _LEAST_SHARE * top.nominal and top != ranges[0]:
            top = ranges[ranges.index(top) - 1]
        old, limit = fitting(ranges, self._limit), min(limit, top.reach)
        if self._turned_on and self.sources == "voltage":
            self._change_range(min(self._range, top))
        self._limit = limit
        if self._turned_on and self.sources == "current" and top != old:
            self._restart_at(self._level)
        elif self._turned_on:
            self._set(("limit", self._limit_in_force))
            self._check_limit()

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        ranges = self._sheet.measured_current
        if not _LEAST_NPLC <= nplc <= _MOST_NPLC:
            raise InputError(
                f"{self.name} integrates over {_LEAST_NPLC} to {_MOST_NPLC} mains cycles, not {nplc}"
            )
        if full_scale is not None and not 0 < full_scale <= ranges[-1].reach:
            most, asked = (format_quantity(value, "A") for value in (ranges[-1].reach, full_scale))
            raise InputError(f"{self.name} measures up to {most}, not {asked}")
        self._set(("nplc", float(nplc)))
        self._nplc, self._floor = nplc, 0.0
        if self.sources == "current":  # the meter is tied to the source's range
            return
        self._full_scale = None if full_scale is None else fitting(ranges, full_scale).nominal
        if not self._turned_on:
            self._range = ranges[-1]
        elif full_scale:
            self._change_range(fitting(self._ranges(), full_scale))

    def in_compliance(self) -> bool:
        return bool(self._get("limited")[0])

    def verify(self) -> None:
        if self._is_held_back():
            self._found_overloaded()

    def verify_at_rest(self) -> None:
        self._is_held_back()

    def _is_held_back(self) -> bool:
        limited, *state = self._get("limited", *self._state)
        self.refuse_if_restarted()
        return self._turned_on and self._outgrew(state, limited)

    @property
    def _function(self) -> object:
        return self.WORDS[self.sources]

    @property
    def _limited_ranges(self) -> Ranges:
        return self._sheet.measured_current if self.sources == "voltage" else self._sheet.source_voltage

    @property
    def _limited_unit(self) -> str:
        return "A" if self.sources == "voltage" else "V"

    @property
    def _least_limit(self) -> float:
        return self._sheet.least_current_limit if self.sources == "voltage" else _LEAST_VOLTAGE_LIMIT

    @property
    def _limit_in_force(self) -> float:
        return self._limit

    @property
    def _state(self) -> tuple[str, ...]:
        return ("output", *self.READ_BACK)

    @property
    def _meter_range(self) -> Range:
        """The range for the quantity that is limited."""
        return self._range if self.sources == "voltage" else fitting(self._limited_ranges, self._limit)

    def _name(self, setting: str) -> str:
        return self._filled(self.NAMES[setting])

    def _filled(self, command: str) -> str:
        limited = "current" if self.sources == "voltage" else "voltage"
        options = {name: str(self.configuration[name]).upper() for name in self.OPTIONS}
        return command.format(**options, c=self._channel, S=self.WORDS[self.sources], L=self.WORDS[limited])

    @property
    def _channel(self) -> str:
        return str(self.configuration.get("channel", ""))

    def _set(self, *settings: tuple[str, object]) -> None:
        self.write(";".join(f"{self._name(name)} {value}" for name, value in settings))

    def _get(self, *settings: str) -> list[float]:
        return self.query(self._queries(settings), partial(parse_numbers, count=len(settings)), repeat=True)

    def _queries(self, settings: tuple[str, ...]) -> str:
        return ";".join(f"{self._name(name)}?" for name in settings)

    def _reset(self) -> None:
        self.write(self._filled(self.RESET))

    def _measure(self, count: int, nplc: float) -> list[float]:
        """Each current and whether it was limited, and then the settings in `_state`."""
        reading = f"{self._filled(self.READ_CURRENT)};{self._name('limited')}?"
        return self._timed(";".join([reading] * count), count, nplc, 2 * count)

    def _measure_voltage(self) -> float:
        return self._timed(self._filled(self.READ_VOLTAGE), 1, self._nplc, 1)[0]

    def _timed(self, reading: str, count: int, nplc: float, numbers: int) -> list[float]:
        """The reply to SCPI that takes `count` readings, and the settings in `_state`."""
        if nplc != self._nplc:
            reading = f"{self._name('nplc')} {nplc};{reading};{self._name('nplc')} {self._nplc}"
        parse, duration = (
            partial(parse_numbers, count=numbers + len(self._state)),
            count * self._seconds_each(nplc),
        )
        return self.query(f"{reading};{self._queries(self._state)}", parse, duration=duration, repeat=True)

    def _source_ranges(self) -> Ranges:
        sheet = self._sheet
        return sheet.source_voltage if self.sources == "voltage" else sheet.source_current

    def _is_on(self) -> bool:
        return bool(self._get("output")[0])

    def _freeze_range(self) -> float:
        self._set(("source_auto", 0))
        return self._get("source_range")[0]

    def _send_level(self, level: float) -> None:
        # As a query it shares one message with the check for errors.
        self.query(f"{self._name('level')} {float(level)};{self._queries(('level',))}", parse_number)

    def _switch_on(self) -> None:
        if self.sources == "voltage":
            self._range = fitting(self._ranges(), self._full_scale or self._range.nominal)
        else:
            self._range = fitting(self._sheet.measured_current, self._source_range.nominal)
        meter = self._meter_range
        # A fixed meter range restricts the limit, and the limit the range, so the meter is let go first.
        self._set(
            *[("level", 0.0), ("source_auto", 0), ("source_range", self._source_range.nominal)],
            *[("sense_auto", 1), ("limit", self._limit), ("sense_auto", 0), ("sense_range", meter.nominal)],
            ("limit", self._limit_in_force),
        )
        self._check_limit()
        # These go in the same message, in case the instrument has just restarted.
        self._set(("function", self._function), ("limit", self._limit_in_force), ("output", 1))

    def _switch_off(self) -> None:
        self._set(("output", 0), ("source_auto", 1))

    def _check_limit(self) -> None:
        (held,) = self._get("limit")
        if not math.isclose(held, self._limit_in_force, rel_tol=_LIMIT_TOLERANCE):
            asked, got = (
                format_quantity(value, self._limited_unit) for value in (self._limit_in_force, held)
            )
            raise BenchError(f"{self.name} was given a limit of {asked} and has taken {got}")

    def _ranges(self) -> Ranges:
        ranges = self._sheet.measured_current
        if self.sources == "current":
            return [self._range]
        return ranges[: ranges.index(fitting(ranges, self._limit)) + 1]

    def _select(self, chosen: Range) -> None:
        self._range = chosen
        if self._turned_on:
            self._set(("sense_range", chosen.nominal), ("limit", self._limit_in_force))

    def _derating(self) -> float:
        share = next((share for below, share in _FAST_READING_ERRORS.items() if self._nplc < below), 0.0)
        return share * (10 if self._range.nominal <= _SENSITIVE_RANGE else 1)

    def _can_read(self) -> bool:
        return self._turned_on

    def _require_on(self) -> None:
        self.refuse_if_restarted()
        if not self._turned_on:
            raise InputError(f"{self.label or self.name} measures only while its output is on")

    def _read_group(self, count: int, nplc: float) -> list[float]:
        self._require_on()
        numbers = self._measure(count, nplc)
        fields, state = numbers[: 2 * count], numbers[2 * count :]
        if self._outgrew(state, any(fields[1::2])):
            return [math.inf]
        self.verified_at = self.exchanges
        return [value if abs(value) < NO_READING else math.inf for value in fields[0::2]]

    def _outgrew(self, state: list[float], limited: float) -> bool:
        """Whether it is the meter's range that holds the current back. Other trouble raises."""
        on, *settings = state
        if not on:
            raise BenchError(
                f"{self.name}: the output has turned off; check the interlock and the front panel"
            )
        limit, unit = self._limit_in_force, self._limited_unit
        expected = self._source_settings() | {
            "sense_auto": Expected("meter's autoranging", 0),
            "sense_range": expected_range("meter's range", self._meter_range.nominal, unit),
            "limit": Expected("compliance", limit, unit, _LIMIT_TOLERANCE * limit),
            "nplc": Expected("integration time", self._nplc, tolerance=0.01),
        }
        self._compare(*zip((expected[name] for name in self.READ_BACK), settings, strict=True))
        if self.sources == "current" and self.tolerates_compliance:
            return False
        if not limited or (self.RANGE_CLAMPS and self._range < self._first_range()):
            return bool(limited)
        cause = (
            "the chip draws too much current, or is shorted"
            if self.sources == "voltage"
            else "its current has nowhere to go. The socket is empty, or the chip is not seated"
        )
        raise ChipError(f"{self.name} is in compliance at {format_quantity(self._limit, unit)}: {cause}")
