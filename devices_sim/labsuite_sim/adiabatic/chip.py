"""The array at its pins: the supply, three buffered monitor outputs, and the board's digital interface."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labsuite import Events
from labsuite.toolkit import Array
from labsuite_sim.adiabatic.arbiter import Arbiter
from labsuite_sim.adiabatic.history import NODES
from labsuite_sim.adiabatic.neurons import Neurons
from labsuite_sim.adiabatic.registers import MEMORY
from labsuite_sim.board.chip import EventChip
from labsuite_sim.circuit import Circuit, Drives

POWER_ON_RESET = 1.0  # V; below this the chip does nothing and forgets everything


class AdiabaticChip(Circuit, EventChip):
    def __init__(self, neurons: Neurons) -> None:
        self.neurons = neurons
        self._first_temperature = neurons.design.temperature
        self._powered = False
        self._arbiter: Arbiter | None = None

    def changed(self, pin: str, drives: Drives) -> None:
        self.catch_up()
        vdd = drives["vdd"].level
        if vdd < POWER_ON_RESET:
            self._powered, self._arbiter = False, None
            return
        self.neurons.vdd = vdd
        if not self._powered:
            self._powered = True
            self.neurons.power_on()
        self._reconfigured(drives.since)

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        self.catch_up()
        vdd = drives["vdd"].level
        self._warm((start + stop) / 2)
        static = self.neurons.design.static_current(vdd)
        if vdd < POWER_ON_RESET or stop == start:
            return static
        history, total = self.neurons.history, self.neurons.account.dissipated
        before, after = history.drawn(start, total), history.drawn(stop, total)
        return static + (after - before) / (vdd * (stop - start))

    def voltage(self, node: str, drives: Drives, times: Array) -> Array:
        self.catch_up()
        if node in NODES and drives["vdd"].level >= POWER_ON_RESET:
            return self.neurons.history.voltage(node, times)
        return super().voltage(node, drives, times)

    def landmarks(self, node: str, drives: Drives, start: float, stop: float) -> Array:
        self.catch_up()
        ends = np.array(self.neurons.history.swing_ends(start, stop))
        return ends[(ends >= start) & (ends <= stop)]

    def write(self, address: int, words: NDArray[np.uint16], now: float) -> None:
        if not self._powered:
            return
        if address >= MEMORY:
            cells = self.neurons.codes.reshape(-1)[address - MEMORY :][: len(words)]
            cells[:] = words[: len(cells)] & 0xFF
        else:
            for offset, word in enumerate(words.tolist()):
                if self.neurons.registers.write(address + offset, word) == "reset" and word:
                    self.neurons.reset()
        self._reconfigured(now)

    def read(self, address: int, count: int) -> NDArray[np.uint16]:
        words = np.zeros(count, dtype=np.uint16)
        if self._powered and address >= MEMORY:
            cells = self.neurons.codes.reshape(-1)[address - MEMORY :][:count]
            words[: len(cells)] = cells
        elif self._powered:
            words[:] = [self.neurons.registers.read(address + offset) for offset in range(count)]
        return words

    def set_running(self, running: bool, now: float) -> None:
        self._arbiter = Arbiter(self.neurons, now) if running and self._powered else None

    def advance(self, until: float, spikes: Events) -> Events:
        if self._arbiter is None:
            return Events(np.empty(0), np.empty(0, dtype=np.uint32))
        self._warm(until)
        return self._arbiter.advance(until, spikes)

    def _warm(self, time: float) -> None:
        if gained := self.warming(time):
            self.neurons.design = replace(self.neurons.design, temperature=self._first_temperature + gained)

    def _reconfigured(self, now: float) -> None:
        self.neurons.show(now)
        if self._arbiter:
            self._arbiter.disturb()
