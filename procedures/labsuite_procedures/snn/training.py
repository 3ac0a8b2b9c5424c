"""What both networks share: surrogate gradients, weights of few bits, and the training loop."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from labsuite import LabsuiteError
from labsuite_procedures.snn.examples import Examples

#: A second seed that no epoch has, so that a network is tested on chips that it never trained on.
EVALUATION = 2**31


@contextmanager
def seeded(*seeds: int) -> Iterator[None]:
    """The same numbers for the same seed. One thread, since the order of a sum depends on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(np.random.SeedSequence(seeds).generate_state(1)[0]))
            yield
    finally:
        torch.set_num_threads(threads)


def surrogate(value: Tensor, smooth: Tensor) -> Tensor:
    """`value` on the way forward, and the gradient of `smooth` on the way back."""
    return value.detach() + (smooth - smooth.detach())


def quantise(weights: Tensor, bits: int) -> Tensor:
    """Signed whole multiples of one step for the whole layer; the largest weight is full scale."""
    top = 2 ** (bits - 1) - 1
    with torch.no_grad():
        step = weights.abs().max().clamp(min=1e-12) / top
        rounded = (weights / step).round_().mul_(step)
    return surrogate(rounded, weights)


class Network(nn.Module):
    def batches(self, examples: Examples) -> list[Examples]:
        """One epoch's, in random order."""
        raise NotImplementedError

    def loss(self, batch: Examples) -> Tensor:
        raise NotImplementedError


N = TypeVar("N", bound=Network)


class Training(Generic[N]):
    """Adam, with a learning rate that stays constant or falls to zero along half a cosine."""

    def __init__(
        self, build: Callable[[], N], *, seed: int, epochs: int, learning_rate: float, anneal: bool
    ) -> None:
        with seeded(seed):
            self.network = build()
        self.seed = seed
        self._epochs, self._learning_rate, self._anneal = epochs, learning_rate, anneal
        self._adam = torch.optim.Adam(self.network.parameters(), learning_rate, fused=True)

    def epoch(self, epoch: int, examples: Examples, checkpoint: Callable[[], None]) -> float:
        """Train on every example once, and return the mean loss. Epochs count from 1."""
        total = 0.0
        with seeded(self.seed, epoch):
            batches = self.network.batches(examples)
            for index, batch in enumerate(batches):
                checkpoint()
                if self._anneal:
                    done = (epoch - 1 + index / len(batches)) / self._epochs
                    self._adam.param_groups[0]["lr"] = self._learning_rate * math.cos(done * math.pi / 2) ** 2
                self._adam.zero_grad()
                loss = self.network.loss(batch)
                loss.backward()
                # A recurrent network now and then gives one huge gradient, which would undo its training.
                nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
                self._adam.step()
                total += loss.item() * len(batch)
        if not math.isfinite(total):
            raise LabsuiteError(f"training diverged in epoch {epoch}; lower the learning rate")
        return total / len(examples)
