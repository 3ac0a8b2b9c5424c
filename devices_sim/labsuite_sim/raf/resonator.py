"""The two states at fixed bias and clocks, in volts from the common mode:

    u' = -leak_u·u - coupling_v·g(v) + input_gain·V_in'      g(x) = saturation·tanh(x / saturation)
    v' = -leak_v·v + coupling_u·g(u)                         |u|, |v| ≤ rail

A ring lasts up to thousands of cycles, so nothing is stepped through time. The linear circuit is solved
exactly, and the mild non-linearity, averaged over a cycle, only slows the rotation.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from labsuite_sim.circuit import Samples

State = tuple[float, float]


@dataclass(frozen=True)
class Resonator:
    coupling_u: float
    coupling_v: float
    leak_u: float
    leak_v: float
    saturation: float
    rail: float
    input_gain: float

    @property
    def decay_rate(self) -> float:
        return (self.leak_u + self.leak_v) / 2

    @property
    def coupling(self) -> float:
        return math.sqrt(self.coupling_u * self.coupling_v)

    def free(self, u: Samples | float, v: Samples | float, elapsed: Samples) -> Samples:
        """Rows u and v, `elapsed` seconds after the given states, if they meet no rail."""
        rate, imbalance = self.decay_rate, (self.leak_u - self.leak_v) / 2
        # The area of the orbit shrinks as exp(-2·rate·t), so `_speed` can be integrated in closed form.
        area = self._area(u, v)
        first, second = (-np.expm1(-n * rate * elapsed) / (n * rate) for n in (2, 4))
        turned = elapsed - area / 4 * first + 5 / 64 * area**2 * second
        # Unequal leaks slow the ring, and make `omega` imaginary once they overdamp it.
        omega = cmath.sqrt(self.coupling**2 - imbalance**2) or 1e-9
        forward, backward = (np.exp(sign * omega * turned - rate * elapsed) for sign in (1j, -1j))
        even, odd = ((forward + backward) / 2).real, ((forward - backward) / (2j * omega)).real
        return np.array(
            [
                even * u - odd * (imbalance * u + self.coupling_v * v),
                even * v + odd * (imbalance * v + self.coupling_u * u),
            ]
        )

    def release(self, u: float, v: float) -> tuple[float, State] | None:
        """When and where an orbit too large for the rails leaves them; None if it fits.

        One state runs into a rail, and stays there until it has driven the other through zero.
        """
        radius = math.hypot(u, v)
        if radius <= self.rail or self.coupling <= self.decay_rate:
            return None
        angle = math.atan2(v, u)
        axis = (math.floor(angle / (math.pi / 2)) + 1) * math.pi / 2
        omega = self.coupling * _speed(float(self._area(u, v)))
        radius *= math.exp(-self.decay_rate * max(axis - angle - math.acos(self.rail / radius), 0) / omega)
        if radius <= self.rail:
            return None
        early = min(math.acos(self.rail / radius), axis - angle)
        slope = self.coupling * self.saturation * math.tanh(self.rail / self.saturation)
        delay = (axis - angle - early) / omega + radius * math.sin(early) / slope
        return delay, (self.rail * math.cos(axis), self.rail * math.sin(axis))

    def forced(self, phasor: complex, frequency: float) -> tuple[complex, complex]:
        """The phasors of u and v in the steady state under a sine at the input."""
        s, area = 1j * math.tau * frequency, 0.0
        for _ in range(200):  # rises from rest, so of two stable amplitudes it finds the smaller
            speed = _speed(area)
            determinant = (s + self.leak_u) * (s + self.leak_v) + (self.coupling * speed) ** 2
            drive = self.input_gain * s * phasor / determinant
            u, v = drive * (s + self.leak_v), drive * self.coupling_u * speed
            held = self.rail / max(abs(u), abs(v), self.rail)
            change = held**2 * (abs(u) ** 2 + abs(v) ** 2) / 2 / self.saturation**2 - area
            if abs(change) < 1e-9:
                break
            area += change / (4 + area * self.coupling / self.decay_rate)
        return u * held, v * held

    def _area(self, u: Samples | float, v: Samples | float) -> Samples:
        """The area of the orbit through a state, over π·saturation²; for a small one, its squared radius."""
        if not self.coupling:
            return np.zeros_like(u)
        # Without leaks this energy is conserved, and it averages to area/2 - area²/16.
        energy = self.coupling_u * np.log(np.cosh(u / self.saturation))
        energy = (energy + self.coupling_v * np.log(np.cosh(v / self.saturation))) / self.coupling
        return np.asarray(2 * energy + energy**2 / 2)


def _speed(area: float) -> float:
    """Frequency over its small-signal value: the derivative of the energy by the action, to second order."""
    return 1 - area / 4 + 5 / 64 * area**2
