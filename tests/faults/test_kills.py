"""Runs on a served bench, killed at random moments: a few, or 50 with `--full`."""

import random
import subprocess
import sys
import time
from pathlib import Path

import pytest

import labsuite
from labsuite.store.recovery import is_stillborn
from served_bench import guardians_of, out_of_order, served

RUN = """
import sys
from pathlib import Path
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner

class Tells(Listener):
    def started(self, path):
        print("started", flush=True)
    def row(self, names, values):
        print(values[0], flush=True)

parameters = {"points": 6, "start": "100 mV", "settle": 0}
Runner(Request("generic.sweep", parameters, bench="bench.toml", out=Path(sys.argv[1])), Tells()).run()
"""


def start(path):
    process = subprocess.Popen([sys.executable, "-c", RUN, path], stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "started\n"
    return process


def powered(bench):
    while not bench.outputs_on():
        time.sleep(0.005)
    return time.monotonic()


@pytest.mark.timeout(0)
def test_a_killed_run_ends_with_every_output_off_in_order_and_no_row_lost(request):
    rng, delays = random.Random(14), []
    with served() as bench:
        process = start("whole.h5")
        started = powered(bench)
        while process.poll() is None:
            if bench.outputs_on():
                length = time.monotonic() - started
            time.sleep(0.005)
        assert len(process.communicate()[0].split()) == 6
        assert not guardians_of(process.pid)
        assert "guardian" not in str(labsuite.load("whole.h5").log)
        full = request.config.getoption("--full")
        for number, share in enumerate([rng.random() for _ in range(50)] if full else [0.3]):
            process = start(path := f"{number}.h5")
            if number % 5 < 4:  # the rest count from the start, and may strike while it connects
                powered(bench)
            time.sleep(share * length)
            process.kill()
            killed, was_on = time.monotonic(), bool(bench.outputs_on())
            while bench.outputs_on() and time.monotonic() < killed + 60:
                time.sleep(0.01)
            delays += [time.monotonic() - killed] * was_on
            told = [float(line) for line in process.communicate()[0].split()]
            assert not is_stillborn(Path(path))
            run = labsuite.load(path)  # at once, so it must wait for the guardian's note
            assert not bench.outputs_on()
            assert not out_of_order(bench.wiring.history, "supply", ["input"])
            assert run.points["input_voltage"][: len(told)].tolist() == told
            assert not guardians_of(process.pid)
            if was_on:
                assert run.status == "interrupted"
                assert "the bench was made safe" in run.log[-1].text
    assert {pin for pin, _ in bench.wiring.history} >= {"supply", "input"}
    print(f"{len(delays)} kills with outputs on; off after {sorted(round(each, 2) for each in delays)} s")
