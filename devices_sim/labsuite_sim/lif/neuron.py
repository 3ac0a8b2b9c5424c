"""The neuron's eight transistors, all in weak inversion, and the equations of its three nodes.

M1 and M2 mirror the input current onto the membrane. M5/M6 and M7/M8 are two inverters. The first turns on
M3, which throws the membrane up; the second drives the output, which resets it through M4.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import exp
from typing import NamedTuple

ROOM = 300.0
_K_OVER_Q = 8.617333e-5


class Kind(NamedTuple):
    """The slope factor n, and the drain-induced barrier lowering η."""

    slope: float
    dibl: float


NMOS, PMOS = Kind(1.323, 0.0266), Kind(1.44, 0.0351)
#: Each transistor's kind, and its current in saturation with no gate voltage, at 300 K. M2 copies M1.
SIZES = {
    "m1": (PMOS, 2.873e-12),
    "m3": (PMOS, 20.49e-12),
    "m4": (NMOS, 24.78e-12),
    "m5": (PMOS, 0.0859e-12),
    "m6": (NMOS, 0.0299e-12),
    "m7": (PMOS, 88.62e-12),
    "m8": (NMOS, 3.564e-12),
}
_THRESHOLD, _THRESHOLD_DRIFT = 0.4, -0.7e-3


class Transistor(NamedTuple):
    """I = k·exp((V_GS + η·V_DS)/(n·U_T))·(1 - exp(-V_DS/U_T)); a PMOS takes V_SG and V_SD."""

    k: float
    n_ut: float
    dibl: float
    ut: float

    def law(self) -> Callable[[float, float], float]:
        """The current as a function of the gate and drain voltages. A solver calls it very often."""
        k, n_ut, dibl, ut = self
        return lambda gate, drain: k * exp((gate + dibl * drain) / n_ut) * (1 - exp(-drain / ut))

    def slopes(self, gate: float, drain: float) -> tuple[float, float]:
        """The current's derivatives by the gate and the drain voltage."""
        k, n_ut, dibl, ut = self
        saturated, reverse = k * exp((gate + dibl * drain) / n_ut), exp(-drain / ut)
        by_gate = saturated * (1 - reverse) / n_ut
        return by_gate, dibl * by_gate + saturated * reverse / ut


@dataclass(frozen=True)
class Neuron:
    """One neuron at one temperature. `shifts` moves the threshold voltages of `m1` to `m8`."""

    c_mem: float = 3.47e-15
    c_inv: float = 0.21e-15
    c_res: float = 15.96e-15
    mirror_gain: float = 0.2726
    temperature: float = ROOM
    shifts: Mapping[str, float] = field(default_factory=dict, hash=False)

    def transistor(self, name: str) -> Transistor:
        kind, k = SIZES["m1" if name == "m2" else name]
        ut = _K_OVER_Q * self.temperature
        threshold = _THRESHOLD + _THRESHOLD_DRIFT * (self.temperature - ROOM) + self.shifts.get(name, 0.0)
        # k goes as µ·U_T²·exp(-V_th/(n·U_T)), and the mobility µ as T^-1.5.
        k *= (self.temperature / ROOM) ** 0.5
        k *= exp((_THRESHOLD / (_K_OVER_Q * ROOM) - threshold / ut) / kind.slope)
        return Transistor(k * self.mirror_gain if name == "m2" else k, kind.slope * ut, kind.dibl, ut)

    def synaptic_current(self, supply: float, drive: float) -> float:
        """What flows out of the diode-connected M1 into an input held at `drive` volts."""
        return self.transistor("m1").law()(supply - drive, supply - drive)


class Nodes:
    """The equations of a state: membrane, inverter and output voltage, and the charge from the supply."""

    def __init__(self, neuron: Neuron, supply: float, drive: float) -> None:
        self.supply = supply
        self._mirror_gate = supply - drive
        self._capacitors = neuron.c_mem, neuron.c_inv, neuron.c_res
        self._transistors = [neuron.transistor(f"m{number}") for number in range(2, 9)]
        self._currents = [transistor.law() for transistor in self._transistors]

    def rates(self, membrane: float, inverter: float, output: float) -> list[float]:
        m2, m3, m4, m5, m6, m7, m8 = self._currents
        c_mem, c_inv, c_res = self._capacitors
        vdd = self.supply
        to_membrane = m2(self._mirror_gate, vdd - membrane) + m3(vdd - inverter, vdd - membrane)
        to_inverter = m5(vdd - membrane, vdd - inverter)
        to_output = m7(vdd - inverter, vdd - output)
        return [
            (to_membrane - m4(output, membrane)) / c_mem,
            (to_inverter - m6(membrane, inverter)) / c_inv,
            (to_output - m8(inverter, output)) / c_res,
            to_membrane + to_inverter + to_output,
        ]

    def jacobian(self, membrane: float, inverter: float, output: float) -> list[list[float]]:
        m2, m3, m4, m5, m6, m7, m8 = self._transistors
        c_mem, c_inv, c_res = self._capacitors
        vdd = self.supply
        _, d2 = m2.slopes(self._mirror_gate, vdd - membrane)
        g3, d3 = m3.slopes(vdd - inverter, vdd - membrane)
        g4, d4 = m4.slopes(output, membrane)
        g5, d5 = m5.slopes(vdd - membrane, vdd - inverter)
        g6, d6 = m6.slopes(membrane, inverter)
        g7, d7 = m7.slopes(vdd - inverter, vdd - output)
        g8, d8 = m8.slopes(inverter, output)
        return [
            [-(d2 + d3 + d4) / c_mem, -g3 / c_mem, -g4 / c_mem, 0.0],
            [-(g5 + g6) / c_inv, -(d5 + d6) / c_inv, 0.0, 0.0],
            [0.0, -(g7 + g8) / c_res, -(d7 + d8) / c_res, 0.0],
            [-(d2 + d3 + g5), -(g3 + d5 + g7), -d7, 0.0],
        ]
