"""The everyday part of Lua 5.0, which TSP is: assignments, calls, arithmetic, lists, `if`, `for`, `while`.

Text is compiled to closures over one table of names. There are no function definitions, and no local scope.
"""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

from labsuite_sim.scpi.syntax import ScpiError

#: An expression gives a list, since a call may have no value or several.
Code = Callable[[], list[Any]]
_TOKEN = re.compile(
    r"""\s+|--[^\n]*|("[^"\n]*"|'[^'\n]*'|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\w+|[=~<>]=|\.\.|.)""",
    re.A | re.S,
)
_CONSTANTS = {"true": True, "false": False, "nil": None}
_ENDS = ("end", "else", "elseif", "")
_MOST_ROUNDS = 200_000
_UNARY = 6
#: How tightly each operator binds, and what it does.
_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Any]]] = {
    "or": (1, lambda a, b: b),
    "and": (2, lambda a, b: b),
    "<": (3, operator.lt),
    ">": (3, operator.gt),
    "<=": (3, operator.le),
    ">=": (3, operator.ge),
    "==": (3, operator.eq),
    "~=": (3, operator.ne),
    "..": (4, lambda a, b: text_of(a) + text_of(b)),
    "+": (5, lambda a, b: float(a) + float(b)),
    "-": (5, lambda a, b: float(a) - float(b)),
    "*": (6, lambda a, b: float(a) * float(b)),
    "/": (6, operator.truediv),
    "^": (7, math.pow),
}


def type_of(value: object) -> str:
    kinds = {type(None): "nil", bool: "boolean", int: "number", float: "number", str: "string", dict: "table"}
    return next((name for kind, name in kinds.items() if isinstance(value, kind)), "function")


def text_of(value: object) -> str:
    match type_of(value):
        case "nil":
            return "nil"
        case "table" | "function" as kind:
            return f"{kind}: 0"
        case "number":
            return f"{value:.14g}"
    return str(value).lower() if isinstance(value, bool) else str(value)[:10_000]


def library() -> dict[Any, Any]:
    """A new table of global names, with the little that it has of Lua's own library."""

    def following(table: dict[Any, Any], key: object = None) -> tuple[object, ...]:
        keys = [None, *table]
        rest = keys[keys.index(key) + 1 :]
        return (rest[0], table.get(rest[0])) if rest else (None,)

    def length(table: dict[Any, Any]) -> int:
        return next(index for index in range(len(table) + 1) if index + 1 not in table)

    names: dict[Any, Any] = {
        "type": type_of,
        "tostring": text_of,
        "tonumber": float,
        "next": following,
        "getmetatable": lambda table: (None,),
        "math": {"abs": abs, "floor": math.floor, "sqrt": math.sqrt, "exp": math.exp, "log10": math.log10},
        "table": {"getn": length, "insert": lambda table, value: table.update({length(table) + 1: value})},
    }
    names["_G"] = names
    return names


def run(text: str, names: dict[Any, Any]) -> None:
    """Raises `ScpiError`: -285, with nothing done, for bad syntax, and -286 for a statement that fails."""
    try:
        compiler = _Compiler(text, names)
        program = compiler.block()
        compiler.expect("")
        program()
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ScpiError(-286, f"TSP Runtime error: {type(error).__name__}") from None


def _one(code: Code) -> Any:
    return next(iter(code()), None)


def _holds(code: Code) -> bool:
    return (value := _one(code)) is not None and value is not False


class _Compiler:
    def __init__(self, text: str, names: dict[Any, Any]) -> None:
        self._tokens = ["", *reversed([token for token in _TOKEN.findall(text) if token])]
        self._names = names
        self._rounds = 0

    def accept(self, token: str) -> bool:
        if found := self._tokens[-1] == token:
            del self._tokens[max(len(self._tokens) - 1, 1) :]
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self._syntax_error()

    def _syntax_error(self) -> ScpiError:
        near = re.sub(r"[^ !#-~]", "?", self._tokens[-1][:20]) or "the end"
        return ScpiError(-285, f"TSP Syntax error near {near}")

    def _name(self) -> str:
        if not self._tokens[-1].isidentifier() or self._tokens[-1] in ("function", *_ENDS):
            raise self._syntax_error()
        return self._tokens.pop()

    def block(self) -> Callable[[], None]:
        statements = []
        while self._tokens[-1] not in _ENDS:
            if not self.accept(";"):
                statements.append(self._statement())

        def run_all() -> None:
            self._rounds += 1
            if self._rounds > _MOST_ROUNDS:  # a real one would hang until it is cleared
                raise ScpiError(-286, "TSP Runtime error: the loop does not end")
            for statement in statements:
                statement()

        return run_all

    def _body(self) -> Callable[[], None]:
        self.expect("do")
        body = self.block()
        self.expect("end")
        return body

    def _statement(self) -> Callable[[], object]:
        if self.accept("if"):
            return self._branches()
        if self.accept("for"):
            return self._count()
        if self.accept("while"):
            condition, body = self._expression(), self._body()
            return lambda: [body() for _ in iter(lambda: _holds(condition), False)]
        self.accept("local")
        code, place = self._path()
        if not place:
            return code
        places = [place]
        while self.accept(",") and (place := self._path()[1]):
            places.append(place)
        self.expect("=")
        values = self._list()

        def assign() -> None:
            for (table, key), value in zip(places, values() + [None] * len(places), strict=False):
                _one(table)[_one(key)] = value

        return assign

    def _branches(self) -> Callable[[], None]:
        condition = self._expression()
        self.expect("then")
        body = self.block()
        if self.accept("elseif"):
            other = self._branches()
        else:
            self.accept("else")
            other = self.block()
            self.expect("end")
        return lambda: body() if _holds(condition) else other()

    def _count(self) -> Callable[[], None]:
        name = self._name()
        self.expect("=")
        bounds, body = self._list(), self._body()

        def count() -> None:
            first, last, step = [*bounds(), 1.0][:3]
            for index in range(math.floor((last - first) / step) + 1):
                self._names[name] = first + index * step
                body()

        return count

    def _list(self, end: str | None = None) -> Code:
        """Only the last expression of a list keeps all its values."""
        if end and self.accept(end):
            return list
        codes = [self._expression()]
        while self.accept(","):
            codes.append(self._expression())
        if end:
            self.expect(end)
        return lambda: [*map(_one, codes[:-1]), *codes[-1]()]

    def _expression(self, above: int = 0) -> Code:
        left = self._operand()
        while _OPERATORS.get(self._tokens[-1], (0,))[0] > above:
            sign = self._tokens.pop()
            left = self._binary(sign, left, self._expression(_OPERATORS[sign][0] - (sign == "^")))
        return left

    def _binary(self, sign: str, left: Code, right: Code) -> Code:
        def value() -> list[Any]:
            first = _one(left)
            if sign in ("and", "or") and _holds(lambda: [first]) == (sign == "or"):
                return [first]
            return [_OPERATORS[sign][1](first, _one(right))]

        return value

    def _operand(self) -> Code:
        token = self._tokens[-1]
        if token in ("-", "not"):
            self._tokens.pop()
            inner = self._expression(_UNARY)
            return lambda: [-_one(inner) if token == "-" else not _holds(inner)]
        if self.accept("("):
            inner = self._list(")")
            return lambda: [_one(inner)]
        if self.accept("{"):
            items = self._list("}")
            return lambda: [dict(enumerate(items(), 1))]
        if token in _CONSTANTS or re.match(r"""\.?\d|["'].""", token):
            self._tokens.pop()
            quoted = token[0] in "\"'"
            value = _CONSTANTS[token] if token in _CONSTANTS else token[1:-1] if quoted else float(token)
            return lambda: [value]
        return self._path()[0]

    def _path(self) -> tuple[Code, tuple[Code, Code] | None]:
        """Such as `smua.measure.i()`. Unless it ends in a call, its table and key come too."""
        place: tuple[Code, Code] | None
        code = _entry(*(place := (_constant(self._names), _constant(self._name()))))
        while True:
            if self.accept("."):
                code = _entry(*(place := (code, _constant(self._name()))))
            elif self.accept("["):
                code = _entry(*(place := (code, self._list("]"))))
            elif self.accept("("):
                code, place = _call(code, self._list(")")), None
            else:
                return code, place


def _constant(value: object) -> Code:
    return lambda: [value]


def _entry(table: Code, key: Code) -> Code:
    return lambda: [_one(table).get(_one(key))]


def _call(function: Code, arguments: Code) -> Code:
    def call() -> list[Any]:
        result = _one(function)(*arguments())
        return list(result) if isinstance(result, tuple) else [] if result is None else [result]

    return call
