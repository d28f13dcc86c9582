"""A maximum at which the formula is 0/0 is found, with the right standard errors."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from switches import retune, switched

import jaxsrgm as srgm
from jaxsrgm._models.definition.probing import divides_by_difference
from jaxsrgm._search.tolerances import SINGULAR

ROY = "a*alpha*(1 - exp(-b*t)) - a*b/(b - beta)*(exp(-beta*t) - exp(-b*t))"
TWO_STAGES = "a*(1 - (b*exp(-c*t) - c*exp(-b*t))/(b - c))"


def test_roy_mahapatra_and_dey_in_any_unit(corpus):
    data = corpus["DATA6"]

    def at_equal_rates(v):
        a, alpha, b = np.exp(v)
        means = a * alpha * -np.expm1(-b * data.ends) - a * b * data.ends * np.exp(-b * data.ends)
        return -stats.poisson.logpmf(data.counts, np.diff(means, prepend=0)).sum()

    best = optimize.minimize(at_equal_rates, np.log([2000, 2, 0.2]), method="Nelder-Mead", tol=1e-10)
    model = srgm.models.parse(ROY)
    for unit in (1, 0.1, 3, 7, 24, 1e3):
        fit = srgm.fit(model, data.rescale(unit))
        assert fit.status == "converged" and fit.loglik == pytest.approx(-best.fun, abs=1e-7)


def test_two_stages_with_equal_rates_are_the_delayed_s_shape():
    sets = list(srgm.simulate("delayed-s-shaped", [200, 0.4], end=15.0, size=100, seed=1))
    model = srgm.models.parse(TWO_STAGES)
    ours, twins = srgm.fit_many(model, sets), srgm.fit_many("delayed-s-shaped", sets)
    equal = np.isclose(ours.params["b"], ours.params["c"], rtol=1e-3)
    assert equal.sum() > 30 and (ours.status == "converged").all()
    assert_allclose(ours.loglik[equal], twins.loglik[equal], rtol=0, atol=1e-8)
    assert_allclose(ours.stderr["a"][equal], twins.stderr["a"][equal], rtol=1e-4)

    # By symmetry the variance of log(b/c) comes from the curvature across b = c alone, which a wide difference gives.
    for i in np.flatnonzero(equal)[:10]:
        a, rate, times = twins.params["a"][i], twins.params["b"][i], sets[i].times
        b, c = rate * np.exp([0.005, -0.005])
        intensity = a * b * c * (np.exp(-c * times) - np.exp(-b * times)) / (b - c)
        loglik = np.log(intensity).sum() - a * (1 - (b * np.exp(-c * 15) - c * np.exp(-b * 15)) / (b - c))
        variance = 0.01**2 / (2 * (twins.loglik[i] - loglik))
        wanted = np.sqrt(twins.stderr["b"][i] ** 2 + rate**2 * variance / 4)
        assert ours.stderr["b"][i] == pytest.approx(wanted, rel=0.01)

    # Without the interpolation, those standard errors come from a Hessian that is rounding error.
    with switched(retune(SINGULAR, noise_ratio=np.inf)):
        assert srgm.fit_many(model, sets).stderr["b"][equal] != pytest.approx(ours.stderr["b"][equal], rel=0.05)


@pytest.mark.parametrize(
    ("text", "divides"),
    [
        (TWO_STAGES, True),
        ("a/(1 - p)*(1 - exp(-b*(1 - p)*t))", True),
        ("a*(exp(-c*t) - exp(-b*t))*(b - c)^-1", True),
        ("a*t*(exp(-c*t) - exp(-b*t))/(b*t - c*t)", True),
        ("a*(exp(-c*t) - exp(-b*t))/(-c + b)", True),
        ("a*(1 - exp(-b*t))^c", False),
        ("a*(1 - exp(-b*t))/(1 + c*exp(-b*t))", False),
        ("a/(1 + exp(-(log(t) - m)/s))", False),
    ],
)
def test_only_formulas_that_divide_by_a_difference_pay_for_the_check(text, divides):
    assert divides_by_difference(srgm.models.parse(text).formula) == divides


def test_that_is_seen_in_a_function_too():
    domains = dict.fromkeys("abc", srgm.Positive())
    assert divides_by_difference(srgm.model(**domains)(lambda t, a, b, c: a * jnp.expm1(t * (b - c)) / (b - c)).formula)
