"""The wires between one chip and all of its instruments, and the record of what they applied to it."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labsuite.toolkit import Clock
from labsuite_sim.circuit import Circuit, Drive, Drives, Samples
from labsuite_sim.seeds import seeded

SHORT_OHMS = 1.0


class Wiring:
    """Instruments `drive` pins and ask for a `current` or `voltage`; tests read `history` and `extremes`.

    The wiring stands in for the circuit when the `socket` is `empty` (no current, no signal) or `short`
    (every pin is 1 Ω to ground, no signal). A `dead` chip draws its currents and gives no signal.
    """

    def __init__(
        self, circuit: Circuit, clock: Clock, *, socket: str = "ok", chip: str | None = None, seed: int = 0
    ) -> None:
        self.circuit = circuit
        self.clock = clock
        self.socket = socket
        self.chip = chip
        self.seed = seed
        #: Every change at a pin, in order; each drive has its time in `since`.
        self.history: list[tuple[str, Drive]] = []
        self._states = [Drives()]
        self._starts = [-math.inf]

    @property
    def drives(self) -> Drives:
        """What is applied now."""
        return self._states[-1]

    def drive(self, pin: str, drive: Drive) -> None:
        """Apply `drive` to `pin` from now on. The same drive again does not restart a wave."""
        if drive != self.drives[pin]:
            drive = replace(drive, since=self.clock.now())
            self.history.append((pin, drive))
            self._begin(Drives({**self.drives.pins, pin: drive}, drive.since, self.drives))
            self.circuit.changed(pin, self.drives)

    def mark(self) -> None:
        """Note a stimulus that is no drive, such as a digital input, so that a scope looks for edges."""
        self._begin(self.drives)

    def current(self, pin: str, start: float, stop: float) -> float:
        """The mean current into `pin` between two clock times, whatever the source's compliance."""
        spans = list(self.spans(start, stop))
        if len(spans) == 1 or stop == start:
            return self._current(pin, *spans[-1])
        return sum(self._current(pin, drives, a, b) * (b - a) for drives, a, b in spans) / (stop - start)

    def voltage(self, node: str, times: Samples) -> Samples:
        """The voltage of `node` at ascending clock times."""
        if not len(times):
            return np.zeros(0)
        spans = list(self.spans(times[0], times[-1]))
        if len(spans) == 1 and self.socket == "ok":
            return self.circuit.voltage(node, spans[0][0], times)
        volts, first = np.empty(len(times)), 0
        ends = [*np.searchsorted(times, [start for _, start, _ in spans[1:]]), len(times)]
        for (drives, _, _), last in zip(spans, ends, strict=True):
            if last > first and self.socket == "ok":
                volts[first:last] = self.circuit.voltage(node, drives, times[first:last])
            elif drives[node].kind == "voltage" and self.socket != "short":
                volts[first:last] = drives[node].at(times[first:last])
            else:
                volts[first:last] = 0.0
            first = last
        return volts

    def spans(self, start: float, stop: float) -> Iterator[tuple[Drives, float, float]]:
        """The time from `start` to `stop`, cut at each change and each mark."""
        first, last = bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop) - 1
        for index in range(first, last + 1):
            end = stop if index == last else self._starts[index + 1]
            yield self._states[index], max(start, self._starts[index]), end

    def noise(self, name: str) -> np.random.Generator:
        """A stream of noise that depends on the seed, the chip and `name` alone."""
        return seeded("noise", self.seed, self.chip, name)

    def extremes(self, pin: str) -> tuple[float, float]:
        """The lowest and highest value ever set on `pin`, without the source's own error. Off is zero."""
        values = [0.0, *(value for name, drive in self.history if name == pin for value in drive.set_span)]
        return min(values), max(values)

    def ever_without(self, pin: str, supply: str) -> bool:
        """Whether `pin` was ever on while `supply` was off or at zero."""
        return any(drives[pin].on and not any(drives[supply].set_span) for drives in self._states)

    def _begin(self, drives: Drives) -> None:
        self._states.append(drives)
        self._starts.append(self.clock.now())

    def _current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        if self.socket == "empty":
            return 0.0
        if self.socket == "short":
            level = sum(drives[pin].span) / 2
            return level if drives[pin].kind == "current" else level / SHORT_OHMS
        return self.circuit.current(pin, drives, start, stop)
