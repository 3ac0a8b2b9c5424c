"""The properties and methods of a PyMeasure instrument, by paths such as `ChA.source_voltage`."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pymeasure.instruments import Channel, Instrument

from labsuite.errors import InputError, unknown
from labsuite.instruments.strict_properties import RoundedError, children

_PLUMBING = (set(dir(Instrument)) | set(dir(Channel))) - {"id", "reset", "shutdown"}


def _declared(function: Any, command: str) -> bool | None:
    """Whether PyMeasure's declaration has that command; None for a property that is written by hand."""
    with suppress(TypeError, ValueError, KeyError):
        return inspect.signature(function).parameters[command].default is not None
    return None


def can_set(member: object) -> bool:
    return (
        isinstance(member, property)
        and bool(member.fset)
        and _declared(member.fset, "set_command") is not False
    )


def can_read(member: object) -> bool:
    return (
        isinstance(member, property)
        and bool(member.fget)
        and _declared(member.fget, "get_command") is not False
    )


def members(owner: Any, prefix: str = "") -> dict[str, Any]:
    """Of a class, or of an instrument and its channels. Nothing is read."""
    cls = owner if isinstance(owner, type) else type(owner)
    found = {
        prefix + name: member
        for name, member in inspect.getmembers_static(cls)
        if name[0] != "_"
        and name not in _PLUMBING
        and (isinstance(member, property) or inspect.isfunction(member))
    }
    if owner is not cls:
        for name, child in children(owner):
            found |= members(child, f"{prefix}{name}.") if name else {}
    return found


def locate(instrument: Any, path: str, label: str) -> tuple[Any, str, Any]:
    """The instrument or channel that has it, its name there, and the property or function."""
    *steps, attribute = path.split(".")
    owner = instrument
    for step in steps:
        owner = getattr(owner, step, None)
    member = inspect.getattr_static(owner if isinstance(owner, type) else type(owner), attribute, None)
    if not (isinstance(member, property) or inspect.isfunction(member)):
        raise unknown(f"{label} property", path, members(instrument))
    return owner, attribute, member


def as_sent(owner: Any, attribute: str, value: float) -> float:
    """The value after its driver has rounded it; `InputError` if the driver refuses. Nothing is sent."""
    if _declared(getattr(type(owner), attribute).fset, "set_command"):
        try:
            with _muted(owner):
                setattr(owner, attribute, value)
        except InputError as error:
            if not isinstance(error.__context__, RoundedError) or not math.isfinite(error.__context__.ratio):
                raise
            return float(f"{value * error.__context__.ratio:.12g}")
    return value


@contextmanager
def _muted(owner: Any) -> Iterator[None]:
    own = vars(owner)
    before = {name: own[name] for name in ("write", "check_set_errors") if name in own}
    own.update(write=lambda *_, **__: None, check_set_errors=list)
    try:
        yield
    finally:
        del own["write"], own["check_set_errors"]
        own.update(before)
