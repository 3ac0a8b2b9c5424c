import csv
import json
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite.captures.channel import Channel
from labsuite.captures.findings import analyze_channel
from labsuite.captures.table import read_table

TIMES = np.arange(4000) * 1e-6


def save(**traces):
    noise = np.random.default_rng(0).normal(0, 0.005, (len(traces), len(TIMES)))
    columns = np.column_stack([TIMES, *(noise + list(traces.values()))])
    header = ",".join(["Time (s)", *(f"{name} (V)" for name in traces)])
    np.savetxt("scope.csv", columns, delimiter=",", header=header, comments="")
    return "scope.csv"


def test_real_captures(cli, test_data):
    with (test_data / "captures/expected.tsv").open() as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert expected
    for row in expected:
        result = cli(
            "analyze", test_data / "captures" / row["file"], "--json", *(row["options"] or "").split()
        )
        channel = json.loads(result.stdout)["channels"][int(row["channel"])]
        for key, tolerance in {
            "points": 0,
            "spikes": 0,
            "dx": 1e-6,
            "min": 1e-6,
            "max": 1e-6,
            "frequency": 0.02,
        }.items():
            if row[key]:
                assert channel[key] == pytest.approx(float(row[key]), rel=tolerance), (row["file"], key)
        if row["frequency"]:
            assert channel["time_constant"] is None


def test_a_real_post_layout_table(test_data):
    current, frequency = read_table(test_data / "captures/simulated_postlayout_fi_curve.csv").columns
    assert (len(current.values), current.values[-1], frequency.values[0]) == (9991, 1e-8, 5860.218948466078)


def test_only_a_ring_down_has_a_time_constant(cli):
    sine = np.sin(2 * np.pi * 5e3 * TIMES)
    path = save(ring=sine * np.exp(-TIMES / 1e-3), steady=sine, quiet=0 * sine)
    ring, steady, quiet = json.loads(cli("analyze", path, "--json").stdout)["channels"]
    assert (ring["frequency"], ring["time_constant"]) == pytest.approx((5e3, 1e-3), rel=0.005)
    assert (steady["frequency"], steady["time_constant"]) == (pytest.approx(5e3, rel=0.001), None)
    assert (quiet["spikes"], quiet["frequency"], quiet["time_constant"]) == (0, None, None)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("train_on_step.csv", "", {"spikes": 40, "frequency": 158.7, "pattern": "tonic"}),
        ("burst_on_plateau.csv", "", {"spikes": 7}),
        ("oscillation_on_step.csv", "", {"spikes": 31, "frequency": 56.5e6}),
        ("beating_sine.csv", "", {"spikes": 100, "frequency": 50.0}),
        ("adapting_with_ripple.csv", "", {"spikes": 11, "pattern": "adapting"}),
        ("one_sample_pulses.csv", "", {"spikes": 3, "frequency": 30.9}),
        ("active_low_pulses.csv", "", {"spikes": 5, "spike_width": 30e-6, "polarity": "down"}),
        ("pico_overrange.csv", "", {"spikes": 5, "frequency": 1e3, "max": None, "spike_height": None}),
        ("pico_overrange.csv", "--threshold 2V", {"spikes": 5}),
        ("subthreshold_step.csv", "", {"spikes": 0, "pattern": "silent"}),
        ("subthreshold_epsps.csv", "--min-height 20mV", {"spikes": 0}),
        ("uneven_ms_times.txt", "--time-unit ms", {"spikes": 4, "frequency": 166.7}),
        ("uneven_ms_times.txt", "--dt 1ms", "--time-unit"),
        ("gwinstek_counts.csv", "", {"min": -0.1, "max": 0.1, "unit": "V"}),
        ("event_list.csv", "--channel 2", {"name": "address 2", "spikes": 50, "max": None}),
        ("rigol_mso5074_bytes.bin", "", "converter codes"),
        ("tek_spectrum.csv", "", "spectrum"),
    ],
)
def test_hard_traces(cli, test_data, name, options, expected):
    result = cli("analyze", test_data / "hard_traces" / name, "--json", *options.split())
    if isinstance(expected, str):
        assert (result.exit_code, expected in result.stderr) == (2, True)
    else:
        (channel,) = json.loads(result.stdout)["channels"]
        for key, value in expected.items():
            assert channel[key] == (pytest.approx(value, rel=0.005) if isinstance(value, float) else value)


def test_a_window_a_threshold_and_a_picture(cli):
    path = save(other=0 * TIMES, out=np.arange(4000) % 400 // 20 == 5)
    options = "--channel OUT --from 1ms --to 3ms --threshold 500mV --plot found.svg --json"
    (channel,) = json.loads(cli("analyze", path, *options.split()).stdout)["channels"]
    assert channel["spike_times"] == pytest.approx(np.arange(1319.5, 3000, 400) * 1e-6, abs=1e-7)
    assert (channel["points"], channel["pattern"], channel["isi_cv"] < 1e-3) == (2001, "tonic", True)
    assert "5 spikes" in Path("found.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("kicks", ["square wave", "impulses", "one pulse"])
def test_ring_downs_inside_a_longer_record(kicks):
    t, trace = np.arange(20_000.0), np.random.default_rng(0).normal(0, 0.005, 20_000)
    starts = [6000, 13_000] if kicks == "one pulse" else range(700, 20_000, 2500)
    for number, start in enumerate(starts):
        after = np.clip(t - start, 0, None)
        ring = np.exp(-after / 300 + 2j * np.pi * after / 110)
        trace += ring.imag if kicks == "impulses" else (-1) ** number * (1 - ring.real)
    analysis = analyze_channel(Channel("v", trace, 1.0))
    assert len(analysis.ringdowns) == len(starts)
    for figure, truth in ((analysis.frequency, 1 / 110), (analysis.time_constant, 300)):
        assert abs(figure.value - truth) < 4 * figure.uncertainty < 0.01 * truth
    assert analyze_channel(Channel("v", trace, 1.0), polarity="up").time_constant is None


def test_one_spike_with_an_undershoot_is_no_ring_down():
    after = np.clip(np.arange(500.0) - 120, 0, None)
    trace = np.exp(-after / 8) * np.sin(after / 6) + np.random.default_rng(0).normal(0, 0.002, 500)
    analysis = analyze_channel(Channel("v", trace, 1.0))
    assert (len(analysis.spikes), analysis.time_constant) == (1, None)


def test_drift_is_no_ring_down():
    rng = np.random.default_rng(0)
    for length in [50, 200, 2000] * 15:
        analysis = analyze_channel(Channel("drift", rng.normal(size=length).cumsum(), 1.0))
        assert (analysis.frequency, analysis.time_constant) == (None, None)


def test_the_table_for_people(cli):
    result = cli("analyze", save(**{"[bold]out": np.arange(4000) % 400 // 20 == 5}))
    (line,) = [line for line in result.stdout.splitlines() if line.startswith("[bold]out")]
    assert all(text in line for text in ("4,000", "1 µs", " 10 ", "1 V", "20 µs", "2.500", "kHz"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "does not exist"),
        (["scope.csv", "--dt", "3 V"], "--dt"),
        (["scope.csv", "--dt", "0"], "must be positive"),
        (["scope.csv", "--time-unit", "V"], "no unit of time"),
        (["scope.csv", "--time-unit", "ms"], "leave out --time-unit"),
        (["scope.csv", "--channel", "in"], "only 'out'"),
        (["scope.csv", "--from", "1s"], "runs from 0 s to 3.999 ms"),
        (["scope.csv", "--from", "2ms", "--to", "1ms"], "before --to"),
        (["scope.csv", "--threshold", "1nA"], "no channel of scope.csv is"),
        (["scope.csv", "--min-height", "tall"], "not a level"),
        (["scope.csv", "--plot=scope.csv"], "must end in"),
    ],
)
def test_bad_input(cli, arguments, message):
    save(out=TIMES)
    result = cli("analyze", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_one_of_our_own_runs(cli):
    run = labsuite.run("lif.spikes", out="run.h5")
    document = json.loads(cli("analyze", "run.h5", "--json").stdout)
    assert document["simulated"] is True
    assert [channel["points"] for channel in document["channels"]] == [len(w.samples) for w in run.waveforms]
    assert document["channels"][0]["spikes"] > 1
    assert "simulated" in cli("analyze", "run.h5").stdout
