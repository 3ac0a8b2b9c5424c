"""Choose a procedure or a plan, fill in its form, and run it."""

from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QPushButton, QTabWidget, QVBoxLayout, QWidget

from labsuite import InputError, Run
from labsuite.frontend import plugins
from labsuite_gui.bench_choice import BenchChoice
from labsuite_gui.jobs import Job
from labsuite_gui.panels.choices import TABS, Choice, load_choice
from labsuite_gui.panels.estimate import Estimate
from labsuite_gui.panels.form import Form
from labsuite_gui.settings import Settings
from labsuite_gui.theme import label, set_tone


class SetupPanel(QWidget):
    #: The name of the chosen procedure's simulated bench, or None.
    simulation_changed = Signal(object)
    submitted = Signal(object)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._bench = BenchChoice()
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
        self.choice = None  # so that building the forms is not taken for an edit
        choice: Choice | None
        try:
            choice = load_choice(name)
            about = choice.description
        except InputError as error:
            choice, about = None, str(error)
        self.description.setText(about)
        set_tone(self.description, "dim" if choice else "bad")
        remembered = self._settings.fields.get(name, {})
        for index, (title, form) in enumerate(self.forms.items()):
            form.build(choice.forms[title] if choice else {})
            form.set_texts(
                {
                    key.partition("/")[2]: text
                    for key, text in remembered.items()
                    if key.startswith(f"{title}/")
                }
            )
            self.tabs.setTabVisible(index, bool(form.editors))
        self.tabs.setCurrentIndex(0)
        self.help.clear()
        self.chip.setVisible(not (choice and choice.is_plan))
        self.choice, self._settings.procedure = choice, name
        self.simulation_changed.emit(choice and choice.bench)
        self._edited()

    def set_bench(self, bench: BenchChoice) -> None:
        self._bench = bench
        self._edited()

    def reload(self, run: Run) -> None:
        """Fill the form with a stored run's parameters."""
        if ".py" in run.procedure and self.picker.findData(run.procedure) < 0:
            # Opening a result must never run code that the file names.
            raise InputError(f"open {run.procedure.rpartition('.py')[0]}.py first, to reload its parameters")
        self.choose(run.procedure)
        if self.choice:
            for title, stored in (
                ("Parameters", run.parameters),
                ("Simulation", run.bench.get("circuit", {}) | {"seed": run.bench["seed"]}),
            ):
                fields = self.choice.forms[title]
                self.forms[title].set_texts(
                    {n: fields[n].format(value) for n, value in stored.items() if n in fields}
                )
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
        self.estimate.ask(job if self.choice and self.choice.bench else None, at_once=installed)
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
