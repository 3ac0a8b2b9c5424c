import re
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import labsuite
from labsuite.plots.curve_data import Curve
from labsuite.report.live import LiveReport
from labsuite.report.mean_curves import mean_curve

SWEEP = {"points": 4, "read": "input.current"}


def curve(x, y):
    return Curve("", np.array(x, float), np.array(y, float), None, np.arange(len(x)), 0)


def test_the_mean_is_taken_at_a_common_x():
    x = np.linspace(-1, 1, 41)
    peaks = [curve(x + centre, 1 - abs(x)) for centre in (-0.4, 0, 0.4)]
    mean = mean_curve(peaks, log_x=False, log_y=False)
    assert (mean.x.min(), mean.x.max()) == pytest.approx((-0.6, 0.6))
    # Row by row, it would be 1 ± 0.
    assert np.interp(0, mean.x, mean.y) == pytest.approx(2.2 / 3, rel=0.01)
    assert np.interp(0, mean.x, mean.deviation) == pytest.approx(np.std([0.6, 1, 0.6], ddof=1), rel=0.03)
    assert mean_curve([curve([0, 1], [1, 1]), curve([2, 3], [1, 1])], log_x=False, log_y=False) is None


def test_a_twin_is_overlaid_with_the_differences(cli):
    labsuite.run("generic.sweep", SWEEP, sim={"temperature": 310}, out="silicon.h5")
    nominal = labsuite.run("generic.sweep", SWEEP, out="nominal.h5").summary["input_current_min"].value
    ratio = labsuite.load("silicon.h5").summary["input_current_min"].value / nominal
    for twin in ("lif", "nominal.h5"):
        assert cli("report", "silicon.h5", "--twin", twin).exit_code == 0
        page = Path("silicon.html").read_text(encoding="utf-8")
        assert float(re.search(r">([-+][\d.]+) %<", page)[1]) == pytest.approx(100 * (ratio - 1), abs=1)
        assert "twin (simulated)" in page
        assert "differs from the twin by" in page
    labsuite.run("generic.sweep", SWEEP | {"points": 2}, out="other.h5")
    labsuite.run("generic.monitor", {"duration": 1}, out="monitor.h5")
    assert (
        "holds no finished run of the same step" in cli("report", "silicon.h5", "--twin", "monitor.h5").stderr
    )


def test_figures_are_saved_at_column_width(cli):
    labsuite.run("generic.sweep", SWEEP, out="run.h5")
    cli("report", "run.h5")
    (pdf,) = Path("run_figures").glob("*.pdf")
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf.read_bytes())  # 3.5 inches
    assert "<h1>Step a source" in Path("run.html").read_text(encoding="utf-8")


def test_the_report_of_a_campaign_in_progress_says_so_and_reloads(cli):
    Path("plan.toml").write_text('chips = 2\n[[steps]]\nprocedure = "lif.contact"')
    cli("campaign", "plan.toml", "--out", "out")
    (page := Path("out/report.html")).unlink()
    with LiveReport(Path("out"), first_after=0) as live:
        live.refresh()
        while not page.exists():
            time.sleep(0.1)
    assert all(part in page.read_text(encoding="utf-8") for part in ("In progress", 'http-equiv="refresh"'))


@pytest.mark.parametrize(
    ("procedure", "parameters"),
    [("generic.sweep", SWEEP), ("generic.capture", {}), ("aer.record", {}), ("lif.contact", {})],
)
def test_a_nexus_viewer_finds_a_default_plot(procedure, parameters):
    with h5py.File(labsuite.run(procedure, parameters).path) as file:
        data = file[file.attrs["default"]]
        signal = data[data.attrs["signal"]]
        assert (data.attrs["NX_class"], signal.dtype.kind in "fiu", len(signal) > 0) == ("NXdata", True, True)
        assert data.attrs["axes"] == "." or len(data[data.attrs["axes"]]) == len(signal)
