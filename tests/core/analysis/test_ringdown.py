import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from labsuite import Waveform
from labsuite.analysis.ringdown import fit_ringdown

T = np.arange(2000) * 1e-5


def ring(t=T, frequency=1e3, tau=5e-3, phase=0.0):
    return np.where(t >= 0, np.exp(-np.abs(t) / tau) * np.cos(2 * np.pi * frequency * t + phase), 0)


def fit(values, noise=0.01, dt=1e-5, **options):
    noisy = values + np.random.default_rng(1).normal(0, noise, len(values))
    return fit_ringdown(Waveform("v", noisy, dt), **options)


@pytest.mark.parametrize("smoothing", [0.0, 0.7], ids=["white", "filtered"])
def test_95_percent_intervals_hold_the_truth(smoothing):
    held = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        frequency, tau = 10 ** rng.uniform(2.6, 3.8), 10 ** rng.uniform(-2.7, -1.7)
        noise = lfilter([1 - smoothing], [1, -smoothing], rng.normal(0, rng.uniform(0.01, 0.1), len(T)))
        values = 0.4 + ring(T - rng.uniform(0, 3e-3), frequency, tau, rng.uniform(0, 6.28)) + noise
        found = fit_ringdown(Waveform("v", values, 1e-5))
        assert found.kind == "ringing", seed
        pairs = (found.frequency, frequency), (found.time_constant, tau)
        held.append([abs(got.value - truth) < 1.96 * got.uncertainty for got, truth in pairs])
    coverage = np.mean(held, axis=0)
    print(f"coverage of frequency and time constant: {coverage}")
    assert ((coverage >= 0.90) & (coverage <= 0.99)).all(), coverage


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e6])
def test_a_clean_ring_is_recovered_exactly(scale):
    t = np.arange(50_000) * 4e-7
    values = scale * (3 + 2 * ring(t, phase=0.7))
    found = fit(values, 0, 4e-7, start=0.0)
    assert found.frequency.value == pytest.approx(1e3, rel=1e-6)
    assert found.time_constant.value == pytest.approx(5e-3, rel=1e-6)
    assert found.amplitude.value / scale == pytest.approx(2, rel=1e-6)
    assert found.phase.value == pytest.approx(0.7, abs=1e-6)
    assert found.curve(t) / scale == pytest.approx(values / scale, abs=1e-5)


@pytest.mark.parametrize(
    ("values", "frequency", "tau"),
    [
        (ring(T - 0.012, tau=2e-3), 1e3, 2e-3),
        (np.where(T < 5e-3, 0, 1 - ring(T - 5e-3, tau=2e-3)), 1e3, 2e-3),
        (ring(frequency=300, tau=1e-3), 300, 1e-3),
        (ring(frequency=25e3), 25e3, 5e-3),
        (ring(T % 0.01, 5e3, 4e-4), 5e3, 4e-4),
    ],
    ids=["late kick", "step response", "heavy damping", "four samples a cycle", "kicked twice"],
)
def test_awkward_rings(values, frequency, tau):
    found = fit(values, 0.003)
    assert found.frequency.value == pytest.approx(frequency, rel=0.01)
    assert found.time_constant.value == pytest.approx(tau, rel=0.02)
    assert found.noise == pytest.approx(0.003, rel=0.15)


@pytest.mark.parametrize(("frequency", "tau"), [(1e3, 0.5), (5e3, 2e-3), (1e4, 5.0)])
def test_long_records(frequency, tau):
    found = fit(ring(np.arange(1_000_000) * 1e-5 - 1, frequency, tau), 0.02)
    assert found.frequency.value == pytest.approx(frequency, rel=1e-3)
    assert found.time_constant.value == pytest.approx(tau, rel=0.03)


@pytest.mark.parametrize("cycles", [1.6, 2, 3.3, 20, 200, 431.7])
@pytest.mark.parametrize("phase", [0, 1, 2, 4])
def test_a_steady_sine_has_no_time_constant(cycles, phase):
    found = fit(np.round(100 * np.sin(2 * np.pi * cycles * T / 0.02 + phase)), 0.3)
    assert (found.kind, found.time_constant) == ("undamped", None)
    assert found.frequency.value == pytest.approx(cycles / 0.02, rel=2e-3)


NO_RING = {
    "one exponential": ("overdamped", np.exp(-T / 2e-3)),
    "two exponentials": ("overdamped", np.exp(-T / 4e-3) - np.exp(-T / 5e-4)),
    "critical": ("overdamped", T / 1e-3 * np.exp(-T / 1e-3)),
    "both rails": ("clipped", np.clip(ring(), -0.5, 0.5)),
    "one rail": ("clipped", np.minimum(ring(), 0.5)),
    "overdriven": ("clipped", np.clip(5 * ring(), -1, 1)),
    "constant": ("flat", np.full(2000, 0.4)),
    "spikes": ("poor", 1.0 * (T % 2e-3 < 1e-4)),
    "needles": ("poor", 1.0 * (np.arange(2000) % 10 == 0)),
    "rare spikes": ("poor", ring(T % 9e-3, 3e3, 1e-4)),
    "sawtooth": ("poor", T % 2e-3 / 2e-3),
    "ramp": ("poor", T / 0.02),
    "two tones": ("poor", ring() + ring(frequency=1.7e3)),
    "chirp": ("poor", np.sin(2 * np.pi * 1e5 * T**2)),
    "growing": ("poor", ring()[::-1]),
    "random walk": ("poor", np.random.default_rng(3).normal(0, 0.1, 2000).cumsum()),
    "hole": ("poor", np.where(T[50] == T, np.nan, ring())),
    "short": ("poor", ring()[:5]),
}


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("name", NO_RING)
def test_other_traces_are_named_and_get_no_figures(name, noise):
    kind, values = NO_RING[name]
    found = fit(values, noise)
    assert (found.kind, found.frequency, found.time_constant) == (kind, None, None)
    assert np.isnan(found.curve(T)).all()


def test_the_scope_s_own_word_on_clipping_counts():
    assert fit_ringdown(Waveform("v", ring(), 1e-5, clipped=True)).kind == "clipped"


@pytest.mark.parametrize("smoothing", [0, 0.9, 0.99])
def test_noise_never_rings(smoothing):
    for seed in range(30):
        noise = lfilter([1], [1, -smoothing], np.random.default_rng(seed).normal(size=1000))
        assert fit_ringdown(Waveform("v", noise, 1e-5)).frequency is None


@settings(max_examples=60, deadline=None)
@given(st.lists(st.integers(-3, 3) | st.floats(-1e6, 1e6, width=32), max_size=80))
def test_any_samples_get_an_answer(samples):
    found = fit_ringdown(Waveform("v", np.array(samples, dtype=float), 1e-3))
    assert (found.frequency is not None) == (found.kind in ("ringing", "undamped"))
