"""Solves a deck for as long as it takes to settle, and plays the result for any length of time."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from labsuite.toolkit import format_quantity
from labsuite_sim.circuit import Samples
from labsuite_sim.netlist.deck import ATTEMPTS, HORIZON, Deck, meter
from labsuite_sim.netlist.ngspice import ConvergenceError, SolveError, transient
from labsuite_sim.netlist.recurrence import Loop, find_loop

log = logging.getLogger("labsuite.netlist")

#: The transient is judged at fixed numbers of rows, so the result does not depend on the machine's speed.
_FIRST_LOOK, _LOOK_GROWTH = 100, 1.06
_MOST_VALUES = 30_000_000
#: The whole circuit's state is kept at this many moments of the loop, for the next solve to start from.
PHASES = 32
_REPORT_EVERY = 5.0
#: A node creeps if it moves less than this many swings in a cycle.
_CREEP = 10


@dataclass(frozen=True)
class Solution:
    """A transient whose end, from `loop_start`, repeats for ever."""

    times: Samples
    loop_start: Samples
    #: Whether the loop repeats of itself, and is not a sample of something irregular.
    exact: NDArray[np.bool_]
    #: The voltage of each watched node, and the current into each driven one, by `names`.
    names: NDArray[np.str_]
    columns: Samples
    #: The voltage of each of `nodes` at each phase.
    nodes: NDArray[np.str_]
    states: Samples

    @property
    def period(self) -> float:
        return float(self.times[-1] - self.loop_start)

    @cached_property
    def _areas(self) -> dict[str, Samples]:
        steps = np.diff(self.times)
        return {
            name: np.append(0.0, np.cumsum(steps * _between(self.column(name))))
            for name in self.names.tolist()
        }

    def folded(self, ages: Samples) -> Samples:
        """The times of the transient that stand for these."""
        if not self.period:
            return np.minimum(ages, float(self.times[-1]))
        turns = np.floor(np.maximum(ages - self.loop_start, 0) / self.period)
        return np.asarray(ages - turns * self.period)

    def at(self, name: str, ages: Samples) -> Samples:
        return np.asarray(np.interp(self.folded(ages), self.times, self.column(name)))

    def column(self, name: str) -> Samples:
        return np.asarray(self.columns[self.names.tolist().index(name)])

    def mean(self, name: str, start: float | None = None, stop: float | None = None) -> float:
        """The mean of a column between two ages; by default once it has settled."""
        values, areas = self.column(name), self._areas[name]
        looped = areas[-1] - np.interp(self.loop_start, self.times, areas)
        settled = float(looped / self.period if self.period else values[-1])
        if start is None or stop is None or stop <= start:
            return settled
        ages = np.array([start, stop])
        folded = self.folded(ages)
        totals = np.interp(folded, self.times, areas) + settled * (ages - folded)
        return float(totals[1] - totals[0]) / (stop - start)

    def pushed_past(self, node: str, limit: float) -> bool:
        """Whether the node rests beyond `limit`, or creeps past it as under a current, not in a spike."""
        looped = self.times >= self.loop_start
        beyond, times = self.column(node)[looped] / limit - 1, self.times[looped]
        if beyond.min() > 0:
            return True
        passes = np.flatnonzero((beyond[:-1] <= 0) & (beyond[1:] > 0))
        slopes = (beyond[passes + 1] - beyond[passes]) / (times[passes + 1] - times[passes])
        return bool(np.any(slopes * self.period < _CREEP * len(passes) * np.ptp(beyond)))

    def phase(self, age: float) -> int:
        """Which of the states is nearest to that at `age`."""
        return round(PHASES * (age - float(self.loop_start)) / self.period) % PHASES if self.period else 0

    def state(self, phase: int) -> dict[str, float]:
        return dict(zip(self.nodes.tolist(), self.states[phase].tolist(), strict=True))


def _between(values: Samples) -> Samples:
    """The mean from each value to the next. Where a voltage ramps, steps are long and currents grow
    exponentially: a straight line between the points would add 2 % to a neuron's supply current."""
    first, second = values[:-1], values[1:]
    with np.errstate(all="ignore"):
        growth = np.log(second / first)
        smooth = (np.abs(growth) > 1e-6) & (np.abs(growth) < 10)
        return np.where(smooth, (second - first) / growth, (first + second) / 2)


def solve(deck: Deck, watched: Sequence[str], timeout: float, check_abort: Callable[[], None]) -> Solution:
    began = reported = time.monotonic()

    def waiting(reached: float) -> None:
        nonlocal reported
        check_abort()
        if (now := time.monotonic()) - began > timeout:
            raise SolveError(
                f"ngspice ran out of time after {timeout:g} s, at {format_quantity(reached, 's')}, "
                "and the circuit was not yet periodic, silent or stuck; raise `timeout` in [twin]"
            )
        if now - reported > _REPORT_EVERY:
            reported = now
            log.info("ngspice has simulated %s in %.0f s", format_quantity(reached, "s"), now - began)

    for attempt in range(len(ATTEMPTS) - 1):
        try:
            return _attempt(deck, attempt, watched, waiting)
        except ConvergenceError as error:
            log.info("%s; trying again with other options", error)
    return _attempt(deck, len(ATTEMPTS) - 1, watched, waiting)


def _attempt(deck: Deck, attempt: int, watched: Sequence[str], waiting: Callable[[float], None]) -> Solution:
    with transient(deck.text(attempt)) as run:
        count, loop = _FIRST_LOOK, None
        while loop is None:
            rows = run.rows(count, waiting)
            ended, count = len(rows) < count, round(count * _LOOK_GROWTH)
            if ended and not (len(rows) and rows[-1, 0] >= 0.999 * HORIZON):
                raise run.failure()
            # A name with # belongs to the inside of a device.
            nodes = {
                name[2:-1]: column
                for column, name in enumerate(run.names)
                if name.startswith("v(") and "#" not in name and not name.startswith("v(vbench_")
            }
            if absent := [node for node in watched if node not in nodes]:
                raise SolveError(f"ngspice has no node {absent[0]}")
            if not np.isfinite(rows[-1]).all():
                raise ConvergenceError("ngspice did not converge: its voltages are not finite")
            probed = [list(nodes).index(node) for node in watched if node not in deck.drives]
            last = ended or rows.size > _MOST_VALUES
            loop = find_loop(rows[:, 0], rows[:, list(nodes.values())], probed, deck.beat, last=last)
            if loop is None and last:
                raise SolveError(
                    f"after {format_quantity(rows[-1, 0], 's')} the circuit is neither periodic, silent nor "
                    "stuck, and its rate is still changing"
                )
    columns = {node: rows[:, nodes[node]] for node in watched}
    columns |= {meter(node): -rows[:, run.names.index(f"i({meter(node)})")] for node in deck.drives}
    return _cut(rows, loop, columns, nodes)


def _cut(rows: Samples, loop: Loop, columns: dict[str, Samples], nodes: dict[str, int]) -> Solution:
    solved = rows[:, 0]
    times = np.union1d(solved[solved < loop.stop], [loop.start, loop.stop])
    phases = np.linspace(loop.start, loop.stop, PHASES, endpoint=False)
    # A state between two steps is not one that the circuit was in.
    states = rows[np.searchsorted(solved, phases).clip(0, len(rows) - 1)][:, list(nodes.values())]
    return Solution(
        times,
        np.array(loop.start),
        np.array(loop.exact),
        np.array(list(columns), dtype=np.str_),
        np.array([np.interp(times, solved, column) for column in columns.values()]),
        np.array(list(nodes), dtype=np.str_),
        states,
    )
