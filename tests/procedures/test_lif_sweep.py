import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import labsuite
from labsuite import InputError
from labsuite.analysis.spikes import find_spikes
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_procedures.lif.sweep import Sweep
from labsuite_sim.lif.chip import LifChip
from labsuite_sim.lif.neuron import Neuron


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    return labsuite.run("lif.sweep", out=tmp_path_factory.mktemp("lif") / "paper.h5")


def model(voltages, **changes):
    chip = LifChip(Neuron(**changes))
    return np.array([chip.cycle(0.25, voltage).frequency for voltage in voltages])


@pytest.mark.parametrize(
    ("name", "published", "within"),
    [
        ("frequency_min", 10e3, 0.10),
        ("frequency_max", 350e3, 0.05),
        ("energy_per_spike_min", 1.61e-15, 0.05),
        ("energy_per_spike_plateau", 2e-15, 0.15),
        ("spike_width", 1e-6, 0.15),
    ],
)
def test_the_nominal_chip_meets_the_paper(paper, name, published, within):
    result = paper.summary[name]
    assert result.published == published
    assert abs(result.value / published - 1) < within
    assert 0 < result.uncertainty < 0.02 * result.value


def test_the_curves_have_the_paper_s_shape(paper):
    points = {name: values[::-1] for name, values in paper.points.items()}
    current, energy = points["input_current"], points["energy_per_spike"]
    np.testing.assert_allclose(points["input_voltage"], np.linspace(0.2, 0, 21), atol=1e-12)
    assert (np.diff(current) > 0).all()
    assert (np.diff(points["frequency"]) > 0).all()
    assert np.interp(22.6e-12, current, energy) / 3.3e-15 == pytest.approx(1, abs=0.1)
    assert 1.2e-9 < paper.summary["input_current_at_min"].value < 1.8e-9
    assert (np.diff(points["spike_height"][::5]) > 0).all()


def test_each_frequency_comes_from_many_spikes_of_the_stored_waveform(paper):
    for row, frequency in enumerate(paper.points["frequency"]):
        trace = paper.waveforms_at(row)["output"]
        spikes = find_spikes(trace.values, trace.dt)
        assert not trace.clipped
        assert len(spikes) == paper.points["spikes"][row] >= 20
        assert spikes.frequency.value == pytest.approx(frequency)


def test_the_fit_follows_the_curve_and_serves_a_campaign(paper):
    (fit,) = paper.fits
    fitted = np.interp(paper.points["input_current"], fit.x_values, fit.y_values)
    np.testing.assert_allclose(fitted, paper.points["frequency"], rtol=0.02)
    assert [each.label for each in Sweep.fit(paper.points)] == [fit.label]
    assert 0.5 < paper.summary["fit_exponent"].value < 1


def test_measured_settling_gives_the_same_curve_in_a_third_of_the_time(paper):
    fast = labsuite.run("lif.sweep", {"settling": "measured"})
    assert paper.bench_time / fast.bench_time >= 3
    for column in ("input_current", "frequency", "supply_current", "energy_per_spike"):
        np.testing.assert_allclose(fast.points[column], paper.points[column], rtol=0.02)
    assert not [message for message in fast.log if message.level == "WARNING"]


def test_with_no_dwell_it_still_waits_for_the_cable(paper):
    hasty = labsuite.run("lif.sweep", {"start": "190 mV", "dwell": 0})
    assert hasty.points["input_current"][-1] == pytest.approx(paper.points["input_current"][-1], rel=0.02)


def test_a_cable_that_soaks_for_seconds_is_doubted(monkeypatch):
    monkeypatch.setattr("labsuite_sim.lif.chip.CABLE", ((3e-11, 0.7),))
    run = labsuite.run("lif.sweep", {"step": "100 mV", "settling": "measured"})
    assert any("input_current" in doubt.figures and 2 in doubt.rows for doubt in run.doubts)


@pytest.mark.parametrize(("name", "factor"), [("c_mem", 1.37), ("mirror_gain", 0.71)])
def test_blind_recovery_from_the_curve(name, factor):
    nominal = getattr(Neuron, name)
    points = labsuite.run("lif.sweep", {"step": "100 mV"}, sim={name: factor * nominal}).points

    def misfit(guess):
        return np.sum(
            (model(points["input_voltage"], **{name: guess * nominal}) / points["frequency"] - 1) ** 2
        )

    found = minimize_scalar(misfit, bounds=(0.5, 2), options={"xatol": 2e-3})
    assert found.x == pytest.approx(factor, rel=0.02)
    assert found.fun < 0.02**2


def test_the_same_seed_gives_the_same_data():
    one, same, other = (labsuite.run("lif.sweep", {"step": "200 mV"}, chip="3", seed=s) for s in (5, 5, 6))
    np.testing.assert_equal(one.points, same.points)
    np.testing.assert_equal(one.waveforms[1].samples, same.waveforms[1].samples)
    assert (one.points["supply_current"] != other.points["supply_current"]).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"temperature": 200},  # 10 Hz
        {"temperature": 450},  # 11 MHz, and silent at low currents
        {"c_res": 1e-12},  # the output never comes down to the first trigger level
        {"c_mem": 0.5e-15, "c_res": 1e-15},  # narrow spikes
    ],
)
def test_the_scope_follows_the_neuron_over_its_whole_range(changes):
    points = labsuite.run("lif.sweep", {"step": "100 mV"}, sim=changes).points
    np.testing.assert_allclose(points["frequency"], model(points["input_voltage"], **changes), rtol=0.01)


def test_a_silent_neuron_is_0_hz_with_no_energy_and_can_wake():
    run = labsuite.run("lif.sweep", {"start": "250 mV", "stop": "150 mV", "step": "100 mV"})
    assert run.status == "finished"
    assert run.points["frequency"][0] == run.summary["frequency_min"].value == 0
    assert np.isnan(run.points["energy_per_spike"][0])
    assert run.points["frequency"][1] == pytest.approx(model([0.15])[0], rel=0.01)


def test_a_dead_chip_finishes_and_fails_its_limits():
    limits = {"frequency_max": ["300 kHz", "400 kHz"]}
    run = labsuite.run("lif.sweep", {"step": "200 mV"}, sim={"socket": "dead"}, limits=limits)
    assert (run.status, run.verdict) == ("finished", "fail")
    assert run.summary["frequency_max"].value == 0
    assert run.summary["energy_per_spike_min"].value is None
    assert not run.fits


def test_a_post_layout_table_takes_out_the_pad_s_leakage_and_never_extrapolates(tmp_path):
    voltages = np.linspace(0.17, 0.21, 9)
    currents = [Neuron().synaptic_current(0.25, voltage) for voltage in voltages]
    np.savetxt(table := tmp_path / "table.csv", np.column_stack([currents, model(voltages)]), delimiter=",")
    run = labsuite.run("lif.sweep", {"step": "200 mV", "postlayout": table})
    truth = Neuron().synaptic_current(0.25, 0.2)
    assert run.points["input_current"][1] > 1.08 * truth
    assert run.points["synaptic_current"][1] / truth == pytest.approx(1, abs=0.02)
    assert np.isnan(run.points["synaptic_current"][0])
    assert any("outside the post-layout table" in message.text for message in run.log)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"stop": "300 mV"}, "limit"),
        ({"supply_voltage": "1 V"}, "limit"),
        ({"supply_voltage": "150 mV"}, "above the supply"),
        ({"step": "1 µV"}, "200,000 steps"),
        ({"postlayout": "missing.csv"}, "post-layout table"),
    ],
)
def test_bad_input_is_refused_before_anything_is_connected(parameters, message):
    with pytest.raises(InputError, match=message):
        Runner(Request("lif.sweep", parameters))
