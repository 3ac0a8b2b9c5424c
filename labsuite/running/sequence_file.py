"""Reads a file of PyMeasure's sequencer. Its expressions are worked out, and never run as Python."""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymeasure.experiment.sequencer import SequenceHandler

from labsuite.errors import InputError, describe
from labsuite.formats.text_file import read_text
from labsuite.formats.toml_file import SIZE_LIMIT
from labsuite.values.ranges import MOST_VALUES

_LINE = re.compile(r'(-+) "(.*?)", "(.*)"')
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: lambda base, exponent: np.power(np.asarray(base, float), exponent),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Branch(NamedTuple):
    """A parameter's values, for each of which the branches below it run in turn."""

    name: str
    values: Sequence[object]
    below: list["Branch"]


def read_sequence(path: Path) -> list[Branch]:
    top: list[Branch] = []
    open_levels = [top]
    for number, line in enumerate(read_text(path, what="sequence", limit=SIZE_LIMIT).splitlines(), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        place = f"sequence {path}, line {number}"
        if not (match := _LINE.fullmatch(line.strip())):
            raise InputError(f'{place}: write it as - "Parameter", "[1, 2, 3]"')
        if len(match[1]) > len(open_levels):
            raise InputError(f"{place}: a level is missing above it")
        try:
            with np.errstate(all="ignore"):
                values = _evaluate(ast.parse(match[3].strip(), mode="eval").body)
        except Exception as error:  # numpy and ast have no common class
            raise InputError(f"{place}: cannot work out {match[3]!r}: {describe(error)}") from None
        if not isinstance(values, list | tuple | range | np.ndarray) or not 0 < len(values) <= MOST_VALUES:
            raise InputError(f"{place}: {match[3]!r} must give a list of 1 to {MOST_VALUES:,} values")
        del open_levels[len(match[1]) :]
        branch = Branch(match[2], values.tolist() if isinstance(values, np.ndarray) else list(values), [])
        open_levels[-1].append(branch)
        open_levels.append(branch.below)
    if not top:
        raise InputError(f"sequence {path} is empty")
    return top


def _evaluate(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.List(items) | ast.Tuple(items):
            return [_evaluate(item) for item in items]
        case ast.Name(name) if name in SequenceHandler.SAFE_FUNCTIONS:
            return SequenceHandler.SAFE_FUNCTIONS[name]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate(operand))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate(left), _evaluate(right))
        case ast.Subscript(whole, ast.Slice(lower, upper, step)):
            return _evaluate(whole)[slice(*(end and _evaluate(end) for end in (lower, upper, step)))]
        case ast.Call(ast.Name() as function, arguments, keywords):
            options = {str(keyword.arg): _evaluate(keyword.value) for keyword in keywords}
            return _evaluate(function)(*map(_evaluate, arguments), **options)
    raise InputError(f"{ast.unparse(node)} is not a number, a list or one of the sequencer's functions")


def walk(branches: Sequence[Branch]) -> Iterator[dict[str, object]]:
    """The points, in the order in which PyMeasure queues them."""
    for branch in branches:
        for value in branch.values:
            for inner in walk(branch.below) if branch.below else [{}]:
                yield {branch.name: value} | inner


def count(branches: Sequence[Branch]) -> int:
    return sum(len(branch.values) * (count(branch.below) or 1) for branch in branches)
