"""The paper's sweep on each scope, with nothing changed but the bench file."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite.testing import check_driver
from labsuite_sim.lif.bench import LifBench
from scope_bench import MODELS

OTHERS = list(MODELS)[1:]
ONE_OF_EACH_MAKER = ["MDO3024", "DS1104Z", "SDS2104X HD"]


def bench_file(model):
    text = LifBench.BENCH_FILE.replace('"infiniivision"', f'"{MODELS[model].__name__.lower()}"')
    text = re.sub(r"options = \{ probe = 1 \}", f'options = {{ model = "{model}" }}', text)
    (path := Path("lab.toml")).write_text(text + '\n[twin]\ncircuit = "lif"\n', encoding="utf-8")
    return str(path)


@cache
def sweep(model):
    sim = {"calibration": "datasheet"}
    run = labsuite.run("lif.sweep", {"step": "50 mV"}, bench=bench_file(model), twin=True, sim=sim)
    assert model in run.bench["instruments"]["scope"]["identity"]
    assert not [doubt for doubt in run.doubts if "frequency" in doubt.figures]
    return run.points["frequency"], run.points["frequency_uncertainty"]


@pytest.mark.parametrize("model", OTHERS)
def test_it_keeps_the_contract_of_a_driver(model):
    check_driver(MODELS[model], options={"model": model})


@pytest.mark.parametrize("model", OTHERS)
def test_the_curve_is_the_same_within_its_uncertainty(model, request):
    if model not in ONE_OF_EACH_MAKER and not request.config.getoption("--full"):
        pytest.skip("the other series run with --full")
    (rates, sigmas), (expected, expected_sigmas) = sweep(model), sweep("MSO-X 3024A")
    assert (expected > 0).sum() >= 4
    assert (np.abs(rates - expected) <= 3 * np.nan_to_num(np.hypot(sigmas, expected_sigmas))).all()
