import pkgutil
from pathlib import Path

import pytest

from labsuite import Ammeter, CurrentSource, Driver, Generator, InputError, Oscilloscope, VoltageSource
from labsuite.bench.selection import select_bench

DRIVERS = {
    "keithley6487": "labsuite_drivers.keithley6487:Keithley6487",
    "infiniivision": "labsuite_drivers.infiniivision.InfiniiVision",
    "keithley6221": "labsuite_drivers.keithley6221:Keithley6221",
    "agilent33500": "labsuite_drivers.agilent33500:Agilent33500",
    "aer_board": "labsuite_drivers.board.driver:AerBoard",
}


def bench_with(driver):
    Path("bench.toml").write_text(f'[instruments.one]\ndriver = "{driver}"\naddress = "GPIB0::1::INSTR"')
    return select_bench("bench.toml")


@pytest.mark.parametrize(("name", "path"), DRIVERS.items())
def test_a_built_in_driver_can_be_named_by_its_import_path(name, path):
    classes = [bench_with(each).stations["one"].driver_class for each in (name, path)]
    assert classes == [pkgutil.resolve_name(path)] * 2


@pytest.mark.parametrize(
    ("driver", "role", "reason"),
    [
        ("keithley6221", Ammeter, "lacks configure_ammeter, read_current"),
        ("keithley6487", Oscilloscope, "lacks capture"),
        ("keithley6487", CurrentSource, "sources voltage"),
        ("keithley6487", Generator, "lacks get_wave_output, set_wave, set_wave_output, wave_channels"),
        ("pymeasure.instruments.keithley.Keithley2400", VoltageSource, "lacks get_level, get_output"),
    ],
)
def test_a_driver_that_cannot_play_a_role_is_told_why(driver, role, reason):
    bench = bench_with(driver)
    assert not bench.plays(role, "one")
    with pytest.raises(InputError, match=reason):
        bench.check_role(role, "one")


def test_half_a_source_is_refused_before_it_could_turn_on(monkeypatch):
    half = type("Half", (Driver,), {"sources": "voltage", "set_level": print, "set_output": print})
    monkeypatch.setattr("fakes.Half", half, raising=False)
    with pytest.raises(InputError, match="lacks get_level, get_output, set_compliance"):
        bench_with("fakes:Half")
