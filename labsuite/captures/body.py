"""The numbers of a table, a block at a time: through pandas where a block is plain, else cell by cell."""

import io
import math
import re
from collections.abc import Mapping

import numpy as np

from labsuite.captures.cells import COMMENTS, MISSING, OVER_RANGE, Dialect
from labsuite.captures.labels import Label, is_step
from labsuite.captures.layout import Layout, Row
from labsuite.errors import InputError
from labsuite.formats.text_file import plain_line_ends
from labsuite.values.measured import Array

MAX_VALUES = 200_000_000
# Below this many characters, importing pandas costs more than it saves.
_WORTH_PANDAS = 1_000_000
# Instruments write 9.9e37 for a hole or an overflow.
_NO_READING = 9e37
# 1,250 is a whole number only in a column of whole numbers.
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}[.,][0-9]{3}(?![.,0-9])")


class Body:
    """Collects the rows of a table, and where each run of a stepped simulation starts."""

    def __init__(self, dialect: Dialect, layout: Layout, labels: Mapping[int, Label]) -> None:
        self._dialect, self._layout, self._labels = dialect, layout, labels
        self._blocks: list[Array] = []
        self._line = layout.start
        self._footer: str | None = None
        self._fast = False
        self._grouped: dict[int, str] = {}
        self.rows = 0
        self.units: dict[int, str] = {}
        self.runs = {0: _step_name(layout.header[-1])} if any(map(is_step, layout.header[-1:])) else {}

    def add(self, text: str) -> None:
        """Take the next whole lines."""
        data = text.encode()
        self._fast |= len(data) > _WORTH_PANDAS
        block = self._plain(data) if self._fast and not self._footer else None
        if block is None:
            block = self._cell_by_cell(plain_line_ends(text))
        block[(np.abs(block) > _NO_READING) & np.isfinite(block)] = np.nan
        self._blocks.append(block)
        self._line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        self.rows += block.shape[1]
        if self.rows * len(block) > MAX_VALUES:
            raise InputError(f"there are more than {MAX_VALUES:,} numbers, which is the limit")

    def column(self, column: int) -> Array:
        """A column in its SI unit, with NaN for empty cells and infinity for those over range."""
        values = np.concatenate([block[self._layout.columns.index(column)] for block in self._blocks])
        if column in self._grouped and (values[np.isfinite(values)] % 1 > 0).any():
            raise InputError(f"{self._grouped[column]} may have a decimal mark or a thousands separator")
        if (scale := self._labels[column].scale) < 1:
            values /= round(1 / scale)  # exact, where 1e-3 is not
        elif scale > 1:
            values *= scale
        return values

    def _plain(self, data: bytes) -> Array | None:
        import pandas as pd

        if b"\0" in data:
            return None
        separator, ignored = self._dialect.separator, self._layout.ignored
        columns = self._layout.columns
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if separator == " " else separator,
                decimal=self._dialect.decimal,
                header=None,
                skipinitialspace=separator != "\t",
                low_memory=False,
            )
        except ValueError:
            return None
        block = np.full((len(columns), len(frame)), np.nan)
        for column in set(range(frame.shape[1])) - ignored:
            if frame[column].dtype.kind not in "fi":
                return None
            if column in self._labels:
                block[columns.index(column)] = frame[column].to_numpy()
            elif frame[column].notna().any():
                return None
        empty = np.isnan(block)
        return None if (empty.any() if separator == " " else empty.all(axis=0).any()) else block

    def _cell_by_cell(self, text: str) -> Array:
        rows: list[list[float]] = []
        columns, ignored = self._layout.columns, self._layout.ignored
        for number, line in enumerate(text.rstrip("\0\x1a").split("\n"), self._line + 1):
            cells = self._dialect.split(line)
            own = [cells[column] if column < len(cells) else "" for column in columns]
            if not any(own):
                continue
            first = next(filter(None, own))
            if self._dialect.quantity(first) is None and first.lower() not in MISSING:
                if is_step(cells) or cells in self._layout.header:
                    self.runs[self.rows + len(rows)] = _step_name(cells) if is_step(cells) else ""
                    self._footer = None
                    continue
                if cells[0].startswith(COMMENTS) and not re.fullmatch(r"#[A-Z/0!?#]+", cells[0]):
                    continue
                if not re.match(r"[-+.,]?[0-9]", first):
                    self._footer = self._footer or self._not_a_number(number, first)
                    continue
            if self._footer:
                raise InputError(self._footer)
            extra = [
                cell
                for column, cell in enumerate(cells)
                if cell and column > columns[-1] and column not in ignored
            ]
            if any(map(self._dialect.quantity, extra)) or (self._dialect.separator == " " and not all(own)):
                raise InputError(
                    f"line {number} has {len(cells)} cells, where the table has {columns[-1] + 1}"
                )
            rows.append(
                [self._value(cell, column, number) for cell, column in zip(own, columns, strict=True)]
            )
        return np.array(rows, dtype=np.float64).reshape(-1, len(columns)).T

    def _value(self, cell: str, column: int, line: int) -> float:
        found = self._dialect.quantity(cell)
        if found is None:
            if not cell or cell.lower() in MISSING:
                return OVER_RANGE.get(cell.lower(), math.nan)
            raise InputError(self._not_a_number(line, cell))
        value, unit = found
        if self._dialect.decimal not in cell and _GROUPED.match(cell):
            self._grouped.setdefault(column, f"line {line}: {cell!r}")
        if unit is None:
            return value
        label = self._labels[column]
        if unit and unit != (expected := self.units.setdefault(column, label.unit or unit)):
            raise InputError(f"line {line}: {cell!r} stands in a column of {expected}")
        return value / label.scale

    def _not_a_number(self, line: int, cell: str) -> str:
        other = Dialect("\t", "," if self._dialect.decimal == "." else ".")
        hint = (
            f"; the other lines mark decimals with {self._dialect.decimal!r}" if other.quantity(cell) else ""
        )
        return f"line {line}: {cell[:40]!r} is not a number{hint}"


def _step_name(row: Row) -> str:
    return re.sub(r"^Step Information:?|\((Run|Step):.*", "", " ".join(row)).strip()
