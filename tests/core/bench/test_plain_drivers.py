"""PyMeasure's own drivers, unmodified, on instruments that remember what they were last told."""

import re
import socketserver
import threading
from pathlib import Path

import pytest
from pymeasure.instruments import Instrument, SCPIMixin

import fakes
import labsuite
from labsuite import InputError
from labsuite.bench.catalogue import catalogue
from labsuite.bench.property_names import is_level, quantity_of, unit_of
from labsuite.bench.selection import select_bench
from labsuite.errors import LimitError

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


class Memory(socketserver.StreamRequestHandler):
    """Takes `NAME VALUE` and `NAME=VALUE`, and answers `NAME?` and `print(NAME)`."""

    def handle(self):
        box = self.server
        for line in self.rfile:
            if box.hangs_up(line):
                return
            for command in filter(None, line.decode().strip().split(";")):
                name, _, value = command.replace("=", " ").strip(" :").partition(" ")
                name = re.sub(r"^print\(|\)$|\?$|:LEV\b", "", name)
                if value:
                    box.state[name] = box.rounding(name, {"ON": "1", "OFF": "0"}.get(value, value))
                    box.history.append(dict(box.state))
                elif "?" in command or "print" in command:
                    usual = {"*IDN": "ACME,BOX,0,1", "SYST:ERR": '0,"No error"'}.get(name, 0)
                    self.wfile.write(f"{box.state.get(name, usual)}\n".encode())


@pytest.fixture
def box():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Memory) as server:
        server.daemon_threads, server.state, server.history = True, {}, []
        server.hangs_up = lambda line: False
        server.rounding = lambda name, value: value
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def run(box, driver, entry, procedure="sweep", **parameters):
    address = f"TCPIP0::127.0.0.1::{box.server_address[1]}::SOCKET"
    driver = driver if "." in driver else f"pymeasure.instruments.keithley.{driver}"
    text = f'guardian = false\n[instruments.smu]\ndriver = "{driver}"\naddress = "{address}"\n{entry}'
    Path("bench.toml").write_text(text, encoding="utf-8")
    usual = {"stop": "0.2", "start": "0", "points": 2} if procedure == "sweep" else {"duration": 0}
    return labsuite.run(
        f"generic.{procedure}", usual | {"hold": "", "settle": 0} | parameters, bench="bench.toml"
    )


def given_out(box, switch, level):
    return {float(state.get(level, 0)) for state in box.history if state.get(switch) == "1"}


LIMIT = 'limits = { voltage = ["0 V", "300 mV"] }\nramp = "1 V"\n'
BOTH = """on = { "ChA.source_output" = "ON", "ChB.source_output" = "ON" }
off = { "ChA.source_output" = "OFF", "ChB.source_output" = "OFF" }"""
ONLY_A = 'on = { "ChA.source_output" = "ON" }\noff = { "ChA.source_output" = "OFF" }'
SWITCHED = "on = { source_enabled = true }\noff = { source_enabled = false }"
A, B = ({"source": f"smu.Ch{each}.source_voltage", "read": f"smu.Ch{each}.current"} for each in "AB")
ONE = {"source": "smu.source_voltage", "read": "smu.source_voltage"}


def test_a_channel_left_at_20_volts_comes_up_at_zero(box):
    box.state["smub.source.levelv"] = 20
    run(box, "Keithley2600", LIMIT + BOTH, hold="smu.ChA.source_voltage=0.25", **B)
    assert given_out(box, "smub.source.output", "smub.source.levelv") == {0, 0.2}


def test_a_level_that_the_run_never_names_is_zeroed_and_logged(box):
    box.state |= {"smub.source.levelv": 20, "smua.source.leveli": 0.1}
    result = run(box, "Keithley2600", LIMIT + BOTH, **A)
    assert given_out(box, "smub.source.output", "smub.source.levelv") == {0}
    assert given_out(box, "smua.source.output", "smua.source.leveli") == {0}
    assert "ChB.source_voltage was left at 20 V" in str(result.log)


def test_a_channel_that_is_not_switched_is_left_alone(box):
    box.state |= (heater := {"smub.source.levelv": 20, "smub.source.output": "1"})
    run(box, "Keithley2600", LIMIT + ONLY_A, **A)
    assert all(heater.items() <= state.items() for state in box.history)


def test_a_compliance_is_set_before_the_switch_closes_on_no_stale_level(box):
    box.state |= {"SOURCE:VOLTAGE": 20, "SENSE:CURRENT:PROTECTION": 1}
    hold = {"hold": "smu.compliance_current=100uA", "read": "smu.source_voltage"}
    run(box, "Keithley2400", LIMIT + SWITCHED, "monitor", **hold)
    switch = next(name for name in box.state if name.startswith("OUTP"))
    assert (given_out(box, switch, "SOURCE:VOLTAGE"), given_out(box, switch, "SENSE:CURRENT:PROTECTION")) == (
        {0},
        {1e-4},
    )


def test_a_source_left_in_its_other_mode_gets_a_warning(box):
    box.state["smua.source.func"] = 0
    assert "ChA.source_mode is current" in str(run(box, "Keithley2600", LIMIT + ONLY_A, **A).log)


def test_a_stale_compliance_is_lowered_to_the_limit(box):
    box.state["smua.source.limiti"] = 1
    run(box, "Keithley2600", 'limits = { voltage = [0, 1], current = ["-1 mA", "1 mA"] }\n' + ONLY_A, **A)
    assert given_out(box, "smua.source.output", "smua.source.limiti") == {1e-3}


def test_a_level_that_does_not_obey_keeps_the_output_off(box):
    box.rounding = lambda name, value: 20 if name == "smub.source.levelv" else value
    with pytest.raises(LimitError, match="source_voltage reads 20 V, beyond the bench's limit"):
        run(box, "Keithley2600", LIMIT + BOTH, "monitor", hold="smu.ChB.source_voltage=0.1", read=B["read"])
    assert not given_out(box, "smua.source.output", "") | given_out(box, "smub.source.output", "")


def test_a_generators_stale_amplitude_is_refused(box):
    box.state["VOLT"] = 5
    entry = LIMIT + "on = { output = true }\noff = { output = false }"
    sweep = {"source": "smu.frequency", "read": "smu.frequency", "start": "1 kHz", "stop": "2 kHz"}
    with pytest.raises(LimitError, match=r"amplitude reads 5 V.*was not turned on"):
        run(box, "pymeasure.instruments.agilent.Agilent33220A", entry, **sweep)
    assert not given_out(box, "OUTP", "VOLT")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('limits = { "chA.source_voltage" = [0, 0.3] }\n' + ONLY_A, "did you mean 'ChA.source_voltage'"),
        ('limits = { "ChA.source_volts" = [0, 0.3] }\n' + ONLY_A, "did you mean 'ChA.source_voltage'"),
        ('limits = { "ChA.voltage" = [0, 0.3] }\n' + ONLY_A, "would limit nothing"),
        (ONLY_A.replace('ChA.source_output" = "OFF', 'ChC.source_output" = "OFF'), "unknown smu property"),
        (LIMIT + ONLY_A.replace("{", '{ "ChA.source_voltage" = "5 V",', 1), "beyond the bench's limit"),
    ],
)
def test_a_slip_in_the_entry_is_refused_before_anything_turns_on(box, entry, message):
    with pytest.raises(InputError, match=message):
        run(box, "Keithley2600", entry, **A)
    assert not given_out(box, "smua.source.output", "")


def test_a_mistyped_reading_is_refused_before_anything_turns_on(box):
    with pytest.raises(InputError, match=r"did you mean 'ChA\.current'"):
        run(box, "Keithley2600", LIMIT + ONLY_A, **A | {"read": "smu.ChA.curent"})
    assert not given_out(box, "smua.source.output", "")


def test_a_driver_that_switches_by_method_with_a_range_and_an_aperture(box):
    on = "on = { source_voltage_range = 2, current_nplc = 1, enable_source = true }\n"
    limits = 'limits = { voltage = ["0 V", "300 mV"], current = ["-1 mA", "1 mA"] }\n'
    result = run(
        box, "Keithley2450", limits + on + "off = { disable_source = true }", **ONE, hold="smu.current_nplc=5"
    )
    assert result.status == "finished"
    assert max(given_out(box, "OUTPUT", "SOUR:VOLT")) == 0.2
    assert (given_out(box, "OUTPUT", "SENS:CURR:NPLC"), box.state["OUTPUT"]) == ({5}, "0")


def test_a_switch_that_can_only_be_read_is_refused_with_the_method_to_use(box):
    with pytest.raises(InputError, match=r"source_enabled can only be read.*enable_source = true"):
        run(box, "Keithley2450", SWITCHED, **ONE)


def test_a_switch_cannot_be_held(box):
    with pytest.raises(InputError, match="is its switch"):
        run(box, "Keithley2400", SWITCHED, **ONE, hold="smu.source_enabled=1")


def test_a_monitor_switches_nothing_off(box):
    box.state["OUTPUT"] = "1"
    run(box, "Keithley2450", "", "monitor", read="smu.source_voltage")
    assert (box.state["OUTPUT"], given_out(box, "OUTPUT", "SOUR:CURR")) == ("1", given_out(box, "OUTPUT", ""))
    assert not [state for state in box.history if "SOUR:VOLT" in state or state["OUTPUT"] == "0"]


def test_what_an_off_table_switches_off_unasked_is_logged(box):
    box.state["smua.source.output"] = "1"
    assert "smu was left on" in str(run(box, "Keithley2600", ONLY_A, "monitor", read=A["read"]).log)


@pytest.mark.parametrize("for_good", [False, True])
def test_a_link_that_drops_is_reopened_to_turn_it_off_or_the_user_is_told(box, for_good):
    drops = []

    def hangs_up(line):
        drops.extend([line] * (b"measure.i" in line))
        return bool(drops) and (for_good or drops[-1] is line)

    box.hangs_up = hangs_up
    message = "^Turn off smu by hand: it does not answer" if for_good else "^Check the cable"
    with pytest.raises(labsuite.BenchError, match=message):
        run(box, "Keithley2600", LIMIT + ONLY_A + '\noptions.timeout = "500 ms"', **A)
    assert box.state["smua.source.output"] == str(int(for_good))


class Coarse(SCPIMixin, Instrument):
    def __init__(self, adapter, **options):
        super().__init__(adapter, "Coarse", **options)

    voltage = Instrument.control("V?", "V %.3f", "Control it in whole millivolts.")
    source_voltage = Instrument.control("V?", "V %g", "Control it.")
    source_enabled = Instrument.control("O?", "O %d", "Control the output.")
    setpoint = Instrument.control("T?", "T %g", "Control a temperature.")


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(fakes, "Coarse", Coarse, raising=False)
    return "fakes.Coarse"


@pytest.mark.parametrize("name", ["voltage", "source_voltage"])
def test_rounding_is_found_before_the_sweep_and_the_real_level_is_stored(box, coarse, name):
    box.rounding = lambda name, value: f"{float(value):.3f}" if name == "V" else value
    sweep = {"source": f"smu.{name}", "read": "smu.setpoint", "stop": "16 mV", "points": 8}
    result = run(box, coarse, LIMIT + SWITCHED, **sweep)
    assert result.points[f"smu_{name}"].tolist() == [0, 0.002, 0.005, 0.007, 0.009, 0.011, 0.014, 0.016]
    assert f"smu rounds {name}" in result.log[0].text


def test_an_instrument_that_clips_is_found_out_with_its_output_off(box, coarse):
    box.rounding = lambda name, value: min(float(value), 0.1) if name == "V" else value
    with pytest.raises(InputError, match="would set source_voltage 200 mV as 100 mV"):
        run(box, coarse, LIMIT + SWITCHED, **ONE)
    assert not given_out(box, "O", "V")


@pytest.mark.parametrize("limit", ["", 'limits = { setpoint = ["10 mK", "300 K"] }'])
def test_a_temperature_has_its_unit(box, coarse, limit):
    result = run(box, coarse, limit, source="smu.setpoint", read="smu.voltage", start="4 K", stop="500 mK")
    assert (result.points["smu_setpoint"].tolist(), result.units["smu_setpoint"]) == ([4, 0.5], "K")


@pytest.mark.parametrize(
    ("name", "unit", "limit", "level"),
    [
        ("ChA.source_voltage", "V", "voltage", True),
        ("current_nplc", "", None, False),
        ("source_voltage_range", "V", None, False),
        ("compliance_current", "A", "current", False),
        ("source_voltage_delay", "", None, False),
    ],
)
def test_a_name_says_what_a_property_is(name, unit, limit, level):
    assert (unit_of(name), quantity_of(name), is_level(name, unit)) == (unit, limit, level)


def test_a_class_is_found_in_the_module_of_its_name_and_channels_are_listed():
    entry = '[instruments.{}]\ndriver = "pymeasure.instruments.{}"\naddress = "GPIB0::{}::INSTR"\n'
    text = entry.format("piezo", "razorbill.razorbillRP100", 1) + entry.format(
        "smu", "keithley.Keithley2600", 2
    )
    piezo, smu = map(catalogue, select_bench(fakes.write_bench(text)).stations.values())
    assert "voltage_1" in piezo.settable
    assert "ChB.current" in set(smu.readable) - set(smu.settable)
    assert "ChA.shutdown" in smu.methods
