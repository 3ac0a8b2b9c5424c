"""Finds plugins through entry points. The built-in ones register like anyone's."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from labsuite.errors import InputError, describe, unknown

Kind = Literal["procedures", "drivers", "benches", "plans", "commands"]
SINGULAR = {
    "procedures": "procedure",
    "drivers": "driver",
    "benches": "bench",
    "plans": "plan",
    "commands": "command",
}


@dataclass(frozen=True)
class Plugin:
    """What an entry point names or, if it is broken, why."""

    name: str
    value: Any = None
    error: str | None = None


@cache
def _entry_points(kind: Kind) -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for point in sorted(entry_points(group=f"labsuite.{kind}"), key=lambda point: point.name):
        found.setdefault(point.name, []).append(point)
    # A plugin that takes a built-in name must not break, or silently replace, the built-in.
    return {name: [p for p in points if _owner(p) == "labsuite"] or points for name, points in found.items()}


def _owner(point: EntryPoint) -> str:
    return point.dist.name if point.dist else ""


def names(kind: Kind) -> list[str]:
    return list(_entry_points(kind))


def load(kind: Kind, name: str) -> Any:
    points = _entry_points(kind).get(name)
    if not points:
        raise unknown(SINGULAR[kind], name, names(kind))
    if len({point.value for point in points}) > 1:
        raise InputError(f"{SINGULAR[kind]} {name!r} is claimed by {' and '.join(map(_owner, points))}")
    try:
        value = points[0].load()
        _check_kind(kind, value)
    except (Exception, SystemExit) as error:
        raise InputError(f"{SINGULAR[kind]} {name!r} is broken: {describe(error)}") from error
    return value


def _check_kind(kind: Kind, value: object) -> None:
    bases: tuple[type, ...]
    if kind == "procedures":
        from pymeasure.experiment.procedure import Procedure

        bases = (Procedure,)
    elif kind == "drivers":
        from pymeasure.instruments import Instrument

        from labsuite.instruments.driver import Driver

        bases = (Driver, Instrument)
    elif kind == "benches":
        from labsuite.instruments.simulation import Simulation

        bases = (Simulation,)
    else:
        return
    if not (isinstance(value, type) and issubclass(value, bases)):
        raise InputError(f"{value!r} is not a {' or '.join(base.__name__ for base in bases)} class")


def load_all(kind: Kind) -> list[Plugin]:
    """Every plugin of a kind. A broken one stays listed, with its error."""
    plugins = []
    for name in names(kind):
        try:
            plugins.append(Plugin(name, load(kind, name)))
        except InputError as error:
            plugins.append(Plugin(name, error=describe(error.__cause__ or error)))
    return plugins


def summary_line(documented: object) -> str:
    """The first line of a docstring."""
    return (documented.__doc__ or "").strip().partition("\n")[0]
