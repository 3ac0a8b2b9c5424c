"""Each fault at each exchange of each built-in procedure: a seeded sample, or all with `--full`."""

import os
import tomllib
from pathlib import Path

import pytest

from labsuite.testing import check_faults
from labsuite.testing.faults import KINDS
from labsuite_drivers.keithley6487 import Keithley6487
from labsuite_sim import Fault

SHORT_RUNS = tomllib.loads(Path(__file__).with_name("short_runs.toml").read_text(encoding="utf-8"))
SAMPLE = int(os.environ.get("LABSUITE_FAULTS", 4))


def test_every_kind_of_fault_is_tried():
    assert set(KINDS) == set(Fault.KINDS)


@pytest.mark.timeout(0)
@pytest.mark.parametrize("procedure", SHORT_RUNS)
def test_a_fault_gives_the_right_data_or_a_named_error(procedure, request, monkeypatch):
    # On its 10 V range a 6487 ignores the interlock unless it is told not to.
    monkeypatch.setattr(Keithley6487.OPTIONS["interlock"], "default", True)
    full = request.config.getoption("--full")
    # A recording goes on while its stop command is repeated, and says so in its duration.
    timed = ("time", "duration") if procedure == "aer.record" else ("time",)
    endings = check_faults(procedure, SHORT_RUNS[procedure], sample=None if full else SAMPLE, ignore=timed)
    print(f"{procedure}: {endings.total()} faults, {dict(endings)}")
    assert endings.total() >= SAMPLE
