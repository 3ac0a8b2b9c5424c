"""The files of a folder, and the value that each was taken at: from its name, or from a table."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from labsuite.captures.cells import COMMENTS, is_number, sniff
from labsuite.captures.labels import read_label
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
                word = re.search(r"(?:^|[^A-Za-z0-9])([A-Za-z]+)[\W_]*$", stem[: match.start()])
                words.setdefault(key, set()).add(word[1].lower() if word else "")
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
    lines = [
        (number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith(COMMENTS)
    ]
    # File names would hide the separator from a reader that looks for numbers.
    separator = next(
        (
            mark
            for mark in "\t;,"
            if 2 * sum(mark in line for _, line in lines) > sum(bool(line.strip()) for _, line in lines)
        ),
        " ",
    )
    dialect = sniff([f"sep={separator}", *(line for _, line in lines)])
    rows = [(number, cells) for number, line in lines if len(cells := dialect.split(line)) > 1]
    known: dict[str, set[Path]] = {}
    for path in files:
        for spelling in (path.name, path.stem, str(path), os.path.relpath(path, table.parent)):
            known.setdefault(spelling.replace("\\", "/").casefold(), set()).add(path)

    def named(cell: str) -> set[Path]:
        return known.get(cell.replace("\\", "/").casefold(), set())

    hits = [column for _, cells in rows for column, cell in enumerate(cells) if named(cell)]
    if not hits:
        raise InputError(
            f"table of values {table} names none of the files; give rows such as `scope_1.csv, 10 nA`"
        )
    place = max(set(hits), key=hits.count)
    first = next(
        n
        for n, (_, cells) in enumerate(rows)
        if any(map(named, cells[place:][:1])) or any(map(is_number, cells))
    )
    header, rows = rows[first - 1][1] if first else [], [row for row in rows[first:] if len(row[1]) > place]
    settings = []
    for column in range(max(len(cells) for _, cells in rows)):
        cells = [
            (number, row[place], row[column]) for number, row in rows if column < len(row) and row[column]
        ]
        if column == place or not any(re.match(r"[-+−]?[.,]?[0-9]", cell) for _, _, cell in cells):
            continue
        label, values, units = read_label(header[column] if column < len(header) else ""), {}, set()
        for number, name, cell in cells:
            quantity = dialect.quantity(cell) or guess_quantity(cell)
            if quantity is None or len(named(name)) > 1 or named(name) & values.keys():
                fault = (
                    f"{cell!r} is not a number"
                    if quantity is None
                    else f"{name!r} is not one file's only row"
                )
                raise InputError(f"table of values {table}, line {number}: {fault}")
            units.add(quantity[1] or label.unit)
            values |= dict.fromkeys(
                named(name),
                quantity[0] if quantity[1] is not None else float(f"{quantity[0] * label.scale:.15g}"),
            )
        if len(units - {""}) > 1:
            raise InputError(f"table of values {table} mixes {' and '.join(sorted(units))} in one column")
        unit = max(units)
        name = re.sub(r"\W+", "_", label.name.lower()).strip("_") or _QUANTITIES.get(unit, f"value_{column}")
        settings.append(Setting(name, unit, values))
    if not settings:
        raise InputError(f"table of values {table} has no column of numbers")
    varied = [each for each in settings if len(set(each.values.values())) > 1] or settings
    return sorted(varied, key=lambda each: (each.unit != "A", not each.unit)), [
        cells[place] for _, cells in rows if not named(cells[place])
    ]
