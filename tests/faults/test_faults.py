"""Each fault at each exchange of each built-in procedure: a seeded sample, or all with `--full`."""

import os
import tomllib
from pathlib import Path

import pytest

from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.testing import check_faults
from labsuite.testing.faults import KINDS
from labsuite.testing.pins import observed
from labsuite_drivers.keithley6487 import Keithley6487
from labsuite_sim import Fault

SHORT_RUNS = tomllib.loads(Path(__file__).with_name("short_runs.toml").read_text(encoding="utf-8"))
TWINS = [
    "keithley2400+tektronix",
    "keithley2450+rigol",
    "keithley2600+siglent",
    "keysight_b2900+infiniivision",
]
SAMPLE = int(os.environ.get("LABSUITE_FAULTS", 4))


@pytest.fixture
def obeyed_interlock(monkeypatch):
    # On its 10 V range a 6487 ignores the interlock unless it is told not to.
    monkeypatch.setattr(Keithley6487.OPTIONS["interlock"], "default", True)


def test_every_kind_of_fault_is_tried():
    assert set(KINDS) == set(Fault.KINDS)


@pytest.mark.timeout(0)
@pytest.mark.parametrize("procedure", SHORT_RUNS)
def test_a_fault_gives_the_right_data_or_a_named_error(procedure, request, obeyed_interlock):
    full = request.config.getoption("--full")
    # A recording goes on while its stop command is repeated, and says so in its duration.
    # It also counts the events of a damaged frame as lost, which the next test holds to the exact number.
    apart = ("time", "duration", "lost_link") if procedure == "aer.record" else ("time",)
    endings = check_faults(procedure, SHORT_RUNS[procedure], sample=None if full else SAMPLE, ignore=apart)
    print(f"{procedure}: {endings.total()} faults, {dict(endings)}")
    assert endings.total() >= SAMPLE


@pytest.mark.timeout(0)
@pytest.mark.parametrize("twin", TWINS)
def test_every_driver_goes_through_it_on_a_bench_files_twin(twin, request):
    smu, scope = twin.split("+")
    shared = smu in ("keithley2600", "keysight_b2900")
    limits = 'limits = { voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }\nramp = "150 mV"'
    Path("bench.toml").write_text(f"""
        instruments.scope = {{ driver = "{scope}", address = "TCPIP0::127.0.0.1::5025::SOCKET" }}
        twin.circuit = "lif"
        [instruments.supply]
        driver = "{smu}"
        address = "GPIB0::1::INSTR"
        {limits}
        [instruments.input]
        driver = "{smu}"
        address = "GPIB0::{1 if shared else 2}::INSTR"
        {"options.channel = 2" * shared}
        {limits}
    """)
    arrivals = check_faults(
        "generic.capture", {"points": 1000}, bench="bench.toml", kinds=["stale", "no_option"]
    )
    assert arrivals == {"right data": 2}
    # Every exchange of a whole sweep would take an hour for each bench.
    procedure, sample = (
        ("lif.sweep", 15 * SAMPLE) if request.config.getoption("--full") else ("generic.sweep", SAMPLE)
    )
    endings = check_faults(procedure, SHORT_RUNS[procedure], bench="bench.toml", sample=sample)
    print(f"{twin}: {endings.total()} faults, {dict(endings)}")
    assert endings.total() == sample


@pytest.mark.parametrize("kind", ["interlock", "reset"])
def test_a_supply_that_drops_out_does_not_fail_the_chip(kind, obeyed_interlock):
    procedure = "adiabatic.refractory"
    endings = check_faults(procedure, SHORT_RUNS[procedure], sample=6, kinds=[kind])
    assert endings["BenchError"] > 0
    assert endings["ChipError"] == 0


def test_a_campaign_leaves_no_tracebacks_in_the_captured_log(caplog):
    endings = check_faults("generic.sweep", SHORT_RUNS["generic.sweep"], sample=2, kinds=["unplugged"])
    assert endings.total() > endings["right data"]
    assert not [record for record in caplog.records if record.exc_info]


@pytest.mark.parametrize("kind", ["missing", "garbled", "truncated"])
def test_the_events_of_a_damaged_frame_are_counted_exactly(kind):
    def record(seed, fault_at=None):
        runner = Runner(Request("aer.record", SHORT_RUNS["aer.record"], seed=seed))
        if fault_at:
            observed(runner.bench).inject(kind, fault_at)
        run = runner.run()
        return run, set(zip(run.events.times, run.events.addresses, strict=True)), runner.bench

    losses = []
    for seed in range(8):  # until noise strikes a frame that holds events
        _, all_events, bench = record(seed)
        for exchange in observed(bench).traffic:
            if exchange.answered and exchange.sent.startswith(b"\xc0"):
                run, stored, _ = record(seed, exchange.number)
                losses.append(run.summary["lost_link"].value)
                assert stored <= all_events
                assert len(all_events - stored) == losses[-1] == run.events_lost["link"]
        if any(losses):
            break
    assert max(losses) > 0
