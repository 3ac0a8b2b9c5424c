"""Strict, unit-aware parameters: a value is taken exactly as meant, or refused."""

import copy
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from pymeasure.experiment.parameters import Parameter

from labsuite.errors import InputError, unknown
from labsuite.values.limits import Limit
from labsuite.values.ranges import listed
from labsuite.values.units import format_exact, guess_quantity, parse_quantity

T = TypeVar("T")


class Field(Parameter, Generic[T]):
    """A PyMeasure parameter that reads and writes its value as text. Without a default it is required."""

    optional = False
    units = ""
    #: The role whose source gives it its unit, once the bench is known.
    unit_of = ""

    def __init__(self, name: str, *, default: object = None, description: str = "") -> None:
        super().__init__("", default=default, description=description)  # type: ignore[no-untyped-call]
        self.name = name  # PyMeasure would refuse a colon, for the sake of its CSV files
        self.default = None if default is None else self.convert(default)

    def convert(self, value: object) -> T:
        raise NotImplementedError

    def format(self, value: T) -> str:
        """Text that `convert` reads back as the same value."""
        return str(value)

    def allowed(self) -> str:
        """The values that it takes, for help texts."""
        return ""

    def in_unit(self, unit: str) -> Self:
        field = copy.copy(self)
        field.units = unit
        return field

    def is_hidden(self, values: Mapping[str, object]) -> bool:
        """Whether PyMeasure's `group_by` takes it out of use, given the other parameters."""
        conditions = ((values[name], wanted) for name, wanted in self.group_by.items() if name in values)
        return not all(wanted(value) if callable(wanted) else value == wanted for value, wanted in conditions)

    if TYPE_CHECKING:  # PyMeasure replaces the parameter by its value on each instance

        def __get__(self, instance: object, owner: type | None = None) -> T: ...


class _Numeric(Field[T]):
    def __init__(
        self,
        name: str,
        units: str = "",
        *,
        default: object = None,
        minimum: float | str | None = None,
        maximum: float | str | None = None,
        description: str = "",
        unit_of: str = "",
        optional: bool = False,
    ) -> None:
        self.units, self.unit_of, self.optional = units, unit_of, optional or self.optional
        self.minimum = -math.inf if minimum is None else parse_quantity(minimum, units)
        self.maximum = math.inf if maximum is None else parse_quantity(maximum, units)
        super().__init__(name, default=default, description=description)

    def allowed(self) -> str:
        unit = f"in the unit of {self.unit_of}" if self.unit_of and not self.units else ""
        return ", ".join(filter(None, [unit, str(Limit(self.minimum, self.maximum, self.units))]))

    def _number(self, value: object) -> float:
        open_unit = self.unit_of and not self.units and guess_quantity(value)
        number = parse_quantity(value, open_unit[1] if open_unit else self.units)
        if not self.minimum <= number <= self.maximum:
            raise InputError(f"{format_exact(number, self.units)} is out of range ({self.allowed()})")
        return number


class Quantity(_Numeric[float]):
    """A finite number in a unit."""

    def convert(self, value: object) -> float:
        return self._number(value)

    def format(self, value: float) -> str:
        return format_exact(value, self.units)


class OptionalQuantity(_Numeric[float | None]):
    """A quantity that may be left empty, for the procedure to choose."""

    optional = True

    def convert(self, value: object) -> float | None:
        return None if _is_blank(value) else self._number(value)

    def format(self, value: float | None) -> str:
        return "" if value is None else format_exact(value, self.units)


class Integer(_Numeric[int]):
    """A whole number."""

    def convert(self, value: object) -> int:
        number = self._number(value)
        if not number.is_integer():
            raise InputError(f"{value!r} is not a whole number")
        # Past 2**53 a float has lost digits that the text still holds.
        return int(str(value)) if re.fullmatch(r"\s*[+-]?[0-9]+\s*", str(value)) else int(number)


class Quantities(_Numeric[tuple[float, ...]]):
    """One or more quantities, as a sequence or as text such as `10 pA, 1 nA` or `0..1 nA:11`."""

    def convert(self, value: object) -> tuple[float, ...]:
        numbers = tuple(map(self._number, listed(value, self.units or None)))
        if not numbers and not self.optional:
            raise InputError("give at least one value")
        return numbers

    def format(self, value: tuple[float, ...] | None) -> str:
        return ", ".join(format_exact(number, self.units) for number in value or ())


class Flag(Field[bool]):
    """Yes or no."""

    def convert(self, value: object) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise InputError(f"{value!r} is neither true nor false")
        return word in ("true", "yes", "on", "1")

    def format(self, value: bool) -> str:
        return "true" if value else "false"

    def allowed(self) -> str:
        return "true, false"


class Choice(Field[T]):
    """One of a few values."""

    def __init__(
        self, name: str, choices: Sequence[T], *, default: object = None, description: str = ""
    ) -> None:
        self.choices = tuple(choices)
        super().__init__(name, default=default, description=description)

    def convert(self, value: object) -> T:
        for choice in self.choices:
            if str(choice) == str(value).strip() or self._same_number(choice, value):
                return choice
        raise InputError(f"{value!r} is not one of {self.allowed()}")

    def _same_number(self, choice: T, value: object) -> bool:
        try:
            return isinstance(choice, int | float) and parse_quantity(value, self.units) == choice
        except InputError:
            return False

    def allowed(self) -> str:
        return ", ".join(map(str, self.choices))


class Text(Field[str]):
    """Free text."""

    def convert(self, value: object) -> str:
        return str(value)


class File(Field[Path | None]):
    """The path of a file or folder. It may be left empty."""

    optional = True

    def convert(self, value: object) -> Path | None:
        if _is_blank(value):
            return None
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{value!r} is not a path")
        return Path(value).expanduser().absolute()

    def format(self, value: Path | None) -> str:
        return "" if value is None else str(value)


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def resolve(
    fields: Mapping[str, Field[Any]], given: Mapping[str, object], kind: str = "parameter"
) -> dict[str, Any]:
    """Every field's value: the given one, checked, or else its default."""
    for name in given:
        if name not in fields:
            raise unknown(kind, name, fields)
    values: dict[str, Any] = {}
    # The others may take these out of use, and a form leaves such a field empty.
    grouped_last = sorted(fields, key=lambda name: bool(fields[name].group_by))
    for name in grouped_last:
        field = fields[name]
        unset = name not in given or (_is_blank(given[name]) and field.is_hidden(values))
        try:
            values[name] = field.default if unset else field.convert(given[name])
        except InputError as error:
            raise InputError(f"{kind} {name}: {error}") from None
        if values[name] is None and isinstance(field, Quantities) and field.optional:
            values[name] = ()
    for name, field in fields.items():
        if values[name] is None and not field.optional and not field.is_hidden(values):
            raise InputError(f"{kind} {name} ({field.name}) has no default and needs a value")
    return {name: values[name] for name in fields}
