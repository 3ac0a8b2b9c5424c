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
    """One chip: 1/f = refractory + charge / (I - threshold), and the power that it draws at each rate."""

    curve: FiCurve
    current_max: float
    supply_voltage: float
    #: From zero, where the power is the standby power.
    frequencies: Array
    powers: Array

    def energy(self, spikes: Array, window: float) -> Array:
        """What its supply gives in a window with that many spikes; past the sweep, each costs the same."""
        rate, top = spikes / window, self.frequencies[-1]
        power: Array = np.interp(rate, self.frequencies, self.powers) * np.maximum(rate / top, 1)
        return window * power


def _standby_power(sweep: Run, frequencies: Array, powers: Array) -> float:
    if (figure := sweep.summary.get("standby_power")) and figure.value is not None:
        return max(figure.value, 0.0)
    # An older file lacks it, so the two slowest rates are followed down to zero.
    return float(np.clip(np.polyfit(frequencies[:2], powers[:2], 1)[1], 0, powers[0]))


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
        if curve is None or curve.misfit > MAX_MISFIT or len(rows) < 2:
            log.warning("Left out %s: no integrate-and-fire neuron fits its sweep", sweep.path)
        else:
            rates, powers = frequency[rows], (frequency * energy)[rows]
            table = np.append(0, rates), np.append(_standby_power(sweep, rates, powers), powers)
            supply = sweep.parameters["supply_voltage"]
            neurons.append(LifNeuron(curve, float(np.nanmax(current)), supply, *table))
    if not neurons:
        raise InputError("chips: no sweep gives an f-I curve; one needs four or more rising firing rates")
    return neurons
