"""Profile, bootstrap and prediction intervals, and the coverage study."""

import sys

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize, minimize_scalar

import jaxsrgm as srgm

CUT = stats.chi2.ppf(0.95, 1) / 2
SHAPES = {
    "goel-okumoto": (lambda t, b: -np.expm1(-b * t), lambda t, b: b * np.exp(-b * t)),
    "log-logistic": (
        lambda t, g, b: g * t**b / (1 + g * t**b),
        lambda t, g, b: g * b * t ** (b - 1) / (1 + g * t**b) ** 2,
    ),
}


def loglik(name, data, size, *shape):
    cdf, pdf = SHAPES[name]
    if data.kind == "times":
        return np.log(size * pdf(data.times, *shape)).sum() - size * cdf(data.end, *shape)
    return stats.poisson.logpmf(data.counts, size * np.diff(cdf(data.ends, *shape), prepend=0)).sum()


def brute_force(fit, per_unit, guess):
    """The ends of the profile interval of size * per_unit(shape), by Nelder-Mead within a root search."""
    start = np.log(list(fit.params.values())[1:])

    def drop(value):
        def minus_loglik(x):
            return -loglik(fit.model.name, fit.data, value / per_unit(*np.exp(x)), *np.exp(x))

        return (
            minimize(minus_loglik, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).fun
            + fit.loglik
            - CUT
        )

    return [brentq(drop, guess.value, far, rtol=1e-10) for far in (0.8 * guess.lower, 1.2 * guess.upper)]


@pytest.mark.parametrize(
    ("name", "data"), [("goel-okumoto", "ntds"), ("goel-okumoto", "tandem-1"), ("log-logistic", "ntds")]
)
def test_profile_against_brute_force(name, data):
    fit, cdf = srgm.fit(name, data := srgm.datasets.load(data)), SHAPES[name][0]
    end, mission = data.end, data.end / 30
    count, r = fit.expected(end, end + mission), fit.reliability(mission)
    ends = brute_force(fit, lambda *shape: cdf(end + mission, *shape) - cdf(end, *shape), count)
    assert_allclose([count.lower, count.upper, r.upper, r.lower], [*ends, *np.exp(-np.array(ends))], rtol=1e-6)
    left = fit.remaining()
    assert_allclose([left.lower, left.upper], brute_force(fit, lambda *shape: 1 - cdf(end, *shape), left), rtol=1e-6)
    size = fit.estimate(lambda p: next(iter(p.values())))
    assert_allclose(
        [[size.lower, size.upper], fit.confint().iloc[0]], [brute_force(fit, lambda *shape: 1, size)] * 2, rtol=1e-6
    )
    assert fit.reliability(mission, level=0.975, side="lower").lower == pytest.approx(r.lower, rel=1e-6)


def test_a_boundary_fit_allows_for_the_parameter_at_the_edge(flat):
    fit = srgm.fit("goel-okumoto", flat)

    def drop(rate):
        def minus_loglik(b):
            return -loglik("goel-okumoto", flat, rate * np.exp(b * flat.end) / b, b)

        return (
            minimize_scalar(minus_loglik, bounds=(1e-9, 1), method="bounded", options={"xatol": 1e-11}).fun
            + fit.loglik
            - CUT
        )

    now = fit.intensity(flat.end)
    assert_allclose([now.lower, now.upper], [brentq(drop, now.value, far) for far in (0.1, 5)], rtol=1e-5)
    assert now.lower < 0.8 * fit.limit.intensity(flat.end).lower


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "data"),
    [("goel-okumoto", "kim-kim-2016"), ("linear-failure-rate", "kim-2019"), ("log-logistic", "tandem-1")],
)
def test_a_users_copy_gets_the_bounds_of_the_built_in(name, data):
    """The copy has its limits at infinity, where the built-in has them on an edge."""
    data, model = srgm.datasets.load(data), srgm.models.get(name)

    def bounds(fit):
        estimates = fit.intensity(1.2 * data.end), fit.remaining()
        return [*fit.confint().to_numpy().ravel(), *(v for e in estimates for v in (e.lower, e.value, e.upper))]

    assert_allclose(bounds(srgm.fit(model.named("copy"), data)), bounds(srgm.fit(model, data)), rtol=1e-5)


def test_an_unbounded_quantity_says_so(ntds):
    left = srgm.fit("goel-okumoto", ntds.head(22)).remaining()
    assert left.upper == np.inf and 0 < left.lower < np.inf


def test_power_law_bounds_approach_the_exact_ones():
    errors = []
    for size in (30, 3000):
        data = srgm.simulate("power-law", {"lam": size, "beta": 0.6}, end=1.0)[0]
        fit, n = srgm.fit("power-law", data), data.n_failures
        exact = fit.params["beta"] * stats.chi2.ppf([0.025, 0.975], 2 * n) / (2 * n)
        errors.append(np.abs(fit.confint().loc["beta"] / exact - 1).max())
    assert errors[0] < 0.03 and errors[1] < 3e-4


def test_bootstrap_of_a_constant_rate_is_poisson(ntds):
    fit = srgm.fit("constant-rate", ntds)
    count = fit.mean(849, method="bootstrap", replicates=4000)
    assert_allclose([count.lower, count.upper], stats.poisson.ppf([0.025, 0.975], 34), atol=1.01)
    assert count.stderr == pytest.approx(34**0.5, rel=0.05)
    assert fit.mean(849, method="bootstrap", replicates=4000).stderr == count.stderr


def test_bootstrap_keeps_and_counts_boundaries():
    data = srgm.simulate("goel-okumoto", {"a": 80, "b": 0.6}, end=1.0, seed=1)[0]
    fit = srgm.fit("goel-okumoto", data)
    left = fit.remaining(method="bootstrap", replicates=400)
    assert fit.status == "converged" and left.upper == np.inf and "no upper bound" in left.note
    assert sum(left.replicates.values()) == 400 and left.replicates["boundary"] > 10


@pytest.mark.parametrize("method", ["delta", "profile", "bootstrap"])
def test_batches_give_the_intervals_of_single_fits(method, ntds, flat, tandem):
    sets, options = [ntds, flat, tandem, srgm.FailureData.from_times([], 1)], {"method": method, "replicates": 50}
    many = srgm.fit_many("goel-okumoto", sets).estimate(lambda p: jnp.log(p["a"] * p["b"]), **options)
    for i in range(1 if method == "bootstrap" else 3):
        one = srgm.fit("goel-okumoto", sets[i]).estimate(lambda p: jnp.log(p["a"] * p["b"]), **options)
        assert_allclose([many.lower[i], many.upper[i]], [one.lower, one.upper], rtol=1e-6)
    assert np.isnan(many.lower[3]) and np.isfinite(many.lower[:3]).all()


def test_prediction_is_wider_than_poisson_and_near_the_negative_binomial(ntds):
    count = srgm.fit("constant-rate", ntds).predict(849, 3 * 849)
    assert_allclose([count.lower, count.upper], stats.nbinom.ppf([0.025, 0.975], 34.33, 1 / 3), atol=1.01)
    assert count.lower < stats.poisson.ppf(0.025, 68) and count.upper > stats.poisson.ppf(0.975, 68)


def test_coverage_of_a_poisson_mean_is_the_exact_sum():
    study = srgm.coverage("constant-rate", {"rate": 20.0}, end=1.0, size=3000, methods=["wald"], quantities=["rate"])
    n, row = np.arange(1, 100), study.to_frame().iloc[0]
    exact = stats.poisson.pmf(n, 20)[np.abs(n - 20) <= 1.959964 * np.sqrt(n)].sum()
    assert row.coverage == pytest.approx(exact, abs=3 * row.mc_error)
    assert row.mc_error == pytest.approx((exact * (1 - exact) / 3000) ** 0.5, rel=0.1)
    assert row.median_width == pytest.approx(2 * 1.959964 * 20**0.5, rel=1e-3) and abs(study.bias.bias["rate"]) < 0.25


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_once_and_only_on_a_terminal(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    srgm.coverage("constant-rate", [20.0], end=1.0, size=600, progress=terminal or None)
    shown = capsys.readouterr().err
    assert ("600/600" in shown and "profile" not in shown) if terminal else shown == ""


def test_the_default_keeps_its_promise_where_wald_does_not():
    table = srgm.coverage("goel-okumoto", {"a": 33, "b": 0.0025}, end=1000.0).to_frame().loc["reliability"]
    assert 0.935 <= table.coverage["profile"] <= 0.97 and table.outside["profile"] == 0
    assert table.coverage["wald"] < 0.935 and table.outside["wald"] > 0
