"""The form for one instrument of a bench."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QFormLayout, QHBoxLayout, QLineEdit, QPushButton, QWidget

from labsuite import InputError
from labsuite.frontend import LINK_OPTIONS, UNITS, Station, catalogue, plugins, station_for
from labsuite_gui.bench_editor.draft import Draft
from labsuite_gui.bench_editor.pairs import Pairs
from labsuite_gui.theme import label, set_tone

_TABLES = {"limits": "Limits", "options": "Options", "on": "To turn on", "off": "To turn off"}


class InstrumentForm(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.name = ""
        self._draft = Draft()
        self.role, self.driver = QComboBox(editable=True), QComboBox(editable=True)
        self.address, self.ramp = QLineEdit(), QLineEdit()
        self.above_supply = QCheckBox("May lie above the supply")
        self.identify_button, self.answer = QPushButton("Identify"), label()
        self.tables = {
            key: Pairs(("lowest, {}", "highest, {}") if key == "limits" else ("{}",)) for key in _TABLES
        }
        self.address.setPlaceholderText("GPIB0::22::INSTR, TCPIP0::host::INSTR, ASRL3::INSTR")
        self.identify_button.setToolTip(
            "Ask this address who it is, and choose the driver. Nothing is changed."
        )
        self.ramp.setPlaceholderText("a tenth of the limit")
        self.above_supply.setToolTip("Only for a rail of its own, or a pin with no protection diode")
        self.driver.addItems(plugins.names("drivers"))
        self.driver.setToolTip("A driver, or the import path of any PyMeasure instrument")
        for box in (self.role, self.driver):
            box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        line = QHBoxLayout()
        line.addWidget(self.address, 1)
        line.addWidget(self.identify_button)
        self._layout = layout = QFormLayout(self)
        layout.setContentsMargins(4, 4, 8, 4)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        layout.addRow("Role", self.role)
        layout.addRow("Address", line)
        layout.addRow("", self.answer)
        layout.addRow("Driver", self.driver)
        for key, title in _TABLES.items():
            layout.addRow(title, self.tables[key])
            self.tables[key].edited.connect(lambda key=key: self._table_edited(key))
        layout.insertRow(5, "Largest step", self.ramp)
        layout.insertRow(6, "", self.above_supply)
        self.above_supply.clicked.connect(lambda: self._put("above_supply", self.above_supply.isChecked()))
        self.address.textEdited.connect(lambda text: self._put("address", text.strip()))
        self.ramp.textEdited.connect(lambda text: self._put("ramp", text.strip()))
        for box, taken in ((self.role, self._role_chosen), (self.driver, self._driver_chosen)):
            box.activated.connect(taken)
            if editor := box.lineEdit():
                editor.editingFinished.connect(taken)

    def show_instrument(self, draft: Draft, name: str, roles: Sequence[str]) -> None:
        self._draft, self.name, entry = draft, name, draft.entry(name)
        self.role.clear()
        self.role.addItems(list(dict.fromkeys([name, *(role for role in roles if role not in draft.names)])))
        self.driver.setEditText(str(entry.get("driver", "")))
        self.address.setText(str(entry.get("address", "")))
        self.ramp.setText(str(entry.get("ramp", "")))
        self.above_supply.setChecked(entry.get("above_supply") is True)
        for key, table in self.tables.items():
            table.set_values(entry[key] if isinstance(entry.get(key), dict) else {})
        self.tell("", "")
        self._offer()

    def tell(self, text: str, tone: str) -> None:
        self.answer.setText(text)
        set_tone(self.answer, tone)
        self._layout.setRowVisible(self.answer, bool(text))

    def finish_typing(self) -> None:
        self._role_chosen()
        self._driver_chosen()

    def adopt(self, driver: str, options: dict[str, Any]) -> None:
        """What the instrument turned out to be."""
        self._draft.put_table(self.name, "options", options)
        self.tables["options"].set_values(options)
        self.driver.setEditText(driver)
        self._driver_chosen()

    def _role_chosen(self) -> None:
        if self.name in self._draft.names and (role := self.role.currentText().strip()) != self.name:
            try:
                self._draft.rename(self.name, role)
            except InputError as error:
                self.role.setEditText(self.name)
                self.tell(str(error), "bad")
            else:
                self.name = role
                self.edited.emit()

    def _driver_chosen(self) -> None:
        driver = self.driver.currentText().strip()
        if self.name not in self._draft.names or driver == self._draft.entry(self.name).get("driver"):
            return
        self._draft.put(self.name, "driver", driver)
        if (station := self._offer()) and station.sources:
            self._draft.power_in_order(self.name)
            for quantity in sorted(("voltage", "current"), key=lambda each: each != station.sources):
                if quantity not in self.tables["limits"].fields:  # left empty, for the chip's own
                    self.tables["limits"].add(quantity)
        self._table_edited("limits")

    def _offer(self) -> Station | None:
        entry = self._draft.entry(self.name)
        station = station_for(self.name, entry)
        found = catalogue(station) if station and station.plain else None
        driven = bool(station and (station.sources or station.wave_channels))
        options = {**LINK_OPTIONS, **getattr(station and station.driver_class, "OPTIONS", {})}
        switches = (
            dict.fromkeys(found.settable, "its value") | dict.fromkeys(found.methods, "true, to call it")
            if found
            else {}
        )
        offers = {
            "limits": {name: f"in {unit}" for name, unit in UNITS.items() if driven or found}
            | dict.fromkeys(found.settable if found else (), "with its unit"),
            "options": {
                name: field.allowed() or field.description or field.name for name, field in options.items()
            },
            "on": switches,
            "off": switches,
        }
        for key, table in self.tables.items():
            table.offer(offers[key])
            self._layout.setRowVisible(table, bool(offers[key] or table.fields))
        self._layout.setRowVisible(
            self.ramp, bool(found or (station and station.sources) or self.ramp.text())
        )
        drives = station and (station.plain or station.sources or station.wave_channels)
        self._layout.setRowVisible(self.above_supply, bool(drives) and self.name != "supply")
        return station

    def _table_edited(self, key: str) -> None:
        self._draft.put_table(self.name, key, self.tables[key].values())
        self.edited.emit()

    def _put(self, key: str, value: object) -> None:
        self._draft.put(self.name, key, value)
        self.edited.emit()
