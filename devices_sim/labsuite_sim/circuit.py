"""What a chip model is given (the drives at its pins) and what it answers (currents and voltages)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labsuite import Wave

Samples = NDArray[np.float64]


@dataclass(frozen=True)
class Drive:
    """What one instrument applies to one pin: a DC `level` or, with a `wave`, a periodic voltage.

    `Drive()` is an output that is off. `compliance` limits the other quantity. The wiring fills in `since`,
    the clock time at which the drive began. `level` includes the source's own small error; `setting` is what
    the source was set to, where that differs.
    """

    kind: Literal["off", "voltage", "current"] = "off"
    level: float = 0.0
    _: KW_ONLY
    wave: Wave | None = None
    compliance: float = math.inf
    #: An ammeter in series: beyond this current it adds these ohms.
    overload: tuple[float, float] = (math.inf, 0.0)
    setting: float | None = None
    since: float = field(default=0.0, compare=False)

    @property
    def on(self) -> bool:
        return self.kind != "off"

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest value that it reaches."""
        return (self.level, self.level) if self.wave is None else (self.wave.low, self.wave.high)

    @property
    def set_span(self) -> tuple[float, float]:
        """The same without the source's own error, to compare with a bench's limits."""
        return self.span if self.setting is None else (self.setting, self.setting)

    def at(self, times: Samples) -> Samples:
        """Its value at clock times. At `since` a pulse or square rises, and a sine passes its middle."""
        wave = self.wave
        if wave is None or wave.shape == "dc":
            return np.full(times.shape, sum(self.span) / 2)
        phase = ((times - self.since) * wave.frequency) % 1.0
        if wave.shape == "sine":
            height = 0.5 + 0.5 * np.sin(2 * np.pi * phase)
        elif wave.shape == "ramp":
            height = phase
        else:
            duty = wave.width * wave.frequency if wave.shape == "pulse" and wave.width else 0.5
            height = (phase < duty).astype(float)
        return np.asarray(wave.low + (wave.high - wave.low) * height)


@dataclass(frozen=True, eq=False)
class Drives:
    """Every pin's drive, from clock time `since` until the next change; `drives[pin]` is off if never driven.

    It never changes and hashes by identity, so a model may cache its solution on it. A model with memory
    takes its starting state from `previous`.
    """

    pins: Mapping[str, Drive] = field(default_factory=dict)
    since: float = 0.0
    previous: "Drives | None" = field(default=None, repr=False)

    def __getitem__(self, pin: str) -> Drive:
        return self.pins.get(pin, _OFF)

    @cached_property
    def origin(self) -> "Drives":
        """The drives with which these levels began. A new compliance or range is nothing to the chip."""
        first = self
        while first.previous is not None and all(
            drive is (earlier := first.previous[pin]) or _applied(drive) == _applied(earlier)
            for pin, drive in self.pins.items()
        ):
            first = first.previous
            if "origin" in vars(first) and first.pins.keys() == self.pins.keys():
                return first.origin  # it has made the rest of this search already
        return first


def _applied(drive: Drive) -> object:
    return drive.kind, drive.level, drive.wave, drive.kind == "current" and drive.compliance


_OFF = Drive()


class Circuit(ABC):
    """A chip model. Only `current` is required.

    The wiring asks about the past as well as the present: a scope samples its record when the record is
    transferred. Each call gets the drives that held at the times in question.
    """

    @abstractmethod
    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        """The mean current into `pin` between two clock times, which may be equal."""

    def voltage(self, node: str, drives: Drives, times: Samples) -> Samples:
        """The voltage of `node` at ascending clock times, without the scope's noise.

        By default a node is a pin and shows its drive.
        """
        return drives[node].at(times)

    def landmarks(self, node: str, drives: Drives, start: float, stop: float) -> Samples:
        """A few clock times from `start` to `stop` that lie inside pulses of `node`, for the scope's trigger.

        Needed only for a pulse shorter than 1 % of its delay after the last change of a drive or
        `Wiring.mark`, or for a duty cycle below 1 %.
        """
        return np.empty(0)

    def changed(self, pin: str, drives: Drives) -> None:  # noqa: B027
        """Called when the drive of `pin` has changed, for a model that keeps a state of its own."""

    def pin_voltage(self, pin: str, drives: Drives, start: float, stop: float) -> float | None:
        """The mean voltage of a pin that a current source drives. With `None`, it is found from `current`."""
        return None

    def probed(self, node: str, ohms: float, farads: float) -> None:  # noqa: B027
        """Called when a scope's probe is put on `node`, for a model that feels the load."""

    def warming(self, time: float) -> float:
        """How many kelvin the chip has gained by a clock time. A drifting bench puts its own function here.

        It also keeps an attribute `temperature` up to date, if the model has one.
        """
        return 0.0
