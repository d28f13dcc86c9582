"""Likelihoods, scores, information and the gradient of R against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm._search.charts.builtin import COORDINATES

TIMES = srgm.FailureData.from_times([0.02, 0.05, 0.11, 0.11, 0.2, 0.31, 0.47, 0.72], end=0.8)
COUNTS = srgm.FailureData.from_counts([4, 3, 0, 2, 1], [0.1, 0.25, 0.3, 0.55, 0.8])


def test_every_model_has_an_oracle():
    assert set(oracle.MEANS) == set(srgm.models.names())


@pytest.mark.parametrize("name", oracle.MEANS)
def test_score_information_and_reliability(name):
    (mean, point), model = oracle.MEANS[name], srgm.models.get(name)
    for data in (TIMES, COUNTS):
        truth = oracle.loglik(mean, data)
        assert_allclose(list(srgm.score(model, data, point).values()), oracle.gradient(truth, point), rtol=1e-9)
        assert_allclose(-srgm.information(model, data, point), oracle.hessian(truth, point), rtol=1e-9, atol=1e-14)

    def reliability(*params):
        return mp.exp(mean(mp.mpf(0.8), *params) - mean(mp.mpf(0.8) + mp.mpf(0.1), *params))

    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(lambda p: model.reliability(0.1, p, 0.8)))(jnp.array(point))
    assert_allclose(value, float(reliability(*point)), rtol=1e-12)
    assert_allclose(slope, oracle.gradient(reliability, point), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "point", "loglik"),
    [
        ("truncated-normal", [34.47591539, -1140.92734636, 588.91580092], -129.6629),
        ("truncated-gumbel-max", [34.78830634, -613.55907778, 222.36674225], -128.7154),
        ("truncated-gumbel-min", [34.53067992, 3360.43958505, 1761.09883129], -129.6780),
        ("log-gumbel-max", [43.03940106, 4.69369455, 1.42012753], -124.8321),
    ],
)
def test_parameters_mean_what_they_do_in_srat(name, point, loglik, ntds):
    """pysrat 0.2.7's fits to NTDS. Its reported log-likelihoods are good to about 1e-4."""
    with jax.enable_x64(True):
        assert float(srgm.models.get(name).loglik(point, ntds)) == pytest.approx(loglik, abs=2e-4)


@pytest.mark.parametrize("name", sorted(set(COORDINATES) & set(oracle.MEANS)))
def test_a_fit_is_the_maximum_of_its_own_formula(name):
    """A built-in model is searched in other coordinates, so this ties its parameters and errors back to the formula."""
    mean, point = oracle.MEANS[name]
    sets = srgm.simulate(name, [point[0] * 3 if name != "cox-lewis" else 4.0, *point[1:]], end=1.0, size=30)
    fit = next(fit for data in sets if (fit := srgm.fit(name, data, init=point)).status == "converged")
    truth, at = oracle.loglik(mean, fit.data), list(fit.params.values())
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(oracle.hessian(truth, at)))))
    assert fit.loglik == pytest.approx(float(truth(*at)), abs=1e-9)
    assert_allclose(list(fit.stderr.values()), errors, rtol=1e-7)
    assert np.abs(np.multiply(oracle.gradient(truth, at), errors)).max() < 1e-6


@pytest.mark.parametrize("name", ["goel-okumoto", "log-linear-learning"])
def test_failure_at_time_zero(name):
    (mean, point), data = oracle.MEANS[name], srgm.FailureData.from_times([0, 0.2, 0.5])
    truth = oracle.loglik(mean, data)
    assert_allclose(list(srgm.score(name, data, point).values()), oracle.gradient(truth, point), rtol=1e-9)
    with jax.enable_x64(True):
        assert_allclose(srgm.models.get(name).loglik(point, data), float(truth(*point)), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "point"), [("goel-okumoto", [9.0, 60.0]), ("gamma", [9.0, 1.5, 70.0]), ("weibull", [9.0, 70.0, 1.2])]
)
def test_count_in_a_far_tail(name, point):
    truth = oracle.loglik(oracle.MEANS[name][0], COUNTS)
    assert_allclose(list(srgm.score(name, COUNTS, point).values()), oracle.gradient(truth, point), rtol=1e-9)


def test_pure_methods_under_transformations():
    model, t = srgm.models.get("goel-okumoto"), np.array([0.0, 0.5, 2.0])
    with jax.enable_x64(True):
        rates = jax.jit(jax.vmap(lambda b: model.intensity(t, {"a": 3.0, "b": b})))(jnp.array([1.0, 2.0]))
        slope = jax.grad(model.loglik)({"a": 13.0, "b": 2.3}, TIMES)
    assert_allclose(rates, [3 * np.exp(-t), 6 * np.exp(-2 * t)], rtol=1e-13)
    assert_allclose(slope["a"], 8 / 13 - 1 + np.exp(-2.3 * 0.8), rtol=1e-12)
