"""PyMeasure's parameters as strict fields, with every check that their author added."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from pymeasure.experiment import parameters as pymeasure

from labsuite.errors import InputError, describe
from labsuite.values.parameters import Choice, Field, Flag, Integer, Quantities, Quantity

_PYMEASURE_BOUND = 1e9  # what PyMeasure puts where the author gave no minimum or maximum


def strict(parameter: Any) -> Field[Any]:
    """The strict twin of a PyMeasure parameter."""
    if isinstance(parameter, Field):
        return parameter
    field = _of_its_kind(parameter, units := getattr(parameter, "units", None) or "")
    if type(parameter).__module__ != pymeasure.__name__ and not isinstance(field, _Delegated):
        field.convert = partial(_by_both, field.convert, parameter)  # type: ignore[method-assign]
    field.units, field.description = str(units), parameter.description or ""
    field.default = parameter.value if parameter.is_set() else None
    field.group_by = parameter.group_by
    return field


def _of_its_kind(parameter: Any, units: str) -> Field[Any]:
    if isinstance(parameter, pymeasure.FloatParameter | pymeasure.IntegerParameter):
        low, high = (
            None if abs(end) in (_PYMEASURE_BOUND, float("inf")) else end
            for end in (parameter.minimum, parameter.maximum)
        )
        kind = Integer if isinstance(parameter, pymeasure.IntegerParameter) else Quantity
        return kind(parameter.name, str(units), minimum=low, maximum=high)
    if isinstance(parameter, pymeasure.BooleanParameter):
        return Flag(parameter.name)
    if isinstance(parameter, pymeasure.ListParameter) and parameter.choices:
        return Choice(parameter.name, parameter.choices)
    return _Delegated(parameter)


def _by_its_own(parameter: Any, value: object) -> Any:
    # Through `value`, since a subclass may check there as well as in `convert`.
    parameter = copy.copy(parameter)
    try:
        parameter.value = value
        return parameter.value
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None
    except Exception as error:
        raise InputError(describe(error)) from None


def _by_both(convert: Callable[[object], Any], parameter: Any, value: object) -> Any:
    try:
        value = convert(value)
    except InputError:
        if not isinstance(value, str) or _is_number(value):
            raise
        # The subclass may know words of its own, such as `auto`.
    return _by_its_own(parameter, value)


def _is_number(text: str) -> bool:
    try:
        float(text.strip().partition(" ")[0])
    except ValueError:
        return False
    return True


class _Delegated(Field[Any]):
    """Any other PyMeasure parameter, checked by itself."""

    def __init__(self, parameter: Any) -> None:
        self._parameter = parameter
        super().__init__(parameter.name)

    def convert(self, value: object) -> Any:
        if isinstance(self._parameter, pymeasure.VectorParameter):
            value = Quantities(self.name, self.units).convert(value)
        return _by_its_own(self._parameter, value)
