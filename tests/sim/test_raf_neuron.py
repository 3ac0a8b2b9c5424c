import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import lsim

from labsuite import Wave
from labsuite.instruments.clock import VirtualClock
from labsuite_sim import Drive
from labsuite_sim.raf.bench import RafBench
from labsuite_sim.raf.resonator import Resonator
from labsuite_sim.raf.response import respond

RESONATOR = Resonator(6500, 6100, 90, 150, saturation=1.0, rail=0.4, input_gain=0.5)


def matrix(r):
    return np.array([[-r.leak_u, -r.coupling_v], [r.coupling_u, -r.leak_v]], dtype=float)


@pytest.mark.parametrize("leaks", [(90, 150), (5e3, 5e3), (3e4, 10)], ids=["ringing", "damped", "overdamped"])
def test_small_rings_follow_equation_1(leaks):
    resonator = replace(RESONATOR, leak_u=leaks[0], leak_v=leaks[1])
    times = np.linspace(0, 0.02, 101)
    exact = np.array([expm(matrix(resonator) * time) @ [1e-4, -5e-5] for time in times]).T
    assert respond(resonator, (1e-4, -5e-5), 0, Drive(), times) == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(
    "wave",
    [
        Wave("sine", 990, 0, 1e-4),
        Wave("square", 330, 0, 1e-4),
        Wave("pulse", 500, 0, 1e-4, 3e-4),
        Wave("ramp", 250, 0, 1e-4),
    ],
    ids=lambda wave: wave.shape,
)
def test_small_inputs_follow_equation_1(wave):
    times, drive = np.linspace(0, 0.02, 10_007), Drive("voltage", wave=wave)
    # With w = (u - gain·V_in, v) the input capacitor needs no derivative.
    a, steps = matrix(RESONATOR), drive.at(times) - drive.at(times[:1])
    exact = lsim((a, a[:, :1] * 0.5, np.eye(2), [[0.5], [0]]), steps, times)[1].T
    ours = respond(RESONATOR, (0, 0), 0, drive, times)
    assert np.std(ours - exact) < 0.02 * np.std(exact)


def test_a_wave_with_countless_edges_passes_through_the_input_capacitor():
    times, drive = np.linspace(1, 1.01, 9973), Drive("voltage", wave=Wave("square", 5e6, 0, 0.2))
    u, v = respond(RESONATOR, (0, 0), 0, drive, times)
    assert u == pytest.approx(0.5 * (drive.at(times) - 0.1), abs=1e-4)
    assert np.abs(v).max() < 1e-4


def spice(r, state, source, times):
    """The Gm-C circuit with 1 nF states; stiff conductances beyond the rails stand for the output stages."""
    Path("raf.cir").write_text(f"""raf
Vin in 0 {source}
Cin in u {r.input_gain}n ic={-state[0]}
Cu u 0 {1 - r.input_gain}n ic={state[0]}
Cv v 0 1n ic={state[1]}
Ru u 0 {1e9 / r.leak_u}
Rv v 0 {1e9 / r.leak_v}
Bu u 0 I={r.coupling_v * 1e-9 * r.saturation}*tanh(v(v)/{r.saturation})
Bv 0 v I={r.coupling_u * 1e-9 * r.saturation}*tanh(v(u)/{r.saturation})
Bru u 0 I=0.01*(uramp(v(u)-{r.rail})-uramp(-v(u)-{r.rail}))
Brv v 0 I=0.01*(uramp(v(v)-{r.rail})-uramp(-v(v)-{r.rail}))
.options reltol=1e-5
.control
tran 2u {times[-1]} 0 2u uic
wrdata raf.txt v(u) v(v)
quit
.endc
.end
""")
    subprocess.run(["ngspice", "-b", "raf.cir"], check=True, capture_output=True)
    t, u, _, v = np.loadtxt("raf.txt").T
    return np.array([np.interp(times, t, u), np.interp(times, t, v)])


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize(
    ("state", "swing", "start"),
    [((0.38, 0), 0, 0), ((0.38, -0.25), 0, 0), ((0, 0), 0.03, 0.06)],
    ids=["full swing", "into the rails", "steady sine"],
)
def test_large_signals_agree_with_ngspice(state, swing, start):
    times = np.linspace(start + 1e-6, start + 0.02, 4000)
    drive = Drive("voltage", wave=Wave("sine", 985, -swing, swing)) if swing else Drive()
    reference = spice(RESONATOR, state, f"sin(0 {swing} 985)", times)
    error = np.std(respond(RESONATOR, state, 0, drive, times) - reference) / np.std(reference)
    linear = respond(replace(RESONATOR, saturation=1e3, rail=10), state, 0, drive, times)
    print(f"error {error:.2%}")
    assert error < 0.03
    assert np.std(linear - reference) > 0.2 * np.std(reference)  # so this is well beyond the linear range


def powered(bias=1e-10, chip=None, **parameters):
    bench = RafBench(VirtualClock(), chip=chip, parameters=parameters)
    bench.wiring.drive("supply", Drive("voltage", 0.8))
    bench.wiring.drive("bias", Drive("current", bias))
    for pin in ("clock_u", "clock_v"):
        bench.wiring.drive(pin, Drive("voltage", wave=Wave("square", 1e4, 0, 0.8)))
    return bench


def resonator(**how):
    bench = powered(**how)
    return bench.circuit.resonator(bench.wiring.drives)


def test_the_comparator_fires_each_cycle_and_resets_nothing():
    bench = powered()
    bench.wiring.drive("input", Drive("voltage", 0.4))
    times = np.linspace(0, 1.6e-3, 2000)
    v, spike = (bench.wiring.voltage(node, times) for node in ("v", "spike"))
    assert np.count_nonzero(np.diff(spike) > 0) == 10
    assert v[spike > 0].min() == pytest.approx(0.5, abs=3e-3)
    assert np.ptp(v[-200:]) == pytest.approx(0.4, rel=0.05)


def test_a_ring_outlives_a_change_of_bias():
    bench = powered()
    bench.wiring.drive("input", Drive("voltage", 0.4))
    bench.clock.sleep(1.234e-3)
    bench.wiring.drive("bias", Drive("current", 1e-9))
    before, after = bench.wiring.voltage("v", 1.234e-3 + np.array([-1e-9, 1e-9]))
    assert abs(before - 0.4) > 0.05
    assert after == pytest.approx(before, abs=3e-3)


def test_process_voltage_temperature_and_mismatch():
    nominal = resonator()
    assert resonator(corner="SS").coupling < nominal.coupling < resonator(corner="FF").coupling
    assert resonator(temperature=360).coupling == pytest.approx(nominal.coupling * 300 / 360)
    assert resonator(vdd=0.7).decay_rate > nominal.decay_rate
    assert resonator(vdd=0.7).rail == pytest.approx(0.35)
    assert resonator(vdd=0.3).coupling == 0
    chips = [resonator(chip=f"C{n}") for n in range(40)]
    assert chips[0] == resonator(chip="C0")
    assert 0.015 < np.std([chip.coupling for chip in chips]) / nominal.coupling < 0.05
    assert 0.015 < np.std([chip.decay_rate for chip in chips]) / nominal.decay_rate < 0.05
