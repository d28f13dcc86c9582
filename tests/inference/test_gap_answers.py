"""What a gap model says of the future. Under Jelinski-Moranda each fault left is found after an exponential time."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.linalg import expm

import jaxsrgm as srgm


@pytest.fixture(scope="module")
def data(ntds):
    return ntds.until(250)


@pytest.fixture(scope="module")
def fit(data):
    return srgm.fit(srgm.models.get("jelinski-moranda").fix(N=32), data)


def test_jelinski_moranda_in_closed_form(fit, data):
    left, phi, ahead = 32 - data.n_failures, fit.params["phi"], np.array([10.0, 100, 1000])
    assert_allclose(fit.expected(250, 250 + ahead).value, left * -np.expm1(-phi * ahead), rtol=1e-6)
    assert_allclose(fit.intensity(250 + ahead).value, left * phi * np.exp(-phi * ahead), rtol=1e-6)
    assert fit.time_to_intensity(0.005).value == pytest.approx(np.log(left * phi / 0.005) / phi, rel=1e-5)
    one = 1 - np.exp(-phi * 100) * -np.expm1(-phi * 20)
    assert fit.reliability(20, after=350).value == pytest.approx(one**left, rel=1e-6)
    best = srgm.release.min_cost(fit, test_fix=1, field_fix=50, test_time=0.05)
    assert best.extra == pytest.approx(np.log(left * phi * 49 / 0.05) / phi, rel=1e-5)
    assert fit.predict(250, np.inf).upper == left and fit.count_probabilities(250, 300).sum() == pytest.approx(
        1, abs=2e-3
    )


def test_a_users_model_against_the_birth_process(data):
    mine = srgm.gap_model(d=srgm.Positive(), k=srgm.Positive())(lambda x, i, d, k: d * k ** (i - 1) * x)
    fit = srgm.fit(mine, data)
    rates = fit.params["d"] * fit.params["k"] ** (data.n_failures + np.arange(80))
    chances = expm(100 * (np.diag(rates[:-1], 1) - np.diag(rates)))[0]
    assert fit.expected(250, 350).value == pytest.approx(chances @ np.arange(80), rel=0.02)
    assert fit.intensity(350).value == pytest.approx(chances @ rates, rel=0.02)
    assert fit.expected(250, 350).value == srgm.fit(mine, data).expected(250, 350).value


def test_checks_and_plots(fit, data):
    assert 0 < srgm.goodness_of_fit(fit, replicates=39).pvalue <= 1
    assert np.isfinite(srgm.holdout("jelinski-moranda", data).mse)
    assert fit.curve(250) == pytest.approx(data.n_failures)  # the score equation of phi
    line = srgm.plot.mean(fit, Figure().subplots()).lines[2].get_ydata()
    assert data.n_failures < line[-1] < 32
    assert srgm.plot.intensity(fit, Figure().subplots()).lines[2].get_ydata()[-1] < fit.rate(250)
    with pytest.raises(srgm.ModelError, match="end of the data"):
        fit.reliability(5, after=100)
