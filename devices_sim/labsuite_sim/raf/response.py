"""How the states answer whatever the generator plays."""

import math

import numpy as np

from labsuite import Wave
from labsuite_sim.circuit import Drive, Samples
from labsuite_sim.raf.resonator import Resonator, State

_MEMORY = 14  # time constants, after which a millionth of a ring is left
_MOST_EDGES = 4000
_RAMP_STEPS = 32


def respond(resonator: Resonator, state: State, since: float, drive: Drive, times: Samples) -> Samples:
    """Rows u and v at ascending clock times, from `state` at time `since`."""
    wave = drive.wave
    if wave is None or wave.shape == "dc":
        states = _kicked(resonator, state, since, [], times)
    else:
        remembered = times[0] - _MEMORY / min(resonator.leak_u, resonator.leak_v)
        if remembered > since:
            state, since = (0.0, 0.0), remembered
        jumps = _jumps(wave)
        first, last = (math.floor((time - drive.since) * wave.frequency) for time in (since, times[-1]))
        if jumps and (last - first) * len(jumps) <= _MOST_EDGES:
            edges = [
                (time, jump)
                for cycle in range(first, last + 1)
                for phase, jump in jumps
                if (time := drive.since + (cycle + phase) / wave.frequency) > since
            ]
            states = _kicked(resonator, state, since, edges, times)
        else:
            states = _driven(resonator, state, since, drive, wave, times)
    return np.clip(states, -resonator.rail, resonator.rail)


def _jumps(wave: Wave) -> list[tuple[float, float]]:
    """Where in its cycle the wave jumps, and by how much. A ramp is taken as a staircase."""
    height = wave.high - wave.low
    if wave.shape == "sine":
        return []
    if wave.shape == "ramp":
        return [
            (0.0, -height),
            *(((n + 0.5) / _RAMP_STEPS, height / _RAMP_STEPS) for n in range(_RAMP_STEPS)),
        ]
    duty = wave.width * wave.frequency if wave.shape == "pulse" and wave.width else 0.5
    return [(0.0, height), (duty, -height)]


def _kicked(
    resonator: Resonator, state: State, since: float, edges: list[tuple[float, float]], times: Samples
) -> Samples:
    """Each edge shifts u at once, and between edges the ring is free."""
    rail, knots = resonator.rail, [(since, *state)]
    for time, jump in [*edges, (math.inf, 0.0)]:
        began, u, v = knots[-1]
        if (release := resonator.release(u, v)) and began + release[0] < time:
            began, (u, v) = began + release[0], release[1]
            knots.append((began, u, v))
        if time < math.inf:
            u, v = np.clip(resonator.free(u, v, np.asarray(time - began)), -rail, rail)
            knots.append((time, min(max(u + resonator.input_gain * jump, -rail), rail), v))
    starts, us, vs = np.array(knots).T
    latest = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
    return resonator.free(us[latest], vs[latest], np.maximum(times - starts[latest], 0))


def _driven(
    resonator: Resonator, state: State, since: float, drive: Drive, wave: Wave, times: Samples
) -> Samples:
    """The steady answer to the wave's fundamental, plus the free ring that joins it to `state`.

    The harmonics of a wave with too many edges to follow pass straight through the input capacitor.
    """
    height, jumps = wave.high - wave.low, _jumps(wave)
    mean, fundamental = wave.low + height / 2, height / 2j
    if jumps:
        mean = wave.low + sum(jump * (1 - phase) for phase, jump in jumps) + height * (wave.shape == "ramp")
        fundamental = sum(jump * np.exp(-1j * math.tau * phase) for phase, jump in jumps) / (1j * math.pi)
    both = np.append(since, times)
    turn = np.exp(1j * math.tau * wave.frequency * (both - drive.since))
    steady = np.outer(resonator.forced(fundamental, wave.frequency), turn).real
    steady[0] += resonator.input_gain * (drive.at(both) - mean - (fundamental * turn).real)
    u, v = state - steady[:, 0]
    return np.asarray(steady[:, 1:] + resonator.free(u, v, np.maximum(times - since, 0)))
