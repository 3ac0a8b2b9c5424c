"""Roles and parameters that several procedures share, as an object that a procedure declares."""

import copy
import logging
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

from labsuite.bench.role import Role
from labsuite.errors import unknown
from labsuite.values.estimate import Estimate
from labsuite.values.parameters import Field

if TYPE_CHECKING:
    from labsuite.bench.bench import Bench


class Host(Protocol):
    """What a measuring object needs of the procedure that it works for."""

    log: logging.Logger

    @property
    def bench(self) -> "Bench": ...

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def keep_finding(self, name: str, value: Estimate | float) -> None: ...


class Setup:
    """Declare one in a procedure, as `neuron = NeuronSetup()`, and its roles and parameters join the
    procedure's under their own names. A setup may declare other setups in the same way.

    A keyword gives a parameter another default, or replaces a parameter or a role. One that the procedure
    declares itself comes first. In a setup's methods, each has the running procedure's value.
    """

    #: The procedure that this setup works for.
    procedure: Host
    _members: ClassVar[dict[str, Field[Any] | Role[Any]]] = {}

    def __init_subclass__(cls) -> None:
        own = {name: each for name, each in vars(cls).items() if isinstance(each, Field | Role)}
        cls._members = own | {name: each for name, each in cls._members.items() if name not in own}
        for name in own:
            setattr(cls, name, property(lambda setup, name=name: getattr(setup.procedure, name)))  # type: ignore[misc]

    def __init__(self, **changes: object) -> None:
        self._declared = dict(self._members)
        for name, change in changes.items():
            if name not in self._members:
                raise unknown("parameter or role", name, self._members)
            self._declared[name] = _changed(self._members[name], change, name)

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        for key, member in self._declared.items():
            if key not in vars(owner):
                setattr(owner, key, member)

    def __get__(self, holder: object, owner: type) -> Self:
        if holder is None:
            return self
        vars(holder)[self._name] = bound = copy.copy(self)
        bound.procedure = holder.procedure if isinstance(holder, Setup) else holder  # type: ignore[assignment]
        return bound

    @property
    def bench(self) -> "Bench":
        return self.procedure.bench

    def check(self) -> None:
        """Refuse bad input with `InputError`. The runner calls this before the procedure's own `check`."""

    def shutdown(self) -> None:
        """The runner calls this after the procedure's own `shutdown`, however the run ends."""


def setups_of(holder: object) -> list[Setup]:
    """Those that a procedure declares, each after the setups that it declares itself."""
    cls = type(holder)
    names = dict.fromkeys(name for base in cls.__mro__ for name in vars(base))
    declared = [getattr(holder, name) for name in names if isinstance(getattr(cls, name, None), Setup)]
    return [each for setup in declared for each in (*setups_of(setup), setup)]


def _changed(member: Field[Any] | Role[Any], change: object, name: str) -> Field[Any] | Role[Any]:
    if isinstance(change, Role):
        change.name = name
    if isinstance(change, Field | Role):
        return change
    if isinstance(member, Role):
        raise TypeError(f"{name} is a role, so only another Role can replace it")
    field = copy.copy(member)
    field.value = field.default = member.convert(change)
    return field
