"""What a run produces besides rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsuite.values.estimate import Estimate, as_estimate

Array = NDArray[np.float64]
Points = Mapping[str, NDArray[Any]]

#: The finding on which every voltage from a scope depends. A check of the probes stores its doubt there.
PROBE_GAIN = "probe gain"


@dataclass(frozen=True)
class Accuracy:
    """A data sheet's bound, `gain · |value| + offset`. Values under one `name` share the same error."""

    name: str
    gain: float = 0.0
    offset: float = 0.0

    def of(self, value: Estimate | float) -> Estimate:
        """The value with these errors added, each taken as uniform within its bound."""
        estimate = as_estimate(value)
        with_gain = estimate.with_error(f"{self.name} gain", self.gain * estimate.value / math.sqrt(3))
        return with_gain.with_error(f"{self.name} offset", self.offset / math.sqrt(3))


@dataclass(frozen=True, eq=False)
class Waveform:
    """An evenly sampled trace, kept as the instrument sent it: `values = samples * scale + offset`."""

    name: str
    samples: NDArray[Any]
    dt: float
    t0: float = 0.0
    scale: float = 1.0
    offset: float = 0.0
    unit: str = "V"
    clipped: bool = False
    #: What the scope's data sheet allows for its times and its levels. A stored waveform has neither.
    time_accuracy: Accuracy | None = None
    level_accuracy: Accuracy | None = None

    @property
    def values(self) -> Array:
        return self.samples.astype(np.float64) * self.scale + self.offset

    @property
    def times(self) -> Array:
        return self.t0 + self.dt * np.arange(len(self.samples), dtype=np.float64)

    def as_level(self, volts: Estimate | float) -> Estimate:
        """A voltage that was read from this trace, with the scope's gain and offset errors."""
        return _within(self.level_accuracy, volts, offset=True).depending_on(PROBE_GAIN)

    def as_amplitude(self, volts: Estimate | float) -> Estimate:
        """A difference between two of its voltages, from which the scope's offset drops out."""
        return _within(self.level_accuracy, volts, offset=False).depending_on(PROBE_GAIN)

    def as_time(self, seconds: Estimate | float) -> Estimate:
        """A duration that was read from this trace, with the error of the scope's clock."""
        return _within(self.time_accuracy, seconds, offset=False)

    def as_frequency(self, hertz: Estimate | float) -> Estimate:
        """A frequency, which the same error moves the other way."""
        return hertz / self.as_time(1.0) if self.time_accuracy else as_estimate(hertz)


def _within(accuracy: Accuracy | None, value: Estimate | float, *, offset: bool) -> Estimate:
    if accuracy is None:
        return as_estimate(value)
    return (accuracy if offset else replace(accuracy, offset=0.0)).of(value)


@dataclass(frozen=True, eq=False)
class Events:
    """Address events: times in seconds, addresses, and how many of what went missing, by cause."""

    times: Array
    addresses: NDArray[np.uint32]
    lost: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fit:
    """A curve drawn over the plot of column `y` against column `x`; `label` gives its formula."""

    x: str
    y: str
    x_values: Array
    y_values: Array
    label: str = "fit"
