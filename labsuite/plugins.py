"""Finds plugins through entry points. The built-in ones register like anyone's."""

import ast
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import (
    Distribution,
    EntryPoint,
    PackageNotFoundError,
    distribution,
    entry_points,
    requires,
)
from importlib.util import find_spec
from pathlib import Path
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
    return _name_of(point.dist) if point.dist else ""


@cache
def _name_of(package: Distribution) -> str:
    return package.name  # each access would read the package's metadata again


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
    return [try_to_load(kind, name) for name in names(kind)]


def try_to_load(kind: Kind, name: str) -> Plugin:
    try:
        return Plugin(name, load(kind, name))
    except InputError as error:
        return Plugin(name, error=describe(error.__cause__ or error))


def summary_from_source(kind: Kind, name: str) -> str | None:
    """The first line of a built-in class's docstring, without the seconds that importing them all takes.

    It is None wherever only an import can show whether the plugin works: for the plugin of another package,
    if the class is not found in its file, or if a library that labsuite needs is not installed.
    """
    point = _entry_points(kind)[name][0]
    if _owner(point) == "labsuite" and _has_its_libraries():
        with suppress(Exception):  # the import then gives the error
            spec = find_spec(point.module)
            for node in ast.parse(Path((spec and spec.origin) or "").read_bytes()).body:
                if isinstance(node, ast.ClassDef) and node.name == point.attr:
                    return (ast.get_docstring(node) or "").partition("\n")[0] or None
    return None


@cache
def _has_its_libraries() -> bool:
    try:
        for requirement in requires("labsuite") or ():
            if ";" not in requirement:  # those of the extras have a condition
                distribution(re.split(r"[^\w.-]", requirement)[0])
    except PackageNotFoundError:
        return False
    return True


def summary_line(documented: object) -> str:
    """The first line of a docstring."""
    return (documented.__doc__ or "").strip().partition("\n")[0]
