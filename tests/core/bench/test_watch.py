"""A supply that turns off while nothing is being measured."""

import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import fakes
import labsuite
from labsuite import BenchError, Oscilloscope, Probe, Role
from labsuite.bench.watch import Watch
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from served_bench import served, wait_until

DROPPED = "supply: the output turned off during a wait"


@pytest.fixture
def often(monkeypatch):
    monkeypatch.setattr("labsuite.bench.watch.CHECK_INTERVAL", 0.05)
    monkeypatch.setattr("labsuite.bench.watch._LONGEST_DELAY", 0.05)


def drop_supply(simulation, command=b":SOUR:VOLT:STAT 0"):
    device = simulation.devices[tomllib.loads(simulation.BENCH_FILE)["instruments"]["supply"]["address"]]
    with simulation._rack.lock:
        device.receive(command + b"\n")
    assert simulation.outputs_on()


def drop_fake_supply():
    fakes.Source.connect("supply", None, None, {}).set_output(False)


class Waits(fakes.SupplyAndInput):
    BENCH = "lif"
    scope = Role(Oscilloscope, "")

    def execute(self):
        super().execute()
        self.drop()
        self.wait()
        super().execute()

    def drop(self):
        drop_supply(self.bench.simulation)

    def wait(self):
        self.sleep(3600)


def catches_the_error(self):
    with suppress(BenchError):
        self.sleep(3600)
    assert not self.bench.simulation.outputs_on()


@pytest.mark.parametrize(
    "wait", [Waits.wait, catches_the_error, lambda self: self.scope.capture([Probe("out", 2, 0, 1)], 100)]
)
def test_a_long_wait_or_scope_record_ends_the_run_at_once(wait):
    runner = Runner(Request(type("Case", (Waits,), {"wait": wait})))
    run = runner.run()
    assert (run.status, run.row_count) == ("failed", 1)
    assert run.error.startswith(DROPPED)
    assert runner.clock.now() < 20
    assert not runner.bench.simulation.outputs_on()


@pytest.mark.parametrize(
    ("drop", "error"),
    [
        (drop_supply, DROPPED),
        (lambda simulation: drop_supply(simulation, b":SOUR:VOLT 0"), "level was set to 250 mV and is now 0"),
        (lambda simulation: simulation.inject("compliance"), "is in compliance"),
        (lambda simulation: simulation.inject("reset"), "has restarted"),
    ],
)
def test_a_drop_in_the_middle_of_a_wait_is_found_within_five_seconds(monkeypatch, drop, error):
    monkeypatch.setattr("time.sleep", lambda seconds: None)

    class Later(Waits):
        def drop(self):
            def wait(seconds, plain=runner.clock._wait):
                plain(seconds)
                if runner.clock.now() > 100 and not dropped:
                    dropped.append(runner.clock.now())
                    drop(self.bench.simulation)

            runner.clock._wait = wait

    dropped, runner = [], Runner(Request(Later, speed=1.0))
    assert error in runner.run().error
    assert not runner.bench.simulation.outputs_on()
    assert 0 < runner.clock.now() - dropped[0] < 5


def test_the_checks_change_no_simulated_data_and_cost_one_message_for_each_source_and_wait(monkeypatch):
    def monitor():
        parameters = {
            "hold": "supply=250mV",
            "read": "supply.current",
            "duration": "1 h",
            "interval": "10 min",
        }
        runner = Runner(Request("generic.monitor", parameters))
        return runner.run().points, runner.bench.simulation.exchanges

    checked, messages = monitor()
    monkeypatch.setattr(Watch, "start", lambda self: None)
    unchecked, fewer = monitor()
    assert messages - fewer == 6
    for column in checked:
        np.testing.assert_array_equal(checked[column], unchecked[column])


def test_a_served_bench_is_checked_between_short_waits_and_its_recording_replays(often):
    class Polls(Waits):
        def drop(self):
            self.sleep(0.5)
            self.emit("results", {"step": self.now()})
            if self.bench.shared:
                drop_supply(simulation)

        def wait(self):
            for _ in range(5000):
                self.sleep(0.01)

    with served() as simulation:
        run = Runner(Request(Polls, bench="bench.toml", record=Path("traffic.jsonl"))).run()
        assert not simulation.outputs_on()
    assert run.error.startswith(DROPPED)
    replay = Runner(Request(Polls, replay=Path("traffic.jsonl"))).run()
    assert replay.error.startswith(DROPPED)
    assert replay.points["step"].tolist() == run.points["step"].tolist()


@pytest.mark.parametrize("how", ["pause", "question"])
def test_the_outputs_go_off_while_the_operator_is_away(often, how):
    class Away(Listener):
        def paused(self, paused):
            if paused:
                drop_fake_supply()

        def ask(self, message):
            drop_fake_supply()
            wait_until(lambda: not fakes.outputs_on())
            return True

    class Rests(fakes.SupplyAndInput):
        def execute(self):
            runner.pause() if how == "pause" else self.ask("Is the lid closed?")
            super().execute()
            super().execute()

    runner = Runner(Request(Rests, bench=fakes.write_bench()), Away())
    run = runner.run()
    assert (run.status, run.row_count, fakes.outputs_on()) == ("failed", int(how == "pause"), [])
    assert run.error.startswith(DROPPED)


def test_an_idle_notebook_is_checked_and_must_open_the_bench_again(often):
    bench = labsuite.open_bench(fakes.write_bench())
    bench.set("supply", 0.25, compliance=1e-3)
    bench.set("input", 0.1)
    drop_fake_supply()
    wait_until(lambda: not fakes.outputs_on())
    with pytest.raises(BenchError, match=DROPPED):
        bench.set("supply", 0.25, compliance=1e-3)
    with pytest.raises(BenchError, match=DROPPED):
        bench.close()
    assert (bench.run.status, bench.run.row_count, fakes.outputs_on()) == ("failed", 2, [])


def test_a_program_that_wakes_up_does_not_raise_a_level_that_the_guardian_has_lowered():
    with (
        pytest.raises(BenchError, match="took over"),
        labsuite.open_bench(fakes.write_bench(fakes.PLAIN)) as bench,
    ):
        bench.set("meter.source_voltage", 1)
        fakes.Plain("").source_voltage = 0
        sent = len(fakes.commands())
        bench._bench.guardian._failure = BenchError("the guardian took over")
        bench.read("meter.reading")
    assert {value for _, _, value in fakes.commands()[sent:]} == {0}
    assert bench.run.row_count == 1
