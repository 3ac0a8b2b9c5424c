"""Algorithm 2 of the 28 nm paper, step by step, within what the measured neuron can do.

Its input is a current mirror, which cannot take charge off the membrane. So inhibition acts before it:
each synapse's charge is spread over `synapse_time`, the currents meet at the input node, and the mirror
passes their sum where that is positive, up to the largest current that was measured.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from labsuite_procedures.snn.lif_neuron import LifNeuron

#: The longest time step, in seconds: about the width of a spike.
STEP = 1e-6
SYNAPSE_TIME = 10e-6


def constants(chips: Sequence[LifNeuron]) -> Tensor:
    """By chip: the charge to threshold, the current that leaks away, the refractory period, the top input."""
    return torch.tensor(
        [[c.curve.charge, c.curve.threshold.value, c.curve.refractory.value, c.current_max] for c in chips]
    )


class Layer:
    """Neuron k is chip `which[k]`. The membrane is counted from reset (0) to threshold (1), time in steps."""

    def __init__(self, chips: Sequence[LifNeuron], which: Tensor, batch: int, step: float) -> None:
        charge, self._leak, refractory, self._top = constants(chips)[which].T.contiguous()
        self._gain, self._refractory = step / charge, refractory / step
        self.membrane, self._resting, self.inflow = torch.zeros(3, batch, len(which))

    def step(self, current: Tensor) -> Tensor:
        """Integrate a current, in amperes, for one step, and return the spikes as 0 or 1."""
        current = current.clamp(min=0).minimum(self._top)
        self.inflow += current
        slope = current.sub_(self._leak).mul_(self._gain)
        self.membrane.addcmul_(slope, (1 - self._resting).clamp_(min=0)).clamp_(min=0)
        excess = (self.membrane - 1).clamp_(min=0)
        spikes: Tensor = excess.sign()
        # The refractory period starts at the crossing, within the step. From the step's end, a period
        # would be a whole number of steps: 250 or 333 kHz, and nothing between.
        rest = self._refractory - excess.div_(slope.clamp_(min=1e-12))
        self._resting.sub_(1).clamp_(min=0).lerp_(rest, spikes)
        self.membrane.mul_(1 - spikes)
        return spikes


class Inference(NamedTuple):
    """By image. An image that makes no output fire has the answer -1."""

    answers: Tensor
    #: By image and layer, inputs first.
    spikes: Tensor
    #: The neurons' supplies, firing or idle.
    neuron_energy: Tensor
    #: The input transistors, which draw the input current from the supply.
    input_energy: Tensor
    #: Spikes times the synapses of non-zero weight that they reach.
    synaptic_events: Tensor

    @property
    def energy(self) -> Tensor:
        return self.neuron_energy + self.input_energy


class Simulation:
    """A pixel sets an input neuron's current, from none for black to `input_current` for white."""

    def __init__(
        self,
        chips: Sequence[LifNeuron],
        window: float,
        input_current: float,
        synapse_time: float = SYNAPSE_TIME,
    ) -> None:
        self._chips = chips
        fastest = max(float(chip.curve(max(input_current, chip.current_max))) for chip in chips)
        self._steps = math.ceil(round(window / min(STEP, 0.5 / fastest), 6))
        self._step = window / self._steps
        self._smoothing = -math.expm1(-self._step / synapse_time)
        # An input neuron's spikes depend only on its chip and its pixel, so each pair is simulated once.
        layer = Layer(chips, torch.arange(len(chips)), 256, self._step)
        currents = torch.linspace(0, input_current, 256)[:, None]
        self._input_trains = torch.stack([layer.step(currents).flatten() for _ in range(self._steps)])
        self._input_inflow = layer.inflow.flatten()
        counts = np.arange(self._steps + 1.0)
        self._energies = torch.tensor(np.array([chip.energy(counts, window) for chip in chips]))
        self._supplies = torch.tensor([chip.supply_voltage for chip in chips], dtype=torch.float64)

    def run(self, images: Tensor, charges: Sequence[Tensor]) -> Inference:
        """`charges[n][i, k]` is what a spike of neuron i in layer n gives neuron k: W · I_ref · dt.

        Every call builds the network anew, each neuron from a chip drawn at random.
        """
        sizes = [images.shape[1], *(layer.shape[1] for layer in charges)]
        which = [torch.randint(len(self._chips), (size,)) for size in sizes]
        layers = [Layer(self._chips, chips, len(images), self._step) for chips in which[1:]]
        pulses = [layer / self._step for layer in charges]
        inputs = (images.int() * len(self._chips) + which[0].int()).flatten()
        counts = [self._input_trains.sum(dim=0)[inputs].view(images.shape)]
        counts += [torch.zeros(len(images), size) for size in sizes[1:]]
        currents = [torch.zeros_like(count) for count in counts[1:]]
        last_spike = torch.zeros_like(counts[-1])
        for step, train in enumerate(self._input_trains):
            spikes = train.index_select(0, inputs).view(images.shape)
            for layer, pulse, current, count in zip(layers, pulses, currents, counts[1:], strict=True):
                spikes = layer.step(current.lerp_(spikes @ pulse, self._smoothing))
                count += spikes
            last_spike = last_spike.maximum(step * spikes)
        inflows = [self._input_inflow[inputs].view(images.shape), *(layer.inflow for layer in layers)]
        return Inference(
            # The output with the most spikes wins; of two, the one that got there first.
            (counts[-1] - last_spike / self._steps).argmax(dim=1).where(counts[-1].any(dim=1), -1),
            torch.stack([n.sum(dim=1) for n in counts], dim=1),
            _total(
                self._energies[chips, n.long()].sum(dim=1) for chips, n in zip(which, counts, strict=True)
            ),
            self._step
            * _total(q.double() @ self._supplies[chips] for chips, q in zip(which, inflows, strict=True)),
            _total(n @ (layer != 0).sum(dim=1).float() for n, layer in zip(counts, charges, strict=False)),
        )


def _total(parts: Iterable[Tensor]) -> Tensor:
    return torch.stack(list(parts)).sum(dim=0)
