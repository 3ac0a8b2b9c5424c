import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite import InputError
from labsuite.analysis.patterns import firing_pattern, is_stuck
from labsuite.analysis.spikes import find_spikes
from labsuite.analysis.turns import find_turns
from trains import PATTERNS, SHAPES, SPOILERS, spike_times, train

SAMPLES = np.arange(5000)
PULSES = 1.0 * (SAMPLES % 200 // 10 == 5)
NOISE = np.random.default_rng(0).normal(0, 0.01, 5000)


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_seeded_trains(spoiler, request):
    cases = list(itertools.product(range(40 if request.config.getoption("--full") else 2), PATTERNS, SHAPES))
    wrong = []
    for number, (seed, pattern, shape) in enumerate(cases):
        trace, starts = train(pattern, shape, spoiler, np.random.default_rng(number))
        spikes = find_spikes(trace * (-1) ** seed, 1.0)
        right = len(spikes) == len(starts) and np.abs(spikes.times - starts - 12).max() < 15
        if not right or spikes.polarity != ("up", "down")[seed % 2]:
            wrong.append((number, pattern, shape))
    print(f"{spoiler}: {len(cases) - len(wrong)} of {len(cases)} trains have every spike and no other")
    assert len(wrong) <= (0.01 * len(cases) if spoiler in ("hum", "drift") else 0), wrong


@given(
    st.lists(st.integers(0, 1000), min_size=2, max_size=300), st.integers(1, 600), st.sampled_from([1, 20])
)
def test_turns_alternate_and_leave_no_swing_out(levels, least, stretch):
    values = np.repeat(np.array(levels, float), stretch)
    at = find_turns(values, least).at
    legs = np.diff(values[at])
    assert (np.abs(legs) >= least).all()
    assert (legs[1:] * legs[:-1] < 0).all()
    for start, end in itertools.pairwise(at):
        leg = values[start : end + 1] * np.sign(values[end] - values[start])
        assert (np.maximum.accumulate(leg) - leg).max() < least


def test_downward_pulses_are_measured_as_such_unless_told():
    down = find_spikes(1.8 - PULSES + NOISE, 1.0)
    assert (len(down), down.polarity) == (25, "down")
    assert "`polarity`" in down.remarks[0]
    assert [np.mean(each) for each in (down.widths, down.heights, down.peaks)] == pytest.approx(
        [10, 1, 0.8], rel=0.02
    )
    up = find_spikes(1.8 - PULSES + NOISE, 1.0, polarity="up")
    assert (np.nanmedian(up.widths), up.remarks) == (pytest.approx(190, rel=0.01), ())
    with pytest.raises(InputError, match="polarity"):
        find_spikes(PULSES, 1.0, polarity="sideways")


def test_small_peaks_are_named_and_the_caller_decides():
    trace = np.where(SAMPLES % 1000 < 200, 1, 0.2) * PULSES + NOISE / 3
    assert len(spikes := find_spikes(trace, 1.0)) == 5
    assert "20 smaller peaks" in spikes.remarks[0]
    assert len(find_spikes(trace, 1.0, min_height=0.1)) == 5
    assert len(find_spikes(trace, 1.0, min_height=0.1, every=True)) == 25
    assert [len(find_spikes(trace, 1.0, threshold=level)) for level in (0.1, 0.5, 1.5)] == [25, 5, 0]


def test_a_clock_s_crosstalk_is_no_spike():
    crosstalk = 0.2 * np.diff(1.0 * (SAMPLES % 77 < 38), prepend=0)
    assert len(find_spikes(PULSES + crosstalk + NOISE, 1.0)) == 25


def test_a_spike_that_overshoots_on_its_way_back():
    trace = np.convolve(SAMPLES % 500 == 250, [*-np.hanning(10), *0.4 * np.hanning(25)], "same")
    spikes = find_spikes(trace + NOISE, 1.0)
    assert (len(spikes), spikes.polarity, spikes.heights.mean()) == (10, "down", pytest.approx(1, abs=0.05))


def test_noise_where_the_record_ends_is_no_edge():
    for seed in range(20):
        sine = np.sin(2 * np.pi * 3 * SAMPLES / 5000) + np.random.default_rng(seed).normal(0, 0.06, 5000)
        assert find_spikes(sine, 1 / 5000).frequency.value == pytest.approx(3, rel=0.02)


def test_a_threshold_sets_the_time():
    ramp = np.interp(SAMPLES % 500, [0, 100, 200, 300], [0, 0, 1, 0])
    assert find_spikes(ramp, 1.0, threshold=0.25).times == pytest.approx(np.arange(275, 5000, 500))
    assert find_spikes(-ramp, 1.0, threshold=-0.25).times == pytest.approx(np.arange(275, 5000, 500))


def test_hum_holds_no_spikes_and_hides_none():
    hum = np.sin(SAMPLES / 90) + 0.1 * np.sin(SAMPLES / 30) + NOISE
    assert find_spikes(hum, 1.0).sine
    assert firing_pattern(find_spikes(hum, 1.0)).name == "silent"
    assert len(find_spikes(hum, 1.0, cycles=False)) == 0
    assert len(find_spikes(hum + PULSES, 1.0, cycles=False)) == 25


def test_a_passive_step_is_no_spike():
    step = np.exp(-np.clip(SAMPLES - 3000, 0, None) / 200) - np.exp(-np.clip(SAMPLES - 1000, 0, None) / 200)
    for sign in (1, -1):
        spikes = find_spikes(sign * step + NOISE, 1.0)
        assert len(spikes) == 0
        assert "passive" in spikes.remarks[0]


@pytest.mark.parametrize("name", PATTERNS)
def test_each_pattern_is_named(name):
    names = [firing_pattern(spike_times(name, np.random.default_rng(seed))).name for seed in range(200)]
    assert names.count(name) >= 198


def test_the_figures_of_an_adapting_train():
    intervals = 0.02 - 0.015 * np.exp(-np.arange(40) / 3)
    pattern = firing_pattern(np.append(0, intervals.cumsum()))
    assert (pattern.first_rate.value, pattern.rate.value) == pytest.approx((200, 50), rel=1e-3)
    assert pattern.describe() == "adapting: 200 Hz at first, settling at 50 Hz"
    assert not firing_pattern(np.append(0, intervals[:6].cumsum())).settled


def test_the_figures_of_bursts_that_the_record_cuts():
    times = (np.arange(6)[:, None] + 0.01 * np.arange(5)).ravel()[3:-4]
    pattern = firing_pattern(times)
    figures = (pattern.rate_in_burst, pattern.spikes_per_burst, pattern.burst_rate, pattern.rate)
    assert [figure.value for figure in figures] == pytest.approx([100, 5, 1, 5])


def test_bursts_whose_spikes_slow_down():
    times = (50 * np.arange(7)[:, None] + np.cumsum([0, 1, 2, 5, 9])).ravel()
    assert firing_pattern(times).spikes_per_burst.value == 5


def test_few_spikes():
    assert [firing_pattern(np.arange(count)).name for count in range(4)] == [
        "silent",
        "irregular",
        "tonic",
        "tonic",
    ]


def test_a_neuron_that_latches_is_stuck():
    latched = np.where(SAMPLES > 2000, 1, PULSES) + NOISE
    spikes = find_spikes(latched, 1.0)
    assert firing_pattern(spikes, stuck=is_stuck(latched, spikes)).describe() == "stuck after 10 spikes"
    stopped = np.where(SAMPLES > 2000, 0, PULSES) + NOISE
    assert not is_stuck(stopped, find_spikes(stopped, 1.0))
