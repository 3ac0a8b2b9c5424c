"""The MNIST network: trained on spike counts from the f-I curve, and judged by spiking simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import torch
from torch import Tensor, nn

from labsuite import Estimate
from labsuite_procedures.snn.examples import Examples
from labsuite_procedures.snn.lif_neuron import LifNeuron
from labsuite_procedures.snn.lif_simulation import SYNAPSE_TIME, Inference, Simulation, constants
from labsuite_procedures.snn.training import EVALUATION, Network, quantise, seeded, surrogate

#: Images that one drawing of the neurons is tested on.
IMAGES_PER_DRAW = 200
#: Quantisation-aware weights clip at this many standard deviations, to spend the few levels on the many.
CLIP = 3.0
#: The width of the surrogate's corner, as a share of the most spikes that an input fires.
SOFTNESS = 0.05


@dataclass(frozen=True)
class Design:
    sizes: tuple[int, ...]
    bits: int
    quantisation_aware: bool
    spike_penalty: float
    batch_size: int
    window: float
    input_current: float
    synapse_time: float = SYNAPSE_TIME


class Score(NamedTuple):
    accuracy: Estimate
    energy: Estimate
    input_spikes: float
    spikes: float
    input_energy: float
    synaptic_events: float


class LifNetwork(Network):
    def __init__(self, chips: Sequence[LifNeuron], design: Design) -> None:
        super().__init__()
        self.design = design
        self.weights = nn.ParameterList(
            torch.empty(inputs, outputs).uniform_(-1, 1) / math.sqrt(inputs)
            for inputs, outputs in pairwise(design.sizes)
        )
        self._neurons = chips
        #: The share of a steady train's charge that has passed its synapse by the end of the window.
        lag = design.synapse_time / design.window
        self._arrived = 1 + lag * math.expm1(-1 / lag)
        self._chips = constants(chips)
        #: What a spike delivers through a weight of 1.
        self._unit_charge = float(self._chips[:, 0].mean())
        self._most_spikes = design.window * fmean(chip.curve(design.input_current) for chip in chips)

    def charges(self, *, quantised: bool) -> list[Tensor]:
        """What a spike delivers through each synapse, layer by layer."""
        layers = []
        for weights in self.weights:
            if self.design.quantisation_aware:
                limit = CLIP * weights.detach().std()
                weights = surrogate(weights.clamp(-limit, limit), weights)
            layers.append(self._unit_charge * (quantise(weights, self.design.bits) if quantised else weights))
        return layers

    def counts(self, current: Tensor, *, behind_synapses: bool = False) -> Tensor:
        """Spikes in the window at a steady current, each neuron from a chip drawn at random."""
        window = self.design.window * (self._arrived if behind_synapses else 1)
        charge, leak, refractory, top = self._chips[torch.randint(len(self._chips), current.shape[1:])].T
        # Past the top a little slope is left, so that a saturated neuron can still learn.
        current = surrogate(current.minimum(top), current.minimum(top + 0.1 * (current - top)))
        unhindered = (current - leak) * (window / charge)  # the count with no refractory period

        def count(unhindered: Tensor) -> Tensor:
            # The first spike comes with no refractory period before it.
            return torch.div(unhindered * (window + refractory), window + unhindered * refractory)

        spikes = count(unhindered.detach().clamp(min=0)).floor_()
        if not current.requires_grad:
            return spikes
        # The staircase has no useful slope. Its surrogate is the curve, with the threshold's corner rounded.
        return surrogate(
            spikes, count(nn.functional.softplus(unhindered, 1 / (SOFTNESS * self._most_spikes)))
        )

    def batches(self, examples: Examples) -> list[Examples]:
        return [
            examples[chosen.numpy()] for chosen in torch.randperm(len(examples)).split(self.design.batch_size)
        ]

    def loss(self, batch: Examples) -> Tensor:
        design = self.design
        counts = self.counts(torch.from_numpy(batch.inputs) * (design.input_current / 255))
        activity = torch.zeros(())
        for charges in self.charges(quantised=design.quantisation_aware):
            counts = self.counts(counts @ (charges / design.window), behind_synapses=True)
            activity = activity + counts.sum(dim=1).mean()
        scores = 10 * counts / self._most_spikes
        mistakes = nn.functional.cross_entropy(scores, torch.from_numpy(batch.labels))
        return mistakes + design.spike_penalty * activity / (self._most_spikes * sum(design.sizes[1:]))

    def score(
        self,
        examples: Examples,
        seed: int,
        checkpoint: Callable[[], None],
        *,
        quantised: bool,
        window: float = 0.0,
    ) -> Score:
        """Means over the images, with their standard errors; by default in the window of its training."""
        design, results = self.design, []
        simulation = Simulation(
            self._neurons, window or design.window, design.input_current, design.synapse_time
        )
        with torch.no_grad(), seeded(seed, EVALUATION):
            charges = self.charges(quantised=quantised)
            for images in torch.from_numpy(examples.inputs).split(IMAGES_PER_DRAW):
                checkpoint()
                results.append(simulation.run(images, charges))
        found = Inference(*(torch.cat(parts) for parts in zip(*results, strict=True)))
        means = (found.spikes[:, 0], found.spikes.sum(dim=1), found.input_energy, found.synaptic_events)
        correct = found.answers == torch.from_numpy(examples.labels)
        return Score(_mean(correct), _mean(found.energy), *(_mean(each).value for each in means))


def _mean(values: Tensor) -> Estimate:
    values = values.double()
    return Estimate(float(values.mean()), float(values.std(correction=0)) / math.sqrt(len(values)))
