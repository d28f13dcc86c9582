"""Detection and correction, against closed forms."""

import pickle

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxsrgm as srgm
from jaxsrgm.models import with_correction

MODEL, TRUE = with_correction("goel-okumoto"), {"a": 120.0, "b": 0.03, "delay_rate": 0.1}
rng = np.random.default_rng(0)
FOUND = np.sort(rng.exponential(30, 90))
FOUND = FOUND[FOUND < 70]
CLOSED = FOUND + rng.gamma(2, 6, len(FOUND))
DATA = srgm.FailureData.from_times(FOUND, 70, closed=np.where(CLOSED < 70, CLOSED, np.nan))
WAITS, DONE = np.minimum(CLOSED, 70) - FOUND, CLOSED < 70


def still_open(t, a, b, delay_rate):
    return a * b / (delay_rate - b) * (np.exp(-b * t) - np.exp(-delay_rate * t))


def test_an_exponential_delay_has_a_closed_form():
    fit, plain = srgm.fit(MODEL, DATA), srgm.fit("goel-okumoto", DATA)
    rate = DONE.sum() / WAITS.sum()
    assert fit.params == pytest.approx(plain.params | {"delay_rate": rate}, rel=1e-6)
    assert fit.stderr["delay_rate"] == pytest.approx(rate / np.sqrt(DONE.sum()), rel=1e-6)
    assert fit.loglik == pytest.approx(plain.loglik + DONE.sum() * (np.log(rate) - 1))
    times = np.array([0, 5, 70, 400])
    assert_allclose(fit.open(times).value, still_open(times, **fit.params), rtol=1e-7)
    assert_allclose(fit.corrected(times).value, fit.curve(times) - still_open(times, **fit.params), rtol=1e-7)
    for end in fit.confint().loc["delay_rate"]:
        assert 2 * DONE.sum() * (np.log(rate / end) - 1 + end / rate) == pytest.approx(3.841459, abs=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("delay", "distribution"),
    [
        ("weibull", lambda scale, shape: stats.weibull_min(shape, scale=scale)),
        ("log-normal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    ],
)
def test_other_delays_against_scipys_censored_fit(delay, distribution):
    fit = srgm.fit(with_correction("goel-okumoto", delay=delay), DATA)
    a, b, *own = fit.params.values()
    fitted = distribution(*own)
    shape, _, scale = fitted.dist.fit(stats.CensoredData(WAITS[DONE], right=WAITS[~DONE]), floc=0)
    assert_allclose(fitted.ppf([0.2, 0.9]), fitted.dist(shape, scale=scale).ppf([0.2, 0.9]), rtol=1e-3)
    delays = fitted.logpdf(WAITS[DONE]).sum() + fitted.logsf(WAITS[~DONE]).sum()
    assert fit.loglik == pytest.approx(srgm.fit("goel-okumoto", DATA).loglik + delays)
    exact = mp.quad(lambda s: a * b * mp.exp(-b * s) * fitted.sf(float(50 - s)), [0, 30, 45, 50])
    assert fit.open(50, method="delta").value == pytest.approx(float(exact), rel=1e-6)


@pytest.mark.sweep
def test_counts_are_a_markov_chain():
    """In each interval the open defects close by a binomial draw, and the new ones too, each with its own chance."""
    found, closed = [9, 7, 4, 3], [3, 6, 6, 4]
    (a, b, rate), backlog, total = (30.0, 0.35, 0.6), 0, 0.0
    for i, (new, fixed) in enumerate(zip(found, closed, strict=True)):
        mean = a * (np.exp(-b * i) - np.exp(-b * (i + 1)))
        stays = np.exp(-b * i) * still_open(1, a, b, rate) / mean
        old = np.arange(fixed + 1)
        closings = stats.binom.pmf(old, backlog, -np.expm1(-rate)) @ stats.binom.pmf(fixed - old, new, 1 - stays)
        total += stats.poisson.logpmf(new, mean) + np.log(closings)
        backlog += new - fixed
    data = srgm.FailureData.from_counts(found, closed=closed)
    with jax.enable_x64(True):
        assert float(srgm.loglik(MODEL, data, [a, b, rate])) == pytest.approx(total, rel=1e-8)
    fit = srgm.fit(MODEL, data)
    assert fit.loglik > total and np.abs(list(fit.score.values())).max() < 1e-4
    with pytest.raises(srgm.DataError, match="exponential"):
        srgm.fit(with_correction("goel-okumoto", delay="weibull"), data)


def test_simulation_and_batches():
    sets = list(srgm.simulate(MODEL, TRUE, end=60.0, size=200))
    expected = still_open(60, **TRUE)
    assert np.mean([data.n_open for data in sets]) == pytest.approx(expected, abs=4 * np.sqrt(expected / 200))
    counted = srgm.simulate(MODEL, TRUE, ends=np.arange(10.0, 61, 10), size=200)
    assert np.mean([data.n_open for data in counted]) == pytest.approx(expected, abs=4 * np.sqrt(expected / 200))
    fits = srgm.fit_many(MODEL, sets[:20])
    rates = [(d.n_failures - d.n_open) / (np.fmin(d.closed, 60) - d.times).sum() for d in sets[:20]]
    assert_allclose(fits.params["delay_rate"], rates, rtol=1e-6)


def test_what_cannot_be_compared_or_asked(ntds):
    assert srgm.compare(DATA, [MODEL, with_correction("goel-okumoto", delay="weibull")]).best.params["delay_shape"] > 1
    with pytest.raises(srgm.ModelError, match="cannot be compared"):
        srgm.compare(DATA, [MODEL, "goel-okumoto"])
    with pytest.raises(srgm.DataError, match="closed"):
        srgm.fit(MODEL, ntds)
    with pytest.raises(srgm.ModelError, match="with_correction"):
        srgm.fit("goel-okumoto", DATA).open(3)


def test_a_users_model_may_be_wrapped_fixed_and_pickled():
    mine = with_correction(srgm.models.parse("a*(1 - exp(-b*t))")).fix(b=0.03)
    fit = srgm.fit(pickle.loads(pickle.dumps(mine)), DATA)
    assert fit.params == pytest.approx(
        {"a": len(FOUND) / -np.expm1(-2.1), "delay_rate": DONE.sum() / WAITS.sum()}, rel=1e-6
    )
    for wrong in (lambda: MODEL.fix(delay_rate=1), lambda: with_correction("jelinski-moranda")):
        with pytest.raises(srgm.ModelError):
            wrong()
    with pytest.raises(srgm.DataError, match="Row 1 closes as it opens"):
        srgm.fit(with_correction("hpp", delay="weibull"), srgm.FailureData.from_times([1, 2, 3], 9, closed=[1, 4, 5]))
