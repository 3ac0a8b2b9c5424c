"""The bench in use: its instruments, their limits and outputs, and the simulation's speed."""

import math
from collections.abc import Mapping
from html import escape
from pathlib import Path

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QComboBox, QGridLayout, QPushButton, QTextBrowser, QWidget

from labsuite.frontend import Bench, Station, select_bench
from labsuite.toolkit import describe
from labsuite_gui.background import Background
from labsuite_gui.settings import Settings
from labsuite_gui.theme import LIGHT, Theme, label, set_tone

SPEEDS = {"Real time": 1.0, "3×": 3.0, "10×": 10.0, "100×": 100.0, "Fastest": math.inf}


class BenchPanel(QWidget):
    #: The bench file, or None for the procedure's simulated bench.
    chosen = Signal(object)
    speed_changed = Signal(float)

    def __init__(self, settings: Settings, background: Background) -> None:
        super().__init__()
        self._settings, self._background = settings, background
        self._theme = LIGHT
        self._twin: str | None = None
        self._running: Bench | None = None
        self._other_picked = self._outputs_changed = False
        self.bench: Bench | None = None
        self._problem = ""
        self._outputs: dict[str, str] = {}
        #: For the window's tool bar, where it is always in sight.
        self.badge = label(wrap=False)
        self.badge.setMargin(5)
        self.badge.setMinimumWidth(160)
        self.badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picker, self.speed, self.instruments = QComboBox(), QComboBox(), QTextBrowser()
        self.open_button, self.test_button = QPushButton("Open…"), QPushButton("Test")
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
        layout = QGridLayout(self)
        layout.setContentsMargins(4, 2, 8, 4)
        layout.addWidget(self.picker, 0, 0, 1, 2)
        layout.addWidget(self.open_button, 0, 2)
        layout.addWidget(self._speed_title, 1, 0)
        layout.addWidget(self.speed, 1, 1)
        layout.addWidget(self.test_button, 1, 2)
        layout.addWidget(self.instruments, 2, 0, 1, 3)
        layout.setColumnStretch(1, 1)

    @property
    def name(self) -> str | None:
        """The chosen bench's file or name."""
        return self.picker.currentData() or self._twin

    def open_file(self, path: Path) -> None:
        file = str(path.absolute())
        if self.picker.findData(file) < 0:
            self.picker.addItem(path.name, file)
        self._settings.bench_files = [file, *(each for each in self._settings.bench_files if each != file)][
            :8
        ]
        self.picker.setCurrentIndex(self.picker.findData(file))
        self._picked()

    def set_twin(self, name: str | None) -> None:
        changed, self._twin = name != self._twin, name
        self.picker.setItemText(0, f"Simulated: {name}" if name else "None")
        if not self.picker.currentData() and (changed or not self.bench):
            self._load()

    def _picked(self) -> None:
        self.chosen.emit(self.picker.currentData())
        self._load()

    def _speed_picked(self, text: str) -> None:
        self._settings.speed = text
        self.speed_changed.emit(SPEEDS[text])

    def _load(self) -> None:
        # While a run has outputs on, the panel shows that run's bench, whatever is picked for the next.
        self._other_picked = self._running is not None
        if name := None if self._other_picked else self.name:
            self._background.run(
                lambda: select_bench(name),
                self.show_bench,
                otherwise=lambda e: self.show_bench(None, e),
                replaces="bench",
            )
        elif not self._other_picked:
            self._background.cancel("bench")
            self.show_bench(None)

    def follow(self, bench: Bench | None) -> None:
        """Show the bench of the run in progress; None once that has ended."""
        self._running = bench
        if bench:
            self._background.cancel("bench")
            self._other_picked = bench.name != self.name
            self.show_bench(bench)
        elif self._other_picked:
            self._load()
        else:
            self._render()

    def show_bench(self, bench: Bench | None, error: BaseException | None = None) -> None:
        if not (bench and self.bench and bench.name == self.bench.name):
            self._outputs = {}
        self.bench, self._problem = bench, describe(error) if error else ""
        self._render()

    def set_output(self, name: str, state: str) -> None:
        self._outputs[name] = state
        self._outputs_changed = True

    def catch_up(self) -> None:
        """Outputs can change thousands of times a second on a simulated bench."""
        if self._outputs_changed:
            self._render()

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._render()

    def _render(self) -> None:
        bench, theme = self.bench, self._theme
        self._outputs_changed = False
        text = "SIMULATED BENCH" if bench and bench.simulated else "REAL BENCH" if bench else "No bench"
        self.badge.setText(text)
        set_tone(self.badge, "dim" if not bench else "simulated" if bench.simulated else "real")
        for widget in (self.speed, self._speed_title):
            widget.setEnabled(bool(bench and bench.simulation))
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

    def _rows(self, station: Station, outputs: Mapping[str, str]) -> str:
        theme = self._theme
        link, colour = (
            ("no link", theme.bad)
            if station.problem
            else ("ok", theme.good)
            if station.identity
            else ("untested", theme.dim)
        )
        states = [state for name, state in outputs.items() if station.name in (name, name.rpartition(" ")[0])]
        tint = (
            theme.bad if "unknown" in states else theme.warn if any(s != "off" for s in states) else theme.dim
        )
        output = "; ".join(dict.fromkeys(state.replace("unknown", "MAY BE ON") for state in states))
        limits = ", ".join(str(limit) for limit in station.entry.limits.values())
        identity = ", ".join((station.identity or station.entry.driver).split(",")[:3])
        details = [
            station.problem or identity[:80],
            station.entry.address,
            limits and f"Limits: {limits}",
        ]
        return (
            f'<tr><td><b>{escape(station.name)}</b> <span style="color:{colour}">● {link}</span></td>'
            f'<td align="right" style="color:{tint}"><b>{escape(output)}</b></td></tr>'
            f'<tr><td colspan="2" style="color:{theme.dim}; font-size:8pt; padding-bottom:5px">'
            f"{'<br>'.join(escape(line) for line in details if line)}</td></tr>"
        )
