import shutil
from pathlib import Path

import numpy as np
import pytest

import labsuite


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return [
        labsuite.run(
            "lif.sweep", {"step": "50.5 mV"}, chip=chip, sim={"c_mem": "4 fF"}, out=folder / f"{number}.h5"
        )
        for number, chip in enumerate(("A7", "<i>B"))
    ]


@pytest.fixture
def runs(measured):
    shutil.copytree(measured[0].path.parent, "runs")
    return measured


def listed(window):
    items = map(window.browser.list.topLevelItem, range(window.browser.list.topLevelItemCount()))
    return [item for item in items if not item.isHidden()]


def test_a_reopened_file_shows_its_curve_and_the_waveform_behind_a_point(runs, window):
    run, curves, waveform = runs[0], window.plots.curves, window.plots.waveform
    window.drop(run.path)
    assert curves.drawn[0].y.tolist() == run.points["frequency"].tolist()
    x, y = run.points["input_current"][1], run.points["frequency"][1]
    assert curves.describe(x, y).endswith("kHz")
    window.click_at(curves, x, y)
    window.until_idle()
    assert np.array_equal(waveform.waveforms[0].samples, run.waveforms_at(1)["output"].samples)
    assert len(waveform.marks.items[0].data) == run.points["spikes"][1]


def test_runs_are_searched_overlaid_and_reloaded(runs, window):
    window.until_idle()
    window.tabs.setCurrentWidget(window.browser)
    window.browser.list.selectAll()
    window.until_idle()
    assert len(window.plots.curves.drawn) == 2
    assert "chip <i>B" in window.plots.curves.caption.toPlainText().replace("\xa0", " ")
    window.qtbot.keyClicks(window.browser.search, "sweep a7")
    (found,) = listed(window)
    window.browser.list.clearSelection()
    found.setSelected(True)
    window.setup.choose("raf.power")
    window.press(window.browser.reload_button)
    window.until_idle()
    again = labsuite.load(window.finish())
    assert again.points["frequency"].tolist() == runs[0].points["frequency"].tolist()


def test_a_capture_without_times_asks_for_the_step(window):
    np.savetxt("trace.csv", (np.arange(1000) % 100 < 10) + np.random.default_rng(0).normal(0, 0.01, 1000))
    window.drop(Path("trace.csv"))
    window.qtbot.keyClicks(window.alarm.entry, "1 ms")
    window.press(window.alarm.yes)
    window.until_idle()
    assert window.plots.waveform.analyses[0].frequency.value == pytest.approx(10, rel=0.01)


def test_a_list_of_events_shows_as_a_raster(window):
    Path("events.csv").write_text(
        "time (s),address\n" + "".join(f"{n / 100},{7 + n % 2}\n" for n in range(40))
    )
    window.drop(Path("events.csv"))
    assert window.plots.shown == [window.plots.raster] and set(window.plots.raster.events.addresses) == {7, 8}
    assert window.figures()["frequency"] == "50 Hz"


def test_a_bad_file_is_named(window):
    for name in ("run.h5", "capture.csv", "procedure.py"):
        Path(name).write_bytes(b"\x89HDF\r\n\x1a\n and nothing more" if name == "run.h5" else b"no = = good")
        window.drop(Path(name))
        assert window.alarm.isVisible() and name in window.alarm.text.text()
