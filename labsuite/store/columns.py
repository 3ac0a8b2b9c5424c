"""Joins cells into columns of one type each, losing no value."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsuite.values.units import split_label

Cell = bool | int | float | str | list[float] | None
_KINDS = ("bool", "int", "float", "array", "text")


def is_exact(number: Any) -> bool:
    return not isinstance(number, Integral) or abs(int(number)) <= 2**53


def storable(text: str) -> str:
    """HDF5 strings hold neither NUL nor lone surrogates, so those are spelled out."""
    return text.replace("\0", "\\x00").encode("utf-8", "backslashreplace").decode()


def column_units(labels: Sequence[str]) -> dict[str, str]:
    """The name and unit of each labelled column. Where two names clash, the second keeps its whole label."""
    units: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        name, unit = split_label(storable(str(label)))
        units[storable(str(label)) if name in units else name] = unit
    return units


def from_cell(cell: Cell) -> NDArray[Any]:
    if isinstance(cell, str | list):
        return _objects([cell if isinstance(cell, str) else np.array(cell, dtype=np.float64)])
    return np.array([cell])


def _objects(items: Sequence[object]) -> NDArray[Any]:
    return np.fromiter(items, dtype=object, count=len(items))


def kind_of(column: NDArray[Any]) -> str:
    if column.dtype != object:
        return {"b": "bool", "i": "int"}.get(column.dtype.kind, "float")
    return "text" if len(column) and isinstance(column[0], str) else "array"


def join(parts: Sequence[NDArray[Any] | int], at_least: str = "bool") -> NDArray[Any]:
    """One column from its parts, of the narrowest kind that holds them all. A number stands for a gap."""
    arrays = [part for part in parts if not isinstance(part, int)]
    has_gap = any(isinstance(part, int) and part for part in parts)
    kind = max([at_least, "float" if has_gap else "bool", *map(kind_of, arrays)], key=_KINDS.index)
    if kind in ("float", "array") and any(
        kind_of(part) == "int" and len(part) and not (is_exact(part.min()) and is_exact(part.max()))
        for part in arrays
    ):
        kind = "text"
    return np.concatenate(
        [_widen(np.full(part, np.nan) if isinstance(part, int) else part, kind) for part in parts]
    )


def _widen(part: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind_of(part) == kind:
        return part
    if kind == "array":
        return _objects([np.array([value] if value == value else [], dtype=np.float64) for value in part])
    if kind == "text":
        return _objects(
            [
                "" if value != value or value == [] else str(value)
                for value in (item.tolist() for item in part)
            ]
        )
    return part.astype({"bool": np.bool_, "int": np.int64, "float": np.float64}[kind])


class Block:
    """Collects rows whose columns may differ from one to the next."""

    def __init__(self) -> None:
        self.rows = 0
        self._parts: dict[str, list[NDArray[Any] | int]] = {}
        self._filled: dict[str, int] = {}

    def add(self, columns: Mapping[str, NDArray[Any]], count: int) -> None:
        for name, part in columns.items():
            parts = self._parts.setdefault(name, [])
            if gap := self.rows - self._filled.get(name, 0):
                parts.append(gap)
            parts.append(part)
            self._filled[name] = self.rows + count
        self.rows += count

    def columns(self, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        return {
            name: join([*self._parts.get(name, ()), self.rows - self._filled.get(name, 0)]) for name in names
        }
