"""The points of a nested sweep, and the parameters at each."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from labsuite.errors import InputError, unknown
from labsuite.running.request import Request
from labsuite.running.sequence_file import Branch, count, read_sequence, walk
from labsuite.values.parameters import Field, Integer, Text, resolve
from labsuite.values.presentation import Axis
from labsuite.values.ranges import listed
from labsuite.values.units import guess_quantity

MOST_POINTS = 10_000_000


class Nest:
    """Making one converts every value. A request that sweeps nothing has one point.

    `hold.supply` sweeps the entry `supply=...` of a text parameter `hold`.
    """

    def __init__(self, request: Request, fields: Mapping[str, Field[Any]]) -> None:
        self._fields, self._is_sequence = fields, request.sequence is not None
        if request.over and request.sequence:
            raise InputError("give --over or --sequence, not both")
        if twice := request.over.keys() & request.parameters.keys():
            raise InputError(f"{', '.join(twice)} cannot be both set and swept")
        branches = read_sequence(request.sequence) if request.sequence else []
        for name, values in reversed(list(request.over.items())):
            branches = [Branch(name, self._listed(name, values), branches)]
        self.count = count(branches) or 1
        if self.count > MOST_POINTS:
            raise InputError(f"that is {self.count:,} points, and a sweep has at most {MOST_POINTS:,}")
        #: Every value that each swept parameter takes, converted.
        self._taken: dict[str, list[Any]] = {}
        self._branches = self._converted(branches)
        first = next(walk(self._branches), {})
        swept = {name: _defaulting(fields[name], value) for name, value in first.items() if name in fields}
        given = {name: value for name, value in request.parameters.items() if name not in swept}
        self._fixed = resolve({**fields, **swept}, given)
        if not self._is_grid:  # a branch may leave a parameter as it was set
            points = list(walk(self._branches))
            unswept = [name for name in self._taken if name in fields and any(name not in p for p in points)]
            self._fixed |= resolve(
                {name: fields[name] for name in unswept},
                {name: request.parameters[name] for name in unswept if name in request.parameters},
            )
            for name in unswept:
                self._taken[name].append(self._fixed[name])
        self._units = {name: self._unit(name) for name in self._taken}

    def _key(self, name: str) -> str:
        """The sequencer names a parameter by its title."""
        titles = {field.name: key for key, field in self._fields.items()}
        whole, dot, entry = name.partition(".")
        if name in self._fields or (dot and entry and isinstance(self._fields.get(whole), Text)):
            return name
        if name not in titles:
            raise unknown("parameter", name, self._fields)
        return titles[name]

    def _listed(self, name: str, values: object) -> list[object]:
        field = self._fields.get(self._key(name))
        try:
            found = listed(values, (field.units if field else "") or None)
        except InputError as error:
            raise InputError(f"parameter {name}: {error}") from None
        if not found:
            raise InputError(f"parameter {name}: give at least one value to sweep")
        return found

    def _converted(self, branches: Sequence[Branch]) -> list[Branch]:
        result = []
        for name, values, below in branches:
            key = self._key(name)
            convert = self._fields[key].convert if key in self._fields else str
            if self._is_sequence and isinstance(self._fields.get(key), Integer):  # as PyMeasure does
                values = [int(v) if isinstance(v, float) and math.isfinite(v) else v for v in values]
            try:
                converted = [convert(value) for value in values]
            except InputError as error:
                raise InputError(f"parameter {key}: {error}") from None
            self._taken.setdefault(key, []).extend(converted)
            result.append(Branch(key, converted, self._converted(below)))
        return result

    @property
    def _is_grid(self) -> bool:
        level, depth = self._branches, 0
        while len(level) == 1:
            level, depth = level[0].below, depth + 1
        return not level and depth == len(self._taken)

    def _unit(self, name: str) -> str | None:
        """None unless its values are numbers of one unit."""
        own = self._fields[name].units if name in self._fields else ""
        units = set()
        for value in map(_scalar, self._taken[name]):
            guess = (0.0, own) if isinstance(value, Real) else guess_quantity(value)
            if guess is None:
                return None
            units.add(guess[1] or own)
        return max(units) if len(units - {""}) <= 1 else None

    def axes(self, columns: Collection[str]) -> list[Axis]:
        """`columns` are the procedure's own, whose names are taken."""
        found: list[Axis] = []
        for name, unit in self._units.items():
            column = name.rpartition(".")[2] if name not in self._fields and name.count(".") == 1 else name
            while column in columns or column in (axis.column for axis in found):
                column += "_set"
            values = [self._cell(name, value) for value in self._taken[name]] if self._is_grid else []
            found.append(Axis(name, column, unit or "", values))
        return found

    def _cell(self, name: str, value: Any) -> Any:
        value = _scalar(value)
        if self._units[name] is None:
            return str(value)
        return value if isinstance(value, Real) else (guess_quantity(value) or (0.0,))[0]

    @property
    def stored(self) -> dict[str, Any]:
        """The parameters as the result file gives them: a swept one as the list of its values."""
        swept = {name: list(map(_scalar, each)) for name, each in self._taken.items() if name in self._fields}
        return self._fixed | swept

    def __iter__(self) -> Iterator[tuple[dict[str, Any], list[Any]]]:
        """Each point's parameters, and its cell on each axis."""
        for point in walk(self._branches) if self._branches else [{}]:
            parameters = dict(self._fixed)
            for name, value in point.items():
                if name in self._fields:
                    parameters[name] = value
                else:
                    whole, _, entry = name.partition(".")
                    parameters[whole] = _with_entry(parameters[whole], entry, str(value))
            yield parameters, [self._cell(name, (parameters | point).get(name)) for name in self._units]


def _defaulting(field: Field[Any], value: object) -> Field[Any]:
    field = copy.copy(field)
    field.default = value
    return field


def _scalar(value: Any) -> Any:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def _with_entry(text: str, name: str, value: str) -> str:
    pairs = (part.partition("=") for part in text.split(",") if part.strip())
    entries = {key.strip(): old.strip() for key, _, old in pairs} | {name: value}
    return ", ".join(f"{key}={each}" for key, each in entries.items())
