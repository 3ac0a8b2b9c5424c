from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import labsuite
import labsuite_sim
from labsuite import InputError
from labsuite.errors import LimitError, NoTriggerError
from labsuite.instruments.clock import Clock
from labsuite.running.request import Request
from labsuite.running.runner import Runner

PLAIN_DRIVER = """
from pymeasure.instruments import Instrument, SCPIMixin

class Supply(SCPIMixin, Instrument):
    def __init__(self, adapter, name="Supply", **kwargs):
        super().__init__(adapter, name, **kwargs)

    voltage = Instrument.control("VOLT?", "VOLT %f", "Control the voltage.")
    enabled = Instrument.control("OUTP?", "OUTP %d", "Control the output.")
    current = Instrument.measurement("MEAS:CURR?", "Measure the current.")
"""
ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"


class Resistor(labsuite_sim.Circuit):
    def current(self, pin, drives, start, stop):
        return drives[pin].level / 1e3


class Supply(labsuite_sim.ScpiDevice):
    IDENTITY = "ACME,PS1,SIMULATED,1.0"
    level = labsuite_sim.Setting(":VOLTage", 0.0, 0, 5)
    enabled = labsuite_sim.Setting(":OUTPut", False)

    def apply(self):
        self.drive("a", labsuite_sim.Drive("voltage", self.level) if self.enabled else labsuite_sim.Drive())

    @labsuite_sim.command(":MEASure:CURRent?")
    def measure(self) -> float:
        return self.wiring.current("a", self.clock.now(), self.clock.now())


class Supplied(labsuite_sim.SimulatedBench):
    def build_circuit(self):
        return Resistor()

    def build_instruments(self, wiring):
        return {ADDRESS: Supply(wiring), "GPIB0::7::INSTR": labsuite_sim.InfiniiVision(wiring, {1: "a"})}


@pytest.fixture
def plain_bench(monkeypatch):
    """Two plain PyMeasure instruments, served on loopback."""
    Path("lab_supply.py").write_text(PLAIN_DRIVER)
    monkeypatch.syspath_prepend(Path.cwd())
    simulation = Supplied(Clock())
    with simulation.serve() as addresses:
        Path("bench.toml").write_text(f"""
            [instruments.psu]
            driver = "lab_supply.Supply"
            address = "{addresses[ADDRESS]}"
            limits = {{ voltage = ["0 V", "2 V"] }}
            ramp = "1 V"
            on = {{ enabled = 1 }}
            off = {{ enabled = 0 }}

            [instruments.scope]
            driver = "pymeasure.instruments.keysight.KeysightDSOX1102G"
            address = "{addresses["GPIB0::7::INSTR"]}"
        """)
        yield simulation


def test_the_default_sweep_shows_the_input_transistor():
    run = labsuite.run("generic.sweep")
    assert run.units == {"input_voltage": "V", "input_current": "A", "supply_current": "A"}
    assert run.points["input_voltage"].tolist() == [step / 100 for step in range(21)]
    current = np.abs(run.points["input_current"])
    assert current[0] == pytest.approx(3e-9, rel=0.1)
    assert np.all(np.diff(current[:15]) < 0)
    assert run.summary["supply_current_max"].value == run.points["supply_current"].max()
    assert [plot.y for plot in run.plots] == ["input_current", "supply_current"]


def test_a_log_sweep_there_and_back_of_the_supply():
    parameters = {
        "source": "supply",
        "start": "2.5mV",
        "stop": 0.25,
        "points": 3,
        "spacing": "log",
        "back": True,
    }
    run = labsuite.run("generic.sweep", parameters | {"hold": "input=0", "read": "supply.source_voltage"})
    assert run.points["supply_voltage"].tolist() == [0.0025, 0.025, 0.25, 0.025, 0.0025]
    assert run.points["supply_source_voltage"] == pytest.approx(run.points["supply_voltage"], abs=2e-4)


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_it_sweeps_a_plain_instrument_and_turns_it_off(plain_bench):
    parameters = {
        "source": "psu.voltage",
        "start": "8 nV",
        "stop": "2 V",
        "points": 3,
        "settle": 0,
        "hold": "",
    }
    run = labsuite.run("generic.sweep", parameters | {"read": "psu.current, psu.voltage"}, bench="bench.toml")
    assert run.points["psu_current"] == pytest.approx([8e-12, 1e-3, 2e-3], rel=1e-6, abs=0)
    assert run.points["psu_voltage_read"] == pytest.approx(run.points["psu_voltage"], rel=1e-6, abs=0)
    labsuite.run("generic.monitor", {"read": "psu.enabled", "hold": "", "duration": 0}, bench="bench.toml")
    assert not plain_bench.outputs_on()


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_it_captures_from_a_plain_oscilloscope(plain_bench):
    plain_bench.devices["GPIB0::7::INSTR"].receive(b":CHAN1:PROB 1;:CHAN1:RANG 4\n")
    parameters = {"channels": "pin=1", "points": 100, "hold": "psu.voltage=1.5", "settle": "20 ms"}
    run = labsuite.run("generic.capture", parameters, bench="bench.toml")
    assert run.summary["pin_mean"].value == pytest.approx(1.5, abs=0.02)
    assert len(run.waveforms[0].samples) == 100


@pytest.mark.parametrize(
    ("procedure", "parameters", "error", "message"),
    [
        ("sweep", {"stop": "1 V"}, LimitError, "beyond the bench's limit"),
        ("sweep", {"stop": "1 A"}, InputError, "parameter stop: '1 A' is not a value in V"),
        ("sweep", {"values": "0, 1 V"}, LimitError, "beyond the bench's limit"),
        ("sweep", {"values": "0, x"}, InputError, "parameter values"),
        ("sweep", {"spacing": "log"}, InputError, "neither zero"),
        ("sweep", {"source": "scope"}, InputError, "scope is no source"),
        ("sweep", {"source": "supply"}, InputError, "both stepped and held"),
        ("sweep", {"source": "input.source_enabled"}, InputError, "is a source"),
        ("monitor", {"read": "input.curent"}, InputError, "did you mean 'current'"),
        ("monitor", {"read": "input"}, InputError, "name a property"),
        ("monitor", {"read": "input.current,input.current"}, InputError, "only once"),
        ("monitor", {"hold": "vdd=1"}, InputError, "no instrument 'vdd'.*holds nothing"),
        ("monitor", {"hold": "supply"}, InputError, "NAME=VALUE"),
        ("monitor", {"hold": "supply=0.1, supply.voltage=0.2"}, InputError, "given twice"),
        ("capture", {"hold": "supply=1"}, LimitError, "beyond the bench's limit"),
        ("capture", {"scope": "input"}, InputError, "input cannot play the role Oscilloscope"),
        ("capture", {"channels": "1, a=1"}, InputError, "only once"),
        ("capture", {"low": 0}, InputError, "both low and high"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(procedure, parameters, error, message):
    with pytest.raises(error, match=message):
        labsuite.run(f"generic.{procedure}", parameters)
    assert not Path("runs").exists()


def test_a_list_of_values_over_a_held_level_keeps_the_outputs_up():
    # With no current read, no ammeter needs the outputs down to change its range.
    parameters = {"values": "5mV, 0.1..0.2:2", "read": "input.source_voltage"}
    request = Request("generic.sweep", parameters, over={"hold.supply": "230mV,250mV"})
    runner = Runner(request)
    assert runner.run().points["input_voltage"].tolist() == [0.005, 0.1, 0.2] * 2
    supply = [drive.on for pin, drive in runner.bench.simulation.wiring.history if pin == "supply"]
    assert list(pairwise([False, *supply])).count((False, True)) == 1


def test_the_monitor_keeps_its_pace():
    run = labsuite.run("generic.monitor", {"interval": "500 ms", "duration": "5 s"})
    assert run.points["time"] == pytest.approx(np.arange(11) / 2)
    mean = run.summary["supply_current_mean"]
    assert mean.value == pytest.approx(run.points["supply_current"].mean())
    assert 0 < mean.uncertainty < 0.01 * mean.value


def test_the_monitor_says_when_it_cannot_keep_up():
    run = labsuite.run("generic.monitor", {"interval": "10 ms", "duration": "1 s"})
    assert 0.8 < run.points["time"][-1] < 1.02
    assert any("rows were skipped" in entry.text for entry in run.log)


def test_the_default_capture_shows_spikes_unclipped():
    run = labsuite.run("generic.capture", {"count": 2})
    assert list(run.waveforms_at(1)) == ["channel_1", "channel_2"]
    assert run.points["clipped"].tolist() == [0, 0]
    assert run.summary["channel_2_max"].value - run.summary["channel_2_min"].value > 0.1


def test_a_clipped_trace_gives_no_figures():
    run = labsuite.run("generic.capture", {"channels": "output=2", "low": 0, "high": "40 mV"})
    assert run.points["clipped"].tolist() == [1]
    assert run.summary["output_max"].value is None


def test_a_capture_waits_for_its_trigger():
    parameters = {"channels": "output=2", "trigger_channel": 2, "trigger_level": "80 mV"}
    (trace,) = labsuite.run("generic.capture", parameters).waveforms
    assert np.interp(0, trace.times, trace.values) == pytest.approx(0.08, abs=0.03)
    with pytest.raises(NoTriggerError):
        labsuite.run("generic.capture", parameters | {"trigger_level": 1})
