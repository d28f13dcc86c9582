"""A maximum that exists is found, however the model is written; and what cannot be computed is no answer."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

import jaxsrgm as srgm
from jaxsrgm import NonNegative, Positive, Real


def test_the_log_logistic_by_location_and_scale():
    rng, sets = np.random.default_rng(0), []
    for _ in range(400):
        end = 10 ** rng.uniform(1, 7.5)
        sets.append(
            srgm.FailureData.from_times(np.sort(end * rng.random(rng.integers(20, 201)) ** rng.uniform(0.7, 1.8)), end)
        )
    mine = srgm.model(n=Positive(), mu=Real(), s=Positive())(
        lambda t, n, mu, s: n / (1 + jnp.exp(-(jnp.log(t) - mu) / s))
    )
    assert (srgm.fit_many("log-logistic", sets).loglik - srgm.fit_many(mine, sets).loglik).max() < 1e-3


def test_covariates_with_their_running_totals():
    rng = np.random.default_rng(4)
    work = {name: rng.gamma(2, 2, 16) for name in "EF"}
    work |= {f"all_{name}": column.cumsum() for name, column in work.items()}
    table = np.array([(column - column.mean()) / column.std() for column in work.values()])

    def shares(v):
        hazard = np.exp(np.clip(v[0] + v[1:] @ table, -200, 50))
        return np.exp(hazard - hazard.cumsum()) * -np.expm1(-hazard)

    counts = rng.poisson(150 * shares(np.array([-1.6, 0.3, 0.2, 0.9, 0.3])))

    def cost(v):
        return -poisson.logpmf(counts, np.maximum(counts.sum() * shares(v) / shares(v).sum(), 1e-300)).sum()

    best = minimize(cost, [-1.6, 0.3, 0.2, 0.9, 0.3])
    fit = srgm.fit(
        srgm.models.with_covariates("goel-okumoto", work), srgm.FailureData.from_counts(counts, covariates=work)
    )
    assert fit.status == "converged" and fit.loglik > -best.fun - 1e-5


@pytest.mark.sweep
def test_two_published_models(corpus):
    roy = srgm.models.parse("a*alpha*(1 - exp(-b*t)) - a*b/(b - beta)*(exp(-beta*t) - exp(-b*t))")
    assert srgm.fit(roy, corpus["DATA14"]).loglik > -236.426

    @srgm.model(m0=NonNegative(), g=Positive(), t0=NonNegative(), alpha=Positive())
    def pham(t, m0, g, t0, alpha):
        fade = jnp.exp(-g * (t - t0))
        return m0 * (g * t + 1) / (g * t0 + 1) * fade + alpha * (g * t + 1) * (g * t - 1 + (1 - g * t0) * fade)

    for name, known in (("DATA6", -1456.345), ("DATA10", -111.737)):
        data = corpus[name]

        def limit(v, data=data):  # m0 + c t², which the model nears as g falls to 0
            return -poisson.logpmf(data.counts, np.diff(v[0] ** 2 + (v[1] * data.ends) ** 2, prepend=0)).sum()

        assert known < srgm.fit(pham, data).loglik < -minimize(limit, [3, 3]).fun + 1e-3


def test_an_equation_gets_its_twins_release_advice(ntds):
    fit = srgm.fit(srgm.ode_model(a=Positive(), b=Positive())(lambda t, m, a, b: b * (a - m)), ntds)
    a, b = fit.params.values()
    found = srgm.release.min_cost(fit, test_fix=1, field_fix=50, test_time=0.05)
    assert found.time == pytest.approx(np.log(a * b * 49 / 0.05) / b, rel=1e-6) and round(found.time) == 1138


def test_what_cannot_be_computed_is_refused(ntds):
    lost = srgm.model(a=Positive(), b=Positive())(lambda t, a, b: a * (1 - jnp.exp(-b * t)) + 0 * jnp.sqrt(1000 - t))
    fit = srgm.fit(lost, ntds)
    for ask in (
        lambda: fit.mean(2000),
        lambda: fit.time_to_intensity(1e-6),
        lambda: srgm.release.min_cost(fit, test_fix=1, field_fix=50, test_time=1e-4),
    ):
        with pytest.raises(srgm.ModelError, match="cannot be computed"):
            ask()


@pytest.mark.sweep
def test_the_least_wait_at_a_boundary_is_found_from_far_out():
    data = srgm.FailureData.from_counts(
        [2, 2, 2, 2, 3, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 6, 6, 6, 7, 7], np.linspace(0.05, 1, 20)
    )
    equation = srgm.ode_model(a=Positive(), b=Positive())(lambda t, m, a, b: b * (a - m))
    ours, twins = (srgm.fit(model, data).time_to_intensity(8).lower for model in (equation, "goel-okumoto"))
    assert ours == pytest.approx(twins, rel=1e-4)
