"""Benches and chips that once gave a wrong number with full confidence."""

import numpy as np
import pytest

import labsuite
import lif_truth
from labsuite import InputError
from model_neurons import under_full
from rude_benches import attempt, judge

QUICK = {"step": "50 mV", "settling": "measured"}


def verdicts(sim, **parameters):
    run, bench = attempt("lif.sweep", QUICK | parameters, sim=sim)
    return run, judge(run, lif_truth.sweep(run, bench))


@pytest.mark.parametrize(
    ("sim", "pattern"),
    [
        ({"burst_spikes": 40, "burst_duty": 0.1}, "bursting"),
        under_full({"adaptation": 0.5, "adaptation_time": 3}, "adapting"),
        ({"output": "inverted", "ammeter": "reversed", "hum": 0.01}, "tonic"),
        ({"meter_drift": 1e-12, "swap_channels": "1,2"}, "tonic"),
    ],
)
def test_every_figure_is_made_right(sim, pattern):
    run, found = verdicts(sim)
    assert (set(found.values()), run.points["pattern"][0]) == ({"right"}, pattern)
    assert run.points["input_current"][-1] == pytest.approx(11e-12, rel=0.15)
    assert run.summary["frequency_max"].uncertainty < 0.02 * run.summary["frequency_max"].value


@pytest.mark.parametrize("mains", [50, under_full(60)])
def test_a_dead_output_with_hum_is_silent(mains):
    run = labsuite.run(
        "lif.sweep", {"step": "200 mV"}, sim={"socket": "dead", "hum": "10 mV", "mains": mains}
    )
    assert (run.points["frequency"].tolist(), set(run.points["pattern"])) == ([0, 0], {"silent"})
    assert [doubt.cause for doubt in run.doubts] == ["silent"]


def test_leakage_is_doubted_until_a_baseline_takes_it_out():
    sim = {"leakage": "5 nA", "insulation": "2 Gohm"}
    run, found = verdicts(sim)
    assert "wrong" not in found.values()
    assert "baseline" in run.summary["energy_per_spike_min"].doubts[0].message
    assert (found["frequency_max"], found["switching_energy"]) == ("right", "right")

    empty = labsuite.run("lif.sweep", QUICK, sim=sim | {"socket": "empty"})
    run, found = verdicts(sim, baseline=empty.path.absolute())
    assert (set(found.values()), empty.doubts) == ({"right"}, [])
    assert run.summary["energy_per_spike_min"].value == pytest.approx(1.63e-15, rel=0.02)
    with pytest.raises(InputError, match="taken at a supply of 250 mV, not 240 mV"):
        labsuite.run("lif.sweep", {"baseline": empty.path, "supply_voltage": 0.24})


def test_one_baseline_run_serves_both_pins_of_any_procedure():
    sim = {"leakage": "5 nA", "insulation": "2 Gohm", "ammeter": "reversed"}
    empty = labsuite.run("neuron.baseline", {"supply_voltage": 0.25}, sim=sim | {"socket": "empty"})
    run, found = verdicts(sim, baseline=empty.path.absolute())
    assert (set(found.values()), run.doubts) == ({"right"}, [])
    assert run.points["input_current"][-1] == pytest.approx(11e-12, rel=0.15)
    with pytest.raises(InputError, match="no single run of a baseline procedure"):
        labsuite.run("lif.sweep", {"baseline": labsuite.run("lif.contact").path})


def test_a_run_with_a_chip_in_it_is_no_baseline():
    full = labsuite.run("lif.sweep", {"stop": 0})
    with pytest.raises(InputError, match="holds spikes"):
        labsuite.run("lif.sweep", {"baseline": full.path})


@pytest.mark.parametrize(
    ("sim", "cause", "figure"),
    [
        ({"probe_ratio": 0.1}, "impossible", "spike_height_max"),
        ({"probe_ratio": 10}, "probe", "spike_height_max"),
        under_full({"temperature_drift": 0.2}, "unsettled", "frequency"),
        ({"input_device": "nmos"}, "impossible", "input_current"),
    ],
)
def test_what_cannot_be_made_right_is_doubted(sim, cause, figure):
    run = labsuite.run("lif.spikes", {"input_voltages": "200 mV", "dwell": 0, "patience": "5 s"}, sim=sim)
    assert any(doubt.cause == cause and figure in doubt.figures for doubt in run.doubts)


def test_dense_bursts_are_not_counted_as_single_spikes():
    sim = {"burst_spikes": 145, "burst_duty": 0.75, "output": "inverted"}
    run, bench = attempt("lif.sweep", {"stop": 0, "settling": "measured"}, sim=sim, chip="4008", seed=4008)
    assert run.points["frequency"][0] == pytest.approx(lif_truth.Chip(run, bench).rates[0], rel=0.002)


def test_the_paper_is_compared_only_under_its_conditions():
    run = labsuite.run("lif.sweep", {"stop": 0, "supply_voltage": "230 mV"})
    assert {figure.published for figure in run.summary.values()} == {None}
    run = labsuite.run("lif.sweep", {"stop": 0})
    assert (run.summary["frequency_max"].published, run.summary["frequency_min"].published) == (350e3, None)


def test_the_input_branch_is_counted_apart():
    points = labsuite.run("lif.sweep", {"step": "200 mV"}).points
    branch = 0.25 * points["input_current"] / points["frequency"]
    np.testing.assert_allclose(points["energy_per_spike_with_input"], points["energy_per_spike"] + branch)


@pytest.mark.parametrize(("idle_level", "stalled"), [(0.2, True), (0.24, False)])
def test_a_neuron_that_stalls_when_idle_has_no_trusted_switching_energy(idle_level, stalled):
    settings = {"levels": "0, 0.1", "idle_level": idle_level, "supply_voltage": 0.24}
    summary = labsuite.run("neuron.fi", settings, bench="lif", seed=0, chip="A2").summary
    energy = summary["switching_energy"]
    assert [doubt.cause for doubt in energy.doubts] == ["stalled"] * stalled
    assert (1e-15 < energy.value < 2e-15) != stalled
    assert not summary["frequency_max"].doubts


@pytest.mark.parametrize(("polarity", "cause"), [("auto", "polarity"), ("down", "channel")])
def test_the_gaps_between_inverted_spikes_and_a_membranes_resets_do_not_pass_for_spikes(polarity, cause):
    flaws = {"swap_channels": "1,2", "output": "inverted"}
    run = labsuite.run("lif.sweep", {"step": 0.04, "polarity": polarity}, sim=flaws, seed=1)
    assert [doubt.cause for doubt in run.summary["spike_width"].doubts] == [cause]
