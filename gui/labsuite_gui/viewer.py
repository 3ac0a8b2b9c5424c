"""Decides what the plots, the summary and the tables show, so that they never disagree."""

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import QTimer

from labsuite import Campaign, Run
from labsuite.frontend import Channel, TraceAnalysis
from labsuite.toolkit import describe
from labsuite_gui.campaign_steps import Step, steps_of
from labsuite_gui.jobs import Job
from labsuite_gui.live import LiveRun, Shown
from labsuite_gui.run_names import distinguishing_names
from labsuite_gui.workspace import Workspace

_MS_FOR_EACH_RUN = 100


class Viewer:
    def __init__(self, window: Workspace) -> None:
        self._window = window
        self.live: LiveRun | None = None
        #: The run that the summary, the table and the waveform show; None for a campaign as a whole.
        self.focus: Shown | None = None
        self._campaign: Campaign | None = None
        #: The earlier chips' runs of each step of the campaign in progress.
        self._overlays: dict[str, list[Run]] = {}
        self._step = ""
        self._watching = True
        self._chips_due = QTimer(window, singleShot=True)
        self._chips_due.timeout.connect(self._read_chips)
        window.plots.run_chosen.connect(self._focus_on)
        window.summary.run_chosen.connect(self._run_picked)
        window.summary.figure_chosen.connect(self._show_step)
        window.chips.chosen.connect(self._show_step)
        window.table.row_chosen.connect(lambda row: window.plots.choose_row(self.focus, row))

    @property
    def shows_live(self) -> bool:
        return self.live is not None and self.live in self._window.plots.runs

    @property
    def result(self) -> Run | Campaign | None:
        """What an export or a report is of."""
        return self.focus if isinstance(self.focus, Run) else None if self.focus else self._campaign

    def show_runs(self, runs: Sequence[Shown], *, same_view: bool = False) -> None:
        self._campaign = None
        if not self._step:
            self._window.show_chips(None)
        self._window.plots.show_runs(runs, distinguishing_names(runs), same_view=same_view)
        self._focus_on(runs[-1])

    def show_live(self) -> None:
        if self.live:
            self._watching = True
            self._window.background.cancel("open")
            earlier = self._overlays.get(self._step, [])
            self.show_runs([*earlier, self.live], same_view=bool(earlier))

    def show_capture(self, path: Path, channels: Sequence[Channel], found: Sequence[TraceAnalysis]) -> None:
        self._clear()
        self._window.plots.show_capture(path.name, channels, found)
        self._window.notes.show_for(None)
        self._window.summary.show_capture(path.name, channels, found)

    def show_campaign(self, campaign: Campaign) -> None:
        self._clear(campaign)
        steps = steps_of(campaign)
        if step := next((each for each in steps if each.runs[0].plots and each.runs[0].row_count), None):
            self._show_step(step, step.foremost_figure)
        else:
            self._campaign = campaign
            self._focus_on(None)

    def _clear(self, chips: Campaign | None = None) -> None:
        self.focus = self._campaign = None
        self._window.plots.clear()
        self._window.table.show_run(None)
        if chips or not self._step:
            self._window.show_chips(chips)

    def _show_step(self, step: Step, figure: str | None, run: Run | None = None) -> None:
        self._campaign = self._window.chips.campaign
        self._window.plots.show_runs(step.runs, distinguishing_names(step.runs), spread_of=figure)
        self._focus_on(run)

    def _run_picked(self, index: int) -> None:
        self._focus_on(self._window.plots.runs[index] if index >= 0 else None)

    def _focus_on(self, run: Shown | None) -> None:
        window, plots = self._window, self._window.plots
        self.focus = run
        if plots.runs:
            plots.focus_on(run or plots.runs[-1])
        window.table.show_run(plots.focus)
        if run:
            window.summary.show_run(run)
        elif self._campaign:
            window.summary.show_campaign(self._campaign, running=bool(self._step))
        window.summary.offer(plots.names, plots.runs.index(run) if run else -1, whole=bool(self._campaign))
        window.notes.show_for(run.path if run else None)

    def run_started(self, live: LiveRun, step: str) -> None:
        self.live, self._step = live, step
        if self._watching and live.is_worth_watching:
            self.show_live()

    def run_ended(self, run: Run) -> None:
        live, shown, self.live = self.live, self.shows_live, None
        if shown:
            self.show_runs([*self._window.plots.runs[:-1], run], same_view=True)
        elif live and live.is_worth_watching:
            self._watching = False  # the user is looking at something else
        if self._step:
            self._overlays.setdefault(self._step, []).append(run)
            if not self._chips_due.isActive():  # the more runs there are to read, the more seldom
                self._chips_due.start(_MS_FOR_EACH_RUN * sum(map(len, self._overlays.values())))

    def _read_chips(self) -> None:
        if (job := self._window.jobs.current) and (folder := job.folder):
            self._window.background.run(
                lambda: Campaign(folder),
                self._window.show_chips,
                otherwise=lambda error: None,  # a file may be changing; the next run brings another try
                replaces="chips",
            )

    def job_ended(self, job: Job, result: Run | Campaign | None, error: BaseException | None) -> None:
        watched, self.live, self._overlays, self._step = self._watching, None, {}, ""
        self._watching = True
        self._chips_due.stop()
        self._window.background.cancel("chips")
        if isinstance(result, Campaign) and watched:
            self.show_campaign(result)
        elif isinstance(result, Campaign):
            self._window.show_chips(result)
        elif result is None:
            self._clear()
            self._window.notes.show_for(None)
            self._window.summary.show_state(job.title, job.status, describe(error) if error else "")

    def catch_up(self) -> None:
        window, live = self._window, self.live
        changed = live.catch_up() if live else set()
        if not (live and self.shows_live):
            return
        if changed:
            window.plots.catch_up(changed)
            for canvas in window.plots.shown:
                canvas.widget.viewport().repaint()  # now, so that its cost is counted
        before, live.status = live.status, window.jobs.activity
        if self.focus is live:
            window.table.catch_up()
            window.notes.show_for(live.path)
            if "doubts" in changed or before != live.status:
                self._focus_on(live)
