import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from labsuite.analysis.noise import Smoothed
from labsuite.analysis.shapes import measure
from labsuite.analysis.spikes import find_spikes
from labsuite.analysis.turns import find_turns

SHAPES = {
    "pulse": lambda phase: (phase % 1 < 0.01) * 1.0,
    "sawtooth": lambda phase: phase % 1,
    "sine": lambda phase: 0.5 * np.sin(2 * np.pi * phase),
    "square": lambda phase: (phase % 1 < 0.5) * 1.0,
}
NOISES = {
    "white": lambda rng, n: rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.laplace(size=n),
    "few codes": lambda rng, n: np.round(rng.normal(rng.random(), rng.uniform(0.1, 0.6), n)),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "drifting": lambda rng, n: rng.normal(size=n) + np.linspace(0, 30, n),
    "band-limited": lambda rng, n: np.convolve(rng.normal(size=n + 20), np.hanning(21), "valid"),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def pulses(starts, width=10, heights=1.0, length=5000):
    trace = np.zeros(length)
    for start, height in zip(starts, np.broadcast_to(heights, len(starts)), strict=True):
        trace[start : start + width] = height
    return trace


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("cycles", [2.6, 10.3, 100.7])
@pytest.mark.parametrize("sigma", [0, 0.01, 0.1])
def test_frequency_of_each_shape(shape, cycles, sigma, rng):
    trace = SHAPES[shape](np.arange(20_000) / 20_000 * cycles + 0.3) + rng.normal(0, sigma, 20_000)
    assert find_spikes(trace, 1 / 20_000).frequency.value == pytest.approx(cycles, rel=0.02)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("length", [0, 1, 5, 50, 1000, 20_000])
def test_noise_holds_no_spikes(kind, length, rng):
    for _ in range(10):
        spikes = find_spikes(NOISES[kind](rng, length)[:length], 1.0)
        assert (len(spikes), spikes.frequency) == (0, None)


def test_times_heights_and_widths(rng):
    starts = np.arange(100, 4900, 400)
    spikes = find_spikes(0.2 + pulses(starts, 20, 0.5) + rng.normal(0, 0.01, 5000), 1e-6, t0=-1e-3)
    assert spikes.times == pytest.approx(-1e-3 + (starts + 19.5) * 1e-6, abs=2e-7)
    assert np.all((starts <= spikes.indices) & (spikes.indices < starts + 20))
    assert spikes.heights.mean() == pytest.approx(0.5, rel=0.01)
    assert spikes.peaks.mean() == pytest.approx(0.7, rel=0.01)
    assert spikes.widths == pytest.approx(20e-6, rel=0.02)


def test_a_sawtooth_is_measured_from_its_reset():
    spikes = find_spikes(0.01 + 0.06 * (np.arange(2050) % 200) / 199, 1.0)
    assert len(spikes) == 10
    assert spikes.troughs == pytest.approx(0.01)
    assert spikes.heights == pytest.approx(0.06)


def test_spikes_of_differing_heights_all_count(rng):
    starts = np.arange(100, 4900, 400)
    trace = pulses(starts, heights=rng.uniform(0.4, 1, len(starts))) + rng.normal(0, 0.005, 5000)
    assert len(find_spikes(trace, 1.0)) == len(starts)


def test_a_spike_that_the_trace_starts_in_has_no_width(rng):
    spikes = find_spikes((pulses(range(0, 5000, 500)) + rng.normal(0, 0.01, 5000))[4:], 1.0)
    assert len(spikes) == 10
    assert np.isnan(spikes.widths).tolist() == [True] + [False] * 9
    assert spikes.frequency.value == pytest.approx(1 / 500, rel=1e-4)


def test_one_spike_has_no_frequency(rng):
    spikes = find_spikes(pulses([2000]) + rng.normal(0, 0.01, 5000), 1.0)
    assert (len(spikes), spikes.frequency) == (1, None)


def test_a_glitch_does_not_hide_the_train(rng):
    trace = SHAPES["square"](np.arange(5000) / 250) + rng.normal(0, 0.01, 5000)
    trace[1050] = 4
    assert find_spikes(trace, 1.0).frequency.value == pytest.approx(1 / 250, rel=1e-3)


@pytest.mark.parametrize("wander", [np.linspace(0, 1, 5000), 0.6 * np.sin(np.arange(5000) / 150)])
def test_drift_and_hum_hide_no_spikes(wander, rng):
    spikes = find_spikes(pulses(range(100, 5000, 200)) + wander + rng.normal(0, 0.01, 5000), 1.0)
    assert (len(spikes), spikes.frequency.value) == (25, pytest.approx(1 / 200, rel=1e-3))


def test_a_ripple_under_a_spike_is_no_train(rng):
    spikes = find_spikes(
        pulses([2000]) + 0.15 * np.sin(np.arange(5000) / 10) + rng.normal(0, 0.01, 5000), 1.0
    )
    assert (len(spikes), spikes.frequency) == (1, None)


def test_an_undersampled_membrane(rng):
    trace = 0.3 + 0.5 * (np.arange(5000) % 50.3) / 50.3 + rng.normal(0, 0.005, 5000)
    resets = np.flatnonzero(np.diff(trace) < -0.2)
    trace[resets] += rng.uniform(0, 0.8, len(resets))
    trace[resets + 1] -= rng.uniform(0, 0.3, len(resets))
    assert len(find_spikes(trace, 1.0)) == len(resets)


def test_spikes_lost_between_samples_do_not_lower_the_frequency(rng):
    trace = (np.arange(5000) % 100.37 < 0.8) + rng.normal(0, 0.01, 5000)
    spikes = find_spikes(trace, 1.0)
    assert len(spikes) < 45
    assert spikes.frequency.value == pytest.approx(1 / 100.37, rel=1e-3)


def test_the_uncertainty_matches_the_scatter(rng):
    pulls = []
    for _ in range(100):
        starts = rng.normal(100, 5, 45).cumsum().astype(int)
        frequency = find_spikes(pulses(starts) + rng.normal(0, 0.01, 5000), 1.0).frequency
        pulls.append((frequency.value - 0.01) / frequency.uncertainty)
    assert np.std(pulls) == pytest.approx(1, abs=0.2)


def test_min_height_and_holes():
    trace = 1e-3 * np.sin(np.arange(1000) / 10)
    trace[500] = np.nan
    assert len(find_spikes(trace, 1.0)) == 16
    assert len(find_spikes(trace, 1.0, min_height=0.01)) == 0


@given(arrays(float, st.integers(0, 200), elements=st.floats(width=32) | st.integers(0, 9).map(float)))
def test_any_trace_gives_a_consistent_answer(trace):
    spikes = find_spikes(trace, 1.0)
    assert len(spikes.indices) == len(spikes.heights) == len(spikes.widths) == len(spikes)
    assert np.all(np.diff(spikes.times) > 0)
    assert spikes.frequency is None or spikes.frequency.value > 0


def test_noise_on_the_first_sample_does_not_turn_peaks_into_troughs():
    smooth = np.tile(np.concatenate([np.zeros(60), np.ones(40)]), 5)[:-20]
    smooth = np.append(smooth, np.zeros(30))
    smooth[[80, 180, 280, 380, 470]] = 1.01
    raw, turns = smooth.copy(), find_turns(smooth, 0.5)
    raw[turns.at[:2]] = 0.6, 0.55  # two samples of noise put the first trough above the first peak
    shapes = measure(raw, Smoothed(smooth, 3, 0.01), turns, None)
    assert shapes.indices.tolist()[1:] == [180, 280, 380, 470]
    assert shapes.heights[1:] == pytest.approx(1, abs=0.02)
