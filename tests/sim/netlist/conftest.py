import shutil
from pathlib import Path

import pytest

from labsuite.bench.selection import select_bench
from labsuite_sim import Drive

EXAMPLE = Path(__file__).parents[3] / "examples" / "netlist"


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LABSUITE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def example():
    """A copy of the example's bench file, beside its netlist and models."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    return Path(shutil.copytree(EXAMPLE, "a lab's chip")) / "bench.toml"


@pytest.fixture
def edit(example):
    def change(name, old, new):
        path = example.with_name(name)
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), "utf-8")

    return change


@pytest.fixture
def powered(example):
    """The example's wiring, long after it was given a supply and an input current."""

    def power(current=1e-8, chip=None, compliance=1.3, **sim):
        wiring = select_bench(example, twin=True, chip=chip, sim=sim).simulation.wiring
        wiring.drive("vdd", Drive("voltage", 1.2, compliance=25e-6))
        wiring.drive("in", Drive("current", current, compliance=compliance))
        wiring.clock.sleep(10)
        return wiring

    return power
