"""Reads the lists and ranges in a form's fields as a nested sweep."""

import re
from collections.abc import Mapping
from typing import Any

from labsuite import InputError, Quantities
from labsuite.frontend import is_listed, listed
from labsuite.toolkit import Field

_DECIMAL_COMMA = re.compile(r"\s*([+-]?\d+),(\d+[^,;.]*)")


def can_be_swept(field: Field[Any]) -> bool:
    """A field for one number."""
    return hasattr(field, "minimum") and not isinstance(field, Quantities)


def swept_in(name: str, field: Field[Any], text: str) -> dict[str, str]:
    """The values of each thing that this field sweeps; `hold.supply` for an entry of a list of levels."""
    if getattr(field, "offers", "") == "levels":
        return {f"{name}.{key}": values for key, values in _entries(text).items() if is_listed(values)}
    return {name: text} if can_be_swept(field) and is_listed(text) else {}


def describe_sweep(name: str, field: Field[Any], text: str) -> str:
    """`3 values, 1 V to 5 V`, or nothing if it sweeps nothing. It raises `InputError` for a bad value."""
    parts = []
    for key, values in swept_in(name, field, text).items():
        if slip := _DECIMAL_COMMA.fullmatch(values):  # 0,25 V must never become 25 V
            raise InputError(f"Write {slip[1]}.{slip[2]} for one value, or {slip[1]}, {slip[2]} for two")
        found = listed(values, field.units or None)
        texts = [
            field.format(field.convert(value)) if key == name else value
            for value in found[:: 1 + len(found) // 2000]
        ]
        last = field.format(field.convert(found[-1])) if key == name else found[-1]
        parts.append(f"{len(found):,} values, {texts[0]} to {last}")
    return " by ".join(parts)


def split(
    fields: Mapping[str, Field[Any]], texts: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """What is set, and what is swept. The first field is the outermost."""
    fixed: dict[str, str] = {}
    over: dict[str, str] = {}
    for name, text in texts.items():
        over |= (swept := swept_in(name, fields[name], text))
        if not swept:
            fixed[name] = text
        elif name not in swept:
            fixed[name] = ", ".join(
                f"{key}={each}" for key, each in _entries(text).items() if f"{name}.{key}" not in swept
            )
    return fixed, over


def with_entry(text: str, key: str, values: str) -> str:
    return ", ".join(f"{name}={each}" for name, each in (_entries(text) | {key: values}).items())


def _entries(text: str) -> dict[str, str]:
    """From `supply=230 mV, 250 mV, bias=1 nA`."""
    pairs = (part.partition("=") for part in re.split(r"[,;](?=[^,;=]*=)", text))
    return {key.strip(): values.strip(" ,;") for key, equals, values in pairs if equals}
