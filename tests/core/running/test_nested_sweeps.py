import io
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.experiment.sequencer import SequenceHandler

import labsuite
from labsuite import Choice, Estimate, Figure, InputError, Integer, Map, Plot, Quantity, Role, VoltageSource
from labsuite.plots.map_data import MapGrid
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.values.ranges import listed
from labsuite.values.units import parse_quantity


class Line(labsuite.Procedure):
    """A straight line."""

    slope = Quantity("Slope", "A", default=1, maximum=100)
    offset = Quantity("Offset in y", "A", default=0)
    points = Integer("Points", default=3)
    mode = Choice("Mode", ["slow", "fast"], default="slow")
    DATA_COLUMNS = ["x (V)", "y (A)"]
    SUMMARY = {"top": Figure("A", "Highest")}

    def check(self):
        if self.slope + self.offset == 13:
            raise InputError("that is unlucky")

    def execute(self):
        for x in self.steps(range(self.points)):
            if self.slope == 66 and x == 1:
                raise labsuite.BenchError("the link broke")
            if self.slope == 7 and x == 2:
                self.doubt("steep", "Too steep.", ["y", "top"], [self.next_row])
            self.emit("results", {"x": x, "y": self.slope * x + self.offset})

    def analyse(self, points):
        assert len(points["y"]) == self.points
        self.report("top", Estimate(points["y"].max(), 0.1))


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("230mV,250mV", "V", [0.23, 0.25]),
        ("0..200mV:5", "V", [0, 0.05, 0.1, 0.15, 0.2]),
        ("1pA..1nA:4:log", "A", [1e-12, 1e-11, 1e-10, 1e-9]),
        ("-0.3..0.1:5, 1", "V", [-0.3, -0.2, -0.1, 0, 0.1, 1]),
        ("0..2mV:3", None, [0, 0.001, 0.002]),
    ],
)
def test_lists_and_ranges_give_exact_values(text, unit, values):
    assert [parse_quantity(value, unit or "V") for value in listed(text, unit)] == values


@given(st.text("0123456789.:,-+emVAlog ", max_size=14), st.sampled_from(["V", "", None]))
def test_any_text_is_a_list_or_is_refused(text, unit):
    try:
        assert len(listed(text, unit)) <= 1_000_000 * (text.count(",") + 1)
    except InputError as error:
        assert str(error)


def test_each_swept_parameter_is_a_numeric_dimension(cli):
    run = labsuite.run(Line, over={"slope": "1A..3A:3", "offset": ["10 mA", 0.02]}, out="run.h5")
    assert cli("export", "run.h5", "--format", "netcdf", "--out", "run.nc").exit_code == 0
    for data in (run.to_xarray(), xr.load_dataset("run.nc", engine="h5netcdf")):
        assert dict(data["y"].sizes) == {"slope": 3, "offset": 2, "row": 3}
        assert data["y"].sel(slope=2, offset=0.02).values.tolist() == [0.02, 2.02, 4.02]
        assert data["summary_top"].sel(offset=0.01).values.tolist() == [2.01, 4.01, 6.01]
        assert (data["offset"].attrs["units"], data["x"].dims) == ("A", ("row",))
    assert Plot("offset", "top", title="Highest", across=("slope",), summary=True) in run.plots
    assert json.loads(cli("show", "run.h5", "--json").stdout)["sweep"]["top"]["values"][0] == 2.01
    assert cli("show", "run.h5").exit_code == cli("report", "run.h5").exit_code == 0
    assert len(run.to_pandas("summary")) == 6


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"over": {"slope": "1,12", "offset": "0,1"}}, "at slope = 12 A, offset = 1 A: that is unlucky"),
        ({"over": {"slope": "1,101"}}, "slope: 101 A is out of range"),
        ({"over": {"slop": "1,2"}}, "did you mean 'slope'"),
        ({"over": {"slope": "0..1"}}, "needs a number of points"),
        ({"over": {"slope": "0..1:3:log"}}, "neither may be zero"),
        ({"over": {"slope": "20..60mA:3"}}, "gives 60mA a prefix and 20 none"),
        ({"over": {"slope": "20,60mA"}}, "gives 60mA a prefix and 20 none"),
        ({"over": {"slope": ""}}, "at least one value"),
        ({"over": {"points": "1..2:3"}}, "not a whole number"),
        ({"over": {"slope": "0..1:9999", "offset": "0..1:9999"}}, "at most 10,000,000"),
        ({"over": {"slope": "1,2"}, "parameters": {"slope": 1}}, "both set and swept"),
    ],
)
def test_the_whole_sweep_is_checked_before_it_starts(how, message):
    with pytest.raises(InputError, match=message):
        labsuite.run(Line, **how)
    assert not list(Path().rglob("*.h5"))


def test_a_limit_holds_at_every_point_and_a_doubt_keeps_its_place():
    run = labsuite.run(Line, over={"slope": [1, 7, 50, 2]}, limits={"top": "..20"})
    assert run.verdict == "fail"
    assert run.problems == [
        "at slope = 7 A, top is doubted",
        "at slope = 50 A, top is 100 A, and must be at most 20 A",
    ]
    assert run.doubts[0].rows == (5,)
    assert run.doubted_rows(Plot("slope", "top", summary=True)) == [1]
    assert run.to_pandas()["doubts"].tolist() == [""] * 5 + ["steep"] + [""] * 6


def test_a_sweep_that_is_cut_short_keeps_what_it_has():
    with pytest.raises(labsuite.BenchError):
        labsuite.run(Line, over={"mode": "slow,fast", "slope": [1, 66, 2]}, out="run.h5")
    y = labsuite.load("run.h5").to_xarray()["y"]
    np.testing.assert_equal(y.sel(mode="slow").values, [[0, 1, 2], [0, np.nan, np.nan], [np.nan] * 3])
    assert y.sel(mode="fast").isnull().all()


def test_one_row_at_each_point_makes_a_map_and_one_progress_bar():
    class Follower(Listener):
        seen = []

        def progress(self, percent):
            self.seen.append(percent)

    request = Request(Line, {"points": 1}, over={"slope": "20..29:10", "offset": "0..3:4"})
    run = Runner(request, Follower()).run()
    assert Follower.seen == sorted(Follower.seen)
    assert (Follower.seen[0], Follower.seen[-1]) == (2.5, 100)
    assert Map("offset", "slope", "y") in run.plots
    assert MapGrid(Map("offset", "slope", "y")).update(run.points).z.tolist() == [[0, 1, 2, 3]] * 10
    assert run.to_xarray()["y"].dims == ("slope", "offset")


@pytest.mark.parametrize("allowed", [False, True])
def test_outputs_stay_up_only_where_the_procedure_allows(allowed):
    class Powered(labsuite.Procedure):
        BENCH = "lif"
        supply = Role(VoltageSource, "")
        level = Quantity("Level", "V", default=0.1)

        def startup(self):
            self.supply.on(self.level, compliance=25e-6)

        def continues(self, previous):
            return allowed

    runner = Runner(Request(Powered, over={"level": "100mV..200mV:3"}))
    assert runner.run().status == "finished"
    on = [drive.on for pin, drive in runner.bench.simulation.wiring.history if pin == "supply"]
    assert (np.count_nonzero(np.diff(np.array(on, int)) < 0), on[-1]) == (1 if allowed else 3, False)


def test_an_entry_of_a_text_parameter_is_swept_as_a_number():
    run = labsuite.run("generic.sweep", {"points": 2}, over={"hold.supply": "230mV,250mV"})
    current = run.to_xarray()["supply_current"]
    assert current["hold.supply"].values.tolist() == [0.23, 0.25]
    assert current[1, 0] > 1.2 * current[0, 0]


@pytest.mark.parametrize(
    "text",
    [
        '- "Slope", "[1, 2]"\n-- "Offset in y", "linspace(0, 1, 3)"',
        '- "Slope", "arange(1, 3)"\n-- "Offset in y", "[1]"\n-- "Offset in y", "10**arange(2.)[::-1]"\n'
        '- "Slope", "list(range(4, 6)) + [-pi]"\n-- "Points", "(1, 2.7)"\n--- "Mode", "[\'fast\']"',
    ],
)
def test_a_sequencer_file_gives_pymeasure_s_runs_in_its_order(text):
    Path("sequence.txt").write_text(text)
    names = {"Slope": "slope", "Offset in y": "offset", "Points": "points", "Mode": "mode"}
    queued = SequenceHandler(file_obj=io.StringIO(text)).parameters_sequence(names)
    run = labsuite.run(Line, {"offset": 0.5}, sequence="sequence.txt")
    expected = [{"offset": 0.5} | {k: v for part in parts for k, v in part.items()} for parts in queued]
    assert [*zip(run.sweep["slope"], run.sweep["offset"], strict=True)] == [
        (point["slope"], point["offset"]) for point in expected
    ]
    assert run.to_xarray()["summary_top"].size == len(queued)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('- "Slope", "().__class__"', "is not a number, a list"),
        ("- \"Slope\", \"open('x', 'w')\"", "is not a number, a list"),
        ('- "Slope", "3"', "must give a list"),
        ('-- "Slope", "[3]"', "a level is missing"),
        ("Slope: 3", "line 1: write it as"),
        ('- "Slop", "[3]"', "unknown parameter"),
    ],
)
def test_a_bad_sequencer_file_is_refused(line, message):
    Path("sequence.txt").write_text(line)
    with pytest.raises(InputError, match=message):
        labsuite.run(Line, sequence="sequence.txt")


def test_a_map_grows_row_by_row_and_resamples_measured_lines():
    x, y = np.tile([3.0, 1, 2], 4), np.repeat([5.0, 4, 7, 6], 3)
    grid = MapGrid(Map("x", "y", "z"))
    for count in range(1, 13):
        grid.update({"x": x[:count], "y": y[:count], "z": (x * y)[:count]})
    assert not grid.resampled
    assert grid.z.tolist() == np.outer([4, 5, 6, 7], [1, 2, 3]).tolist()
    noisy = MapGrid(grid.view).update({"x": x + y / 1000, "y": y, "z": x * y})
    assert noisy.resampled
    assert noisy.z[:, [0, -1]].tolist() == [[4, 12], [5, 15], [6, 18], [7, 21]]
