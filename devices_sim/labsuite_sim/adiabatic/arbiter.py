"""Shares the one resonant driver among input spikes, recurrent spikes and the clock."""

import heapq
import math

import numpy as np

from labsuite import Events
from labsuite.toolkit import Array
from labsuite_sim.adiabatic.design import CLOCK_LINE
from labsuite_sim.adiabatic.neurons import Neurons

SETTLED = 1e-9  # V; a change over two clock spikes that counts as none


class Arbiter:
    """Serves spikes in order of arrival, from the moment `start` at which the `run` pin rose."""

    def __init__(self, neurons: Neurons, start: float) -> None:
        self.neurons = neurons
        self._waiting: list[tuple[float, int]] = []  # a heap of arrival times and word-lines
        self._fired: list[tuple[float, int]] = []
        self._free = start
        self._period = neurons.registers.clock_period_us * 1e-6
        delay = neurons.registers.clock_delay_us * 1e-6
        self._tick = start + delay + self._period if self._period else math.inf
        self._quiet: list[tuple[Array, tuple[float, float, float]]] = []

    def advance(self, until: float, spikes: Events) -> Events:
        """Returns the events that the comparators have fired by `until`."""
        for spike in zip(spikes.times.tolist(), spikes.addresses.tolist(), strict=True):
            if spike[1] < CLOCK_LINE:
                heapq.heappush(self._waiting, spike)
        while True:
            arrival = self._waiting[0][0] if self._waiting else math.inf
            time = max(min(arrival, self._tick), self._free)
            if time > until:
                break
            if arrival < self._tick:
                self.disturb()
                self._serve(heapq.heappop(self._waiting)[1], time)
            elif not self._skip_settled(time, min(arrival, until)):
                self._serve(CLOCK_LINE, time)
                # Ticks that fall due while one is waiting merge with it.
                self._tick += self._period * (1 + max(math.floor((time - self._tick) / self._period), 0))
        due = np.array([event for event in self._fired if event[0] <= until]).reshape(-1, 2)
        del self._fired[: len(due)]
        return Events(due[:, 0], due[:, 1].astype(np.uint32))

    def disturb(self) -> None:
        """Something other than the clock has acted on the array."""
        self._quiet.clear()

    def _serve(self, line: int, time: float) -> None:
        self._free = time + self.neurons.slot
        for neuron in self.neurons.spike(line, time).tolist():
            self.disturb()
            self._fired.append((self._free, neuron))
            if self.neurons.registers.recurrent:
                heapq.heappush(self._waiting, (self._free, neuron))

    def _skip_settled(self, time: float, until: float) -> bool:
        """Once the clock alone only repeats its charge and recovery, book the repeats uncomputed."""
        pairs = math.floor((until - time) / (2 * self._period))
        if pairs < 1 or time > self._tick:
            self.disturb()
            return False
        account, nodes = self.neurons.account, self.neurons.crossbar.nodes
        self._quiet = [*self._quiet[-3:], (nodes, (account.supplied, account.conduction, account.logic))]
        if len(self._quiet) < 4 or np.abs(nodes - self._quiet[1][0]).max() > SETTLED:
            return False
        supplied, conduction, logic = self._quiet[1][1]
        self.neurons.show(time, period=2 * self._period)
        account.supplied += pairs * (account.supplied - supplied)
        account.conduction += pairs * (account.conduction - conduction)
        account.logic += pairs * (account.logic - logic)
        self._tick += pairs * 2 * self._period
        self.neurons.show(self._tick)
        self.disturb()
        return True
