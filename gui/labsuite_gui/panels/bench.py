"""The bench in use: its instruments, their limits and outputs, and the simulation's speed."""

import math
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from labsuite import BenchError
from labsuite.frontend import Bench, Station
from labsuite.toolkit import describe
from labsuite_gui.background import Background
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.settings import Settings
from labsuite_gui.theme import LIGHT, Theme, label, set_tone

SPEEDS = {"Real time": 1.0, "3×": 3.0, "10×": 10.0, "100×": 100.0, "Fastest": math.inf}


class BenchPanel(QWidget):
    #: A `BenchChoice`.
    chosen = Signal(object)
    #: The chosen bench, not connected; None if there is none, or its file is bad.
    loaded = Signal(object)
    speed_changed = Signal(float)

    def __init__(self, settings: Settings, background: Background) -> None:
        super().__init__()
        self._settings, self._background = settings, background
        self._theme = LIGHT
        self._simulation: str | None = None
        self._running: Bench | None = None
        self._other_picked = self._outputs_changed = False
        self.bench: Bench | None = None
        self._problem = ""
        #: Why its last run failed, if the bench was at fault.
        self._fault = ""
        self._outputs: dict[str, str] = {}
        #: For the window's tool bar, where it is always in sight.
        self.badge = label(wrap=False)
        self.badge.setMargin(5)
        self.badge.setMinimumWidth(160)
        self.badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picker, self.speed, self.instruments = QComboBox(), QComboBox(), QTextBrowser()
        self.open_button, self.test_button = QPushButton("Open…"), QPushButton("Test")
        self.edit_button, self.twin = QPushButton("Edit…"), QCheckBox("Twin")
        self.edit_button.setToolTip("Change this bench file, or make one for the chosen procedure")
        self.twin.setToolTip(
            "Rehearse on simulators of this file's instruments; the real ones are not touched"
        )
        self.twin.clicked.connect(self._picked)
        self.test_button.setToolTip("Connect to every instrument, and turn off any output that was left on")
        self.picker.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.picker.addItem("Simulated", None)
        for path in settings.bench_files:
            self.picker.addItem(Path(path).name, path)
        self.picker.activated.connect(self._picked)
        self.speed.addItems(list(SPEEDS))
        self.speed.setCurrentText(settings.speed)
        self.speed.setToolTip("How fast the simulated bench runs")
        self.speed.currentTextChanged.connect(self._speed_picked)
        self._speed_title = label("Speed", "dim", wrap=False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 8, 4)
        layout.setSpacing(3)
        self._choosers: list[QWidget] = []
        for widgets in (
            (self.picker, self.open_button, self.edit_button),
            (self._speed_title, self.speed, self.twin, self.test_button),
        ):
            layout.addLayout(row := QHBoxLayout())
            self._choosers += widgets
            for widget in widgets:
                row.addWidget(widget, int(isinstance(widget, QComboBox)))
        layout.addWidget(self.instruments)

    @property
    def choice(self) -> BenchChoice:
        file = self.picker.currentData()
        return BenchChoice(file, bool(file) and self.twin.isChecked(), self._simulation)

    @property
    def name(self) -> str | None:
        return self.choice.name

    def open_file(self, path: Path) -> None:
        file = str(path.absolute())
        if self.picker.findData(file) < 0:
            self.picker.addItem(path.name, file)
        self._settings.bench_files = [file, *(each for each in self._settings.bench_files if each != file)][
            :8
        ]
        self.picker.setCurrentIndex(self.picker.findData(file))
        self._picked()

    def set_simulation(self, name: str | None) -> None:
        """The simulated bench of the chosen procedure."""
        changed, self._simulation = name != self._simulation, name
        self.picker.setItemText(0, f"Simulated: {name}" if name else "None")
        if not self.choice.real_file and (changed or not self.bench):
            self._load()

    def _picked(self) -> None:
        self.chosen.emit(self.choice)
        self._load()

    def _speed_picked(self, text: str) -> None:
        self._settings.speed = text
        self.speed_changed.emit(SPEEDS[text])

    def _load(self) -> None:
        def show(bench: Bench | None, error: BaseException | None = None) -> None:
            self.loaded.emit(bench)
            # While a run has outputs on, the panel shows that run's bench, whatever is picked for the next.
            if self._running is None:
                self.show_bench(bench, error)

        self._other_picked = self._running is not None
        self._background.cancel("bench")
        if self.name:
            self._background.run(
                self.choice.select, show, otherwise=lambda e: show(None, e), replaces="bench"
            )
        else:
            show(None)

    def follow(self, bench: Bench | None, error: BaseException | None = None) -> None:
        """Show the bench of the run in progress; None, with the error if any, once that has ended."""
        ended, self._running = self._running, bench
        if bench:
            self._other_picked = bench.name != self.name or bench.shared != bool(self.choice.real_file)
            self.show_bench(bench)
        elif self._other_picked:
            self._load()
        else:
            causes = [each for each in (error, error and error.__cause__) if isinstance(each, BenchError)]
            self._fault = describe(causes[0]) if ended and causes else self._fault
            self.refresh()

    def show_bench(self, bench: Bench | None, error: BaseException | None = None) -> None:
        if not (bench and self.bench and (bench.name, bench.shared) == (self.bench.name, self.bench.shared)):
            self._outputs = {}
        self.bench, self._problem, self._fault = bench, describe(error) if error else "", ""
        self.refresh()

    def set_by_hand(self, by_hand: bool) -> None:
        """Bring-up stays on its bench, in real time."""
        for widget in self._choosers:
            widget.setVisible(not by_hand)

    def set_output(self, name: str, state: str) -> None:
        self._outputs[name] = state
        self._outputs_changed = True

    def catch_up(self) -> None:
        """Outputs can change thousands of times a second on a simulated bench."""
        if self._outputs_changed:
            self.refresh()

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.refresh()

    def refresh(self) -> None:
        bench, theme = self.bench, self._theme
        self._outputs_changed = False
        text = "SIMULATED BENCH" if bench and bench.simulated else "REAL BENCH" if bench else "No bench"
        self.badge.setText(text)
        set_tone(self.badge, "dim" if not bench else "simulated" if bench.simulated else "real")
        for widget in (self.speed, self._speed_title):
            widget.setEnabled(bool(bench and bench.simulation))
        self.twin.setEnabled(self.choice.file is not None)
        self.test_button.setEnabled(self.name is not None)
        stations = bench.stations.values() if bench else ()
        unexplained = self._problem and not any(station.problem for station in stations)
        rows = [f'<tr><td colspan="2" style="color:{theme.bad}">{escape(self._problem)}</td></tr>'] * bool(
            unexplained
        )
        rows += [self._rows(station, self._outputs) for station in stations]
        position = self.instruments.verticalScrollBar().value()
        self.instruments.setHtml(f'<table width="100%" cellspacing="0">{"".join(rows)}</table>')
        self.instruments.verticalScrollBar().setValue(position)

    def _link(self, station: Station, may_be_on: bool) -> tuple[str, str]:
        """A bench that failed is "ok" nowhere until it is tested again."""
        if station.problem:
            return "no link", self._theme.bad
        if (
            may_be_on
            or station.entry.address in self._fault
            or re.search(rf"\b{re.escape(station.name)}\b", self._fault)
        ):
            return "fault", self._theme.bad
        return (
            ("ok", self._theme.good)
            if station.identity and not self._fault
            else ("untested", self._theme.dim)
        )

    def _rows(self, station: Station, outputs: Mapping[str, str]) -> str:
        theme, entry = self._theme, station.entry
        states = [state for name, state in outputs.items() if station.name in (name, name.rpartition(" ")[0])]
        hazard = any(
            (each.name, each.address) == (station.name, entry.address) for each in self._settings.hazards
        )
        may_be_on = hazard and bool(self.bench and self.bench.shared)
        link, colour = self._link(station, may_be_on)
        # Whatever was last heard of an instrument that has since gone silent no longer holds.
        states = [state for state in states if state != "unknown" and link not in ("no link", "fault")]
        tint = theme.bad if may_be_on else theme.warn if any(s != "off" for s in states) else theme.dim
        output = "MAY BE ON" if may_be_on else "; ".join(dict.fromkeys(states))
        identity = ", ".join((station.identity or entry.driver).split(",")[:3])
        details = [
            station.problem or identity[:80],
            " · ".join([entry.address, *map(str, entry.limits.values())]),
        ]
        return (
            f'<tr><td><b>{escape(station.name)}</b> <span style="color:{colour}">● {link}</span></td>'
            f'<td align="right" style="color:{tint}"><b>{escape(output)}</b></td></tr>'
            f'<tr><td colspan="2" style="color:{theme.dim}; font-size:8pt; padding-bottom:4px">'
            f"{'<br>'.join(escape(line) for line in details if line)}</td></tr>"
        )
