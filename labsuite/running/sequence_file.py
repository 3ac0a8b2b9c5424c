"""Reads a file of PyMeasure's sequencer."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labsuite.errors import InputError, describe
from labsuite.formats.text_file import read_text
from labsuite.formats.toml_file import SIZE_LIMIT
from labsuite.running.sequence_expressions import Calculator
from labsuite.values.ranges import MOST_VALUES

_LINE = re.compile(r'(-+) "(?>(.*?)", ")(.*)"')
_DEEPEST = 32


class Branch(NamedTuple):
    """A parameter's values, for each of which the branches below it run in turn."""

    name: str
    values: Sequence[object]
    below: list["Branch"]


def read_sequence(path: Path) -> list[Branch]:
    top: list[Branch] = []
    open_levels, calculator = [top], Calculator()
    for number, line in enumerate(read_text(path, what="sequence", limit=SIZE_LIMIT).splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        place = f"sequence {path}, line {number}"
        if not (match := _LINE.fullmatch(line.strip())):
            raise InputError(f'{place}: write it as - "Parameter", "[1, 2, 3]"')
        if len(match[1]) > len(open_levels):
            raise InputError(f"{place}: a level is missing above it")
        if len(match[1]) > _DEEPEST:
            raise InputError(f"{place}: a sequence has at most {_DEEPEST} levels")
        try:
            values = calculator.value_of(match[3])
        except Exception as error:  # numpy and ast have no common class
            raise InputError(f"{place}: cannot work out {match[3][:200]!r}: {describe(error)}") from None
        if not isinstance(values, list | tuple | range | np.ndarray) or not 0 < len(values) <= MOST_VALUES:
            raise InputError(f"{place}: {match[3][:200]!r} must give a list of 1 to {MOST_VALUES:,} values")
        del open_levels[len(match[1]) :]
        branch = Branch(match[2], values.tolist() if isinstance(values, np.ndarray) else list(values), [])
        open_levels[-1].append(branch)
        open_levels.append(branch.below)
    if not top:
        raise InputError(f"sequence {path} is empty")
    return top


def walk(branches: Sequence[Branch]) -> Iterator[dict[str, object]]:
    """The points, in the order in which PyMeasure queues them."""
    for branch in branches:
        for value in branch.values:
            for inner in walk(branch.below) if branch.below else [{}]:
                yield {branch.name: value} | inner


def count(branches: Sequence[Branch]) -> int:
    return sum(len(branch.values) * (count(branch.below) or 1) for branch in branches)
