"""Enters and leaves bring-up, and shows what the bench's thread finds."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal

from labsuite.frontend import EstimateCell, Request, TraceAnalysis, format_brief, is_companion
from labsuite_gui.bring_up.carry import carried
from labsuite_gui.bring_up.desk import Desk, Screen, Watch
from labsuite_gui.bring_up.manual_control import manual_control_at
from labsuite_gui.bring_up.outlets import Levels
from labsuite_gui.jobs import Job
from labsuite_gui.live import LiveRun
from labsuite_gui.viewer import Viewer
from labsuite_gui.workspace import Workspace

#: The strip chart's length in seconds.
_CHART = 60.0
_FOREMOST = ("frequency", "pattern", "energy_per_spike")


class BringUp(QObject):
    _news = Signal()

    def __init__(self, window: Workspace, viewer: Viewer) -> None:
        super().__init__(window)
        self._window, self._viewer, self._panel = window, viewer, window.by_hand
        self.desk: Desk | None = None
        #: The trace on the plot.
        self.screen: Screen | None = None
        self._live: LiveRun | None = None
        self._facts: object = None
        #: Each bench's levels as they were left. The switches always start off.
        self._levels: dict[str, dict[str, Levels]] = {}
        self._watches: dict[str, Watch] = {}
        self._bench = ""
        panel = self._panel
        self._news.connect(self.catch_up, Qt.ConnectionType.QueuedConnection)
        panel.leave_button.clicked.connect(self.leave)
        panel.snapshot_button.clicked.connect(self._snapshot)
        panel.carry_button.clicked.connect(self._carry)
        for signal in (
            panel.channel.activated,
            panel.patience.activated,
            *(box.clicked for box in panel.also.values()),
        ):
            signal.connect(self._watch_changed)
        window.jobs.run_started.connect(self._started)
        window.jobs.job_ended.connect(self._ended)

    def enter(self) -> None:
        window, choice = self._window, self._window.bench.choice
        if window.jobs.busy or not choice.name:
            why = "the bench is in use" if window.jobs.busy else "no bench is chosen"
            window.alarm.alarm(f"Bring-up cannot start: {why}.")
            return
        if not (simulation := window.setup.forms["Simulation"]).valid:
            window.alarm.alarm("Bring-up cannot start: a field of the Simulation tab is wrong.")
            return
        self._bench, sim = choice.name, simulation.texts()
        seed = simulation.fields["seed"].convert(sim.pop("seed")) if "seed" in sim else 0
        channel = window.setup.forms["Parameters"].all_texts().get("output_channel", "")
        self._panel.set_watch(
            self._watches.get(self._bench, Watch(int(channel) if channel.isdecimal() else 2))
        )
        self.desk, self.screen = Desk(self._news.emit, self._panel.watch), None
        chip = window.setup.chip.text().strip() or None
        request = Request(
            manual_control_at(self.desk),
            {},
            choice.name,
            chip,
            seed,
            sim,
            folder=Path(window.settings.folder),
            twin=choice.twin,
        )
        self._panel.build(self.desk, {})
        procedure = window.setup.choice
        self._panel.carry_button.setText(f"Use in {Path(procedure.name).name[-22:]}" if procedure else "")
        self._panel.carry_button.setVisible(bool(procedure and not procedure.is_plan))
        window.show_by_hand(True)
        window.jobs.start_now(Job("bring-up" + f", chip {chip}" * bool(chip), request, by_hand=True))

    def leave(self) -> None:
        if desk := self.desk:
            desk.leaving = True
            self._panel.show_truth(desk)

    def _started(self, live: LiveRun) -> None:
        if self.desk:
            self._live, live.span = live, _CHART
            self._panel.build(self.desk, self._levels.get(self._bench, {}))

    def _ended(self, job: Job) -> None:
        if self.desk and job.by_hand:
            self._levels[self._bench] = {name: row.levels for name, row in self._panel.rows.items()}
            self._watches[self._bench] = self.desk.watch
            self.desk = self._live = None
            self._window.show_by_hand(False)

    def _watch_changed(self) -> None:
        if self.desk:
            self.desk.watch = self._panel.watch
            self._panel.show_truth(self.desk)

    def _snapshot(self) -> None:
        if self.desk:
            self.desk.snapshot_wanted = True

    def _carry(self) -> None:
        desk, live, setup = self.desk, self._live, self._window.setup
        if not (desk and live and live.bench and setup.choice):
            return
        form, on = setup.forms["Parameters"], [outlet for outlet in desk.outlets.values() if outlet.is_on]
        snapshots = {name: [row[name] for row in desk.snapshots if name in row] for name in live.units}
        texts, homeless = carried(on, snapshots, setup.choice.definitions[0], live.bench, form.all_texts())
        form.set_texts(form.texts() | texts)
        name, done = Path(setup.choice.name).name, "; ".join(f"{key} = {text}" for key, text in texts.items())
        missed = f"{name} has no field for the level of {' or '.join(homeless)}." * bool(homeless)
        if texts:
            self._window.alarm.confirm(f"Set in {name}: {done}. {missed}".strip())
        else:
            self._window.alarm.alarm(missed or "No output is on, so there is no level to carry.")

    def catch_up(self) -> None:
        if not ((desk := self.desk) and (live := self._live)):
            return
        self._panel.show_truth(desk)
        if self._viewer.focus is not live:
            self._facts = None
            return
        if (screen := desk.screen) and (screen is not self.screen or self._facts is None):
            self.screen, spikes = screen, screen.spikes
            analyses = [] if spikes is None else [TraceAnalysis(0, None, None, spikes)]
            self._window.plots.show_screen(screen.waveforms, _headline(desk.row), analyses)
        facts = desk.row, len(desk.snapshots)
        if facts != self._facts or not self._window.summary.figures.rowCount():
            self._facts = facts
            self._show_facts(desk, live.units)

    def _show_facts(self, desk: Desk, units: Mapping[str, str]) -> None:
        summary = self._window.summary
        position = summary.figures.verticalScrollBar().value()
        summary.clear_figures()
        rows = [
            ("Now", desk.row),
            *((f"Snapshot {row['snapshot']}", row) for row in desk.snapshots[::-1][:30]),
        ]
        for heading, row in rows:
            summary.add_heading(heading)
            for name in dict.fromkeys([*_FOREMOST * desk.has_scope, *row]):
                if name not in ("time", "snapshot", "trace_frequency") and not is_companion(name, units):
                    doubt = _causes(row, name)
                    text = f"⚠ {doubt}: " * bool(doubt) + _cell(row, name, units)
                    summary.add_fact(name, text, "warn" if doubt else "" if name in row else "dim")
        summary.figures.verticalScrollBar().setValue(position)


def _cell(row: Mapping[str, Any], name: str, units: Mapping[str, str]) -> str:
    if (
        name == "frequency"
        and name not in row
        and not math.isnan(quick := row.get("trace_frequency", math.nan))
    ):
        return f"{format_brief(quick, 'Hz', None)} in this trace"
    if name not in row:
        return "–" if "pattern" in row or "snapshot" in row else "measuring…"
    value = row[name]
    return (
        value if isinstance(value, str) else format_brief(value, units[name], row.get(f"{name}_uncertainty"))
    )


def _headline(row: Mapping[str, Any]) -> str:
    """`Scope: tonic, 350 kHz, 1.6 fJ a spike`."""
    if "pattern" not in row:
        return "Scope"
    parts = [row["pattern"], row["frequency"] > 0 and format_brief(row["frequency"], "Hz", None)]
    parts += [f"{format_brief(row[name], 'J', None)} a spike" for name in _FOREMOST[2:] if name in row]
    causes = _causes(row, *_FOREMOST)
    return f"Scope: {', '.join(filter(None, parts))}" + f" ⚠ {causes}" * bool(causes)


def _causes(row: Mapping[str, Any], *names: str) -> str:
    """Of the doubts on these cells."""
    estimates = (cell.estimate for name in names if isinstance(cell := row.get(name), EstimateCell))
    return ", ".join(dict.fromkeys(doubt.cause for each in estimates for doubt in each.doubts))
