"""The bounds of a user's function of the parameters, where the confidence region reaches an edge of the chart."""

import battery
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxsrgm as srgm

YOUNG = srgm.datasets.load("sys2").head(30)  # A constant rate fits almost as well as any growth.


def constant_rate_bounds(fit):
    """The constant rates whose likelihood is on the border of the fit's 95% region."""
    n, end = fit.data.n_failures, fit.data.end

    def excess(rate):
        return 2 * (fit.loglik - n * np.log(rate) + rate * end) - stats.chi2.ppf(0.95, 1)

    return optimize.brentq(excess, n / end / 9, n / end), optimize.brentq(excess, n / end, 9 * n / end)


def test_a_bound_on_the_edge_is_that_of_the_limit():
    fit = srgm.fit("goel-okumoto", YOUNG)
    found = fit.estimate(lambda p: fit.model.reliability(500.0, p, after=YOUNG.end))
    assert (found.lower, found.note) == (pytest.approx(np.exp(-500 * constant_rate_bounds(fit)[1])), "")


def test_a_function_that_is_nan_at_the_estimate_has_its_limit():
    fit = srgm.fit("goel-okumoto", srgm.datasets.load("kim-2019"))  # a is infinite, and b is 0
    found = fit.estimate(lambda p: p["a"] * p["b"])
    assert_allclose([found.value, found.lower], [30 / fit.data.end, constant_rate_bounds(fit)[0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "lower"), [(lambda p: 1 / p["a"], 0), (lambda p: jnp.log(p["b"]), -np.inf)], ids=["zero", "diverges"]
)
def test_a_limit_of_zero_or_infinity_is_exact(function, lower):
    assert srgm.fit("goel-okumoto", YOUNG).estimate(function).lower == lower


def test_a_function_with_no_expansion_at_the_edge_is_marked():
    found = srgm.fit("goel-okumoto", YOUNG).estimate(lambda p: p["a"] * p["b"] * jnp.exp(-100 * jnp.sqrt(p["b"])))
    assert "approximate" in found.note and "too narrow" in found.note


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["inflection-s-shaped", "truncated-normal"])
def test_a_search_that_lags_or_stalls_is_not_taken_for_one_that_has_ended(name):
    fit = srgm.fit(name, YOUNG)
    found, wanted = fit.estimate(lambda p: fit.model.increment(YOUNG.end, jnp.inf, p)), fit.remaining()
    assert found.lower == pytest.approx(wanted.lower, rel=1e-4)
    assert found.upper == wanted.upper or "approximate" in found.note


@pytest.mark.sweep
def test_every_quantity_as_a_users_function_gets_the_same_bounds():
    assert list(battery.against_users_functions(srgm.fit("lomax", YOUNG))) == []
