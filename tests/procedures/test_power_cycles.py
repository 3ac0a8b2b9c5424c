"""A run keeps the chip powered once it has begun to measure, and says so where it cannot."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite import Ammeter, Figure, Procedure, Role, VoltageSource
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite_sim import Wiring

SWEEP = {"source": "supply", "hold": "", "read": "supply.current", "points": 17}
RISING, FALLING = {"start": 0, "stop": 0.25}, {"start": 0.25, "stop": 0}


def diode(volts):
    """From 10 pA to 2.7 µA."""
    return 1e-11 * np.exp(np.asarray(volts) / 0.02)


@pytest.fixture
def on_a_diode(monkeypatch):
    def write_bench(driver="keithley6487", allowed=False):
        Path("bench.toml").write_text(f"""
            allow_power_cycles = {str(allowed).lower()}
            twin.circuit = "lif"
            [instruments.supply]
            driver = "{driver}"
            address = "GPIB0::1::INSTR"
            limits = {{ voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }}
        """)
        return {"bench": "bench.toml", "twin": True}

    def wire(self, circuit, *arguments, **keywords):
        circuit.current = lambda pin, drives, *_: float(diode(drives[pin].level)) * drives[pin].on
        usual(self, circuit, *arguments, **keywords)

    usual = Wiring.__init__
    monkeypatch.setattr(Wiring, "__init__", wire)
    return write_bench


def power_ups(bench):
    wiring = bench.simulation.wiring
    assert not wiring.transients
    states = [False, *(drive.on for pin, drive in wiring.history if pin == "supply")]
    return sum(after and not before for before, after in pairwise(states))


def run(procedure, parameters, **how):
    runner = Runner(Request(procedure, parameters, **how))
    result = runner.run()
    assert result.status == "finished", result.error
    return result, power_ups(runner.bench)


def rows_doubted(result, cause):
    return {row for doubt in result.doubts if doubt.cause == cause for row in doubt.rows}


@pytest.mark.parametrize(
    ("procedure", "parameters"),
    [
        ("generic.sweep", {**FALLING, "points": 6, "back": True}),
        ("neuron.fi", {**FALLING, "points": 3, "supply_voltage": 0.25, "long_record": 0.1}),
        ("lif.sweep", {"start": 0.2, "stop": 0, "step": 0.1}),
    ],
)
def test_a_rising_current_does_not_cost_the_neuron_its_power(procedure, parameters):
    result, count = run(procedure, parameters)
    assert count == 1
    assert not {doubt.cause for doubt in result.doubts} & {"power_cycle", "overload", "coarse_range"}
    assert not [message for message in result.log if "a pulse" in message.text]


def test_a_neuron_that_stalls_near_its_threshold_is_not_starved():
    settings = {"settling": "measured", "step": "50 mV", "supply_voltage": "240 mV"}
    result = labsuite.run("lif.sweep", settings, seed=0, chip="A2")
    *falling, stalled = result.points["supply_current"]
    assert stalled > max(falling) > 5 * min(falling)
    assert not result.doubts


@pytest.mark.parametrize("driver", ["keithley6487", "keithley2450", "keithley2600", "keysight_b2900"])
def test_a_rising_sweep_keeps_its_power_and_doubts_each_row_that_is_coarse(on_a_diode, driver):
    result, count = run("generic.sweep", SWEEP | RISING, **on_a_diode(driver))
    # A B2900 needs the power off to go down too, which it does during the first look.
    assert count == 1 + (driver == "keysight_b2900")
    assert {doubt.cause for doubt in result.doubts} == {"coarse_range"}
    assert "allow_power_cycles" in result.doubts[0].message
    errors = abs(result.points["supply_current"] / diode(result.points["supply_voltage"]) - 1)
    coarse = rows_doubted(result, "coarse_range")
    assert {*np.flatnonzero(errors > 0.01), 0} <= coarse and 16 not in coarse


def test_a_falling_sweep_loses_neither_power_nor_accuracy(on_a_diode):
    result, count = run("generic.sweep", SWEEP | FALLING, **on_a_diode())
    assert (count, result.doubts) == (1, [])
    np.testing.assert_allclose(result.points["supply_current"], diode(result.points["supply_voltage"]), 0.01)


def test_allowed_cycles_give_each_point_its_range_and_are_doubted(on_a_diode):
    result, count = run("generic.sweep", SWEEP | RISING, **on_a_diode(allowed=True))
    assert {doubt.cause for doubt in result.doubts} == {"power_cycle"}
    assert len(rows_doubted(result, "power_cycle")) == count - 1 > 0
    assert "supply_current_max" in result.doubts[0].figures
    np.testing.assert_allclose(result.points["supply_current"], diode(result.points["supply_voltage"]), 0.01)


def test_a_sweep_that_ends_in_compliance_keeps_the_points_before_it(on_a_diode):
    runner = Runner(
        Request("generic.sweep", SWEEP | {"start": 0.2, "stop": 0.3, "points": 6}, **on_a_diode())
    )
    result = runner.run()
    assert isinstance(runner.error, labsuite.ChipError) and power_ups(runner.bench) == 1
    assert result.points["supply_voltage"] == pytest.approx([0.2, 0.22, 0.24, 0.26, 0.28])


def test_the_lines_of_a_nested_sweep_share_one_power_up(on_a_diode):
    over = {"settle": "0.1, 0.2"}
    result, count = run("generic.sweep", SWEEP | FALLING | {"points": 4}, over=over, **on_a_diode())
    assert (count, rows_doubted(result, "power_cycle")) == (1, set())


class Unplanned(Procedure):
    BENCH, DATA_COLUMNS, SUMMARY = "lif", ["current (A)"], {"last": Figure("A", "")}
    supply, meter = Role(VoltageSource, ""), Role(Ammeter, "", instrument="supply")

    def execute(self):
        self.supply.on(0, compliance=25e-6)
        for volts in (0, 0.14, 0.25):
            self.supply.set(volts)
            self.emit("results", {"current (A)": (current := self.meter.current)})
        self.report("last", current)


def test_a_cycle_that_an_overload_forces_is_doubted_and_a_pair_of_ranges_needs_none(on_a_diode):
    result, count = run(Unplanned, {}, **on_a_diode())
    (doubt,) = result.doubts
    assert (count, doubt.cause, doubt.rows, "last" in doubt.figures) == (2, "power_cycle", (2,), True)


@pytest.mark.parametrize("looks", [False, True])
def test_by_hand_it_keeps_the_range_of_a_first_look_or_of_its_highest_reading(on_a_diode, looks):
    with labsuite.open_bench(on_a_diode()["bench"], twin=True) as bench:
        inner = bench._bench
        bench.set("supply", 0 if looks else 0.25)
        if looks:
            bench.first_look("supply", [0, "250 mV"])
        for volts in (0.25, 0, 0.25)[looks:]:
            bench.set("supply", volts)
            reading = bench.read("supply")
            assert abs(reading.value - diode(volts)) < 3 * reading.uncertainty + 0.005 * diode(volts)
    assert (power_ups(inner), bench.run.doubts) == (1, [])
    assert sum("allow_power_cycles" in str(line) for line in bench.run.log) == 1


@pytest.mark.parametrize(("start", "whole"), [("1 nA", True), ("10 pA", False)])
def test_a_loop_of_currents_does_not_pass_through_zero_or_says_that_it_does(start, whole):
    sweep = {"source": "bias", "hold": "supply=0.8", "read": "supply.current", "voltage_compliance": 0.8}
    loop = {"values": f"{start}, 8 nA", "back": True}
    runner = Runner(Request("generic.sweep", sweep | loop, bench="raf"))
    result = runner.run()
    states = [drive.on for pin, drive in runner.bench.simulation.wiring.history if pin == "bias"]
    assert result.status == "finished"
    assert (sum(before and not after for before, after in pairwise(states)) == 1) == whole
    assert any("passes through zero" in message.text for message in result.log) != whole
