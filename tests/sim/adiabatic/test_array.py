"""The array's model on its own. The paper's equations are predictions here, and nowhere in the model."""

import numpy as np
import pytest

from labsuite import Events
from labsuite_sim.adiabatic import history
from labsuite_sim.adiabatic.arbiter import Arbiter
from labsuite_sim.adiabatic.chip import AdiabaticChip
from labsuite_sim.adiabatic.crossbar import BANKS, SOMAS
from labsuite_sim.adiabatic.design import CLOCK_LINE, RESONANCES, Design
from labsuite_sim.adiabatic.neurons import Mismatch, Neurons
from labsuite_sim.adiabatic.registers import IDENTITY, MEMORY, REFRACTORY_ROW, Mode
from labsuite_sim.adiabatic.swing import Swing
from labsuite_sim.circuit import Drive, Drives


def code(weight):
    return 127 + np.asarray(weight) // 2


def array(weight=0, *, comparators=1, **design):
    neurons = Neurons(Design(**design))
    neurons.codes[:] = code(0)
    neurons.codes[0] = code(weight)
    neurons.registers.comparators = comparators
    return neurons


def spikes(times=(), lines=0):
    return Events(np.array(times, dtype=float), np.broadcast_to(lines, len(times)).astype(np.uint32))


def test_every_weight_steps_the_membrane_by_equation_5():
    weights = np.arange(-254, 257, 2)
    neurons = array(weights, comparators=0)
    neurons.spike(0, 0.0)
    plus, minus = (2.56 / 102 * (1 + sign * weights / 256) for sign in (1, -1))
    expected = 1.8 * (plus / (1 + plus) - minus / (1 + minus))
    assert neurons.crossbar.membranes == pytest.approx(expected, rel=1e-6, abs=1e-15)  # weight 0 gives 0


def test_a_recovery_adds_to_a_charge_and_lowers_the_common_mode_again():
    neurons = array(64, comparators=0)
    neurons.spike(0, 0.0)
    step = neurons.crossbar.membranes[0]
    neurons.spike(0, 1e-5)
    assert neurons.crossbar.membranes[0] == pytest.approx(step * (2 - 2.56 / 51), rel=2e-3)
    assert abs(neurons.crossbar.nodes[:, 0].sum()) < 1e-3


def test_clock_spikes_of_weight_zero_leak_by_equation_6():
    neurons = array(256, comparators=0)
    neurons.spike(0, 0.0)
    levels = []
    for tick in range(41):
        neurons.spike(CLOCK_LINE, 1e-4 * (tick + 1))
        levels.append(neurons.crossbar.membranes[0])
    assert 40 / np.log(levels[0] / levels[-1]) == pytest.approx(51 / 2.56, rel=1e-3)


def test_inhibition_is_masked_only_at_rest():
    neurons = array(128)
    neurons.codes[1] = code(-64)
    neurons.spike(1, 0.0)
    assert neurons.crossbar.membranes[0] == pytest.approx(0, abs=1e-12)
    neurons.spike(0, 1e-5)
    neurons.spike(1, 2e-5)
    assert 0.015 < neurons.crossbar.membranes[0] < 0.025


def test_a_negative_leak_factor_decays_in_steps_and_stops_at_rest():
    neurons = array(256)
    neurons.codes[CLOCK_LINE] = code(-32)
    Arbiter(neurons, 0.0).advance(1e-3, spikes([1e-5]))
    assert -0.011 < neurons.crossbar.membranes[0] <= 0
    assert not neurons.leaking.any()


def test_a_refractory_neuron_ignores_input_until_the_clock_has_brought_it_to_rest():
    neurons = array(256)
    neurons.codes[REFRACTORY_ROW] = code(-128)
    events = Arbiter(neurons, 0.0).advance(
        1e-3, spikes([1e-5, 2e-5, 3e-5, 4e-5, 1.5e-4, *np.r_[61:64] * 1e-5])
    )
    assert events.times[events.addresses == 0] == pytest.approx([2.2e-5, 6.32e-4])


@pytest.mark.parametrize("recurrent", [0, 1])
def test_a_neuron_drives_its_own_wordline_only_with_recurrence(recurrent):
    neurons = array(0, threshold=0.05)
    neurons.codes[0, 5] = neurons.codes[5, 200] = neurons.codes[200, 255] = code(256)
    neurons.registers.recurrent = recurrent
    events = Arbiter(neurons, 0.0).advance(5e-5, spikes([1e-5]))
    assert events.addresses.tolist() == ([5, 200, 255] if recurrent else [5])
    assert np.diff(events.times) == pytest.approx([2e-6] * 2 * recurrent)


def test_simultaneous_spikes_wait_for_the_one_driver():
    neurons = array(0, threshold=0.05)
    neurons.codes[1, 1] = neurons.codes[2, 2] = code(256)
    arbiter = Arbiter(neurons, 0.0)
    assert arbiter.advance(13e-6, spikes([1e-5, 1e-5], [1, 2])).addresses.tolist() == [1]
    assert arbiter.advance(15e-6, spikes()).times == pytest.approx([14e-6])


@pytest.mark.parametrize("mode", list(Mode))
def test_the_energy_account_closes_by_equation_9(mode):
    random = np.random.default_rng(1)
    neurons = Neurons(Design(), Mismatch(random.normal(0, 0.04, BANKS), random.normal(0, 0.03, SOMAS)))
    neurons.registers.mode = mode
    Arbiter(neurons, 0.0).advance(
        0.01, spikes(np.sort(random.uniform(0, 0.01, 400)), random.integers(0, 256, 400))
    )
    account = neurons.account
    assert (account.supplied - neurons.crossbar.stored(1.8)) / account.dissipated == pytest.approx(
        1, abs=1e-9
    )
    assert (account.conduction > 0) == (mode != Mode.LOGIC_ONLY)


def conduction(resonance, *, mistuning=1.0, **design):
    neurons = array(0, **design)
    neurons.registers.inductor = RESONANCES.index(resonance)
    neurons.registers.timer_us, neurons.registers.timer_ns = divmod(
        round(mistuning * 0.5036e9 / resonance), 1000
    )
    neurons.spike(0, 0.0)
    return neurons.account.conduction


def test_conduction_grows_as_the_root_of_frequency_with_resized_gates_and_linearly_with_fixed_ones():
    assert conduction(200e3) / conduction(50e3) == pytest.approx(2, rel=0.02)
    assert conduction(200e3, resized=False) / conduction(50e3, resized=False) == pytest.approx(4, rel=0.02)


def test_a_timer_that_misses_zero_current_costs_energy():
    assert min(conduction(500e3, mistuning=0.8), conduction(500e3, mistuning=1.2)) > 3 * conduction(500e3)


def test_an_abrupt_swing_loses_half_c_v_squared_and_a_critically_damped_one_is_finite():
    assert Swing(0.0, 2.0, 0.0, 1.0, 5.0, 1.0).energies() == pytest.approx((4, 2))
    assert Swing(0.0, 2.0, 1.0, 1.0, 2.0, 1.0).at_cutoff() == pytest.approx(1 - 2 / np.e)


def test_skipping_a_settled_array_changes_nothing_that_an_instrument_sees():
    skipped, stepped = array(256), array(256)
    Arbiter(skipped, 0.0).advance(0.1, spikes([1e-5]))
    arbiter = Arbiter(stepped, 0.0)
    arbiter.advance(5e-5, spikes([1e-5]))
    for until in np.linspace(1e-4, 0.1, 1000):  # too short to skip anything
        arbiter.advance(until, spikes())
    times = np.linspace(0.0800037, 0.0999, 997)
    assert any(moment.period for moment in skipped.history._moments)
    assert not any(moment.period for moment in stepped.history._moments)
    assert skipped.history.voltage("membrane_positive", times) == pytest.approx(
        stepped.history.voltage("membrane_positive", times), abs=1e-6
    )
    drawn = [each.history.drawn(0.09, each.account.dissipated) for each in (skipped, stepped)]
    assert drawn[0] / drawn[1] == pytest.approx(1, abs=1e-4)


def test_the_history_stays_bounded(monkeypatch):
    monkeypatch.setattr(history, "KEPT", 20)
    neurons = array(2, comparators=0)
    for spike in range(101):
        neurons.spike(0, spike * 1e-5)
    assert len(neurons.history._moments) <= 40
    assert neurons.history.voltage("wordline", np.array([0.995e-3, 1.005e-3])) == pytest.approx([0, 1.8])


def test_the_chip_refuses_bad_register_values_and_forgets_when_unpowered():
    chip, words = AdiabaticChip(array()), np.array([200], dtype=np.uint16)
    on, off = Drives({"vdd": Drive("voltage", 1.8)}), Drives()
    assert chip.read(0, 1)[0] == 0
    chip.changed("vdd", on)
    at_power_on = chip.read(MEMORY, 1)[0]
    chip.write(MEMORY, words, 0.0)
    chip.write(3, words, 0.0)  # there is no such inductor
    assert (chip.read(0, 1)[0], chip.read(3, 1)[0], chip.read(MEMORY, 1)[0]) == (IDENTITY, 5, 200)
    assert chip.read(MEMORY + 258 * 256 - 1, 3)[1:].tolist() == [0, 0]
    chip.changed("vdd", off)
    chip.changed("vdd", on)
    assert chip.read(MEMORY, 1)[0] == at_power_on != 200
