"""The names and units of a table's columns, from the lines above them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from labsuite.captures.cells import COMMENTS, PREFIXES, is_number
from labsuite.captures.layout import Layout, Row

_SYMBOLS = {
    "s": "s",
    "V": "V",
    "v": "V",
    "A": "A",
    "Hz": "Hz",
    "hz": "Hz",
    "HZ": "Hz",
    "W": "W",
    "F": "F",
    "J": "J",
}
_WORDS = {"second": "s", "sec": "s", "volt": "V", "ampere": "A", "amp": "A", "hertz": "Hz", "watt": "W"}
_WORD_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_WORD_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "pico": 1e-12, "kilo": 1e3}
_WORD = re.compile(rf"({'|'.join(_WORD_PREFIXES)})({'|'.join(_WORDS)})s?")
_FILLERS = {"sequence", "value", "x", "-"}
_SETTING = re.compile(
    r"(vertical|horizontal|probe|trigger|record|firmware|software|serial|model|label|filter|gating|data\b|date"
    r"|sampl\w+ (rate|interval|period|freq)|sep=|[xy](units|inc|org)|.*[=:]$|[a-z ]+: )",
    re.IGNORECASE,
)
_PROBE = re.compile(r"(?:(V)|I[a-z]?)\(.+\)", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]=]*)[)\]](\s+[XY])?")
_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_,]\s*|\s+|(?<=CH[0-9]))([^\W\d_]+)")


class Label(NamedTuple):
    """A column's name; its numbers times `scale` are in `unit`."""

    name: str
    unit: str = ""
    scale: float = 1.0


def si_unit(text: str) -> tuple[str, float] | None:
    """`ms`, `(ms)` and `milliseconds` as `("s", 1e-3)`; None for what is no known unit."""
    text = text.strip("()[] ").removeprefix("in ")
    if word := _WORD.fullmatch(text.lower()):
        return _WORDS[word[2]], _WORD_PREFIXES[word[1]]
    if text in ("MV", "MA", "MW", "Ms"):
        return None  # milli in a header of capitals, more likely than mega
    for symbol, unit in _SYMBOLS.items():
        if text.endswith(symbol) and (prefix := text.removesuffix(symbol)) in PREFIXES.keys() - {"a", "T"}:
            return unit, float(f"1e{PREFIXES[prefix]}")
    return {"min": ("s", 60.0), "minutes": ("s", 60.0), "h": ("s", 3600.0)}.get(text)


def _in_any_case(text: str) -> tuple[str, float] | None:
    """`PA`, `MV` or `khz` in brackets. No chip sees megavolts; Pa is pressure, and MHZ may be either."""
    plain = text.replace(" ", "").lower()
    if text != "Pa" and re.fullmatch("[fpnum][av]", plain):
        return si_unit(plain[0] + plain[1].upper())
    return si_unit("kHz") if plain == "khz" else None


def read_label(text: str) -> Label:
    """`Time (ms)`, `time [ms]`, `t/ms`, `time_ms`, `CH1V` or SPICE's `V(out)`."""
    text = text.lstrip("#%; ").replace("Âµ", "µ")  # as a spreadsheet shows UTF-8
    text = text.translate(str.maketrans("（）［］", "()[]"))
    bracketed = _BRACKETS.fullmatch(text)
    # In V(a) and V(s) the brackets hold a node; in I(pA) and V(mV), a unit.
    if probe := _PROBE.fullmatch(text):
        kind, inside = "V" if probe[1] else "A", si_unit(bracketed[2]) if bracketed else None
        if not (bracketed and inside and inside[0] == kind and bracketed[2] != "v"):
            return Label(text, kind)
    if bracketed and bracketed[1].lower() in ("t", "time") and (unit := si_unit(bracketed[2].lower())):
        return Label(bracketed[1], *unit)
    if bracketed and (unit := si_unit(bracketed[2]) or _in_any_case(bracketed[2])):
        return Label((bracketed[1] + (bracketed[3] or "")) or text, *unit)
    if bracketed and bracketed[1] and not bracketed[3] and not re.search(r'["/0-9]', bracketed[2]):
        return Label(bracketed[1], bracketed[2])
    # "Channel A" is no current, and the net /I0/ns is no time.
    suffixed = None if text.startswith("/") else _SUFFIX.fullmatch(text)
    if suffixed and (unit := si_unit(suffixed[2])) and not re.fullmatch(r"(?i)ch(annel)?.[a-h]", text):
        return Label(suffixed[1], *unit)
    if len(text) > 1 and (unit := si_unit(text)):
        return Label(text, *unit)
    spoilt = re.fullmatch(r"(?i)(time|t)[/_ ]+(\S{1,2}s)", text)
    return Label(spoilt[1], spoilt[2]) if spoilt else Label(text)


def find_labels(layout: Layout, lines: Sequence[str], separator: str) -> dict[int, Label]:
    """A label for each column of numbers; an empty name where the file gives none."""
    width = max(layout.columns) + 1
    if vcsv := _vcsv_rows(lines[: layout.start], width):
        names, units = vcsv
    else:
        header = [_rejoined(row, width, separator) for row in layout.header if not is_step(row)]
        names, units = _name_and_unit_rows(header, layout.columns)
    names, units = names + [""] * width, units + [""] * width
    labels = {}
    for column in layout.columns:
        label, cell = read_label(names[column]), units[column]
        if unit := si_unit(cell):
            label = Label(names[column] if vcsv else label.name, *unit)
        elif cell.lower() == "sequence":
            label = Label("Sequence")
        elif cell and cell.lower() not in _FILLERS and not is_number(cell):
            label = Label(label.name, cell.strip("()[] "))
        labels[column] = label
    return labels


def is_step(row: Row) -> bool:
    """Whether this is the line with which LTspice opens each run of a stepped simulation."""
    return bool(row) and " ".join(row[:2]).startswith("Step Information")


def _rejoined(row: Row, width: int, separator: str) -> Row:
    """Mend names that the separator cut: `V(a,b)` between commas, or `Time (ms)` between blanks."""
    if separator == " " and row[0] in ("#", "%", ";"):
        row = row[1:]
    cells: Row = []
    for cell in row:
        unclosed = bool(cells) and cells[-1].count("(") > cells[-1].count(")")
        belongs = (
            separator == " "
            and len(row) > width
            and (cell[:1] in "([" or cell in ("X", "Y") or cell.isdigit())
        )
        if cells and (unclosed or belongs):
            cells[-1] += separator + cell
        else:
            cells.append(cell)
    return cells


def _name_and_unit_rows(header: Sequence[Row], columns: Sequence[int]) -> tuple[Row, Row]:
    def cells(row: Row) -> list[str]:
        return [row[column] for column in columns if column < len(row) and row[column]]

    def is_unit(cell: str) -> bool:
        return bool(si_unit(cell) or cell.lower() in _FILLERS or re.fullmatch(r"[(\[].*[)\]]", cell))

    rows = [row for row in header if cells(row)]
    # A remark may stand between the names and the numbers.
    remarks = 0
    for row in reversed(rows[1:]):
        if not (row[0].startswith(COMMENTS) or len(row) == 1 < len(columns)) or all(map(is_unit, cells(row))):
            break
        remarks += 1
    if remarks and len(above := cells(rows[-1 - remarks])) == len(columns) and read_label(above[0]).unit:
        del rows[-remarks:]
    units: Row = []
    # Rigol puts the start and the increment at the end of the line of units.
    words = [cell for cell in cells(rows[-1]) if not is_number(cell)] if rows else []
    under_names = len(rows) > 1 and len(cells(rows[-2])) >= len(words) and not _SETTING.match(rows[-2][0])
    if words and (all(map(is_unit, words)) or (under_names and is_unit(words[0]))):
        units = rows.pop()
    if not rows or _SETTING.match(cells(rows[-1])[0]):
        return [], units
    names = [cell if "=" not in cell or "(" in cell else "" for cell in rows[-1]]
    numbers = [cell for cell in cells(names) if is_number(cell)]
    is_title = len(cells(rows[-1])) == 1 < len(columns) and names[columns[0] :][:1] != [""]
    if is_title or not all(cell.isdigit() and len(cell) == 1 for cell in numbers):
        return [], units
    return names, units


def _vcsv_rows(lines: Sequence[str], width: int) -> tuple[Row, Row] | None:
    """Cadence's header: `;Version`, the names, `;X, Y`, the types, the quantities and the units."""
    header = [line.strip().replace('"', "") for line in lines if line.lstrip('" ').startswith(";")]
    header = [line for line in header if line.strip(";, \t")]
    if len(header) < 3 or not header[0].startswith(";Version"):
        return None
    rows = [[cell.strip() for cell in re.split(r"[,\t]?\s*;|[,\t]", line[1:])] for line in header[2:]]
    if any("Complex" in row or "Im" in row for row in rows):
        return None
    traces = [name.strip(", \t") for name in header[1][1:].split(";") if name.strip(", \t")]
    if 2 * len(traces) < width:
        traces = [name.strip() for name in header[1][1:].split(",")]
    units = max(reversed(rows), key=lambda row: sum(bool(si_unit(cell)) for cell in row))
    if len(units) > width:
        units = [cell for cell in units if cell]
    return [f"{name} {axis}" for name in traces for axis in "XY"], units
