"""The forecast: its answers agree, hold their level, and do not depend on the unit."""

import jax.numpy as jnp
import numpy as np
import pytest
from conftest import data_or_skip
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scorers import projects as scorer

import jaxsrgm as srgm
from jaxsrgm._data.bins import Bins
from jaxsrgm._forecast import filter
from jaxsrgm._forecast.counts import Mixture


@pytest.fixture(scope="module")
def coming():
    return srgm.forecast(srgm.datasets.load("csr2"))


@given(st.floats(0.001, 0.999), st.floats(1, 1e6))
def test_a_quantile_is_the_least_count_that_reaches_it(coming, q, ahead):
    k = coming.quantile(q, ahead)
    assert k == int(k) and coming.prob_at_most(k, ahead) >= q and (k == 0 or coming.prob_at_most(k - 1, ahead) < q)


def test_answers_agree(coming):
    aheads = np.array([30_000, 0, 900, 9000])
    paths = coming.sample(aheads, size=20_000)
    assert (np.diff(paths[:, aheads.argsort()]) >= 0).all() and not paths[:, 1].any()
    for k in (0, 2, 8):
        assert_allclose((paths <= k).mean(axis=0), coming.prob_at_most(k, aheads), atol=0.012)
    assert_array_equal(coming.reliability(aheads), coming.prob_at_most(0, aheads))
    found = coming.failures(aheads, 0.8)
    assert_array_equal([found.lower, found.value, found.upper], coming.quantile([[0.1], [0.5], [0.9]], aheads))
    assert coming.mtbf().value == pytest.approx(1 / coming.intensity().value)
    assert coming.time_to_intensity(100 * coming.intensity().upper) == 0
    assert (np.diff(coming.time_to_intensity(coming.intensity().value / 2, [0.2, 0.4, 0.5])) >= 0).all()


def test_the_mixture_is_of_negative_binomial_laws():
    mixture = Mixture(np.array([[6.0] * 50 + [40.0] * 150]), np.array([2.0] * 50 + [1e-5] * 150))
    counts = np.arange(70.0)
    truth = 0.25 * stats.nbinom.cdf(counts, 3, 1 / 3) + 0.75 * stats.poisson.cdf(counts, 40)
    assert_allclose(mixture.cdf(np.zeros(70, int), counts), truth, atol=1e-5)


def test_the_filter_against_quadrature():
    """With no drift and no bursts, the evidence is one integral over the level."""
    bins = Bins(np.linspace(0, 1, 7), np.array([14, 9, 6, 12, 7, 10]))
    kinds = filter.Kinds(*np.array([[0, 0], [0, 0], [0.1, 0.1], [1e-5, 2.0]]), np.array([True, False]))
    levels = np.linspace(-3, 3, 2001)
    means = 58 / 6 * np.exp(levels)[:, None]
    distributions = stats.poisson(means), stats.nbinom(means / 2, 1 / 3)
    truth = [
        np.log(distribution.pmf(bins.counts).prod(axis=1) @ stats.norm(0, 2).pdf(levels) * 0.003)
        for distribution in distributions
    ]
    assert_allclose(filter.follow(bins, np.log(np.full((1, 6), 1 / 6)), kinds).loglik[:, 0], truth, atol=0.2)


def test_units_and_seeds(ntds, tandem):
    for data in (ntds, tandem):
        usual = srgm.forecast(data).quantile([[0.1], [0.9]], data.end * np.array([0.1, 1]))
        for factor in (1.0, 1e-7, 3e8):
            again = srgm.forecast(data.rescale(factor)).quantile([[0.1], [0.9]], factor * data.end * np.array([0.1, 1]))
            assert_array_equal(again, usual)
    assert not np.array_equal(srgm.forecast(ntds, seed=1).sample(849), srgm.forecast(ntds).sample(849))


@pytest.mark.sweep
def test_ranges_hold_on_bursty_and_drifting_projects():
    rng, edges, held = np.random.default_rng(0), np.linspace(0, 2, 201), []
    for drift, clump in [(1.2, 0.01), (0.0, 4.0), (0.8, 2.0)] * 20:
        means = -np.diff(np.exp(-rng.uniform(0.3, 2) * edges)) * np.exp(drift * rng.normal(0, 0.1, 200).cumsum())
        counts = rng.poisson(rng.gamma(means * rng.uniform(60, 400) / means[:100].sum() / clump, clump))
        q = srgm.forecast(srgm.FailureData.from_counts(counts[:100])).quantile(
            [[0.025], [0.975], [0.1], [0.9]], [10, 25, 100]
        )
        came = counts[100:].cumsum()[[9, 24, 99]]
        held += [((q[0] <= came) & (came <= q[1]), (q[2] <= came) & (came <= q[3]))]
    wide, narrow = np.mean(held, axis=(0, 2))
    assert 0.92 <= wide < 1 and 0.75 <= narrow <= 0.92


@pytest.mark.sweep
def test_the_real_projects_of_one_source():
    data_or_skip("projects.csv")
    sets = {name: data for name, data in scorer.projects().items() if name.startswith(("nasa", "hadoop"))}
    found = scorer.summary(scorer.run(sets, scorer.jaxsrgm_forecast))
    assert (found.loc[["nasa", "hadoop"], "in 95%"] >= 0.88).all() and found.loc["all", "relative"] < 0.9


def test_a_million_failures_and_five():
    data = srgm.simulate("goel-okumoto", {"a": 1.2e6, "b": 2.0}, end=1.0)[0]
    found, truth = srgm.forecast(data).failures(0.25), 1.2e6 * (np.exp(-2) - np.exp(-2.5))
    assert found.lower < truth < found.upper < 1.5 * truth and found.value == pytest.approx(truth, rel=0.03)
    few = srgm.forecast(srgm.FailureData.from_times([1, 3, 4, 8, 13], end=20)).failures(5)
    assert few.lower == 0 < few.upper < 20


def test_a_users_own_shape():
    @srgm.model(a=srgm.Positive(), b=srgm.Between(0, 1))
    def waves(t, a, b):
        return a * (t + b * jnp.sin(t))

    data = srgm.simulate(waves, {"a": 60, "b": 0.9}, end=15.0)[0]
    own = srgm.forecast(data, [waves, "goel-okumoto"])
    assert own.weights["waves"] > 0.99
    assert own.quantile(0.5, 4.0) == pytest.approx(60 * (4 + 0.9 * (np.sin(19) - np.sin(15))), rel=0.1)


def test_the_backtest_is_of_forecasts_from_the_past(tandem):
    frame = srgm.backtest(tandem).to_frame()
    row, cut = frame.iloc[-1], int(tandem.ends.searchsorted(frame["now"].iloc[-1])) + 1
    assert row.actual == tandem.counts[cut:][tandem.ends[cut:] <= row.now + row.ahead].sum()
    assert row.upper == srgm.forecast(tandem.head(cut)).failures(row.ahead).upper


def test_refusals(coming, ntds):
    with pytest.raises(srgm.DataError, match="no failures"):
        srgm.forecast(srgm.FailureData.from_times([], end=3))
    with pytest.raises(srgm.ModelError, match="Poisson"):
        srgm.forecast(ntds, ["jelinski-moranda"])
    with pytest.raises(ValueError, match="between 0 and 1"):
        coming.quantile(95, 10)
    with pytest.raises(ValueError, match="0 or more"):
        coming.failures(-1)
