"""How a procedure says which instruments it needs."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeVar, cast, overload

if TYPE_CHECKING:
    from labsuite.bench.bench import Bench

T = TypeVar("T")
U = TypeVar("U")


class OnBench(Protocol):
    @property
    def bench(self) -> "Bench": ...


class Role(Generic[T]):
    """An instrument that a procedure needs, declared as a class attribute.

    The bench file's instrument of the attribute's name plays it or, if there is none, the one named
    `instrument`; `channel` then picks a generator's output. `wiring` says where it is connected. An
    `optional` role is None on a bench where nothing plays it.
    """

    # `kind` is a class; mypy takes no protocol for type[T].
    @overload
    def __init__(
        self, kind: Callable[..., T], wiring: str, *, instrument: str = "", channel: int = 1
    ) -> None: ...
    @overload
    def __init__(
        self: "Role[U | None]",
        kind: Callable[..., U],
        wiring: str,
        *,
        instrument: str = "",
        channel: int = 1,
        optional: bool,
    ) -> None: ...
    def __init__(
        self,
        kind: Callable[..., Any],
        wiring: str,
        *,
        instrument: str = "",
        channel: int = 1,
        optional: bool = False,
    ) -> None:
        self.optional = optional
        self.kind = kind
        self.wiring = wiring
        self.instrument = instrument
        self.channel = channel

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, procedure: None, owner: type) -> Self: ...
    @overload
    def __get__(self, procedure: OnBench, owner: type) -> T: ...
    def __get__(self, procedure: OnBench | None, owner: type) -> Self | T:
        if procedure is None:
            return self
        bench = procedure.bench
        return cast(T, None if self.is_vacant(bench) else bench.role(self.kind, *self.player(bench)))

    def is_vacant(self, bench: "Bench") -> bool:
        return self.optional and not bench.plays(self.kind, *self.player(bench))

    def player(self, bench: "Bench") -> tuple[str, int]:
        """The name of the instrument that plays this role, and its channel."""
        if self.instrument and self.name not in bench.file.instruments:
            return self.instrument, self.channel
        return self.name, 1 if self.instrument else self.channel
