"""The window never shows one run's news beside another's data."""

from pathlib import Path

import numpy as np
import pytest

import lab_procedures
import labsuite

caption = pytest.importorskip("driven_window", exc_type=ImportError).caption
WITHOUT_A_SCOPE = "".join(
    f'[instruments.{name}]\ndriver = "keithley6487"\naddress = "TCPIP0::127.0.0.1::{port}::SOCKET"\n'
    for port, name in enumerate(("supply", "input", "heater"), 1)
)


def test_a_bar_and_a_read_out_go_with_their_run(window, line):
    window.finish(f"{lab_procedures.__file__}:Broken")
    curves = window.plots.curves
    curves.widget.scene().sigMouseMoved.emit(curves.view.sceneBoundingRect().center())
    assert window.alarm.isVisible() and curves.readout.isVisible()
    window.finish(line)
    assert not window.alarm.isVisible() and not curves.readout.isVisible()


def test_a_refused_run_shows_no_earlier_curve(window, line):
    window.finish(line)
    window.finish("lif.sweep", stop="2 V")
    assert window.summary.state.text() == "Refused, not started"
    assert "beyond the bench's limit" in window.summary.remarks.toPlainText()
    assert not window.plots.shown and not window.figures() and not window.notes.isVisible()


def test_the_summary_and_the_queue_say_paused(window):
    window.bench.speed.setCurrentText("10×")
    window.run("generic.monitor")
    window.until(lambda: window.summary.state.text() == "Running")
    window.menus.pause.trigger()
    window.until(lambda: window.summary.state.text() == "Paused")
    assert window.queue.list.topLevelItem(0).text(0).strip() == "paused"
    window.menus.pause.trigger()
    window.until(lambda: window.summary.state.text() == "Running")


def test_a_bad_chip_and_an_error_read_differently_and_a_figure_has_one_name(window, line):
    window.setup.choose(line)
    window.type("Limits", y_max="..1 A")
    window.finish()
    assert window.setup.forms["Limits"].editors["y_max"].accessibleName() == "y_max"
    assert (
        window.figures()["y_max"].startswith("✗") and "y_max is 12 A" in window.summary.remarks.toPlainText()
    )
    window.finish(f"{lab_procedures.__file__}:Broken")
    statuses = [window.queue.list.topLevelItem(row).text(0).strip() for row in (0, 1)]
    assert statuses == ["finished, chip fails", "stopped by an error"]


def test_overlaid_runs_are_named_by_what_differs_and_a_click_chooses_one(window, line):
    runs = [labsuite.run(line, {"slope": slope, "offset": 1}, chip="A") for slope in (2, 5)]
    window.drop(*(run.path for run in runs))
    plots = window.plots
    assert plots.names == ["slope = 2 A/V", "slope = 5 A/V"] and "● slope = 2 A/V" in caption(plots.curves)
    assert (window.summary.which.currentText(), window.figures()["y_max"]) == (
        plots.names[1],
        "31.00 ± 0.25 A",
    )
    window.click_at(plots.curves, 4, 9)
    window.until_idle()
    assert (window.summary.which.currentText(), window.figures()["y_max"]) == (
        plots.names[0],
        "13.00 ± 0.25 A",
    )
    assert (
        caption(plots.waveform).startswith("slope = 2 A/V; point 5")
        and plots.waveform.waveforms[0].values[0] == 9
    )


def test_runs_that_differ_in_nothing_still_get_names_of_their_own(window, line):
    window.drop(*(labsuite.run(line).path for _ in range(3)))
    assert len(set(window.plots.names)) == 3


def test_a_missing_role_is_reported_of_the_chosen_bench(window):
    Path("bench.toml").write_text(WITHOUT_A_SCOPE)
    window.drop(Path("bench.toml"))
    window.until_estimated("no instrument")
    assert (
        "bench.toml has no instrument 'scope'; it has supply, input, heater" in window.setup.estimate.text()
    )


@pytest.mark.parametrize(("shape", "marks"), [("sine", 0), ("spikes", 10)])
def test_a_capture_has_a_summary_and_only_spikes_are_marked(window, shape, marks):
    times = np.arange(2000) * 1e-4
    values = np.sin(2 * np.pi * 50 * times) if shape == "sine" else (np.arange(2000) + 100) % 200 < 8
    noisy = values + np.random.default_rng(0).normal(0, 0.01, 2000)
    np.savetxt(
        "trace.csv", np.column_stack([times, noisy]), delimiter=",", header="Time (s),out (V)", comments=""
    )
    window.drop(Path("trace.csv"))
    assert sum(len(item.data) for item in window.plots.waveform.marks.items) == marks
    figures = window.figures()
    assert figures["spikes"] == str(marks) and float(figures["frequency"].split()[0]) == pytest.approx(
        50, rel=0.01
    )


def test_a_doubt_stands_beside_its_figure_and_its_row_live_and_afterwards(window, line):
    window.tabs.setCurrentWidget(window.table)
    window.setup.choose(line)
    window.setup.forms["Parameters"].set_texts({"shaky": "true", "waits": "true"})
    window.run()
    rows, curves = window.table.rows, window.plots.curves

    def check():
        assert "Hum: Shield the <b>probe." in window.summary.remarks.toPlainText()
        assert [point.pos().x() for point in curves.doubted.items[0].points()] == [2]
        assert "doubted: hum" in caption(curves) and curves.describe(2, 4).endswith("⚠ hum")
        assert [rows.index(row, 0).data() for row in (1, 2, 3)] == ["", "⚠ hum", ""]

    window.until(lambda: window.question.isVisible() and rows.rowCount() == 7)
    check()
    window.press(window.question.yes)
    window.until_idle()
    window.drop(window.jobs.jobs[0].path)
    check()
    assert window.figures() == {"y_max": "⚠ 12.00 ± 0.25 A\nhum", "x_max": "6 V"}
    assert window.summary.state.text() == "Finished, 1 doubt"
    assert window.browser.list.topLevelItem(0).text(3) == "finished, 1 doubt, simulated"


def test_a_long_list_is_not_cut_off(window):
    window.setup.choose("raf.resonance")
    name, editor = next(iter(window.setup.forms["Parameters"].editors.items()))
    window.type(**{name: ", ".join(f"{n} pA" for n in range(10, 200, 10))})
    window.until(lambda: editor.viewport().height() >= 3 * editor.fontMetrics().lineSpacing())
    assert editor.verticalScrollBar().maximum() == 0 == editor.horizontalScrollBar().maximum()


def test_past_runs_shows_at_least_eight_rows(window, line):
    window.finish(line)
    window.tabs.setCurrentWidget(window.browser)
    listing = window.browser.list
    window.until(lambda: listing.viewport().height() >= 8 * listing.sizeHintForRow(0) > 0)
