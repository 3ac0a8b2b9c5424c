import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import labsuite
from labsuite import BenchError, Wave
from labsuite.bench.selection import select_bench
from labsuite.toolkit import Aborted
from labsuite_sim import Drive
from labsuite_sim.netlist import cache, solution
from labsuite_sim.netlist.recurrence import find_loop


def spikes(wiring, duration, start=None):
    times = np.linspace(0, duration, 200_001) + (wiring.clock.now() if start is None else start)
    return times[1:][np.diff((wiring.voltage("out", times) > 0.6).astype(int)) > 0]


def rate(wiring, duration=5e-3):
    return 1 / np.diff(spikes(wiring, duration)).mean()


@pytest.fixture
def solves(monkeypatch):
    decks, run = [], solution.transient
    monkeypatch.setattr(solution, "transient", lambda deck: decks.append(deck) or run(deck))
    return decks


def bare(example, source, duration):
    """Times, output and supply current, from ngspice's own reading of the files, in fine steps."""
    example.with_name("bare.cir").write_text(
        f"""bare
        .lib nominal.spice tt
        .include neuron.spice
        x1 vdd in out reset 0 neuron
        vdd vdd 0 pwl(0 0 1u 1.2)
        vreset reset 0 0.65
        iin 0 in {source}
        rprobe out 0 10meg
        cprobe out 0 10p
        .options method=gear reltol=1e-5 abstol=1e-15 vntol=1e-7 chgtol=1e-18 gmin=1e-15
        .control
        set num_threads=1
        tran {duration / 5000} {duration} uic
        wrdata bare.txt v(out) i(vdd)
        quit
        .endc
        .end
        """
    )
    models = example.with_name("models.spice").read_text().replace("models.spice", "nominal.spice")
    example.with_name("nominal.spice").write_text(models.replace("pelgrom=5e-9", "pelgrom=0"))
    subprocess.run(["ngspice", "-n", "-b", "bare.cir"], cwd=example.parent, check=True, capture_output=True)
    times, out, _, current = np.loadtxt(example.with_name("bare.txt")).T
    return times, np.flatnonzero((out[:-1] <= 0.6) & (out[1:] > 0.6)), -current


@pytest.mark.parametrize(("current", "duration"), [(1e-9, 1e-2), (5e-8, 1e-4)])
def test_it_agrees_with_bare_ngspice(example, powered, current, duration):
    times, rises, supplied = bare(example, current, duration)
    whole, wiring = slice(rises[1], rises[-1] + 1), powered(current)
    assert rate(wiring, 10 * duration) == pytest.approx(1 / np.diff(times[rises[1:]]).mean(), rel=3e-3)
    mean = np.trapezoid(supplied[whole], times[whole]) / np.ptp(times[whole])
    assert wiring.current("vdd", 10, 11) == pytest.approx(mean, rel=0.01)


def test_a_step_starts_from_the_state_before_it(example, powered):
    times, rises, _ = bare(example, "pwl(0 0.3n 20m 0.3n 20.00001m 10n)", 0.0203)
    wiring = powered(3e-10)
    wiring.drive("in", Drive("current", 1e-8, compliance=1.3))
    assert spikes(wiring, 3e-4, start=10)[:2] - 10 == pytest.approx(times[rises[:2]] - 0.02, rel=0.01)


def test_silent_and_stuck_circuits_come_to_rest(powered):
    times = np.linspace(10, 11, 1000)
    assert np.abs(powered(2e-10).voltage("out", times)).max() < 1e-3
    assert powered(1e-7, v_reset=0.3).voltage("out", times).min() > 1.19


def test_a_neuron_that_takes_seconds_is_not_called_silent(powered):
    slow, fast = (powered(current, r_leak=1e15, c_mem="20 pF", v_reset=0.4) for current in (2e-12, 2e-11))
    assert rate(slow, 100) == pytest.approx(rate(fast, 10) / 10, rel=0.05)
    assert rate(slow, 100) < 0.3


def test_a_current_source_stops_at_its_compliance(powered):
    wiring = powered(compliance=0.4)
    assert wiring.delivered("in", 10, 11) == pytest.approx((0.4, 4e-10, True), rel=0.02)
    assert not len(spikes(wiring, 1e-2))


def test_the_supply_s_compliance_lowers_its_voltage(edit, powered):
    edit("bench.toml", "buffered =", 'loads = { vdd = "20 kohm" }\nbuffered =')
    assert powered(0.0).voltage("vdd", np.array([10.0]))[0] == pytest.approx(0.5, rel=0.01)


def test_a_probe_loads_a_pin_that_is_not_buffered(edit, powered):
    edit("bench.toml", 'buffered = ["in"]', "")
    assert powered().voltage("in", np.array([10.0]))[0] == pytest.approx(1e-8 / (1e-7 + 1e-9), rel=1e-3)


def test_a_fixed_level_can_be_the_supply(example):
    scope = example.read_text("utf-8").partition("[instruments.scope]")[2].partition("pins =")[0]
    wired = 'pins = { "scope.2" = "out" }\n'
    wired += 'fixed = { vss = "0 V", vdd = "1.2 V", v_reset = "0.65 V", in = "10 nA" }'
    example.write_text(f"[instruments.scope]{scope}{wired}", "utf-8")
    assert len(spikes(select_bench(example, twin=True).simulation.wiring, 0.01, start=1)) > 90


def test_pulses_are_counted_down(edit, powered):
    edit("neuron.spice", "cmem", "gsynapse vss in pulses vss 1e-7\nrpulses pulses vss 1g\ncmem")
    edit("bench.toml", '"scope.1"', '"scope.generator" = "pulses", "scope.1"')
    wiring = powered(0.0, r_leak=1e12)
    wiring.drive("pulses", Drive("voltage", wave=Wave("pulse", 1e4, 0, 1, 3e-6)))
    wiring.clock.sleep(1)
    window = np.ptp(powered(2e-9).voltage("in", np.linspace(10, 10.01, 10_000)))
    lift = 1e-7 * 3e-6 / 2e-12
    assert rate(wiring, 0.01) == pytest.approx(1e4 / np.ceil(window / lift), rel=1e-3)


def test_corner_temperature_parameters_and_mismatch_reach_the_circuit(powered):
    def drawn(**how):
        return powered(**how).current("vdd", 10, 11)

    assert rate(powered(c_mem="4 pF")) == pytest.approx(rate(powered()) / 2, rel=0.06)
    assert drawn(corner="ss") < 0.9 * drawn() < 0.8 * drawn(corner="ff")
    assert drawn(temperature=350) != pytest.approx(drawn(), rel=0.02)
    first = drawn(chip="A")
    assert first != pytest.approx(drawn(chip="B"), rel=0.01)
    shutil.rmtree(cache.folder())
    assert drawn(chip="A") == first


def test_the_cache_answers_until_anything_changes(edit, powered, solves):
    first = rate(powered())
    assert (rate(powered()), len(solves)) == (first, 1)
    next(cache.folder().iterdir()).write_bytes(b"PK damaged")
    assert (rate(powered()), len(solves)) == (first, 2)
    edit("models.spice", "0.42+shift_n", "0.45+shift_n")
    assert rate(powered()) != first


def test_the_cache_keeps_within_its_size(powered, monkeypatch):
    monkeypatch.setenv("LABSUITE_CACHE_MB", "0.3")
    for current in (1e-8, 2e-8, 3e-8):
        rate(powered(current))
    assert 0 < sum(path.stat().st_size for path in cache.folder().iterdir()) <= 3e5


def test_a_run_goes_through_the_drivers_and_runs_no_command(example, edit, solves):
    edit("neuron.spice", "cmem", f".control\nshell touch {Path('ran').absolute()}\n.endc\ncmem")
    settings = {"hold": "supply=1.2", "source": "input", "start": "5 nA", "stop": "50 nA", "points": 3}
    run = labsuite.run(
        "generic.sweep",
        {**settings, "read": "supply.current", "voltage_compliance": 1.3},
        bench=example,
        twin=True,
    )
    assert (run.status, run.simulated, Path("ran").exists()) == ("finished", True, False)
    assert np.all(np.diff(run.points["supply_current"]) > 1e-7)
    assert len(solves) <= 4


def test_a_sweep_tells_silent_tonic_and_stuck_apart(example, powered):
    settings = {"supply_voltage": 1.2, "levels": "0.2 nA, 10 nA, 100 nA"}
    points = labsuite.run("neuron.fi", settings, bench=example, twin=True, sim={"v_reset": 0.5}).points
    assert list(points["pattern"]) == ["silent", "tonic", "stuck"]
    assert points["frequency"][1] == pytest.approx(rate(powered(v_reset=0.5)), rel=2e-3)


@pytest.fixture
def broken_ngspice(example, monkeypatch):
    """Puts a script on the PATH that runs ngspice for a few steps, and then does something else."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a shell script")

    def install(afterwards):
        script = Path("bin", "ngspice").absolute()
        script.parent.mkdir()
        shorten = r"sed 's/^\.tran.*/.tran 1n 20u uic/' deck.cir > short.cir"
        script.write_text(
            f"#!/bin/sh\n{shorten}\n{shutil.which('ngspice')} -b -r deck.raw short.cir\n{afterwards}\n"
        )
        script.chmod(0o755)
        monkeypatch.setenv("PATH", f"{script.parent}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.mark.parametrize(
    ("afterwards", "message"),
    [
        ("echo 'Note: Transient op started'", "did not converge: Note: Transient op started"),
        ("echo 'Error: out of memory'", "partial raw file.*Error: out of memory"),
        ("sleep 60", "ran out of time after 1 s"),
    ],
)
def test_a_failure_of_ngspice_is_an_error_and_no_number(broken_ngspice, edit, powered, afterwards, message):
    broken_ngspice(afterwards)
    edit("bench.toml", "buffered =", f"timeout = {1 if 'sleep' in afterwards else 100}\nbuffered =")
    with pytest.raises(BenchError, match=f"netlist at vdd 1.2 V, in 10 nA: .*{message}"):
        powered().current("vdd", 10, 11)
    assert not cache.folder().exists()
    assert not [
        child for child in psutil.Process().children(recursive=True) if child.name() in ("sleep", "ngspice")
    ]


def test_a_solve_can_be_aborted(broken_ngspice, powered):
    broken_ngspice("sleep 60")
    wiring = powered()
    wiring.clock.abort_requested = True
    with pytest.raises(Aborted):
        wiring.current("vdd", 10, 11)


def test_what_ngspice_refuses_ends_the_run_with_its_line(example, edit, cli):
    edit("neuron.spice", "{r_leak}", "{r_laek}")
    result = cli(
        "run",
        "generic.monitor",
        "--bench",
        example,
        "--twin",
        "--set",
        "hold=supply=1.2",
        "--set",
        "read=supply.current",
    )
    assert (result.exit_code, "r_laek" in result.stderr, "STILL BE ON" in result.stderr) == (3, True, False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"scope.2" = "out"', '"scope.2" = "ouf"', "did you mean 'out'"),
        ('subcircuit = "neuron"', 'subcircuit = "nueron"', "did you mean 'neuron'"),
        ('"neuron.spice"', '"gone.spice"', "cannot read .*gone.spice"),
        ('section = "tt"', 'section = "typical"', "unknown section 'typical'; choose from tt, ff, ss"),
        (', section = "tt"', "", "needs a `section`"),
        ('models = [{ file = "models.spice", section = "tt" }]', "", "subcircuit pfet is not defined"),
        ('vss = "0 V", ', "", "pin vss would float"),
    ],
)
def test_a_wrong_twin_is_refused_before_anything_runs(example, edit, cli, old, new, message):
    edit("bench.toml", old, new)
    result = cli("run", "generic.monitor", "--bench", example, "--twin")
    assert result.exit_code == 2
    assert re.search(message, " ".join(result.stderr.split()))


def test_a_missing_ngspice_is_named(example, cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    result = cli("run", "generic.monitor", "--bench", example, "--twin")
    assert (result.exit_code, "needs ngspice" in result.stderr) == (2, True)


def made_up(intervals, slow=lambda times: 0 * times):
    starts = np.concatenate([[0], np.cumsum(intervals)])
    times = np.interp(np.arange(0, len(intervals), 0.02), np.arange(len(starts)), starts)
    return times, np.column_stack([np.arange(len(times)) % 50 / 50, slow(times)])


def test_a_burst_is_looped_whole():
    loop = find_loop(*made_up([1e-3, 1e-3, 1e-3, 7e-3] * 3 + [1e-3]), [0], None, last=False)
    assert loop.stop - loop.start == pytest.approx(0.01)


def test_a_slow_node_keeps_the_solve_going():
    assert find_loop(*made_up([1e-3] * 8), [0], None, last=False)
    assert not find_loop(*made_up([1e-3] * 8, slow=lambda times: 0.1 * times), [0], None, last=False)


def test_irregular_firing_is_told_from_a_rate_that_still_changes():
    scatter = np.random.default_rng(1).uniform(0.9e-3, 1.1e-3, 450)
    assert find_loop(*made_up(scatter), [0], None, last=False).exact is False
    assert find_loop(*made_up(scatter * np.linspace(1, 3, 450)), [0], None, last=False) is None


def test_a_ringing_that_dies_away_is_not_periodic():
    times = np.arange(0, 0.05, 1e-5)
    ringing = np.sin(2e3 * np.pi * times) * np.exp(-times / 0.2)
    assert find_loop(times, ringing[:, np.newaxis], [0], None, last=False) is None


def test_a_neuron_that_needs_hundreds_of_pulses_is_followed_until_it_fires():
    def look(pulses):
        times = np.arange(0, pulses, 0.25) * 1e-3
        membrane = np.arange(len(times)) // 4 % 300 / 300
        volts = np.column_stack([membrane > 0.99, membrane, np.arange(len(times)) % 4 == 0])
        return find_loop(times, volts, [0], 1e-3, last=False)

    assert look(250) is None
    assert look(950).stop - look(950).start == pytest.approx(0.3)
