"""Choose a procedure or a plan, fill in its form, and run it."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QPushButton, QTabWidget, QVBoxLayout, QWidget

from labsuite import InputError, LabsuiteError, Run
from labsuite.frontend import Axis, Bench, format_value, plugins
from labsuite.toolkit import Field
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.jobs import Job
from labsuite_gui.panels.choices import TABS, Choice, load_choice
from labsuite_gui.panels.estimate import Estimate
from labsuite_gui.panels.form import Form
from labsuite_gui.settings import Settings
from labsuite_gui.sweeps import can_be_swept, with_entry
from labsuite_gui.theme import label, set_tone


class SetupPanel(QWidget):
    #: The name of the chosen procedure's simulated bench, or None.
    simulation_changed = Signal(object)
    submitted = Signal(object)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._bench = BenchChoice()
        self._loaded: Bench | None = None
        self._unbound: Choice | None = None
        self.choice: Choice | None = None
        self.picker, self.chip, self.tabs = QComboBox(), QLineEdit(), QTabWidget()
        self.description, self.help = label(tone="dim"), label(tone="dim")
        self.forms = {title: Form() for title in TABS}
        self.estimate = Estimate()
        self.run_button, defaults = QPushButton("Run"), QPushButton("Defaults")
        for name in plugins.names("procedures"):
            self.picker.addItem(name, name)
        self.picker.insertSeparator(self.picker.count())
        for name in plugins.names("plans"):
            self.picker.addItem(f"Campaign: {name}", name)
        self.picker.setMaxVisibleItems(32)
        self.picker.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.picker.activated.connect(lambda: self.choose(self.picker.currentData()))
        self.chip.setPlaceholderText("Chip name (optional)")
        self.chip.textChanged.connect(self._edited)
        for title, form in self.forms.items():
            self.tabs.addTab(form, title)
            form.edited.connect(self._edited)
            form.explained.connect(self.help.setText)
        self.help.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        set_tone(self.run_button, "primary")
        self.run_button.setToolTip("Run, or add to the queue (Ctrl+R)")
        self.run_button.clicked.connect(self.submit)
        defaults.clicked.connect(self._restore_defaults)
        buttons = QHBoxLayout()
        buttons.addWidget(defaults)
        buttons.addWidget(self.run_button, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 4, 6)
        for widget in (self.picker, self.description, self.chip, self.tabs, self.help, self.estimate):
            layout.addWidget(widget, int(widget is self.tabs))
        layout.addLayout(buttons)

    def choose(self, name: str) -> None:
        """A registered name, `file.py:Class`, or a plan file."""
        if self.picker.findData(name) < 0:
            self.picker.addItem(Path(name).name, name)
        self.picker.setCurrentIndex(self.picker.findData(name))
        try:
            self._unbound = load_choice(name)
            about = self._unbound.description
        except LabsuiteError as error:
            self._unbound, about = None, str(error)
        self.description.setText(about)
        self.description.setVisible(bool(about))
        set_tone(self.description, "dim" if self._unbound else "bad")
        self._settings.procedure = name
        self._build()
        self.tabs.setCurrentIndex(0)
        self.help.clear()
        self.chip.setVisible(not (self.choice and self.choice.is_plan))
        self.simulation_changed.emit(self.choice and self.choice.bench)

    def _build(self, titles: Collection[str] = TABS) -> None:
        self.choice = None  # so that building the forms is not taken for an edit
        choice = self._unbound and self._unbound.on(self._bench, self._loaded)
        remembered = self._settings.fields.get(self._settings.procedure, {})
        for title in titles:
            index, form = TABS.index(title), self.forms[title]
            form.build(
                choice.forms[title] if choice else {},
                sweeps=bool(choice and not choice.is_plan and index == 0),
            )
            form.set_texts(
                {
                    key.partition("/")[2]: text
                    for key, text in remembered.items()
                    if key.startswith(f"{title}/")
                }
            )
            self.tabs.setTabVisible(index, bool(form.editors))
        self.choice = choice
        self._edited()

    def set_bench(self, bench: BenchChoice) -> None:
        self._bench = bench
        self.set_loaded(None if bench.file else self._loaded)

    def set_loaded(self, bench: Bench | None) -> None:
        """The chosen bench, once its file has been read."""
        self._loaded = self.forms["Parameters"].bench = bench
        wanted = self._unbound.on(self._bench, bench).forms if self._unbound else {}
        self._build(
            [title for title, fields in wanted.items() if _units(fields) != _units(self.forms[title].fields)]
        )

    def reload(self, run: Run) -> None:
        """Fill the form with a stored run's parameters."""
        if self.picker.findData(run.procedure) < 0:
            # Opening a result must never run code that the file names.
            raise InputError(f"open the file of {run.procedure} first, to reload its parameters")
        self.choose(run.procedure)
        if self.choice:
            self.forms["Parameters"].set_texts(
                _as_texts(self.choice.forms["Parameters"], run.parameters, run.over)
            )
            circuit = run.bench.get("circuit", {}) | {"seed": run.bench.get("seed", 0)}
            self.forms["Simulation"].set_texts(_as_texts(self.choice.forms["Simulation"], circuit))
            self.chip.setText(run.chip or "")

    def job(self) -> Job | None:
        """None while a field is wrong."""
        if not self.choice or not all(form.valid for form in self.forms.values()):
            return None
        texts = {title: form.texts() for title, form in self.forms.items()}
        return self.choice.job(texts, self.chip.text().strip(), self._bench, Path(self._settings.folder))

    def submit(self) -> None:
        if job := self.job():
            self.submitted.emit(job)

    def _restore_defaults(self) -> None:
        for form in self.forms.values():
            form.set_texts({})

    def _edited(self) -> None:
        job = self.job()
        self.run_button.setEnabled(job is not None)
        installed = self.picker.currentData() in (*plugins.names("procedures"), *plugins.names("plans"))
        rehearsable = self.choice and (self.choice.bench or (self._loaded and self._loaded.file.twin))
        self.estimate.ask(job if rehearsable else None, at_once=installed)
        if self.choice:
            changed = {title: form.texts() for title, form in self.forms.items()}
            self._settings.fields[self.choice.name] = {
                f"{title}/{name}": text for title, texts in changed.items() for name, text in texts.items()
            }
            # A remembered change on another tab must not shape a run unseen.
            for index, (title, form) in enumerate(self.forms.items()):
                self.tabs.setTabText(
                    index, title + (" ⚠" if not form.valid else " •" if changed[title] else "")
                )


def _units(fields: Mapping[str, Field[Any]]) -> dict[str, str]:
    return {name: field.units for name, field in fields.items()}


def _as_texts(
    fields: Mapping[str, Field[Any]], stored: Mapping[str, Any], over: Sequence[Axis] = ()
) -> dict[str, str]:
    swept = {axis.name: format_value(list(axis.values), axis.unit) for axis in over}
    if unfit := [
        name for name in swept if name in fields and not (can_be_swept(fields[name]) and swept[name])
    ]:
        raise InputError(f"the form cannot sweep {unfit[0]} as that run did; use labsuite run --over")
    texts = {
        name: swept.get(name) or ("" if value is None else fields[name].format(value))
        for name, value in stored.items()
        if name in fields
    }
    for name, values in swept.items():
        whole, _, entry = name.partition(".")
        if entry and whole in texts:
            texts[whole] = with_entry(texts[whole], entry, values)
    return texts
