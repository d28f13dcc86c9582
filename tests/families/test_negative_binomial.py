"""Negative binomial counts, against SciPy and mpmath."""

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jaxsrgm as srgm

MODEL = srgm.models.negative_binomial("goel-okumoto")


@pytest.fixture(scope="module")
def fit():
    return srgm.fit(MODEL, srgm.datasets.load("tandem-3-weeks"))


def count_in(start, stop, a, b, dispersion):
    mean = a * (np.exp(-b * start) - np.exp(-b * stop))
    return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)


def test_the_maximum(fit):
    assert fit.status == "converged"
    assert (fit.loglik, fit.params["dispersion"]) == (pytest.approx(-28.585499, abs=1e-6), pytest.approx(1.7567, 1e-4))
    ends = fit.data.points
    assert fit.loglik == pytest.approx(count_in(ends - 1, ends, **fit.params).logpmf(fit.data.counts).sum())


@given(st.floats(-12, 4), st.lists(st.integers(0, 3000), min_size=4, max_size=4))
def test_the_likelihood_keeps_its_digits_from_poisson_counts_on(log_excess, counts):
    dispersion = 1 + 10.0**log_excess
    with mpmath.workdps(50):
        excess, wanted = mpmath.mpf(dispersion) - 1, 0
        for week, count in enumerate(counts):
            shape = 2000 * (mpmath.exp(-mpmath.mpf(week) / 4) - mpmath.exp(-mpmath.mpf(week + 1) / 4)) / excess
            wanted += mpmath.log(mpmath.binomial(shape + count - 1, count) * excess**count)
            wanted -= (shape + count) * mpmath.log1p(excess)
    with jax.enable_x64(True):
        found = MODEL.loglik({"a": 2000, "b": 0.25, "dispersion": dispersion}, srgm.FailureData.from_counts(counts))
    assert float(found) == pytest.approx(float(wanted), rel=1e-10)


def test_poisson_counts_are_a_boundary(tandem):
    fit, base = srgm.fit(MODEL, tandem), srgm.fit("goel-okumoto", tandem)
    assert (fit.status, fit.params["dispersion"], fit.limit.model.name) == ("boundary", 1, "goel-okumoto")
    assert "Poisson counts fit as well" in fit.message
    assert_allclose([fit.loglik, fit.reliability(100).value], [base.loglik, base.reliability(100).value], rtol=1e-7)


def test_reliability_is_the_chance_of_no_burst(fit):
    wanted = count_in(12, 12.5, **fit.params).pmf(0)
    found, own = fit.reliability(0.5), fit.estimate(lambda p: MODEL.reliability(0.5, p, after=12.0))
    assert found.value == pytest.approx(wanted)
    assert_allclose([found.lower, found.upper], [own.lower, own.upper], rtol=1e-4)
    wait = fit.time_to_reliability(0.9, 0.5).value
    assert count_in(12 + wait, 12.5 + wait, **fit.params).pmf(0) == pytest.approx(0.9)


def test_predictions_are_negative_binomial():
    truth = {"a": 40_000.0, "b": 0.002, "dispersion": 4.0}
    (data,) = srgm.simulate(MODEL, truth, ends=np.arange(1, 1001))
    fit = srgm.fit(MODEL, data)  # There are so many data that the mean is almost known.
    found, wanted = fit.predict(1000, 1001), count_in(1000, 1001, **fit.params)
    assert_allclose([found.lower, found.upper], wanted.ppf([0.025, 0.975]), atol=1)
    assert_allclose(fit.count_probabilities(1000, 1001)[:20], wanted.pmf(np.arange(20)), atol=5e-4)


def test_simulated_counts_have_the_dispersion_in_intervals_of_any_width():
    sets = srgm.simulate(MODEL, {"a": 100, "b": 0.1, "dispersion": 3}, ends=[0.5, 10], size=4000)
    counts = np.array([data.counts for data in sets])
    assert_allclose(counts.mean(axis=0), 100 * -np.diff(np.exp([0, -0.05, -1])), rtol=0.04)
    assert_allclose(counts.var(axis=0) / counts.mean(axis=0), 3, rtol=0.1)


def test_it_ranks_beside_poisson_models(fit):
    ranked = srgm.compare(fit.data, [MODEL, "goel-okumoto"])
    assert ranked[MODEL.name].aic == pytest.approx(2 * 28.585499 + 6) and not ranked.failed


def test_what_it_cannot_do_is_refused(fit, ntds):
    with pytest.raises(srgm.DataError, match="needs counts"):
        srgm.fit(MODEL, ntds)
    with pytest.raises(srgm.ModelError, match="Poisson likelihood"):
        srgm.fit(MODEL, fit.data, errors="quasi")
    with pytest.raises(srgm.ModelError, match="Negative binomial counts need"):
        srgm.models.negative_binomial("jelinski-moranda")
