from pathlib import Path
from xml.etree import ElementTree

import pytest

import labsuite

caption = pytest.importorskip("driven_window", exc_type=ImportError).caption


@pytest.fixture
def run(window, line):
    return labsuite.load(window.finish(line))


def test_two_plots_show_different_columns(window, run):
    window.menus.two_plots.trigger()
    first, second = window.plots.curves, window.plots.panes[1].curves
    assert second.isVisible() and (first.plot.y, second.plot.y) == ("y", "power")
    assert second.drawn[0].y.tolist() == run.points["power"].tolist()


def test_cursors_snap_to_points_and_give_the_difference(window, run):
    window.menus.cursors.trigger()
    for canvas, places, text in (
        (window.plots.curves, (0.9, 4.2), "A 1 V, 2 A B 4 V, 8 A Δ 3 V, 6 A"),
        (window.plots.waveform, (0.0021, 0.0059), "A 2 ms, 12 V B 6 ms, 12 V Δ 4 ms, 0 V 1/Δ 250 Hz"),
    ):
        for cursor, place in zip(canvas.cursors.lines, places, strict=True):
            cursor.setValue(place)
            cursor.sigPositionChangeFinished.emit(cursor)
        assert canvas.cursors.text.text().split() == text.split()


def test_the_table_shows_a_row_s_waveform_and_copies_every_digit(window, line):
    window.finish(line, slope="0.123456789")
    window.tabs.setCurrentWidget(table := window.table)
    assert [table.rows.index(1, column).data() for column in range(3)] == ["1 V", "123 ± 250 mA", "123.5 mW"]
    window.click_cell(table, 1, 1)
    assert window.plots.waveform.waveforms[0].values[0] == 0.123456789
    assert table.selection_as_text() == "SIMULATED\ny (A)\n0.123456789"


def test_every_plot_is_saved_on_white_whatever_the_theme(window, run):
    from qtpy.QtGui import QImage

    window.menus.dark.trigger()
    for name in ("plot.png", "plot.svg"):
        window.menus.save.trigger()
        window.choose_in_dialog(name)
    image = QImage("plot.png")
    assert image.pixelColor(1, 1).name() == image.pixelColor(1, image.height() - 2).name() == "#ffffff"
    assert image.height() > 2 * (window.plots.curves.widget.height() + window.plots.waveform.widget.height())
    text = "".join(ElementTree.parse("plot.svg").getroot().itertext())
    assert text.count("SIMULATED") == 2 and "Point 7" in text
    assert window.plots.curves.theme.base != "#ffffff"


def test_the_data_is_exported_and_never_over_a_run(window, run):
    window.press(window.summary.export_button)
    window.choose_in_dialog("figures", "Summary as CSV")
    assert "y_max" in Path("figures.csv").read_text()
    before = run.path.read_bytes()
    window.saver.export(run, run.path, "Rows as CSV")
    window.until_idle()
    assert "never overwritten" in window.alarm.text.text() and run.path.read_bytes() == before


def test_a_single_run_gets_a_report(window, run, monkeypatch):
    from qtpy.QtGui import QDesktopServices

    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    window.press(window.summary.report_button)
    window.until(lambda: opened)
    assert "y_max" in Path(opened[0].toLocalFile()).read_text(encoding="utf-8")


def test_notes_stay_with_their_run_leave_it_untouched_and_are_found(window, run, line, open_window):
    before = run.path.read_bytes()
    window.qtbot.keyClicks(window.notes, "Bond wire <3> is bent")
    window.finish(line)
    assert window.notes.text() == "" and run.path.read_bytes() == before
    window.close()
    later = open_window()
    later.until_idle()
    later.qtbot.keyClicks(later.browser.search, "BENT wire")
    later.browser.list.selectAll()
    later.until_idle()
    assert [each.path.name for each in later.plots.runs] == [run.path.name]
    assert later.notes.text() == "Bond wire <3> is bent"
