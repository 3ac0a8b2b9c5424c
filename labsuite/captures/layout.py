"""Where a table's numbers are, and what is written above and beside them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from labsuite.captures.cells import COMMENTS, Dialect, check_not_split, is_number, is_text
from labsuite.errors import InputError

MAX_COLUMNS = 4096
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """`columns` hold numbers from line `start` on; `ignored` ones hold text or settings."""

    start: int
    columns: list[int]
    ignored: set[int]
    header: list[Row]
    settings: dict[str, Row]


def find_layout(lines: Sequence[str], dialect: Dialect) -> Layout:
    """The layout of a table that begins with these lines."""
    rows = [dialect.split(line) for line in lines]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise InputError(f"there are more than {MAX_COLUMNS} columns, which is the limit")
    beside, ignored = _take_settings_beside(rows)
    numbered = [row for row in rows if any(map(is_number, row)) and not row[0].startswith(COMMENTS)]
    if not numbered:
        raise InputError("there is no table of numbers at its start" if any(rows) else "it is empty")
    late = numbered[len(numbered) // 2 :][-40:]
    for column in range(max(map(len, late))):
        cells = [row[column] for row in late if column < len(row)]
        if any(map(is_text, cells)) and not any(is_number(cell.strip("()-")) for cell in cells):
            ignored.add(column)
    start = _first_data_row(rows, late, ignored)
    data = [row for row in rows[start:] if any(map(is_number, row[:8])) and not row[0].startswith(COMMENTS)]
    if dialect.separator == ",":
        check_not_split(data)
    header = [row for row in rows[:start] if any(row)]
    named = len(header[-1]) if header and dialect.separator != " " else 0
    width = max(named, *map(len, data or late))
    columns = [column for column in range(width) if column not in ignored]
    return Layout(start, columns, ignored, header, _settings(header + beside))


def _take_settings_beside(rows: list[Row]) -> tuple[list[Row], set[int]]:
    """Blank out blocks of `key, value, remark` that stand to the left of the numbers, and return them."""
    top = [row for row in rows[:60] if any(row)]
    settings: list[Row] = []
    taken: set[int] = set()
    for key in range(max(map(len, top), default=0) - 4):
        blocks = [
            row[key : key + 5]
            for row in top
            if len(row) > key + 4 and all(map(is_number, row[key + 3 : key + 5]))
        ]
        keys = [block[0] for block in blocks if block[0]]
        if key in taken or len(set(keys)) < max(2, len(keys)) or not all(map(is_text, keys)):
            continue
        if any(is_number(block[2]) for block in blocks) or all(block[2] for block in blocks):
            continue
        taken |= {key, key + 1, key + 2}
        for row in rows:
            if any(row[key : key + 3]):
                settings.append(row[key : key + 2])
                row[key : key + 3] = [""] * len(row[key : key + 3])
    return settings, taken


def _first_data_row(rows: Sequence[Row], late: Sequence[Row], ignored: set[int]) -> int:
    def numbers(row: Row) -> list[int]:
        return [column for column, cell in enumerate(row) if column not in ignored and is_number(cell)]

    usual = sorted((numbers(row) for row in late), key=len)[len(late) // 2]
    filled = [(index, row) for index, row in enumerate(rows) if any(row)]
    for place, (index, row) in enumerate(filled):
        own = numbers(row)
        if not own or not usual or row[0].startswith(COMMENTS):
            continue
        if any(is_text(cell) for column, cell in enumerate(row[: usual[0] + 1]) if column not in ignored):
            continue
        following = filled[place + 1][1] if place + 1 < len(filled) else row
        if own[0] > usual[0] or (len(own) < len(usual) and numbers(following)[:1] != own[:1]):
            continue
        # pandas heads unnamed columns 0, 1, 2.
        counts = len(row) > 1 and row == [str(count) for count in range(len(row))]
        if not (counts and following[0] in ("0.0", "0")):
            # A first row whose time is missing or spoilt must not pass for the header.
            last, before = (filled[place - 1], filled[place - 2][1]) if place > 1 else ((0, [""]), [])
            spoilt = not is_text(last[1][0]) or re.search(r"^#[A-Z]|^[-+－]?\d|\d[.,]\d| \d", last[1][0])
            headed = len(before) == len(row) > 1 and all(map(is_text, before))
            return last[0] if spoilt and headed and numbers(last[1]) == own[1:] else index
    raise InputError("there is no table of numbers in it")


def _settings(rows: Sequence[Row]) -> dict[str, Row]:
    """Values by plain key, from `Sample Interval,1e-9`, `tInc = 1e-9`, or a key over its value."""
    settings: dict[str, Row] = {}

    def add(key: str, values: Row) -> None:
        unit = re.search(r"[(\[](\w+)[)\]]", key)
        if unit and values and is_number(values[0] + unit[1]):
            values = [values[0] + unit[1]]
        if any(values):
            settings.setdefault(re.sub(r"[(\[].*?[)\]]|[^a-z0-9]", "", key.lower()), []).extend(values)

    # Over a single column of numbers, nothing has shown what separates the cells.
    rows = [
        re.split(r"\s*[,;]\s*", row[0], maxsplit=1) if len(row) == 1 and "=" not in row[0] else row
        for row in rows
    ]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for column, cell in enumerate(row):
            if (
                cell.lower() in ("start", "increment")
                and column
                and is_number("".join(below[column : column + 1]))
            ):
                add(cell, [below[column]])
            elif pair := re.fullmatch(r"([^=:]+)[=:]\s*(\S.*)", cell):
                add(pair[1], [pair[2]])
        key, *values = [cell for cell in row if cell] or [""]
        add(key, [value for value in values if value != key])  # Tektronix repeats it for each channel
    return settings


def transposed(lines: Sequence[str], dialect: Dialect) -> str | None:
    """The same table with a trace in each column, if these lines hold one in each row."""
    rows = [row for line in lines if (row := dialect.split(line))]
    first = next(
        (index for index, row in enumerate(rows) if len(row) > 2 and all(map(is_number, row[1:4]))), None
    )
    if first is None:
        return None
    traces = [row for row in rows[first:] if len(row) > 2]
    length = len(traces[0])
    headed = first > 0 and len(rows[first - 1]) > max(2, length // 2)
    labelled = all(is_text(row[0]) for row in traces)
    if headed or length <= len(traces) or not (length >= 8 or labelled or len(traces) <= 2):
        return None
    if any(len(row) != length for row in traces):
        lengths = ", ".join(str(len(row)) for row in traces[:8])
        raise InputError(f"its rows differ in length ({lengths} cells); is the file cut short?")
    return "\n".join(map("\t".join, zip(*traces, strict=True))) + "\n"
