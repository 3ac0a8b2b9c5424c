"""Finds how far the states can swing, by pumping the resonance until they grow no more."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labsuite import Estimate, Generator, Probe, Wave, Waveform
from labsuite.toolkit import capture_scaled, format_quantity
from labsuite_procedures.raf.impulse_response import STATES
from labsuite_procedures.raf.wiring_check import Wiring

#: A transconductor that compresses tunes the neuron down as it grows, so the pump follows by these shares.
_DETUNINGS = (0.0, 0.015, 0.03, 0.06, 0.1)
_WEAKER, _ALIKE = 0.75, 0.01
_CYCLES, _BINS = 40, 100


class Swing(NamedTuple):
    """Unless it is `limited`, the chip may swing further."""

    amplitude: Estimate
    limited: bool

    def checked(self) -> Estimate:
        if self.limited:
            return self.amplitude
        return self.amplitude.with_doubt(
            "unresolved",
            f"The input drives the states to {format_quantity(self.amplitude.value, 'V', digits=2)}, and "
            "they may swing further. Lower the switching frequency, for a sharper resonance",
        )


def find_swing(
    wiring: Wiring, generator: Generator, wait: Callable[[], None], resonance: float, strongest: float
) -> Swing:
    """Only a limit of the chip's own holds the amplitude against both the pump's frequency and its size."""
    reach = 1.1 * wiring.middle + wiring.quiet[STATES["v"]].peak
    probes = [Probe(name, own, wiring.middle - reach, wiring.middle + reach) for name, own in STATES.items()]

    def pump(detuning: float, size: float) -> Estimate:
        frequency = resonance * (1 - detuning)
        generator.play(Wave("sine", frequency, 0, size))
        wait()
        traces, _ = capture_scaled(wiring.scope, probes, _CYCLES / frequency, zoom=False)
        return wiring.at_pin(max(_amplitude(trace, frequency) for trace in traces.values()), frequency)

    def alike(one: Estimate, other: Estimate) -> bool:
        return abs(one.value - other.value) < _ALIKE * one.value + 2 * (one.statistical or 0)

    found = [pump(_DETUNINGS[0], strongest)]
    for detuning in _DETUNINGS[1:]:
        found.append(pump(detuning, strongest))
        if alike(*found[-2:]) and alike(found[-1], pump(detuning, _WEAKER * strongest)):
            return Swing(found[-1], limited=True)
    return Swing(max(found), limited=False)


def _amplitude(trace: Waveform, frequency: float) -> Estimate:
    """Half the span of the mean cycle, whatever its shape."""
    bins = (trace.times * frequency % 1 * _BINS).astype(int) % _BINS
    counts = np.maximum(np.bincount(bins, minlength=_BINS), 1)
    values = trace.values - trace.values.mean()
    cycle = np.bincount(bins, values, _BINS) / counts
    error = float(np.std(values - cycle[bins])) / math.sqrt(counts.mean())
    return trace.as_amplitude(Estimate(float(np.ptp(cycle)) / 2, error))
