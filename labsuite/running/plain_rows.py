"""What a procedure may emit besides a dictionary of numbers."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from labsuite.errors import InputError
from labsuite.values.units import parse_quantity, split_label


def as_mapping(record: Any, *, batch: bool = False) -> Any:
    """A pandas Series as a row, or a DataFrame as a batch. Anything else is left for the store to judge."""
    if isinstance(record, Mapping) or not hasattr(record, "items"):
        return record
    return {
        key: value.to_numpy() if batch and hasattr(value, "to_numpy") else value
        for key, value in record.items()
    }


def with_numbers(record: Any) -> Any:
    """PyMeasure reads text such as `5 mV` as a number, in a column that has a unit."""
    if not isinstance(record, Mapping) or str not in map(type, record.values()):
        return record
    row = dict(record)
    for label, value in row.items():
        if isinstance(value, str) and (unit := split_label(str(label))[1]):
            with suppress(InputError):
                row[label] = parse_quantity(value, unit)
    return row
