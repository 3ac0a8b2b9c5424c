import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

import labsuite
from labsuite.bench.selection import select_bench, simulation_class
from labsuite_sim.lif.bench import LifBench

TWIN = '\n[twin]\ncircuit = "lif"\n'
HEATER = """
[instruments.heater]
driver = "pymeasure.instruments.keithley.Keithley2400"
address = "GPIB0::9::INSTR"
"""


def written(twin=TWIN, text=LifBench.BENCH_FILE):
    path = Path("lab.toml")
    path.write_text(text.replace("GPIB0::21::INSTR", "ASRL7::INSTR") + twin, "utf-8")
    return path


def width(**how):
    return labsuite.run("lif.spikes", **how).summary["spike_width"].value


def test_a_twin_gives_what_the_built_in_bench_gives():
    run = labsuite.run("lif.spikes", bench=written(), twin=True, sim={"c_mem": "5 fF"})
    assert run.simulated
    assert run.summary["spike_width"].value == pytest.approx(width(sim={"c_mem": "5 fF"}), rel=0.01)


@pytest.mark.parametrize("name", ["raf", "adiabatic"])
def test_the_other_chips_have_twins_too(name):
    path = written(f'\n[twin]\ncircuit = "{name}"', simulation_class(name).BENCH_FILE)
    twin, built_in = (labsuite.run(f"{name}.contact", **how) for how in ({"bench": path, "twin": True}, {}))
    assert twin.status == "finished"
    for figure, result in built_in.summary.items():
        assert twin.summary[figure].value == pytest.approx(
            result.value, rel=1e-3, abs=3 * (result.uncertainty or 0)
        )


def test_two_channels_at_one_address_share_a_simulator():
    entries = [
        f'[instruments.{name}]\ndriver = "keithley2600"\naddress = "GPIB0::26::INSTR"\n'
        f"options = {{ channel = {channel} }}\n"
        for name, channel in (("input", 1), ("supply", 2))
    ]
    (device,) = select_bench(written(text="".join(entries)), twin=True).simulation.devices.values()
    assert device.pins == {"supply", "input"}


def test_the_file_s_options_and_pins_reach_the_simulators():
    text = LifBench.BENCH_FILE.replace("probe = 1 ", "probe = 10 ")
    bench = select_bench(written(TWIN + 'pins = { scope.3 = "output" }', text), twin=True)
    supply, _, scope = bench.simulation.devices.values()
    assert (supply.serial, supply.pins) == (True, {"supply"})
    assert (scope.nodes, scope.attenuation) == ({3: "output"}, 10)


def test_a_fixed_level_is_a_circuit_parameter():
    path = written(TWIN + 'pins = { input = "" }\nfixed = { input = "100 mV" }')
    assert simulation_class(path).PARAMETERS["input"].units == "V"
    simulation = select_bench(path, twin=True, sim={"input": "50 mV"}).simulation
    assert simulation.wiring.drives["input"].level == 0.05
    assert not simulation.outputs_on()


def test_a_dry_run_uses_the_twin_and_leaves_out_what_has_no_simulator(cli):
    path = written(HEATER + TWIN + 'pins = { "scope.1" = "membrane", "scope.2" = "output" }')
    assert cli("run", "lif.spikes", "--bench", path, "--dry-run").exit_code == 0
    assert select_bench(path, twin=True).without_twin == {"heater"}


@pytest.mark.parametrize(
    ("twin", "message"),
    [
        ("", "has no [twin]"),
        ("[twin]", "either `circuit` or `netlist`"),
        ('[twin]\ncircuit = "liff"', "did you mean 'lif'"),
        (TWIN + 'pins = { suply = "supply" }', "did you mean 'supply'"),
        (TWIN + 'pins = { "scope.2" = "outptu" }', "did you mean 'output'"),
        (TWIN + 'pins = { "scope.two" = "output" }', "no channel or part 'two'"),
        (TWIN + 'pins = { "scope.0" = "output" }', "no channel 0"),
        (TWIN + 'pins = { "supply.2" = "supply" }', "one terminal"),
        (TWIN + 'pins = { input = "supply" }', "does not say what it is wired to"),
        (TWIN + 'pins = { input = "supply", supply = "supply" }', "both supply and input drive"),
        (TWIN + "fixed = { input = 0.1 }", "a unit, V or A"),
        (TWIN + 'loads = { output = "1 Mohm" }', "goes with a netlist"),
        (TWIN + 'simulators = { scope = "no.such:Scope" }', "cannot import simulator"),
    ],
)
def test_a_wrong_twin_is_refused_by_name(cli, twin, message):
    result = cli("run", "lif.spikes", "--bench", written(twin), "--twin")
    assert (result.exit_code, message in " ".join(result.stderr.split())) == (2, True), result.stderr


def test_a_file_s_twin_is_served_without_any_real_address(cli):
    served = Path("elsewhere", "served.toml")
    served.parent.mkdir()
    command = [
        sys.executable,
        "-m",
        "labsuite",
        "sim",
        "serve",
        written(HEATER + TWIN),
        "--bench-out",
        served,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            while not served.exists() and server.poll() is None:
                time.sleep(0.05)
            assert "GPIB" not in served.read_text("utf-8")
            result = cli("run", "lif.spikes", "--bench", served, "--json")
        finally:
            server.terminate()
    assert json.loads(result.stdout)["summary"]["spike_width"]["value"] == pytest.approx(width(), rel=0.01)
