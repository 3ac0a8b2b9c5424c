"""Ranges change under a powered chip only where that is harmless, and readings lose nothing by it."""

import numpy as np
import pytest

import labsuite
from labsuite import Ammeter, BenchError, CurrentSource, Procedure, Role, VoltageSource
from labsuite.instruments.clock import VirtualClock
from labsuite.testing import simulated_bench  # noqa: F401
from labsuite.testing.pins import harm
from labsuite_sim import Circuit, Wiring
from labsuite_sim.instruments.keithley6221 import Keithley6221

INPUTS = np.linspace(0, 0.25, 11)


@pytest.fixture
def lif(simulated_bench):  # noqa: F811
    bench = simulated_bench("lif")
    bench.role(VoltageSource, "supply").on(0.25, compliance=25e-6)
    bench.role(VoltageSource, "input").on(0.25, compliance=25e-6)
    return bench


def test_a_sweep_both_ways_is_safe_never_starved_and_read_on_the_best_range(lif):
    wiring, source = lif.simulation.wiring, lif.role(VoltageSource, "input")
    for volts in [*INPUTS[::-1], *INPUTS, 0]:
        source.set(volts)
        lif.clock.sleep(2)
        for pin in ("supply", "input"):
            now = lif.clock.now()
            truth = wiring.delivered(pin, now, now)
            assert truth.voltage == pytest.approx(wiring.drives[pin].level)
            value, uncertainty = lif.role(Ammeter, pin).read_current(3)
            assert abs(value - truth.current) < 3 * uncertainty < 0.006 * abs(value) + 1e-12
    assert not wiring.transients and not wiring.ever_without("input", "supply")
    assert all(drive.on for _, drive in wiring.history)  # 2 nA and 20 nA are a pair


def test_a_falling_current_never_costs_the_chip_its_power(lif):
    source = lif.role(VoltageSource, "input")
    for volts in INPUTS:
        source.set(volts)
        lif.role(Ammeter, "input").read_current(2)
    assert all(drive.on for _, drive in lif.simulation.wiring.history)


@pytest.mark.parametrize("least", [2e-9, np.inf])
def test_a_kept_range_lets_idle_readings_lie_between_busy_ones(lif, least):
    source, meter = lif.role(VoltageSource, "input"), lif.role(Ammeter, "input")
    meter.keep_range(least)
    for volts in (0.05, 0.25, 0.05):
        source.set(volts)
        meter.read_current()
    assert meter.settings()["power_breaks"] == 0


class Warming(Procedure):
    """The current grows while nothing is changed."""

    BENCH = "lif"
    DATA_COLUMNS = ["step"]
    supply = Role(VoltageSource, "VDD")
    meter = Role(Ammeter, "VDD", instrument="supply")

    def execute(self):
        self.supply.on(0.25, compliance=25e-6)
        self.sleep(1)
        self.meter.read_current()
        for step in range(3):
            self.bench.simulation.circuit._leakage *= 1e6 if step == 1 else 1
            self.meter.get_level()
            self.emit("results", {"step": step})


def test_a_row_taken_while_the_range_starved_the_chip_is_doubted():
    doubts = labsuite.run(Warming).doubts
    assert [(doubt.cause, doubt.rows) for doubt in doubts] == [("overload", (1,)), ("power_cycle", (1,))]


def test_an_overload_that_the_procedure_expects_is_counted_and_not_doubted(lif):
    meter, doubts = lif.role(Ammeter, "supply"), []
    lif.role(VoltageSource, "input").off()  # or it would feed the starved chip through its leaky pad
    meter.read_current()
    meter.doubt, meter.expects_overloads = lambda *doubt: doubts.append(doubt), True
    lif.simulation.circuit._leakage *= 1e6
    assert meter.read_current().value > 1e-7 and (meter.overloads, doubts) == (1, [])


class Resistor(Circuit):
    def current(self, pin, drives, start, stop):
        return drives[pin].level / (1e8 if drives[pin].kind == "voltage" else 1)


@pytest.mark.parametrize(
    ("commands", "peak"),
    [("CURR 2e-9", 0.2 + 1), ("CURR:RANG 2e-8", 0.1 + 2), ("CURR:RANG:AUTO 1;:CURR 3e-9", 0.3 + 2)],
)
def test_a_6221_overshoots_its_compliance_at_a_step_or_a_change_of_range(commands, peak):
    wiring = Wiring(Resistor(), VirtualClock())
    source = Keithley6221(wiring, "bias")
    source.receive(b"CURR:RANG 2e-9;COMP 0.8;:OUTP 1\n")
    for step in range(1, 21):
        source.receive(f"CURR {step * 5e-11}\n".encode())
    assert not wiring.transients
    source.receive(f"{commands}\n".encode())
    assert wiring.extremes("bias", "voltage")[1] == pytest.approx(peak, rel=0.01)


@pytest.fixture
def raf(simulated_bench):  # noqa: F811
    bench = simulated_bench("raf", sim={"calibration": "worst"})
    bench.role(VoltageSource, "supply").on(0.8, compliance=25e-6)
    return bench


def test_the_6221_reaches_each_level_on_its_best_range_without_overshoot(raf):
    bias, wiring = raf.role(CurrentSource, "bias"), raf.simulation.wiring
    bias.on(1e-12, compliance=0.8)
    for level in (2e-9, 8e-9, 1e-10, 2e-8, 1e-9):
        bias.set(level)
        sigma = bias.estimate(level).uncertainty
        assert abs(wiring.drives["bias"].level - level) < 2.5 * sigma
        assert sigma < (0.003 * level + 1.2e-12 if level < 2.1e-9 else 0.002 * level + 6e-12)
    raf.make_safe()
    assert not wiring.transients and not harm(raf)


def test_a_held_range_never_passes_through_zero(raf):
    bias = raf.role(CurrentSource, "bias")
    bias.hold_range([1e-10, 8e-9])
    bias.on(1e-10, compliance=0.8)
    start = len(raf.simulation.wiring.history)
    for level in (8e-9, 1e-10):
        bias.set(level)
    assert all(drive.setting > 0 for pin, drive in raf.simulation.wiring.history[start:] if pin == "bias")


def test_an_open_interlock_keeps_a_6221_off_and_is_named(raf):
    raf.simulation.inject("interlock")
    with pytest.raises(BenchError, match="close its interlock"):
        raf.role(CurrentSource, "bias").on(1e-9, compliance=0.8)


def test_a_procedure_may_tolerate_a_6221_in_compliance(raf):
    raf.role(CurrentSource, "bias").on(1e-9, compliance=0.8)
    source = raf.stations["bias"].driver
    assert not source.in_compliance()
    raf.simulation.inject("compliance", address=raf.stations["bias"].entry.address)
    source.tolerates_compliance = True
    source.verify()
    assert source.in_compliance()
