"""How a run or a campaign ended: its verdict, its cause of failure, its doubts and its figures."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

from qtpy.QtCore import QSizeF, Signal
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from labsuite import Campaign, Run
from labsuite.frontend import Channel, Doubt, Result, Spread, TraceAnalysis, cell_text, format_value
from labsuite.toolkit import format_quantity
from labsuite_gui.campaign_steps import Step, steps_of
from labsuite_gui.doubts import causes
from labsuite_gui.live import Shown
from labsuite_gui.outcome import counted, outcome_text, outcome_tone
from labsuite_gui.panels.figure_table import FigureTable, about_figure
from labsuite_gui.run_names import run_title
from labsuite_gui.theme import LIGHT, Theme, label, set_tone
from labsuite_gui.trace_facts import trace_facts

_MOST_REMARKS, _REMARKS_HEIGHT, _MOST_INNER_SWEEPS = 30, 110, 30


class SummaryPanel(QWidget):
    #: The place of one of the overlaid runs, or -1 for the whole campaign.
    run_chosen = Signal(int)
    #: A campaign's step, and its figure.
    figure_chosen = Signal(object, str)

    def __init__(self, notes: QWidget) -> None:
        super().__init__()
        self._theme = LIGHT
        self._remarks: list[tuple[str, str]] = []
        self._spreads: dict[int, tuple[Step, str]] = {}
        self.title, self.state = label(tone="dim"), label()
        self.which, self.remarks, self.figures = QComboBox(), QTextBrowser(), FigureTable(3)
        self.which.setToolTip("The run that the summary, the data and the waveform show")
        self.which.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.which.activated.connect(lambda: self.run_chosen.emit(self.which.currentData()))
        set_tone(self.remarks, "flat")
        self.remarks.document().setDocumentMargin(0)
        self.remarks.document().documentLayout().documentSizeChanged.connect(self._fit_remarks)
        self.figures.verticalHeader().hide()
        self.figures.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.figures.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.figures.cellClicked.connect(self._clicked)
        self.report_button, self.export_button = QPushButton("Report"), QPushButton("Export…")
        heading = QHBoxLayout()
        for widget in (self.state, self.report_button, self.export_button):
            heading.addWidget(widget, int(widget is self.state))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 8, 4)
        layout.setSpacing(3)
        layout.addWidget(self.title)
        layout.addWidget(self.which)
        layout.addLayout(heading)
        for part in (self.remarks, self.figures, notes):
            layout.addWidget(part)
        self.show_state("Nothing measured yet", "")

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.figures.set_theme(theme)
        self._remark([])

    def offer(self, names: Sequence[str], current: int, *, whole: bool) -> None:
        """The overlaid runs to choose from and, with `whole`, their campaign."""
        self.which.clear()
        for index, name in [(-1, "The whole campaign")] * whole + list(enumerate(names)):
            self.which.addItem(name or "The only run of this step", index)
        self.which.setCurrentIndex(self.which.findData(current))
        self.which.setVisible(self.which.count() > 1)

    def show_state(self, title: str, status: str, cause: str = "", *, simulated: bool = False) -> None:
        self.title.setText(title[:100] + " · SIMULATED" * simulated)
        self._set_outcome(status)
        self._remarks, self._spreads = [], {}
        self._remark([(cause, "bad")])
        for widget in (self.which, self.report_button, self.export_button, self.figures.horizontalHeader()):
            widget.hide()
        self.clear_figures()
        self.figures.hideColumn(2)
        self.figures.setHorizontalHeaderLabels(["", "Measured", "Published"])

    def show_run(self, run: Shown) -> None:
        stored = isinstance(run, Run)
        started = (
            f" · {run.start_time[:16].replace('T', ' ')}" if isinstance(run, Run) and run.start_time else ""
        )
        self.show_state(run_title(run) + started, run.status, simulated=run.simulated)
        self._set_outcome(
            run.status, run.verdict if isinstance(run, Run) else None, len(run.doubts), stored=stored
        )
        if isinstance(run, Run):
            if run.error or run.verdict == "fail":  # a doubt is told below, once
                self._remark([(line, "bad") for line in run.problems if " is doubted: " not in line])
            for name, result in () if run.over else run.summary.items():
                self._add_figure(name, result)
        self._add_inner_sweeps(run)
        if isinstance(run, Run):
            self._add_settings(run)
        self._remark([(_doubt_text(doubt), "warn") for doubt in run.doubts])

    def show_campaign(self, campaign: Campaign, *, running: bool = False) -> None:
        failed = [chip for chip, verdict in campaign.verdicts.items() if verdict == "fail"]
        doubted = dict.fromkeys(run.chip or "" for run in campaign.runs if run.doubts)
        status = "running" if running else campaign.status
        self.show_state(campaign.title, status, simulated=campaign.simulated)
        self._set_outcome(status, campaign.verdict, len(doubted), stored=True)
        verdicts = list(campaign.verdicts.values())
        passing = f"{verdicts.count('pass')} of {counted(len(verdicts), 'chip')} pass"
        self.state.setText(outcome_text(status).capitalize() + f", {passing}" * campaign.has_limits)
        self._remark([(f"Failing: {', '.join(failed)}" * bool(failed), "bad")])
        self._remark(
            [
                (
                    f"⚠ Doubts on {', '.join(doubted)}. Doubted figures are left out of the means."
                    * bool(doubted),
                    "warn",
                )
            ]
        )
        self.figures.setHorizontalHeaderLabels(["", "Mean ± s.d.", "Published"])
        steps = [step for step in steps_of(campaign) if step.figures]
        for step in steps:
            if len(steps) > 1:
                self.add_heading(step.label)
            for name in step.figures:
                spread = Spread.of(name, step.finished)
                doubts = tuple(doubt for run in step.finished for doubt in run.summary[name].doubts)
                # Doubted chips are left out of the mean, unless there are no others.
                doubts = doubts if set(spread.chips) & set(spread.doubted) else ()
                self._spreads[self.figures.rowCount()] = step, name
                self._add_figure(
                    name,
                    replace(
                        spread.declared,
                        value=spread.mean,
                        uncertainty=spread.deviation,
                        limit=None,
                        statistical=None,
                        doubts=doubts,
                    ),
                )

    def show_capture(self, name: str, channels: Sequence[Channel], found: Sequence[TraceAnalysis]) -> None:
        self.show_state(f"{name} · a saved capture", "", simulated=any(each.simulated for each in channels))
        notes = [note for channel in channels for note in channel.notes]
        notes += [
            f"{c.name}: {note}" for c, each in zip(channels, found, strict=False) for note in each.notes
        ]
        notes += [f"The first {len(found)} of {len(channels)} channels are shown."] * (
            len(found) < len(channels)
        )
        self._remark([(note, "warn") for note in notes])
        for channel, analysis in zip(channels, found, strict=False):
            self.add_heading(channel.name)
            for fact in trace_facts(channel, analysis):
                self.add_fact(*fact)

    def clear_figures(self) -> None:
        self.figures.clearSpans()
        self.figures.setRowCount(0)

    def add_heading(self, text: str) -> None:
        self.figures.insertRow(row := self.figures.rowCount())
        self.figures.put(row, 0, text, "strong", right=False)
        self.figures.setSpan(row, 0, 1, 3)

    def add_fact(self, name: str, text: str, tone: str = "", tip: str = "") -> int:
        self.figures.insertRow(row := self.figures.rowCount())
        self.figures.put(row, 0, name, tone, tip, right=False)
        self.figures.put(row, 1, text, tone, tip)
        return row

    def _add_figure(self, name: str, result: Result) -> None:
        row = self.add_fact(name, "", tip=(tip := about_figure(name, result)))
        self.figures.put_figure(row, 1, name, result)
        self.figures.horizontalHeader().show()
        if result.published is not None:
            self.figures.put(row, 2, format_quantity(result.published, result.unit), tip=tip)
            self.figures.showColumn(2)
        if result.doubts and (item := self.figures.item(row, 1)):
            item.setText(f"{item.text()}\n{causes(result.doubts[:2])}")
            self.figures.setRowHeight(row, 2 * self.fontMetrics().lineSpacing() + 6)

    def _add_settings(self, run: Run) -> None:
        """A PyMeasure procedure has no figures, and its metadata and parameters take their place."""
        for heading, values, units in (
            ("Metadata", run.metadata, run.bench.get("metadata_units", {})),
            ("Parameters", {} if run.summary or run.over else run.parameters, run.parameter_units),
        ):
            if values:
                self.add_heading(heading)
            for name, value in values.items():
                text = format_value(value, units.get(name, ""))
                self.add_fact(name, text if len(text) < 30 else f"{text[:28]}…", tip=text[:2000])

    def _add_inner_sweeps(self, run: Shown) -> None:
        table, units = run.sweep, run.sweep_units
        figures = [name for name in table if f"{name}_uncertainty" in table]
        count = len(table["first_row"]) if figures else 0
        for row in range(min(count, _MOST_INNER_SWEEPS)):
            self.add_heading(
                ", ".join(f"{a.name} = {cell_text(table[a.column][row], a.unit, 6)}" for a in run.over)
            )
            for name in figures:
                value, error = (float(table[each][row]) for each in (name, f"{name}_uncertainty"))
                doubted = name in str(table["doubted"][row]).split(", ")
                doubts = tuple(doubt for doubt in run.doubts if doubted and name in doubt.figures)
                self._add_figure(
                    name, Result(value, error if error > 0 else None, units[name], doubts=doubts)
                )
        if count > _MOST_INNER_SWEEPS:
            self.add_heading(f"and {count - _MOST_INNER_SWEEPS:,} more: plot any figure")

    def _set_outcome(
        self, status: str, verdict: str | None = None, doubts: int = 0, *, stored: bool = False
    ) -> None:
        self.state.setText(outcome_text(status, verdict, doubts).capitalize())
        set_tone(self.state, outcome_tone(status, verdict, doubts))
        self.state.setVisible(bool(status))
        self.report_button.setVisible(stored)
        self.export_button.setVisible(stored)

    def _remark(self, remarks: Sequence[tuple[str, str]]) -> None:
        """Add texts, each with the name of its colour."""
        self._remarks = list(dict.fromkeys([*self._remarks, *(each for each in remarks if each[0])]))
        more = [(f"and {len(self._remarks) - _MOST_REMARKS} more", "dim")] * (
            len(self._remarks) > _MOST_REMARKS
        )
        self.remarks.setHtml(
            "".join(
                f'<p style="margin:0 0 3px; color:{getattr(self._theme, tone)}">{escape(text[:1000])}</p>'
                for text, tone in self._remarks[:_MOST_REMARKS] + more
            )
        )
        self.remarks.setVisible(bool(self._remarks))

    def _fit_remarks(self, size: QSizeF) -> None:
        self.remarks.setFixedHeight(min(round(size.height()) + 2, _REMARKS_HEIGHT))

    def _clicked(self, row: int) -> None:
        if row in self._spreads:
            position = self.figures.verticalScrollBar().value()
            self.figure_chosen.emit(*self._spreads[row])
            self.figures.selectRow(row)
            self.figures.verticalScrollBar().setValue(position)


def _doubt_text(doubt: Doubt) -> str:
    return f"⚠ {causes([doubt]).capitalize()}: {doubt.message}"
