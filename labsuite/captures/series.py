"""The files of a folder, and the value that each was taken at: from its name, or from a table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from labsuite.captures.cells import COMMENTS, MISSING, Dialect, is_number, sniff
from labsuite.captures.labels import read_label
from labsuite.captures.table import naming
from labsuite.errors import InputError
from labsuite.formats.text_file import read_text
from labsuite.values.units import guess_quantity

# What lies beside captures and is none: pictures, documents, scripts, set-ups and a simulator's inputs.
_NO_CAPTURE = re.compile(
    r"(?i)^[.~]|^readme|^thumbs\.db$|\.(png|jpe?g|bmp|tiff?|svg|pdf|md|html?|docx?|py|m|ipynb|ini|set|stp|log|asc|net|cir|json|toml|op\.raw|wfm\.bin)$"
)
# A hyphen after a word only separates; `1p5nA` and `1,5nA` are 1.5 nA, and `m5nA` or `neg5nA` is negative.
_IN_NAME = re.compile(
    r"(?P<sign>(?<![^\W_])(?:[-−]|m|neg|minus))?(?P<number>[0-9]+(?:[.,p][0-9]+)?(?:e-?[0-9]+)?) ?"
    r"(?P<unit>[fpnuµμmk]?[AV]|[fpnuµμ][av]|mv|[mkM]?Hz|[pnuµμm]s|[fpn]F)(?![a-zA-Z])"
)
_QUANTITIES = {"A": "current", "V": "voltage", "Hz": "input_frequency", "s": "duration", "F": "capacitance"}


@dataclass(frozen=True)
class Setting:
    """What was varied from file to file."""

    name: str
    unit: str
    values: dict[Path, float]


def capture_files(paths: Sequence[Path], but: Collection[Path] = ()) -> list[Path]:
    """The files named, and those directly in the folders named, in natural order."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        try:
            inside = [
                each for each in path.iterdir() if not each.is_dir() and not _NO_CAPTURE.search(each.name)
            ]
        except OSError as error:
            raise InputError(f"folder {path} cannot be read: {error.strerror}") from None
        if not (inside := [each for each in inside if each.resolve() not in {b.resolve() for b in but}]):
            raise InputError(f"folder {path} holds no captures; its own folders are not searched")
        files += sorted(
            inside, key=lambda each: re.sub(r"[0-9]+", lambda n: n[0].zfill(20), each.name.lower())
        )
    return list(dict.fromkeys(files))


def settings_in_names(files: Sequence[Path]) -> list[Setting]:
    """Each quantity that differs between the names, as in `bias_10nA.csv`; a current comes first."""
    found: dict[tuple[str, int], dict[Path, float]] = {}
    words: dict[tuple[str, int], set[str]] = {}
    for path in files:
        stem, seen = path.stem if re.fullmatch(r"\.[A-Za-z]\w*", path.suffix) else path.name, []
        for match in _IN_NAME.finditer(stem):
            unit = re.sub(r"[av]$", lambda letter: letter[0].upper(), match["unit"])
            if quantity := guess_quantity(re.sub("[,p]", ".", match["number"]) + unit):
                seen.append(quantity[1])
                key = quantity[1], seen.count(quantity[1])
                found.setdefault(key, {})[path] = -quantity[0] if match["sign"] else quantity[0]
                before = re.search(r"(?:^|[^A-Za-z0-9])([A-Za-z]+)[\W_]*$", stem[: match.start()])
                words.setdefault(key, set()).add(before[1].lower() if before else "")
    settings: list[Setting] = []
    for key, values in sorted(found.items(), key=lambda item: (-len(item[1]), item[0][0] != "A")):
        if len(set(values.values())) > 1 and 2 * len(values) >= len(files):
            word, kind = words[key].pop() if len(words[key]) == 1 else "", _QUANTITIES[key[0]]
            name = f"{word}_{kind}" if word and word not in kind.split("_") and len(word) > 1 else kind
            settings.append(
                Setting(name + "_2" * any(each.name == name for each in settings), key[0], values)
            )
    return settings


def settings_in_table(table: Path, files: Sequence[Path]) -> tuple[list[Setting], list[str]]:
    """From a column of file names and columns of values; and the names that match no file."""
    text = read_text(table, what="table of values", limit=10_000_000)
    lines = {
        n: line
        for n, line in enumerate(text.split("\n"), 1)
        if re.search(r"\w", line) and not line.startswith(COMMENTS)
    }
    # File names would hide the separator from a reader that looks for numbers.
    marks = (mark for mark in "\t;|," if 2 * sum(mark in line for line in lines.values()) > len(lines))
    dialect = sniff([f"sep={next(marks, ' ')}", *lines.values()])
    rows = {number: cells for number, line in lines.items() if len(cells := dialect.split(line)) > 1}
    known: dict[str, set[Path]] = {}
    for path in files:
        for spelling in (path.name, path.stem, str(path), f"{path.parent.name}/{path.name}"):
            known.setdefault(_spelt(spelling), set()).add(path)
    hits = [column for cells in rows.values() for column, cell in enumerate(cells) if _spelt(cell) in known]
    with naming(f"table of values {table}"):
        if not hits:
            raise InputError("it names none of the files; give rows such as `scope_1.csv, 10 nA`")
        place, width = max(set(hits), key=hits.count), max(map(len, rows.values()))
        rows = {number: cells + [""] * (width - len(cells)) for number, cells in rows.items()}
        first = next(
            n for n, cells in rows.items() if _spelt(cells[place]) in known or any(map(is_number, cells))
        )
        header = [[""] * width, *(cells for number, cells in rows.items() if number < first)][-1]
        rows = {number: cells for number, cells in rows.items() if number >= first and cells[place]}
        paths = {number: known.get(_spelt(cells[place]), set()) for number, cells in rows.items()}
        settings = [
            _setting(
                header[column], {number: cells[column] for number, cells in rows.items()}, paths, dialect
            )
            for column in range(width)
            if column != place
            and any(re.match(r"[-+−]?[.,]?[0-9]", cells[column]) for cells in rows.values())
            and not re.search(r"(?i)date|note|comment", header[column])
        ]
        if not settings:
            raise InputError("it has no column of numbers")
    varied = [each for each in settings if len(set(each.values.values())) > 1] or settings
    # Beside quantities with units, a bare number is a count or a label.
    varied = sorted([each for each in varied if each.unit] or varied[:1], key=lambda each: each.unit != "A")
    return varied, [cells[place] for number, cells in rows.items() if not paths[number]]


def _spelt(name: str) -> str:
    return name.replace("\\", "/").casefold()


def _setting(heading: str, cells: dict[int, str], paths: dict[int, set[Path]], dialect: Dialect) -> Setting:
    """One column of a table of values; `cells` and `paths` are by line."""
    label, units = read_label(heading), {""}
    values: dict[Path, float] = {}
    for number, cell in cells.items():
        if not cell or cell.lower() in MISSING:
            continue
        if (quantity := dialect.quantity(cell) or guess_quantity(cell)) is None:
            raise InputError(f"line {number}: {cell!r} is not a number")
        if len(paths[number]) > 1 or paths[number] & values.keys():
            raise InputError(f"line {number}: its file is named twice, or two files have that name")
        value, unit = quantity
        units.add(unit or label.unit)
        values |= dict.fromkeys(
            paths[number], float(f"{value * label.scale:.15g}") if unit is None else value
        )
    if len(units) > 2:
        raise InputError(f"it mixes {' and '.join(sorted(units - {''}))} in one column")
    name = re.sub(r"\W+", "_", label.name.lower()).strip("_")
    return Setting(
        name if len(name) > 1 else _QUANTITIES.get(max(units), name or "value"), max(units), values
    )
