import json
import shutil
from pathlib import Path

import h5py
import pytest

import labsuite
from labsuite.bench.selection import simulation_class

NETLIST = Path(__file__).parents[3] / "examples" / "netlist" / "bench.toml"
SWEEP = {"step": "100 mV", "settling": "measured"}


def measured(procedure, parameters, **how):
    """A result that does not say what the chip was."""
    run = labsuite.run(procedure, parameters, out="chip.h5", seed=3, **how)
    with h5py.File(run.path, "r+") as file:
        del file["bench/circuit"]
    return run.path


def fitted(cli, *arguments):
    result = cli("calibrate", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def assert_recovered(answer, truth):
    assert answer["doubts"] == []
    for name, value in truth.items():
        found = answer["parameters"][name]
        assert found["value"] == pytest.approx(value, rel=0.05)
        assert abs(found["value"] - value) < 3 * found["uncertainty"] < 0.25 * value


def test_two_parameters_of_the_model_are_recovered(cli):
    truth = {"c_mem": 5e-15, "c_res": 11e-15}
    path = measured("lif.sweep", SWEEP, sim=truth | {"calibration": "datasheet"})
    answer = fitted(cli, path, "--bench", "lif", "--vary", "c_mem,c_res")
    assert_recovered(answer, truth)
    assert answer["parameters"]["c_mem"]["unit"] == "F"


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.timeout(1500)
def test_two_parameters_of_a_netlist_are_recovered(cli, request):
    if not request.config.getoption("--full"):
        pytest.skip("it takes some ninety solutions; run with --full")
    known = simulation_class(NETLIST).PARAMETERS
    truth = {"c_mem": 1.4 * known["c_mem"].default, "r_leak": 0.6 * known["r_leak"].default}
    parameters = {"supply_voltage": 1.2, "levels": "100 nA, 10 nA, 3 nA"}
    path = measured("neuron.fi", parameters, bench=NETLIST, twin=True, sim=truth)
    assert_recovered(fitted(cli, path, "--bench", NETLIST, "--vary", "c_mem,r_leak"), truth)


def test_it_says_what_the_data_cannot_tell(cli):
    # A constant leakage and an insulation's resistance are one current at a fixed supply.
    sweep = {"points": 4, "read": "supply.current"}
    path = measured("generic.sweep", sweep, sim={"leakage": "3 nA"})
    guesses = ["--sim", "leakage=1nA", "--sim", "insulation=200Mohm", "--sim", "pickup=1mV"]
    answer = fitted(cli, path, "--vary", "leakage,insulation,pickup", *guesses)
    causes = {doubt["cause"]: doubt["figures"] for doubt in answer["doubts"]}
    assert (causes["inseparable"], causes["no effect"]) == (["leakage", "insulation"], ["pickup"])
    assert [each["uncertainty"] for each in answer["parameters"].values()] == [None] * 3


def test_a_model_that_cannot_fit_is_doubted(cli):
    path = measured("generic.sweep", {"points": 5}, sim={"temperature": 330})
    assert "poor fit" in [doubt["cause"] for doubt in fitted(cli, path, "--vary", "c_res")["doubts"]]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("c_men", "did you mean 'c_mem'"),
        ("socket", "unknown numeric"),
        ("hum", "give a guess"),
        ("", "--vary"),
    ],
)
def test_a_bad_choice_of_parameters_is_refused(cli, vary, message):
    result = cli("calibrate", measured("generic.sweep", {"points": 2}), "--vary", vary)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_parameters_of_a_file_s_twin_are_listed(cli):
    cli("bench", "init", "lif")
    with Path("bench.toml").open("a", encoding="utf-8") as file:
        file.write('[twin]\ncircuit = "lif"\n')
    listed = json.loads(cli("list", "bench.toml", "--json").stdout)["parameters"]
    assert "c_mem" in [each["name"] for each in listed]
