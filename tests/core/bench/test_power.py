"""What drivers ask of the bench: outputs down for a moment, two channels on one link, a missing part."""

from pathlib import Path

import pytest
from pymeasure.instruments import Instrument

import fakes
import labsuite
import labsuite_sim
from fakes import SupplyAndInput, commands, outputs_on
from labsuite import Choice, Generator, InputError, Role, Scpi, Wave
from labsuite.bench.selection import select_bench
from labsuite.instruments.clock import Clock

ADDRESS = "GPIB0::5::INSTR"


def run(execute, base=SupplyAndInput, bench=fakes.BENCH, **how):
    return labsuite.run(type("Test", (base,), {"execute": execute}), bench=fakes.write_bench(bench), **how)


def test_unpowered_takes_everything_down_in_order_and_brings_it_back():
    def execute(self):
        up, driver = commands(), self.bench.stations["input"].driver
        with driver.unpowered(), driver.unpowered():
            down = commands()[len(up) :]
            assert [name for name, command, _ in down if command == "output"] == ["input", "supply"]
            assert (outputs_on(), self.input.is_on, driver.label) == ([], False, "input")
        assert commands()[len(up) + len(down) :] == up
        assert self.input.level == 0.2

    run(execute)


def test_outputs_stay_off_after_a_change_that_failed():
    def execute(self):
        with pytest.raises(OSError, match="stuck"), self.bench.stations["input"].driver.unpowered():
            raise OSError("stuck")
        assert outputs_on() == []

    run(execute)


def test_a_driver_hears_of_each_level_reached_but_not_of_its_own_doing(monkeypatch):
    heard = []

    def outputs_changed(driver):
        if driver.label == "input":
            heard.append(fakes.last("input", "level"))
            with driver.unpowered():
                pass

    monkeypatch.setattr(fakes.Source, "outputs_changed", outputs_changed)
    run(lambda self: self.input.set(0.1))
    assert heard == [0, 0.2, 0.1]


class Unlicensed(fakes.Source):
    sources, wave_channels = None, 1
    set_wave = get_wave_output = set_wave_output = None

    def identify(self):
        self.wave_channels, self.lacks = 0, {"generator": "its generator is not licensed"}
        return "FAKE"


def test_a_missing_part_matters_only_where_it_is_needed(monkeypatch):
    class Kicks(SupplyAndInput):
        kick = Role(Generator, "", instrument="scope")

    monkeypatch.setattr(fakes, "Unlicensed", Unlicensed, raising=False)
    bench = fakes.BENCH + '[instruments.scope]\ndriver = "fakes.Unlicensed"\naddress = "{folder}/scope"'
    with pytest.raises(InputError, match="scope cannot play the role Generator: its generator is not lic"):
        run(SupplyAndInput.execute, Kicks, bench)
    assert commands() == []
    assert run(SupplyAndInput.execute, bench=bench).status == "finished"


def test_a_wave_or_a_span_of_levels_is_checked_against_the_instrument_without_connecting():
    entry = f'[instruments.scope]\ndriver = "infiniivision"\naddress = "{ADDRESS}"'
    generator = select_bench(fakes.write_bench(entry)).role(Generator, "scope")
    generator.check(Wave("dc", 0, 0.1, 0.8))
    for wave in (Wave("dc", 0, 0.1, 2.8), Wave("square", 1e3, 0, 2.8)):
        with pytest.raises(InputError, match=r"2\.8"):
            generator.check(wave)


class Dual(labsuite_sim.ScpiDevice):
    IDENTITY = "ACME,DUAL,SIMULATED,1"
    level_1, level_2 = labsuite_sim.Setting(":LEFT", 0.0, 0, 5), labsuite_sim.Setting(":RIGHt", 0.0, 0, 5)
    on_1, on_2 = labsuite_sim.Setting(":OLEFt", False), labsuite_sim.Setting(":ORIGht", False)


class Open(labsuite_sim.Circuit):
    def current(self, pin, drives, start, stop):
        return 0.0


class DualBench(labsuite_sim.SimulatedBench):
    def build_circuit(self):
        return Open()

    def build_instruments(self, wiring):
        return {ADDRESS: Dual(wiring)}


class DualDriver(Scpi, Instrument):
    sources = "voltage"
    OPTIONS = {"channel": Choice("Channel", (1, 2), default=1)}
    side = property(lambda self: ("LEFT", "RIGHT")[self.configuration["channel"] - 1])

    def get_level(self):
        return self.query(f":{self.side}?", float)

    def set_level(self, level):
        self.write(f":{self.side} {level}")

    def set_compliance(self, limit):
        pass

    def get_output(self):
        return bool(self.query(f":O{self.side}?", int))

    def set_output(self, on):
        self.write(f":O{self.side} {on:d}")


@pytest.fixture
def dual(monkeypatch):
    monkeypatch.setattr(fakes, "DualDriver", DualDriver, raising=False)
    simulation = DualBench(Clock())
    with simulation.serve() as addresses:
        entry = f'driver = "fakes.DualDriver"\naddress = "{addresses[ADDRESS]}"\noptions.channel'
        yield simulation, f"[instruments.supply]\n{entry} = 1\n[instruments.input]\n{entry} = 2\n"


def test_two_channels_share_one_link_and_replay(dual):
    def execute(self):
        levels = [self.bench.stations[name].driver.get_level() for name in ("supply", "input")]
        self.emit("results", {"step": levels[0] - levels[1]})

    assert run(execute, bench=dual[1], record="traffic.jsonl").points["step"] == pytest.approx([0.05])
    assert Path("traffic.jsonl").read_text().count('"call": "open"') == 1
    device = dual[0].devices[ADDRESS]
    assert (device.on_1, device.on_2) == (False, False)
    replayed = labsuite.run(
        type("Test", (SupplyAndInput,), {"execute": execute, "BENCH": "lif"}), replay="traffic.jsonl"
    )
    assert replayed.points["step"] == pytest.approx([0.05])


def test_a_restart_that_one_channel_sees_stops_both(dual):
    def execute(self):
        dual[0].inject("reset")
        for name in ("supply", "input"):
            with pytest.raises(labsuite.BenchError, match="has restarted"):
                self.bench.stations[name].driver.verify()

    with pytest.raises(labsuite.BenchError, match="has restarted"):
        run(execute, bench=dual[1])


def test_one_channel_cannot_play_two_roles(dual):
    with pytest.raises(InputError, match=r"same address.*channel = 2"):
        select_bench(fakes.write_bench(dual[1].replace("channel = 2", "channel = 1")))


@pytest.mark.parametrize(("width", "warnings"), [("1 us", 1), ("10 s", 0)])
def test_a_pulse_that_the_ramp_stretches_is_reported_once(width, warnings):
    with labsuite.open_bench("lif") as bench:
        bench.set("supply", 0.25)
        bench.set("input", 0)
        for _ in range(3):
            bench.set("input", 0.25)
            bench.sleep(width)
            bench.set("input", 0)
            bench.sleep("10 s")
    assert sum("input: a pulse to 250 mV" in message.text for message in bench.run.log) == warnings
