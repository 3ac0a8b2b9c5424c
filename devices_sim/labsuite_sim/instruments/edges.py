"""Finds a trigger edge in any stretch of time, from nanoseconds to hours, in a few thousand samples."""

import numpy as np

from labsuite_sim.circuit import Samples
from labsuite_sim.wiring import Wiring

#: Each delay looked at is this much longer than the one before.
GROWTH = 1.005
SHORTEST = 1e-10
_DELAYS = SHORTEST * GROWTH ** np.arange(6500)  # up to three hours
_EVEN = np.linspace(0, 1, 65)


def find_edge(
    wiring: Wiring, node: str, gain: float, level: float, start: float, stop: float
) -> float | None:
    """A time from `start` to `stop` at which `gain` times the node's voltage rises through `level`.

    After each change of a drive the delays grow geometrically. That resolves a one-off response at any time
    scale, and falls on all phases of a periodic signal. Of a fast train of pulses it may find a later one
    than the first.
    """
    for drives, a, b in wiring.spans(start, stop):
        delays = _DELAYS[: np.searchsorted(_DELAYS, b - a)]
        moments = [np.array([a, b]), a + delays, wiring.circuit.landmarks(node, drives, a, b)]
        if wave := drives[node].wave:  # a probe on a generator's pin sees even its narrowest pulse
            period = 1 / wave.frequency
            rise = a + (drives[node].since - a) % period
            moments.append(rise + np.array([0, period]) + min(wave.width or period, period / 2) / 2)
        # A span's last moment already has the next span's drives, so a step at a change is seen here.
        times = np.sort(np.concatenate(moments).clip(a, b), kind="stable")  # quick for sorted parts
        if (found := _first_rise(wiring, node, gain, level, times)) is not None:
            return found
    return None


def _first_rise(wiring: Wiring, node: str, gain: float, level: float, times: Samples) -> float | None:
    found = None
    for _ in range(8):
        past = gain * wiring.voltage(node, times) > level
        if not len(edges := np.flatnonzero(~past[:-1] & past[1:])):
            break
        before, found = float(times[edges[0]]), float(times[edges[0] + 1])
        if found - before < SHORTEST:
            break
        times = before + (found - before) * _EVEN
        times[-1] = found
    return found
