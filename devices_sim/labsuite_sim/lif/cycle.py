"""What the neuron settles into at fixed voltages: one period of its firing, or rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from labsuite_sim.circuit import Samples
from labsuite_sim.lif.neuron import Neuron, Nodes

NODES = ("membrane", "inverter", "output")
#: A neuron that has not fired for this many seconds is at rest.
_PATIENCE = 100.0
#: A cycle is closed once it returns this near to its start, in volts.
_CLOSED = 3e-4
#: More solver steps than one cycle takes.
_LOOK_BACK = 1000
_ATTEMPTS = 60
#: A trial step of the solver is held within this many volts of the rails, or the exponentials could overflow.
_BEYOND_RAILS = 0.1
_FEMTOCOULOMB = 1e-15


@dataclass(frozen=True, eq=False)
class Cycle:
    """The node voltages, a row for each of `NODES`, at `times` from 0 to one period. Rest has one time."""

    times: Samples
    volts: Samples
    supply_current: float

    @property
    def frequency(self) -> float:
        return 1 / float(self.times[-1]) if len(self.times) > 1 else 0.0

    def voltage(self, node: str, times: Samples) -> Samples:
        turns = times * self.frequency
        into_cycle = (turns - np.floor(turns)) * self.times[-1]
        return np.asarray(np.interp(into_cycle, self.times, self.volts[NODES.index(node)]))

    @cached_property
    def spike_parts(self) -> tuple[float, float]:
        """A cycle begins within a spike: for how long that goes on, and how long before the end it starts."""
        output, period = self.volts[2], float(self.times[-1])
        quiet = np.flatnonzero(output <= output.min() + 0.03 * np.ptp(output))
        times = self.times[quiet[quiet >= output.argmax()] if quiet[-1] >= output.argmax() else quiet]
        return min(float(times[0]), 0.9 * period), min(period - float(times[-1]), 0.05 * period)

    def position_like(self, other: "Cycle", position: float) -> float:
        """Where this cycle goes on from `position` seconds into another, at the same membrane voltage."""
        position = position % other.times[-1] if other.frequency else 0.0
        lowest = int(self.volts[0].argmin())
        if other.frequency and position < other.times[other.volts[0].argmin()]:  # within the spike
            return min(position, float(self.times[lowest]))
        rising = np.maximum.accumulate(self.volts[0, lowest:])
        return float(
            np.interp(other.voltage("membrane", np.array([position]))[0], rising, self.times[lowest:])
        )


def start_solver(nodes: Nodes, state: Samples, duration: float) -> LSODA:
    low, high = -_BEYOND_RAILS, nodes.supply + _BEYOND_RAILS

    def of_state(equations: Callable[[float, float, float], Any]) -> Callable[[float, Samples], Any]:
        def evaluate(_: float, state: Samples) -> Any:
            membrane, inverter, output, _ = state.tolist()
            if low <= membrane <= high and low <= inverter <= high and low <= output <= high:
                return equations(membrane, inverter, output)
            return equations(*(min(max(volts, low), high) for volts in (membrane, inverter, output)))

        return evaluate

    jacobian = of_state(nodes.jacobian)
    return LSODA(
        of_state(nodes.rates),
        0.0,
        state,
        duration,
        jac=lambda time, state: np.array(jacobian(time, state)),
        first_step=min(1e-12, duration),
        rtol=1e-5,
        atol=[1e-5, 1e-5, 1e-5, 1e-4 * _FEMTOCOULOMB],
    )


@lru_cache(maxsize=256)  # the runs of one chip visit many of the same voltages
def solve_cycle(neuron: Neuron, supply: float, drive: float) -> Cycle:
    """Integrate from a reset until the inverter node falls through one level twice in the same state.

    The reset wipes out almost all memory, so the first whole cycle is usually the limit cycle.
    """
    nodes = Nodes(neuron, supply, drive)
    solver = start_solver(nodes, np.array([0.0, supply, 0.0, 0.0]), _PATIENCE)
    level, start = supply / 2, None
    for _ in range(_ATTEMPTS):
        path, crossed = _until_fall(solver, level)
        if crossed:
            if start is not None:
                cycle = np.vstack([start, path])
                if np.abs(cycle[-1, 1:4] - start[1:4]).max() < _CLOSED * np.ptp(cycle[:, 2]) / 0.25:
                    times = cycle[:, 0] - start[0]
                    return Cycle(times, cycle[:, 1:4].T.copy(), float((cycle[-1, 4] - start[4]) / times[-1]))
            start = path[-1]
        elif solver.status == "running" and np.ptp(recent := path[len(path) // 2 :, 2]) > 1e-3:
            # It oscillates without reaching the level, as it does just before it latches.
            level, start = float(recent.max() + recent.min()) / 2, None
        else:
            break
    state = solver.y[:3]
    return Cycle(np.zeros(1), state[:, np.newaxis], nodes.rates(*state)[3])


def _until_fall(solver: LSODA, level: float) -> tuple[Samples, bool]:
    """Rows of time and state, and whether they end where the inverter node falls through `level`."""
    rows = [[solver.t, *solver.y.tolist()]]
    while solver.status == "running" and len(rows) < _LOOK_BACK:
        solver.step()
        rows.append([solver.t, *solver.y.tolist()])
        before, after = rows[-2], rows[-1]
        if before[2] > level >= after[2]:
            share = (before[2] - level) / (before[2] - after[2])
            rows[-1] = [a + share * (b - a) for a, b in zip(before, after, strict=True)]
            return np.array(rows), True
    return np.array(rows), False
