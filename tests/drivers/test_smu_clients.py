"""PyMeasure's and QCoDeS's own drivers, unmodified, measure 1 MΩ on the served simulators."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from pymeasure.instruments import keithley

from smu_bench import ADDRESS, SmuBench

LINK = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
# PyMeasure asks whether its 2600 speaks SCPI, and has begun to rename the 2400's methods.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def near(value):
    return pytest.approx(value, rel=2e-3, abs=2e-10)


@contextmanager
def served(name):
    bench = SmuBench(name)
    with bench.serve() as addresses:
        yield addresses[ADDRESS]
    assert not bench.device.errors and not bench.outputs_on()


@contextmanager
def pymeasure(name, driver):
    with served(name) as address:
        smu = driver(address, **LINK)
        with closing(smu.adapter):
            yield smu
            assert not smu.check_errors()


@contextmanager
def qcodes(name, maker, driver):
    drivers = pytest.importorskip(f"qcodes.instrument_drivers.{maker}")
    with served(name) as address, closing(getattr(drivers, driver)("smu", address, visalib="@py")) as smu:
        yield smu
        assert "SIMULATED" in smu.IDN()["serial"]


def test_pymeasure_2400():
    with pymeasure("keithley2400", keithley.Keithley2400) as smu:
        smu.reset()
        smu.use_front_terminals()
        smu.apply_voltage(voltage_range=2, compliance_current=1e-4)
        smu.measure_current(nplc=0.1)
        smu.enable_source()
        smu.ramp_to_voltage(0.5, steps=3, pause=0)
        assert smu.current == near(5e-7) and smu.measure_all()["resistance"] == near(1e6)
        smu.config_buffer(4)
        smu.start_buffer()
        smu.wait_for_buffer(timeout=5, interval=0.01)
        assert smu.mean_current == near(5e-7) and len(smu.buffer_data) == 20
        smu.disable_source()
        smu.apply_current(compliance_voltage=5)
        smu.source_current = 1e-6
        assert smu.voltage == near(1)
        smu.disable_source()


def test_pymeasure_2450():
    with pymeasure("keithley2450", keithley.Keithley2450) as smu:
        smu.reset()
        smu.use_rear_terminals()
        smu.apply_voltage(compliance_current=1e-5)
        smu.measure_current()
        smu.enable_source()
        smu.ramp_to_voltage(0.5, steps=3, pause=0)
        assert smu.current == near(5e-7) and smu.means == near(5e-7)
        smu.disable_source()
        smu.apply_current(compliance_voltage=5)
        smu.measure_voltage()
        smu.source_current = 1e-6
        smu.enable_source()
        assert smu.voltage == near(1)
        smu.shutdown()


def test_pymeasure_2600():
    with pymeasure("keithley2600", keithley.Keithley2600) as smu:
        smu.ChB.apply_voltage(voltage_range=2, compliance_current=1e-4)
        smu.ChB.measure_current()
        smu.ChB.source_output = "ON"
        smu.ChB.source_voltage = 0.5
        assert (smu.ChB.current, smu.ChB.resistance) == (near(5e-7), near(1e6))
        assert (smu.ChA.source_output, smu.ChB.source_mode) == ("OFF", "voltage")
        smu.ChB.source_output = "OFF"


def test_qcodes_2400():
    with qcodes("keithley2400", "Keithley", "Keithley2400") as smu:
        smu.mode("VOLT")
        smu.rangev(2)
        smu.compliancei(1e-4)
        smu.nplci(1)
        smu.volt(0.5)
        smu.output(1)
        assert (smu.curr(), smu.resistance()) == (near(5e-7), near(1e6))
        assert smu.snapshot(update=True)["parameters"]["compliancei"]["value"] == 1e-4
        smu.reset()


def test_qcodes_2450():
    with qcodes("keithley2450", "Keithley", "Keithley2450") as smu:
        smu.reset()
        smu.terminals("rear")
        smu.source.function("voltage")
        smu.source.range(2)
        smu.source.limit(1e-5)
        smu.sense.function("current")
        smu.sense.four_wire_measurement(False)
        smu.source.voltage(0.5)
        with smu.output_enabled.set_to(True):
            assert smu.sense.current() == near(5e-7) and not smu.source.limit_tripped()
        smu.source.sweep_setup(0, 1, 5)
        assert smu.sense.sweep() == near(np.linspace(0, 1e-6, 5))


def test_qcodes_2600():
    with qcodes("keithley2600", "Keithley", "Keithley2636B") as smu:
        smu.reset()
        smu.smub.mode("voltage")
        smu.smub.sourcerange_v(2)
        smu.smub.limiti(1e-5)
        smu.smub.volt(0.5)
        smu.smub.output("on")
        assert (smu.smub.curr(), smu.smub.res()) == (near(5e-7), near(1e6))
        smu.smub.timetrace_npts(4)
        smu.smub.timetrace_dt(0.02)
        assert smu.smub.timetrace() == near(np.full(4, 5e-7))
        sweep = pytest.importorskip("qcodes.dataset").LinSweep(smu.smub.volt, 0, 1, 5)
        smu.smub.setup_fastsweep(sweep)
        assert smu.smub.fastsweep() == near(np.linspace(0, 1e-6, 5))
        smu.smub.limiti(1e-7)
        assert smu.smub.curr() == near(1e-7) and "Reached current" in smu.smub.curr.measurement_status.value
        smu.smub.output("off")


def test_qcodes_b2900():
    """Its one driver for the family is that of the B2962A source."""
    with qcodes("keysight_b2900", "Keysight", "KeysightB2962A") as smu:
        smu.ch2.source_mode("voltage")
        smu.ch2.current_limit(1e-5)
        smu.ch2.source_voltage(0.5)
        smu.ch2.enable(True)
        assert (smu.ch2.current(), smu.ch2.resistance()) == (near(5e-7), near(1e6))
        smu.ch2.enable(False)
