"""The neuron of Liu, Moro, Billaudelle and Payvand as a Gm-C circuit. docs/raf.md lists its parameters.

Pins: `supply`, `bias`, `clock_u`, `clock_v`, `input`. Buffered nodes: `u`, `v`, `spike`.
"""

import math
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
from scipy.constants import Boltzmann

from labsuite_sim.circuit import Circuit, Drive, Drives, Samples
from labsuite_sim.raf.resonator import Resonator, State
from labsuite_sim.raf.response import respond
from labsuite_sim.seeds import seeded

NOMINAL_SUPPLY = 0.8
_ROOM = 300.0
_LOWEST_SUPPLY = 0.45  # below it the cascodes have no headroom
_GM_PER_AMPERE = math.tau * 62.5e12 * 100e-15  # 8 nA on 100 fF rings at 500 kHz
_VOLTAGE_GAIN = 1e4  # g_m / g_out
_SATURATION = 1.0
_INPUT_GAIN = 0.5  # the input capacitor's share of the capacitance at u
_JUNCTION_CONDUCTANCE = 2e-15
_EXCESS_NOISE = 2.5  # over √(kT/C)
_CLOCK_LOAD = 0.5e-15
_IDLE_CURRENT = 5e-12
# Supply current over bias at 8 nA, and the exponent with which that ratio falls at lower bias.
_MIRROR_RATIO, _MIRROR_EXPONENT = 20.7, 0.011

#: Factors on the transconductance, the output conductance, the leakage currents and the fringe capacitor.
CORNERS = {"TT": (1.0, 1.0, 1.0, 1.0), "FF": (1.06, 1.4, 3.0, 0.92), "SS": (0.94, 0.7, 0.33, 1.08)}


@dataclass(frozen=True)
class Half:
    """One state's capacitors, and the relative strength of the transconductor that it drives."""

    c_state: float
    c_fringe: float
    strength: float = 1.0


@dataclass(eq=False)
class Neuron(Circuit):
    u: Half
    v: Half
    threshold: float = 0.1
    #: The share of the supply pin's voltage that reaches the core.
    supply_share: float = 1.0
    temperature: float = _ROOM
    corner: str = "TT"
    noise_key: object = None
    #: The input capacitor, over the designed one.
    coupling: float = 1.0
    _states: WeakKeyDictionary[Drives, State] = field(default_factory=WeakKeyDictionary, repr=False)

    def resonator(self, drives: Drives) -> Resonator:
        vdd, (speed, softness, _, fringe) = self._vdd(drives), CORNERS[self.corner]
        # In weak inversion g_m = I / (n·U_T), and the linear range is a multiple of U_T.
        gm = _GM_PER_AMPERE * self._bias(drives) * speed * _ROOM / self.temperature
        # Less headroom for the cascodes means a lower output impedance.
        g_out = gm / _VOLTAGE_GAIN * softness * (NOMINAL_SUPPLY / max(vdd, _LOWEST_SUPPLY)) ** 2
        g_out += _JUNCTION_CONDUCTANCE * self._leakage()
        leak_u, leak_v = (
            (_switching_frequency(drives[pin], vdd) * half.c_fringe * fringe + g_out) / half.c_state
            for pin, half in (("clock_u", self.u), ("clock_v", self.v))
        )
        return Resonator(
            coupling_u=gm * self.u.strength / self.v.c_state,
            coupling_v=gm * self.v.strength / self.u.c_state,
            leak_u=leak_u,
            leak_v=leak_v,
            saturation=_SATURATION * self.temperature / _ROOM,
            rail=max(vdd / 2, 1e-9),
            input_gain=_INPUT_GAIN * self.coupling,
        )

    def changed(self, pin: str, drives: Drives) -> None:
        before, now = drives.previous or Drives(), np.array([drives.since])
        u, v = self._solve(before, now)[:, 0]
        u += _INPUT_GAIN * self.coupling * (drives["input"].at(now) - before["input"].at(now))[0]
        rail = self._vdd(drives) / 2
        self._states[drives] = (min(max(u, -rail), rail), min(max(v, -rail), rail))

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        if pin == "bias":
            return drives["bias"].level
        if pin != "supply":
            return 0.0
        vdd, bias = self._vdd(drives), self._bias(drives)
        mirrored = _MIRROR_RATIO * (bias / 8e-9) ** _MIRROR_EXPONENT * (self.u.strength + self.v.strength) / 2
        switching = sum(_switching_frequency(drives[clock], vdd) for clock in ("clock_u", "clock_v"))
        idle = _IDLE_CURRENT * self._leakage() * vdd / NOMINAL_SUPPLY
        return float(mirrored * bias + _CLOCK_LOAD * vdd * switching + idle)

    def voltage(self, node: str, drives: Drives, times: Samples) -> Samples:
        if node not in ("u", "v", "spike") or not len(times):
            return super().voltage(node, drives, times)
        vdd, (u, v) = self._vdd(drives), self._solve(drives, times)
        if node == "spike":  # no reset: the comparator only watches
            return np.where(v > self.threshold, vdd, 0.0)
        state, half = (u, self.u) if node == "u" else (v, self.v)
        rms = _EXCESS_NOISE * math.sqrt(Boltzmann * self.temperature / half.c_state)
        # A fast probe's pole asks again for slightly earlier times, and must not average the noise away.
        moment = round(float(times[0]), 5)
        noise = seeded("state noise", self.noise_key, node, moment).normal(0, rms, len(times))
        return np.asarray(np.clip(vdd / 2 + state + noise, 0, vdd))

    def _solve(self, drives: Drives, times: Samples) -> Samples:
        state = self._states.get(drives, (0.0, 0.0))
        return respond(self.resonator(drives), state, drives.since, drives["input"], times)

    def _vdd(self, drives: Drives) -> float:
        return max(drives["supply"].level * self.supply_share, 0.0)

    def _bias(self, drives: Drives) -> float:
        return max(drives["bias"].level, 0.0) if self._vdd(drives) >= _LOWEST_SUPPLY else 0.0

    def _leakage(self) -> float:
        """Leakage over its typical value at room temperature; it doubles every 10 K."""
        return float(CORNERS[self.corner][2] * 2 ** ((self.temperature - _ROOM) / 10))


def _switching_frequency(clock: Drive, vdd: float) -> float:
    """A clock that does not cross half the supply switches nothing."""
    wave = clock.wave
    return wave.frequency if wave and wave.shape != "dc" and wave.low < vdd / 2 < wave.high else 0.0
