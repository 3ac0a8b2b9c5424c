import csv
import json
import re
import shutil
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fakes
import labsuite
from labsuite import InputError
from labsuite.bench.selection import select_bench
from labsuite.campaign.runner import CampaignRunner
from labsuite.campaign.schedule import CampaignRequest, Schedule
from labsuite.report.statistics import Spread

HOSTILE = "<b>=1+1/../x"
PLAN = f"""
chips = [
    "A",
    "{HOSTILE}",
    {{ id = "=empty", sim = {{ socket = "empty" }} }},
    {{ id = "slow", sim = {{ c_mem = "20 fF" }} }},
]
contact = "lif.contact"

[[steps]]
procedure = "lif.sweep"
set = {{ step = "40 mV" }}
limits = {{ frequency_max = ["250 kHz", ""] }}
"""


def plan(text=PLAN):
    Path("plan.toml").write_text(text, encoding="utf-8")
    return "plan.toml"


@pytest.fixture(scope="module")
def batch(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("batch")
    (folder / "plan.toml").write_text(PLAN)
    result = cli(
        "campaign", folder / "plan.toml", "--out", folder / "out", "--junit", folder / "junit.xml", "--json"
    )
    return folder / "out", result


def test_bad_chips_fail_and_the_campaign_goes_on(batch):
    out, result = batch
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["report"], answer["simulated"]) == (1, str(out / "report.html"), True)
    assert answer["chips"] == {"A": "pass", HOSTILE: "pass", "=empty": "fail", "slow": "fail"}
    assert [run["procedure"] for run in answer["runs"]] == [
        "lif.sweep",
        "lif.sweep",
        "lif.contact",
        "lif.sweep",
    ]
    assert "no contact" in answer["runs"][2]["error"]


def test_junit_names_each_failure(batch):
    suite = ElementTree.parse(batch[0].parent / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["4", "2", "0"]
    assert re.fullmatch(r"frequency_max is .* must be at least 250 kHz", suite[3][0].get("message"))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.links = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_data(self, data):
        self.texts.append(data.strip())

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]


def test_the_report_is_offline_marked_and_complete(batch):
    page = Page(batch[0] / "report.html")
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert {"SIMULATED.", "2 of 4", "350 kHz", "fitted", "fit to the mean:"} <= set(page.texts)
    figures = list((batch[0] / "figures").glob("*.svg"))
    assert len(figures) == 3
    assert "A typical waveform" in page.texts
    assert all("SIMULATED" in "".join(ElementTree.parse(figure).getroot().itertext()) for figure in figures)


def test_a_hostile_chip_name_stays_text(batch, cli):
    out = batch[0]
    assert HOSTILE in Page(out / "report.html").texts
    assert sorted(path.name for path in out.parent.iterdir()) == ["junit.xml", "out", "plan.toml"]
    assert all(re.fullmatch(r"\w[\w.+-]*", path.name) for path in out.rglob("*"))
    cli("export", out, "--format", "csv", "--table", "summary", "--out", "summary.csv")
    rows = list(csv.DictReader(Path("summary.csv").read_text().splitlines()))
    assert [row["chip"] for row in rows] == ["A", HOSTILE, "'=empty", "slow"]
    run = labsuite.load(out).runs[1]
    cli("report", run.path, "--out", "one.html")
    assert any(HOSTILE in text for text in Page(Path("one.html")).texts)


@pytest.mark.parametrize("whole", [True, False])
def test_exports_open_with_every_digit_and_their_units(batch, cli, whole):
    campaign = labsuite.load(batch[0])
    run, source = campaign.runs[0], campaign.path if whole else campaign.runs[0].path
    assert cli("export", source, "--format", "csv", "--out", "data.csv").exit_code == 0
    table = pd.read_csv("data.csv")
    assert table[table["chip"] == "A"]["frequency (Hz)"].tolist() == run.points["frequency"].tolist()
    assert table["simulated"].all()
    assert cli("export", source, "--format", "netcdf", "--out", "data.nc").exit_code == 0
    with xr.open_dataset("data.nc") as stored:
        xr.testing.assert_equal(stored, (campaign if whole else run).to_xarray())
        own = stored.set_xindex("chip").sel(chip="A") if whole else stored
        assert (own["frequency"].units, own.coords["input_current"].units, stored.simulated) == ("Hz", "A", 1)
        assert own["frequency"].values.tolist() == run.points["frequency"].tolist()
        assert own["summary_frequency_max"] == run.summary["frequency_max"].value


def test_waveforms_are_exported_too(batch, cli):
    run = labsuite.load(batch[0]).runs[0]
    cli("export", run.path, "--format", "netcdf", "--out", "data.nc")
    with xr.open_dataset("data.nc", group="waveforms/000001") as trace:
        np.testing.assert_array_equal(trace["value"], run.waveforms[1].values)
    table = run.to_pandas("waveforms")
    np.testing.assert_array_equal(table[table["row"] == 1]["value"], run.waveforms[1].values)


def test_an_export_never_replaces_a_run(batch, cli):
    path = labsuite.load(batch[0]).runs[0].path
    result = cli("export", path, "--format", "csv", "--out", path)
    assert (result.exit_code, labsuite.load(path).status) == (2, "finished")


def test_a_killed_campaign_resumes_to_the_same_data(batch, cli):
    command = [sys.executable, "-m", "labsuite", "campaign", plan(), "--out", "out", "--jobs", "1"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    while not any(path.stat().st_size > 20_000 for path in Path("out").glob("runs/002_*/02_*.h5")):
        assert process.poll() is None
        time.sleep(0.002)
    process.kill()
    process.wait()
    first = next(Path("out").glob("runs/001_*/02_*.h5"))
    kept = first.read_bytes()
    assert "--resume" in cli("campaign", "plan.toml", "--out", "out").stderr
    assert cli("campaign", "plan.toml", "--out", "out", "--resume").exit_code == 1
    assert first.read_bytes() == kept
    assert [labsuite.load(path).status for path in Path("out/repeated").iterdir()] == ["interrupted"]
    for table in ("points", "summary"):
        pd.testing.assert_frame_equal(
            *(labsuite.load(out).to_pandas(table) for out in ("out", batch[0])), check_exact=True
        )


def test_a_changed_plan_is_refused_with_the_difference_and_a_reworded_one_is_not(batch, cli):
    shutil.copytree(batch[0], "out")
    result = cli("campaign", plan(PLAN.replace("40 mV", "50 mV")), "--out", "out", "--resume")
    assert (result.exit_code, "step was 40 mV and is now 50 mV" in result.stderr) == (2, True)
    assert (
        cli(
            "campaign", plan("# a note\n" + PLAN.replace("40 mV", "0.04")), "--out", "out", "--resume"
        ).exit_code
        == 1
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('step = "40 mV"', 'stpe = "40 mV"', "step lif.sweep: unknown parameter 'stpe'"),
        ('step = "40 mV"', 'stop = "1 V"', "beyond the bench's limit"),
        ("frequency_max", "frequency_top", "unknown summary figure"),
        ('"250 kHz"', '"250 kV"', "limits of frequency_max"),
        ('"A"', '"slow"', "two chips are called 'slow'"),
        ('"empty" }', '"full" }', "circuit parameter socket"),
        ("set =", "sets =", "steps.0.sets is not a known key"),
        ('"lif.sweep"', '"lif.swep"', "did you mean 'lif.sweep'"),
        (
            "set =",
            f"grid = {{ dwell = {list(range(200))}, nplc = {list(range(200))} }}\nset =",
            "limited to 100,000",
        ),
    ],
)
def test_a_bad_plan_is_refused_before_anything_runs(old, new, message):
    with pytest.raises(InputError, match=message):
        CampaignRunner(CampaignRequest(plan(PLAN.replace(old, new, 1))), Path("out"))
    assert not Path("out").exists()


def test_a_plan_of_ten_thousand_runs_is_accepted():
    text = 'chips = 2500\n[[steps]]\nprocedure = "lif.sweep"\ngrid = { dwell = [1, 2], nplc = [1, 2] }'
    schedule = CampaignRunner(CampaignRequest(plan(text)), Path("out")).schedule
    assert len(schedule.chips) * len(schedule.jobs) == 10_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_typed_on_windows_reads_the_same(encoding):
    text = PLAN.replace("40 mV", "40000 µV")
    clean = Schedule(CampaignRequest(plan(text))).check()
    Path("plan.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert Schedule(CampaignRequest("plan.toml")).check() == clean


@pytest.mark.parametrize("name", ["lif-paper", "adiabatic-paper", "raf-paper"])
def test_the_built_in_plans_are_valid(name):
    assert "order of runs" in Schedule(CampaignRequest(name)).check()


REAL = f"""
chips = ["A", "B"]
[[conditions]]
name = "nominal"
[[conditions]]
name = "fast"
sim = {{ corner = "FF" }}
[[conditions]]
name = "hot"
sim = {{ temperature = 350 }}
prompt = "Heat it."
[[steps]]
procedure = '{fakes.__file__}:SupplyAndInput'
"""


def operate(monkeypatch, cli, act, *options):
    questions = []

    def answer(question):
        assert fakes.outputs_on() == []
        questions.append(question.removesuffix(" [Y/n] "))
        return act(question) or ""

    monkeypatch.setattr("builtins.input", answer)
    return cli("campaign", plan(REAL), "--bench", fakes.write_bench(), "--out", "out", *options), questions


def test_on_a_real_bench_the_operator_is_asked_while_it_is_safe(monkeypatch, cli):
    Path("commands.txt").write_text("supply output 1\n")  # left on by a killed run
    result, questions = operate(monkeypatch, cli, lambda question: "")
    assert (result.exit_code, "only a simulated bench has: fast" in result.stderr) == (0, True)
    assert questions == [
        "The bench is safe. Insert chip A (1 of 2).",
        "Heat it.",
        "The bench is safe. Insert chip B (2 of 2).",
        "Return the bench to its normal conditions.",
        "Heat it.",
    ]
    assert "SIMULATED" not in Path("out/report.html").read_text(encoding="utf-8")


def test_no_other_run_gets_the_bench_while_hands_are_at_the_socket(monkeypatch, cli):
    def try_to_connect(question):
        refusals.append(str(select_bench("bench.toml").inspect()))
        return "n"

    refusals = []
    operate(monkeypatch, cli, try_to_connect)
    assert ["in use" in refusal for refusal in refusals] == [True]


def test_declining_stops_the_campaign(monkeypatch, cli):
    result, _ = operate(monkeypatch, cli, lambda question: "n" * ("chip B" in question))
    assert (result.exit_code, len(labsuite.load("out").runs)) == (130, 2)


def test_a_broken_bench_is_an_error_that_stops_the_campaign(monkeypatch, cli):
    fault = Path("input.compliance.broken")
    result, questions = operate(
        monkeypatch, cli, lambda q: fault.touch() if "Heat" in q else "", "--junit", "junit.xml"
    )
    assert (result.exit_code, len(questions), fakes.outputs_on()) == (3, 2, [])
    assert ElementTree.parse("junit.xml").find("*/*/error").get("message") == "compliance is broken"
    fault.unlink()
    result, _ = operate(monkeypatch, cli, lambda question: "", "--resume")
    assert (result.exit_code, labsuite.load("out").status) == (0, "finished")


def test_a_dry_run_gives_the_bench_time_or_the_violation_and_touches_nothing(batch, cli, monkeypatch):
    cli("bench", "init", "lif")
    monkeypatch.setattr("labsuite.bench.locks._path", lambda address: pytest.fail("a real bench was used"))
    answer = json.loads(cli("campaign", plan(), "--bench", "bench.toml", "--dry-run", "--json").stdout)
    one_chip = sum(labsuite.load(path).bench_time for path in batch[0].glob("runs/001_*/*.h5"))
    assert answer["bench_time"] == pytest.approx(4 * one_chip)
    bench = Path("bench.toml")
    bench.write_text(bench.read_text(encoding="utf-8").replace('"250 mV"]', '"150 mV"]'), encoding="utf-8")
    for command in (("campaign", "plan.toml"), ("run", "lif.sweep")):
        result = cli(*command, "--bench", bench, "--dry-run")
        assert (result.exit_code, "160 mV is beyond the bench's limit" in result.stderr) == (2, True)
    assert sorted(path.name for path in Path().iterdir()) == ["bench.toml", "plan.toml"]


def test_an_outlier_is_found_and_ordinary_spread_is_not():
    values = np.append(np.linspace(9, 11, 19), 15)
    spread = Spread("x", None, [str(number) for number in range(20)], values, np.zeros(20))
    assert spread.outliers() == [("19", 15)]


def test_a_run_from_a_campaign_is_the_run_from_the_command_line(batch):
    alone = labsuite.run("lif.sweep", {"step": "40 mV"}, chip="A")
    pd.testing.assert_frame_equal(
        alone.to_pandas(), labsuite.load(batch[0]).runs[0].to_pandas(), check_exact=True
    )
