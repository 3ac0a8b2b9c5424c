"""No pin is driven above its supply rail, because it would feed the chip through its pad."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from labsuite.errors import LimitError
from labsuite.values.units import format_quantity

_WAY_OUT = (
    "If the pin is made for that, or is a rail of its own, give it above_supply = true in the bench file"
)


class Terminal(Protocol):
    """What the rule needs of a guard."""

    _name: str
    _on: bool

    @property
    def _may_exceed_supply(self) -> bool: ...

    def _voltages(self) -> Sequence[float]:
        """Those that it is set to give now."""

    def _stay_within(self, volts: float) -> None:
        """A current source takes this as the most for its compliance."""


#: The voltages of each guard. A plain instrument may have several levels, each under its name.
_Plan = dict[Terminal, dict[str, list[float]]]


class Rails:
    def __init__(self) -> None:
        #: Every guard of the bench, and the one that powers the chip.
        self.terminals: list[Terminal] = []
        self.supply: Terminal | None = None
        self._planned: _Plan | None = None
        self._held: set[Terminal] = set()

    def rail_of(self, pin: Terminal) -> Terminal | None:
        """The guard whose level bounds that pin, if any does."""
        return None if pin is self.supply or pin._may_exceed_supply else self.supply

    def ceiling(self, pin: Terminal) -> float:
        """The most volts, of either sign, that the pin's rail allows now."""
        level = self._level_of_rail(pin)
        return math.inf if level is None else abs(level)

    def lowers(self, rail: Terminal, volts: float) -> bool:
        """Whether that level would lower a rail whose pins are driven."""
        return bool(self._driven_from(rail)) and any(abs(volts) < abs(each) for each in rail._voltages())

    def require(self, changed: Terminal, voltages: Sequence[float]) -> None:
        """Raise `LimitError` unless a pin or a rail may go to these voltages now."""
        if (level := self._level_of_rail(changed)) is not None:
            _require(changed, voltages, level)
        for pin in self._driven_from(changed) if voltages else ():
            _require(pin, pin._voltages(), max(voltages, key=abs))

    @contextmanager
    def moving(self, changed: Terminal, voltages: Sequence[float]) -> Iterator[None]:
        """Around a change of level. A compliance comes down before its rail does, and goes up after it."""
        self.require(changed, voltages)
        pins, target = self._driven_from(changed) if voltages else [], max(map(abs, voltages), default=0.0)
        for pin in pins:
            pin._stay_within(min(target, self.ceiling(pin)))
        yield
        for pin in pins:
            pin._stay_within(target)

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Collect the levels that guards `check`, and then refuse a pin that would lie above its rail."""
        outer = self._planned, self._held
        planned: _Plan = {}
        self._planned, self._held = planned, (held := set[Terminal]())
        try:
            yield
        finally:
            self._planned, self._held = outer
        for pin, own in planned.items():
            if (rail := self.rail_of(pin)) and rail in planned:
                levels = [(min if pin in held else max)(each, key=abs) for each in planned[rail].values()]
                _require(pin, [volts for each in own.values() for volts in each], max(levels, key=abs))

    def plan(self, terminal: Terminal, voltages: Sequence[float], name: str = "") -> None:
        if self._planned is not None and voltages:
            self._planned.setdefault(terminal, {}).setdefault(name, []).extend(voltages)

    def hold(self, pin: Terminal) -> None:
        """Say that the pin stays on at every planned level of its rail, and not only at the highest."""
        self._held.add(pin)

    def _driven_from(self, rail: Terminal) -> list[Terminal]:
        return [pin for pin in self.terminals if pin._on and self.rail_of(pin) is rail]

    def _level_of_rail(self, pin: Terminal) -> float | None:
        """None if it is not known, as for a plain instrument whose level the run has not set."""
        rail = self.rail_of(pin)
        return max(rail._voltages(), key=abs, default=None) if rail else None


def _require(pin: Terminal, voltages: Sequence[float], rail: float) -> None:
    """With a supply that is zero or negative, a pin must lie between that supply and ground."""
    low, high = (rail, 0.0) if rail <= 0 else (-math.inf, rail)
    if beyond := [each for each in voltages if not (low <= each <= high or math.isclose(each, rail))]:
        worst = max(beyond, key=abs)
        level, supply = (format_quantity(each, "V", digits=9) for each in (worst, rail))
        raise LimitError(
            f"{pin._name} at {level} would lie {'above' if worst > 0 else 'beyond'} the supply at {supply}, "
            f"and would feed the chip through its pad. {_WAY_OUT}"
        )
