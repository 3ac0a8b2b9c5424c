import numpy as np
import pytest

from labsuite import InputError
from model_neurons import Model, above, measure, under_full


def assert_figure(run, name, truth, within):
    figure = run.summary[name]
    assert figure.value == pytest.approx(truth, rel=within)
    assert abs(figure.value - truth) <= 3 * figure.uncertainty
    assert not figure.doubts


@pytest.mark.parametrize(
    ("model", "ends", "truth"),
    [
        under_full(Model(above(0.43, 1e6), 1e-7), ("0 V", "1.8 V"), 0.43),
        under_full(
            Model(lambda level: 1e4 * (level < 0.21), 1e-6, 0.25, inverted=True), ("0 V", "250 mV"), 0.21
        ),
        (Model(lambda level: 1e4 * (level > 3.7e-9), 1e-6, input="current"), ("0 A", "1 µA"), 3.7e-9),
        under_full(
            Model(lambda level: 1e4 * (level < -2e-7), 1e-6, input="current"), ("-1 µA", "-1 nA"), -2e-7
        ),
    ],
)
def test_the_threshold_is_found_to_a_percent_in_12_settings(model, ends, truth):
    run, _ = measure("neuron.threshold", model, {"start": ends[0], "stop": ends[1]})
    assert_figure(run, "threshold_up", truth, 0.01)
    assert_figure(run, "threshold_down", truth, 0.01)
    assert run.summary["hysteresis"].value == 0
    assert run.row_count <= 12


def test_hysteresis_gives_two_thresholds():
    run, _ = measure(
        "neuron.threshold", Model(lambda level: 2e3 * (level > 0.8), 5e-5, hysteresis=0.3), {"stop": "1.8 V"}
    )
    assert_figure(run, "threshold_up", 0.8, 0.01)
    assert_figure(run, "threshold_down", 0.5, 0.01)
    assert_figure(run, "hysteresis", 0.3, 0.04)
    assert max(np.unique(run.points["direction"], return_counts=True)[1]) <= 12


@pytest.mark.parametrize(("start", "stop", "state"), [(0, 0.3, "silent"), (0.5, 1, "active")])
def test_a_threshold_outside_the_range_is_not_guessed(start, stop, state):
    run, _ = measure("neuron.threshold", Model(above(0.43, 1e5), 1e-6), {"start": start, "stop": stop})
    assert run.summary["threshold_up"].value is None
    assert f"is {state} at both" in run.doubts[0].message


@pytest.mark.parametrize(("rate", "tau"), [under_full(1e5, 1e-3), (200, 0.05), under_full(2e3, 2.0)])
def test_a_step_gives_latency_and_adaptation(rate, tau):
    model = Model(above(0.5, 2 * rate), 0.02 / rate, overshoot=1, adaptation_time=tau)
    run, _ = measure("neuron.step", model, {"stop": "1 V", "input_channel": 3})
    times = np.linspace(0, 2 / rate, 100_001)
    first, second = np.interp([1, 2], rate * (times + tau * (1 - np.exp(-times / tau))), times)
    assert_figure(run, "latency", first, 0.01)
    assert_figure(run, "frequency_first", 1 / (second - first), 0.01)
    assert run.summary["frequency_settled"].value == pytest.approx(rate, rel=0.005)
    assert_figure(run, "adaptation", 1 - rate * (second - first), 0.02)
    assert_figure(run, "adaptation_time", tau, 0.05)


def test_without_the_input_on_the_scope_only_a_slow_neuron_is_timed():
    slow, fast = (
        measure("neuron.step", Model(above(0, rate), 0.02 / rate), {"stop": "1 V"})[0] for rate in (10, 1e5)
    )
    assert_figure(slow, "latency", 0.1, 0.05)
    assert_figure(fast, "frequency_first", 1e5, 0.01)
    assert (fast.summary["latency"].value, fast.doubts[0].cause) == (None, "untimed")
    assert fast.summary["adaptation_time"].value is None


def test_a_step_that_the_bench_ramps_is_doubted():
    run, _ = measure("neuron.step", Model(above(0.5, 1e4), 1e-5), {"stop": 1, "input_channel": 3}, ramp=0.2)
    assert run.summary["latency"].doubts[0].cause == "ramp"
    assert not run.summary["frequency_settled"].doubts


def test_a_current_source_s_slow_step_is_within_the_uncertainty_or_doubted():
    slow, fast = (
        measure("neuron.step", Model(above(0, rate * 1e9), 0.02 / rate, input="current"), {"stop": "1 nA"})[0]
        for rate in (1, 1e4)
    )
    assert_figure(slow, "latency", 1, 0.03)
    assert fast.summary["frequency_first"].doubts[0].cause == "ramp"


def test_the_transfer_curve_follows_the_pulse_rate():
    model = Model(above(500, 0.25), 2e-5, input="pulses")
    run, bench = measure(
        "neuron.transfer", model, {"input_frequencies": "100, 1k, 20k", "pulse_width": "1us"}
    )
    np.testing.assert_allclose(run.points["frequency"], [0, 125, 4875], rtol=0.002)
    assert_figure(run, "gain", 4875 / 2e4, 0.002)
    assert bench.wiring.extremes("input") == (0, 1.8)
    assert not bench.wiring.ever_without("input", "supply")


def test_a_generator_that_reaches_nothing_is_doubted():
    model = Model(lambda rate: 1e3, 2e-5, input="pulses")
    run, _ = measure("neuron.transfer", model, {"input_frequencies": "1k, 20k", "pulse_width": "1us"})
    assert run.summary["gain"].doubts[0].cause == "no_effect"


@pytest.mark.parametrize(
    ("procedure", "kind", "parameters", "message"),
    [
        ("transfer", "pulses", {"input_frequencies": "2 MHz", "pulse_width": "1 us"}, "overlap"),
        (
            "transfer",
            "pulses",
            {"input_frequencies": 1, "pulse_width": "1 us", "pulse_level": 2},
            "2 V would lie above the supply",
        ),
        ("step", "current", {"stop": "1 nA", "input_channel": 3}, "needs a voltage input"),
        ("step", "voltage", {"stop": 0}, "no step"),
        ("threshold", "current", {}, "start and stop, in A"),
    ],
)
def test_bad_input_is_refused(procedure, kind, parameters, message):
    with pytest.raises(InputError, match=message):
        measure(f"neuron.{procedure}", Model(above(0, 1), 1e-3, input=kind), parameters)


@pytest.mark.parametrize("kind", ["voltage", "current"])
@pytest.mark.parametrize("ammeter", ["forward", "reversed"])
def test_a_chip_makes_contact(kind, ammeter):
    model = Model(above(1, 1e3), 1e-5, input=kind, static=50e-6)
    run, _ = measure("neuron.contact", model, {}, sim={"ammeter": ammeter})
    assert_figure(run, "supply_current", 50e-6, 0.005)


@pytest.mark.parametrize(
    ("socket", "message"), [("empty", "no contact at the supply"), ("short", "short at the")]
)
def test_an_empty_socket_and_a_short_are_named(socket, message):
    run, _ = measure("neuron.contact", Model(above(1, 1e3), 1e-5), {}, sim={"socket": socket})
    assert message in run.error


def test_a_leaky_board_does_not_pass_for_a_chip():
    run, _ = measure(
        "neuron.contact", Model(above(1, 1e3), 1e-5), {}, sim={"socket": "empty", "insulation": "300 Mohm"}
    )
    assert run.summary["supply_current"].doubts[0].cause == "leakage"
