import numpy as np
import pytest
from scipy.integrate import solve_ivp

from labsuite import VirtualClock, Wave
from labsuite_sim import Drive
from labsuite_sim.instruments.edges import find_edge
from labsuite_sim.lif.bench import LifBench
from labsuite_sim.lif.neuron import Neuron, Nodes

VDD = 0.25


def powered(drive, **sim):
    wiring = LifBench(VirtualClock(), parameters=sim).wiring
    wiring.drive("supply", Drive("voltage", VDD))
    wiring.drive("input", drive if isinstance(drive, Drive) else Drive("voltage", drive))
    return wiring


def edges(wiring, start, duration, step=5e-8):
    times = np.arange(start, start + duration, step)
    change = np.diff((wiring.voltage("output", times) > 0.08).astype(int))
    return times[1:][change > 0], times[1:][change < 0]


def spikes(wiring, start, duration, step=5e-8):
    return edges(wiring, start, duration, step)[0]


def width(wiring, start):
    rises, falls = edges(wiring, start, 2e-3, 1e-8)
    falls = falls[falls > rises[0]]
    return falls - rises[: len(falls)]


def integrated(stages):
    """Spike times of the bare equations, through stages of input voltage and duration."""
    state, now, found = [0, VDD, 0, 0], 0, []
    for level, duration in stages:
        nodes = Nodes(Neuron(), VDD, level)

        def rising(_, state):
            return state[2] - 0.08

        rising.direction = 1
        solution = solve_ivp(
            lambda _, y, nodes=nodes: nodes.rates(*np.clip(y[:3], -0.1, 0.35).tolist()),
            (0, duration), state, "LSODA", events=rising, rtol=1e-6, atol=1e-7, first_step=1e-12,
        )  # fmt: skip
        found += [*(now + solution.t_events[0])]
        state, now = solution.y[:, -1], now + duration
    return np.array(found)


def test_jitter_scatters_the_intervals_and_keeps_their_mean():
    wiring = powered(0.1, jitter=0.1)
    intervals = np.diff(spikes(wiring, 1, 0.03))
    assert intervals.std() / intervals.mean() == pytest.approx(0.1, rel=0.06)
    assert 1 / intervals.mean() == pytest.approx(wiring.circuit.settled(VDD, 0.1).frequency, rel=0.005)


def test_adaptation_halves_the_rate_and_the_current_follows():
    wiring = powered(0.0, adaptation=0.5, adaptation_time="3 s")
    first, settled = wiring.circuit.cycle(VDD, 0.0), wiring.circuit.settled(VDD, 0.0)
    rates = [1 / np.diff(spikes(wiring, time, 1e-3)).mean() / first.frequency for time in (0, 3, 60)]
    assert rates == pytest.approx([1, 0.5 + 0.5 / np.e, 0.5], rel=1e-3)
    assert wiring.current("supply", 60, 61) == pytest.approx(settled.supply_current, rel=1e-4, abs=0)
    idle = wiring.circuit.settled(VDD, VDD).supply_current
    assert (settled.supply_current - idle) / (first.supply_current - idle) == pytest.approx(0.5, rel=1e-3)


def test_bursts_fill_their_share_of_the_time_with_ordinary_spikes():
    wiring = powered(0.0, burst_spikes=40, burst_duty=0.1)
    times, settled = spikes(wiring, 5, 0.02), wiring.circuit.settled(VDD, 0.0)
    gaps = np.flatnonzero(np.diff(times) > 1e-4)
    assert set(np.diff(gaps)) == {40}
    assert 40 / np.diff(times[gaps]).mean() == pytest.approx(settled.frequency, rel=1e-3)
    assert settled.frequency == pytest.approx(35e3, rel=0.01)
    assert wiring.current("supply", 5, 6) == pytest.approx(settled.supply_current, rel=2e-3, abs=0)
    np.testing.assert_allclose(width(wiring, 5), width(powered(0.0), 5).mean(), rtol=0.03)


def test_a_scope_triggers_on_rare_bursts():
    wiring = powered(0.2, burst_spikes=2, burst_duty=1e-3, adaptation=0.5)
    assert find_edge(wiring, "output", 1, 0.08, 1, 1.3) is not None


def test_an_inverted_output_points_down():
    times = 1 + np.arange(2000) * 1e-8
    upright, inverted = (powered(0.1, output=way).voltage("output", times) for way in ("upright", "inverted"))
    np.testing.assert_allclose(upright + inverted, VDD, atol=0.011)


def test_warming_is_the_same_as_being_warm():
    drifting, warm = powered(0.1, temperature_drift="10 mK/s"), powered(0.1, temperature=302.5)
    for pin in ("supply", "input"):
        assert drifting.current(pin, 249, 251) == pytest.approx(warm.current(pin, 249, 251), rel=5e-3, abs=0)
    rates = [1 / np.diff(spikes(wiring, 250, 2e-3)).mean() for wiring in (drifting, warm)]
    assert rates[0] == pytest.approx(rates[1], rel=5e-3)


@pytest.mark.parametrize(("device", "volts", "sign"), [("pmos", 0.1, -1), ("nmos", 0.15, 1)])
def test_a_current_source_gives_what_the_voltage_for_that_current_gives(device, volts, sign):
    by_voltage = powered(volts, input_device=device)
    current = by_voltage.current("input", 9, 10)
    wiring = powered(Drive("current", current, compliance=0.3), input_device=device)
    assert np.sign(current) == sign
    assert wiring.delivered("input", 9, 10) == pytest.approx((volts, current, False), rel=1e-5)
    assert len(spikes(wiring, 9, 1e-3)) == pytest.approx(len(spikes(powered(0.1), 9, 1e-3)), abs=1)


def test_a_current_source_stops_at_its_compliance():
    wiring = powered(Drive("current", 1e-9, compliance=0.1), input_device="nmos")
    volts, current, limited = wiring.delivered("input", 9, 10)
    assert (volts, limited) == (0.1, True)
    assert current == pytest.approx(
        powered(0.1, input_device="nmos").current("input", 9, 10), rel=1e-6, abs=0
    )


def test_compliance_starves_the_neuron():
    wiring = powered(0.0)
    wiring.drive("supply", Drive("voltage", VDD, compliance=1e-9))
    volts, _, limited = wiring.delivered("supply", 9, 10)
    assert limited
    assert wiring.circuit.settled(volts, 0.0).supply_current == pytest.approx(1e-9, rel=0.01, abs=0)
    assert wiring.voltage("supply", np.array([9.0]))[0] == pytest.approx(volts, rel=1e-3)


@pytest.mark.parametrize("level", [0.05, 0.15])
def test_the_latency_after_a_step_is_that_of_the_equations(level):
    wiring = powered(VDD)
    wiring.clock.sleep(1)
    wiring.drive("input", Drive("voltage", level))
    expected = integrated([(VDD, 0.01), (level, 1e-4)])[0] - 0.01
    assert spikes(wiring, 1, 1e-4, 1e-8)[0] - 1 == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("rate", "duration"), [(2e4, 1e-6), (2e5, 1e-6), (5e3, 1e-5), (1e3, 2e-4)])
def test_pulses_are_summed_as_the_equations_sum_them(rate, duration):
    wiring = powered(Drive("voltage", wave=Wave("pulse", rate, 0.0, VDD, duration)), input_device="nmos")
    pulses = 24 if duration < 1e-4 else 1
    expected = len(integrated([(0.0, duration), (VDD, 1 / rate - duration)] * pulses))
    assert len(spikes(wiring, 0, pulses / rate)) == pytest.approx(expected, abs=1)
