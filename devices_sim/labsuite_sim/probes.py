"""The load of a scope's probe, and what it does to a node behind a resistance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labsuite_sim.circuit import Samples


class Load(NamedTuple):
    """A resistance and a capacitance, side by side to ground."""

    ohms: float
    farads: float


#: A 1:1 probe is a metre of cable into the scope's input.
DIRECT_PROBE, DIVIDING_PROBE = Load(1e6, 100e-12), Load(10e6, 10e-12)
#: Delays, in time constants, that split the response of one pole into equal shares.
_DELAYS = -np.log1p(-(np.arange(16) + 0.5) / 16)
_MEMORY, _LONGEST_LEAD = 8, 1 << 18


def loaded(voltage: Callable[[Samples], Samples], times: Samples, source_ohms: float, load: Load) -> Samples:
    """`voltage` behind `source_ohms`, at ascending `times`: divided, and through one pole."""
    divider = 1 / (1 + source_ohms / load.ohms)
    tau = source_ohms * divider * load.farads
    if not tau:
        return divider * voltage(times)
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    even = step > 0 and np.ptp(np.diff(times)) < 0.1 * step
    if even and _MEMORY * tau / _LONGEST_LEAD < step < tau / 4:
        from scipy.signal import lfilter

        lead = times[0] + step * np.arange(-math.ceil(_MEMORY * tau / step), 0)
        volts, kept = voltage(np.concatenate([lead, times])), math.exp(-step / tau)
        smoothed = lfilter([1 - kept], [1, -kept], volts - volts[0]) + volts[0]
        return np.asarray(divider * smoothed[len(lead) :])
    return np.asarray(divider * sum(voltage(times - tau * delay) for delay in _DELAYS) / len(_DELAYS))
