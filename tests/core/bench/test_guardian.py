import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import fakes
import labsuite
from fakes import commands, outputs_on
from labsuite.bench.freeze import FreezeDetector
from labsuite.bench.selection import select_bench
from labsuite.store.journal import MAGIC
from served_bench import guardians_of, wait_until

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
HELD = """
import ctypes, os, time, fakes, labsuite

class Held(fakes.SupplyAndInput):
    def execute(self):
        super().execute()
        if {forks} and not os.fork():
            time.sleep(100)
        fakes.Path("running").touch()
        self.sleep(100)

class Busy(fakes.SupplyAndInput):
    def execute(self):
        fakes.Path("running").touch()
        ctypes.PyDLL(None).sleep(2)  # like each of these calls, it holds up every other thread
        started = time.monotonic()
        sum(range(10**6))
        sum(range(int(7e6 / (time.monotonic() - started))))
        time.sleep(5)
        super().execute()

class Stuck(fakes.SupplyAndInput):
    def execute(self):
        fakes.Path("running").touch()
        ctypes.PyDLL(None).sleep(20)
        super().execute()

class Plain(labsuite.Procedure):
    meter = labsuite.Role(labsuite.Properties, "")
    def execute(self):
        self.meter.set("source_voltage", 1)
        fakes.Path("running").touch()
        self.sleep(100)

labsuite.run({name}, bench="bench.toml", out="run.h5")
"""


def start(name="Held", bench=fakes.BENCH, forks=False):
    fakes.write_bench(bench)
    with Path("said.txt").open("w") as said:
        process = subprocess.Popen(
            [sys.executable, "-c", HELD.format(name=name, forks=forks)],
            env=os.environ | {"PYTHONPATH": str(Path(fakes.__file__).parent)},
            stderr=said,
            start_new_session=True,
        )
    while not Path("running").exists():
        assert process.poll() is None, Path("said.txt").read_text()
        time.sleep(0.02)
    return process


def test_it_ramps_down_in_order_before_the_next_run_and_its_note_follows_a_torn_record():
    process = start()
    up = len(commands())
    (guardian,) = guardians_of(process.pid)
    psutil.Process(process.pid).suspend()  # or it would replace the suspended guardian
    guardian.suspend()
    process.kill()
    process.wait()
    with Path("run.h5").open("ab") as journal:
        journal.write(b"\x40\0\0\0\0\0\0\0torn")
    bench = select_bench("bench.toml")
    bench.clock.raise_if_aborted = guardian.resume  # which it calls once it is waiting
    assert bench.inspect() is None
    down = commands()[up:]
    assert [name for name, command, _ in down if command == "output"] == ["input", "supply"]
    assert len([name for name, command, _ in down if (name, command) == ("input", "level")]) >= 4
    assert Path("run.h5").read_bytes().startswith(MAGIC)
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count) == ("interrupted", 1)
    assert "guardian: input was left on" in run.log[0].text
    assert "guardian: the program died; the bench was made safe" in run.log[-1].text


@posix
def test_it_outlives_the_process_group_and_names_what_it_cannot_reach():
    process = start()
    guardians_of(process.pid)[0].terminate()
    Path("input.connect.broken").touch()
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert "Turn off input by hand" in labsuite.load("run.h5").log[-1].text
    assert "Turn off input by hand" in Path("said.txt").read_text()
    assert outputs_on() == ["input"]


@posix
def test_a_forked_child_does_not_hide_the_death():
    process = start(forks=True)
    (fork,) = set(psutil.Process(process.pid).children()) - set(guardians_of(process.pid))
    process.kill()
    process.wait()
    try:
        assert labsuite.load("run.h5").status == "interrupted"
        assert outputs_on() == []
    finally:
        fork.kill()


def test_it_ramps_a_plain_instrument_down():
    process = start("Plain", fakes.PLAIN)
    up = len(commands())
    process.kill()
    process.wait()
    labsuite.load("run.h5")
    assert commands()[up:] == [("plain", "level", 0.5), ("plain", "level", 0), ("plain", "output", 0)]


def test_it_is_gone_after_a_clean_end_and_after_a_failed_one():
    seen = []

    class Fails(fakes.SupplyAndInput):
        def execute(self):
            seen.extend(guardians_of(os.getpid()))
            raise ValueError("oops")

    with pytest.raises(ValueError, match="oops"):
        labsuite.run(Fails, bench=fakes.write_bench())
    assert [each.is_running() for each in seen] == [False]


def test_nothing_turns_on_if_it_cannot_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    with pytest.raises(labsuite.BenchError, match=r"cannot start the guardian.*guardian = false"):
        labsuite.run(fakes.SupplyAndInput, bench=fakes.write_bench())
    assert commands() == []


def switched_off():
    return [name for name, command, on in commands() if command == "output" and not on]


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_guardian_that_stops_is_replaced_by_one_that_knows_what_is_on(fate):
    process = start("Plain", fakes.PLAIN)
    (first,) = guardians_of(process.pid)
    getattr(first, fate)()
    # The second thread of a guardian starts once it has its orders.
    wait_until(lambda: any(each != first and each.num_threads() > 1 for each in guardians_of(process.pid)))
    up = len(commands())
    process.kill()
    process.wait()
    assert "the guardian has stopped; starting another" in str(labsuite.load("run.h5").log)
    assert commands()[up:] == [("plain", "level", 0.5), ("plain", "level", 0), ("plain", "output", 0)]


def test_a_run_stops_if_no_other_guardian_will_start(monkeypatch):
    class LosesIt(fakes.SupplyAndInput):
        def execute(self):
            monkeypatch.setattr(sys, "executable", "no-such-python")
            guardians_of(os.getpid())[0].kill()
            self.sleep(100)

    monkeypatch.setattr("labsuite.bench.guardian._HEARTBEAT", 0.02)
    with pytest.raises(labsuite.BenchError, match="no other would start"):
        labsuite.run(LosesIt, bench=fakes.write_bench())
    assert switched_off() == ["input", "supply"]


def test_a_suspended_run_loses_its_outputs_in_order_and_fails_when_it_wakes_up():
    process = start()
    psutil.Process(process.pid).suspend()
    try:
        wait_until(lambda: not outputs_on())
    finally:
        psutil.Process(process.pid).resume()
    assert switched_off()[:2] == ["input", "supply"]
    assert process.wait() == 1
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count, outputs_on()) == ("failed", 1, [])
    assert "the program was suspended or frozen; the bench was made safe" in run.error
    assert not guardians_of(process.pid)


def test_a_frozen_program_is_ended_if_it_holds_a_link_that_serves_only_one():
    process = start(bench=fakes.BENCH.replace("fakes.Source", "fakes.ExclusiveSource"))
    psutil.Process(process.pid).suspend()
    try:
        wait_until(lambda: process.poll() is not None)
    finally:
        process.kill()
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count, switched_off()) == ("interrupted", 1, ["input", "supply"])
    assert "ending the frozen program" in str(run.log)


@posix
@pytest.mark.parametrize(("name", "status", "rows"), [("Busy", "finished", 1), ("Stuck", "failed", 0)])
def test_a_call_that_hangs_is_a_freeze_and_one_that_works_is_not(request, name, status, rows):
    if not request.config.getoption("--full"):
        pytest.skip("it waits for 20 s; use --full")
    start(name).wait()
    run = labsuite.load("run.h5")
    assert (run.status, run.row_count, outputs_on()) == (status, rows, [])


@pytest.mark.parametrize(
    ("share_of_a_core", "waiting", "seconds"),
    [(0, False, 4), (0.03, False, 4), (0.3, False, 60), (0, True, 60)],
)
def test_a_silent_program_gets_longer_while_it_works(monkeypatch, share_of_a_core, waiting, seconds):
    work = itertools.count(0, share_of_a_core)
    monkeypatch.setattr(FreezeDetector, "_state", lambda self: (next(work), waiting))
    detector = FreezeDetector(os.getpid())
    assert [detector.is_frozen(1) for _ in range(seconds)] == [False] * (seconds - 1) + [True]
    detector.heard()
    assert not detector.is_frozen(1)
