"""What the guards share: ramps, and turning off against all odds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from labsuite.bench.station import Station
from labsuite.errors import InputError
from labsuite.instruments.clock import Clock
from labsuite.values.limits import Limit
from labsuite.values.measured import Estimate
from labsuite.values.units import parse_quantity

_RAMP_DWELL = 0.01
_DEFAULT_STEPS = 10
_ATTEMPTS = 3


class Supervisor(Protocol):
    """What a guard asks of its bench."""

    clock: Clock

    def before_turning_on(self, station: Station) -> None: ...

    def before_turning_off(self, station: Station) -> None: ...

    def show_output(self, name: str, state: str) -> None: ...


class Output(ABC):
    """Something that can drive a pin of the chip."""

    def __init__(self, bench: Supervisor, station: Station, name: str) -> None:
        self._bench = bench
        self._station = station
        self._name = name
        self._on = False

    @abstractmethod
    def _found_on(self) -> bool:
        """Ask the instrument."""

    @abstractmethod
    def _turn_off(self, gently: bool) -> None:
        """Raises unless the output is off afterwards."""

    def _estimate(self, quantity: str, value: float) -> Estimate:
        accuracy = self._station.driver.accuracy(quantity, value)
        return accuracy.of(value) if accuracy else Estimate(value)

    def _force_off(self) -> None:
        """Turning off is safe to repeat. The last attempt skips the ramp, in case that is what fails."""
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                self._turn_off(gently=attempts_left > 0)
                break
            except Exception:
                if not attempts_left:
                    self._bench.show_output(self._name, "unknown")
                    raise
        self._on = False
        self._bench.show_output(self._name, "off")

    def _largest_step(self, limit: Limit, move: float) -> float:
        if self._station.entry.ramp is None:
            reach = max(abs(limit.low), abs(limit.high))
            return (reach if math.isfinite(reach) else abs(move)) / _DEFAULT_STEPS
        step = parse_quantity(self._station.entry.ramp, limit.unit)
        if step <= 0:
            raise InputError("ramp must be above zero")
        return step

    def _ramp(self, start: float, target: float, limit: Limit, apply: Callable[[float], None]) -> None:
        move = target - start
        step = self._largest_step(limit, move)
        count = max(1, math.ceil(abs(move) / step - 1e-9)) if step else 1
        for index in range(1, count):
            # A level found at the instrument may lie outside the limits; none that is sent does.
            apply(limit.nearest(float(f"{start + move * index / count:.12g}")))
            self._bench.clock.sleep(_RAMP_DWELL)
        apply(target)
