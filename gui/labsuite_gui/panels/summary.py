"""How a run or a campaign ended: its verdict, its cause of failure, and its figures."""

from dataclasses import replace
from html import escape
from pathlib import Path

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QColor, QDesktopServices
from qtpy.QtWidgets import QHeaderView, QPushButton, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from labsuite import Campaign, Run
from labsuite.frontend import Result, Spread, by_step, format_brief, title_of
from labsuite.toolkit import format_quantity
from labsuite_gui.theme import label, set_tone

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_TONES = {"pass": "good", "finished": "good", "fail": "bad", "failed": "bad", "running": "strong"}


class SummaryPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.state, self.cause = label("Nothing measured yet", "dim"), label(), label(tone="bad")
        self.figures = QTableWidget(0, 3)
        self.figures.setShowGrid(False)
        self.figures.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.figures.verticalHeader().hide()
        self.figures.verticalHeader().setMinimumSectionSize(self.fontMetrics().lineSpacing() + 4)
        for header in (self.figures.verticalHeader(), self.figures.horizontalHeader()):
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setDefaultAlignment(_RIGHT)
        header.sectionResized.connect(self.figures.resizeRowsToContents)
        self.report_button = QPushButton("Open the report")
        self._report = Path()
        self.report_button.clicked.connect(
            lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._report)))
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 8, 4)
        layout.setSpacing(3)
        for widget in (self.title, self.state, self.cause, self.figures, self.report_button):
            layout.addWidget(widget)
        self.show_state("Nothing measured yet", "")

    def show_state(
        self, title: str, status: str, cause: str = "", *, simulated: bool = False, verdict: str | None = None
    ) -> None:
        self.title.setText(title[:100] + " · SIMULATED" * simulated)
        ending = "stopped" if (status, verdict) == ("failed", "fail") else status  # by a fault of the chip
        self.state.setText(" · ".join(filter(None, (ending.capitalize(), verdict and verdict.upper()))))
        set_tone(self.state, _TONES.get(verdict or status, "warn"))
        self.cause.setText(cause if len(cause) < 400 else cause[:400] + "…")
        self.state.setVisible(bool(status))
        self.cause.setVisible(bool(cause))
        self.report_button.hide()
        self.figures.setRowCount(0)
        self.figures.horizontalHeader().hide()
        self.figures.hideColumn(2)
        self.figures.setHorizontalHeaderLabels(["", "Measured", "Published"])

    def show_run(self, run: Run) -> None:
        title = Path(run.procedure).name + (f", chip {run.chip}" if run.chip else "")
        cause = "\n".join(run.problems) if run.error or run.verdict == "fail" else ""
        self.show_state(title, run.status, cause, simulated=run.simulated, verdict=run.verdict)
        for name, result in run.summary.items():
            self._add_figure(name, result)

    def show_campaign(self, campaign: Campaign, error: str = "") -> None:
        failed = [chip for chip, verdict in campaign.verdicts.items() if verdict == "fail"]
        cause = error or (f"Failing chips: {', '.join(failed)}" if failed else "")
        self.show_state(
            campaign.title, campaign.status, cause, simulated=campaign.simulated, verdict=campaign.verdict
        )
        self.figures.setHorizontalHeaderLabels(["", "Mean ± s.d.", "Published"])
        for variants in by_step(
            entry for entry in campaign._entries if entry.run.status == "finished"
        ).values():
            runs = next(iter(variants.values()))
            for name, result in runs[0].summary.items():
                spread = Spread.of(name, runs)
                self._add_figure(
                    name, replace(result, value=spread.mean, uncertainty=spread.deviation, limit=None)
                )
        self._report = campaign.path.absolute() / "report.html"
        self.report_button.setVisible(self._report.exists())

    def _add_figure(self, name: str, result: Result) -> None:
        in_full, passed = format_quantity(result.value, result.unit, result.uncertainty), result.passed
        measured = format_brief(result.value, result.unit, result.uncertainty)
        published = "" if result.published is None else format_quantity(result.published, result.unit)
        basis = result.basis and f"The simulated chip's value is {result.basis}."
        about = (f"{name} = {in_full}", result.description, result.limit and f"Limits: {result.limit}", basis)
        mark = {None: "", True: "✓ ", False: "✗ "}[passed]
        self.figures.horizontalHeader().show()
        if published:
            self.figures.showColumn(2)
        self.figures.insertRow(row := self.figures.rowCount())
        for column, text in enumerate((title_of(name), mark + measured, published)):
            item = QTableWidgetItem(text)
            item.setToolTip(f"<p>{'<br>'.join(escape(str(line)) for line in about if line)}</p>")
            if column:
                item.setTextAlignment(_RIGHT)
            if mark and column == 1:
                item.setForeground(QColor("#1f9d55" if passed else "#e04438"))
            self.figures.setItem(row, column, item)
