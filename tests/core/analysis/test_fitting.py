import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from labsuite import Estimate
from labsuite.toolkit import Accuracy, fit_curve, fit_exponential, regress

X = np.linspace(0, 5, 30)


def decay(x, height, tau, rest):
    return height * np.exp(-x / tau) + rest


def test_it_gives_scipy_s_covariance():
    y = decay(X, 2, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.03, len(X))
    values, covariance = curve_fit(decay, X, y, [1, 1, 0])
    parameters = fit_curve(decay, X, y, [1, 1, 0]).parameters
    assert [each.value for each in parameters] == pytest.approx(values, rel=1e-5)
    assert [each.uncertainty for each in parameters] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    together = parameters[1] + parameters[2]
    assert together.uncertainty == pytest.approx(math.sqrt(covariance[1:, 1:].sum()), rel=1e-3)


def test_picofarads_and_gigohms_are_fitted_as_well_as_numbers_near_one():
    y = decay(X, 2, 1.3, 0.5) + np.random.default_rng(0).normal(0, 0.03, len(X))
    plain = fit_curve(decay, X, y, [1, 1, 1]).parameters[1]
    small = fit_curve(
        lambda t, i, c, leak: decay(t, i, 1e9 * c, leak), 1e-3 * X, 1e-12 * y, [1e-12] * 3
    ).parameters[1]
    assert 1e12 * small == pytest.approx(plain, rel=1e-4)


def test_a_gain_moves_the_height_an_offset_the_rest_and_neither_the_time_constant():
    scope = Accuracy("scope", gain=0.02 * math.sqrt(3), offset=0.1 * math.sqrt(3))
    fit = fit_exponential(X, [scope.of(float(each)) for each in decay(X, 2, 1.3, 0.5)])
    assert fit.amplitude == pytest.approx((2, 0.04), rel=1e-4)
    assert fit.offset.shared == pytest.approx({"scope gain": 0.01, "scope offset": 0.1}, rel=1e-4)
    assert fit.time_constant == pytest.approx((1.3, 0), abs=1e-6)


def test_an_error_in_x_moves_the_slope():
    source = Accuracy("source", gain=0.01 * math.sqrt(3))
    fit = fit_curve(lambda x, slope: slope * x, [source.of(float(x)) for x in X], 3 * X, [1.0])
    assert fit.parameters[0].shared == pytest.approx({"source gain": -0.03}, rel=1e-4)


def test_the_scatter_is_the_points_own_or_what_the_fit_leaves():
    ones, zigzag = [np.ones(100)], (-1.0) ** np.arange(100)
    (stated,) = regress(ones, [Estimate(each, 5.0) for each in zigzag])
    (understated,) = regress(ones, [Estimate(each, 0.01) for each in zigzag])
    assert (stated.uncertainty, understated.uncertainty) == pytest.approx((0.5, 0.1), rel=0.01)


def test_a_point_s_doubt_reaches_every_parameter_even_if_the_point_is_missing():
    y = [Estimate(float(each), 0.1) for each in 2 * X]
    y[3] = Estimate(math.nan).with_doubt("hum", "Shield it.")
    slope, intercept = regress([X, np.ones_like(X)], y)
    assert (slope.value, slope.doubts, intercept.doubts) == (pytest.approx(2), y[3].doubts, y[3].doubts)


def test_what_the_points_do_not_fix_is_none():
    noise = np.random.default_rng(1).normal(0, 1, len(X))
    assert regress([X, 2 * X], noise) is None
    assert fit_curve(decay, X[:2], noise[:2], [1, 1, 0]) is None
    assert [fit_exponential(X, y) for y in (noise, 3 * X + noise, np.ones_like(X))] == [None] * 3


@pytest.mark.parametrize(("unit", "size"), [(1e-9, -3e-12), (1.0, 1.0), (400.0, 2e6)])
def test_an_exponential_s_uncertainty_is_true_at_any_scale(unit, size):
    rng, misses, zigzag = np.random.default_rng(2), [], (-1.0) ** np.arange(len(X))
    for _ in range(60):
        tau = unit * rng.uniform(0.4, 2)
        y = decay(unit * X, size, tau, 7 * size) + size * (rng.normal(0, 0.01, len(X)) + 0.2 * zigzag)
        found = fit_exponential(unit * X, y, disturbance=zigzag).time_constant
        misses.append((found.value - tau) / found.uncertainty)
    assert 0.75 < np.sqrt(np.mean(np.square(misses))) < 1.3
