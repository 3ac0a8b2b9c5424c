"""A plain instrument's `on` and `off` tables: checking them, applying them, and what lies behind them."""

import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any, Protocol

from labsuite.bench.file import InstrumentEntry
from labsuite.bench.property_names import is_setting, is_swing, unit_of
from labsuite.errors import BenchError, InputError, LabsuiteError, NoAnswerError, describe
from labsuite.instruments.members import can_read, can_set, locate, members
from labsuite.instruments.visa_link import LINK_ERRORS, explain
from labsuite.values.limits import Limit
from labsuite.values.units import parse_quantity

_SWITCH = re.compile(
    r"(^|\.)((source|output|rf|ch\d?)_)?(enabled?|output|on|start|operate)(_?(\d|source|output|state))?$"
)
_STATES = {"0": False, "off": False, "false": False, "1": True, "on": True, "true": True}


class Switched(Protocol):
    """What it asks of its station."""

    name: str
    entry: InstrumentEntry
    driver_class: Any

    @property
    def driver(self) -> Any: ...

    def limit(self, name: str) -> Limit: ...

    def check_setting(self, name: str, value: float) -> None: ...

    def ask_identity(self) -> str: ...


class Switches:
    def __init__(self, station: Switched) -> None:
        self._station = station
        self.on, self.off = (
            {name: self._checked(name, value) for name, value in table.items()}
            for table in (station.entry.on, station.entry.off)
        )

    def _checked(self, name: str, value: object) -> object:
        station = self._station
        unit = unit_of(name) or station.limit(name).unit or "V" * is_swing(name)
        if unit and isinstance(value, str) and re.match(r"\s*[-+.]*\d", value):
            value = parse_quantity(value, unit)
        if type(value) in (int, float) and isinstance(value, Real):
            station.check_setting(name, float(value))
        if "." not in name:
            self.check_name(station.driver_class, name, value)
        return value

    def check_name(self, instrument: Any, name: str, value: object) -> None:
        """A channel's member can be checked only on an instrument, and not on its class."""
        member = locate(instrument, name, self._station.name)[2]
        if not isinstance(member, property):
            _arguments(member, name, value)
        elif not can_set(member):
            methods = [each for each, it in members(instrument).items() if not isinstance(it, property)]
            likely = [each for each in methods if re.match(r"(en|dis)able_?(source|output)?$", each)]
            hint = f"; name a method, as in {{ {likely[-1 if value else 0]} = true }}" if likely else ""
            raise InputError(f"{name} can only be read{hint}")

    @property
    def closers(self) -> list[str]:
        """The entries of `on` that let an output out, as far as can be told."""
        named = [name for name in self.on if _SWITCH.search(name) and not is_setting(name)]
        undone = [name for name in self.on if name in self.off and not unit_of(name)]
        return [name for name in self.on if name in named + undone] or list(self.on)

    def behind(self) -> dict[str, bool]:
        """Each property that `on` may let out, and whether it is beside the switch and not below it."""
        switched = {name.rpartition(".")[0] for name in self.closers}
        return {
            name: name.rpartition(".")[0] in switched
            for name, member in members(self._station.driver).items()
            if can_set(member) and any(not each or name.startswith(f"{each}.") for each in switched)
        }

    def write(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            with self.reaching(name) as (owner, attribute, member):
                if isinstance(member, property):
                    setattr(owner, attribute, value)
                else:
                    getattr(owner, attribute)(*_arguments(member, name, value))

    def read(self, name: str) -> object:
        """None for what can only be set or called."""
        with self.reaching(name) as (owner, attribute, member):
            return getattr(owner, attribute) if can_read(member) else None

    def found_on(self) -> bool | None:
        """By reading what `off` sets; None if that cannot tell."""
        answers = []
        for name, value in self.off.items():
            with suppress(BenchError):
                if None not in (states := (_state(self.read(name)), _state(value))):
                    answers.append(states[0] != states[1])
        return any(answers) if answers else None

    def switch_off(self) -> None:
        """One entry that fails stops no other."""
        errors = []
        for name, value in self.off.items():
            try:
                self.write({name: value})
            except LabsuiteError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        if (on := self.found_on()) is None:
            # A write to a dead link may well succeed.
            with self.reaching("id" if hasattr(self._station.driver_class, "id") else next(iter(self.off))):
                self._station.ask_identity()
        elif on:
            raise BenchError("the output stays on")

    @contextmanager
    def reaching(self, name: str) -> Iterator[tuple[Any, str, Any]]:
        """Whatever a plain driver raises becomes an error with a name."""
        label = self._station.name
        try:
            yield locate(self._station.driver, name, label)
        except LabsuiteError:
            raise
        except LINK_ERRORS as error:
            raise NoAnswerError(
                f"Check the cable and the power of {label}: {name}: {explain(error)}"
            ) from error
        except Exception as error:
            raise BenchError(f"{label}: {name}: {describe(error)}") from error


def _state(value: object) -> bool | None:
    return _STATES.get(f"{float(value):g}" if isinstance(value, Real) else str(value).strip().lower())


def _arguments(method: Any, name: str, value: object) -> tuple[object, ...]:
    """`true` calls a method that needs no argument; any other value is its argument."""
    for arguments in [(), (value,)] if value is True else [(value,)]:
        with suppress(TypeError):
            inspect.signature(method).bind(None, *arguments)
            return arguments
    raise InputError(f"method {name} cannot be called with {value!r}; `true` calls it with no argument")
