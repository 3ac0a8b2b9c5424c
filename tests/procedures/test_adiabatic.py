"""The array's procedures, through the drivers: the paper's figures, and blind recovery of changed chips."""

import numpy as np
import pytest

import adiabatic_truth
import labsuite
from labsuite import ChipError, InputError
from labsuite.instruments.clock import VirtualClock
from labsuite_sim.adiabatic.bench import AdiabaticBench

CHANGED = {"c_soma": "38 pF", "c_lsb": "12.5 fF", "threshold": "233 mV"}
NEAR_MINIMUM = {"resonances": "200 kHz, 500 kHz, 1 MHz"}


def run(name, parameters=None, **options):
    return labsuite.run(f"adiabatic.{name}", parameters, **options)


def within(result, name, expected, tolerance):
    return result.summary[name].value == pytest.approx(expected, rel=tolerance, abs=0)


def test_weights_meet_equation_5():
    result = run("weights", {"weight_step": 32})
    steps = dict(zip(result.points["weight"], result.points["step"], strict=True))
    assert within(result, "step_full_scale", 86.03e-3, 0.02)
    expected = [10.75e-3, 21.5e-3, 43e-3, -43e-3]
    assert [steps[weight] for weight in (32, 64, 128, -128)] == pytest.approx(expected, rel=0.02)
    assert result.summary["step_full_scale"].source == "paper's Eq. 5"
    assert result.summary["inl_max"].value < 0.15
    assert result.summary["dnl_max"].value is None


def test_inl_and_dnl_are_those_of_the_chips_own_capacitors_within_the_stated_uncertainty():
    crossbar = AdiabaticBench(VirtualClock(), chip="B").circuit.neurons.crossbar
    neuron = int(crossbar.branches[0, 7].argmax())  # the one with the largest top bit
    result = run("weights", {"neuron": neuron}, chip="B")
    branches, somas = crossbar.branches[0, :, neuron], crossbar.somas[:, neuron]
    plus = np.array([branches[8] + sum(branches[b] for b in range(8) if n >> b & 1) for n in range(256)])
    minus = branches.sum() - plus
    steps = 1.8 * (plus / (plus + somas[0]) - minus / (minus + somas[1]))
    inl = (steps - steps[0]) / (steps[-1] - steps[0]) * 255 - np.arange(256)
    assert np.abs(inl).max() > 0.25
    assert result.summary["inl_max"].value == pytest.approx(np.abs(inl).max(), abs=0.12)
    assert result.summary["dnl_max"].value == pytest.approx(np.abs(np.diff(inl)).max(), abs=0.12)
    assert 0.7 < np.std((result.points["step"] - steps) / result.points["step_statistical"]) < 1.3


@pytest.mark.parametrize(("clock", "expected"), [("100 us", 1.992e-3), ("10 us", 0.1992e-3)])
def test_the_leak_meets_equation_6(clock, expected):
    assert within(run("leak", {"clock_period": clock}), "time_constant", expected, 0.02)


def test_the_refractory_period_is_within_a_clock_of_the_papers_estimate_unless_it_is_long():
    result = run("refractory", {"decays": "-128, -64, -16"})
    periods, estimates = result.points["refractory_period"], result.points["refractory_estimate"]
    assert result.summary["refractory_period"].value == pytest.approx(100e-6 * 150 / 43.0, abs=100e-6)
    assert periods[1] == pytest.approx(100e-6 * 150 / 21.5, abs=100e-6)
    # The estimate leaves out the leak, which takes 4.9 % of the membrane at each clock spike.
    with_leak = 1.992e-3 * np.log1p(0.049 * estimates[2] / 100e-6)
    assert periods[2] == pytest.approx(with_leak, abs=150e-6)
    assert periods[2] < 0.7 * estimates[2]
    (model,) = result.fits
    for decay, period in zip(result.points["decay"], periods, strict=True):  # -64 lies on a riser
        assert np.abs(model.y_values[np.abs(model.x_values - decay) < 1] - period).min() < 1e-6


def test_the_wordline_has_the_papers_capacitance_and_ends_each_swing_on_a_rail():
    result = run("wordline")
    assert within(result, "wordline_capacitance", 630e-12, 0.02)
    assert within(
        result,
        "series_resistance",
        AdiabaticBench(VirtualClock()).circuit.neurons.design.path_resistance(500e3, 1.8),
        0.02,
    )
    swings = result.waveforms_at(0)["wordline"]
    before_hold, held, recovered = np.interp([0.48e-6, 1e-6, 4.5e-6], swings.times, swings.values)
    assert (held, recovered) == pytest.approx((1.8, 0), abs=0.03)
    assert 1.8 - before_hold == pytest.approx(result.summary["hold_correction"].value, abs=0.03)
    current = result.waveforms_at(0)["current"].values
    assert (current.max(), -current.min()) == pytest.approx(
        [result.summary["peak_current"].value] * 2, rel=0.02
    )
    assert result.summary["wordline_capacitance"].uncertainty == pytest.approx(
        634e-12 * 0.05 / 3**0.5, rel=0.02
    )


def test_the_energy_meets_the_paper():
    result = run("energy")
    assert within(result, "esop_min", 470e-15, 0.05)
    assert within(result, "frequency_at_min", 500e3, 0.25)
    assert within(result, "saving", 9, 0.1)
    assert within(result, "non_adiabatic_conduction", 3.99e-12, 0.02)
    assert result.summary["efficiency_min"].value > 0.90
    assert result.points["efficiency"][0] > 0.99


@pytest.mark.parametrize(("corner", "published"), [("WP", 490e-15), ("WS", 620e-15)])
def test_the_corners_meet_the_paper(corner, published):
    result = run("energy", NEAR_MINIMUM, sim={"corner": corner})
    assert within(result, "esop_min", published, 0.05)
    assert within(result, "frequency_at_min", 500e3, 0.25)
    assert result.summary["esop_min"].published is None


def test_a_minimum_beyond_the_sweep_gets_no_frequency():
    result = run("energy", {"resonances": "500 kHz, 1 MHz"}, sim={"temperature": "85 degC"})
    assert result.summary["frequency_at_min"].value is None
    assert result.summary["esop_min"].doubts
    assert result.summary["static_power"].value > 5 * 14.8e-6


def test_the_benchmark_shows_four_classes_whose_membranes_cross_the_threshold_at_their_events():
    result = run("benchmark")
    assert result.warnings == []
    counts = [result.summary[f"spikes_{weight}"].value for weight in (32, 64, 128, 256)]
    assert counts == sorted(counts)
    assert 1 <= counts[0] < counts[-1]
    sent = result.waveforms_at(0)
    assert np.count_nonzero(sent["input"].samples) + np.count_nonzero(sent["clock"].samples) == 100
    for row, (weight, neuron) in enumerate(
        zip(result.points["weight"], result.points["neuron"], strict=True)
    ):
        membrane = result.waveforms_at(row)[f"membrane_{weight:.0f}"]
        fired = result.events.times[result.events.addresses == neuron]
        assert len(fired) == result.points["spikes"][row]
        assert (np.interp(fired + 2e-6, membrane.times, membrane.values) > 0.145).all()
        assert (np.interp(fired - 4e-6, membrane.times, membrane.values) < 0.155).all()

    # Fig. 3g, against the model's own books after each spike.
    neurons, books = adiabatic_truth.fresh(AdiabaticBench(VirtualClock()), result.parameters), []
    adiabatic_truth.load_benchmark(neurons)
    for line in adiabatic_truth.benchmark_lines():
        neurons.spike(line, 0.0)
        books.append((neurons.account.supplied, neurons.crossbar.stored(1.8)))
    after = np.flatnonzero(sent["input"].samples - sent["clock"].samples) + 2
    drawn = np.array([result.waveforms_at(3)[name].values[after] for name in ("supplied", "stored")]).T
    assert drawn == pytest.approx(np.array(books), abs=0.15e-9)


def test_changed_capacitors_and_threshold_are_recovered_blind():
    wordline = run("wordline", sim=CHANGED)
    assert within(wordline, "soma_capacitance", 38e-12, 0.005)
    assert within(wordline, "lsb_capacitance", 12.5e-15, 0.005)
    assert within(
        run("weights", {"weight_step": 256}, sim=CHANGED), "step_full_scale", 1.8 * 3.2 / 41.2, 0.005
    )
    assert within(run("leak", sim=CHANGED), "time_constant", 100e-6 * 38 / 3.2, 0.005)
    assert within(run("refractory", {"decays": -128}, sim=CHANGED), "threshold", 0.233, 0.005)


@pytest.mark.parametrize(("threshold", "supply"), [(0.04, 1.8), (0.6, 1.62)])
def test_a_threshold_below_one_step_or_many_steps_up_is_recovered(threshold, supply):
    result = run("refractory", {"decays": -128, "supply_voltage": supply}, sim={"threshold": threshold})
    assert result.summary["threshold"].value == pytest.approx(threshold, abs=2e-3)
    assert result.summary["refractory_period"].value > 0


def test_contact_passes_a_good_chip():
    assert run("contact", chip="A").summary["neurons_firing"].value == 256


@pytest.mark.parametrize(
    ("name", "socket", "message"),
    [
        ("contact", "empty", "socket is empty"),
        ("contact", "short", "short"),
        ("contact", "dead", "no neuron fires"),
        ("leak", "dead", "does not answer"),
    ],
)
def test_a_bad_socket_is_the_chips_fault(name, socket, message):
    with pytest.raises(ChipError, match=message):
        run(name, sim={"socket": socket})


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("weights", {"weight_step": 3}, "even"),
        ("refractory", {"decays": "-64, -33.5"}, "even"),
        ("wordline", {"resonance": "300 kHz"}, "no inductor"),
        ("energy", {"resonances": "1 MHz, 0"}, "no inductor"),
        ("leak", {"clock_period": "20.5 us"}, "whole microseconds"),
        ("benchmark", {"weights": 48}, "classes"),
        ("contact", {"supply_voltage": 3.3}, "out of range"),
    ],
)
def test_what_the_chip_cannot_do_is_refused(name, parameters, message):
    with pytest.raises(InputError, match=message):
        run(name, parameters)


def test_the_time_constant_follows_the_clock_period():
    result = run("clock", {"clock_periods": "10 us, 1 ms", "clocks": 40}, sim=CHANGED)
    assert result.points["time_constant"] == pytest.approx(np.array([10e-6, 1e-3]) * 38 / 3.2, rel=0.005)
    assert within(result, "time_constant_per_clock", 38 / 3.2, 0.005)


def test_a_die_that_warms_does_not_change_the_energy():
    result = run("energy", NEAR_MINIMUM, sim={"temperature_drift": "10 mK/s", "ammeter": "reversed"})
    figures = {name: figure.value for name, figure in result.summary.items()}
    assert within(result, "esop_min", 468e-15, 0.005)
    assert not result.doubts
    parts = sum(figures[f"{part}_at_min"] for part in ("conduction", "logic", "static"))
    assert parts == pytest.approx(figures["esop_min"], rel=1e-4)
    assert result.summary["esop_min"].uncertainty > 1.2 * result.summary["esop_min"].statistical


def test_a_baseline_takes_off_the_boards_leakage():
    leaky = {"leakage": "2 uA"}
    run("baseline", sim=leaky | {"socket": "empty"}, out="empty.h5")
    assert within(run("contact", {"baseline": "empty.h5"}, sim=leaky), "supply_current", 8.2e-6, 0.002)
    with pytest.raises(InputError, match=r"taken at a supply of 1\.8 V"):
        run("contact", {"baseline": "empty.h5", "supply_voltage": 1.62})
    run("baseline", out="full.h5")
    cold = run("contact", {"baseline": "full.h5"}, sim={"temperature": 280})
    assert cold.summary["supply_current"].doubts[0].cause == "impossible"


def test_a_step_at_another_supply_is_not_compared_with_the_papers():
    step = run("weights", {"weight_step": 256, "supply_voltage": 1.62}).summary["step_full_scale"]
    assert step.published is None
