"""A netlist at its pins. Each state of the bench is one transient, which starts where the last one ended."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from labsuite.toolkit import Twin, format_quantity
from labsuite_sim.circuit import Circuit, Drive, Drives, Samples
from labsuite_sim.netlist import cache
from labsuite_sim.netlist.deck import Deck, meter
from labsuite_sim.netlist.design import GROUND
from labsuite_sim.netlist.ngspice import SolveError
from labsuite_sim.netlist.solution import Solution, solve

log = logging.getLogger("labsuite.netlist")
#: It keeps the matrix regular where nothing else reaches a pin.
_FLOATING_OHMS = 1e18
#: A current source that gives less than this share of its level is in compliance.
_DELIVERING = 0.98


class Played(NamedTuple):
    solution: Solution
    #: The clock time of the solution's time zero.
    origin: float


@dataclass(eq=False)
class NetlistChip(Circuit):
    twin: Twin
    cards: Sequence[str]
    #: The deck's node for each pin that the twin names, and the ports that it does not name.
    nodes: Mapping[str, str]
    floating: Sequence[str]
    first_temperature: float
    seed: int
    check_abort: Callable[[], None]
    _probes: dict[str, tuple[float, float]] = field(default_factory=dict)
    _played: dict[Drives, Played] = field(default_factory=dict)
    _stepped: dict[Drives, Played] = field(default_factory=dict)
    _after_firing: dict[object, Solution] = field(default_factory=dict)

    def probed(self, node: str, ohms: float, farads: float) -> None:
        if node in self.nodes and node.lower() not in map(str.lower, self.twin.buffered):
            self._probes[node] = (ohms, farads)

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        if self._unpowered(drives) or self.nodes[pin] not in self._sources(drives):
            return 0.0
        solution, origin = self._play(drives)
        return solution.mean(meter(self.nodes[pin]), start - origin, stop - origin)

    def pin_voltage(self, pin: str, drives: Drives, start: float, stop: float) -> float | None:
        if self._unpowered(drives):
            return 0.0
        drive, (solution, origin) = drives[pin], self._play(drives)
        if drive.level and solution.mean(meter(self.nodes[pin])) / drive.level < _DELIVERING:
            return math.copysign(drive.compliance, drive.level)
        return solution.mean(self.nodes[pin], start - origin, stop - origin)

    def voltage(self, node: str, drives: Drives, times: Samples) -> Samples:
        if drives[node].kind == "voltage":
            return drives[node].at(times)
        if self._unpowered(drives) or self.nodes[node] == GROUND:
            return np.zeros(len(times))
        solution, origin = self._play_from(drives, float(times[0]))
        return solution.at(self.nodes[node], times - origin)

    def landmarks(self, node: str, drives: Drives, start: float, stop: float) -> Samples:
        if (
            self._unpowered(drives)
            or drives[node].kind == "voltage"
            or self.nodes.get(node, GROUND) == GROUND
        ):
            return np.empty(0)
        solution, origin = self._play_from(drives, start)
        volts, looped = solution.column(self.nodes[node]), solution.times >= solution.loop_start
        marks = [origin + solution.times[~looped]]
        if solution.period:
            peaks = origin + solution.times[looped][[volts[looped].argmax(), volts[looped].argmin()]]
            turns = np.maximum(np.ceil((start - peaks) / solution.period), 0)
            marks += [peaks + (turns + later) * solution.period for later in (0, 1)]
        times = np.concatenate(marks)
        return times[(times >= start) & (times <= stop)]

    def _unpowered(self, drives: Drives) -> bool:
        """Fixed levels come and go with the outputs, unless one of them must be the chip's supply."""
        if self.twin.fixed and not any("supply" in name.split() for name, _, _ in self.twin.instruments):
            return False
        return not any(
            any(drive.set_span) for pin, drive in drives.pins.items() if pin not in self.twin.fixed
        )

    def _sources(self, drives: Drives) -> dict[str, Drive]:
        """A voltage source that is off holds 0 V; any other output that is off lets go."""
        off = dict.fromkeys(self.twin.voltage_sources, Drive("voltage"))
        applied = off | {
            pin: drive for pin, drive in drives.pins.items() if drive.kind == "voltage" or drive.level
        }
        return {node: applied[pin] for pin, node in self.nodes.items() if pin in applied and node != GROUND}

    def _play(self, drives: Drives) -> Played:
        """From the last state that was solved. The steps of a ramp in between cost nothing."""
        drives = drives.origin
        if drives not in self._played:
            before = drives.previous
            while before is not None and before not in self._played and not self._unpowered(before):
                before = before.previous
            known = self._played.get(before) if before else None
            start = known.solution.state(0) if known else None
            steady = not any(drive.wave for drive in drives.pins.values())
            was_firing = bool(known and known.solution.period)
            # Only whether it was firing decides where it ends up, so a level that comes again is known.
            levels = self._conditions(drives)
            if steady and was_firing and levels in self._after_firing:
                self._played[drives] = Played(self._after_firing[levels], drives.since)
            else:
                played = self._played[drives] = self._solve(drives, start)
                if steady and (was_firing or played.solution.period):
                    self._after_firing.setdefault(levels, played.solution)
        return self._played[drives]

    def _conditions(self, drives: Drives) -> object:
        """The sources and the temperature. An ammeter's range is left out: the deck does not use it."""
        sources = tuple(
            (node, replace(drive, overload=Drive.overload)) for node, drive in self._sources(drives).items()
        )
        return sources, round(self.warming(drives.since), 2)

    def _play_from(self, drives: Drives, time: float) -> Played:
        """A scope that sees the step itself needs it to start from the very state that the chip was in."""
        drives = drives.origin
        before = drives.previous
        if drives not in self._stepped and before and not self._unpowered(before):
            length = self._play(drives).solution.times[-1]
            soon = time - drives.since < min(length, max(1e-3, length / 20))
            if soon and before.origin.since < drives.since:
                solution, origin = self._stepped.get(before.origin) or self._play(before)
                self._stepped[drives] = self._solve(
                    drives, solution.state(solution.phase(drives.since - origin))
                )
        return self._stepped.get(drives) or self._play(drives)

    def _solve(self, drives: Drives, start: Mapping[str, float] | None) -> Played:
        sources = self._sources(drives)
        loads = [(self.nodes[pin], *load) for pin, load in (*self.twin.loads.items(), *self._probes.items())]
        watched = sorted({*self.nodes.values()} - {GROUND})
        loads += [(node, _FLOATING_OHMS, 0.0) for node in (*watched, *self.floating)]
        temperature = self.first_temperature + round(self.warming(drives.since), 2)
        deck = Deck(self.cards, sources, loads, temperature, self.seed, start)
        # A compliance is too slow for a spike's kick. It acts where the source itself would pass it.
        limits = {
            node: math.copysign(drive.compliance, drive.level)
            for node, drive in sources.items()
            if drive.kind == "current" and drive.level and 0 < drive.compliance < math.inf
        }
        loose = {node: replace(sources[node], compliance=2 * abs(limits[node]) + 2) for node in limits}
        try:
            solution = self._solution(replace(deck, drives=sources | loose), watched)
            if held := [node for node in limits if solution.pushed_past(node, limits[node])]:
                loose = {node: drive for node, drive in loose.items() if node not in held}
                solution = self._solution(replace(deck, drives=sources | loose), watched)
        except SolveError as error:
            raise SolveError(f"netlist at {self._levels(drives)}: {error}") from None
        if not solution.exact:
            log.warning(
                "netlist at %s: the circuit is neither periodic, silent nor stuck; its mean rate is steady, "
                "so %s of it are played again and again",
                self._levels(drives),
                format_quantity(solution.period, "s"),
            )
        waves = [drive for drive in sources.values() if drive.wave and drive.wave.shape != "dc"]
        slowest = min(waves, key=lambda drive: drive.wave.frequency if drive.wave else 0, default=None)
        lag = (drives.since - slowest.since) % deck.beat if slowest and deck.beat else 0.0
        return Played(solution, drives.since - lag)

    def _solution(self, deck: Deck, watched: Sequence[str]) -> Solution:
        if (solution := cache.load(key := cache.key(deck, watched))) is None:
            cache.store(key, solution := solve(deck, watched, self.twin.timeout, self.check_abort))
        return solution

    def _levels(self, drives: Drives) -> str:
        return ", ".join(
            f"{pin} {format_quantity(max(drive.set_span, key=abs), 'V' if drive.kind == 'voltage' else 'A')}"
            for pin, drive in drives.pins.items()
            if drive.on and pin not in self.twin.fixed
        )
