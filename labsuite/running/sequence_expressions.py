"""Works out the expressions of a sequencer's file. They are never run as Python."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from pymeasure.experiment.sequencer import SequenceHandler

from labsuite.errors import InputError
from labsuite.values.ranges import MOST_VALUES

#: For a whole file. A value counts again at each step of a calculation.
_MOST_IN_ALL = 5 * MOST_VALUES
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


class Calculator:
    """It finds the size of each result first, so that a wrong number cannot fill the memory."""

    def __init__(self) -> None:
        self._made = 0.0

    def value_of(self, text: str) -> Any:
        with np.errstate(all="ignore"):
            return self._evaluate(ast.parse(text.strip(), mode="eval").body)

    def _evaluate(self, node: ast.expr) -> Any:
        evaluate = self._evaluate
        match node:
            case ast.Constant(value):
                return value
            case ast.List(items) | ast.Tuple(items):
                return [evaluate(item) for item in items]
            case ast.Name(name) if name in SequenceHandler.SAFE_FUNCTIONS:
                return SequenceHandler.SAFE_FUNCTIONS[name]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return self._call(_OPERATORS[type(sign)], evaluate(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return self._call(_OPERATORS[type(sign)], evaluate(left), evaluate(right))
            case ast.Subscript(whole, ast.Slice(lower, upper, step)):
                return evaluate(whole)[slice(*(end and evaluate(end) for end in (lower, upper, step)))]
            case ast.Call(ast.Name() as function, arguments, keywords):
                options = {str(keyword.arg): evaluate(keyword.value) for keyword in keywords}
                return self._call(evaluate(function), *map(evaluate, arguments), **options)
        raise InputError(f"{ast.unparse(node)} is not a number, a list or one of the sequencer's functions")

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        size = _size_of_result(function, *arguments, **options)
        if not size <= MOST_VALUES:
            raise InputError(f"a list holds at most {MOST_VALUES:,} values")
        self._made += max(size, 0)
        if self._made > _MOST_IN_ALL:
            raise InputError(f"one file may calculate at most {_MOST_IN_ALL:,} values")
        return function(*arguments, **options)


def _size_of_result(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> float:
    given = [*arguments, *options.values()]
    sizes = [_size(each) for each in given]
    if function in (range, np.arange):
        ends = dict(zip(("start", "stop", "step") if given[1:] else ("stop",), arguments, strict=False))
        ends |= options
        start, stop = (ends.get("start", 0), ends["stop"]) if "stop" in ends else (0, ends.get("start", 0))
        return float((stop - start) / ends.get("step", 1))
    if function is np.linspace:
        return math.prod(sizes) * float(options.get("num", arguments[2] if arguments[2:] else 50))
    if function is operator.mod and isinstance(given[0], str | bytes):
        raise InputError("% works on numbers, and not on text")
    repeats = [each for each in given if isinstance(each, int | np.integer)]
    if function is operator.mul and repeats and any(isinstance(e, list | tuple | str | bytes) for e in given):
        return max(sizes) * float(repeats[0])
    # A column and a row give a whole table.
    is_table = any(isinstance(each, list | np.ndarray) and len(each) and np.ndim(each[0]) for each in given)
    return math.prod(sizes) if is_table else max(sizes, default=1)


def _size(value: object) -> int:
    if isinstance(value, list | tuple):
        return sum(map(_size, value)) or 1
    return len(value) if isinstance(value, range | str | bytes) else getattr(value, "size", 1)
