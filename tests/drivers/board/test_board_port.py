"""The driver on a real serial port of the system, a pseudo-terminal, in real time."""

import os
import select
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from labsuite import BenchError
from labsuite.instruments.clock import Clock
from labsuite.instruments.driver import Transport
from labsuite_drivers.board import port as port_module
from labsuite_drivers.board.driver import AerBoard
from labsuite_drivers.board.port import Port
from labsuite_sim import Wiring
from labsuite_sim.board.device import SimulatedBoard
from labsuite_sim.links.link import Rack
from labsuite_sim.links.serving import serve

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")


@pytest.fixture
def terminal():
    master, slave = os.openpty()
    os.set_blocking(master, False)
    with closing(Port(os.ttyname(slave), 12_000_000, Transport(), Clock())) as port:
        yield master, port
    for end in (master, slave):
        with suppress(OSError):
            os.close(end)


def pour(master, port, data):
    """Write while nobody calls `read`. The system alone would take a few kilobytes."""
    while data:
        assert select.select([], [master], [], 30)[1], "the system's buffer stays full"
        data = data[os.write(master, data) :]
    while port._serial.in_waiting:
        time.sleep(0.01)


def read_all(port, size):
    data, deadline = b"", time.monotonic() + 30
    while len(data) < size and time.monotonic() < deadline:
        data += port.read()
        time.sleep(0.001)
    return data


def test_the_systems_buffer_is_emptied_while_the_procedure_is_busy(terminal):
    master, port = terminal
    data = np.random.default_rng(0).bytes(1_500_000)
    pour(master, port, data)
    assert read_all(port, len(data)) == data


def test_the_backlog_is_bounded(terminal, monkeypatch):
    master, port = terminal
    monkeypatch.setattr(port_module, "BACKLOG_BYTES", 50_000)
    pour(master, port, bytes(500_000))
    assert 50_000 <= len(read_all(port, 50_000)) < 100_000


def test_bytes_from_before_an_unplugging_come_first(terminal):
    master, port = terminal
    os.write(master, b"x")
    while not port._chunks:
        time.sleep(0.01)
    os.close(master)
    port._reader.join()
    port.write(b"a command")
    assert port.read() == b"x"
    with pytest.raises(BenchError, match="is it unplugged"):
        port.read()


def test_a_port_cannot_be_opened_twice(terminal):
    _, port = terminal
    with pytest.raises(BenchError, match=r"cannot open the board's port.*lock"):
        Port(port.address, 12_000_000, Transport(), Clock())


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(BenchError, match=r"cannot open the board's port .*ttyUSB9"):
        AerBoard.connect(str(tmp_path / "ttyUSB9"), Transport(), Clock(), {})


def test_a_served_board_records(python_rig):
    chip = python_rig().chip
    times, addresses = np.arange(40_000) * 5e-6, np.arange(40_000)
    chip.fire(times, addresses)
    rack = Rack({"board": SimulatedBoard(Wiring(chip, Clock()), chip)})
    with (
        serve(rack.links) as served,
        closing(AerBoard.connect(served["board"], Transport(), Clock(), {})) as board,
    ):
        assert "SIMULATED" in board.identify()
        board.prepare()
        board.write(7, [0x0A0D, 0x1113])  # line ends and flow control, to a terminal that is not raw
        board.start()
        time.sleep(0.25)
        events = board.stop(at=0.2)
    assert chip.writes == [(7, 0x0A0D), (8, 0x1113)]
    assert events.lost == {"fifo": 0, "link": 0}
    assert (events.addresses == addresses).all()
    assert np.abs(events.times - times).max() < 1e-9
