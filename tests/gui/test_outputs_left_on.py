from pathlib import Path

import pytest

import fakes

POWERED = f"{fakes.__file__}:Endless"


@pytest.fixture
def stranded(window):
    """The supply's link is lost during a run, with its output on."""
    window.drop(Path(fakes.write_bench()))
    window.run(POWERED)
    window.until(Path("running").exists)
    for command in ("level", "output", "connect"):
        Path(f"supply.{command}.broken").touch()
    window.menus.abort.trigger()
    window.until_idle()
    assert fakes.outputs_on() == ["supply"] and warns(window)
    return window


def warns(window):
    return (
        window.danger.isVisible() and "MAY BE ON: turn off supply (bench.toml)" in window.danger.text.text()
    )


def mend():
    for path in Path().glob("*.broken"):
        path.unlink()


def test_nothing_is_ok_after_a_lost_link_and_the_warning_outlasts_another_bench(stranded, line):
    text = stranded.bench.instruments.toPlainText()
    assert "● ok" not in text and "supply ● fault\nMAY BE ON" in text
    Path("other.toml").write_text(Path("bench.toml").read_text().replace('/supply"', '/spare"'))
    stranded.drop(Path("other.toml"))
    stranded.press(stranded.bench.test_button)
    stranded.until_idle()
    stranded.finish(line)
    assert stranded.jobs.jobs[-1].status == "finished" and warns(stranded)
    stranded.drop(Path("bench.toml"))
    assert "MAY BE ON" in stranded.bench.instruments.toPlainText()


def test_all_off_says_that_it_failed_and_then_that_it_worked(stranded):
    stranded.press(stranded.danger.yes)
    stranded.until_idle()
    assert warns(stranded) and "All outputs off failed" in stranded.alarm.text.text()
    mend()
    stranded.bench.picker.setCurrentIndex(0)  # it is remembered which bench to reach
    stranded.press(stranded.menus.off_button)
    stranded.until_idle()
    assert not fakes.outputs_on() and not stranded.danger.isVisible()
    assert stranded.alarm.isVisible() and "every output is off" in stranded.alarm.text.text()


def test_all_off_that_reaches_no_instrument_warns_of_it(window):
    window.drop(Path(fakes.write_bench()))
    Path("supply.connect.broken").touch()
    window.press(window.menus.off_button)
    window.until_idle()
    assert warns(window)


def test_closing_asks_and_the_next_window_warns_until_the_user_says_that_it_is_off(stranded, open_window):
    assert not stranded.close() and "supply" in stranded.closing_question.text.text()
    stranded.press(stranded.closing_question.no)
    assert not stranded.close()
    stranded.press(stranded.closing_question.yes)
    stranded.until(lambda: not stranded.isVisible())
    later = open_window()
    assert warns(later)
    later.press(later.danger.no)
    assert not later.danger.isVisible() and later.close()


def test_a_campaign_warns_as_a_run_does(window):
    Path("plan.toml").write_text(f"chips = ['A']\n[[steps]]\nprocedure = '{POWERED}'\n")
    window.drop(Path(fakes.write_bench()), Path("plan.toml"))
    window.run()
    window.until(window.question.isVisible)
    window.press(window.question.yes)
    window.until(Path("running").exists)
    Path("supply.output.broken").touch()
    window.menus.abort.trigger()
    window.until_idle()
    assert warns(window)


def test_a_procedure_that_counted_on_a_next_run_is_not_forgotten(window):
    Path("series.py").write_text(
        "import pathlib, time\nfrom pymeasure.experiment import Procedure\nclass Series(Procedure):\n"
        "    def execute(self):\n        while self.is_last(): time.sleep(0.01)\n"
        "        pathlib.Path('told').touch()\n"
        "        while not pathlib.Path('go').exists(): time.sleep(0.01)\n"
    )
    window.drop(Path("series.py"))
    window.run()
    window.run()
    window.until(Path("told").exists)
    window.jobs.remove(window.jobs.waiting[0])
    Path("go").touch()
    window.until_idle()
    assert window.danger.isVisible() and "own instruments" in window.danger.text.text()
