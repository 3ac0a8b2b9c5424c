import threading
from pathlib import Path

import pytest

import fakes
import lab_procedures
import labsuite
from labsuite.instruments.scpi_session import Session
from labsuite.store.journal import Journal

LAB = lab_procedures.__file__


def start_slowly(window):
    window.bench.speed.setCurrentText("10×")
    window.run("lif.sweep")
    window.until(lambda: window.live and window.live.row_count >= 2)
    simulation = window.live.bench.simulation
    assert simulation.outputs_on()
    return simulation


def test_one_click_gives_a_live_curve_and_then_the_summary(window):
    window.until_estimated(" s")
    assert window.bench.badge.text() == "SIMULATED BENCH"
    start_slowly(window)
    window.until(lambda: window.plots.curves.drawn and window.plots.waveform.waveforms)
    assert len(window.plots.curves.drawn[0].x) < 21
    window.until(lambda: "left" in window.progress.text.text())
    window.until(lambda: "on, 250 mV" in window.bench.instruments.toPlainText())
    window.bench.speed.setCurrentText("Fastest")
    window.until_idle()
    stored = labsuite.load(window.jobs.jobs[0].path)
    assert window.plots.curves.drawn[0].y.tolist() == stored.points["frequency"].tolist()
    assert window.plots.curves.fits.items[0].isVisible()
    assert "SIMULATED" in window.plots.curves.caption.toPlainText()
    assert window.summary.state.text() == "Finished"
    assert window.figures()["frequency_max"].endswith("kHz")


def test_nothing_is_sent_or_stored_on_the_window_s_thread(window, monkeypatch):
    threads = set()

    def noting(original):
        return lambda *arguments: threads.add(threading.current_thread()) or original(*arguments)

    for owner, name in ((Session, "send"), (Journal, "__init__"), (Path, "replace")):
        monkeypatch.setattr(owner, name, noting(getattr(owner, name)))
    window.finish("lif.contact")
    window.press(window.bench.test_button)
    window.press(window.menus.off_button)
    window.until_idle()
    assert threads and threading.main_thread() not in threads
    assert window.bench.instruments.toPlainText().count("● ok") == 3


@pytest.mark.parametrize("how", ["abort", "all off"])
def test_stopping_makes_the_bench_safe_keeps_the_rows_and_holds_the_queue(window, how):
    simulation = start_slowly(window)
    window.press(window.setup.run_button)
    window.menus.abort.trigger() if how == "abort" else window.press(window.menus.off_button)
    window.until_idle()
    first, second = window.jobs.jobs
    stored = labsuite.load(first.path)
    assert (stored.status, second.status, simulation.outputs_on()) == ("aborted", "queued", {})
    assert 2 <= stored.row_count < 21


def test_all_off_reaches_outputs_that_another_process_left_on(window):
    window.drop(Path(fakes.write_bench()))
    assert window.bench.badge.text() == "REAL BENCH"
    Path("commands.txt").write_text("supply level 0.25\nsupply output 1.0\ninput output 1.0\n")
    window.press(window.menus.off_button)
    window.until_idle()
    assert not fakes.outputs_on()


def test_the_queue_pauses_reorders_and_resumes(window):
    start_slowly(window)
    window.menus.pause.trigger()
    window.until(lambda: window.progress.text.text().startswith("Paused"))
    held_at = window.live.bench.clock.now()
    for chip in "AB":
        window.setup.choose("lif.contact")
        window.setup.chip.setText(chip)
        window.run()
    window.queue.list.topLevelItem(2).setSelected(True)
    window.press(window.queue.up)
    window.qtbot.wait(100)
    assert window.live.bench.clock.now() == held_at
    window.bench.speed.setCurrentText("Fastest")
    window.menus.pause.trigger()
    window.until(lambda: all(job.status == "finished" for job in window.jobs.jobs))
    runs = sorted((labsuite.load(job.path) for job in window.jobs.jobs), key=lambda run: run.start_time)
    assert [run.chip for run in runs] == [None, "B", "A"]


def test_a_failure_shows_its_cause_and_the_window_stays_usable(window):
    path = window.finish(f"{LAB}:Broken")
    assert window.alarm.isVisible() and "ZeroDivisionError" in window.alarm.text.text()
    assert (window.summary.state.text(), labsuite.load(path).row_count) == ("Stopped by an error", 3)
    window.press(window.alarm.yes)
    window.finish(f"{LAB}:Ohm", points="5")
    assert (window.summary.state.text(), len(window.plots.curves.drawn[0].x)) == ("Finished", 5)


def test_closing_during_a_run_asks_then_makes_the_bench_safe_and_keeps_the_data(window):
    simulation = start_slowly(window)
    window.menus.pause.trigger()
    assert not window.close()
    window.press(window.closing_question.no)
    assert window.isVisible() and window.jobs.busy and simulation.outputs_on()
    window.close()
    window.press(window.closing_question.yes)
    window.until(lambda: not window.isVisible())
    (stored,) = map(labsuite.load, Path("runs").glob("*.h5"))
    assert (stored.status, stored.row_count >= 2, simulation.outputs_on()) == ("aborted", True, {})


@pytest.mark.parametrize(("button", "status"), [("yes", "finished"), ("no", "aborted")])
def test_a_procedure_s_question_waits_for_the_operator(window, button, status):
    Path("asking.py").write_text(
        "import labsuite\nclass Asking(labsuite.Procedure):\n"
        "    def execute(self):\n        self.ask('Close the <b>lid')\n"
    )
    window.drop(Path("asking.py"))
    window.run()
    window.until(window.question.isVisible)
    assert window.question.text.text() == "Close the <b>lid"
    window.press(getattr(window.question, button))
    window.until_idle()
    assert window.jobs.jobs[0].status == status


def test_a_limit_gives_a_verdict(window):
    window.setup.choose("lif.contact")
    window.type("Limits", supply_current="1 mA..")
    window.finish()
    assert window.summary.state.text() == "Finished, chip fails"
    assert "must be" in window.summary.remarks.toPlainText()


def test_address_events_show_as_a_raster(window):
    stored = labsuite.load(window.finish("aer.record", duration="20 ms"))
    assert window.plots.raster.isVisible()
    assert len(window.plots.raster.events.times) == stored.event_count > 0


def test_opening_a_user_s_procedure_does_not_run_it(window):
    Path("mine.py").write_text(
        "from labsuite_procedures.lif import contact\nclass Mine(contact.Contact):\n"
        "    def execute(self):\n        open('ran', 'w').close()\n        super().execute()\n"
    )
    window.drop(Path("mine.py"))
    assert ("Click" in window.setup.estimate.text(), Path("ran").exists()) == (True, False)
    window.setup.estimate._timer.setInterval(0)
    window.press(window.setup.estimate)
    window.until(Path("ran").exists)
