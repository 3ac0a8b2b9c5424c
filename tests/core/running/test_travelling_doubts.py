"""Errors and doubts go from a reading into rows, through the file, and into figures of any name."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labsuite
from labsuite import Estimate, Figure, Procedure, Quantity
from labsuite.toolkit import Accuracy, cells, column, column_mean, finding, highest, with_uncertainties

METER = Accuracy("meter", gain=0.01 * math.sqrt(3), offset=math.sqrt(3))


def run(execute, analyse=lambda self, points: None, columns=("a (V)", "b (V)"), **options):
    members = {"DATA_COLUMNS": with_uncertainties(*columns), "SUMMARY": dict.fromkeys("xyz", Figure("V"))}
    members |= {"execute": execute, "analyse": analyse, "level": Quantity("Level", default=0)}
    return labsuite.run(type("Test", (Procedure,), members), **options)


def doubts(result):
    return [(doubt.cause, doubt.figures, doubt.rows) for doubt in result.doubts]


def test_an_offset_does_not_cancel_between_rows_on_both_sides_of_zero():
    def execute(self):
        for value in (-3.0, 3.0):
            self.record(a=METER.of(Estimate(value, 0.0)))

    result = run(execute, lambda self, points: self.report("x", column_mean(points, "a")))
    assert result.summary["x"].uncertainty == pytest.approx(1)
    # An older file, or a plain table, has no signs. Three sigmas still cover the data sheet's bound.
    assert 3 * column_mean(dict(result.points), "a").uncertainty > METER.offset


def test_a_doubt_reaches_what_is_made_from_its_reading_and_nothing_else():
    def execute(self):
        for row in range(3):
            a = Estimate(1.0 + row, 0.1)
            a = a.with_doubt("hum", "Shield it.") if row == 1 else a
            self.record(a=a, b=Estimate(5.0, 0.1), power=a**2)

    def analyse(self, points):
        self.report("x", highest(points, "power"))
        self.report("y", highest(points, "b"))
        self.report("z", column(points, "a")[2])

    result = run(execute, analyse, limits={"x": [0, 100], "y": [0, 100]})
    assert doubts(result) == [("hum", ("a", "power", "x"), (1,))]
    assert [result.summary[name].passed for name in "xy"] == [False, True]


def test_a_bare_number_takes_the_doubts_of_the_columns_that_were_read_bare():
    def execute(self):
        self.emit("results", cells(a=Estimate(1.0).with_doubt("hum", "Shield it."), b=Estimate(2.0)))

    def analyse(self, points):
        self.report("x", points["b"].max())
        self.report("y", points["a"].max())
        self.report("z", highest(points, "b"))

    assert doubts(run(execute, analyse)) == [("hum", ("a", "y"), (0,))]


def test_columns_from_one_reading_stay_correlated_in_the_file():
    def execute(self):
        self.record(a=(a := METER.of(Estimate(10.0, 0.5))), b=2 * a)

    points = labsuite.load(run(execute).path).points
    (a,), (b,) = column(points, "a"), column(points, "b")
    assert (a.statistical, (b / a).uncertainty) == pytest.approx((0.5, 0), abs=1e-12)


def test_a_finding_at_the_end_reaches_earlier_rows_and_figures():
    def execute(self):
        for value in (1.0, 100.0):
            self.record(a=(a := Estimate(value, 0.01 * value).depending_on("leak", 1.0)), b=a - a)
        self.report("x", a / 100 - 1)
        self.keep_finding("leak", Estimate(0.5).with_doubt("leakage", "Measure the board."))
        self.record(a=Estimate(2.0, 0.02).depending_on("leak", 1.0))

    def analyse(self, points):
        self.report("y", column(points, "a")[0])
        self.report("z", finding(points, "leak").value)

    result = run(execute, analyse)
    assert doubts(result) == [("leakage", ("a", "y"), (0, 2))]
    found = [result.summary[name].uncertainty for name in "xy"]
    assert found == pytest.approx([math.hypot(0.01, 0.005), math.hypot(0.01, 0.5)])
    assert result.summary["z"].value == 0.5


def test_each_inner_sweep_has_findings_and_doubts_of_its_own():
    def execute(self):
        self.record(a=Estimate(1.0, 0.01).depending_on("drift"))
        if self.level == 2:
            self.keep_finding("drift", Estimate(0.3).with_doubt("drift", "Wait."))

    result = run(
        execute, lambda self, points: self.report("x", highest(points, "a")), over={"level": [1, 2, 3]}
    )
    assert (doubts(result), result.sweep["doubted"].tolist()) == (
        [("drift", ("a", "x"), (1,))],
        ["", "x", ""],
    )
    expected = pytest.approx([0.01, math.hypot(0.01, 0.3), 0.01])
    assert result.sweep["x_uncertainty"].tolist() == expected
    assert [each.uncertainty for each in column(result.points, "a")] == expected


def test_a_run_that_fails_keeps_the_doubts_of_its_figures():
    def execute(self):
        self.report("x", Estimate(1.0).with_doubt("hum", "Shield it."))
        raise labsuite.BenchError("gone")

    with pytest.raises(labsuite.BenchError):
        run(execute, out="failed.h5")
    assert doubts(labsuite.load("failed.h5")) == [("hum", ("x",), ())]


def test_an_estimate_in_an_undeclared_column_gets_its_uncertainties_in_the_column_s_unit():
    members = {
        "DATA_COLUMNS": ["a (V)"],
        "execute": lambda self: [self.record(a=Estimate(1.0, u)) for u in (1, 2)],
    }
    result = labsuite.run(type("Test", (Procedure,), members))
    assert result.units == {"a": "V", "a_uncertainty": "V", "a_statistical": "V"}
    assert result.points["a_uncertainty"].tolist() == [1, 2]


def test_errors_beyond_one_block_of_the_file_come_back():
    def execute(self):
        for row in range(12_000):
            self.record(a=METER.of(Estimate(float(row), 0.5)))

    last = column(run(execute).points, "a")[-1]
    assert last.shared == pytest.approx({"meter gain": 119.99, "meter offset": 1})


NUMBERS = st.floats(-1e6, 1e6).filter(lambda each: each == 0 or abs(each) > 1e-30)
ESTIMATES = st.builds(
    Estimate.of,
    NUMBERS,
    st.none() | NUMBERS.map(abs),
    st.dictionaries(st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=4), NUMBERS, max_size=3),
)


@settings(max_examples=25)
@given(st.lists(ESTIMATES, min_size=1, max_size=4))
def test_any_estimates_come_back_as_they_were_stored(estimates):
    result = run(lambda self: [self.record(a=each) for each in estimates])
    for stored, found in zip(estimates, column(labsuite.load(result.path).points, "a"), strict=True):
        assert (found.value, found.statistical, found.shared) == (
            stored.value,
            stored.statistical,
            stored.shared,
        )
    Path(result.path).unlink()
    assert np.isnan(result.points["b"]).all()
