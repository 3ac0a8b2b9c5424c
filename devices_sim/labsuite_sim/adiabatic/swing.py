"""One transition of a word-line: the resonant INTG phase, then the HOLD phase that completes it."""

import cmath
from typing import NamedTuple

import numpy as np

from labsuite.toolkit import Array
from labsuite_sim.adiabatic.design import GATES_IN_SERIES, HOLD_RESISTANCE


class Swing(NamedTuple):
    """A series RLC from the flying capacitor, which is so large that it stays midway between the rails.

    The timer opens the gate after `duration`; with a duration of zero the swing is non-adiabatic.
    """

    initial: float
    final: float
    duration: float
    capacitance: float
    resistance: float
    inductance: float

    @property
    def middle(self) -> float:
        return (self.initial + self.final) / 2

    def at_cutoff(self) -> float:
        """The voltage on the capacitors when the timer ends the INTG phase."""
        slow, fast = self._poles()
        ring = (fast * cmath.exp(slow * self.duration) - slow * cmath.exp(fast * self.duration)) / (
            fast - slow
        )
        return self.middle + (self.initial - self.middle) * ring.real

    def progress(self, elapsed: Array, *, of_wordline: bool) -> Array:
        """From 0 to 1: of the capacitors, or of the word-line, which leads by its synapses' gate drop."""
        slow, fast = self._poles()
        lead = self.capacitance * self.resistance * (GATES_IN_SERIES - 1) / GATES_IN_SERIES
        settling = lead + self.capacitance * HOLD_RESISTANCE
        ringing = np.minimum(elapsed, self.duration)
        early, late = np.exp(slow * ringing), np.exp(fast * ringing)
        ring = ((fast * early - slow * late) / (fast - slow)).real
        left = (1 + ring) / 2 * np.exp((ringing - elapsed) / settling)
        if of_wordline:
            slope = (slow * fast * (early - late) / (fast - slow)).real / 2
            left += lead * np.where(elapsed < self.duration, slope, -left / settling)
        return np.asarray(1 - left)

    def energies(self) -> tuple[float, float]:
        """What the flying capacitor and the rail supply, and what is lost."""
        cutoff, c = self.at_cutoff(), self.capacitance
        supplied = c * (self.middle * (cutoff - self.initial) + self.final * (self.final - cutoff))
        # The amplitude that the ring gave up went into the gates, with any current that the timer cut.
        resonant = c / 2 * ((self.initial - self.middle) ** 2 - (cutoff - self.middle) ** 2)
        return supplied, resonant + c / 2 * (self.final - cutoff) ** 2

    def _poles(self) -> tuple[complex, complex]:
        damping = self.resistance / (2 * self.inductance)
        # Critical damping is a double pole, which the two-pole formula reaches only as a limit.
        root = cmath.sqrt(damping**2 - 1 / (self.inductance * self.capacitance)) or 1e-6 * damping
        return -damping + root, -damping - root
