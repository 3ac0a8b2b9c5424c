from pathlib import Path

from labsuite_sim import Fault
from labsuite_sim.flaws import FLAW_PARAMETERS

PAGE = (Path(__file__).parents[3] / "docs" / "simulation.md").read_text(encoding="utf-8")


def test_every_fault_is_described():
    assert [kind for kind in Fault.KINDS if f"`{kind}`" not in PAGE] == []


def test_every_flaw_is_described():
    assert [name for name in FLAW_PARAMETERS if f"`{name}=" not in PAGE] == []
