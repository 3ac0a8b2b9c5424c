"""The neuron as the instruments see it: behind pads, probe buffers and cables."""

from dataclasses import replace
from math import copysign, exp, log
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from labsuite_sim.circuit import Circuit, Drives, Samples
from labsuite_sim.lif.cycle import NODES, Cycle, solve_cycle
from labsuite_sim.lif.driven import Steps, solve_driven, steps_of
from labsuite_sim.lif.neuron import ROOM, Neuron
from labsuite_sim.lif.train import Habits, Train

#: Saturation currents of a pad's protection diodes at 300 K. They double every 10 K.
_TO_GROUND, _TO_SUPPLY = 0.3e-12, 1.5e-12
#: The probe buffers have one supply, so their outputs stop short of ground.
BUFFER_FLOOR = 0.010
#: Capacitances and time constants: cable and pad, through the meter's input; and the cable's slow soakage.
CABLE = ((150e-12, 0.015), (1.5e-12, 0.15))
_FORGOTTEN = 20 * max(tau for _, tau in CABLE)
#: The law of weak inversion has no meaning far above the threshold voltage, and it would overflow.
_HIGHEST = 0.6
#: With more cycles than this to one period of its input, the neuron simply follows the input.
_FOLLOWS = 30


class Settled(NamedTuple):
    frequency: float
    supply_current: float


class LifChip(Circuit):
    """Pins `supply` and `input`, and buffered nodes `membrane` and `output`.

    M1 and the pad ring take their current ahead of the supply's ammeter. A source that is off holds 0 V.
    The neuron settles within a cycle or two, so it is always on a limit cycle; a step of the input moves it
    to the new one at the same membrane voltage. With `nmos` the input has one more mirror, to ground.
    """

    def __init__(
        self,
        neuron: Neuron,
        *,
        leakage: float = 1.0,
        habits: Habits | None = None,
        inverted: bool = False,
        nmos: bool = False,
    ) -> None:
        self.neuron, self.habits = neuron, habits or Habits()
        self._leakage, self._inverted, self._nmos = leakage, inverted, nmos
        self._cycles: dict[tuple[float, float | Steps, int], Cycle] = {}
        self._trains: dict[Drives, Train] = {}

    def cycle(self, supply: float, drive: float, warmer: int = 0) -> Cycle:
        """Solved when first needed, so the steps of a ramp cost nothing. `drive` is the input's voltage."""
        if (key := (supply, drive, warmer)) not in self._cycles:
            self._cycles[key] = solve_cycle(self._warm(warmer), supply, self._gate(supply, drive))
        return self._cycles[key]

    def settled(self, supply: float, drive: float) -> Settled:
        """The means that a patient and perfect bench would find, at the starting temperature."""
        cycle, share = self.cycle(supply, drive), (1 - self.habits.adaptation) * self.habits.duty
        current = self._core_current(cycle, supply, share if cycle.frequency else 1.0)
        return Settled(cycle.frequency * share, current + self._diode(_TO_GROUND, supply, 0.0))

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        supply, warmer, steps = _supply(drives), self.warming((start + stop) / 2), self._steps(drives)
        if pin != "supply":
            steady = _mean([self._input_current(supply, level, warmer) for level, _ in steps], steps)
        elif len(steps) == 1:
            train = self._train(drives, placed=False)
            steady = self._core_current(train.cycle, supply, train.activity(start, stop))
            steady *= exp(train.current_growth * ((start + stop) / 2 - train.since))
        elif driven := self._driven(drives):
            steady = driven.supply_current
        else:
            steady = _mean([self.cycle(supply, level).supply_current for level, _ in steps], steps)
        if pin == "supply":
            steady += self._diode(_TO_GROUND, supply, warmer)
        return steady + _charging(pin, drives, start, stop)

    def pin_voltage(self, pin: str, drives: Drives, start: float, stop: float) -> float | None:
        return self._steps(drives)[0][0] if pin == "input" else None

    def voltage(self, node: str, drives: Drives, times: Samples) -> Samples:
        if node == "input" and drives[node].kind == "current":
            return np.full(times.shape, self._steps(drives)[0][0])
        if node not in NODES:
            return super().voltage(node, drives, times)
        steps, ages = self._steps(drives), times - drives["input"].since
        if len(steps) == 1:
            volts = self._train(drives).voltage(node, times)
        elif driven := self._driven(drives):
            volts = driven.voltage(node, ages)
        else:
            ages, volts = ages % sum(duration for _, duration in steps), np.empty(len(times))
            for level, duration in steps:
                volts[ages >= 0] = self.cycle(_supply(drives), level).voltage(node, ages[ages >= 0])
                ages = ages - duration
        if self._inverted and node == "output":
            volts = _supply(drives) - volts
        return np.maximum(volts, BUFFER_FLOOR)

    def landmarks(self, node: str, drives: Drives, start: float, stop: float) -> Samples:
        if len(self._steps(drives)) == 1:
            train = self._train(drives)
        elif driven := self._driven(drives):
            train = Train(driven, Habits(), drives["input"].since)
        else:
            return np.empty(0)
        return train.peaks(node, start) if node in NODES and train.cycle.frequency else np.empty(0)

    def _train(self, drives: Drives, *, placed: bool = True) -> Train:
        """Placing it in its cycle takes a solve of the drives before, which a current does not need."""
        drives = drives.origin
        if drives in self._trains:
            return self._trains[drives]
        supply, level, since = _supply(drives), self._steps(drives)[0][0], drives.since
        warmer = round(self.warming(since))
        train = Train(self.cycle(supply, level, warmer), self.habits, since)
        if (drift := self.warming(since + 1) - self.warming(since)) and train.cycle.frequency:
            train = _drifting(
                train, self.cycle(supply, level, warmer + 1), self.warming(since) - warmer, drift
            )
        if not placed:
            return train
        before = drives.previous
        stepped = before and _supply(before) == supply and len(self._steps(before)) == 1
        if before and stepped and train.cycle.frequency:
            old = self._train(before, placed=False)
            position = float(old.position(np.array([since]))[0])
            train = replace(train, into_cycle=train.cycle.position_like(old.cycle, position))
        return self._trains.setdefault(drives, train)

    def _driven(self, drives: Drives) -> Cycle | None:
        supply, steps, warmer = _supply(drives), self._steps(drives), round(self.warming(drives.since))
        if sum(self.cycle(supply, level).frequency * duration for level, duration in steps) > _FOLLOWS:
            return None
        if (key := (supply, steps, warmer)) not in self._cycles:
            gates = tuple((self._gate(supply, level), duration) for level, duration in steps)
            self._cycles[key] = solve_driven(self._warm(warmer), supply, gates)
        return self._cycles[key]

    def _steps(self, drives: Drives) -> Steps:
        """The input's voltages and how long each lasts."""
        drive, supply = drives["input"], _supply(drives)
        if drive.kind == "current":
            reach, warmer = min(drive.compliance, _HIGHEST), self.warming(drives.since)

            def excess(volts: float) -> float:
                return self._input_current(supply, volts, warmer) - drive.level

            if excess(-reach) * excess(reach) > 0:
                return ((copysign(drive.compliance if reach < _HIGHEST else reach, -excess(0)), 1.0),)
            return ((float(brentq(excess, -reach, reach, xtol=1e-9)), 1.0),)
        if drive.wave and drive.wave.shape != "dc":
            return tuple((_clipped(level), duration) for level, duration in steps_of(drive.wave))
        return ((_clipped(sum(drive.span) / 2), 1.0),)

    def _gate(self, supply: float, drive: float) -> float:
        return max(supply - drive if self._nmos else drive, supply - _HIGHEST)

    def _warm(self, kelvin: float) -> Neuron:
        return replace(self.neuron, temperature=self.neuron.temperature + kelvin) if kelvin else self.neuron

    def _core_current(self, cycle: Cycle, supply: float, activity: float) -> float:
        if activity == 1:
            return cycle.supply_current
        idle = self.cycle(supply, 0.0 if self._nmos else supply).supply_current
        return idle + (cycle.supply_current - idle) * activity

    def _input_current(self, supply: float, drive: float, warmer: float) -> float:
        pad = self._diode(_TO_GROUND, drive, warmer) - self._diode(_TO_SUPPLY, supply - drive, warmer)
        mirrored = self._warm(warmer).synaptic_current(supply, self._gate(supply, drive))
        return pad + mirrored if self._nmos else pad - mirrored

    def _diode(self, saturation: float, reverse: float, warmer: float) -> float:
        neuron = self._warm(warmer)
        leakage = self._leakage * 2 ** ((neuron.temperature - ROOM) / 10)
        return leakage * saturation * (1 - exp(-reverse / neuron.transistor("m1").ut))


def _clipped(volts: float) -> float:
    return min(max(volts, 0.0), _HIGHEST)


def _supply(drives: Drives) -> float:
    return _clipped(sum(drives["supply"].span) / 2)


def _mean(values: list[float], steps: Steps) -> float:
    if len(values) == 1:
        return values[0]
    return float(np.average(values, weights=[duration for _, duration in steps]))


def _drifting(train: Train, warmer: Cycle, kelvin: float, drift: float) -> Train:
    """The train `kelvin` warmer and warming at `drift`, from a second cycle that is 1 K warmer."""
    cycle = train.cycle
    if not warmer.frequency:
        return train
    rate, current = log(warmer.frequency / cycle.frequency), log(warmer.supply_current / cycle.supply_current)
    shifted = Cycle(
        cycle.times / exp(rate * kelvin), cycle.volts, cycle.supply_current * exp(current * kelvin)
    )
    return replace(train, cycle=shifted, rate_growth=rate * drift, current_growth=current * drift)


def _charging(pin: str, drives: Drives, start: float, stop: float) -> float:
    """The mean current that is still flowing into the cable after the pin's recent steps."""
    total = 0.0
    while drives.previous is not None and start - drives.since < _FORGOTTEN:
        if step := drives[pin].level - drives.previous[pin].level:
            for farads, tau in CABLE:
                spread = (stop - start) / tau
                mean = (1 - exp(-spread)) / spread if spread > 1e-9 else 1.0
                total += farads * step / tau * exp((drives.since - start) / tau) * mean
        drives = drives.previous
    return total
