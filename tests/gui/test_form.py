import labsuite
from labsuite import plugins


def test_a_field_takes_units_and_keeps_every_digit(window, line):
    window.setup.choose(line)
    for text, value in (("1.5n", 1.5e-9), ("10 nA", 1e-8), ("1.23456789e-12", 1.23456789e-12)):
        assert labsuite.load(window.finish(offset=text)).parameters["offset"] == value
        assert window.setup.forms["Parameters"].editors["offset"].text() == text


def test_a_bad_value_stays_is_explained_in_place_and_cannot_run(window):
    form = window.setup.forms["Parameters"]
    for name, text in (("stop", "ten"), ("stop", "3 A"), ("stop", ""), ("readings", "2.9")):
        form.set_texts({})
        window.type(**{name: text})
        assert form.editors[name].text() == text
        assert form.problems[name].isVisible() and form.problems[name].text()
        window.setup.submit()
        assert not window.setup.run_button.isEnabled() and not window.jobs.jobs


def test_a_value_beyond_the_bench_s_limits_shows_before_the_start(window):
    window.type(stop="2 V")
    window.until_estimated("beyond the bench's limit")


def test_every_procedure_and_plan_gets_a_form_that_fits_a_small_screen(window):
    for name in (*plugins.names("procedures"), *plugins.names("plans")):
        window.setup.choose(name)
        problems = {each.text() for each in window.setup.forms["Parameters"].problems.values()}
        assert window.setup.choice and problems <= {"", "This needs a value"}, name
        size = window.minimumSizeHint()
        assert size.width() <= 1366 and size.height() <= 700, name


def test_parameters_theme_and_layout_are_remembered(open_window):
    first = open_window()
    first.setup.choose("raf.ringdown")
    first.type(bias_current="12.5 pA")
    first.menus.dark.trigger()
    first.bench.parentWidget().close()
    first.close()
    second = open_window()
    assert second.setup.picker.currentText() == "raf.ringdown"
    assert second.setup.forms["Parameters"].texts() == {"bias_current": "12.5 pA"}
    assert second.palette().window().color().lightness() < 100
    assert not second.bench.isVisible()


def test_a_shortcut_starts_the_run(window):
    from qtpy.QtCore import Qt

    window.setup.choose("lif.contact")
    window.activateWindow()
    window.until(window.isActiveWindow)
    window.qtbot.keyClick(window, "R", Qt.KeyboardModifier.ControlModifier)
    window.until_idle()
    assert [job.status for job in window.jobs.jobs] == ["finished"]


def test_a_path_can_be_browsed_for(window, tmp_path):
    from qtpy.QtWidgets import QMenu

    editor = window.setup.forms["Parameters"].editors["postlayout"]
    editor.findChild(QMenu).actions()[0].trigger()
    (tmp_path / "table.csv").touch()
    window.choose_in_dialog("table.csv")
    assert window.setup.job().request.parameters == {"postlayout": str(tmp_path / "table.csv")}


def test_the_command_passes_on_its_files_and_twin(window, cli, monkeypatch):
    from labsuite_gui import app

    given = []
    monkeypatch.setattr(app, "main", lambda files, twin: given.append((list(map(str, files)), twin)))
    assert cli("gui", "bench.toml", "--twin").exit_code == 0 and given == [(["bench.toml"], True)]
