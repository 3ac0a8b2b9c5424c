import tomllib
from pathlib import Path

COMMENTED = """\
# Our bench, by the window.
power_up = ["supply", "input"]  # never the other way

# The old 6487, with the red lead.
[instruments.supply]
driver = "keithley6487"
address = "TCPIP0::127.0.0.1::1::SOCKET"  # behind the gateway
limits = { voltage = ["0 V", "300 mV"] }  # from the foundry

# Borrowed.
[instruments.input]
driver = "keithley6487"
address = "TCPIP0::127.0.0.1::2::SOCKET"

[instruments.input.limits]
voltage = [0, 0.25]  # volts

[twin]
circuit = "lif"
pins = { input = "input" }
"""


def edit(window, text=None):
    if text:
        Path("bench.toml").write_bytes(text.encode())
        window.drop(Path("bench.toml"))
    window.press(window.bench.edit_button)
    window.until(lambda: window.editor and window.editor.isVisible())
    return window.editor


def enter(window, field, text):
    field.selectAll()
    window.qtbot.keyClicks(field, text)
    field.editingFinished.emit()


def pick(table, name):
    table.adder.activated.emit(table.adder.findText(name))
    return table.fields[name]


def test_a_bench_is_made_from_addresses_tested_saved_and_used(served, window):
    instruments = tomllib.loads(Path("bench.toml").read_text(encoding="utf-8"))["instruments"]
    editor = edit(window)
    form, save = editor.form, editor.buttons["Save"]
    for role, top in (("supply", "300 mV"), ("input", "250 mV"), ("scope", None)):
        assert form.role.currentText() == role
        enter(window, form.address, instruments[role]["address"])
        window.press(form.identify_button)
        window.until_idle()
        assert "SIMULATED" in form.answer.text()
        if top:
            assert not save.isEnabled() and "the chip can take" in editor.status.text()
            for field, text in zip(form.tables["limits"].fields["voltage"], ("0 V", top), strict=True):
                enter(window, field, text)
            assert "✗ missing" in editor.wiring.toPlainText()
            window.press(editor.buttons["Add"])
    assert "✗" not in editor.wiring.toPlainText() and "M1" in editor.wiring.toPlainText()
    window.press(editor.buttons["Test"])
    window.until_idle()
    assert "Every instrument answers" in editor.status.text()
    window.press(save)
    window.choose_in_dialog("lab")
    saved = tomllib.loads(Path("lab.toml").read_text())
    assert (
        saved["power_up"] == ["supply", "input"]
        and saved["instruments"]["scope"]["driver"] == "infiniivision"
    )
    assert editor.close()
    window.finish("lif.contact")
    assert window.jobs.jobs[-1].status == "finished" and served.wiring.extremes("supply")[1] > 0.2


def test_only_what_is_changed_changes_in_the_file(window):
    editor = edit(window, COMMENTED.replace("\n", "\r\n"))
    enter(window, editor.form.tables["limits"].fields["voltage"][1], "280 mV")
    editor.list.setCurrentRow(1)
    enter(window, editor.form.role.lineEdit(), "bias")
    enter(window, editor.form.tables["limits"].fields["voltage"][1], "200 mV")
    window.press(editor.buttons["Save"])
    expected = COMMENTED.replace("300 mV", "280 mV").replace("[0, 0.25]", '["0", "200 mV"]')
    expected = expected.replace('"input"]', '"bias"]').replace(".input", ".bias").replace("{ input", "{ bias")
    assert Path("bench.toml").read_text().replace(" ", "") == expected.replace(" ", "")


def test_a_bad_limit_or_a_file_changed_elsewhere_is_not_saved(window):
    editor = edit(window, COMMENTED)
    highest = editor.form.tables["limits"].fields["voltage"][1]
    enter(window, highest, "3 A")
    assert "'3 A' is not a value in V" in editor.status.text() and not editor.buttons["Save"].isEnabled()
    assert not editor.close() and not window.close()
    enter(window, highest, "0.2 V")
    Path("bench.toml").write_text(COMMENTED + "# mine\n")
    window.press(editor.buttons["Save"])
    assert "another program" in editor.status.text() and Path("bench.toml").read_text().endswith("# mine\n")
    window.press(editor.bar.yes)
    assert not editor.isVisible()


def test_properties_are_picked_from_lists_in_the_editor_and_in_a_form(window):
    from qtpy.QtWidgets import QMenu

    editor = edit(window, COMMENTED)
    window.press(editor.buttons["Add"])
    form = editor.form
    enter(window, form.role.lineEdit(), "smu")
    enter(window, form.address, "TCPIP0::127.0.0.1::3::SOCKET")
    enter(window, form.driver.lineEdit(), "pymeasure.instruments.keithley.Keithley2600")
    for field, text in zip(pick(form.tables["limits"], "ChA.source_voltage"), ("0 V", "1 V"), strict=True):
        enter(window, field, text)
    for key in ("on", "off"):
        enter(window, pick(form.tables[key], "ChA.source_output")[0], key.upper())
    window.press(editor.buttons["Save"])
    window.until_idle()
    assert tomllib.loads(Path("bench.toml").read_text())["instruments"]["smu"]["off"] == {
        "ChA.source_output": "OFF"
    }

    window.setup.choose("generic.sweep")
    field = window.setup.forms["Parameters"].editors["read"]
    menu = field.parentWidget().findChild(QMenu)
    menu.aboutToShow.emit()
    (smu,) = (each for each in menu.findChildren(QMenu) if each.title() == "smu")
    next(action for action in smu.actions() if action.text() == "ChB.current").trigger()
    assert field.text() == "input.current, supply.current, smu.ChB.current"


def test_a_file_without_a_twin_never_runs_for_real_when_its_twin_is_asked_for(window):
    Path("bench.toml").write_text(COMMENTED.partition("[twin]")[0])
    window.bench.twin.setChecked(True)
    window.drop(Path("bench.toml"))
    assert "has no [twin]" in window.bench.instruments.toPlainText()
    window.finish("lif.contact")
    assert window.jobs.jobs[-1].status == "refused"


def test_the_twin_runs_in_place_of_the_file_s_instruments(window):
    Path("bench.toml").write_text(COMMENTED)
    window.bench.twin.setChecked(True)
    window.drop(Path("bench.toml"))
    assert window.bench.badge.text() == "SIMULATED BENCH"
    window.setup.choose("lif.contact")
    assert "c_mem" in window.setup.forms["Simulation"].editors
    window.finish()
    assert window.jobs.jobs[-1].status == "finished" and "SIMULATED" in window.summary.title.text()
    window.press(window.bench.twin)
    window.until_idle()
    assert (
        window.bench.badge.text() == "REAL BENCH" and "c_mem" not in window.setup.forms["Simulation"].editors
    )


def test_a_pin_can_be_allowed_above_the_supply(window):
    editor = edit(window, '[instruments.vio]\ndriver = "keithley2400"\naddress = "GPIB0::1::INSTR"\n')
    box = editor.form.above_supply
    assert box.isVisible()
    box.click()
    assert tomllib.loads(editor.form._draft.text)["instruments"]["vio"]["above_supply"] is True
    box.click()
    assert "above_supply" not in editor.form._draft.text
