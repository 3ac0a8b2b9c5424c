"""What a driver offers in order to play a role. Values are in SI units.

A procedure calls meters directly. It reaches what can drive a pin only through a guard in `labsuite.bench`.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from labsuite.values.estimate import Estimate
from labsuite.values.measured import Waveform


@runtime_checkable
class SourceDriver(Protocol):
    """A DC source. A value that it cannot produce raises; nothing is clipped."""

    @property
    def sources(self) -> Literal["voltage", "current"]:
        """Set as a class attribute."""

    def get_level(self) -> float:
        """The level that the instrument is set to, whether or not its output is on."""

    def set_level(self, level: float) -> None:
        """One step; the bench makes the ramps."""

    def set_compliance(self, limit: float) -> None:
        """Limit the other quantity (a voltage source's current) to `limit` or less."""

    def get_output(self) -> bool:
        """Ask the instrument whether its output is on."""

    def set_output(self, on: bool) -> None:
        """Switch the output, and change nothing else."""


@dataclass(frozen=True)
class Wave:
    """A periodic voltage, as an unloaded pin sees it. `width` is a pulse's time at `high`."""

    shape: Literal["sine", "square", "pulse", "ramp", "dc"]
    frequency: float
    low: float
    high: float
    width: float | None = None


@runtime_checkable
class GeneratorDriver(Protocol):
    """A waveform generator with channels numbered from 1."""

    @property
    def wave_channels(self) -> int:
        """Set as a class attribute."""

    def set_wave(self, channel: int, wave: Wave) -> None:
        """On the way from the old wave to the new, the output stays within the span of the two."""

    def get_wave_output(self, channel: int) -> bool:
        """Ask the instrument whether that output is on."""

    def set_wave_output(self, channel: int, on: bool) -> None:
        """Switch that output, and change nothing else."""


@runtime_checkable
class Ammeter(Protocol):
    """Reads mean current."""

    def configure_ammeter(self, *, nplc: float = 1.0, full_scale: float | None = None) -> None:
        """Correct the zero, and integrate over `nplc` mains cycles; without `full_scale`, autorange."""

    def read_current(self, count: int = 1) -> Estimate:
        """The mean of `count` readings, positive out of the source's HI terminal, and its standard error.

        An overflow raises `BenchError`, and a source in compliance raises `ChipError`.
        """


@dataclass(frozen=True)
class Probe:
    """A scope channel, the name for its waveform, and the voltages that must fit on the screen."""

    name: str
    channel: int
    low: float
    high: float


@dataclass(frozen=True)
class Trigger:
    """An edge to wait for. The record starts `lead` seconds before it."""

    channel: int
    level: float
    rising: bool = True
    lead: float = 0.0
    timeout: float = 2.0


@runtime_checkable
class Oscilloscope(Protocol):
    """Takes single captures."""

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        """Record at least `duration` seconds in about `points` samples; without a trigger, at once.

        `stimulus` is called once the scope is armed. A trigger that does not come raises `NoTriggerError`.
        """


def lacking(driver_class: type, protocol: type) -> list[str]:
    """The members of a protocol that the driver does not have."""
    names = sorted({*dir(protocol), *inspect.get_annotations(protocol)})
    return [name for name in names if name[0] != "_" and not hasattr(driver_class, name)]
