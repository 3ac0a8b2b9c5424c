import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite import Estimate
from labsuite.toolkit import Accuracy, average, propagate
from labsuite.values.estimate import with_findings

METER = Accuracy("meter", gain=0.01 * math.sqrt(3), offset=0.2 * math.sqrt(3))
FORMULAS = [
    lambda a, b: a + b,
    lambda a, b: 3 - a - 2 * b,
    lambda a, b: a * b / (a + b),
    lambda a, b: (a - b) / (a + 1) ** 2,
    lambda a, b: 2 ** (a / b) + 1 / b,
    lambda a, b: abs(-a) ** (b / 10),
]


def causes(estimate):
    return [doubt.cause for doubt in estimate.doubts]


@given(st.sampled_from(FORMULAS), st.floats(2, 9), st.floats(2, 9))
def test_arithmetic_agrees_with_the_formula_s_slopes(formula, one, other):
    a, b = METER.of(Estimate(one, 0.01)), METER.of(Estimate(other, 0.03))
    found, expected = formula(a, b), propagate(formula, a, b)
    assert found.value == pytest.approx(formula(one, other), abs=1e-12)
    assert found.statistical == pytest.approx(expected.statistical, rel=1e-3, abs=1e-6)
    for name in ("meter gain", "meter offset"):
        assert found.shared.get(name, 0) == pytest.approx(expected.shared.get(name, 0), rel=1e-2, abs=1e-4)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_uncertainty_is_the_spread_of_many_trials(formula):
    rng, meter = np.random.default_rng(0), Accuracy("meter", gain=0.01, offset=0.02)
    gain, offset = (rng.uniform(-bound, bound, 200_000) for bound in (meter.gain, meter.offset))
    trials = [value * (1 + gain) + offset + rng.normal(0, 0.01, len(gain)) for value in (3.0, 5.0)]
    found = formula(*(meter.of(Estimate(value, 0.01)) for value in (3.0, 5.0)))
    assert found.uncertainty == pytest.approx(np.std(formula(*trials)), rel=0.02)


def test_one_reading_used_twice_is_one_reading():
    a, b = Estimate(2.0, 0.1), Estimate(2.0, 0.1)
    assert [(a - a).uncertainty, (a + a).uncertainty] == [0, 0.2]
    assert (a - b).uncertainty == pytest.approx(0.1 * math.sqrt(2))


def test_a_long_sum_keeps_its_uncertainty():
    total = sum(METER.of(Estimate(1.0, 0.1)) for _ in range(2500))
    assert (total.value, total.statistical, total.shared["meter offset"]) == pytest.approx((2500, 5, 500))


def test_a_doubt_travels_even_into_a_result_that_does_not_exist():
    rate = Estimate(0.0).with_doubt("hum", "Shield it.")
    for result in (1 / rate, Estimate(-1.0) ** (rate + 0.5), np.log(rate), average([1 / rate])):
        assert (math.isnan(result.value), causes(result)) == (True, ["hum"])
    assert causes(METER.of(rate + rate) * 0) == causes(propagate(math.cos, rate)) == ["hum"]


def test_numpy_s_numbers_and_functions_give_estimates():
    assert np.float64(3) * Estimate(2.0, 0.1) == pytest.approx((6, 0.3))
    root = np.sqrt(Estimate(4.0, 0.4))
    assert (root.value, root.uncertainty) == pytest.approx((2, 0.1), rel=1e-3)


def test_it_is_still_a_pair():
    estimate = METER.of(Estimate(2.0, 0.1)).with_doubt("hum", "Shield it.")
    value, uncertainty = estimate
    assert estimate == (value, uncertainty) == pickle.loads(pickle.dumps(estimate))
    assert np.array([estimate, estimate]).shape == (2, 2)
    assert np.isfinite(estimate).tolist() == [True, True]
    assert estimate + ("V",) == (value, uncertainty, "V")  # noqa: RUF005
    twin = copy.deepcopy(estimate)
    assert (twin.shared, twin.statistical, twin.doubts) == (estimate.shared, 0.1, estimate.doubts)


def test_a_finding_widens_and_doubts_only_what_it_moves():
    busy, idle = (Estimate(each, 0.1).depending_on("leak", 1.0) for each in (50.0, 5.0))
    for size, doubted, uncertainty in (
        (0.05, [], 0.1118),
        (2.0, ["leakage"], 2.0025),
        (math.nan, ["leakage"], 0.1),
    ):
        findings = {"leak": Estimate(size).with_doubt("leakage", "Measure the board.")}
        found, difference = with_findings(busy, findings), with_findings(busy - idle, findings)
        assert (causes(found), found.uncertainty) == (doubted, pytest.approx(uncertainty, rel=1e-3))
        assert (causes(difference), difference.uncertainty) == ([], pytest.approx(0.1 * math.sqrt(2)))
