"""A setting that is changed behind the driver's back never reaches the data."""

from pathlib import Path

import pytest

import labsuite
from labsuite import Ammeter, BenchError, CurrentSource, Generator, Procedure, Role, VoltageSource, Wave
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.testing import check_faults, simulated_bench  # noqa: F401
from smu_bench import SMUS, SmuBench

SCPI_CHANGES = {
    "level": ":SOUR:VOLT 0.22",
    "range": ":SOUR:VOLT:RANG 200",
    "autoranging": ":SOUR:VOLT:RANG:AUTO 1",
    "meter's range": ":SENS:CURR:RANG 1e-5",
    "meter's autoranging": ":SENS:CURR:RANG:AUTO 1",
    "compliance": ":SENS:CURR:PROT 1e-3",
    "integration time": ":SENS:CURR:NPLC 0.01",
}
TSP_CHANGES = {
    "level": "smua.source.levelv=0.22",
    "range": "smua.source.rangev=200",
    "autoranging": "smua.source.autorangev=1",
    "meter's range": "smua.measure.rangei=1e-5",
    "meter's autoranging": "smua.measure.autorangei=1",
    "compliance": "smua.source.limiti=1e-3",
    "integration time": "smua.measure.nplc=0.01",
}


def change(bench, name, command):
    device = bench.simulation.devices[bench.stations[name].entry.address]
    device.receive(f"{command}\n".encode())
    assert not device.errors


def write_bench(driver, address="GPIB0::1::INSTR"):
    Path("bench.toml").write_text(f"""
        twin.circuit = "lif"
        [instruments.supply]
        driver = "{driver}"
        address = "{address}"
        limits = {{ voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }}
    """)
    return "bench.toml"


@pytest.mark.parametrize("name", SMUS)
@pytest.mark.parametrize("setting", SCPI_CHANGES)
def test_a_source_measure_unit_names_the_setting_that_was_changed(name, setting):
    bench = SmuBench(name)
    smu = bench.driver()
    smu.set_compliance(1e-4)
    smu.set_level(0.25)
    smu.set_output(True)
    assert smu.current == pytest.approx(2.5e-7, rel=0.05)
    command = (TSP_CHANGES if name == "keithley2600" else SCPI_CHANGES)[setting]
    if name == "keithley2450":  # its limit stays within a fixed range
        command = command.replace(":SENS:CURR:PROT 1e-3", ":SOUR:VOLT:ILIM 5e-7")
    bench.ask(command)
    for check in (smu.verify, smu.read_current):
        with pytest.raises(BenchError, match=f"its {setting} was set to .* and is now"):
            check()


@pytest.mark.parametrize(
    ("circuit", "name", "command", "message"),
    [
        ("lif", "supply", "SOUR:VOLT 0.22", "level was set to 250 mV and is now 220 mV"),
        ("lif", "supply", "SOUR:VOLT 0.9", "level was set to 250 mV and is now 900 mV"),
        ("lif", "supply", "SOUR:VOLT:ILIM 25e-3", "current limit was set to 25 µA and is now 25 mA"),
        ("lif", "supply", "SOUR:VOLT:RANG 50", "source's range"),
        ("lif", "supply", "CURR:RANG 2e-2", "ammeter's range"),
        ("lif", "supply", "CURR:RANG:AUTO 1", "autoranging"),
        ("lif", "supply", "CURR:NPLC 0.01", "integration time"),
        ("raf", "bias", "CURR 1.1e-9", "level was set to 1 nA and is now 1.1 nA"),
        ("raf", "bias", "CURR:RANG 2e-6", "range"),
        ("raf", "bias", "CURR:COMP 10", "compliance was set to 250 mV and is now 10 V"),
        ("raf", "clocks", "SOUR1:FREQ 11e3", "frequency was set to 10 kHz and is now 11 kHz"),
        ("raf", "clocks", "SOUR1:VOLT:HIGH 1.5", "high level"),
        ("raf", "clocks", "SOUR1:FUNC SIN", "shape was set to PULS and is now SIN"),
        ("raf", "scope", "WGEN:FUNC:PULS:WIDT 2e-5", "pulse width"),
        ("raf", "scope", "WGEN:VOLT:LOW 0.1", "low level"),
        ("raf", "scope", "WGEN:OUTP 0", "has turned off"),
    ],
)
def test_no_result_is_confirmed_after_a_change(simulated_bench, circuit, name, command, message):  # noqa: F811
    bench = simulated_bench(circuit)
    bench.role(VoltageSource, "supply").on(0.25, compliance=25e-6)
    if circuit == "raf":
        bench.role(CurrentSource, "bias").on(1e-9, compliance=0.25)
        for generator in ("clocks", "scope"):
            bench.role(Generator, generator).play(Wave("pulse", 1e4, 0, 0.2, 1e-5))
    bench.confirm()
    bench.stations["scope"].driver.identify()  # as a measurement would
    change(bench, name, command)
    with pytest.raises(BenchError, match=message):
        bench.confirm()


def test_a_reading_on_a_range_that_was_changed_is_refused(simulated_bench):  # noqa: F811
    bench = simulated_bench("lif")
    bench.role(VoltageSource, "supply").on(0.25, compliance=25e-6)
    bench.role(Ammeter, "supply").read_current()
    change(bench, "supply", "CURR:RANG 2e-2")
    with pytest.raises(BenchError, match=r"ammeter's range was set to .* and is now 21 mA"):
        bench.role(Ammeter, "supply").read_current()


def test_the_next_level_does_not_hide_a_change_under_a_measurement(simulated_bench):  # noqa: F811
    bench = simulated_bench("lif")
    (supply := bench.role(VoltageSource, "supply")).on(0.25, compliance=25e-6)
    change(bench, "supply", "SOUR:VOLT 0.22")
    bench.stations["scope"].driver.identify()
    with pytest.raises(BenchError, match="is now 220 mV"):
        supply.set(0.2)


def test_a_turned_knob_ends_a_neuron_sweep_with_the_right_data_or_an_error():
    parameters = {"supply_voltage": 0.25, "levels": "0.1", "idle_level": 0.25, "long_record": 0.1}
    endings = check_faults("neuron.fi", parameters, kinds=["front_panel"], sample=6)
    assert endings["BenchError"] >= 2


@pytest.mark.parametrize(
    ("driver", "address"),
    [
        ("keithley6487", "ASRL1::INSTR"),
        ("keithley2400", "ASRL1::INSTR"),
        ("keithley2600", "GPIB0::1::INSTR"),
    ],
)
def test_the_keys_are_locked_during_a_run_and_free_afterwards(driver, address):
    def locked():
        return device.names["display"]["locallockout"] if driver == "keithley2600" else device.keys_locked

    with labsuite.open_bench(write_bench(driver, address), twin=True) as bench:
        (device,) = bench._bench.simulation.devices.values()
        bench.set("supply", 0.25)
        bench._bench.simulation.inject("front_panel")
        assert bench.read("supply").value > 0 and locked()
    assert not locked()


class PlainSweep(Procedure):
    BENCH, DATA_COLUMNS = "lif", ["current (A)"]
    supply, meter = Role(VoltageSource, ""), Role(Ammeter, "", instrument="supply")
    points = labsuite.Integer("Points", default=1)

    def execute(self):
        self.supply.on(0.25, compliance=25e-6)
        for step in range(self.points):
            self.supply.set(0.25 - step / 1e4)
            self.emit("results", {"current (A)": self.meter.current})


@pytest.mark.parametrize(
    ("procedure", "parameters"),
    [
        (PlainSweep, {}),
        (
            "generic.sweep",
            {
                "source": "supply",
                "hold": "",
                "read": "supply.current",
                "start": 0.24,
                "stop": 0.25,
                "settle": 0,
            },
        ),
    ],
)
def test_a_sweep_on_a_2450_takes_three_messages_a_point(procedure, parameters):
    def messages(points):
        bench = write_bench("keithley2450")
        runner = Runner(Request(procedure, {**parameters, "points": points}, bench=bench, twin=True))
        assert len(runner.run().points["current" if procedure is PlainSweep else "supply_current"]) == points
        return sum(each.sent.count(b"\n") for each in runner.bench.simulation.traffic)

    assert messages(25) - messages(5) <= 3 * 20
