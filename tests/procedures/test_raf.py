import math

import numpy as np
import pytest

import labsuite
from labsuite import ChipError, InputError
from labsuite.instruments.clock import VirtualClock
from labsuite_sim.raf.bench import RafBench


def measure(name, sim=None, chip=None, **parameters):
    run = labsuite.run(f"raf.{name}", parameters, sim=sim, chip=chip)
    return run, {name: figure.value for name, figure in run.summary.items()}


def within(value, tolerance):
    return pytest.approx(value, rel=tolerance, abs=0)


def test_the_states_ring_a_quarter_cycle_apart():
    run, found = measure("ringdown")
    assert math.degrees(found["phase_shift"]) == pytest.approx(90, abs=3)
    assert found["noise"] == within(2.5 * math.sqrt(1.38e-23 * 300 / 100e-15), 0.05)
    assert "1 pA is below what a real Keithley 6221 can set" in str(run.log)


def test_frequency_is_linear_in_bias_from_100_hz_to_500_khz():
    _, found = measure("resonance")
    assert found["frequency_min"] == within(100, 0.1)
    assert found["frequency_max"] == within(500e3, 0.1)
    assert found["linearity_error"] < 0.01


def test_time_constants_span_1_to_500_ms_and_bias_clips_them():
    run, found = measure("decay")
    assert found["time_constant_min"] == within(1e-3, 0.2)
    assert found["time_constant_max"] == within(0.5, 0.2)
    slowest = run.points["time_constant"][run.points["switching_frequency"] == 2e3]
    assert (slowest[1:] < slowest[:-1] / 2).all()
    assert found["quality_factor_max"] == within(5000, 0.05)


def test_two_clocks_tell_the_two_leaks_apart():
    chip = RafBench(VirtualClock(), chip="B").circuit
    u, v = (half.c_fringe / half.c_state for half in (chip.u, chip.v))
    assert abs(u / v - 1) > 0.04
    _, found = measure("decay", chip="B", bias_currents="100 pA", switching_frequencies="100 kHz, 1 MHz")
    assert (found["capacitor_ratio_u"], found["capacitor_ratio_v"]) == (within(u, 0.015), within(v, 0.015))


def test_power():
    run, found = measure("power")
    assert found["power_slope"] == within(16.5, 0.03)
    assert (found["power_min"], found["power_max"]) == (within(1.6e-9, 0.03), within(132.6e-9, 0.03))
    assert "can set" not in str(run.log)


def test_linearity_recovers_the_compression():
    _, found = measure("linearity", {"temperature": 360}, bias_currents="100 pA", points=5)
    assert found["swing"] > 0.35
    assert found["saturation_voltage"] == within(1.2, 0.02)
    assert 0.01 < found["gm_variation"] < 0.05


def test_mismatch_between_the_states_does_not_change_the_compression():
    run, _ = measure("linearity", chip="c207", bias_currents="100 pA", points=5)
    assert run.summary["saturation_voltage"].value == within(1.0, 0.01)


@pytest.mark.parametrize(
    ("sim", "rail", "doubted"), [({"coupling": 0.2}, 0.4, True), ({"vdd": 0.6}, 0.3, False)]
)
def test_the_swing_is_the_chips_and_not_the_kicks(sim, rail, doubted):
    run, found = measure("linearity", sim, bias_currents="100 pA", points=4)
    assert found["swing"] == within(rail, 0.01)
    assert not run.summary["swing"].doubts
    assert bool(run.summary["gm_variation"].doubts) == doubted


def test_a_swing_that_the_input_cannot_reach_is_doubted():
    run, found = measure("linearity", {"coupling": 0.2}, bias_currents="5 pA", switching_frequency="600 kHz")
    assert found["swing"] < 0.3
    assert "may swing further" in str(run.summary["swing"].doubts)


def test_a_ring_that_is_lost_in_pickup_is_doubted_and_left_out_of_the_fit():
    sim = {
        "pickup": 7.712748e-3,
        "pickup_frequency": 929803.3468990289,
        "probe_ratio": 10,
        "calibration": "datasheet",
    }
    settings = {"bias_currents": "5 pA, 100 pA", "switching_frequencies": "2 kHz, 40 kHz, 1 MHz"}
    run = labsuite.run("raf.decay", settings, sim=sim, chip="c191", seed=191)
    assert "too weak beside the noise" in str(run.doubts)
    assert run.summary["quality_factor_max"].doubts
    assert not run.summary["time_constant_min"].doubts


def test_hum_is_not_taken_for_the_ring():
    run, found = measure("resonance", {"hum": "5 mV", "mains": 50}, bias_currents="1.6 pA")
    assert found["frequency_min"] == within(100, 0.005)
    assert not run.doubts


def test_an_offset_of_the_bias_source_is_found_and_doubted():
    run, _ = measure("resonance", {"bias_offset": "1.5 pA"}, bias_currents="1.6 pA, 2 nA")
    assert "off by 1.5 pA" in str(run.summary["frequency_min"].doubts)
    assert not run.summary["frequency_max"].doubts


def test_leakage_is_doubted_until_a_baseline_is_given():
    leaky = {"leakage": "5 nA", "ammeter": "reversed"}
    assert measure("contact", leaky)[0].doubts[0].cause == "leakage"
    labsuite.run("raf.baseline", sim=leaky | {"socket": "empty"}, out="empty.h5")
    run, found = measure("contact", leaky, baseline="empty.h5")
    assert found["idle_current"] == pytest.approx(5e-12, abs=3e-12)
    assert not run.doubts


def test_it_fires_only_near_its_resonance():
    run, found = measure("selectivity", {"threshold": "80 mV"}, points=15)
    assert found["peak_frequency"] == within(6250, 0.01)
    assert found["bandwidth"] == within(1 / (math.pi * 1e-3), 0.05)
    assert found["threshold"] == within(0.08, 0.02)
    assert found["firing_frequency_min"] < found["peak_frequency"] < found["firing_frequency_max"]
    one_a_cycle = run.points["input_frequency"] * (run.points["amplitude"] > 0.08)
    assert run.points["spike_rate"] == pytest.approx(one_a_cycle, rel=0.01)


@pytest.mark.parametrize(
    ("parameters", "warning"),
    [
        ({"switching_frequency": "20 kHz", "points": 7}, "lower input_swing"),
        ({"input_swing": "500 mV"}, "v reaches the rails"),
        ({"span": 0.1, "points": 7}, "widen span"),
        ({"points": 2}, "needs five amplitudes"),
    ],
)
def test_an_overdriven_or_unresolved_peak_gets_no_bandwidth(parameters, warning):
    run, found = measure("selectivity", **parameters)
    assert found["bandwidth"] is None
    assert warning in str(run.summary["bandwidth"].doubts)


@pytest.mark.parametrize(
    ("c_state", "c_fringe", "bias"),
    [(37e-15, 0.1e-15, 8e-9), (260e-15, 0.9e-15, 4e-12), (100e-15, 0.03e-15, 3e-10), (2e-12, 1e-15, 1e-9)],
)
def test_changed_capacitors_are_recovered_blind(c_state, c_fringe, bias):
    _, found = measure("ringdown", {"c_state": c_state, "c_fringe": c_fringe}, bias_current=bias)
    frequency = 62.5e12 * bias * 100e-15 / c_state
    assert found["frequency"] == within(frequency, 0.01)
    assert found["time_constant"] == within(1 / (1e4 * c_fringe / c_state + math.tau * frequency / 1e4), 0.05)


@pytest.mark.parametrize(
    ("word", "sim", "parameters"),
    [
        ("flat", {"socket": "dead"}, {}),
        ("overdamped", {}, {"switching_frequency": "1 MHz"}),
        ("flat", {"bias_offset": "-2 pA"}, {}),
    ],
)
def test_what_does_not_ring_is_named_and_gets_no_figures(word, sim, parameters):
    run, found = measure("ringdown", sim, **parameters)
    assert set(found.values()) == {None}
    assert np.isnan(run.points["frequency"]).all()
    assert f"v is {word}" in str(run.doubts)


@pytest.mark.parametrize(
    ("name", "socket", "word"),
    [("contact", "empty", "empty"), ("contact", "short", "short"), ("ringdown", "short", "short")],
)
def test_a_bad_socket_is_the_chip_s_fault(name, socket, word):
    with pytest.raises(ChipError, match=word):
        measure(name, {"socket": socket})


@pytest.mark.parametrize(
    "parameters",
    [{"kick": 0.85}, {"bias_current": "1 uA"}, {"switching_frequency": 1e7}, {"supply_voltage": 1}],
)
def test_settings_that_could_harm_the_chip_are_refused(parameters):
    with pytest.raises(InputError, match=r"above the supply|limit"):
        measure("ringdown", **parameters)
