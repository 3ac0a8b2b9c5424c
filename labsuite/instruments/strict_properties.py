"""Makes the declared properties of a PyMeasure instrument send exactly what they are given, or refuse."""

import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from numbers import Real
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from pymeasure.instruments import Channel
from pymeasure.instruments.common_base import CommonBase, DynamicProperty

from labsuite.errors import BenchError, InputError

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_FIELD = re.compile(r"%[-+ #0]*[0-9]*(?:\.[0-9]+)?[a-zA-Z]")
#: SCPI sends 9.9e37 for infinity and 9.91e37 for "not a number"; Keithley also uses -9.9e36.
NO_READING = 9e36


def parse_number(text: str) -> float:
    """A number in a reply. Unlike `float`, it refuses `nan`, `inf` and `1_0`."""
    if not _NUMBER.fullmatch(text.strip()):
        raise ValueError(f"{text[:40]!r} is not a number")
    return float(text)


def parse_numbers(reply: str, count: int) -> list[float]:
    """Exactly `count` numbers, from one query or from several."""
    fields = reply.replace(";", ",").split(",")
    if len(fields) != count:
        raise ValueError(f"the reply {reply[:60]!r} holds {len(fields)} values, not {count}")
    return [parse_number(field) for field in fields]


class RoundedError(ValueError):
    def __init__(self, text: str, value: float) -> None:
        super().__init__(f"its driver would send {text.strip()}")
        #: Of what would be sent to what was asked for.
        self.ratio = float(text) / value


class _ExactCommand(str):
    """A set command whose `%` loses no digits: `%f` alone sends 8 nA as 0.000000."""

    def __mod__(self, value: Any) -> str:
        values = iter(value if isinstance(value, tuple) else (value,))
        return _FIELD.sub(lambda field: _format(field[0], next(values)), self)


def _format(field: str, value: Any) -> str:
    text: str = field % (value,)
    if not isinstance(value, Real) or field[-1] not in "dieEfgG" or float(text) == value:
        return text
    if field in ("%g", "%G", "%e", "%E"):
        return repr(float(value))
    if field == "%f":
        return np.format_float_positional(float(value), trim="0")
    # A stated width or precision may be what the instrument demands, so it is kept if it costs little.
    if not math.isclose(float(text), value, rel_tol=1e-9 if field[-1] in "di" else 1e-3):
        raise RoundedError(text, float(value))
    return text


def _unclipped(validator: Callable[[Any, Any], Any], value: Any, allowed: Any) -> Any:
    checked = validator(value, allowed)
    if isinstance(value, Real) and isinstance(checked, Real) and checked != value:
        numbers = [float(each) for each in allowed if isinstance(each, Real)]
        if numbers and not min(numbers) <= float(value) <= max(numbers):
            raise ValueError(f"it takes {min(numbers):g} to {max(numbers):g}")
    return checked


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


def _setter(name: str, declared: Callable[..., None]) -> Callable[..., None]:
    defaults = _defaults(declared)

    def fset(owner: Any, value: Any, **dynamic: Any) -> None:
        given = defaults | dynamic
        if given["set_command"] is not None:
            dynamic["set_command"] = _ExactCommand(given["set_command"])
        dynamic["validator"] = partial(_unclipped, given["validator"])
        try:
            for part in value if isinstance(value, tuple | list) else (value,):
                if isinstance(part, str) and not re.fullmatch(r"[ -:<-~]*", part):
                    raise ValueError("only printable ASCII without ';' can be part of a command")
                if isinstance(part, Real) and not math.isfinite(part):
                    raise ValueError("it is not a finite number")
            declared(owner, value, **dynamic)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"cannot set {name} to {value!r}: {error}") from None

    return fset


def _getter(name: str, declared: Callable[..., Any]) -> Callable[..., Any]:
    defaults = _defaults(declared)
    allowed = defaults["values"]
    allowed = list(allowed.values()) if isinstance(allowed, Mapping) else allowed
    # PyMeasure declares many words as floats, and counts on a failed cast to leave them as text.
    wordy = "'" in repr(allowed) or any(
        getattr(defaults[step], "__module__", None) not in (CommonBase.__module__, "builtins")
        for step in ("get_process", "get_process_list")
    )

    def fget(owner: Any, **dynamic: Any) -> Any:
        # A channel of the older kind may have made a number of the reply already.
        asker = (
            owner if isinstance(owner, CommonBase) else SimpleNamespace(ask=lambda text: str(owner.ask(text)))
        )
        values = partial(CommonBase.values if wordy else strict_values, cast(CommonBase, asker))
        try:
            return declared(SimpleNamespace(values=values, check_get_errors=list), **dynamic)
        except (ValueError, TypeError, KeyError, IndexError) as error:
            raise BenchError(f"cannot read {name}: {error}") from None

    fget.__doc__, fget.__wrapped__ = declared.__doc__, declared  # type: ignore[attr-defined]
    return fget


def strict_values(owner: CommonBase, command: str, **how: Any) -> list[Any]:
    """PyMeasure's `values`, where what is cast to a number must be a reading."""
    kind = how.pop("cast", float)
    if kind not in (float, int, bool):
        return CommonBase.values(owner, command, cast=kind, **how)
    fields = CommonBase.values(owner, command, cast=str, **how)
    command = _as_sent(owner, command)
    try:
        numbers = [parse_number(field) for field in fields]
    except ValueError as error:
        raise BenchError(f"bad reply to {command!r}: {error}") from None
    if any(abs(number) > NO_READING for number in numbers):
        raise BenchError(f"{command!r} gave no reading: the instrument reports an overflow or no result")
    return [kind(number) for number in numbers]


def _as_sent(owner: Any, command: str) -> str:
    while isinstance(owner, Channel):
        owner, command = owner.parent, owner.insert_id(command)
    return command


def _declarations(cls: type) -> Iterator[tuple[str, Any]]:
    for name, member in inspect.getmembers(cls, lambda member: isinstance(member, property)):
        if getattr(member.fset, "__module__", None) == CommonBase.__module__:
            yield name, member


@cache
def _strict_class(cls: type, replies: bool) -> type:
    members: dict[str, Any] = {}
    for name, member in _declarations(cls):
        fget = _getter(name, member.fget) if replies else member.fget
        fset = _setter(name, member.fset)
        fset.__wrapped__ = member.fset  # type: ignore[attr-defined]
        if isinstance(member, DynamicProperty):
            lists = member.fget_params_list, member.fset_params_list
            members[name] = DynamicProperty(fget, fset, None, None, *lists, member.prefix)
        else:
            members[name] = property(fget, fset)
    if not members:
        return cls
    return type(cls.__name__, (cls,), members | {"__module__": cls.__module__, "__doc__": cls.__doc__})


def make_strict(owner: Any, *, replies: bool) -> None:
    """Tighten an instrument and its channels. With `replies`, what they read is checked as well."""
    strict = _strict_class(type(owner), replies)  # type: ignore[arg-type]
    object.__setattr__(owner, "__class__", strict)
    for _, child in children(owner):
        make_strict(child, replies=replies)


def children(owner: Any) -> Iterator[tuple[str, Any]]:
    """Its channels, with their attributes' names. One that only a dictionary holds has none."""
    for name, member in list(vars(owner).items()):
        for child in member.values() if isinstance(member, dict) else (member,):
            # Older drivers have channel classes of their own, which call their parent `instrument`.
            if any(getattr(child, "__dict__", {}).get(role) is owner for role in ("parent", "instrument")):
                yield "" if child is not member else name, child
