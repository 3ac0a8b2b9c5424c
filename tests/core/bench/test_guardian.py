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
from labsuite.bench.selection import select_bench
from labsuite.store.journal import MAGIC
from served_bench import guardians_of

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
HELD = """
import os, time, fakes, labsuite

class Held(fakes.SupplyAndInput):
    def execute(self):
        super().execute()
        if {forks} and not os.fork():
            time.sleep(100)
        fakes.Path("running").touch()
        self.sleep(100)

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
