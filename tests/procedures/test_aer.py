import h5py
import numpy as np
import pytest

import labsuite
from labsuite import BenchError, InputError
from labsuite.running.listener import Listener
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_sim.board.device import SimulatedBoard

SHORT = {"duration": "250 ms", "input_rate": "10 kHz"}


def runner_with_board(tmp_path, listener=None):
    runner = Runner(Request("aer.record", SHORT, out=tmp_path / "run.h5"), listener)
    bench = runner.bench.simulation
    (board,) = (device for device in bench.devices.values() if isinstance(device, SimulatedBoard))
    return runner, bench, board


def pairs(events):
    return list(zip(events.times.tolist(), events.addresses.tolist(), strict=True))


class AfterFirstRow(Listener):
    action = None

    def row(self, names, values):
        action, self.action = self.action, None
        if action:
            action()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return labsuite.run("aer.record", SHORT, out=tmp_path_factory.mktemp("aer") / "run.h5")


def test_it_records_the_simulated_chip(clean):
    summary = {name: figure.value for name, figure in clean.summary.items()}
    assert clean.simulated
    assert summary["events"] == clean.event_count == clean.points["events"].sum() > 100
    assert summary["active_addresses"] == len(set(clean.events.addresses.tolist())) > 10
    assert summary["duration"] == pytest.approx(0.25, abs=2e-3)
    assert summary["event_rate"] == pytest.approx(clean.event_count / summary["duration"])
    assert summary["lost_fifo"] == summary["lost_link"] == summary["late_spikes"] == 0
    assert (np.diff(clean.events.times) >= 0).all()
    assert clean.points["time"] == pytest.approx([0.1, 0.2, 0.25], abs=2e-3)
    assert not [message for message in clean.log if message.level == "WARNING"]


def test_losses_are_in_the_file_the_summary_and_the_log(clean, tmp_path):
    runner, _, board = runner_with_board(tmp_path)
    rng, send = np.random.default_rng(0), board.send
    board.send = lambda data: send(data[:9] + data[10:] if data[1] == 0 and rng.random() < 0.3 else data)
    run = runner.run()
    lost = clean.event_count - run.event_count
    assert run.status == "finished"
    assert set(pairs(run.events)) < set(pairs(clean.events))
    assert run.summary["lost_link"].value == run.points["lost_link"].sum() == lost
    assert run.summary["event_rate"].value == clean.summary["event_rate"].value
    assert any(f"{lost} events were lost on the serial link" in message.text for message in run.log)
    with h5py.File(run.path) as file:
        assert (file["events/lost/link"][()], file["events/lost/fifo"][()]) == (lost, 0)


@pytest.mark.parametrize(("fault", "message"), [("unplugged", "unplugged"), ("reset", "was reset")])
def test_a_lost_board_ends_the_run_with_its_data_kept_and_the_bench_safe(clean, tmp_path, fault, message):
    listener = AfterFirstRow()
    runner, bench, board = runner_with_board(tmp_path, listener)
    listener.action = lambda: bench.inject(fault, bench.exchanges + 4)
    run = runner.run()
    assert run.status == "failed"
    assert type(runner.error) is BenchError
    assert message in run.error
    assert run.points["events"][1] > 0, "what arrived after the last row is kept too"
    assert pairs(run.events) == pairs(clean.events)[: run.event_count]
    assert run.summary["events"].value == run.event_count
    board.advance()
    assert board._player.room == board.depth, "no spike is left for the unpowered chip"
    assert bench.outputs_on() == {}


def test_an_abort_keeps_the_events_and_stops_the_board(clean, tmp_path):
    listener = AfterFirstRow()
    runner, bench, board = runner_with_board(tmp_path, listener)
    listener.action = runner.abort
    run = runner.run()
    assert run.status == "aborted"
    assert pairs(run.events) == [
        pair for pair in pairs(clean.events) if pair[0] <= run.summary["duration"].value
    ]
    assert not board.running
    assert bench.outputs_on() == {}


def test_registers_are_written_and_checked():
    with pytest.raises(labsuite.ChipError, match="register 0x7fffff reads 0x0000 after 0xfffd"):
        labsuite.run("aer.record", {"registers": "0x7fffff = -3"})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"registers": "5"}, "'5' is not ADDRESS=VALUE"),
        ({"registers": "1=2, 3=0.5"}, "'3=0.5' is not ADDRESS=VALUE"),
        ({"registers": "1=65536"}, "does not fit"),
        ({"duration": "1 h"}, "lower input_rate"),
        ({"supply_voltage": "5 V"}, "beyond the bench's limit"),
    ],
)
def test_bad_input_is_refused_before_anything_is_connected(parameters, message):
    with pytest.raises(InputError, match=message):
        Runner(Request("aer.record", parameters))


def test_a_real_chips_supply_is_never_guessed(tmp_path):
    bench = tmp_path / "bench.toml"
    board = '[instruments.board]\ndriver = "aer_board"\naddress = "COM3"\n'
    bench.write_text(board)
    assert list(Runner(Request("aer.record", bench=bench)).bench.stations) == ["board"]
    bench.write_text(board + '[instruments.supply]\ndriver = "keithley6487"\naddress = "GPIB0::22::INSTR"\n')
    with pytest.raises(InputError, match="give the chip's supply_voltage"):
        Runner(Request("aer.record", bench=bench))
