"""The editor's window. It is not modal, so that "All outputs off" stays within reach."""

import math
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QPushButton,
    QScrollArea,
    QTextBrowser,
    QWidget,
)

from labsuite import InputError
from labsuite.frontend import Bench, Found, identify
from labsuite.toolkit import describe
from labsuite_gui.bench_editor.draft import Draft
from labsuite_gui.bench_editor.instrument import InstrumentForm
from labsuite_gui.bench_editor.wiring import instruments_for, wiring_html
from labsuite_gui.dialogs import choose_target
from labsuite_gui.panels.notice import Notice
from labsuite_gui.safeguard import Safeguard
from labsuite_gui.theme import DARK, LIGHT, label, set_tone
from labsuite_gui.workspace import Workspace


class BenchEditor(QWidget):
    def __init__(self, window: Workspace, safeguard: Safeguard, draft: Draft) -> None:
        super().__init__(window, Qt.WindowType.Window)
        self._window, self._safeguard, self.draft = window, safeguard, draft
        choice = window.setup.choice
        self._definitions = choice.definitions if choice else ()
        self._roles = instruments_for(self._definitions)
        #: What each address answered, or why it did not, and the tone to say it in.
        self._answers: dict[str, tuple[str, str]] = {}
        self._bench: Bench | None = None
        self._discard = self._complete = False
        self.list, self.form, self.wiring, self.status, self.bar = (
            QListWidget(),
            InstrumentForm(),
            QTextBrowser(),
            label(),
            Notice(),
        )
        self.buttons = {
            title: QPushButton(title)
            for title in ("Add", "Remove", "Earlier", "Later", "Test", "Save as…", "Save", "Close")
        }
        actions = (
            self._add,
            self._remove,
            lambda: self._move(-1),
            lambda: self._move(1),
            self._test,
            self._save_as,
            self._save,
            self.close,
        )
        for button, action in zip(self.buttons.values(), actions, strict=True):
            button.clicked.connect(self.form.finish_typing)
            button.clicked.connect(lambda _=False, action=action: action())
        self.buttons["Test"].setToolTip(
            "Connect to every instrument, and turn off any output that was left on"
        )
        set_tone(self.buttons["Save"], "primary")
        self.adapters = QLineEdit(", ".join(map(str, draft.setting("adapters") or ())))
        self.adapters.setPlaceholderText("Prologix adapter, if any")
        self.adapters.setToolTip("As in PRLGX-ASRL0::COM3::INTFC or PRLGX-TCPIP0::host::INTFC")
        self.adapters.textEdited.connect(self._adapters_edited)
        self.list.itemClicked.connect(lambda: self.form.finish_typing())
        self.list.currentRowChanged.connect(self._show_current)
        self.form.edited.connect(self._refresh)
        self.form.identify_button.clicked.connect(self._identify)
        window.jobs.changed.connect(self._enable)
        self._lay_out(f"Wiring for {Path(choice.name).name}" if choice else "Wiring")
        if draft.names:
            self._refresh(draft.names[0])
        else:
            self._add()

    def _lay_out(self, wiring: str) -> None:
        self.resize(980, 520)
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(self.form)
        buttons = list(self.buttons.values())
        ordering, closing = QGridLayout(), QHBoxLayout()
        for place, button in enumerate(buttons[:4]):
            ordering.addWidget(button, *divmod(place, 2))
        ordering.addWidget(self.adapters, 2, 0, 1, 2)
        for widget in (self.status, *buttons[4:]):
            closing.addWidget(widget, int(widget is self.status))
        for column in (self.list, self.adapters):
            column.setFixedWidth(180)
        self.wiring.setFixedWidth(270)
        layout = QGridLayout(self)
        layout.addWidget(self.bar, 0, 0, 1, 3)
        layout.addWidget(label("In order of power-up", "strong"), 1, 0)
        layout.addWidget(self.list, 2, 0)
        layout.addLayout(ordering, 3, 0)
        layout.addWidget(scroll, 1, 1, 3, 1)
        layout.addWidget(label(wiring, "strong"), 1, 2)
        layout.addWidget(self.wiring, 2, 2, 2, 1)
        layout.addLayout(closing, 4, 0, 1, 3)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(2, 1)

    def _refresh(self, select: str = "") -> None:
        names = self.draft.names
        self.list.blockSignals(True)
        self.list.clear()
        marks = {"good": "  ✓", "bad": "  ✗"}
        self.list.addItems([name + marks.get(self._answer(name)[1], "") for name in names])
        self.list.setCurrentRow(names.index(name) if (name := select or self.form.name) in names else 0)
        self.list.blockSignals(False)
        if select or self.form.name not in names:
            self._show_current()
        self._bench, problem = self._checked()
        self._complete = not problem
        self._say(problem, "bad" if all(self.draft.entry(each).get("driver") for each in names) else "accent")
        self.wiring.setHtml(
            wiring_html(self._definitions, self._bench, DARK if self._window.settings.dark else LIGHT)
        )
        changed = " •" * (self.draft.text != self.draft.original)
        self.setWindowTitle(
            f"Bench editor: {self.draft.path.name if self.draft.path else 'a new bench'}{changed}"
        )
        self._enable()

    def _checked(self) -> tuple[Bench | None, str]:
        for name in self.draft.names:
            for key in ("address", "driver"):
                if not self.draft.entry(name).get(key):
                    return None, f"{name} needs its {key}." + " Identify finds it." * (key == "driver")
        try:
            bench = self.draft.bench()
        except InputError as error:
            return None, str(error) if self.draft.names else "Add an instrument."
        for name, station in bench.stations.items():
            if station.sources and not math.isfinite(
                (limit := station.limit(station.sources)).high - limit.low
            ):
                return bench, f"Give {name} the lowest and highest {station.sources} that the chip can take."
        return bench, ""

    def _enable(self) -> None:
        idle, row, count = not self._window.jobs.busy, self.list.currentRow(), self.list.count()
        self.form.setVisible(count > 0)
        self.form.identify_button.setEnabled(idle and bool(self.form.address.text().strip()))
        enabled = {
            "Remove": count > 0,
            "Earlier": row > 0,
            "Later": row < count - 1,
            "Test": idle and self._bench is not None,
        }
        for title, button in self.buttons.items():
            button.setEnabled(self._complete if title.startswith("Save") else enabled.get(title, True))

    def _say(self, text: str, tone: str) -> None:
        self.status.setText(text[:400])
        set_tone(self.status, tone)

    def _answer(self, name: str) -> tuple[str, str]:
        return self._answers.get(str(self.draft.entry(name).get("address")), ("", ""))

    def _show_current(self) -> None:
        if self.list.count():
            self.form.show_instrument(
                self.draft, name := self.draft.names[self.list.currentRow()], self._roles
            )
            self.form.tell(*self._answer(name))
            self._enable()

    def _add(self) -> None:
        spare = (f"instrument_{number}" for number in range(1, len(self.draft.names) + 2))
        self.draft.add(name := next(role for role in (*self._roles, *spare) if role not in self.draft.names))
        self._refresh(name)
        self.form.address.setFocus()

    def _remove(self) -> None:
        self.draft.remove(self.form.name)
        self._refresh()

    def _move(self, places: int) -> None:
        self.draft.move(self.form.name, places)
        self._refresh()

    def _adapters_edited(self, text: str) -> None:
        self.draft.put_setting("adapters", [each.strip() for each in text.split(",") if each.strip()] or None)
        self._refresh()

    def _identify(self) -> None:
        name = self.form.name
        address, options = self.form.address.text().strip(), self.form.tables["options"].values()
        adapters = self.draft.setting("adapters") or ()

        def identified(found: Found | None, error: BaseException | None) -> None:
            unknown = ". No driver knows it: give its PyMeasure class." * bool(found and not found.driver)
            self._answers[address] = (
                (found.identity + unknown, "good") if found else (describe(error or Exception()), "bad")
            )
            if name in self.draft.names and self.draft.entry(name).get("address") == address:
                self._refresh(name)
                if found and found.driver:
                    self.form.adopt(found.driver, found.options)

        self.form.tell("Asking…", "dim")
        self._window.jobs.errand(lambda: identify(address, options, adapters), identified)

    def _test(self) -> None:
        def tested(failure: BaseException | None, crash: BaseException | None) -> None:
            for station in bench.stations.values():
                self._answers[station.entry.address] = (
                    (station.problem, "bad")
                    if station.problem
                    else (station.identity or "", "good" * bool(station.identity))
                )
            self._refresh(self.form.name)
            error = failure or crash
            self._say(*((describe(error), "bad") if error else (bench.inspection_result(), "good")))
            self._safeguard.take_stock(bench, error, quietly=True)

        bench = self.draft.bench()
        self._say("Connecting…", "dim")
        self._window.jobs.errand(bench.inspect, tested)

    def _save(self) -> None:
        if self.draft.path:
            self._save_to(self.draft.path)
        else:
            self._save_as()

    def _save_as(self) -> None:
        start = self.draft.path or Path.cwd() / "bench.toml"
        choose_target(
            self, "Save the bench", start, {"Bench file": "toml"}, lambda path, _: self._save_to(path)
        )

    def _save_to(self, path: Path) -> None:
        if not self._complete:
            return
        try:
            self.draft.save(path)
        except InputError as error:
            self._say(str(error), "bad")
        else:
            self._refresh()
            self._say(f"Saved {path}, and chose it for the next run.", "good")
            self._window.bench.open_file(path)

    def closeEvent(self, event: QCloseEvent) -> None:
        def answered(discard: bool) -> None:
            self._discard = discard
            if discard:
                self.close()

        worth_keeping = any(self.draft.entry(name).get("address") for name in self.draft.names)
        if self.draft.text != self.draft.original and worth_keeping and not self._discard:
            event.ignore()
            self.bar.ask("The changes are not saved.", "Discard them", "Keep editing", answered)
