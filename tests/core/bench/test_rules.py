"""The rules that the bench keeps for every procedure, for `open_bench` and for the window."""

from pathlib import Path

import pytest

import fakes
import labsuite
from fakes import SupplyAndInput, commands, last
from labsuite import BenchError, InputError, Role, VoltageSource, Wave
from labsuite.bench.selection import select_bench
from labsuite.instruments.clock import Clock
from labsuite.testing import check_procedure
from labsuite.toolkit import InputSetup
from labsuite_procedures.generic.monitor import Monitor

BENCH = "guardian = false\n" + fakes.BENCH
WITH_VIO = BENCH.replace('"supply", "input"', '"supply", "vio", "input"') + (
    '[instruments.vio]\ndriver = "fakes.Source"\naddress = "{folder}/vio"\nabove_supply = true\n'
)
ABOVE = "would lie above the supply"


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(Clock, "sleep", lambda clock, seconds: None)


def by_hand(text=BENCH):
    return labsuite.open_bench(fakes.write_bench(text))


def entry(driver, rest):
    return fakes.write_bench(f'[instruments.a]\ndriver = "{driver}"\naddress = "GPIB0::1::INSTR"\n{rest}')


@pytest.mark.parametrize("order", ['"vio", "input"', '"vio"'])
def test_a_rail_for_which_the_procedure_has_no_role_stops_it_before_anything_turns_on(order):
    bench = fakes.write_bench(WITH_VIO.replace('"vio", "input"', order))
    with pytest.raises(InputError, match=r"vio must be on before input.*does not use vio"):
        labsuite.run(SupplyAndInput, bench=bench)
    assert commands() == []


def test_a_rail_that_is_declared_and_left_off_keeps_the_pad_off():
    class Forgets(SupplyAndInput):
        vio = Role(VoltageSource, "to the pads' rail")

    with pytest.raises(BenchError, match="vio must be on before input"):
        labsuite.run(Forgets, bench=fakes.write_bench(WITH_VIO))
    assert ("input", "output", 1) not in commands()


def test_a_plain_instrument_in_the_order_is_a_rail_too():
    text = BENCH.replace('"supply", "input"', '"supply", "meter", "input"') + fakes.PLAIN
    with by_hand(text) as bench:
        bench.set("supply", 0.25, compliance=1e-6)
        with pytest.raises(BenchError, match="meter must be on before input"):
            bench.set("input", 0.1)
        bench.set("meter.source_voltage", 0.2)
        bench.set("input", 0.1)
        assert last("input", "level") == 0.1


@pytest.mark.parametrize(
    ("procedure", "parameters", "over"),
    [
        ("generic.sweep", {"hold": "supply=10mV", "values": "0, 250mV"}, {}),
        ("generic.sweep", {"source": "supply", "hold": "input=100mV", "values": "250mV, 50mV"}, {}),
        ("generic.sweep", {}, {"hold.supply": "250mV, 150mV"}),
        ("generic.capture", {"hold": "input=100mV, supply=90mV"}, {}),
        ("neuron.transfer", {"supply_voltage": 0.2, "pulse_level": 0.25}, {}),
        ("raf.ringdown", {"supply_voltage": 0.3, "kick": 0.4}, {}),
    ],
)
def test_a_pin_above_the_supply_is_refused_before_a_run_starts(procedure, parameters, over):
    if procedure == "neuron.transfer":
        parameters = parameters | {"input_frequencies": "1 kHz", "pulse_width": "10 us"}
    with pytest.raises(InputError, match=f"{ABOVE}.*above_supply = true"):
        labsuite.run(procedure, parameters, over=over)
    assert not Path("runs").exists()


def test_the_order_in_which_a_procedure_checks_its_levels_does_not_matter():
    class Low(SupplyAndInput):
        def check(self):
            super().check()
            self.supply.check(0.1)

    with pytest.raises(InputError, match=f"input at 200 mV {ABOVE} at 100 mV"):
        labsuite.run(Low, bench=fakes.write_bench(BENCH))
    assert commands() == []


def test_neither_a_pin_can_be_raised_above_the_supply_nor_the_supply_lowered_under_it():
    with by_hand() as bench:
        bench.set("supply", 0.15, compliance=1e-6)
        with pytest.raises(InputError, match=ABOVE):
            bench.set("input", 0.2)
        assert not last("input", "output")
        bench.set("input", 0.15)
        sent = commands()
        for name, level, compliance in (("input", 0.16, None), ("supply", 0.14, None), ("supply", 0, 1e-7)):
            with pytest.raises(InputError, match=ABOVE):
                bench.set(name, level, compliance=compliance)
        assert commands() == sent


def test_a_generator_stays_below_the_supply():
    with labsuite.open_bench("lif-pulsed") as bench:
        bench.set("supply", 0.2)
        with pytest.raises(InputError, match=ABOVE):
            bench.play("scope", Wave("square", 1e3, 0, 0.25))
        bench.play("scope", Wave("square", 1e3, 0, 0.2))
        with pytest.raises(InputError, match=ABOVE):
            bench.set("supply", 0.1)


def test_a_plain_instrument_is_a_pin_or_a_supply_like_any_other():
    with by_hand(BENCH.replace(', "input"', "") + fakes.PLAIN) as bench:
        bench.set("supply", 0.25, compliance=1e-6)
        with pytest.raises(InputError, match=ABOVE):
            bench.set("meter.source_voltage", 0.5)
        assert not last("plain", "output")
    text = BENCH.partition("[instruments.supply]")[0] + fakes.PLAIN.replace("meter", "supply")
    with by_hand(text) as bench:
        bench.set("supply.source_voltage", 0.15)
        bench.set("input", 0.15)
        for name, level in (("input", 0.2), ("supply.source_voltage", 0.1)):
            with pytest.raises(InputError, match=ABOVE):
                bench.set(name, level)


def test_a_negative_supply_bounds_its_pins_on_both_sides():
    with by_hand(BENCH.replace('"0 V"', '"-1 V"')) as bench:
        bench.set("supply", -0.5, compliance=1e-6)
        bench.set("input", -0.5)
        for name, level in (("input", -0.6), ("input", 0.1), ("supply", 0)):
            with pytest.raises(InputError, match=r"would lie (above|beyond) the supply"):
                bench.set(name, level)


def test_without_an_order_the_supply_is_still_first_up_and_last_down():
    with by_hand(BENCH.replace('"supply", "input"', "")) as bench:
        with pytest.raises(InputError, match=ABOVE):
            bench.set("input", 0.1)
        bench.set("supply", 0.25, compliance=1e-6)
        bench.set("input", 0.1)
        bench.off("supply")
        assert [name for name, *sent in commands() if sent == ["output", 0]] == ["input", "supply"]


def test_the_compliance_of_a_current_source_follows_the_supply(monkeypatch):
    monkeypatch.setattr(fakes, "Amperes", type("A", (fakes.Source,), {"sources": "current"}), raising=False)
    with by_hand(BENCH.replace("Source", "Amperes", 1).replace('"50 mV"', '"1 uA"')) as bench:
        bench.set("supply", 0.15, compliance=1e-6)
        bench.set("input", 1e-9)
        assert last("input", "compliance") == 0.15
        bench.set("supply", 0.1)
        assert commands()[-2:] == [("input", "compliance", 0.1), ("supply", "level", 0.1)]
        bench.set("supply", 0.22)
        assert commands()[-2:] == [("supply", "level", 0.22), ("input", "compliance", 0.2)]
        with pytest.raises(InputError, match="Turn input off first"):
            bench.set("supply", 0)


def test_the_bench_file_can_allow_a_pin_above_the_supply():
    text = select_bench("lif").text.replace("[instruments.input]", "[instruments.input]\nabove_supply = true")
    Path("lab.toml").write_text(text + '\n[twin]\ncircuit = "lif"\n', encoding="utf-8")
    parameters = {"hold": "supply=10mV", "values": "0, 250mV"}
    run = labsuite.run("generic.sweep", parameters, bench="lab.toml", twin=True)
    assert list(run.points["input_voltage"]) == [0, 0.25]


def test_the_parameter_allows_it_too_for_its_own_points_only():
    class Drives(labsuite.Procedure):
        BENCH, DATA_COLUMNS = "lif", ["level (V)"]
        drive = InputSetup()

        def execute(self):
            self.drive.power.connect(nplc=None).on(self.supply_voltage)
            self.drive.connect(nplc=None).on(0.25)
            self.record(level=self.input.level)

    with pytest.raises(InputError, match=ABOVE):
        labsuite.run(Drives, {"supply_voltage": 0.2}, over={"input_above_supply": [True, False]}, out="a.h5")
    assert list(labsuite.load("a.h5").points["level"]) == [0.25]


def test_held_levels_move_in_the_order_that_keeps_the_pin_below_the_supply():
    holds = ["supply=250mV, input=200mV", "supply=100mV, input=50mV", "supply=250mV, input=200mV"]
    assert labsuite.run("generic.monitor", {"duration": 0}, over={"hold": holds}).status == "finished"


def test_a_swept_pin_starts_anew_only_once_its_supply_has_risen():
    Path("steps.txt").write_text(
        """- "hold.supply", "[0.1]"\n-- "values", "['0.05']"\n"""
        """- "hold.supply", "[0.25]"\n-- "values", "['0.2']"\n"""
    )
    assert list(labsuite.run("generic.sweep", sequence="steps.txt").points["input_voltage"]) == [0.05, 0.2]


@pytest.mark.parametrize("name", ["bench.toml", "lif"])
def test_a_default_bench_never_reaches_the_instruments_of_a_file(name):
    Path(fakes.write_bench(BENCH)).rename(name)
    procedure = type("Mine", (Monitor,), {"BENCH": name, "__doc__": "Mine."})
    if name == "lif":
        assert labsuite.run(procedure, {"duration": 0}).simulated
    else:
        for start in (labsuite.run, check_procedure):
            with pytest.raises(InputError, match=r"always simulated.*--bench bench.toml"):
                start(procedure)
    assert commands() == []


def test_a_default_bench_file_runs_on_its_twin():
    Path("lab.toml").write_text(select_bench("lif").text + '\n[twin]\ncircuit = "lif"\n', encoding="utf-8")
    procedure = type("Mine", (Monitor,), {"BENCH": "lab.toml", "__doc__": "Mine."})
    assert labsuite.run(procedure, {"duration": 0}).simulated


@pytest.mark.parametrize(
    ("driver", "limit", "meant"),
    [
        ("keithley6487", 'voltage = ["0 V", "300 MV"]', "300 mV"),
        ("keithley6487", 'current = ["-25 MA", "25 uA"]', "-25 mA"),
        ("keithley6487", "voltage = [0, 300]", "300 mV"),
        ("keithley6487", 'voltage = "0..1800"', "1800 mV"),
        ("keithley6487", 'current = ["0 A", "2.5 A"]', "2.5 mA"),
        ("keithley2400", "current = [-25, 25]", "-25 mA"),
        ("infiniivision", 'voltage = ["0 V", "250 V"]', "250 mV"),
        ("fakes.Plain", 'source_voltage = ["0 V", "300M"]', "300 mV"),
    ],
)
def test_an_absurd_limit_is_refused_with_what_was_meant(driver, limit, meant):
    with pytest.raises(InputError, match=f'you mean "{meant}"'):
        select_bench(entry(driver, f"limits.{limit}"))


def test_a_high_limit_with_its_unit_is_taken():
    bench = select_bench(entry("keithley6487", 'limits.voltage = ["0 V", "300 V"]'))
    assert bench.stations["a"].limit("voltage").high == 300


def test_a_ramp_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match=r"steps of 50 nV.*at most 100,000"):
        select_bench(entry("keithley6487", 'limits.voltage = ["0 V", "300 mV"]\nramp = "50 nV"'))
    with pytest.raises(InputError, match="at most 100,000"):
        select_bench(entry("keithley6487", 'ramp = "50 nV"')).role(VoltageSource, "a").check(0.3)
    with by_hand(fakes.PLAIN.replace("0.5 V", "50 nV")) as bench, pytest.raises(InputError, match="100,000"):
        bench.set("meter.source_voltage", 1)


def test_a_bench_has_at_most_256_instruments():
    many = "".join(f'[instruments.i{n}]\ndriver = "x"\naddress = "{n}"\n' for n in range(257))
    with pytest.raises(InputError, match="at most 256"):
        select_bench(fakes.write_bench(many))
