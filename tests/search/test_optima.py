"""The true maximum: the reference optima, units of time, and users' own formulas."""

import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from conftest import reference_table
from jax.scipy.special import gammainc, ndtr
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm._search.charts.builtin import COORDINATES

P = srgm.Positive()
REFERENCE = [
    *("constant-rate", "goel-okumoto", "musa-okumoto", "power-law", "cox-lewis", "delayed-s-shaped", "rayleigh"),
    *("inflection-s-shaped", "weibull", "log-logistic", "lomax", "gamma", "log-normal", "linear-failure-rate"),
]


def forecast(fit):
    return fit.expected(fit.data.end, 1.1 * fit.data.end, method="delta")


def test_every_reference_model_is_tested(optima):
    assert set(optima.model) == set(REFERENCE) and len(optima) == 448


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_optima(name, corpus, optima):
    rows = optima[optima.model == name].set_index("dataset")
    batch = srgm.fit_many(name, {sheet: corpus[sheet] for sheet in rows.index})
    assert batch.status.tolist() == rows.status.tolist()
    assert_allclose(batch.loglik, rows.loglik, atol=1e-4, rtol=0)
    for sheet, row in rows.iterrows():
        data = corpus[sheet]
        for fit in (srgm.fit(name, data), batch.loc[sheet]):
            assert (fit.status, fit.loglik) == (row.status, pytest.approx(row.loglik, abs=1e-4)), sheet
            assert forecast(fit).value == pytest.approx(row.expected_in_next_tenth, rel=0.01), sheet
        for factor in (1e-6, 1e9):
            scaled = srgm.fit(name, data.rescale(factor))
            ours, theirs = forecast(scaled), forecast(fit)
            assert scaled.status == fit.status, sheet
            assert_allclose([ours.value, ours.stderr], [theirs.value, theirs.stderr], rtol=1e-5, err_msg=sheet)


@pytest.mark.parametrize(  # a model without declared coordinates takes seconds to compile
    "name", [pytest.param(name, marks=() if name in COORDINATES else pytest.mark.sweep) for name in oracle.MEANS]
)
def test_optima_of_the_bundled_data(name):
    rows = reference_table("bundled.csv").query("model == @name")
    assert rows.dataset.tolist() == srgm.datasets.names()
    for row in rows.itertuples():
        data = srgm.datasets.load(row.dataset)
        fit = srgm.fit(name, data.rescale(oracle.MINIMAX_END / data.end) if name == "minimax" else data)
        assert (fit.status, fit.loglik) == (row.status, pytest.approx(row.loglik, abs=1e-6)), row.dataset


@srgm.model(a=P, b=P)
def naive_exponential(t, a, b):
    return a * (1 - jnp.exp(-b * t))


@srgm.model(n=P, g=P, b=P)
def naive_log_logistic(t, n, g, b):
    return n * g * t**b / (1 + g * t**b)


@srgm.model(a=P, scale=P, c=P)
def naive_weibull(t, a, scale, c):
    return a - a * jnp.exp(-((t / scale) ** c))


@srgm.model(a=P, b=P, c=srgm.NonNegative())
def naive_inflection(t, a, b, c):
    return a * (1 - jnp.exp(-b * t)) / (1 + c * jnp.exp(-b * t))


@srgm.model(rate=P, decay=P)
def musa_original(t, rate, decay):
    """Neither parameter is a scale factor."""
    return jnp.log(rate * decay * t + 1) / decay


NAIVE = {
    "goel-okumoto": naive_exponential,
    "log-logistic": naive_log_logistic,
    "weibull": naive_weibull,
    "inflection-s-shaped": naive_inflection,
    "musa-okumoto": musa_original,
    "gamma": srgm.model(a=P, shape=P, rate=P)(lambda t, a, shape, rate: a * gammainc(shape, rate * t)),
    "log-normal": srgm.model(a=P, mu=srgm.Real(), s=P)(lambda t, a, mu, s: a * ndtr((jnp.log(t) - mu) / s)),
}


@pytest.mark.sweep
@pytest.mark.parametrize("name", NAIVE)
def test_naive_formulas_reach_the_reference(name, corpus, optima):
    for row in optima[optima.model == name].itertuples():
        fit = srgm.fit(NAIVE[name], corpus[row.dataset])
        assert (fit.status, fit.loglik) == (row.status, pytest.approx(row.loglik, abs=1e-4)), row.dataset
        assert fit.mean(1.1 * fit.data.end, method="delta").value - fit.data.n_failures == pytest.approx(
            row.expected_in_next_tenth, rel=0.01, abs=1e-6
        )


def test_four_parameters_against_differential_evolution(tandem):
    from scipy.optimize import differential_evolution
    from scipy.special import gammaln

    def curve(xp, t, a, b, c, d):
        return a * (1 - xp.exp(-b * t**c) if xp is jnp else -np.expm1(-b * t**c)) ** d

    @srgm.model(a=P, b=P, c=P, d=P)
    def exponentiated(t, a, b, c, d):
        return curve(jnp, t, a, b, c, d)

    def loss(x):
        m = curve(np, tandem.ends / tandem.end, *np.exp(x))
        return m[-1] - np.sum(tandem.counts * np.log(np.diff(m, prepend=0) + 1e-300) - gammaln(tandem.counts + 1))

    best = differential_evolution(loss, [(4, 6), (-3, 5), (-2, 4), (-5, 2)], seed=1, tol=1e-10)
    for factor in (1.0, 1e9):
        fit = srgm.fit(exponentiated, tandem.rescale(factor))
        assert (fit.status, fit.loglik) == ("converged", pytest.approx(-best.fun, abs=1e-6))


def test_a_late_change_of_rate_is_not_called_confounded(ntds):
    @srgm.model(early=P, late=P)
    def two_rates(t, early, late):
        return early * jnp.minimum(t, 260) + late * jnp.maximum(t - 260, 0)

    assert_allclose(list(srgm.fit(two_rates, ntds).stderr.values()), [26**0.5 / 260, 8**0.5 / 589])


@pytest.mark.parametrize("name", ["gamma", "log-normal", "truncated-normal", "weibull"])
def test_equal_times_have_no_maximum(name):
    assert srgm.fit(name, srgm.FailureData.from_times([2, 2, 2, 2], 5)).status == "failed"


def test_confounded_parameters_are_named(ntds):
    @srgm.model(a=P, b=P)
    def product(t, a, b):
        return a * b * t

    fit = srgm.fit(product, ntds)
    assert "a, b cannot be told apart" in fit.message
    assert np.isnan(list(fit.stderr.values())).all()
    assert fit.loglik == pytest.approx(34 * np.log(34 / 849) - 34)
    assert fit.mean(849, method="wald").stderr == pytest.approx(34**0.5)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda t, a: a * jnp.exp(-t), "falls"),
        (lambda t, a: jnp.log(-a * t), "NaN"),
        (lambda t, a: a * (1 - np.exp(-t)), "jax.numpy"),
        (lambda t, a: a * t if t < 1 else a, "jnp.where"),
    ],
)
def test_functions_that_are_no_mean_value_function(function, advice, ntds):
    with pytest.raises(srgm.ModelError, match=advice):
        srgm.fit(srgm.model(a=P)(function), ntds)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("name", "nested"),
    [
        ("yamada-exponential", "goel-okumoto"),
        ("yamada-linear", "goel-okumoto"),
        ("pham-nordmann-zhang", "inflection-s-shaped"),
        ("pham-zhang", "inflection-s-shaped"),
        ("truncated-normal", "cox-lewis"),
        ("truncated-gumbel-max", "cox-lewis"),
        ("truncated-gumbel-min", "cox-lewis"),
        ("log-gumbel-max", "power-law"),
    ],
)
def test_other_models_beat_what_they_contain_without_a_spike(name, nested, corpus, optima):
    for row in optima[optima.model == nested].itertuples():
        data = corpus[row.dataset]
        fit = srgm.fit(name, data)
        assert fit.status != "failed" and fit.loglik > row.loglik - 1e-4, row.dataset
        if name.startswith("pham") and data.kind == "times":  # a spike would be far narrower than the first gap
            assert not fit.params["b"] * data.times[data.times > 0][0] > 50 or fit.status == "boundary", row.dataset
