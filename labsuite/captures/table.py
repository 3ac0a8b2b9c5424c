"""One reader for tables of numbers, whichever instrument, simulator or spreadsheet wrote them."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import BinaryIO, TextIO

import numpy as np

from labsuite.captures.body import Body
from labsuite.captures.cells import Dialect, sniff
from labsuite.captures.labels import find_labels
from labsuite.captures.layout import Layout, find_layout, transposed
from labsuite.errors import InputError
from labsuite.formats.text_file import decode, encoding_of, open_file, plain_line_ends
from labsuite.values.measured import Array

MAX_BYTES = 2_000_000_000
MAX_HEAD = 100_000_000  # characters in the first lines, which are all of a file with a trace in each row
_HEAD_LINES = 1000
_BLOCK = 2_000_000
_LENGTH_KEYS = ("recordlength", "numberofdatapoints", "memorylength", "points")


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers in SI units, NaN where a cell is empty. Name and unit are empty where the file gives none."""

    name: str
    unit: str
    values: Array
    scale: float = 1.0
    """What the file's numbers were multiplied by: 1e-3 under `Time (ms)`."""
    infinities: Array | None = None
    """Where cells say that they are over range: the values with plus or minus infinity for those."""
    notes: tuple[str, ...] = ()

    @property
    def with_over_range(self) -> Array:
        return self.values if self.infinities is None else self.infinities


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, in file order."""

    columns: list[Column]
    settings: Mapping[str, list[str]] = field(default_factory=dict)
    """What the header says, by key in lower-case letters and digits: `sampleinterval`."""
    runs: Mapping[int, str] = field(default_factory=dict)
    """The name of each run of a stepped simulation, by its first row."""

    def setting(self, *keys: str) -> float | None:
        """The number under the first of these keys that has one."""
        for key in keys:
            for cell in self.settings.get(key, [])[:1]:
                # Siglent writes `Analog:14000` and `CH1:4e-7 CH2:4e-7`.
                text = re.sub(r"^\w+:\s*|\s+\w+:.*|\s*Sa?/s$", "", cell)
                if (number := Dialect("\t", "," if "," in text else ".").number(text)) is not None:
                    return number
        return None


def read_table(path: str | os.PathLike[str], *, what: str = "table") -> Table:
    """The columns of numbers in a text file; `what` names the file in errors."""
    with open_file(path, what=what, limit=MAX_BYTES) as file:
        return parse_table(file, f"{what} {path}")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None


def parse_table(file: BinaryIO, name: str) -> Table:
    start = file.read(65536)
    encoding = encoding_of(start)
    decode(start, encoding, name=name, whole=False)  # refuses what is not text
    file.seek(0)
    # pandas reads any line end, and translating them first would add a third to its time.
    newline = "\n" if start.count(b"\n") * 3 > start.count(b"\r") else None
    with naming(name), io.TextIOWrapper(file, encoding, errors="replace", newline=newline) as text:
        head = _head(text)
        dialect = sniff(head)
        if len(head) < _HEAD_LINES and (columns := transposed(head, dialect)):
            turned = io.StringIO(columns)
            return _parse(_head(turned), turned, Dialect("\t", dialect.decimal))
        return _parse(head, text, dialect)


def _head(text: TextIO) -> list[str]:
    lines: list[str] = []
    room = MAX_HEAD
    while len(lines) < _HEAD_LINES and (line := text.readline(room)):
        lines += io.StringIO(plain_line_ends(line.lstrip("\ufeff").rstrip("\0\x1a")))
        room -= len(line)
        if not room:
            raise InputError(
                f"rows this long are read up to {MAX_HEAD // 10**6} MB; save a trace in each column"
            )
    return lines


def _parse(head: list[str], rest: TextIO, dialect: Dialect) -> Table:
    layout = find_layout(head, dialect)
    labels = find_labels(layout, head, dialect.separator)
    body = Body(dialect, layout, labels)
    body.add(last := "".join(head[layout.start :]))
    while block := rest.read(_BLOCK):
        body.add(last := block + rest.readline(_BLOCK))
    _check_last_line(last)
    columns = []
    for index, label in labels.items():
        if np.isfinite(values := body.column(index)).any():
            column = Column(label.name, label.unit or body.units.get(index, ""), values, label.scale)
            if (over := np.isinf(values)).any():
                column = replace(column, values=np.where(over, np.nan, values), infinities=values)
            columns.append(column)
    if not columns:
        raise InputError("there is no table of numbers in it")
    _check_width(layout, [bool(column.name) for column in columns], dialect)
    # Our own exports say in a column of text whether they are simulated.
    first_row = zip((layout.header or [[]])[-1], dialect.split(head[layout.start]), strict=False)
    marks = {name: [cell] for name, cell in first_row if name == "simulated"}
    table = Table(columns, layout.settings | marks, body.runs)
    if (claimed := table.setting(*_LENGTH_KEYS)) and claimed > body.rows + 1:
        raise InputError(
            f"the header claims {claimed:,.0f} points and the file holds {body.rows:,}; is it cut short?"
        )
    return table


def _check_last_line(text: str) -> None:
    """A file cut inside `4.52e-03` would end in a value a thousand times too large."""
    *before, last = plain_line_ends(text[-2000:]).split("\n")[1:] or [""]
    endings = {len(match[1]) if (match := re.search(r"[eE][-+]([0-9]+)$", line)) else 0 for line in before}
    digits = endings.pop() if len(before) > 10 and len(endings) == 1 else 0
    if digits and last[-1:] in set("0123456789.") and not re.search(rf"[eE][-+][0-9]{{{digits}}}$", last):
        raise InputError(f"it ends in the middle of a number, at {last[-40:]!r}; is it cut short?")


def _check_width(layout: Layout, named: list[bool], dialect: Dialect) -> None:
    """More numbers than names is what decimal commas between commas look like."""
    if dialect.separator == "," and sum(named) > 1 and not named[-1] and len(layout.header[-1]) < len(named):
        raise InputError(
            f"the header names {len(layout.header[-1])} columns and the rows hold {len(named)}; "
            "name them all or, if commas also mark decimals, save the file with semicolons"
        )
