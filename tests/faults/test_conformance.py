import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest

from labsuite import Ammeter, Plot, Procedure, Role, VoltageSource
from labsuite.testing import check_driver, check_faults, check_procedure, simulated_bench  # noqa: F401
from labsuite_drivers.keithley6487 import Keithley6487
from smu_bench import SMUS

SHORT_RUNS = tomllib.loads(Path(__file__).with_name("short_runs.toml").read_text(encoding="utf-8"))
BENCH_OF_DRIVER = {
    "keithley6487": "lif",
    "infiniivision": "raf",
    "keithley6221": "raf",
    "agilent33500": "raf",
    "aer_board": "adiabatic",
    **dict.fromkeys([*SMUS, "tektronix", "rigol", "siglent"], ""),
}


def built_in(kind):
    return [point.name for point in distribution("labsuite").entry_points.select(group=f"labsuite.{kind}")]


def test_no_built_in_is_left_out():
    assert set(built_in("drivers")) == set(BENCH_OF_DRIVER)
    assert {name for name in built_in("procedures") if not name.startswith("snn.")} == set(SHORT_RUNS)


@pytest.mark.parametrize(("driver", "bench"), BENCH_OF_DRIVER.items())
def test_driver(driver, bench):
    check_driver(driver, bench)


@pytest.mark.parametrize("driver", SMUS)
def test_a_source_measure_unit_as_a_current_source(driver):
    check_driver(driver, options={"sources": "current"})


@pytest.mark.parametrize("procedure", SHORT_RUNS)
def test_procedure(procedure):
    check_procedure(procedure, SHORT_RUNS[procedure])


def test_the_fixture_gives_a_connected_bench(simulated_bench):  # noqa: F811
    bench = simulated_bench("lif", sim={"socket": "empty"})
    bench.role(VoltageSource, "supply").on(0.25, compliance=25e-6)
    assert abs(bench.role(Ammeter, "supply").read_current().value) < 1e-12
    assert bench.simulation.outputs_on()


class Clipping(Keithley6487):
    """Clips in silence."""

    def set_level(self, level):
        super().set_level(min(0.1, level))


class Generous(Keithley6487):
    """Rounds its compliance up."""

    def set_compliance(self, limit):
        super().set_compliance(10 * limit)


class Eager(Keithley6487):
    """Turns on unasked."""

    def prepare(self):
        super().prepare()
        self.set_output(True)


class Rough(Keithley6487):
    """Ranges up while it is on."""

    def set_output(self, on):
        super().set_output(on)
        self.write(":CURR:RANG 2e-9;:CURR:RANG 2e-2")
        self._select(self._range)  # so that it reads back as it should


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        (Clipping, "must refuse the level"),
        (Generous, "compliance 2.5e-05 came out"),
        (Eager, "turned an output on"),
        (Rough, "supply put voltage 0.6"),
    ],
)
def test_a_bad_driver_is_caught(driver, message):
    with pytest.raises(AssertionError, match=message):
        check_driver(driver, "lif")


class Leakage(Procedure):
    """Read the supply's current."""

    BENCH = "lif"
    DATA_COLUMNS = ["current (A)"]
    supply = Role(VoltageSource, "VDD")
    meter = Role(Ammeter, "VDD", instrument="supply")

    def execute(self):
        self.supply.on(0.05, compliance=25e-6)
        self.emit("results", {"current": self.read()})

    def read(self):
        return self.meter.read_current().value


class Misdeclared(Leakage):
    """Plots what it does not store."""

    PLOTS = [Plot("voltage", "current")]


class Unguarded(Leakage):
    """Goes round its guard."""

    def read(self):
        self.meter.set_level(0.5)
        return 0.0


class Forgiving(Leakage):
    """Stores a made-up number when the meter fails."""

    def read(self):
        try:
            return super().read()
        except Exception:
            return 1.0


class Impatient(Leakage):
    """Stores a made-up number when the meter is slow."""

    def read(self):
        started = self.now()
        current = super().read()
        return 1.0 if self.now() - started > 2 else current


@pytest.mark.parametrize(
    ("procedure", "message"),
    [(Misdeclared, "needs column 'voltage'"), (Unguarded, "supply put voltage 0.5 on")],
)
def test_a_bad_procedure_is_caught(procedure, message):
    with pytest.raises(AssertionError, match=message):
        check_procedure(procedure)


def test_a_number_made_up_during_compliance_is_not_stored():
    assert check_faults(Forgiving, kinds=["compliance"], sample=4)["ChipError"] > 0


def test_wrong_data_after_a_fault_is_caught():
    with pytest.raises(AssertionError, match=r"missing at exchange \d+ .*column current is 1, not"):
        check_faults(Impatient, kinds=["missing"])
