"""Neurons of no particular chip, given by their rate, on a simulated bench of their own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from labsuite import plugins
from labsuite_drivers.keithley6487 import Keithley6487 as Driver6487
from labsuite_sim import Circuit, SimulatedBench
from labsuite_sim.instruments.infiniivision import InfiniiVision
from labsuite_sim.instruments.keithley6221 import Keithley6221
from labsuite_sim.instruments.keithley6487 import Keithley6487
from rude_benches import attempt


@dataclass(eq=False)
class Model(Circuit):
    """Each spike draws its `charge` at once. The phase starts from 0 whenever the input changes."""

    #: Of the input's level, or of its pulse rate.
    rate: Callable[[float], float]
    width: float
    supply: float = 1.8
    #: `voltage`, `current` or `pulses`.
    input: str = "voltage"
    static: float = 1e-9
    charge: float = 1e-12
    inverted: bool = False
    #: The input above which the output stays active.
    stuck_above: float = math.inf
    #: The rate starts higher by this share, which decays in `adaptation_time`.
    overshoot: float = 0.0
    adaptation_time: float = 1.0
    #: It fires for `burst_time` of every `burst_period`.
    burst_time: float = 1.0
    burst_period: float = 1.0
    #: Once it fires, the input counts for this much more.
    hysteresis: float = 0.0
    input_conductance: float = 0.0
    ammeter: bool = True

    def level(self, drives):
        drive = drives["input"]
        if drive.wave:
            return 0.0 if drive.wave.shape == "dc" else drive.wave.frequency
        fired = self.hysteresis and drives.previous and self.rate(self.level(drives.previous)) > 0
        return drive.level + (self.hysteresis if fired else 0.0)

    def mean_rate(self, level):
        return self.rate(level) * self.burst_time / self.burst_period if level <= self.stuck_above else 0.0

    def mean_current(self, level):
        return self.static + self.charge * self.mean_rate(level)

    def current(self, pin, drives, start, stop):
        if pin != "supply":
            return drives[pin].level * (1.0 if self.input == "current" else self.input_conductance)
        if not self._powered(drives):
            return self.static * math.tanh(drives["supply"].level / 0.05)
        if stop - start < 1e-6:
            return self.mean_current(self.level(drives))
        first, last = np.floor(self._phase(drives, np.array([start, stop]))[0])
        return self.static + self.charge * (last - first) / (stop - start)

    def pin_voltage(self, pin, drives, start, stop):
        return 0.0

    def voltage(self, node, drives, times):
        if node != "output":
            return super().voltage(node, drives, times)
        phase, rate = self._phase(drives, times)
        within = phase % 1 < self.width * rate
        if self.burst_time < self.burst_period and (steady := self._rate(drives)):  # a pause cuts no spike
            bursts, into = np.divmod(np.floor(phase) / steady, self.burst_time)
            within = times - drives.since - (bursts * self.burst_period + into) < self.width
        high = (phase >= 1) & within | (self.level(drives) > self.stuck_above)
        return drives["supply"].level * (high != self.inverted)

    def landmarks(self, node, drives, start, stop):
        if not (rate := self._rate(drives)):
            return np.empty(0)
        pause = (start - drives.since) % self.burst_period
        start += (self.burst_period - pause) * (pause > self.burst_time)
        times = np.full(2, start)
        goal = np.floor(self._phase(drives, times)[0]) + np.array([1, 2]) + self.width * rate / 2
        for _ in range(8):
            phase, now = self._phase(drives, times)
            times = times + (goal - phase) / np.maximum(now, rate)
        return times

    def _powered(self, drives):
        return drives["supply"].level / self.supply > 0.9

    def _rate(self, drives):
        level = self.level(drives)
        return self.rate(level) if self._powered(drives) and level <= self.stuck_above else 0.0

    def _phase(self, drives, times):
        """The number of cycles so far, and the rate."""
        rate, ages = self._rate(drives), np.maximum(times - drives.since, 0)
        if self.burst_time < self.burst_period:
            bursts, into = np.divmod(ages, self.burst_period)
            lived = bursts * self.burst_time + np.minimum(into, self.burst_time)
            return rate * lived, rate * (into < self.burst_time)
        if not self.overshoot:
            return rate * ages, rate
        left = np.exp(-ages / self.adaptation_time)
        lived = ages + self.overshoot * self.adaptation_time * (1 - left)
        return rate * lived, rate * (1 + self.overshoot * left)


def under_full(*values):
    """A case that runs only with `--full`."""
    return pytest.param(
        *values, marks=pytest.mark.skipif("not config.getoption('--full')", reason="needs --full")
    )


def above(threshold, slope, power=1.0):
    """A rate that is `slope` at a level 1 above the threshold."""
    return lambda level: slope * max(level - threshold, 0.0) ** power


class SourceOnly(Driver6487):
    """A supply that measures nothing."""

    read_current = configure_ammeter = mock.PropertyMock(side_effect=AttributeError)

    def prepare(self):
        self.write("*RST")


_INPUTS = {
    "voltage": 'driver = "keithley6487"\nlimits = { voltage = ["-4 V", "4 V"], current = [-25e-6, 25e-6] }',
    "current": 'driver = "keithley6221"\nlimits = { current = [-1e-5, 1e-5], voltage = ["-4 V", "4 V"] }',
}


def bench_file(model, ramp):
    text = f"""
        [instruments.supply]
        driver = "{"keithley6487" if model.ammeter else "model_neurons.SourceOnly"}"
        address = "GPIB0::21::INSTR"
        limits = {{ voltage = ["-4 V", "4 V"], current = ["-250 uA", "250 uA"] }}
        [instruments.scope]
        driver = "infiniivision"
        address = "TCPIP0::127.0.0.1::5025::SOCKET"
        limits = {{ voltage = ["0 V", "4 V"] }}
    """
    if model.input == "pulses":
        return text
    return f'{text}\n[instruments.input]\naddress = "GPIB0::22::INSTR"\nramp = {ramp}\n{_INPUTS[model.input]}'


def measure(procedure, model, parameters, *, ramp=4, **request):
    """The run and its simulated bench."""

    class Bench(SimulatedBench):
        BENCH_FILE = bench_file(model, ramp)

        def build_circuit(self):
            return model

        def build_instruments(self, wiring):
            pulses = model.input == "pulses"
            scope = InfiniiVision(wiring, {2: "output", 3: "input"}, generator="input" if pulses else None)
            source = Keithley6221 if model.input == "current" else Keithley6487
            return {
                "GPIB0::21::INSTR": Keithley6487(wiring, "supply"),
                "TCPIP0::127.0.0.1::5025::SOCKET": scope,
                **({} if pulses else {"GPIB0::22::INSTR": source(wiring, "input")}),
            }

    entry = SimpleNamespace(value="model", load=lambda: Bench)
    with mock.patch.dict(plugins._entry_points("benches"), model=[entry]):
        return attempt(procedure, {"supply_voltage": model.supply, **parameters}, bench="model", **request)
