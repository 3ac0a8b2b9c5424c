"""The paper's sweep on each source-measure unit, with nothing changed but the bench file."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from labsuite import VoltageSource
from labsuite.running.request import Request
from labsuite.running.runner import Runner
from labsuite.testing import check_faults
from labsuite.testing.pins import harm
from smu_bench import SMUS, TWO_CHANNELS

RISING = {"start": "200 mV", "stop": "0 V", "step": "40 mV"}


def bench_file(driver):
    text, shared = "", driver in TWO_CHANNELS
    for channel, (name, volts) in enumerate({"supply": 0.3, "input": 0.25}.items(), 1):
        text += (
            f'[instruments.{name}]\ndriver = "{driver}"\n'
            f'address = "GPIB0::{1 if shared else channel}::INSTR"\n'
            f"limits = {{ voltage = [0, {volts}], current = [-25e-6, 25e-6] }}\n"
        ) + f"options.channel = {channel}\n" * shared
    text += '[instruments.scope]\ndriver = "infiniivision"\naddress = "GPIB0::7::INSTR"\n'
    path = Path(f"{driver}.toml")
    path.write_text(text + '[twin]\ncircuit = "lif"\n', encoding="utf-8")
    return path


@cache
def sweep(driver, calibration):
    """The points, and one sigma of the input's voltage below the supply, which sets the current."""
    sim = {"calibration": calibration}
    runner = Runner(Request("lif.sweep", RISING, bench=bench_file(driver), twin=True, sim=sim))
    runner.bench.connect()
    sigmas = [runner.bench.role(VoltageSource, pin).estimate(0.25).uncertainty for pin in ("supply", "input")]
    runner.bench.close()
    run = (runner := Runner(runner.request)).run()
    assert run.status == "finished" and not harm(runner.bench)
    assert not runner.bench.simulation.wiring.transients
    assert "overload" not in {doubt.cause for doubt in run.doubts}
    return run.points, np.hypot(*sigmas)


@pytest.mark.parametrize("calibration", ["usual", "datasheet"])
@pytest.mark.parametrize("driver", SMUS)
def test_the_curve_is_the_same_within_its_uncertainty(driver, calibration):
    (true, _), (got, volts) = sweep("keithley6487", "none"), sweep(driver, calibration)
    for name in ("input_current", "frequency", "supply_current", "energy_per_spike"):
        slope = true[name] * np.gradient(np.log(true[name]), true["input_voltage"])
        sideways = slope * volts * (calibration == "datasheet")  # a source's usual error is none
        parts = [got[f"{name}_uncertainty"], true[f"{name}_uncertainty"], sideways]
        sigmas = (got[name] - true[name]) / np.linalg.norm(parts, axis=0)
        assert np.abs(sigmas).max() < 3


@pytest.mark.parametrize(("driver", "resolved"), [("keithley2400", False), ("keithley2600", True)])
def test_the_uncertainty_says_whether_picoamperes_are_resolved(driver, resolved):
    points, _ = sweep(driver, "usual")
    assert (points["input_current_uncertainty"][0] < 11e-12) == resolved


def test_two_instruments_may_each_leave_a_channel_loose():
    path = bench_file("keithley2600")
    path.write_text(
        path.read_text().replace("GPIB0::1::", "GPIB0::2::", 1).replace("channel = 2", "channel = 1")
    )
    assert Runner(Request("lif.contact", {}, bench=path, twin=True)).run().status == "finished"


@pytest.mark.timeout(0)
@pytest.mark.parametrize("driver", [*SMUS, "keithley6487"])
def test_a_fault_while_the_range_goes_up_gives_the_right_data_or_a_named_error(driver, request):
    if not request.config.getoption("--full"):
        pytest.skip("runs with --full")
    # A timeout between two readings can widen that uncertainty tenfold; its value is still compared.
    timed = ("time", "switching_energy_uncertainty")
    short = {**RISING, "step": "200 mV"}
    endings = check_faults("lif.sweep", short, bench=bench_file(driver), sample=20, ignore=timed)
    print(f"{driver}: {endings.total()} faults, {dict(endings)}")
    assert endings.total() >= 20
