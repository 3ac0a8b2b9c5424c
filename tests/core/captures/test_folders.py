import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import labsuite
from labsuite.captures.series import settings_in_names

TIMES = np.arange(5000) * 1e-5
CURRENTS = [1, 3, 5, 10, 20, 50, 100]


def rate(nanoamperes):
    return 1 / (1e-3 / 3 + 1e-2 / (nanoamperes - 2)) if nanoamperes > 2 else 0


def save(path, nanoamperes, hum=0.0):
    out = (TIMES * rate(nanoamperes) + 0.5) % 1 < 5e-5 * rate(nanoamperes)
    out = out + hum * np.sin(2 * np.pi * 60 * TIMES) + np.random.default_rng(0).normal(0, 0.003, len(TIMES))
    Path(path).parent.mkdir(exist_ok=True)
    columns = np.column_stack([TIMES, TIMES % 0.01 < 0.005, out])
    np.savetxt(path, columns, "%.6g", ",", header="Time (s),clock (V),out (V)", comments="")


def test_a_folder_becomes_a_run_that_the_other_commands_open(cli):
    for current in CURRENTS:
        save(f"chip/vdd_1V_bias_{current}nA.csv", current)
    Path("chip/vdd_1V_bias_7nA.csv").write_text("")
    Path("chip/screen.png").write_text("")
    result = cli("analyze", "chip", "--out", "fi.h5", "--plot", "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 0
    assert "bias_7nA.csv: it is empty" in result.stderr
    assert [bool(file["error"]) for file in document["files"]] == [False] * 3 + [True] + [False] * 4
    assert Path(document["plot"]).read_bytes().startswith(b"\x89PNG")
    run = labsuite.load("fi.h5")
    assert (run.status, run.simulated, run.units["bias_current"]) == ("finished", False, "A")
    assert run.points["bias_current"] * 1e9 == pytest.approx(CURRENTS)
    assert run.points["frequency"] == pytest.approx([rate(each) for each in CURRENTS], rel=1e-3)
    assert run.summary["threshold_current"].value * 1e9 == pytest.approx(2, rel=0.01)
    assert run.summary["refractory_time"].value == pytest.approx(1e-3 / 3, rel=0.01)
    assert (len(run.fits), [waveform.name for waveform in run.waveforms]) == (1, ["out"] * 7)
    assert (
        cli("report", "fi.h5").exit_code
        == cli("export", "fi.h5", "--format", "csv", "--out", "t.csv").exit_code
        == 0
    )
    assert "never overwritten" in cli("analyze", "chip", "--out", "fi.h5").stderr


@pytest.mark.parametrize(
    "table",
    [
        "file,current (nA)\nscope_0.csv,5\nscope_1.csv,2.5e1\n",
        "Chip 7;\nI [pA];File\n5000,0;scope_0\n25000,0;scope_1\n",
        "scope_0.csv\t5 nA\nscope_1.csv\t25nA\ngone.csv\t1 nA\n",
    ],
)
def test_values_from_a_table(cli, table):
    save("d/scope_0.csv", 5)
    save("d/scope_1.csv", 25)
    Path("d/values.csv").write_text(table)
    result = cli("analyze", "d", "--values", "d/values.csv", "--channel", "out", "--out", "table.csv")
    assert (result.exit_code, "gone.csv" in result.stdout) == (0, "gone" in table)
    frame = pd.read_csv("table.csv")
    assert frame.columns[1].endswith("(A)")
    assert frame.iloc[:, 1].tolist() == [5e-9, 25e-9]
    assert frame["frequency (Hz)"].tolist() == pytest.approx([rate(5), rate(25)], rel=1e-3)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("bias_10nA bias_1.5uA", {"bias_current": [1e-8, 1.5e-6]}),
        ("chip3-10nA chip3-1p5nA", {"current": [1e-8, 1.5e-9]}),
        ("I=-5pA_run1 I=m7pA_run2", {"current": [-5e-12, -7e-12]}),
        ("vdd250mV_2na vdd0,3V_3na", {"current": [2e-9, 3e-9], "vdd_voltage": [0.25, 0.3]}),
        ("scope_1 scope_2", {}),
    ],
)
def test_values_from_names(names, expected):
    found = settings_in_names([Path(f"{name}.csv") for name in names.split()])
    assert {each.name: list(each.values.values()) for each in found} == expected


def test_hum_is_no_point_of_the_curve(cli):
    for current in (1, 10):
        save(f"{current}nA.csv", current, hum=0.1)
    cli("analyze", "1nA.csv", "10nA.csv", "--channel", "2", "--out", "fi.h5")
    run = labsuite.load("fi.h5")
    assert run.points["frequency"] == pytest.approx([0, rate(10)], rel=1e-3)
    assert [(doubt.cause, list(doubt.rows)) for doubt in run.doubts] == [("hum", [0])]


def test_a_result_from_simulated_traces_is_marked(cli):
    labsuite.run("lif.spikes", out="run.h5")
    assert cli("analyze", "run.h5", "--out", "again.h5").exit_code == 0
    assert labsuite.load("again.h5").simulated


def test_a_named_file_that_fails_sets_the_status_and_stops_nothing(cli):
    save("good.csv", 10)
    result = cli("analyze", "absent.csv", "good.csv")
    assert (result.exit_code, "absent.csv does not exist" in result.stderr, "tonic" in result.stdout) == (
        2,
        True,
        True,
    )
