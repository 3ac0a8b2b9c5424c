"""The charge on every capacitor of the array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsuite.toolkit import Array
from labsuite_sim.adiabatic.design import BRANCH_SIZES, CLOCK_LINE, NEURONS

BANKS = (CLOCK_LINE + 1, len(BRANCH_SIZES), NEURONS)
SOMAS = (2, NEURONS)  # positive, negative

# _POSITIVE[branch, code] is 1 where the code puts that branch into the positive capacitor.
_POSITIVE = ((np.arange(256) + 256) >> np.arange(len(BRANCH_SIZES))[:, None] & 1).astype(np.float64)


class Transfer(NamedTuple):
    """What one spike did. `shared` is the soma voltages between the inversion and the swing."""

    shared: Array
    capacitance: float
    supplied: float
    lost: float


class Crossbar:
    """Each branch of a bank has its top plate on the word-line and its bottom plate on a soma.

    While its word-line is idle the bottom plate floats, and so keeps its voltage until the next spike.
    """

    def __init__(self, branches: Array, somas: Array) -> None:
        self.branches = branches
        self.somas = somas
        self._bank_totals = branches.sum(axis=1)
        self.reset()

    def reset(self) -> None:
        """Ground the word-lines, the bottom plates and the somas."""
        self.high = [False] * BANKS[0]
        self.plates: Array = np.zeros(BANKS)
        self.nodes: Array = np.zeros(SOMAS)

    @property
    def membranes(self) -> Array:
        return np.asarray(self.nodes[0] - self.nodes[1])

    def spike(self, line: int, codes: NDArray[np.uint8], vdd: float) -> Transfer:
        """Connect a word-line's dividers, direct to charge it and inverted to recover, and swing it."""
        recovering = self.high[line]
        branches, plates = self.branches[line], self.plates[line]
        on_positive = _POSITIVE.take(codes, axis=1)
        if recovering:
            on_positive = 1 - on_positive

        # The plates share their charge with the somas that they now meet. This is the neuron's leak.
        charges = branches * plates
        synapses, brought = np.empty(SOMAS), np.empty(SOMAS)
        synapses[0] = np.einsum("bn,bn->n", branches, on_positive)
        synapses[1] = self._bank_totals[line] - synapses[0]
        brought[0] = np.einsum("bn,bn->n", charges, on_positive)
        brought[1] = charges.sum(axis=0) - brought[0]
        held, total = self.somas * self.nodes, self.somas + synapses
        shared = (held + brought) / total
        lost = (np.vdot(charges, plates) + np.vdot(held, self.nodes) - np.vdot(held + brought, shared)) / 2
        supplied = vdd * (brought.sum() - np.vdot(synapses, shared)) if recovering else 0.0

        division = synapses / total
        self.nodes = shared + division * (-vdd if recovering else vdd)
        plates[:] = self.nodes[1] + on_positive * self.membranes
        self.high[line] = not recovering
        return Transfer(shared, float(np.vdot(division, self.somas)), float(supplied), float(lost))

    def stored(self, vdd: float) -> float:
        """The energy in all the capacitors."""
        across = vdd * np.array(self.high)[:, None, None] - self.plates
        return float((self.branches * across**2).sum() + (self.somas * self.nodes**2).sum()) / 2
