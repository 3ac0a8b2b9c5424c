import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from labsuite import InputError
from labsuite.instruments.clock import Clock
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_sim.lif.bench import LifBench

FIXTURE = Path(__file__).parents[1] / "released" / "traffic_1.jsonl"
SWEEP = {"points": 2, "stop": "20 mV"}


def recorded(procedure="generic.sweep", parameters=SWEEP, fault=None, listener=None, **how):
    runner = Runner(Request(procedure, parameters, record=Path("traffic.jsonl"), **how), listener)
    if fault:
        runner.bench.simulation.inject(*fault)
    if listener:
        listener.runner = runner
    return runner.run()


def replayed(procedure="generic.sweep", parameters=None, path="traffic.jsonl"):
    return Runner(Request(procedure, parameters or {}, replay=Path(path))).run()


def assert_same(run, replay):
    assert (replay.status, replay.error, replay.bench_time) == (run.status, run.error, run.bench_time)
    np.testing.assert_equal(replay.points, run.points)
    np.testing.assert_equal(
        [each.values for each in replay.waveforms], [each.values for each in run.waveforms]
    )


def test_a_replay_takes_the_recorded_parameters_and_stays_marked():
    run = recorded(chip="7", seed=3)
    replay = replayed()
    assert_same(run, replay)
    assert (replay.status, replay.chip, replay.simulated) == ("finished", "7", True)
    assert replay.parameters == run.parameters
    assert "replayed from traffic.jsonl" in replay.bench["name"]


def test_recording_does_not_change_the_run():
    assert_same(Runner(Request("generic.capture")).run(), recorded("generic.capture", {}))


@pytest.mark.parametrize("kind", ["missing", "garbled", "dropped", "unplugged", "reset", "compliance"])
def test_timeouts_and_errors_are_replayed(kind):
    run = recorded(fault=(kind, 55))
    assert_same(run, replayed())
    assert run.error or any("repeated" in entry.text for entry in run.log)


def test_an_aborted_run_is_replayed():
    class AbortAtFirstRow(Listener):
        def row(self, names, values):
            self.runner.abort()

    run = recorded(listener=AbortAtFirstRow())
    assert (run.status, len(run.points["input_voltage"])) == ("aborted", 1)
    assert_same(run, replayed())


def test_a_run_in_real_time_is_replayed_to_the_last_bit():
    simulation = LifBench(Clock())
    with simulation.serve() as addresses:
        Path("bench.toml").write_text(
            f'[instruments.meter]\ndriver = "keithley6487"\naddress = "{addresses["GPIB0::21::INSTR"]}"'
        )
        parameters = {"read": "meter.current", "hold": "", "interval": "50 ms", "duration": "200 ms"}
        run = recorded("generic.monitor", parameters, bench="bench.toml")
    assert run.status == "finished"
    assert_same(run, replayed("generic.monitor"))


def test_a_divergence_names_the_first_differing_exchange():
    recorded()
    replay = replayed(parameters={"stop": "30 mV"})
    lines = Path("traffic.jsonl").read_text().splitlines()
    number = 1 + next(index for index, line in enumerate(lines) if ":SOUR:VOLT 0.02\\n" in line)
    assert replay.error == (
        f"the replay diverges at line {number} of traffic.jsonl: "
        "the recording has write ':SOUR:VOLT 0.02\\n' "
        "on GPIB0::22::INSTR, and the run has write ':SOUR:VOLT 0.03\\n' on GPIB0::22::INSTR"
    )


def test_a_recording_survives_a_kill():
    script = """
import os, pathlib
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner

class Die(Listener):
    def row(self, names, values):
        os._exit(9)

Runner(Request("generic.sweep", record=pathlib.Path("traffic.jsonl")), Die()).run()
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    with Path("traffic.jsonl").open("a") as file:
        file.write('{"time": 3.1, "li')
    replay = replayed()
    assert len(replay.points["input_current"]) == 1
    assert replay.error.startswith("recording traffic.jsonl ends before the run's write")


def test_a_recording_never_replaces_a_file():
    Path("traffic.jsonl").write_text("precious")
    with pytest.raises(InputError, match="exists already"):
        recorded()
    assert Path("traffic.jsonl").read_text() == "precious"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [], "is not a recording"),
        (lambda lines: ["[1]"], "is not a recording"),
        (lambda lines: [json.dumps(json.loads(lines[0]) | {"version": 2})], "needs a newer labsuite"),
        (lambda lines: [json.dumps(json.loads(lines[0]) | {"procedure": "lif.sweep"})], "of lif.sweep, not"),
        (lambda lines: [*lines[:3], "{", *lines[3:]], "damaged at line 4"),
        (lambda lines: [*lines[:3], '{"time":1,"link":"a","call":"read","got":7}', ""], "damaged at line 4"),
    ],
)
def test_a_bad_recording_is_named(change, message):
    Path("traffic.jsonl").write_text("\n".join(change(FIXTURE.read_text().splitlines())))
    with pytest.raises(InputError, match=message):
        replayed("generic.monitor")


def test_a_recording_of_version_1_still_replays():
    run = replayed("generic.monitor", path=FIXTURE)
    assert (run.status, run.simulated) == ("finished", True)
    assert run.points["meter_voltage"].tolist() == [0.25, 0.249]
