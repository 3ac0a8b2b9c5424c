"""What has been released keeps working. Add files and names to `released/`; never change or remove one."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite import Plot, Raster, Traces
from labsuite.bench.selection import select_bench
from labsuite.toolkit import column, finding
from released_interface import interface

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def released():
    """A copy, since opening a journal converts it."""
    return Path(shutil.copytree(RELEASED, "released"))


@pytest.mark.parametrize(("name", "status"), [("run_1.h5", "finished"), ("journal_1.h5", "interrupted")])
def test_a_run_of_version_1_opens_whole(released, name, status):
    os.utime(released / name, (1e9, 1e9))  # a fresh journal from another computer counts as running
    run = labsuite.load(released / name)
    assert (run.status, run.procedure, run.chip, run.simulated) == (status, "Everything", "A1", True)
    assert (run.parameters, run.units["y"]) == ({"level": 1.23456789e-12}, "A")
    expected = {
        "x": [0.1, 0.2, 0.3],
        "y": [1e-12, 2e-12, 3e-12],
        "in/out": [3, np.nan, np.nan],
        "text": ["", "µ", ""],
        "array": [[], [1, 2], []],
    }
    np.testing.assert_equal({name: list(column) for name, column in run.points.items()}, expected)
    trace = run.waveforms_at(0)["v"]
    assert (trace.values.tolist(), trace.times.tolist(), trace.clipped) == (
        [1.5, 2, 128.5],
        [-1e-6, 0, 1e-6],
        True,
    )
    assert (run.events.times.tolist(), run.events.addresses.tolist()) == ([1e-6, 2e-6], [7, 9])
    assert (run.event_rows.tolist(), run.events_lost) == ([1, 1], {"fifo": 2})
    assert run.plots == [Plot("x", "y", log_y=True), Traces(("v",)), Raster()]
    assert (run.fits[0].label, run.log[0].text) == ("line", "a note")
    assert "6487" in run.bench["instruments"]["supply"]["identity"]
    if status == "finished":
        slope = run.summary["slope"]
        assert (slope.value, slope.uncertainty, slope.published, slope.passed) == (1.5, 0.25, 2.0, True)
        assert (run.summary["unknown"].value, run.verdict) == (None, "pass")


def test_a_run_of_version_2_opens_whole(released):
    run = labsuite.load(released / "run_2.h5")
    top = run.summary["top"]
    assert (top.value, top.uncertainty, top.statistical, top.source) == (1, 0.5, 0.3, "an equation")
    assert [(doubt.cause, doubt.message) for doubt in top.doubts] == [("drift", "Wait.")]
    assert (top.passed, run.verdict) == (False, "fail")


@pytest.mark.parametrize(("name", "tops"), [("nested_2.h5", [1, 2]), ("journal_2.h5", [1, np.nan])])
def test_a_nested_sweep_of_version_2_opens_whole(released, name, tops):
    os.utime(released / name, (1e9, 1e9))
    run = labsuite.load(released / name)
    data = run.to_xarray()
    assert (data["level"].values.tolist(), data["y"].values.tolist()) == ([1, 2], [[0, 1], [0, 2]])
    np.testing.assert_equal(data["summary_top"].values, tops)
    assert [(doubt.cause, doubt.figures, doubt.rows) for doubt in run.doubts] == [("hum", ("top", "y"), (3,))]
    assert Plot("x", "y", across=("level",)) in run.plots


@pytest.mark.parametrize(("name", "status"), [("run_3.h5", "finished"), ("journal_3.h5", "interrupted")])
def test_a_run_of_version_3_opens_with_its_errors_and_findings(released, name, status):
    os.utime(released / name, (1e9, 1e9))
    run = labsuite.load(released / name)
    (low, high), (_, twice) = column(run.points, "a"), column(run.points, "b")
    assert (run.status, low, high) == (status, pytest.approx((-1, 0.5)), pytest.approx((1, 1.3)))
    assert (low.shared, (twice - 2 * high).uncertainty) == ({"offset": 0.4}, 0)
    assert [(doubt.cause, doubt.rows) for doubt in run.doubts] == [("leakage", (1,))]
    assert (low.doubts, high.doubts, finding(run.points, "leak").value) == ((), twice.doubts, 1.2)


def test_a_campaign_and_plan_of_version_1_open_and_resume(released, cli):
    campaign = labsuite.load(released / "campaign_1")
    assert (campaign.title, campaign.status, campaign.verdicts) == ("Released", "finished", {"A": "pass"})
    assert cli("campaign", released / "plan_1.toml", "--out", campaign.path, "--resume").exit_code == 0
    assert labsuite.load(campaign.path).runs[0].start_time == campaign.runs[0].start_time


def test_a_bench_file_of_version_1_is_read(released):
    bench = select_bench(released / "bench_1.toml")
    assert (list(bench.stations), bench.stations["input"].limit("voltage").high) == (
        ["supply", "input"],
        0.25,
    )


def names(lines):
    return {
        (line.partition(":")[0], word) for line in lines for word in ["", *line.partition(":")[2].split()]
    }


@pytest.fixture(scope="module")
def present_names():
    return names(interface(inherited=True))


@pytest.mark.parametrize("listing", sorted(RELEASED.glob("interface*.txt")), ids=lambda path: path.stem)
def test_no_released_name_is_gone(listing, present_names):
    assert sorted(names(listing.read_text().splitlines()) - present_names) == []
