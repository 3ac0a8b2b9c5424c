"""Seeded traces whose spikes are known, and the ways in which a bench spoils them."""

import numpy as np

LENGTH = 20_000
SAMPLES = np.arange(LENGTH)
FIRST, LAST = 3000, 17_000


def spike_times(pattern, rng):
    """In samples, at least 60 apart."""
    period, count = rng.uniform(200, 700), 300
    if pattern == "tonic":
        intervals = period * rng.normal(1, rng.uniform(0, 0.06), count)
    elif pattern == "adapting":
        start = rng.uniform(0.3, 0.7)
        intervals = period * (1 - (1 - start) * np.exp(-np.arange(count) / rng.uniform(1, 4)))
        intervals *= rng.normal(1, 0.01, count)
    elif pattern == "bursting":
        within = np.full(rng.integers(1, 8), rng.uniform(70, 110))
        intervals = np.tile([*within, rng.uniform(600, 2000)], count) * rng.normal(
            1, 0.03, (len(within) + 1) * count
        )
    else:
        intervals = 60 + rng.exponential(period / 2, count)
    times = FIRST + 200 + np.append(0, intervals.cumsum())
    return times[times < LAST - 200].astype(int)


def spike(shape):
    t = np.arange(50)
    return {
        "pulse": 1.0 * (t < 12),
        "one sample": 1.0 * (t == 6),
        "action potential": 1.08 * np.exp(-(((t - 8) / 4) ** 2)) - 0.2 * np.exp(-(((t - 22) / 12) ** 2)),
        "exponential": np.exp(-t / 8),
    }[shape]


def _plateau(rng):
    edges = np.clip([SAMPLES - FIRST, SAMPLES - LAST], 0, None) / rng.uniform(1, 100)
    return rng.uniform(0.5, 4) * (np.exp(-edges[1]) - np.exp(-edges[0]))


SPOILERS = {
    "clean": lambda trace, rng: trace,
    "plateau": lambda trace, rng: trace + _plateau(rng),
    "drift": lambda trace, rng: trace + rng.uniform(-8, 8) * SAMPLES / LENGTH,
    "hum": lambda trace, rng: trace + rng.uniform(0.1, 1.5) * np.sin(SAMPLES / rng.uniform(200, 600)),
    "clipping": lambda trace, rng: np.clip(trace, -0.01, 0.6),
    "noise": lambda trace, rng: trace + rng.normal(0, 0.06, LENGTH),
    "codes": lambda trace, rng: np.round(trace * 25 + rng.normal(0, 0.5, LENGTH)) / 25,
    "shrinking": lambda trace, rng: trace * np.interp(SAMPLES, [FIRST, LAST], [1, 0.3]),
    "heights": lambda trace, rng: trace * np.interp(SAMPLES, SAMPLES[::100], rng.uniform(0.45, 1, 200)),
}
PATTERNS = ("tonic", "adapting", "bursting", "irregular")
SHAPES = ("pulse", "one sample", "action potential", "exponential")


def train(pattern, shape, spoiler, rng):
    """A trace, and the sample at which each of its spikes starts."""
    times, trace = spike_times(pattern, rng), np.zeros(LENGTH)
    for start in times:
        trace[start : start + 50] += spike(shape)
    return SPOILERS[spoiler](trace, rng) + rng.normal(0, 0.005, LENGTH), times
