"""`bench init` with addresses, and instruments behind a Prologix adapter."""

import gc
import re
import socketserver
import threading
import time
import tomllib
from pathlib import Path

import pytest

import labsuite
from labsuite.bench.identification import driver_for, identify
from labsuite.bench.selection import select_bench
from served_bench import served

SWEEP = {"points": 2, "start": "100 mV", "settle": 0}


def addresses(path="served.toml"):
    return {
        name: entry["address"] for name, entry in tomllib.loads(Path(path).read_text())["instruments"].items()
    }


def test_init_asks_the_instruments_and_the_user_and_writes_a_bench_that_runs(cli):
    with served(path="served.toml", speed=20) as bench:
        at = addresses()
        answers = ["", "1 A", "300 mV", "25uA", "", "0..250mV", "25 uA", "", ""]
        result = cli("bench", "init", at["supply"], at["input"], at["scope"], input="\n".join(answers) + "\n")
        assert result.exit_code == 0, result.output
        assert "'1 A' is not a value in V" in result.output
        assert {each.sent for each in bench.traffic} == {b"*IDN?\n"}
        file = select_bench("bench.toml").file
        assert (file.power_up[:2], file.simulated) == (["supply", "input"], True)
        limits = file.instruments["supply"].limits
        assert [str(limits[each]) for each in limits] == ["0 V to 300 mV", "-25 µA to 25 µA"]
        assert labsuite.run("generic.sweep", SWEEP, bench="bench.toml").row_count == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "give --set supply.voltage=VALUE"),
        (["--set", "suply.voltage=1"], "did you mean 'supply'"),
        (["--set", "supply.voltage=1..2"], "with 0 between them"),
        (["--set", "supply.votlage=1"], "unknown option 'votlage'"),
    ],
)
def test_init_writes_no_file_without_the_chips_limits(cli, settings, message):
    with served(path="served.toml"):
        result = cli("bench", "init", f"supply={addresses()['supply']}", *settings, input="")
    assert (result.exit_code, message in result.output, Path("bench.toml").exists()) == (2, True, False)


def test_a_meter_behind_a_serial_server_is_found_with_its_termination(monkeypatch):
    with served(path="served.toml") as bench:
        meter = bench.devices[bench.at["input"]]
        monkeypatch.setattr(meter, "send", lambda data, send=meter.send: send(data.replace(b"\n", b"\r")))
        monkeypatch.setattr(
            meter, "receive", lambda data, hear=meter.receive: hear(data.replace(b"\r", b"\n"))
        )
        found = identify(addresses()["input"], {"timeout": "1 s"})
    assert (found.driver, found.options["termination"]) == ("keithley6487", "CR")


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2000,1,A", "pymeasure.instruments.keithley.Keithley2000"),
        ("Agilent Technologies,33220A,MY1,2", "pymeasure.instruments.agilent.Agilent33220A"),
        ("ACME,BOX,0,1", None),
    ],
)
def test_an_instrument_without_a_driver_of_ours_gets_pymeasures(identity, driver):
    assert driver_for(identity) == driver


class Prologix(socketserver.StreamRequestHandler):
    """As its manual has it: `++read` gives up after `++read_tmo_ms`, and ESC protects the next byte."""

    def handle(self):
        settings = {b"read_tmo_ms": b"500"}
        gc.collect()  # which must not take the client's VISA library
        for line in self.rfile:
            name, _, value = line.strip()[2:].partition(b" ")
            link = self.server.links.get(f"GPIB0::{settings.get(b'addr', b'').decode()}::INSTR")
            if not line.startswith(b"++"):
                link.write(re.sub(rb"\x1b(.)", rb"\1", line))
                self.ready = time.monotonic() + (0.2 if b"READ?" in line else 0)
            elif name == b"clr":
                link.clear()
            elif name != b"read":
                settings[name] = value
            elif self.ready - time.monotonic() < int(settings[b"read_tmo_ms"]) / 1000:
                time.sleep(max(0, self.ready - time.monotonic()))
                self.wfile.write(link.take(len(link.arrived)))


def test_two_meters_behind_a_prologix_adapter_with_readings_slower_than_its_default(monkeypatch, tmp_path):
    monkeypatch.setattr("labsuite.bench.locks._folder", lambda: tmp_path)  # apart from a real GPIB0's locks
    direct = labsuite.run("generic.sweep", SWEEP)
    twin = select_bench("lif").simulation
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Prologix) as server:
        server.daemon_threads, server.links = True, twin._rack.links
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        adapter = f"PRLGX-TCPIP0::127.0.0.1::{server.server_address[1]}::INTFC"
        assert identify("GPIB0::22::INSTR", adapters=[adapter]).driver == "keithley6487"
        meters = twin.BENCH_FILE.partition("[instruments.scope]")[0].replace(', "scope"', "")
        Path("bench.toml").write_text(f'adapters = ["{adapter}"]\n{meters}', encoding="utf-8")
        run = labsuite.run("generic.sweep", SWEEP, bench="bench.toml")
        server.shutdown()
    assert run.points["supply_current"] == pytest.approx(direct.points["supply_current"], rel=0.05)
    assert not twin.outputs_on()
