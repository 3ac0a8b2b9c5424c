"""How a table separates its cells and writes its numbers."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from labsuite.errors import InputError

PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
PREFIXES |= {"k": 3, "K": 3, "M": 6, "Meg": 6, "meg": 6, "G": 9, "T": 12}
MISSING = {
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "-",
    "--",
    "---",
    "–",
    "—",
}
OVER_RANGE = {
    sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("∞", "inf", "infinity")
}
MISSING |= OVER_RANGE.keys()
COMMENTS = ("#", "%", "//", "*", "!")

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None, "\x1a": None})
_GROUPING = str.maketrans("", "", ".,'’ \xa0\u202f")
_NUMBER = {
    decimal: re.compile(
        rf"'?([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}'’ \xa0\u202f][0-9]{{3}})+)(?:[{decimal}]([0-9]*))?"
        rf"(?:[eEdD]([+-]?[0-9]{{1,3}}))?\s*({'|'.join(PREFIXES)})(s|V|A|Hz|)"
    )
    for decimal, other in (".,", ",.")
}
_PLAIN = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]{1,3})?")
_ONE_COMMA = re.compile(r"[+-]?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?")
_LEADING_ZERO = re.compile(r"-0|0[0-9]+([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Dialect:
    """A separator, where a space stands for any run of blanks, and a decimal mark."""

    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes, padding or empty ones at the end."""
        if '"' in line:
            line = line.replace("\t", " ") if self.separator == " " else line
            try:
                cells = next(
                    csv.reader([line.strip("\n ")], delimiter=self.separator, skipinitialspace=True), []
                )
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(None if self.separator == " " else self.separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def quantity(self, cell: str) -> tuple[float, str | None] | None:
        """A cell's number and, after a suffix as in `1.5n` or `10 mV`, its unit. None for other text."""
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell), None
        match = _NUMBER[self.decimal].fullmatch(cell if cell.isascii() else cell.translate(_SIGNS))
        if not match or not (match[2] or match[3]):
            return None
        sign, whole, fraction, exponent, prefix, unit = match.groups("")
        power = int(exponent or 0) + PREFIXES[prefix]
        return float(
            f"{sign}{whole.translate(_GROUPING)}.{fraction}e{power}"
        ), unit if prefix or unit else None

    def number(self, cell: str) -> float | None:
        found = self.quantity(cell)
        return found[0] if found and math.isfinite(found[0]) else None


def is_text(cell: str) -> bool:
    """Whether a cell is neither empty, nor a mark for a missing value, nor a number in any dialect."""
    return bool(cell) and cell.lower() not in MISSING and not is_number(cell)


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return bool(cell and (_EITHER[0].quantity(cell) or _EITHER[1].quantity(cell)))


_EITHER = (Dialect("\t", "."), Dialect("\t", ","))


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect of a table that begins with these lines."""
    filled = [line[:4000].strip("\n") for line in lines if re.search(r"[^\s,;]", line)]
    if filled and re.fullmatch(r'"?sep=."?[,;\s]*', filled[0]):
        separator = filled[0].partition("=")[2][0]
    else:
        separator = _separator(filled)
    cells = [cell for line in filled[len(filled) // 8 :] for cell in Dialect(separator).split(line)[:40]]
    return Dialect(separator, _decimal(cells, separator))


def _separator(lines: Sequence[str]) -> str:
    with_digits = [line for line in lines if re.search("[0-9]", line) and not line.startswith(COMMENTS)]
    sample = with_digits[len(with_digits) // 2 :][-40:]

    def share_of_numbers(separator: str) -> float:
        rows = [[cell for cell in Dialect(separator).split(line) if cell] for line in sample]
        if 2 * sum(separator in line for line in sample) < len(sample):
            return 0
        if separator == " " and any(cell.endswith(",") for row in rows[:-1] for cell in row[:-1]):
            return 0
        return sum(sum(map(is_number, row)) / len(row) for row in rows if row)

    # On a tie the comma loses: in `0,5;1,5` and `0,5 1,5` it is a decimal mark.
    best = max(("\t", ";", "|", " ", ","), key=share_of_numbers)
    if best == "," and all(_ONE_COMMA.fullmatch(line.strip()) for line in sample):
        return _lone_comma(lines)
    if best == " " and all(_is_one_quantity(line.strip()) for line in sample):
        return "\t"
    return best


def _is_one_quantity(line: str) -> bool:
    return is_number(line) and not re.search(r"[0-9] [0-9]", line)


def _lone_comma(lines: Sequence[str]) -> str:
    """The separator where lines such as `1,25` are either one number or two."""
    first = next(index for index, line in enumerate(lines) if _ONE_COMMA.fullmatch(line.strip()))
    if first and "," in lines[first - 1]:
        return ","
    rows = [line.strip().split(",") for line in lines[first:] if _ONE_COMMA.fullmatch(line.strip())]
    if any(len(row) == 1 or row[0] == "-0" or _LEADING_ZERO.fullmatch(row[1]) for row in rows):
        return ";"
    if all(float(before[0]) < float(after[0]) for before, after in pairwise(rows)):
        return ","
    if first or all("e" in row[1].lower() or row[0] == "0" for row in rows):
        return ";"
    raise InputError(
        f"{lines[first].strip()!r} may be one number with a decimal comma, or two numbers; "
        "add a header line that names each column"
    )


def _decimal(cells: Sequence[str], separator: str) -> str:
    point, comma = _EITHER
    marked = [cell for cell in cells if "." in cell or "," in cell]
    readings = [(cell, point.quantity(cell), comma.quantity(cell)) for cell in marked]
    for_point = sum(1 for _, first, second in readings if first and not second)
    for_comma = sum(1 for _, first, second in readings if second and not first)
    if for_point or for_comma:
        return "." if for_point >= for_comma else ","
    # Only cells such as 1,250 are left. The separator tells which mark is usual; the other may group digits.
    usual = "," if separator == ";" else "."
    for cell, first, _ in readings:
        if first and usual not in cell and ("," in cell or any(other.isdigit() for other in cells)):
            raise InputError(
                f"{cell!r} may have a decimal mark or a thousands separator; "
                "save the numbers with a decimal point and without thousands separators"
            )
    return "," if any(first and "," in cell for cell, first, _ in readings) else "."


def check_not_split(rows: Sequence[Sequence[str]]) -> None:
    """Refuse rows such as `0,001,0,25`, where commas both separate the cells and mark decimals."""
    cells = [cell for row in rows for cell in row]
    if not any("." in cell for cell in cells):
        for row in rows:
            if len(row) > 2 and any(_LEADING_ZERO.fullmatch(cell) for cell in row[1:]):
                raise InputError(
                    f"commas in {','.join(row)[:60]!r} seem to mark decimals as well as columns; "
                    "save the file with semicolons, or with decimal points"
                )
