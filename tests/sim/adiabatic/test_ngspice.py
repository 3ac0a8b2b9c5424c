"""A charge and a recovery of one word-line, against ngspice on the circuit with all its switches."""

import math
import shutil
import subprocess

import numpy as np
import pytest

from labsuite_sim.adiabatic.design import HOLD_RESISTANCE, RESONANCES, Design, inductance
from labsuite_sim.adiabatic.neurons import Neurons

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

VDD = 1.8
WEIGHTS = (32, 64, 128, 256)
SOMA = 64 * 51e-12  # the 64 neurons of a class in parallel
SYNAPSES = {
    f"{side}{weight}": 64 * 10e-15 * (256 + sign * weight) / 2
    for weight in WEIGHTS
    for side, sign in (("p", 1), ("n", -1))
    if 256 + sign * weight
}


def control(name, *windows):
    edge = windows[0][1] * 1e-5
    corners = " ".join(f"{a} 0 {a + edge} 1 {b} 1 {b + edge} 0" for a, b in windows)
    return f"V{name} {name} 0 PWL(0 0 {corners})"


def netlist(henries, ohms, timer, first, second, end):
    """A third of the resistance is in TG-WL. The rest is in each divider, whose gates suit its current."""
    lines = [
        "word-line",
        f"Cfly fly 0 100u IC={VDD / 2}",
        "Vfly fly coil 0",
        f"L1 coil driver {henries}",
        "Sgate driver wl intg 0 gate",
        "Sfreewheel driver coil 0 intg freewheel",  # takes the current that a mistimed gate cuts
        f"Vdd rail 0 {VDD}",
        "Shigh rail wl high 0 hold",
        "Slow wl 0 low 0 hold",
        f".model gate SW(vt=0.5 ron={ohms / 3} roff=1e12)",
        f".model hold SW(vt=0.5 ron={HOLD_RESISTANCE} roff=1e12)",
        f".model freewheel SW(vt=-0.5 ron={10 * henries / timer} roff=1e12)",
        control("intg", (first, first + timer), (second, second + timer)),
        control("high", (first + timer, second)),
        control("low", (second + timer, 2 * end)),
        control("inverted", (second, 2 * end)),
    ]
    for weight in WEIGHTS:
        lines += [f"Csoma{side}{weight} m{side}{weight} 0 {SOMA} IC=0" for side in "pn"]
    for name, farads in SYNAPSES.items():
        other = {"p": "n", "n": "p"}[name[0]] + name[1:]
        switch = f"ron={2 * ohms / 3 * sum(SYNAPSES.values()) / farads} roff=1e12"
        lines += [
            f"C{name} wl b{name} {farads} IC=0",
            f"Sd{name} b{name} m{name} 0 inverted direct{name}",
            f"Si{name} b{name} m{other} inverted 0 inverse{name}",
            f".model direct{name} SW(vt=-0.5 {switch})",
            f".model inverse{name} SW(vt=0.5 {switch})",
        ]
    return "\n".join([*lines, ".options reltol=1e-6 method=gear", f".tran {timer / 2000} {end} uic"])


def spice(circuit, vectors, folder):
    commands = f".control\nset wr_singlescale\nrun\nwrdata out.txt {' '.join(vectors)}\nquit\n.endc\n.end\n"
    (folder / "wordline.cir").write_text(f"{circuit}\n{commands}")
    subprocess.run(["ngspice", "-b", "wordline.cir"], cwd=folder, check=True, capture_output=True)
    return dict(zip(["time", *vectors], np.loadtxt(folder / "out.txt").T, strict=True))


@pytest.mark.parametrize(
    ("resonance", "resized", "mistuning"),
    [(500e3, True, 1.0), (50e3, True, 1.0), (2e6, False, 1.0), (500e3, True, 0.85)],
)
def test_the_waveform_the_loss_and_the_membranes_agree_with_ngspice(resonance, resized, mistuning, tmp_path):
    design, henries = Design(resized=resized), inductance(resonance)
    neurons = Neurons(design)
    neurons.codes[0] = 127 + np.repeat(WEIGHTS, 64) // 2
    registers = neurons.registers
    registers.comparators, registers.inductor = 0, RESONANCES.index(resonance)
    nanoseconds = round(mistuning * math.pi * math.sqrt(henries * 634e-12) * 1e9)
    registers.timer_us, registers.timer_ns = divmod(nanoseconds, 1000)
    first, second, end = (registers.timer * multiple for multiple in (0.5, 3, 5.5))
    neurons.spike(0, first)
    neurons.spike(0, second)

    somas = [f"v(m{side}{weight})" for weight in WEIGHTS for side in "pn"]
    vectors = ["v(wl)", "v(fly)", "i(vfly)", "i(vdd)", *somas, *(f"v(b{name})" for name in SYNAPSES)]
    circuit = netlist(henries, design.path_resistance(resonance, VDD), registers.timer, first, second, end)
    out = spice(circuit, vectors, tmp_path)
    last = {name: values[-1] for name, values in out.items()}
    supplied = np.trapezoid(out["v(fly)"] * out["i(vfly)"] - VDD * out["i(vdd)"], out["time"])
    stored = sum(SOMA * last[soma] ** 2 / 2 for soma in somas)
    stored += sum(
        farads * (last["v(wl)"] - last[f"v(b{name})"]) ** 2 / 2 for name, farads in SYNAPSES.items()
    )
    membranes = [last[f"v(mp{weight})"] - last[f"v(mn{weight})"] for weight in WEIGHTS]

    # The word-line jumps when a gate switches, which takes ngspice a moment and the model none.
    switchings = np.array([first, first + registers.timer, second, second + registers.timer])
    steady = np.abs(out["time"][:, None] - switchings).min(axis=1) > 1e-4 * registers.timer
    errors = neurons.history.voltage("wordline", out["time"]) - out["v(wl)"]
    waveform_error = np.abs(errors[steady]).max() / VDD
    print(f"waveform {waveform_error:.2%}, loss {neurons.account.conduction / (supplied - stored) - 1:+.2%}")
    assert waveform_error < 0.03
    assert neurons.account.conduction == pytest.approx(supplied - stored, rel=0.03, abs=0)
    assert neurons.crossbar.membranes[::64] == pytest.approx(membranes, rel=0.005)
