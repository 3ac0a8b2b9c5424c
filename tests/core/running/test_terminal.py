"""Runs whose terminal has stalled or is closed."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fakes
import labsuite
from served_bench import wait_until

termios = pytest.importorskip("termios")
TALKS = """
import logging, fakes, labsuite

class Talks(fakes.SupplyAndInput):
    def execute(self):
        fakes.Path("running").touch()
        while not fakes.Path("go").exists():
            self.sleep(0.02)
        for step in range(300):
            print(step, "x" * 1000)
            self.log.warning("step %d", step)
            self.emit("results", {"step": step})
        fakes.Path("talked").touch()
        if __name__ != "__main__":
            self.sleep(100)

class Asks(fakes.SupplyAndInput):
    def execute(self):
        fakes.Path("running").touch()
        self.ask("Is the lid closed?")

if __name__ == "__main__":
    logging.basicConfig()
    labsuite.run(Talks, bench="bench.toml", out="run.h5")
"""


def start(arguments, **streams):
    fakes.write_bench()
    Path("talks.py").write_text(TALKS)
    process = subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | {"PYTHONPATH": str(Path(fakes.__file__).parent), "TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # pytest may run under nohup
        **streams,
    )
    wait_until(Path("running").exists)
    return process


def start_on_terminal(name):
    window, terminal = os.openpty()
    command = ["-m", "labsuite", "run", f"talks.py:{name}", "--bench", "bench.toml", "--out", "run.h5"]
    return start(command, stdin=terminal, stdout=terminal, stderr=terminal), window, terminal


def test_a_run_goes_on_after_ctrl_s_and_sigterm_ends_it():
    process, window, terminal = start_on_terminal("Talks")
    try:
        termios.tcflow(terminal, termios.TCOOFF)
        Path("go").touch()
        wait_until(Path("talked").exists)
        process.terminate()
        assert process.wait(90) == 130
    finally:
        process.kill()
        os.close(window)
        os.close(terminal)
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count, fakes.outputs_on()) == ("aborted", 300, [])


def test_a_script_finishes_its_run_with_a_full_pipe_and_loses_no_output():
    process = start(["talks.py"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        Path("go").touch()
        wait_until(lambda: labsuite.load("run.h5").status == "finished")
    finally:
        lines = process.communicate()[0].splitlines()
    assert process.returncode == 0
    assert [int(line.split()[0]) for line in lines if line.endswith("xxx")] == list(range(300))


@pytest.mark.parametrize("name", ["Talks", "Asks"])
def test_a_closed_terminal_is_an_abort_and_not_a_failed_chip(name):
    process, window, terminal = start_on_terminal(name)
    os.close(terminal)
    os.close(window)
    if name == "Talks":  # a question ends without the signal too
        process.send_signal(signal.SIGHUP)
    assert process.wait(90) == 130
    assert (labsuite.load("run.h5").status, fakes.outputs_on()) == ("aborted", [])


def test_a_campaign_goes_on_to_its_report_while_the_terminal_is_stalled():
    Path("plan.toml").write_text('chips = 2\n[[steps]]\nprocedure = "generic.sweep"\n')
    window, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)
    command = ["campaign", "plan.toml", "--out", "out", "--junit", "junit.xml", "--jobs", "1"]
    process = subprocess.Popen([sys.executable, "-m", "labsuite", *command], stdout=terminal, stderr=terminal)
    try:
        wait_until(Path("junit.xml").exists)
    finally:
        os.close(window)
        os.close(terminal)
    assert process.wait(90) == 0
