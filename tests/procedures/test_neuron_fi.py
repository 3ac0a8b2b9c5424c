import numpy as np
import pytest

import labsuite
from labsuite import InputError
from labsuite_procedures.neuron.spacing import adaptive
from model_neurons import Model, above, measure, under_full


def fi(model, **parameters):
    run, _ = measure("neuron.fi", model, parameters)
    assert (run.status, run.error) == ("finished", None)
    return run


def assert_right(run, name, truth, within):
    """Near the truth, and as near as it says. The model is asked at the levels that were set."""
    np.testing.assert_allclose(run.points[name], truth, rtol=within)
    slack = 3 * run.points[f"{name}_uncertainty"] + 1e-3 * np.abs(truth)
    assert not (np.abs(run.points[name] - truth) > slack).any()


def causes(run):
    return {doubt.cause for doubt in run.doubts}


@pytest.mark.parametrize(
    ("top", "supply", "width"),
    [
        (2, 3.3, 2e-3),
        under_full(30, 0.25, 1e-4),
        under_full(1e3, 1.2, 2e-5),
        under_full(1e5, 0.5, 1e-7),
        (1e7, 1.8, 2e-8),
        under_full(1e7, 3.3, 5e-8),
    ],
)
def test_rate_current_and_energy_are_right_from_1_hz_to_10_mhz(top, supply, width):
    model = Model(above(0, top / supply), width, supply, static=1e-13 * top + 1e-10, charge=1e-12)
    levels = np.array([0, 0.5, 1]) * supply
    run = fi(model, levels=levels)
    rates = levels / supply * top
    assert list(run.points["pattern"]) == ["silent", "tonic", "tonic"]
    assert_right(run, "frequency", rates, 0.005)
    assert_right(run, "supply_current", model.static + model.charge * rates, 0.05)
    assert run.summary["standby_power"].value == pytest.approx(supply * model.static, rel=0.01)
    switching = run.summary["switching_energy"]
    assert abs(switching.value - supply * model.charge) < 3 * switching.uncertainty
    assert not run.doubts


@pytest.mark.parametrize("sign", [1, -1])
def test_a_current_input_takes_its_levels_in_amperes(sign):
    model = Model(lambda level: max(sign * level - 1e-9, 0) * 1e13, 2e-6, input="current")
    run = fi(model, stop=f"{sign * 5} nA", points=3)
    assert (run.units["input_level"], run.parameter_units["stop"]) == ("A", "A")
    assert_right(run, "frequency", [0, 1.5e4, 4e4], 0.005)
    np.testing.assert_allclose(run.points["input_current"], sign * np.array([0, 2.5e-9, 5e-9]))
    with pytest.raises(InputError, match="stop"):
        fi(model, stop="5 mV")


def test_a_chip_that_draws_50_microamperes_gets_the_bench_s_compliance():
    run = fi(Model(above(0.4, 1e5), 1e-6, static=50e-6, input_conductance=1e-8), levels="1 V, 1.8 V")
    np.testing.assert_allclose(run.points["supply_current"], 50e-6, rtol=0.005)
    np.testing.assert_allclose(run.points["input_current"], [1e-8, 1.8e-8], rtol=0.005)
    assert not run.doubts


def test_a_supply_with_no_ammeter_gives_the_rates_alone():
    run = fi(Model(above(0.4, 1e4), 1e-6, ammeter=False), levels="0.9 V, 1.4 V")
    assert_right(run, "frequency", [5e3, 1e4], 0.005)
    assert np.isnan(run.points["energy_per_spike"]).all()
    assert (run.summary["energy_per_spike_min"].value, run.doubts) == (None, [])


def test_a_negative_supply_and_input_work():
    run = fi(
        Model(lambda level: max(-level - 0.2, 0) * 1e4, 5e-6, -1.0, static=-1e-9, charge=-1e-12),
        levels="0, -0.7",
    )
    assert list(run.points["pattern"]) == ["silent", "tonic"]
    assert run.points["energy_per_spike"][1] == pytest.approx(1.2e-12, rel=0.01)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("levels", [under_full("0.2, 1, 1.7"), "1.7, 1, 0.2"])
def test_silent_and_stuck_are_told_apart_whichever_way_the_spikes_point(inverted, levels):
    run = fi(Model(above(0.4, 1e4), 1e-5, inverted=inverted, stuck_above=1.5), levels=levels)
    patterns = dict(zip(run.points["input_level"], run.points["pattern"], strict=True))
    assert patterns == {0.2: "silent", 1: "tonic", 1.7: "stuck"}
    assert run.summary["spike_width"].value == pytest.approx(1e-5, rel=0.03)


def test_an_output_far_above_the_supply_gives_its_rate_and_a_doubt_on_its_height():
    run, _ = measure(
        "neuron.fi", Model(above(0.4, 1e3), 1e-4), {"levels": "1.4, 0"}, sim={"probe_ratio": 0.1}
    )
    assert_right(run, "frequency", [1e3, 0], 0.005)
    assert [(doubt.cause, doubt.figures) for doubt in run.doubts] == [("impossible", ("spike_height",))]


def test_spikes_wider_than_their_gaps_still_point_up():
    run = fi(Model(above(0.4, 1e4), 8e-5), levels="1.4 V")
    assert run.summary["spike_width"].value == pytest.approx(8e-5, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "on", "period"),
    [under_full(1e5, 4e-4, 4e-3), under_full(1e5, 0.02, 0.03), (2e3, 0.05, 0.4), under_full(1e5, 0.3, 1.1)],
)
def test_bursts_give_their_mean_rate_or_a_doubt(rate, on, period):
    model = Model(above(0, rate), 0.1 / rate, burst_time=on, burst_period=period)
    run = fi(model, levels="1 V")
    assert list(run.points["pattern"]) == ["bursting"]
    assert_right(run, "frequency", [rate * on / period], 0.05)
    assert "bursting" in causes(run) if period > 1 else not run.doubts


@pytest.mark.parametrize(("overshoot", "tau"), [(1, 3), under_full(0.05, 0.5), under_full(-0.3, 10)])
def test_it_waits_for_an_adapting_rate(overshoot, tau):
    run = fi(Model(above(0, 2e3), 5e-5, overshoot=overshoot, adaptation_time=tau), levels="0.5, 1")
    assert_right(run, "frequency", [1e3, 2e3], 0.005)
    assert (set(run.points["pattern"]), run.doubts) == ({"adapting"}, [])


class Poisson(Model):
    """Random intervals, none shorter than a twentieth of their mean."""

    TIMES = np.cumsum(np.random.default_rng(1).exponential(1, 400_000) + 0.05) / 1.05

    def _phase(self, drives, times):
        turns = self._rate(drives) * np.maximum(times - drives.since, 0)
        count = np.searchsorted(self.TIMES, turns)
        return count + np.clip(turns - self.TIMES[count - 1], 0, 0.99), self._rate(drives)

    def landmarks(self, node, drives, start, stop):
        rate = self._rate(drives) or 1.0
        first = np.searchsorted(self.TIMES, rate * (start - drives.since))
        return drives.since + self.TIMES[first : first + 3] / rate + self.width / 2


@pytest.mark.parametrize("rate", [under_full(1e3)])
def test_a_poisson_train_is_irregular_and_gives_its_mean(rate):
    run = fi(Poisson(above(0, rate), 1e-5), levels="1 V")
    assert_right(run, "frequency", [rate], 0.06)
    assert (list(run.points["pattern"]), run.doubts) == (["irregular"], [])


def test_a_rate_that_never_settles_is_doubted():
    run = fi(Model(above(0, 2e3), 5e-5, overshoot=1, adaptation_time=300), levels="0.5, 1", patience="10 s")
    assert run.summary["frequency_max"].doubts[0].cause == "unsettled"
    assert any(1 in doubt.rows or not doubt.rows for doubt in run.doubts)


def test_a_neuron_at_50_hz_is_no_hum_and_hum_is_no_neuron():
    run, _ = measure("neuron.fi", Model(above(0.5, 100), 1e-3), {"levels": "0.2, 1"}, sim={"hum": "0.2 V"})
    assert list(run.points["pattern"]) == ["silent", "tonic"]
    assert_right(run, "frequency", [0, 50], 0.005)


def test_an_nmos_input_has_positive_currents():
    settings = {"supply_voltage": "250 mV", "levels": "50 mV, 250 mV"}
    run = labsuite.run("neuron.fi", settings, sim={"input_device": "nmos", "ammeter": "reversed"})
    np.testing.assert_allclose(run.points["input_current"], [1e-11, 3e-9], rtol=0.2)
    np.testing.assert_allclose(run.points["frequency"], [1e4, 3.5e5], rtol=0.02)
    assert not run.doubts
    assert {figure.published for figure in run.summary.values()} == {None}


CURVES = {
    "linear": above(0.43, 1e4),
    "root": above(0.31, 1e4, 0.5),
    "square": above(0.2, 1e4, 2),
    "leaky": lambda level: 1 / (2e-5 + 1e-4 * np.log(level / (level - 0.37))) if level > 0.37 else 0.0,
    "jump": lambda level: (3e3 + 5e3 * level) * (level > 0.62),
    "falling": lambda level: 1e4 * max(0.71 - level, 0),
    "S": lambda level: 1e4 / (1 + np.exp((0.5 - level) / 0.1)),
}


@pytest.mark.parametrize("curve", CURVES)
def test_adaptive_spacing_matches_41_even_points_with_few(curve):
    rates = {}
    for level in adaptive(0, 1, 21, rates):
        rates[level] = CURVES[curve](level)
    levels, even = sorted(rates), np.linspace(0, 1, 41)
    truth = [CURVES[curve](level) for level in even]
    assert np.abs(np.interp(even, levels, [rates[level] for level in levels]) - truth).max() < 0.01 * max(
        truth
    )
    assert len(rates) <= 15


def test_an_adaptive_sweep_runs():
    run = fi(Model(CURVES["linear"], 1e-5), stop="1 V", spacing="adaptive")
    assert 4 <= run.row_count <= 7
    assert {0.425, 0.45} <= set(run.points["input_level"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "give levels, or start and stop, in V"),
        ({"levels": "1 V", "stop": "1 V"}, "not both"),
        ({"stop": "1 V", "spacing": "log"}, "same side of 0"),
        ({"stop": "2 V"}, "above the supply"),
        ({"stop": "5 V", "input_above_supply": True}, "limit"),
        ({"stop": "1 V", "idle_level": "3 V"}, "above the supply"),
        ({"stop": "1 V", "baseline": "missing.h5"}, "missing.h5"),
    ],
)
def test_bad_input_is_refused_before_anything_is_connected(parameters, message):
    with pytest.raises(InputError, match=message):
        fi(Model(above(0, 1), 1e-3), **parameters)
