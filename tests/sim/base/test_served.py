"""Clients that we did not write, unmodified, against the served bench. Each is given its loopback address."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import keyoscacquire
import numpy as np
import pytest
import serial
from pymeasure.instruments.keysight import KeysightDSOX1102G
from pyvisa import ResourceManager

from labsuite.instruments.clock import Clock
from labsuite_sim.links import serving

TONE = ":CHAN1:PROB 1;RANG 0.2;OFFS 0.1;:TRIG:LEV 0.1;:TIM:RANG 2e-4"


@pytest.fixture
def served(bench):
    with bench.serve() as addresses:
        yield addresses


def connect(address, end="\n"):
    return ResourceManager("@py").open_resource(
        address, read_termination=end, write_termination=end, timeout=20_000
    )


def assert_is_the_tone(times, volts):
    assert times[-1] - times[0] == pytest.approx(2e-4, rel=0.01)
    assert np.abs(volts - 0.1 - 0.05 * np.sin(2 * np.pi * 1e4 * times)).max() < 2.5e-3


def test_keyoscacquire_fetches_a_trace(bench, served):
    with keyoscacquire.Oscilloscope(served[bench.SCOPE], verbose=False) as scope:
        scope.write(TONE)
        times, volts, channels = scope.get_trace(channels=[1])
        assert scope.query(":SYST:ERR?") == '+0,"No error"'
    assert channels == [1] and len(volts) == 800_000
    assert_is_the_tone(times.ravel(), volts.ravel())


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI:FutureWarning")
@pytest.mark.parametrize("way", ["served", "in process"])
def test_pymeasure_fetches_a_trace(bench, served, way):
    address, library = (
        (served[bench.SCOPE], "@py") if way == "served" else (bench.SCOPE, bench.way.visa_library)
    )
    scope = KeysightDSOX1102G(address, visa_library=library, read_termination="\n")
    with closing(scope.adapter):
        scope.ch1.setup(probe_attenuation=1, vertical_range=0.2, offset=0.1)
        scope.timebase_setup(mode="main", offset=0, horizontal_range=2e-4)
        scope.write(":TRIG:LEV 0.1")
        scope.digitize("channel1")
        volts, preamble = scope.download_data("channel1", points=1000)
        assert scope.timebase["MAIN:RANG"] == 2e-4 and scope.ch1.current_configuration["RANG"] == 0.2
        assert scope.check_errors() == []
    assert_is_the_tone(preamble["xorigin"] + preamble["xincrement"] * np.arange(1000), volts)


def test_settings_outlive_a_client_and_its_unread_replies_do_not(bench, served):
    assert served[bench.GPIB].startswith("TCPIP0::127.0.0.1::")
    with connect(served[bench.GPIB]) as meter:
        meter.query("SOUR:VOLT 0.1;VOLT:STAT ON;*OPC?")
        meter.write_raw(b"*IDN?\nSOUR:VO")
    with connect(served[bench.GPIB]) as meter:
        assert meter.query("SOUR:VOLT?;VOLT:STAT?") == "+1.000000E-01;1"


def test_instruments_in_their_threads_share_one_chip(bench, served):
    def step(address, end):
        with connect(served[address], end) as meter:
            meter.write("SYST:ZCH 0;:FORM:ELEM READ;:SOUR:VOLT:STAT 1")
            return [float(meter.query(f"SOUR:VOLT {level / 100};:READ?")) for level in range(50)]

    with ThreadPoolExecutor() as pool:
        for currents in pool.map(step, [bench.GPIB, bench.RS232], "\n\r"):
            np.testing.assert_allclose(currents, np.arange(50) * 1e-10, atol=8e-12)
    times = [drive.since for _, drive in bench.wiring.history]
    assert times == sorted(times)
    with connect(served[bench.SCOPE]) as scope:
        assert float(scope.query(":CHAN4:PROB 1;RANG 1;:DIG CHAN4;:MEAS:VMAX? CHAN4")) == pytest.approx(
            0.49, abs=0.01
        )


@pytest.mark.parametrize("terminals", {serving.HAS_TERMINALS, False})
def test_serial_devices_are_served_in_real_time(make_bench, monkeypatch, terminals):
    monkeypatch.setattr(serving, "HAS_TERMINALS", terminals)
    bench = make_bench(clock=Clock())
    with bench.serve() as served:
        assert served[bench.BOARD].startswith("/dev/" if terminals else "socket://127.0.0.1:")
        with serial.serial_for_url(served[bench.BOARD], timeout=20) as port:
            port.write(bytes(range(256)))
            assert port.read(256) == bytes(range(256))
            port.write(b"go")
            assert port.read(5) == bytes(range(5))
        with connect(served[bench.RS232], "\r") as meter:
            assert "6487" in meter.query("*IDN?")


def test_a_dropped_link_closes_the_socket_and_the_end_of_serving_frees_the_port(bench):
    with bench.serve() as served:
        address = ("127.0.0.1", int(served[bench.GPIB].split("::")[2]))
        bench.inject("dropped")
        for reply in (b"", b"1\n"):
            with socket.create_connection(address, timeout=20) as client:
                client.sendall(b"*OPC?\n")
                assert client.recv(10) == reply
    with socket.create_server(address) as freed:
        assert freed.getsockname() == address
