import numpy as np
import pytest

from labsuite.analysis.fi_curve import fit_fi_curve

CURRENTS = np.geomspace(10e-12, 3e-9, 21)
NAMES = ("refractory", "charging", "threshold", "exponent")


def rates(refractory, charging, threshold, exponent):
    firing = threshold < CURRENTS
    above = np.where(firing, CURRENTS - threshold, 1) / 1e-9
    return firing / (refractory + charging * above**-exponent)


@pytest.mark.parametrize(
    "truth", [(1e-6, 3e-6, 4e-12, 0.75), (2e-6, 2e-6, -17e-12, 1.0), (5e-3, 1e-2, 50e-12, 1.2)]
)
def test_it_recovers_the_function_and_leaves_out_silent_points(truth):
    curve = fit_fi_curve(CURRENTS, rates(*truth))
    np.testing.assert_allclose([getattr(curve, name).value for name in NAMES], truth, rtol=1e-4)
    np.testing.assert_allclose(curve(CURRENTS), rates(*truth), rtol=1e-4)


def test_the_uncertainties_match_the_scatter():
    truth, noise = (1e-6, 3e-6, 4e-12, 0.75), np.random.default_rng(0)
    curves = [fit_fi_curve(CURRENTS, rates(*truth) * noise.normal(1, 0.01, 21)) for _ in range(60)]
    for name in NAMES:
        values, uncertainties = np.array([getattr(curve, name) for curve in curves]).T
        assert 0.7 < values.std() / uncertainties.mean() < 1.4


def test_a_fixed_exponent_gives_the_charge_per_spike():
    curve = fit_fi_curve(CURRENTS, rates(2e-6, 3e-6, 5e-12, 1.0), exponent=1)
    assert curve.exponent == (1, 0)
    assert curve.charge / 3e-15 == pytest.approx(1, rel=1e-4)
    assert curve.formula == "1/f = 2 µs + 3 µs · (1 nA/(I − 5 pA))^1"


@pytest.mark.parametrize(
    "frequencies",
    [np.zeros(21), np.full(21, np.nan), np.full(21, 1e4), 1e-6 / CURRENTS, np.arange(21.0).clip(17) - 17],
)
def test_there_is_no_fit_without_a_rising_curve(frequencies):
    assert fit_fi_curve(CURRENTS, frequencies) is None
