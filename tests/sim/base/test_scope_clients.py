"""QCoDeS's and PyMeasure's own drivers, unmodified, on the served scopes and generator."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from pymeasure.instruments import agilent, siglenttechnologies, tektronix

from labsuite_sim.instruments.agilent33500 import Agilent33500
from scope_bench import ADDRESS, ScopeBench

GENERATOR = "TCPIP0::127.0.0.1::5026::SOCKET"
LINK = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n", "timeout": 20_000}


class WithGenerator(ScopeBench):
    def build_instruments(self, wiring):
        return {**super().build_instruments(wiring), GENERATOR: Agilent33500(wiring, {1: "pin"})}


@contextmanager
def served(model, address=ADDRESS):
    """No command may have been refused by the end."""
    bench = WithGenerator(model)
    with bench.serve() as addresses:
        bench.ask("*CLS")
        yield bench, addresses[address]
    assert not [error for device in bench.devices.values() for error in device.errors]


def qcodes(maker, name, address):
    module = pytest.importorskip(f"qcodes.instrument_drivers.{maker}")
    instrument = getattr(module, name)("client", address, visalib="@py")
    instrument.timeout(20)
    return closing(instrument)


def assert_is_the_tone(bench, times, volts):
    assert np.ptp(times) > 1e-4
    assert np.abs(volts - bench.circuit.tone(np.asarray(times))).max() < 0.01


@pytest.mark.parametrize("model", ["MSO54", "MSO24", "MDO3024"])
def test_qcodes_reads_a_tektronix(model):
    with served(model) as (bench, address), qcodes("tektronix", "TektronixMSO5000", address) as scope:
        channel = scope.channel[0]
        channel.scale(0.05)
        channel.offset(0.1)
        channel.position(-1)
        scope.horizontal.scale(2e-5) if model != "MDO3024" else scope.write("HOR:SCA 2e-5")
        scope.trigger.source("CH1")
        scope.trigger.level(0.125)
        scope.waveform.bytes_per_sample(2)
        channel.set_trace_length(10_000)
        assert_is_the_tone(bench, channel.waveform.trace_axis() - 1e-4, channel.waveform.trace())
        scope.measurement[0].source1("CH1")
        assert scope.measurement[0].frequency() == pytest.approx(1e4, rel=0.01)
        assert (scope.acquisition.mode(), scope.trigger.edge_slope()) == ("sample", "rise")


@pytest.mark.filterwarnings("ignore:It is not known whether this device support SCPI:FutureWarning")
def test_pymeasure_measures_with_a_tektronix():
    with served("MDO3024") as (_, address), closing((scope := tektronix.TDS2000(address, **LINK)).adapter):
        scope.write("AUTOSET EXECUTE")
        scope.measurement.source, scope.measurement.type = "CH1", "PK2"
        assert scope.measurement.value == [pytest.approx(0.25, abs=0.01)]
        scope.measurement.type = "FREQ"
        assert (scope.measurement.value, scope.measurement.unit) == ([pytest.approx(1e4, rel=0.01)], '"Hz"')


@pytest.mark.parametrize("model", ["DS1104Z", "MSO5074"])
def test_qcodes_reads_a_rigol(model):
    with served(model) as (bench, address), qcodes("rigol", "RigolDS1074Z", address) as scope:
        scope.write(":CHAN1:PROB 1")
        scope.write(":TIM:SCAL 2e-5")
        scope.channels.ch1.vertical_scale(0.1)
        scope.trigger_mode("edge")
        scope.trigger_edge_source("ch1")
        scope.trigger_edge_slope("positive")
        scope.trigger_level(0.125)
        assert_is_the_tone(bench, scope.time_axis(), scope.channels.ch1.trace())


@pytest.mark.parametrize("model", ["SDS2104X Plus", "SDS2104X HD"])
def test_pymeasure_reads_a_siglent(model):
    with served(model) as (bench, address):
        scope = siglenttechnologies.SDS1000XHD(address, **LINK)
        with closing(scope.adapter):
            # The client stops reading at a newline, so the trace is kept clear of that code.
            scope.channel_1.probe, scope.channel_1.scale, scope.channel_1.offset = 1, 0.1, -0.3
            scope.timebase.scale, scope.acquisition.memory_depth = 5e-5, "10K"
            scope.trigger.edge_source, scope.trigger.edge_level = "C1", 0.125
            scope.measure.simple_source = "CHANnel1"
            assert scope.measure.get_simple_value("FREQ") == pytest.approx(1e4, rel=0.01)
            assert (scope.channel_1.display_enabled, scope.trigger.status) == (True, "Trig'd")
            scope.trigger.stop()
            scope.wf_C1.source = "C1"
            assert scope.trigger.status == "Stop"
            scope.adapter.connection.timeout = 1500  # it reads a descriptor until the time is up
            descriptor = scope.wf_C1.preamble
            assert (descriptor["vdiv"], descriptor["tdiv"]) == pytest.approx((0.1, 5e-5))
            assert_is_the_tone(bench, *scope.wf_C1.get_data())


def measured(bench, *queries):
    bench.ask(":CHAN3:PROB 1;RANG 2;:TRIG:SOUR CHAN3;LEV 0.2;:DIG CHAN3;:MEAS:SOUR CHAN3")
    bench.clock.sleep(0.1)
    return [float(bench.ask(f":MEAS:{query}?")) for query in queries]


def test_qcodes_sets_a_33500():
    with (
        served("MSO-X 3024A", GENERATOR) as (bench, address),
        qcodes("Keysight.Keysight_33510b", "Keysight33510B", address) as generator,
    ):
        channel = generator.ch1
        settings = {"function_type": "SIN", "amplitude_unit": "VRMS", "frequency": 5e3, "phase": 90}
        for name, value in (settings | {"amplitude": 0.1, "offset": 0.1, "output": "ON"}).items():
            channel.parameters[name](value)
        generator.sync_channel_phases()
        assert all(each.get() is not None for each in channel.parameters.values())
        assert (channel.amplitude(), generator.error()) == (pytest.approx(0.1), (0, "No error"))
    # It was set for 50 Ω, so the open pin has twice as much.
    assert measured(bench, "FREQ", "VAV", "VPP") == pytest.approx([5e3, 0.2, 0.2 * 8**0.5], rel=0.04)


def test_pymeasure_sets_a_33500():
    with (
        served("MSO-X 3024A", GENERATOR) as (bench, address),
        closing((generator := agilent.Agilent33500(address, **LINK)).adapter),
    ):
        channel = generator.ch_1
        channel.output_load, channel.shape, channel.amplitude_unit = "INF", "SQU", "VPP"
        channel.frequency, channel.phase, channel.square_dutycycle = 5e3, 45, 30
        channel.voltage_high, channel.voltage_low, channel.output = 0.5, 0, True
        generator.display = "running"
        generator.beep()
        assert (channel.phase, generator.pulse_period, generator.check_errors()) == (45, 2e-4, [])
    assert measured(bench, "FREQ", "DUTY", "VTOP") == pytest.approx([5e3, 30, 0.5], rel=0.02)
