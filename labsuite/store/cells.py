"""Turns whatever a procedure emits into a cell, losing and abbreviating nothing."""

import json
import sys
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from labsuite.store.columns import Cell, is_exact, storable

_NAMED_UNITS = ("V", "A", "s", "Hz", "ohm", "F", "H", "W", "J", "K", "T", "S", "m", "Pa", "C", "N")


def to_cell(value: object, unit: str) -> Cell:
    value = plain(value, unit)
    if isinstance(value, list) and all(isinstance(item, Real) and is_exact(item) for item in value):
        return [float(item) for item in value]
    if isinstance(value, list | dict):
        return json.dumps(value)
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return str(value)
    return storable(value) if isinstance(value, str) else value


def plain(value: Any, unit: str | None = None, depth: int = 0) -> Any:
    """As JSON's types, with every element and digit. A pint quantity becomes numbers in `unit`, if it can."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if depth > 30:
        return "(nested too deeply)"
    if _is_quantity(value):
        try:
            return plain(value.m_as(unit), unit, depth + 1) if unit is not None else _spelled(value)
        except Exception:  # pint has no single error class for a unit that it cannot read
            return _spelled(value)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "Mm":  # tolist gives nanoseconds as a bare number
            return value.astype(str).tolist()
        value = value.tolist()  # which leaves a long double as it is
    if isinstance(value, Integral):
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, Real | Decimal | np.floating):
        return float(value)
    if isinstance(value, Mapping) or (hasattr(value, "columns") and hasattr(value, "items")):
        return {str(key): plain(item, unit, depth + 1) for key, item in value.items()}
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return plain(value.tolist() if hasattr(value, "tolist") else np.asarray(value), unit, depth + 1)
    if isinstance(value, Collection) and not isinstance(value, str | bytes | bytearray):
        return [plain(item, unit, depth + 1) for item in value]
    return None if value is None else _whole_text(value)


def _is_quantity(value: object) -> bool:
    return hasattr(type(value), "m_as")


def _spelled(quantity: Any) -> str:
    return f"{json.dumps(plain(quantity.magnitude))} {quantity.units}"


def _whole_text(value: object) -> str:
    """An object's text may quote an array or a table, which numpy and pandas would cut short."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        if pandas := sys.modules.get("pandas"):
            whole = ("max_rows", "max_columns", "max_seq_items", "max_colwidth")
            with pandas.option_context(*(part for name in whole for part in (f"display.{name}", None))):
                return str(value)
        return str(value)


def si_unit_of(value: Any) -> str:
    """`V` for a pint quantity in millivolts; empty for anything that has no dimension."""
    if not _is_quantity(value) or value.dimensionless:
        return ""
    return next((unit for unit in _NAMED_UNITS if value.check(unit)), f"{value.to_base_units().units:~C}")
