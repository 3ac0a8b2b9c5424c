import csv
import json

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
