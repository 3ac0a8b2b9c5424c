"""What a run produces besides rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Points = Mapping[str, NDArray[Any]]


class Estimate(NamedTuple):
    """A value with its standard uncertainty (one sigma), where that is known."""

    value: float
    uncertainty: float | None = None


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

    @property
    def values(self) -> Array:
        return self.samples.astype(np.float64) * self.scale + self.offset

    @property
    def times(self) -> Array:
        return self.t0 + self.dt * np.arange(len(self.samples), dtype=np.float64)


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
