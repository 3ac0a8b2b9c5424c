"""Reads PyMeasure's CSV results as if they were ours. It imports nothing that the file names."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from labsuite.errors import InputError
from labsuite.formats.text_file import read_text
from labsuite.store.columns import Cell, column_units, storable
from labsuite.store.hdf5 import write_hdf5
from labsuite.store.journal import Arrays, Note
from labsuite.values.presentation import Plot, view_to_json

log = logging.getLogger(__name__)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_UNIT = re.compile(rf"({_NUMBER}|\[{_NUMBER}(?:,{_NUMBER})*\])(?: ([^\s\d-]\S{{0,15}}))?")


def is_pymeasure_csv(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        head = file.read(200).replace(b"\0", b"")  # UTF-16 too
        return re.match(rb'[^\x21-\x7e]*"?# ?Procedure: ?<', head) is not None
    return False


def as_hdf5(path: Path) -> IO[bytes]:
    """A copy in memory. The file itself is never changed."""
    lines = re.split(r"\r\n|\r|\n", read_text(path, what="PyMeasure result", limit=1 << 32).lstrip())
    # A spreadsheet pads every line to one length, and quotes some cells.
    lines = [line.rstrip(",") for line in lines]
    start = next(
        (n for n, line in enumerate(lines) if line.strip() and not line.lstrip('"').startswith("#")), None
    )
    if start is None:
        raise InputError(f"{path} has PyMeasure's header, but no line of column names")
    labels = [label.strip() for label in _fields(lines[start])]
    if len(labels) == 1 and re.search("[;\t]", labels[0]):
        raise InputError(f"{path} is not divided by commas, as PyMeasure writes it; was it saved by Excel?")
    labels = [label + "_" * labels[:place].count(label) for place, label in enumerate(labels)]
    units = column_units(labels)
    opening = _opening(path, lines[:start], units)
    copy = io.BytesIO()
    with h5py.File(copy, "w") as file:
        write_hdf5(file, [(opening, {}), *_rows(path, lines, start + 1, list(units))])
    return copy


def _opening(path: Path, header: Sequence[str], units: dict[str, str]) -> Note:
    sections: dict[str, dict[str, tuple[Any, str]]] = {"Parameters:": {}, "Metadata:": {}}
    section = sections["Parameters:"]
    for line in header[1:]:
        text = (",".join(_fields(line)) if line.startswith('"') else line)[1:].strip()
        name, colon, value = (text + " ").partition(": ")
        if text in sections:
            section = sections[text]
        elif colon and text != "Data:":
            section[storable(name)] = _value(value.strip())
    parameters, metadata = sections.values()
    name = header[0].partition("<")[2].rsplit(">", 1)[0]
    return {
        "type": "start",
        "procedure": storable(name.rpartition(".")[2]),
        "chip": "",
        "simulated": False,
        "status": "finished",  # as PyMeasure takes it; its files do not say
        "start_time": datetime.fromtimestamp(path.stat().st_mtime).astimezone().isoformat(),
        "columns": units,
        "plots": [view_to_json(Plot(*list(units)[:2]))] if len(units) > 1 else [],
        "parameters": {key: value for key, (value, _) in parameters.items()},
        "parameter_units": {key: unit for key, (_, unit) in parameters.items()},
        "summary": {},
        "bench": {
            "origin": "PyMeasure",
            "seed": None,
            "versions": {},
            "metadata": {key: value for key, (value, _) in metadata.items()},
            "metadata_units": {key: unit for key, (_, unit) in metadata.items()},
        },
    }


def _value(text: str) -> tuple[Any, str]:
    if text.isascii():  # PyMeasure escapes everything else
        with suppress(UnicodeError):
            text = re.sub(
                r"\\(\\|[ntr]|x\w\w|u\w{4}|U\w{8})", lambda m: codecs.decode(m[0], "unicode_escape"), text
            )
    match = _WITH_UNIT.fullmatch(text)
    if not match or re.match(r"0\d", text):  # sample 007 is a name
        return {"True": True, "False": False}.get(text, storable(text)), ""
    return _cell(match[1]), match[2] or ""


def _cell(text: str) -> Cell:
    text = text.strip()
    if text in ("", "None", "True", "False"):
        return {"True": True, "False": False}.get(text)
    with suppress(ValueError):
        if "_" not in text:
            if text[0] + text[-1] == "[]":
                return [float(item) for item in text[1:-1].replace(",", " ").split()]
            return int(text) if re.fullmatch(r"[-+]?\d{1,18}", text) else float(text)
    return storable(text)


def _rows(path: Path, lines: list[str], first: int, names: list[str]) -> Iterator[tuple[Note, Arrays]]:
    if lines[-1].strip() and len(lines) > first:
        log.warning("%s does not end with a line break, so its last value may be cut short", path)
    with suppress(ValueError):
        if body := [line for line in lines[first:] if line.strip()]:
            table = np.loadtxt(body, delimiter=",", ndmin=2, comments=None)
            if table.shape[1] == len(names) and not (np.abs(table) > 2**53).any():
                yield {"type": "rows"}, dict(zip(names, table.T, strict=True))
                return
    pending = ""
    for number, line in enumerate(lines[first:], first + 1):
        pending += line
        goes_on = number < len(lines) and lines[number].startswith(" ")
        if goes_on and pending.count("[") > pending.count("]"):
            continue  # numpy breaks a long array over lines
        text, pending = pending, ""
        if text.strip() and not re.match(r"#(?![A-Z/0]+[!?]?(,|$))", text):  # #N/A is a cell, not a comment
            cells = _split(text, len(names))
            if len(cells) > len(names):
                raise InputError(f"{path}, line {number}: {len(cells)} values for {len(names)} columns")
            yield {"type": "row", "cells": dict(zip(names, map(_cell, cells), strict=False))}, {}


def _fields(line: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], strict=True))
    return line.split(",")


def _split(line: str, count: int) -> list[str]:
    """PyMeasure quotes nothing, so the commas of a list or a sentence look like those between cells."""
    if len(parts := _fields(line)) <= count:
        return parts
    cells: list[str] = []
    for part in parts:
        last = cells[-1] if cells else ""
        in_brackets = sum(map(last.count, "[({")) > sum(map(last.count, "])}"))
        in_sentence = part.startswith(" ") and isinstance(_cell(last), str)
        if in_brackets or in_sentence:
            cells[-1] += f",{part}"
        else:
            cells.append(part)
    return cells
