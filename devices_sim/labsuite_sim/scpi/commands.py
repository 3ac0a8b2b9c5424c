"""How an instrument declares its commands: a `Setting` for a stored value, `@command` for the rest."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from labsuite_sim.scpi.syntax import Header, ScpiError, boolean, choice, number

T = TypeVar("T", bool, int, float, str)
F = TypeVar("F", bound=Callable[..., object])

_READERS: dict[object, Callable[[str], object]] = {
    float: number,
    int: lambda text: round(number(text)),
    bool: boolean,
}


@dataclass(frozen=True)
class Handler:
    """Runs one form of a command, given the device, the header's suffixes and the arguments."""

    header: Header
    query: bool
    run: Callable[[Any, tuple[int, ...], tuple[str, ...]], object]


def command(*patterns: str) -> Callable[[F], F]:
    """Make a method the handler of headers written as in a manual; a query's ends in `?`.

    The method gets the numeric suffixes (`CHANnel<1-4>`) and then the arguments, read as its annotations say:
    `float`, `int`, `bool`, or else text. It returns the reply, as a number, text or bytes. It goes before a
    `Setting` with the same header, so it can replace that setting's command and leave its query.
    """

    def mark(method: F) -> F:
        vars(method)["patterns"] = dict.fromkeys(patterns, ())
        return method

    return mark


def lookups(pattern: str, names: Iterable[str]) -> Callable[[F], F]:
    """One method for a header with each of `names` in place of `{}`. It gets that name first."""

    def mark(method: F) -> F:
        vars(method)["patterns"] = {pattern.format(name): (name,) for name in names}
        return method

    return mark


def method_handlers(name: str, method: Callable[..., object]) -> list[Handler]:
    parameters = list(inspect.signature(method, eval_str=True).parameters.values())[1:]
    any_number = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    required = sum(p.default is p.empty and p.kind is not p.VAR_POSITIONAL for p in parameters)
    readers = [_READERS.get(p.annotation, str) for p in parameters]

    def run(
        named: tuple[str, ...], device: object, suffixes: tuple[int, ...], arguments: tuple[str, ...]
    ) -> object:
        given = named + suffixes
        if not arguments and required <= len(given) <= len(parameters):  # most queries
            return getattr(device, name)(*given)
        _check_count(len(given) + len(arguments), required, math.inf if any_number else len(parameters))
        values = [readers[min(i, len(readers) - 1)](text) for i, text in enumerate(arguments, len(given))]
        return getattr(device, name)(*given, *values)

    return [
        Handler(Header(pattern), pattern.endswith("?"), partial(run, named))
        for pattern, named in vars(method)["patterns"].items()
    ]


class _Stored(Generic[T]):
    def __init__(
        self,
        pattern: str,
        default: T,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        choices: Sequence[str] = (),
    ) -> None:
        self.header = Header(pattern)
        self.default: T = default
        self.low, self.high, self.choices = low, high, choices

    def initial(self) -> object:
        return self.default

    def show(self, device: Any, value: T) -> object:
        """What the query answers."""
        return value

    def read(self, text: str) -> T:
        value: Any
        if text.upper() in ("DEF", "DEFAULT"):
            value = self.default
        elif isinstance(self.default, bool):
            value = boolean(text)
        elif isinstance(self.default, str):
            value = choice(text, *self.choices) if self.choices else text.strip("\"'")
        else:
            value = number(text, self.low, self.high)
            value = round(value) if isinstance(self.default, int) else value
        return type(self.default)(value)

    def handlers(self, name: str) -> list[Handler]:
        def write(device: object, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> None:
            _check_count(len(arguments), 1, 1)
            if suffixes:
                getattr(device, name)[suffixes[0]] = self.read(arguments[0])
            else:
                setattr(device, name, self.read(arguments[0]))

        def ask(device: object, suffixes: tuple[int, ...], arguments: tuple[str, ...]) -> object:
            _check_count(len(arguments), 0, 1)
            if arguments:
                return self.read(choice(arguments[0], "MINimum", "MAXimum", "DEFault"))
            held = getattr(device, name)
            return self.show(device, held[suffixes[0]] if suffixes else held)

        return [Handler(self.header, False, write), Handler(self.header, True, ask)]


class Setting(_Stored[T]):
    """A value with a command and a query, read as an attribute. `*RST` restores the default.

    The default gives the type. A number beyond `low` and `high` is error -222. `choices` are mnemonics such
    as `NORMal`, and the attribute holds the short form.
    """

    if TYPE_CHECKING:  # a reset puts the value on the instance

        def __get__(self, instance: object, owner: type | None = None) -> T: ...

        def __set__(self, instance: object, value: T) -> None: ...


class ChannelSetting(_Stored[T]):
    """A `Setting` with a suffix, as in `:CHANnel<1-4>:SCALe`. The attribute maps suffix to value."""

    def initial(self) -> object:
        return {suffix: self.default for node in self.header.nodes for suffix in node.suffixes}

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> dict[int, T]: ...


def declarations(owner: type) -> tuple[dict[str, _Stored[Any]], list[Handler]]:
    """A class's settings and handlers.

    Its methods go first, then its settings, then what every instrument has; a subclass goes before its base.
    """
    members = [item for base in owner.__mro__ for item in vars(base).items()]
    settings: dict[str, _Stored[Any]] = {}
    for name, member in members:
        if isinstance(member, _Stored):
            settings.setdefault(name, member)
    methods: list[Handler] = []
    everyday: list[Handler] = []
    for name, member in members:
        if inspect.isfunction(member) and hasattr(member, "patterns"):
            shared = (member.__module__ or "").startswith(f"{__package__}.")
            (everyday if shared else methods).extend(method_handlers(name, member))
    stored = [handler for name, setting in settings.items() for handler in setting.handlers(name)]
    return settings, methods + stored + everyday


def _check_count(count: int, least: int, most: float) -> None:
    if not least <= count <= most:
        raise ScpiError(-109 if count < least else -108)
