"""Faults that only a real VISA library shows: PyVISA-py on loopback. A sample, or more with `--full`."""

import logging
import random
import threading
import time
from pathlib import Path

import pytest
import serial
from pyvisa_py.tcpip import TCPIPSocketSession

import labsuite
from labsuite import BenchError, UnsafeError
from labsuite.instruments import watchdog
from labsuite.instruments.watched_transport import WatchedTransport
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.testing.faults import leave_stale
from served_bench import out_of_order, served

CAPTURE = {"points": 1000, "channels": "2", "low": -0.1, "high": 0.4, "settle": 0}


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(watchdog, "MARGIN", 0.5)
    with served(timeout="1 s") as simulation:
        yield simulation


def capture():
    runner = Runner(Request("generic.capture", CAPTURE, bench="bench.toml"))
    return runner, runner.run()


def port_of(name):
    return (
        Runner(Request("generic.capture", bench="bench.toml"))
        .bench.file.instruments[name]
        .address.split("::")[2]
    )


def stick(monkeypatch, name, when, method="read", spin=False):
    """From then on that call to that instrument never returns."""
    port, usual, freed = port_of(name), getattr(TCPIPSocketSession, method), threading.Event()

    def call(session, *arguments):
        if session.parsed.port == port and when():
            while not freed.wait(0.001 if spin else None):
                pass
        return usual(session, *arguments)

    monkeypatch.setattr(TCPIPSocketSession, method, call)
    return freed


def powered(bench):
    return any(drive.on and drive.set_span[1] >= 0.1 for pin, drive in bench.wiring.history if pin == "input")


def test_a_scope_whose_port_accepts_and_closes_leaves_the_chip_unpowered(bench):
    def pull_the_plug():
        while not powered(bench):
            time.sleep(0.001)
        bench.inject("unplugged", address=bench.at["scope"])

    runner = Runner(Request("generic.capture", CAPTURE | {"count": 1000}, bench="bench.toml"))
    threading.Thread(target=pull_the_plug, daemon=True).start()
    run = runner.run()
    assert not bench.outputs_on()
    assert not isinstance(runner.error, UnsafeError)  # its generator was never on
    assert run.error.startswith("Check the cable and the power of")
    assert "It was sent" in str(run.log)
    assert "It was sent" not in run.error


def test_a_call_that_never_returns_keeps_no_other_instrument_on(bench, monkeypatch):
    freed = stick(monkeypatch, "input", lambda: powered(bench), "write")
    runner, run = capture()
    freed.set()
    assert run.error == "Turn off input by hand: it does not answer (OUTPUT MAY STILL BE ON)"
    assert runner.error.instruments == ("input",)
    assert list(bench.outputs_on()) == [bench.at["input"]]


def test_an_abort_breaks_into_a_call_with_a_long_timeout(monkeypatch):
    monkeypatch.setattr(watchdog, "AFTER_ABORT", 0.3)
    with served(timeout="1 h") as bench:
        runner = Runner(Request("generic.capture", CAPTURE, bench="bench.toml"))
        stuck = []

        def once():
            if powered(bench) and not stuck:
                stuck.append(threading.current_thread())
                runner.abort()
                return True
            return False

        stick(monkeypatch, "scope", once, spin=True)
        assert (runner.run().status, bench.outputs_on()) == ("aborted", {})
        stuck[0].join(30)
        assert not stuck[0].is_alive()


def test_a_serial_port_that_never_returns_is_given_up(monkeypatch):
    monkeypatch.setattr(watchdog, "MARGIN", 0.1)
    port, freed = WatchedTransport().open_serial("loop://", 9600), threading.Event()
    port.timeout = 0.1
    port.write(b"ab")
    assert (port.in_waiting, port.read(2)) == (2, b"ab")
    monkeypatch.setattr(
        type(serial.serial_for_url("loop://", do_not_open=True)), "flush", lambda _: freed.wait()
    )
    with pytest.raises(OSError, match="never returned"):
        port.flush()
    port.close()
    freed.set()


def test_stale_settings_and_a_missing_option_change_nothing(bench):
    bench.devices[bench.at["scope"]].conditions.add("no_option")
    leave_stale(Runner(Request("generic.capture", bench="bench.toml")).bench)
    assert bench.devices[bench.at["supply"]].level > 1
    runner, run = capture()
    assert (run.status, runner.error, bench.outputs_on()) == ("finished", None, {})
    assert max(drive.set_span[1] for _, drive in bench.wiring.history if drive.on) <= 0.25


def test_a_meter_that_ends_its_lines_otherwise_gets_a_hint(bench, monkeypatch):
    meter = bench.devices[bench.at["input"]]
    monkeypatch.setattr(meter, "send", lambda data, send=meter.send: send(data.replace(b"\n", b"\r")))
    with pytest.raises(BenchError, match=r'options = \{ termination = "CR" \}'):
        labsuite.run("generic.capture", CAPTURE, bench="bench.toml")


@pytest.mark.timeout(0)
def test_each_kind_at_random_exchanges(request, monkeypatch, caplog):
    if not request.config.getoption("--full"):
        pytest.skip("takes minutes of real time; use --full")
    caplog.set_level(logging.CRITICAL)
    with served(timeout="1 s") as bench:
        capture()
        traffic, names = bench.traffic, {address: name for name, address in bench.at.items()}
    for number, exchange in enumerate(random.Random(14).sample(traffic, 24)):
        with served(timeout="1 s") as bench, monkeypatch.context() as patch:
            name, freed = names[exchange.address], threading.Event()
            if number % 2:
                bench.inject("unplugged", exchange.number)
            else:
                method = ("read", "write")[number % 4 // 2]
                freed = stick(patch, name, lambda at=exchange.number, on=bench: on.exchanges >= at, method)
            runner, run = capture()
            left_on = {names[address] for address in bench.outputs_on()}
            freed.set()
            assert left_on <= {name} & set(getattr(runner.error, "instruments", ())), exchange
            assert runner.error is None or isinstance(runner.error, BenchError)
            assert name == "input" or not out_of_order(bench.wiring.history, "supply", ["input"])
            assert Path(run.path).exists()
