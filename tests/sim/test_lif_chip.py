import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from labsuite.instruments.clock import VirtualClock
from labsuite_sim import Drive
from labsuite_sim.lif import chip as chip_module
from labsuite_sim.lif.bench import LifBench
from labsuite_sim.lif.chip import LifChip
from labsuite_sim.lif.neuron import Neuron, Nodes

VDD = 0.25
#: Drain, gate and source. The source of a PMOS is the supply.
TERMINALS = {
    "m2": "mem in vdd",
    "m3": "mem inv vdd",
    "m4": "mem out 0",
    "m5": "inv mem vdd",
    "m6": "inv mem 0",
    "m7": "out inv vdd",
    "m8": "out inv 0",
}


def netlist(neuron, drive, period):
    lines = ["lif", f"Vdd vdd 0 {VDD}", f"Vin in 0 {drive}"]
    for name, terminals in TERMINALS.items():
        drain, gate, source = terminals.split()
        k, n_ut, dibl, ut = neuron.transistor(name)
        high, low = (source, drain) if source == "vdd" else (drain, source)
        vgs = f"(V(vdd)-V({gate}))" if source == "vdd" else f"V({gate})"
        vds = f"(V({high})-V({low}))"
        lines.append(f"B{name} {high} {low} I={k}*exp(({vgs}+{dibl}*{vds})/{n_ut})*(1-exp(-{vds}/{ut}))")
    lines += [
        f"Cmem mem 0 {neuron.c_mem} IC=0",
        f"Cinv inv 0 {neuron.c_inv} IC={VDD}",
        f"Cres out 0 {neuron.c_res} IC=0",
        ".options method=gear reltol=1e-5 abstol=1e-18 chgtol=1e-22 gmin=1e-18",
        ".control",
        f"tran {period / 2000} {5 * period} uic",
        "wrdata trace.txt V(out) V(mem) I(Vdd)",
        "quit",
        ".endc",
        ".end",
    ]
    return "\n".join(lines)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    ("neuron", "drive"),
    [(Neuron(), 0.0), (Neuron(), 0.1), (Neuron(), 0.2), (Neuron(c_mem=6e-15, temperature=340), 0.05)],
)
def test_ngspice_agrees_on_the_same_circuit(neuron, drive):
    cycle = LifChip(neuron).cycle(VDD, drive)
    Path("lif.cir").write_text(netlist(neuron, drive, 1 / cycle.frequency))
    subprocess.run(["ngspice", "-n", "-b", "lif.cir"], check=True, capture_output=True, timeout=120)
    time, output, _, membrane, _, current = np.loadtxt("trace.txt").T
    first, *_, last = rises = np.flatnonzero((output[:-1] < 0.1) & (output[1:] >= 0.1))[1:]
    span, whole = time[last] - time[first], slice(first, last + 1)

    ours = [cycle.frequency, cycle.supply_current, cycle.volts[2].max(), cycle.volts[0].max()]
    theirs = [
        (len(rises) - 1) / span,
        -np.trapezoid(current[whole], time[whole]) / span,
        output[whole].max(),
        membrane[whole].max(),
    ]
    print("largest difference", np.abs(np.divide(ours, theirs) - 1).max())
    np.testing.assert_allclose(ours, theirs, rtol=0.03)


def test_the_jacobian_is_the_derivative_of_the_rates():
    nodes = Nodes(Neuron(), VDD, 0.07)
    state = np.array([0.11, 0.14, 0.06])
    steps = 1e-6 * np.eye(3)
    numeric = [np.subtract(nodes.rates(*state + step), nodes.rates(*state - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(np.array(nodes.jacobian(*state))[:, :3], np.transpose(numeric), rtol=1e-5)


def test_the_input_runs_from_3000_to_10_pa():
    currents = [Neuron().synaptic_current(VDD, drive) for drive in (0.0, 0.2)]
    np.testing.assert_allclose(currents, [3000e-12, 10e-12], rtol=0.02)


@pytest.mark.parametrize(("supply", "drive"), [(VDD, VDD), (0.0, 0.0), (0.02, 0.0)])
def test_it_rests_without_input_or_supply(supply, drive):
    assert LifChip(Neuron()).cycle(supply, drive).frequency == 0


def test_it_runs_faster_when_warm():
    cold, room, warm = (LifChip(Neuron(temperature=t)).cycle(VDD, 0.05).frequency for t in (270, 300, 330))
    assert 1.5 * cold < room < warm / 1.5


def bench(**options):
    return LifBench(VirtualClock(), **options)


def test_mismatch_comes_from_the_id_alone():
    assert bench(chip="7", seed=1).circuit.neuron == bench(chip="7", seed=2).circuit.neuron
    assert bench(chip="7").circuit.neuron != bench(chip="8").circuit.neuron
    assert replace(bench().circuit.neuron, shifts={}) == Neuron()


def test_the_paper_s_twenty_chips_all_fire_and_differ():
    rates = np.array([bench(chip=str(chip)).circuit.cycle(VDD, 0.2).frequency for chip in range(1, 21)])
    assert rates.min() > 0
    assert 0.03 < rates.std() / rates.mean() < 0.3


def test_a_ramp_solves_nothing_and_a_point_is_solved_once(monkeypatch):
    solved, solve = [], chip_module.solve_cycle
    monkeypatch.setattr(chip_module, "solve_cycle", lambda *given: solved.append(given) or solve(*given))
    wiring = bench().wiring
    for level in np.linspace(0, VDD, 6):
        wiring.drive("supply", Drive("voltage", level))
        wiring.clock.sleep(0.01)
    assert not solved
    now = wiring.clock.now()
    wiring.current("supply", now, now + 0.1)
    wiring.voltage("output", now + np.arange(10) * 1e-6)
    assert len(solved) == 1


def test_a_step_charges_the_cable_and_the_pad_leaks():
    simulation = bench()
    wiring = simulation.wiring
    wiring.drive("supply", Drive("voltage", VDD))
    wiring.drive("input", Drive("voltage", 0.19))
    wiring.clock.sleep(10)
    wiring.drive("input", Drive("voltage", 0.2))
    steady = wiring.current("input", 20, 21)

    charge = wiring.current("input", 10, 11) - steady
    np.testing.assert_allclose(charge, 0.01 * sum(farads for farads, _ in chip_module.CABLE), rtol=1e-3)
    assert wiring.current("input", 10.02, 10.02) - steady > abs(steady)
    assert 0.5e-12 < -steady - simulation.circuit.neuron.synaptic_current(VDD, 0.2) < 2e-12
