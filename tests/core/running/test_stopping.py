import io
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from pymeasure.experiment import Procedure as PyMeasureProcedure

import fakes
import lab_procedures
import labsuite
from fakes import SupplyAndInput, outputs_on
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def start(module, name, bench=fakes.BENCH):
    command = [sys.executable, "-m", "labsuite", "run", f"{module.__file__}:{name}", "--out", "run.h5"]
    process = subprocess.Popen(
        [*command, "--bench", fakes.write_bench(bench)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # pytest may run under nohup
    )
    while not Path("running").exists():
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.02)
    return process


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_makes_the_bench_safe_and_keeps_each_row_once(name):
    process = start(fakes, "Endless")
    assert not psutil.Process(process.pid).net_connections("inet")  # no port is opened unasked
    for _ in range(3):  # an impatient user must not cut the ramp down short
        process.send_signal(getattr(signal, name))
        time.sleep(0.01)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert outputs_on() == []
    run = labsuite.load("run.h5")
    assert (run.status, run.points["step"].tolist()) == ("aborted", [0])


@posix
def test_a_pymeasure_procedure_that_never_checks_is_stopped_too():
    process = start(lab_procedures, "Asleep")
    process.terminate()
    process.communicate(timeout=60)
    assert process.returncode == 130
    assert Path("shut down").exists()


def test_without_a_guardian_the_next_connection_after_a_kill_makes_the_bench_safe(cli):
    process = start(fakes, "Endless", f"guardian = false\n{fakes.BENCH}")
    assert not psutil.Process(process.pid).children()
    assert cli("bench", "check", "bench.toml").exit_code == 3  # in use by the other process
    assert labsuite.load("run.h5").status == "running"
    process.kill()
    process.communicate()
    assert outputs_on() == ["supply", "input"]
    assert "supply was left on" in cli("bench", "check", "bench.toml").stderr
    assert outputs_on() == []
    assert "interrupted" in cli("show", "run.h5").stdout


def test_an_abort_during_start_up_skips_the_measurement():
    class Aborts(SupplyAndInput):
        def startup(self):
            super().startup()
            runner.abort()

    runner = Runner(Request(Aborts, bench=fakes.write_bench()))
    run = runner.run()
    assert (run.status, run.row_count, outputs_on()) == ("aborted", 0, [])


@pytest.mark.parametrize(("release", "status", "rows"), [("resume", "finished", 3), ("abort", "aborted", 1)])
def test_a_paused_run_holds_until_it_is_resumed_or_aborted(release, status, rows):
    resting = threading.Event()

    class Pauses(Listener):
        def row(self, names, values):
            if not resting.is_set():
                runner.pause()

        def paused(self, paused):
            resting.set()

    runner = Runner(Request(lab_procedures.Ohm, out=Path("run.h5")), Pauses())
    thread = threading.Thread(target=runner.run)
    thread.start()
    assert resting.wait(30)
    assert labsuite.load("run.h5").row_count == 1
    getattr(runner, release)()
    thread.join()
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count) == (status, rows)


def test_a_pymeasure_procedures_instruments_are_shut_down_only_if_its_shutdown_raises():
    class Stuck(fakes.Plain):
        def shutdown(self):
            raise OSError("no answer")

    class Lab(PyMeasureProcedure):
        def startup(self):
            self.first, self.second = fakes.Plain(""), Stuck("")
            instruments.append(self.first)

    class Careless(Lab):
        def shutdown(self):
            raise RuntimeError("oops")

    instruments = []
    labsuite.run(Lab)
    assert not instruments[0].isShutdown  # it may be a cryostat's heater
    with pytest.raises(labsuite.BenchError, match="Turn off second by hand"):
        labsuite.run(Careless, out="run.h5")
    assert instruments[1].isShutdown
    assert "shutting first down" in str(labsuite.load("run.h5").log)


def test_declining_a_question_aborts_the_run(monkeypatch):
    class Asks(SupplyAndInput):
        def execute(self):
            self.ask("Is the lid closed?")
            super().execute()

    monkeypatch.setattr("builtins.input", lambda prompt: "n")
    run = labsuite.run(Asks, bench=fakes.write_bench())
    assert (run.status, run.row_count, outputs_on()) == ("aborted", 0, [])


@pytest.mark.parametrize(("answers", "status"), [(["wait", "y"], "finished"), ([], "aborted")])
def test_only_a_clear_answer_confirms(monkeypatch, answers, status):
    class Asks(SupplyAndInput):
        def execute(self):
            self.ask("Is the lid closed?")

    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(answers)))
    assert labsuite.run(Asks, bench=fakes.write_bench()).status == status


def test_a_pymeasure_procedure_that_has_noticed_an_abort_may_finish_its_ramp(monkeypatch):
    class Ramps(PyMeasureProcedure):
        def execute(self):
            runner.abort()
            if self.should_stop():
                for _ in range(10):
                    time.sleep(0.1)
                Path("ramped down").touch()

    monkeypatch.setattr("labsuite.running.plain_pymeasure.GRACE", 0.5)
    runner = Runner(Request(Ramps))
    assert (runner.run().status, Path("ramped down").exists()) == ("aborted", True)


def test_a_procedure_that_changes_folder_keeps_its_file():
    class Wanders(lab_procedures.Ohm):
        def startup(self):
            os.chdir("elsewhere")

    Path("elsewhere").mkdir()
    labsuite.run(Wanders, out="run.h5")
    assert (labsuite.load("run.h5").row_count, list(Path("elsewhere").iterdir())) == (3, [])
