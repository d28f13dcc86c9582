"""Bayesian prediction against closed forms, the reference values and independent integration."""

import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxsrgm as srgm

KNOWN = srgm.models.get("musa-okumoto").fix(beta=0.008282448)
BOUNDED = {"beta": stats.loguniform(1e-6, 1)}
pytestmark = pytest.mark.filterwarnings("error")


def thirty(end):
    return srgm.FailureData.from_times(np.linspace(1, 170, 30), end)


def test_known_beta_gives_the_closed_forms():
    post = srgm.posterior(KNOWN, thirty(180))
    assert_allclose(post.prob_at_most([0, 1, 2, 15], 250), [0.00204337, 0.01347748, 0.04653484, 0.99444044], atol=5e-9)
    post = srgm.posterior(KNOWN, thirty(182.21))
    answers = post.prob_intensity_below(0.03, 277.83), post.time_to_intensity(0.03, 0.9), post.intensity_upper(900, 0.9)
    assert_allclose(answers, [1.687506e-6, 1044.9096, 0.03961421], rtol=3e-7)
    exact = stats.gamma(30, scale=1 / np.log1p(0.008282448 * 182.21))
    assert_allclose(
        post.summary().loc["alpha"], [exact.mean(), exact.std(), *exact.ppf([0.5, 0.025, 0.975])], rtol=1e-8
    )
    assert stats.kstest(post.draws(2000)["alpha"], exact.cdf).pvalue > 0.01


def test_bounded_beta_on_ntds(ntds):
    post = srgm.posterior("musa-okumoto", ntds, priors=BOUNDED)
    assert_allclose(post.prob_at_most([0, 2, 5], 1000), [0.17428442, 0.72011463, 0.98393264], rtol=1e-7)
    answers = post.prob_intensity_below(0.01, 1500), post.time_to_intensity(0.01, 0.9), post.intensity_upper(1500, 0.9)
    assert_allclose(answers, [0.89012588, 672.62312, 0.010136343], rtol=1e-7)
    assert post.reliability(151) == pytest.approx(0.17428442) and post.time_to_intensity(1.0, 0.9) == 0

    def density(y):
        return np.exp(34 * y - np.log1p(np.exp(y) * ntds.times).sum() - 34 * np.log(np.log1p(np.exp(y) * 849)) + 210)

    row, total = post.summary().loc["beta"], integrate.quad(density, np.log(1e-6), 0, epsabs=0)[0]
    shares = [
        integrate.quad(density, np.log(1e-6), np.log(row[end]), epsabs=0)[0] / total
        for end in ("lower", "median", "upper")
    ]
    assert_allclose(shares, [0.025, 0.5, 0.975], atol=1e-5)
    assert np.mean(post.draws(4000)["beta"] < row["median"]) == pytest.approx(0.5, abs=0.03)
    assert post.draws(5, seed=1).equals(post.draws(5, seed=1)) and "beta" in str(post)


@pytest.mark.parametrize("name", ["musa-okumoto", "goel-okumoto"])
def test_the_papers_prior_is_refused(name, ntds):
    with pytest.raises(ValueError, match="improper.*Bound b"):
        srgm.posterior(name, ntds, priors=dict.fromkeys(srgm.models.get(name).parameters, "reciprocal"))


def test_a_reciprocal_prior_that_is_proper(ntds):
    """For the power law, beta has a gamma posterior."""
    row = srgm.posterior("power-law", ntds, priors={"beta": "reciprocal"}).summary().loc["beta"]
    exact = stats.gamma(34, scale=1 / np.log(849 / ntds.times).sum())
    assert_allclose(row, [exact.mean(), exact.std(), *exact.ppf([0.5, 0.025, 0.975])], rtol=1e-5)


@pytest.mark.parametrize("data", ["ntds", "tandem-3"])
def test_three_parameters_against_a_gauss_grid(data):
    data = srgm.datasets.load(data)
    priors = {"N0": stats.gamma(2, scale=40), "gamma": stats.loguniform(1e-9, 0.1), "beta": stats.uniform(0.5, 2)}
    post = srgm.posterior("log-logistic", data, priors=priors)
    x, w = special.roots_legendre(300)
    g, b = np.exp(np.log(1e-9) + (x[:, None, None] + 1) / 2 * np.log(1e8)), 1.5 + x[None, :, None]

    def share(t):
        return g * t**b / (1 + g * t**b)

    if data.kind == "times":
        logs = np.log(g * b * data.times ** (b - 1) / (1 + g * data.times**b) ** 2)
    else:
        logs = data.counts * np.log(np.diff(share(data.ends), prepend=0))
    shape, rate = data.n_failures + 2, share(data.end)[..., 0] + 1 / 40
    logs = logs.sum(axis=2) - shape * np.log(rate)
    weights = np.outer(w, w) * np.exp(logs - logs.max())
    rise, late = (share(1.2 * data.end) - share(data.end))[..., 0], 2 * data.end
    slope = (g * b * late ** (b - 1) / (1 + g * late**b) ** 2)[..., 0]
    target = 0.1 * data.n_failures / data.end
    expected = [stats.nbinom.cdf(2, shape, rate / (rate + rise)), special.gammainc(shape, rate * target / slope)]
    found = post.prob_at_most(2, 1.2 * data.end), post.prob_intensity_below(target, late)
    assert_allclose(found, [np.average(part, weights=weights) for part in expected], rtol=1e-6)


def test_defaults_do_not_depend_on_the_unit(ntds):
    answers = [srgm.posterior("weibull", ntds.rescale(f)).prob_at_most(1, 1000 * f) for f in (1.0, 1e-6, 1e9)]
    assert_allclose(answers, answers[0], rtol=1e-7)


def test_the_sampler_reports_its_own_error(ntds):
    @srgm.model(rate=srgm.Positive(), decay=srgm.Positive())
    def no_scale(t, rate, decay):
        return jnp.log1p(rate * decay * t) / decay

    # Flat in the logarithms of these is flat in those of alpha and beta, and the bounds hold no mass.
    post = srgm.posterior(
        no_scale, ntds, priors={"rate": stats.loguniform(1e-4, 1e3), "decay": stats.loguniform(1e-4, 10)}
    )
    assert post.method == "Monte Carlo" and 0 < post.error < 0.01
    assert post.prob_at_most(2, 1000) == pytest.approx(0.72011463, abs=3 * post.error)
    assert post.intensity_upper(1500, 0.9) == pytest.approx(0.010136343, rel=0.02)


def test_answers_that_rest_on_the_prior_warn(flat, ntds):
    post = srgm.posterior("musa-okumoto", flat)
    assert np.exp(-0.5 * 30 / flat.end) < post.reliability(0.5) < 0.55  # the near future is safe, and does not warn
    with pytest.warns(srgm.PriorWarning, match="prior of beta"):
        post.time_to_intensity(0.5, 0.9)
    with pytest.warns(srgm.PriorWarning):
        srgm.posterior("musa-okumoto", ntds, priors={"beta": stats.loguniform(1e-9, 1e-3)})


def test_default_priors_are_calibrated():
    """With the rate drawn from its prior, the truth must be uniform in the posterior."""
    rng, ranks = np.random.default_rng(5), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", srgm.PriorWarning)
        for _ in range(150):
            b, total = np.exp(3 * rng.standard_normal()), np.exp(rng.uniform(2.5, 5))
            times = np.sort(np.expm1(rng.random(rng.poisson(total)) * np.log1p(b)) / b)
            post = srgm.posterior("musa-okumoto", srgm.FailureData.from_times(times, 1.0))
            ranks.append(post.prob_intensity_below(total / np.log1p(b) * b / (1 + 2 * b), 2.0))
    assert stats.kstest(ranks, "uniform").pvalue > 0.05


def test_bad_input(ntds):
    with pytest.raises(ValueError, match="frozen"):
        srgm.posterior("musa-okumoto", ntds, priors={"beta": 0.01})
    with pytest.raises(ValueError, match="before the end"):
        srgm.posterior(KNOWN, ntds).prob_at_most(1, 100)
    with pytest.raises(srgm.DataError, match="gamma prior"):
        srgm.posterior(KNOWN, srgm.FailureData.from_times([], 10))
