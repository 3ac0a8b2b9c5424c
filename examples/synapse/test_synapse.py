import pytest

import labsuite
from labsuite.testing import check_driver, check_faults, check_procedure


def test_conformance():
    check_driver("acme_sm1", "synapse")
    check_procedure("synapse.transfer")
    check_faults("synapse.transfer", {"points": 2}, sample=20)


def test_a_changed_weight_is_recovered_blind(tmp_path):
    run = labsuite.run("synapse.transfer", sim={"weight": "2.5 pA"}, out=tmp_path / "run.h5")
    assert run.summary["weight"].value == pytest.approx(2.5e-12, rel=0.02, abs=0)
