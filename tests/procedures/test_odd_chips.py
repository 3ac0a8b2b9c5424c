"""Chips and benches that misbehave in ways that the simulator has no option for."""

import math
from dataclasses import replace

import numpy as np
import pytest

import adiabatic_truth
import raf_truth
from labsuite_sim.adiabatic.arbiter import Arbiter
from labsuite_sim.adiabatic.chip import AdiabaticChip
from labsuite_sim.raf.neuron import Neuron
from rude_benches import attempt, judge

ENERGY = {"resonances": "200 kHz, 500 kHz, 1 MHz"}
RINGS = {"bias_currents": "1.6 pA, 200 pA"}


def on_nodes(change, *nodes):
    def patch(monkeypatch):
        for chip in (Neuron, AdiabaticChip):

            def voltage(self, node, drives, times, plain=chip.voltage):
                volts = plain(self, node, drives, times)
                return change(volts, times) if node in nodes else volts

            monkeypatch.setattr(chip, "voltage", voltage)

    return patch


def tone(size, frequency, *nodes, since=0.0):
    return on_nodes(lambda v, t: v + size * np.sin(math.tau * frequency * t + 1) * (t > since), *nodes)


def supply_gains(extra):
    def patch(monkeypatch):
        for chip in (Neuron, AdiabaticChip):

            def current(self, pin, drives, start, stop, plain=chip.current):
                on = pin in ("vdd", "supply") and drives[pin].level > 0
                return plain(self, pin, drives, start, stop) + on * extra((start + stop) / 2)

            monkeypatch.setattr(chip, "current", current)

    return patch


SAMPLE = {"hum at the ring's own frequency", "a 10:1 probe on one soma", "a buffer with a gain of 0.8"}


@pytest.fixture(autouse=True)
def _only_a_sample(request):
    case = getattr(request.node, "callspec", None) and request.node.callspec.params["case"]
    if case and case not in SAMPLE and not request.config.getoption("--full"):
        pytest.skip("runs with --full")


def verdicts(name, parameters, patch, monkeypatch, sim=None):
    with monkeypatch.context() as context:
        patch(context)
        run, bench = attempt(name, parameters, sim=sim or {}, seed=5)
    truth = (raf_truth if name.startswith("raf") else adiabatic_truth).truth(run, bench)
    return run, judge(run, truth)


NOISE = np.random.default_rng(0)
RIGHT = {
    "hum on v alone": ("raf.resonance", RINGS, tone(5e-3, 50, "v")),
    "hum at the ring's own frequency": ("raf.resonance", RINGS, tone(10e-3, 100, "u", "v")),
    "hum larger than the kick": ("raf.resonance", RINGS, tone(50e-3, 60, "u", "v", "spike", "input")),
    "one 10:1 probe": ("raf.ringdown", {"bias_current": "1 nA"}, on_nodes(lambda v, _: v / 10, "u")),
    "hum on one soma": ("adiabatic.leak", {}, tone(20e-3, 50, "membrane_positive")),
    "a whistle on one soma": (
        "adiabatic.weights",
        {"weight_step": 128},
        tone(5e-3, 11e3, "membrane_negative"),
    ),
    "a 10:1 probe on one soma": (
        "adiabatic.refractory",
        {"decays": -64},
        on_nodes(lambda v, _: v / 10, "membrane_negative"),
    ),
    "a die that warms up and settles": (
        "adiabatic.energy",
        ENERGY,
        supply_gains(lambda t: -5e-8 * math.expm1(-t / 3)),
    ),
    "a zero that wanders": ("raf.power", {}, supply_gains(lambda t: 2e-10 * math.sin(t / 2))),
}
DOUBTED = {
    "a dead state with hum": (
        "raf.resonance",
        RINGS,
        on_nodes(lambda v, t: 0.4 + 0.01 * np.sin(314.16 * t), "v"),
    ),
    "a buffer with a gain of 0.8": (
        "adiabatic.weights",
        {"weight_step": 128},
        on_nodes(lambda v, _: 0.8 * v, "membrane_positive", "membrane_negative"),
    ),
    "a runaway idle current": ("adiabatic.energy", ENERGY, supply_gains(lambda t: 2e-7 * t)),
}
EITHER = {
    "hum that begins in mid-run": ("raf.resonance", RINGS, tone(8e-3, 50, "u", "v", since=3.0)),
    "a noisy state": (
        "raf.decay",
        {"bias_currents": "100 pA, 1 nA", "switching_frequencies": "200 kHz, 1 MHz"},
        on_nodes(lambda v, _: v + NOISE.normal(0, 4e-3, len(v)), "v"),
    ),
    "a creeping common mode": ("raf.ringdown", {}, on_nodes(lambda v, t: v + 1e-3 * t, "u", "v")),
    "hum on one soma that begins in mid-run": (
        "adiabatic.leak",
        {},
        tone(10e-3, 60, "membrane_positive", since=3.0),
    ),
    "a jump in the idle current": ("adiabatic.energy", ENERGY, supply_gains(lambda t: 2e-8 * (t > 5))),
    "an idle current that flickers": (
        "adiabatic.energy",
        ENERGY,
        supply_gains(lambda t: 1e-8 * (t % 1.3 > 0.65)),
    ),
}


@pytest.mark.parametrize("case", RIGHT)
def test_what_can_be_made_right_is(case, monkeypatch):
    run, found = verdicts(*RIGHT[case], monkeypatch)
    assert set(found.values()) == {"right"}, (found, run.error, run.doubts)


@pytest.mark.parametrize("case", DOUBTED)
def test_what_cannot_is_doubted(case, monkeypatch):
    run, found = verdicts(*DOUBTED[case], monkeypatch)
    assert run.doubts, run.error
    assert "wrong" not in found.values(), (found, run.summary)


@pytest.mark.parametrize("case", EITHER)
def test_no_figure_is_wrong_without_a_doubt(case, monkeypatch):
    run, found = verdicts(*EITHER[case], monkeypatch)
    assert run.status == "finished", run.error
    assert "wrong" not in found.values(), (found, run.summary)


def test_a_slow_clock_shows_in_the_time_constant(monkeypatch):
    plain = Arbiter.__init__

    def slow(self, neurons, start):
        registers = neurons.registers
        neurons.registers = replace(
            registers,
            clock_period_us=1.07 * registers.clock_period_us,
            clock_delay_us=1.07 * registers.clock_delay_us,
        )
        plain(self, neurons, start)
        neurons.registers = registers

    monkeypatch.setattr(Arbiter, "__init__", slow)
    run, _ = attempt("adiabatic.leak", {})
    assert run.summary["time_constant"].value == pytest.approx(1.07 * 1.992e-3, rel=0.003)
