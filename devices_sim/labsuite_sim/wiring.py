"""The wires between one chip and all of its instruments, and the record of what they applied to it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from labsuite.toolkit import Clock
from labsuite_sim import compliance
from labsuite_sim.circuit import Circuit, Drive, Drives, Samples
from labsuite_sim.flaws import Flaws
from labsuite_sim.probes import DIRECT_PROBE, Load, loaded
from labsuite_sim.seeds import seeded

SHORT_OHMS = 1.0
#: The name of a terminal that reaches no pin starts with this.
LOOSE = "not wired: "
#: A current source that states no compliance still has one.
_HIGHEST_VOLTS = 200.0
#: A drift of temperature ends this many kelvin from its start.
_MOST_WARMING = 100.0


class Delivered(NamedTuple):
    """The truth at a source's terminals, and whether its compliance holds it back."""

    voltage: float
    current: float
    limited: bool


class Transient(NamedTuple):
    pin: str
    kind: str
    peak: float
    start: float
    duration: float


class Wiring:
    """Instruments `drive` pins and ask for a `current` or `voltage`; tests read `history` and `extremes`.

    The wiring stands in for the circuit when the `socket` is `empty` (no current, no signal) or `short`
    (every pin is 1 Ω to ground, no signal). A `dead` chip draws its currents and gives no signal.
    `fixed` drives are there from the start, and belong to no instrument.
    """

    def __init__(
        self,
        circuit: Circuit,
        clock: Clock,
        *,
        socket: str = "ok",
        chip: str | None = None,
        seed: int = 0,
        flaws: Flaws | None = None,
        fixed: Mapping[str, Drive] | None = None,
    ) -> None:
        self.circuit = circuit
        self.clock = clock
        self.socket = socket
        self.chip = chip
        self.seed = seed
        self.flaws = flaws or Flaws()
        self.mains = self.flaws.mains
        #: Every change at a pin, in order; each drive has its time in `since`.
        self.history: list[tuple[str, Drive]] = []
        self.transients: list[Transient] = []
        self._loads: dict[str, Load] = {}
        self._states = [Drives(dict(fixed or {}))]
        self._starts = [-math.inf]
        self._within_compliance: set[Drives] = set()
        self._held: dict[tuple[Drives, tuple[str, ...]], Drives] = {}
        self._first_temperature = None
        if self.flaws.temperature_drift:
            vars(circuit)["warming"] = self.warming
            self._first_temperature = vars(circuit).get("temperature")
        for pin in fixed or ():
            circuit.changed(pin, self.drives)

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
            self._warm(drive.since)
            self.circuit.changed(pin, self.drives)

    def transient(
        self, pin: str, peak: float, duration: float = 1e-5, kind: Literal["voltage", "current"] = "voltage"
    ) -> None:
        """An excursion to `peak` that nobody asked for. Probes and the record see it; the model does not."""
        now = self.clock.now()
        self.transients.append(Transient(pin, kind, peak, now, duration))
        self.history += [(pin, Drive(kind, peak, since=now)), (pin, replace(self.drives[pin], since=now))]
        self.mark()

    def mark(self) -> None:
        """Note a stimulus that is no drive, such as a digital input, so that a scope looks for edges."""
        self._begin(self.drives)

    def load(self, node: str, ohms: float, farads: float) -> None:
        """A scope's input now loads `node` so."""
        self._loads[node] = Load(ohms, farads)
        self.circuit.probed(node, ohms, farads)

    def current(self, pin: str, start: float, stop: float) -> float:
        """What an ammeter sees of the mean current into `pin`, whatever its own source's compliance."""
        return self.flaws.as_metered(self._mean_current(pin, start, stop), start, stop, self.seed)

    def delivered(self, pin: str, start: float, stop: float) -> Delivered:
        """What the source of `pin` gives between two clock times, without a meter's flaws."""
        *_, (drives, since, _) = self._spans(start, stop)
        drive, current = drives[pin], self._mean_current(pin, start, stop)
        if drive.kind != "current":
            if abs(current) <= min(drive.compliance, drive.overload[0]):
                return Delivered(sum(drive.span) / 2, current, False)
            held = compliance.held(drives, (pin,), partial(self._demand, start=since, stop=stop))
            flowing = self._demand(pin, held, since, stop) if drive.overload[1] else current
            if abs(flowing) < 0.999 * drive.compliance:
                return Delivered(held[pin].level, flowing, False)
            return Delivered(held[pin].level, math.copysign(drive.compliance, current), True)
        most = math.copysign(min(drive.compliance, _HIGHEST_VOLTS), drive.level)
        drives, demand = self._as_held(drives, since), partial(self._demand, start=since, stop=stop)
        volts = self.circuit.pin_voltage(pin, drives, since, stop) if self._has_chip(pin) else None
        if volts is None:  # the circuit knows only what a voltage makes it take
            given = drive.level
            volts = compliance.voltage_for(lambda _: given, pin, drives, demand, 0.0, most) if given else 0.0
            if abs(volts) >= abs(most):
                current = demand(pin, compliance.at_voltage(drives, pin, most))
        if abs(volts) < abs(most):
            return Delivered(volts, drive.level, False)
        return Delivered(math.copysign(most, volts), current, True)

    def voltage(self, node: str, times: Samples) -> Samples:
        """What a scope sees of the voltage of `node` at ascending clock times."""
        if not len(times):
            return np.zeros(0)
        if ohms := self.flaws.output_resistance:
            volts = loaded(partial(self._voltage, node), times, ohms, self._loads.get(node, DIRECT_PROBE))
        else:
            volts = self._voltage(node, times)
        return self.flaws.as_probed(volts, times, self.seed)

    def spans(self, start: float, stop: float) -> Iterator[tuple[Drives, float, float]]:
        """The time from `start` to `stop`, cut at each change and each mark, with what the chip then had."""
        for drives, a, b in self._spans(start, stop):
            yield self._as_held(drives, a), a, b

    def warming(self, time: float) -> float:
        """How many kelvin the chip has gained by a clock time."""
        return min(max(self.flaws.temperature_drift * max(time, 0.0), -_MOST_WARMING), _MOST_WARMING)

    def noise(self, name: str) -> np.random.Generator:
        """A stream of noise that depends on the seed, the chip and `name` alone."""
        return seeded("noise", self.seed, self.chip, name)

    def calibration_error(self, name: str, bound: float, usual: float = 0.0) -> float:
        """An instrument's fixed error, from the seed and `name` alone. Its data sheet allows ±`bound`."""
        if self.flaws.calibration in ("usual", "none"):
            return usual if self.flaws.calibration == "usual" else 0.0
        share = seeded("calibration", self.seed, name).uniform(-1, 1)
        return bound * (math.copysign(1, share) if self.flaws.calibration == "worst" else share)

    def extremes(self, pin: str, kind: str | None = None) -> tuple[float, float]:
        """The lowest and highest value ever on `pin`, or of one `kind`, without the source's own error.

        Off is zero. Transients count.
        """
        drives = [drive for name, drive in self.history if name == pin and kind in (None, drive.kind)]
        values = [0.0, *(value for drive in drives for value in drive.set_span)]
        return min(values), max(values)

    def ever_without(self, pin: str, supply: str) -> bool:
        """Whether `pin` was ever on while `supply` was off or at zero."""
        return any(drives[pin].on and not any(drives[supply].set_span) for drives in self._states)

    def _begin(self, drives: Drives) -> None:
        self._states.append(drives)
        self._starts.append(self.clock.now())

    def _spans(self, start: float, stop: float) -> Iterator[tuple[Drives, float, float]]:
        first, last = bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop) - 1
        for index in range(first, last + 1):
            end = stop if index == last else self._starts[index + 1]
            yield self._states[index], max(start, self._starts[index]), end

    def _as_held(self, drives: Drives, time: float) -> Drives:
        """The drives, with each source that is in compliance at the voltage to which it has sunk."""
        if drives in self._within_compliance:
            return drives
        demand = partial(self._demand, start=time, stop=time)
        if not (pins := compliance.exceeding(drives, demand)):
            self._within_compliance.add(drives)
            return drives
        if (drives, pins) not in self._held:
            self._held[drives, pins] = compliance.held(drives, pins, demand)
        return self._held[drives, pins]

    def _warm(self, time: float) -> None:
        if self._first_temperature is not None:
            vars(self.circuit)["temperature"] = self._first_temperature + self.warming(time)

    def _has_chip(self, pin: str) -> bool:
        return self.socket in ("ok", "dead") and not pin.startswith(LOOSE)

    def _mean_current(self, pin: str, start: float, stop: float) -> float:
        def during(drives: Drives, a: float, b: float) -> float:
            held = self._as_held(drives, a)
            return self._demand(pin, held if held[pin] == drives[pin] else drives, a, b)

        spans = list(self._spans(start, stop))
        if len(spans) == 1 or stop == start:
            return during(*spans[-1])
        return sum(during(drives, a, b) * (b - a) for drives, a, b in spans) / (stop - start)

    def _demand(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        drive, current = drives[pin], 0.0
        level = sum(drive.span) / 2
        if pin.startswith(LOOSE):
            return 0.0
        if self.socket == "short":
            return level if drive.kind == "current" else level / SHORT_OHMS
        if self.socket != "empty":
            self._warm((start + stop) / 2)
            current = self.circuit.current(pin, drives, start, stop)
        if drive.kind == "voltage":  # the supply is what was powered first
            current += self.flaws.board_current(
                level, supply=bool(self.history) and pin == self.history[0][0]
            )
        return current

    def _voltage(self, node: str, times: Samples) -> Samples:
        spans = list(self._spans(times[0], times[-1]))
        ends = [*np.searchsorted(times, [start for _, start, _ in spans[1:]]), len(times)]
        parts = [
            self._node(node, self._as_held(drives, start), times[first:last])
            for (drives, start, _), first, last in zip(spans, [0, *ends], ends, strict=False)
            if last > first
        ]
        volts = parts[0] if len(parts) == 1 else np.concatenate(parts)
        for pin, kind, peak, start, duration in self.transients:
            if (pin, kind) == (node, "voltage") and times[0] < start + duration and start <= times[-1]:
                volts = np.where((times >= start) & (times < start + duration), peak, volts)
        return volts

    def _node(self, node: str, drives: Drives, times: Samples) -> Samples:
        if self.socket == "ok" and not node.startswith(LOOSE):
            self._warm(float(times[0]))
            return self.circuit.voltage(node, drives, times)
        if drives[node].kind == "voltage" and self.socket != "short":
            return drives[node].at(times)
        return np.zeros(len(times))
