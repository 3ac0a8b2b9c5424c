"""The integrate-and-fire neuron of Algorithm 2, fitted to each chip's `lif.sweep`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labsuite import InputError, Procedure, Run
from labsuite.toolkit import Array, FiCurve, fit_fi_curve
from labsuite_procedures.snn.chips import Measurement

log = Procedure.log
SWEEP = Measurement("lif.sweep", ("frequency_max", "energy_per_spike_min"), simulated_chips=5)
#: A worse fit than this is not the chip's neuron. Healthy chips stay near 5 %.
MAX_MISFIT = 0.25


@dataclass(frozen=True, eq=False)
class LifNeuron:
    """One chip: 1/f = refractory + charge / (I - threshold), and its energy per spike at each rate."""

    curve: FiCurve
    current_max: float
    frequencies: Array
    energies: Array

    def energy(self, spikes: Array, window: float) -> Array:
        """What that many spikes in a window cost; beyond the measured rates, each costs as at the nearest."""
        return spikes * np.interp(spikes / window, self.frequencies, self.energies)


def fit_neurons(sweeps: Sequence[Run]) -> list[LifNeuron]:
    neurons = []
    for sweep in sweeps:
        # Not synaptic_current: it is looked up from the frequency, so all chips would get one curve.
        current, frequency, energy = (
            sweep.points[name] for name in ("input_current", "frequency", "energy_per_spike")
        )
        # Algorithm 2 integrates its input linearly, which is an exponent of 1.
        curve = fit_fi_curve(current, frequency, exponent=1)
        rows = np.flatnonzero((frequency > 0) & (energy > 0))
        rows = rows[frequency[rows].argsort()]
        if curve is None or curve.misfit > MAX_MISFIT or not len(rows):
            log.warning("Left out %s: no integrate-and-fire neuron fits its sweep", sweep.path)
        else:
            neurons.append(LifNeuron(curve, float(np.nanmax(current)), frequency[rows], energy[rows]))
    if not neurons:
        raise InputError("chips: no sweep gives an f-I curve; one needs four or more rising firing rates")
    return neurons
