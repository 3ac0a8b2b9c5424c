"""What the neuron settles into under a periodic input, such as a train of pulses."""

import numpy as np

from labsuite import Wave
from labsuite_sim.circuit import Drive, Samples
from labsuite_sim.lif.cycle import Cycle, start_solver
from labsuite_sim.lif.neuron import Neuron, Nodes

#: Each level of a wave, and how long it lasts.
Steps = tuple[tuple[float, float], ...]
_SMOOTH_STEPS = 12
#: The neuron has locked to the input when it starts two periods this near the same state, in volts.
_LOCKED = 1e-4
_MOST_SOLVER_STEPS = 20_000


def steps_of(wave: Wave) -> Steps:
    period = 1 / wave.frequency
    if wave.shape in ("pulse", "square"):
        high = min(wave.width if wave.shape == "pulse" and wave.width else period / 2, period)
        return tuple(step for step in ((wave.high, high), (wave.low, period - high)) if step[1] > 0)
    levels = Drive("voltage", wave=wave).at((np.arange(_SMOOTH_STEPS) + 0.5) * period / _SMOOTH_STEPS)
    return tuple((round(level, 9), period / _SMOOTH_STEPS) for level in levels.tolist())


def solve_driven(neuron: Neuron, supply: float, steps: Steps) -> Cycle:
    """A whole number of the input's periods after which the state returns, or comes nearest to it."""
    stages = [(Nodes(neuron, supply, level), duration) for level, duration in steps]
    state = np.array([0.0, supply, 0.0, 0.0])
    rows, starts = [[0.0, *state]], [0]
    while len(rows) < _MOST_SOLVER_STEPS or len(starts) < 3:
        for nodes, duration in stages:
            solver, origin = start_solver(nodes, state, duration), rows[-1][0]
            while solver.status == "running":
                solver.step()
                rows.append([origin + solver.t, *solver.y.tolist()])
            state = solver.y
        distances = [np.abs(np.subtract(rows[start][1:4], state[:3])).max() for start in starts]
        starts.append(len(rows) - 1)
        if min(distances) < _LOCKED:
            return _between(np.array(rows), starts[int(np.argmin(distances))], starts[-1])
    path = np.array(rows)
    third = len(starts) // 3
    early, late = path[starts[third // 2 : third + 1], 1:4], path[starts[-third - 1 :], 1:4]
    gaps = np.abs(early[:, np.newaxis] - late).max(axis=2)
    first, last = np.unravel_index(gaps.argmin(), gaps.shape)
    return _between(path, starts[third // 2 + int(first)], starts[-third - 1 + int(last)])


def _between(path: Samples, first: int, last: int) -> Cycle:
    loop = path[first : last + 1]
    times = loop[:, 0] - loop[0, 0]
    return Cycle(times, loop[:, 1:4].T.copy(), float((loop[-1, 4] - loop[0, 4]) / times[-1]))
