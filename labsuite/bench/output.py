"""What the guards share: ramps, and turning off against all odds."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from labsuite.bench.rails import Rails
from labsuite.bench.station import Station
from labsuite.errors import InputError, NoAnswerError
from labsuite.instruments.clock import Clock
from labsuite.values.estimate import Estimate
from labsuite.values.limits import Limit
from labsuite.values.units import format_quantity, parse_quantity

log = logging.getLogger(__name__)
_RAMP_DWELL = 0.01
_DEFAULT_STEPS, _MOST_STEPS = 10, 100_000


class _Move(NamedTuple):
    """A change of level, with its times on the bench's clock."""

    start: float
    began: float
    ended: float


class Supervisor(Protocol):
    """What a guard asks of its bench."""

    rails: Rails

    @property
    def clock(self) -> Clock: ...

    def before_turning_on(self, station: Station, *, drives: bool = True) -> None: ...

    def will_drive(self, station: Station, level: str | None = None) -> None: ...

    def will_change(self, station: Station) -> None: ...

    def reached(self) -> None: ...

    def before_turning_off(self, station: Station) -> None: ...

    def show_output(self, name: str, state: str) -> None: ...


class Output(ABC):
    """Something that can drive a pin of the chip."""

    def __init__(self, bench: Supervisor, station: Station, name: str) -> None:
        self._bench = bench
        self._station = station
        self._name = name
        self._on = False
        self._seen_off = False
        self._allowed_above_supply = False
        self._last_moves: dict[str, _Move] = {}
        self._told_of_pulse = False

    @property
    def is_on(self) -> bool:
        """Whether it has been turned on, and not off again. The instrument is not asked."""
        return self._on

    def allow_above_supply(self, allowed: bool = True) -> None:
        """Do what `above_supply = true` does in the bench file. It is for a pin with no protection diode."""
        self._allowed_above_supply = allowed

    @property
    def _may_exceed_supply(self) -> bool:
        return self._allowed_above_supply or self._station.entry.above_supply

    @abstractmethod
    def _voltages(self) -> Sequence[float]:
        """Those that it is set to give now."""

    def _stay_within(self, volts: float) -> None:  # noqa: B027
        """A current source takes this as the most for its compliance."""

    @property
    def _known_off(self) -> bool:
        return self._seen_off and not self._on

    def _check_present(self) -> None:  # noqa: B027
        """Raise `InputError` if the instrument, now that it is connected, lacks this part."""

    def _can_be_on(self) -> bool:
        return True

    @abstractmethod
    def _restorer(self) -> Callable[[], None]:
        """What brings it from off back to its present state."""

    @abstractmethod
    def _found_on(self) -> bool:
        """Ask the instrument."""

    @abstractmethod
    def _turn_off(self, gently: bool) -> None:
        """Raises unless the output is off afterwards."""

    def _estimate(self, quantity: str, value: float) -> Estimate:
        accuracy = self._station.driver.accuracy(quantity, value)
        return accuracy.of(value) if accuracy else Estimate(value)

    def _force_off(self, attempts: int = 3, *, persist: bool = True) -> None:
        """Turning off is safe to repeat. The last of several attempts skips the ramp, in case that fails."""
        left = attempts
        while True:
            try:
                self._turn_off(gently=left > 1 or attempts == 1)
                break
            except Exception as error:
                # An exchange that got no answer has been repeated already, and other outputs are waiting.
                left = min(left - 1, persist) if isinstance(error, NoAnswerError) else left - 1
                if not left:
                    if self._on:
                        self._bench.show_output(self._name, "unknown")
                    raise
        self._on, self._seen_off = False, True
        self._bench.show_output(self._name, "off")

    def _largest_step(self, limit: Limit, move: float) -> float:
        if self._station.entry.ramp is None:
            reach = max(abs(limit.low), abs(limit.high))
            return (reach if math.isfinite(reach) else abs(move)) / _DEFAULT_STEPS
        step = parse_quantity(self._station.entry.ramp, limit.unit)
        if step <= 0:
            raise InputError("ramp must be above zero")
        return step

    def _check_ramp(self, limit: Limit, level: float) -> None:
        if _MOST_STEPS * (step := self._largest_step(limit, level)) < abs(level) < math.inf:
            raise InputError(
                f"{self._name}: a ramp to {format_quantity(level, limit.unit)} in steps of "
                f"{format_quantity(step, limit.unit)} is too slow, since a ramp has at most "
                f"{_MOST_STEPS:,} steps. Raise `ramp` in the bench file"
            )

    def _move(
        self, start: float, target: float, limit: Limit, apply: Callable[[float], None], name: str = ""
    ) -> None:
        """Ramp, and warn if that ends a pulse whose edges took longer than its top."""
        began, last = self._bench.clock.now(), self._last_moves.get(name)
        self._ramp(start, target, limit, apply)
        if start == target:
            return
        self._last_moves[name] = move = _Move(start, began, self._bench.clock.now())
        if last and last.start == target and not self._told_of_pulse:
            top, whole = began - last.ended, move.ended - last.began
            if whole > 2 * top:
                self._told_of_pulse = True
                log.warning(
                    "%s: a pulse to %s stayed at that level for %s, but took %s with its edges. Use a "
                    "generator for short pulses or, if the chip can stand it, a larger `ramp`",
                    self._name,
                    format_quantity(start, limit.unit),
                    *(format_quantity(each, "s", digits=2) for each in (top, whole)),
                )

    def _not_a_pulse(self) -> None:
        """The present level was visited to look at the chip, so leaving it soon is no cause for a warning."""
        self._last_moves.clear()

    def _ramp(self, start: float, target: float, limit: Limit, apply: Callable[[float], None]) -> None:
        move = target - start
        step = self._largest_step(limit, move)
        count = max(1, math.ceil(min(abs(move) / step - 1e-9, _MOST_STEPS))) if step else 1
        for index in range(1, count):
            # A level found at the instrument may lie outside the limits; none that is sent does.
            apply(limit.nearest(float(f"{start + move * index / count:.12g}")))
            self._bench.clock.sleep(_RAMP_DWELL)
        apply(target)
