"""One recurrent layer of resonate-and-fire neurons (Eq. 1) and a linear read-out, with 8-bit weights."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from labsuite_procedures.snn.examples import Examples
from labsuite_procedures.snn.raf_neuron import RafNeuron
from labsuite_procedures.snn.training import EVALUATION, Network, quantise, seeded, surrogate

BITS = 8
#: Frames for which the network goes on listening after a word's last spike.
TAIL = 3
DROPOUT = 0.2
BATCH = 64


class RafNetwork(Network):
    """`step` is the chip's time per frame. States are counted in thresholds from the common mode."""

    def __init__(
        self, neuron: RafNeuron, sizes: tuple[int, int, int], *, step: float, threshold: float
    ) -> None:
        super().__init__()
        inputs, hidden, classes = sizes
        self.neuron, self.step, self.threshold = neuron, step, threshold
        self.input_weights = nn.Parameter(torch.randn(inputs, hidden) / math.sqrt(inputs))
        self.recurrent_weights = nn.Parameter(0.2 * torch.randn(hidden, hidden) / math.sqrt(hidden))
        self.output_weights = nn.Parameter(torch.randn(hidden, classes) / math.sqrt(hidden))
        self.log_frequency = nn.Parameter(torch.empty(hidden).uniform_(0.02, 0.2).div(step).log())
        self.log_time_constants = nn.Parameter(torch.empty(2, hidden).uniform_(2, 8).mul(step).log())

    def settings(self) -> tuple[Tensor, Tensor]:
        """Each neuron's resonance frequency, and its time constants for u and v, as the chip can set them."""
        neuron = self.neuron
        frequency, time_constants = self.log_frequency.exp(), self.log_time_constants.exp()
        # At every level a period lasts at least four steps, so that the comparator misses no peak.
        possible = frequency.clamp(neuron.frequency_min, min(neuron.frequency_max, 0.25 / self.step))
        longest = (neuron.quality_factor_max / (math.pi * possible.detach())).clamp(
            max=neuron.time_constant_max
        )
        clipped = time_constants.minimum(longest).clamp(min=neuron.time_constant_min)
        return surrogate(possible, frequency), surrogate(clipped, time_constants)

    def forward(self, words: Tensor) -> Tensor:
        """Scores by word and class, from spike counts by word, frame and channel."""
        frames = (words.any(dim=2) * torch.arange(1, words.shape[1] + 1)).amax(dim=1) + TAIL
        inputs = nn.functional.pad(words, (0, 0, 0, TAIL))[:, : int(frames.max())].transpose(0, 1).float()
        inputs = nn.functional.dropout(inputs, DROPOUT, self.training)
        spikes = self.spikes(inputs @ quantise(self.input_weights, BITS))
        listening = torch.arange(len(spikes))[:, None] < frames
        rates = (spikes * listening[:, :, None]).sum(dim=0) / frames[:, None]
        return (4 * rates).mm(quantise(self.output_weights, BITS))

    def spikes(self, drive: Tensor) -> Tensor:
        """The comparators' outputs, from the charge put on u; both are by step, word and neuron.

        Each word meets a new chip: mismatch is drawn afresh, so training cannot trim it away.
        """
        neuron = self.neuron
        recurrent = quantise(self.recurrent_weights, BITS)

        frequency, time_constants = self.settings()
        shape = drive.shape[1:]
        angle = 2 * math.pi * self.step * frequency * _mismatch(neuron.frequency_spread, shape)
        keep_u, keep_v = (
            torch.exp(-self.step / (tau * _mismatch(neuron.time_constant_spread, shape)))
            for tau in time_constants
        )
        # Three shears make an exact rotation, and each is one transconductor charging the other state.
        half, whole = torch.tan(angle / 2), torch.sin(angle)
        # This much per step keeps a resting state at the measured rms noise.
        noise_u, noise_v = (
            neuron.noise / self.threshold * (1 - keep.detach() ** 2).sqrt() for keep in (keep_u, keep_v)
        )

        u = v = spikes = torch.zeros(shape)
        trains = []
        for charge in drive:
            u = keep_u * u + torch.addmm(charge, spikes, recurrent)
            v = keep_v * v
            if neuron.noise:
                u, v = u + noise_u * torch.randn(shape), v + noise_v * torch.randn(shape)
            u = self._within_rails(u - half * self._coupling(v))
            v = self._within_rails(v + whole * self._coupling(u))
            u = self._within_rails(u - half * self._coupling(v))
            spikes = surrogate((v > 1).float(), torch.sigmoid(2 * (v - 1)))  # no reset
            trains.append(spikes)
        return torch.stack(trains)

    def batches(self, examples: Examples) -> list[Examples]:
        """In random order, each with words of about one length, since the longest sets a batch's cost."""
        lengths = torch.from_numpy(examples.inputs.any(axis=2).sum(axis=1))
        batches = (lengths + 5 * torch.randn(len(examples))).argsort().split(BATCH)
        return [examples[batches[index].numpy()] for index in torch.randperm(len(batches)).tolist()]

    def loss(self, batch: Examples) -> Tensor:
        scores = self.train()(torch.from_numpy(batch.inputs))
        return nn.functional.cross_entropy(scores, torch.from_numpy(batch.labels), label_smoothing=0.1)

    def accuracy(
        self, examples: Examples, seed: int, checkpoint: Callable[[], None], draws: int = 1
    ) -> float:
        """With mismatch or noise, each word is heard `draws` times."""
        if not (self.neuron.frequency_spread or self.neuron.time_constant_spread or self.neuron.noise):
            draws = 1
        correct = 0
        with torch.no_grad(), seeded(seed, EVALUATION):
            for batch in self.batches(examples) * draws:
                checkpoint()
                scores = self.eval()(torch.from_numpy(batch.inputs))
                correct += int((scores.argmax(dim=1) == torch.from_numpy(batch.labels)).sum())
        return correct / (draws * len(examples))

    def _coupling(self, state: Tensor) -> Tensor:
        saturation = self.neuron.saturation_voltage / self.threshold
        return saturation * torch.tanh(state / saturation) if math.isfinite(saturation) else state

    def _within_rails(self, state: Tensor) -> Tensor:
        rail = self.neuron.swing / self.threshold
        return nn.functional.hardtanh(state, -rail, rail) if math.isfinite(rail) else state


def _mismatch(spread: float, shape: torch.Size) -> Tensor:
    return torch.exp(spread * torch.randn(shape)) if spread else torch.ones(())
