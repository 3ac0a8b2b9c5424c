"""The crossbar with its controllers, comparators and driver: what one spike does, and what it costs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labsuite.toolkit import Array
from labsuite_sim.adiabatic.crossbar import BANKS, SOMAS, Crossbar
from labsuite_sim.adiabatic.design import (
    BRANCH_SIZES,
    CLOCK_LINE,
    NEURONS,
    NOMINAL_VDD,
    NULL_CODE,
    RESONANCES,
    Design,
    inductance,
)
from labsuite_sim.adiabatic.history import History, Moment
from labsuite_sim.adiabatic.registers import REFRACTORY_ROW, Mode, Registers, power_on_codes
from labsuite_sim.adiabatic.swing import Swing

HYSTERESIS = 1e-3  # LEAK rises above this, and falls at zero
SHORTEST_SLOT = 100e-9


@dataclass(frozen=True)
class Mismatch:
    """Deviations from the design: relative for each LSB and soma, in volts for each threshold.

    A branch of n LSB averages n deviations, so its own is that of an LSB over √n.
    """

    lsb: Array | float = 0.0
    soma: Array | float = 0.0
    threshold: Array | float = 0.0


@dataclass
class Account:
    """The dynamic energies of Eq. 9: supplied - stored = conduction + logic."""

    supplied: float = 0.0
    conduction: float = 0.0
    logic: float = 0.0

    @property
    def dissipated(self) -> float:
        return self.conduction + self.logic


class Neurons:
    def __init__(self, design: Design, mismatch: Mismatch = Mismatch()) -> None:
        sizes, scale = np.array(BRANCH_SIZES)[:, None], design.corner.capacitance
        lsb_counts = np.broadcast_to(sizes + np.sqrt(sizes) * mismatch.lsb, BANKS)
        somas = np.broadcast_to(1 + np.asarray(mismatch.soma), SOMAS)
        self.crossbar = Crossbar(scale * design.c_lsb * lsb_counts, scale * design.c_soma * somas)
        self.thresholds = design.threshold + mismatch.threshold
        self.design = design
        self.vdd = NOMINAL_VDD
        self.account = Account()
        self.history = History()
        self.power_on()

    def power_on(self) -> None:
        self.registers = Registers()
        self.codes = power_on_codes()
        self.reset()

    def reset(self) -> None:
        self.crossbar.reset()
        self.leaking = np.zeros(NEURONS, dtype=bool)
        self.refractory = np.zeros(NEURONS, dtype=bool)

    @property
    def slot(self) -> float:
        """How long a spike occupies the driver: INTG, and as long again for HOLD and EVAL."""
        return max(2 * self.registers.timer, SHORTEST_SLOT)

    def spike(self, line: int, time: float) -> NDArray[np.intp]:
        """Serve a spike on a word-line; returns the neurons that fire."""
        resonance = RESONANCES[self.registers.inductor]
        logic = self.design.logic_energy(resonance, self.vdd)
        if self.registers.mode == Mode.LOGIC_ONLY:
            self.show(time)
            self._book(0.0, 0.0, logic)
            return np.empty(0, dtype=np.intp)

        initial, wordline = self.vdd * self.crossbar.high[line], self._monitors()[2]
        transfer = self.crossbar.spike(line, self._masked_codes(line), self.vdd)
        swing = Swing(
            initial,
            self.vdd - initial,
            self.registers.timer if self.registers.mode == Mode.ADIABATIC else 0.0,
            transfer.capacitance,
            self.design.path_resistance(resonance, self.vdd),
            inductance(resonance) * (1 + self.design.inductor_errors[self.registers.inductor]),
        )
        before = (*transfer.shared[:, self.registers.probe_neuron].tolist(), wordline)
        self.history.add(Moment(time, self.account.dissipated, before, self._monitors(), swing))
        supplied, lost = swing.energies()
        self._book(transfer.supplied + supplied, transfer.lost + lost, logic)
        return self._evaluate() if self.registers.comparators else np.empty(0, dtype=np.intp)

    def show(self, time: float, period: float = 0.0) -> None:
        """Note what the monitor outputs show from now on."""
        self.history.add(Moment(time, self.account.dissipated, (), self._monitors(), period=period))

    def _masked_codes(self, line: int) -> NDArray[np.uint8]:
        """A masked synapse gets weight zero. It stays connected, so that the resonance does not move."""
        codes = self.codes[line]
        if not self.registers.comparators:
            return np.asarray(codes)
        active = np.where(self.leaking, codes, np.maximum(codes, NULL_CODE))
        return np.where(
            self.refractory, self.codes[REFRACTORY_ROW] if line == CLOCK_LINE else NULL_CODE, active
        )

    def _evaluate(self) -> NDArray[np.intp]:
        membranes = self.crossbar.membranes
        above_rest = membranes > 0
        fired = (membranes > self.thresholds) & ~self.refractory
        self.refractory = (self.refractory & above_rest) | fired
        self.leaking = (self.leaking & above_rest) | (membranes > HYSTERESIS)
        return fired.nonzero()[0]

    def _monitors(self) -> tuple[float, ...]:
        somas = self.crossbar.nodes[:, self.registers.probe_neuron].tolist()
        return (*somas, self.vdd * self.crossbar.high[self.registers.probe_line])

    def _book(self, supplied: float, conduction: float, logic: float) -> None:
        self.account.supplied += supplied + logic
        self.account.conduction += conduction
        self.account.logic += logic
