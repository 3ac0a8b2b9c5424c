"""What a run produces besides rows."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Points = Mapping[str, NDArray[Any]]


class _Pair(NamedTuple):
    value: float
    uncertainty: float | None = None


class Estimate(_Pair):
    """A value with its whole standard uncertainty (one sigma), where that is known."""

    #: How far one sigma of each named error, such as a meter's gain, moves the value. Other values share
    #: these errors, so they do not average away.
    shared: Mapping[str, float] = MappingProxyType({})

    @classmethod
    def of(cls, value: float, statistical: float | None, shared: Mapping[str, float]) -> "Estimate":
        """From the uncertainty's two parts."""
        shifts = {name: float(shift) for name, shift in shared.items() if shift}
        estimate = cls(value, math.hypot(statistical or 0, *shifts.values()) if shifts else statistical)
        estimate.shared = shifts
        estimate.__dict__["_statistical"] = statistical
        return estimate

    @property
    def statistical(self) -> float | None:
        """The part of the uncertainty that comes from scatter."""
        statistical: float | None = self.__dict__.get("_statistical", self.uncertainty)
        return statistical


@dataclass(frozen=True)
class Accuracy:
    """A data sheet's bound, `gain · |value| + offset`. Values under one `name` share the same error."""

    name: str
    gain: float = 0.0
    offset: float = 0.0

    def of(self, value: Estimate | float) -> Estimate:
        """The value with these errors added, each taken as uniform within its bound."""
        estimate = value if isinstance(value, Estimate) else Estimate(value)
        shared = dict(estimate.shared)
        for kind, bound in (("gain", self.gain * estimate.value), ("offset", self.offset)):
            key = f"{self.name} {kind}"
            shared[key] = shared.get(key, 0.0) + bound / math.sqrt(3)
        return Estimate.of(estimate.value, estimate.statistical, shared)


@dataclass(frozen=True)
class Doubt:
    """Why figures or columns may be wrong, and what to try. With no `rows` it holds for the whole run."""

    cause: str
    message: str
    figures: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()

    @property
    def place(self) -> str:
        """`frequency_max; rows 0-3, 7`."""
        held = set(self.rows)
        starts = [row for row in self.rows if row - 1 not in held]
        ends = [row for row in self.rows if row + 1 not in held]
        spans = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
        rows = spans and f"row{'s' * (len(self.rows) > 1)} {spans}"
        return "; ".join(filter(None, [", ".join(self.figures), rows]))


def merged(doubts: Iterable[Doubt]) -> list[Doubt]:
    """Doubts with the same cause and message as one."""
    groups: dict[tuple[str, str], list[Doubt]] = {}
    for doubt in doubts:
        groups.setdefault((doubt.cause, doubt.message), []).append(doubt)
    return [
        Doubt(
            *key,
            tuple(dict.fromkeys(name for doubt in group for name in doubt.figures)),
            tuple(sorted({row for doubt in group for row in doubt.rows}))
            if all(doubt.rows for doubt in group)
            else (),
        )
        for key, group in groups.items()
    ]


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
