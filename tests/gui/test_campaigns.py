from pathlib import Path

import pytest

caption = pytest.importorskip("driven_window", exc_type=ImportError).caption

PLAN = """
chips = ["A", "B", "C"]
contact = "lif.contact"

[[steps]]
procedure = "line.py:Varied"
limits = { y_max = ["0 A", "15 A"] }
"""
VARIED = """
from pathlib import Path

class Varied(Line):
    def execute(self):
        self.slope, self.shaky, self.waits = CHIPS[len(list(Path("out/runs").iterdir())) - 1]
        super().execute()

CHIPS = [(2, False, False), (1, True, False), (3, False, True)]
"""


@pytest.fixture
def at_the_last_chip(window, line):
    Path("line.py").write_text(Path("line.py").read_text() + VARIED)
    Path("plan.toml").write_text(PLAN)
    window.shown_procedures = set()
    window.jobs.run_started.connect(
        lambda: window.shown_procedures.update(r.procedure for r in window.plots.runs)
    )
    window.drop(Path("plan.toml"))
    window.run(folder="out")
    window.until(lambda: window.question.isVisible() or not window.jobs.busy)
    assert window.jobs.busy, window.alarm.text.text()
    return window


def column(table, index):
    return [item.text() if (item := table.item(row, index)) else "" for row in range(table.rowCount())]


def test_a_campaign_is_watched_as_it_goes_and_opened_afterwards(at_the_last_chip):
    window, report = at_the_last_chip, Path("out/report.html")
    window.until(lambda: report.exists() and "y_max is doubted" in report.read_text(encoding="utf-8"))
    window.until(lambda: column(window.chips, 0) == ["passes", "fails", "unfinished"])
    assert len(window.plots.curves.drawn) == 3 and "lif.contact" not in window.shown_procedures
    window.tabs.setCurrentWidget(window.chips)
    window.press(window.question.yes)
    window.until_idle()
    assert window.chips.isVisible()
    assert window.summary.state.text() == "Finished, 1 of 3 chips pass"

    window.plots.clear()
    window.menus.open_campaign.trigger()
    window.choose_in_dialog("out")
    window.tabs.setCurrentWidget(chips := window.chips)
    assert column(chips, 0) == ["passes", "fails", "fails"] and column(chips, 1) == ["", "⚠ hum", ""]
    assert [text[0] for text in column(chips, 2)] == ["✓", "⚠", "✗"]
    histogram = window.plots.histogram
    assert histogram.isVisible() and histogram.counts.tolist() == [1, 1, 1] and histogram.edges[-1] == 18
    window.click_cell(chips, 2, 3)
    assert histogram.figure == "x_max" and window.summary.which.currentText() == "chip C"
    assert "y_max is 18 A" in window.summary.remarks.toPlainText()

    window.plots.clear()
    window.menus.open.trigger()
    window.choose_in_dialog("out/campaign.json")
    assert "3 runs" in caption(window.plots.curves)
