"""Covariates, change points, gap models and phase types, against the reference tables and closed forms."""

import json

import jax
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from conftest import data_or_skip, reference_table
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxsrgm as srgm
from jaxsrgm.models import with_covariates

P = srgm.Positive()
COUNTS = [3, 9, 4, 12, 6, 9, 2, 7, 3, 5, 1, 3, 2, 2]
WORK = pd.DataFrame(
    {"E": [1, 4, 1, 6, 2, 5, 1, 6, 2, 5, 1, 6, 3, 5.0], "F": [2, 3, 5, 4, 6, 3, 2, 5, 6, 4, 3, 2, 6, 5.0]}
)
WEEKS = srgm.FailureData.from_counts(COUNTS, covariates=WORK)


@srgm.model(a=P, b=srgm.Between(0, 1))
def negative_binomial(t, a, b):
    return a * (1 - (1 - b) ** t * (1 + b * t))


@srgm.gap_model(D=P, k=P)
def geometric(x, i, D, k):
    return D * k ** (i - 1) * x


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("hazard", "base"),
    [("geometric", "goel-okumoto"), ("discrete-weibull-2", "rayleigh"), ("negative-binomial-2", negative_binomial)],
)
def test_covariate_optima(hazard, base):
    sets = {name: srgm.read(data_or_skip(f"{name}.csv"), covariates=["E", "F", "C"]) for name in ("ds1", "ds2")}
    for row in reference_table("covariates.csv").query("hazard == @hazard").itertuples():
        betas = json.loads(row.beta)
        fit = srgm.fit(with_covariates(base, betas), sets[row.dataset])
        assert (fit.status, fit.loglik) == (row.status, pytest.approx(row.loglik, abs=1e-5))
        assert_allclose(
            [fit.params["a"], *(fit.params[f"beta_{name}"] for name in betas)],
            [row.total, *betas.values()],
            rtol=1e-3,
            atol=1e-6,
        )


def means(a, b, *betas, work=WORK):
    return np.diff(-a * np.expm1(-b * np.exp(work.to_numpy() @ betas).cumsum()), prepend=0)


def test_covariates_in_any_unit_and_a_plan():
    fit = srgm.fit(with_covariates("goel-okumoto", ["E", "F"]), WEEKS)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(COUNTS, means(*fit.params.values())).sum())
    other = srgm.fit(fit.model, srgm.FailureData.from_counts(COUNTS, 7e5 * WEEKS.ends, covariates=WORK * [1e-9, -1e6]))
    assert_allclose([other.loglik, other.params["beta_E"] * 1e-9], [fit.loglik, fit.params["beta_E"]], rtol=1e-7)
    plan = pd.DataFrame({"E": [2, 5], "F": [3, 4]})
    assert_allclose(
        fit.plan(plan, method="delta").value, means(*fit.params.values(), work=pd.concat([WORK, plan]))[-2:], rtol=1e-8
    )
    assert "outside the range" in fit.plan({"E": [60], "F": [3]}, method="delta").note
    assert fit.params["beta_E"] > fit.params["beta_F"] and srgm.release.allocate(fit, 9).plan == {"E": 6, "F": 3}
    with pytest.raises(ValueError, match="take 3 to 12"):
        srgm.release.allocate(fit, 100)


def test_the_limit_is_a_poisson_regression():
    data = srgm.FailureData.from_counts(COUNTS[::-1], covariates=WORK[::-1])
    fit, x = srgm.fit(with_covariates("goel-okumoto", "E"), data), data.columns["E"]
    best = optimize.minimize(lambda v: -stats.poisson.logpmf(data.counts, np.exp(v[0] + v[1] * x)).sum(), [0, 0])
    assert (fit.status, fit.params["a"], fit.loglik) == ("boundary", np.inf, pytest.approx(-best.fun, abs=1e-6))
    assert "Poisson regression" in fit.message


@pytest.mark.sweep
def test_a_limit_with_no_total_never_levels_off():
    """After the change, the mean of the limit rises as a power of time, for ever."""
    data = srgm.FailureData.from_counts([2, 2, 3, 3, 4, 4, 9, 10, 12, 13, 15, 18])
    fit = srgm.change_point("log-logistic", data, at=6)
    assert fit.status == "boundary"
    times = np.array([12.0, 24.0, 1e12])
    rises, wanted = np.diff(fit.curve(times)), np.diff(times ** fit.params["beta"])
    assert rises[1] / rises[0] == pytest.approx(wanted[1] / wanted[0], rel=1e-6)
    assert fit.time_to_intensity(1.0).value == np.inf


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"G": np.full(14, 3.0)}, "'G' is constant"),
        ({"G": 2 * WORK.E - 1}, "'G' is collinear with 'E'"),
        ({}, "no covariate 'G'"),
        ({"G": WORK.F.replace(6, np.nan)}, "Row 5.*'G' is NaN"),
    ],
)
def test_bad_covariates_are_named(columns, words):
    with pytest.raises(srgm.DataError, match=words):
        srgm.fit(
            with_covariates("goel-okumoto", ["E", "G"]),
            srgm.FailureData.from_counts(COUNTS, covariates=WORK.assign(**columns)),
        )


def test_select_covariates():
    ranked = srgm.select_covariates(WEEKS, ["goel-okumoto"])
    assert len(ranked) == 4 and "E" in ranked.best.model.covariates


def test_change_point_optima(corpus):
    for row in reference_table("changepoint.csv").itertuples():
        found = srgm.change_point("goel-okumoto", corpus[row.dataset])
        assert (found.status, found.at, found.loglik) == (row.status, row.tau, pytest.approx(row.loglik, abs=1e-5)), (
            row.dataset
        )


def test_a_change_has_a_p_value_that_allows_for_its_search():
    rng = np.random.default_rng(2)
    step = srgm.FailureData.from_times(np.sort(np.r_[rng.uniform(0, 50, 25), rng.uniform(50, 100, 120)]), 100)
    found = srgm.change_point("goel-okumoto", step)
    assert found.p_value == 1 / 200 and found.when().lower < 50 < found.when().upper and found.n_params == 4
    calm = [
        srgm.change_point("goel-okumoto", data, replicates=39)
        for data in srgm.simulate("goel-okumoto", [60, 2], end=1.0, size=40)
    ]
    assert 0.35 < np.mean([one.p_value for one in calm]) < 0.65
    known = srgm.change_point("goel-okumoto", step, at=20)
    assert known.p_value == pytest.approx(stats.chi2.sf(2 * (known.loglik - known.without.loglik), 1))


def test_gap_optima(corpus):
    for row in reference_table("interfailure.csv").itertuples():
        status = {"local": "converged", "local-boundary": "boundary"}.get(row.status, row.status)
        for model in (row.model, *[geometric] * (row.model == "geometric")):
            fit = srgm.fit(model, corpus[row.dataset])
            assert (fit.status, fit.loglik) == (status, pytest.approx(row.loglik, abs=1e-5)), row
        if row.dataset in ("SYS1", "SYS2"):
            assert fit.next_failure(method="delta").value == pytest.approx(row.median_next_gap, rel=1e-4)


def test_a_gap_model_with_time_after_the_last_failure(ntds):
    data = ntds.until(300)
    gaps, (fit, n) = np.diff([0, *data.times, 300]), (srgm.fit("jelinski-moranda", data), data.n_failures)

    def loglik(N, phi):
        return sum(mp.log(phi * (N - i)) for i in range(n)) - sum(phi * (N - i) * x for i, x in enumerate(gaps))

    N, phi = fit.params.values()
    assert fit.loglik == pytest.approx(float(loglik(N, phi))) and fit.remaining().value == pytest.approx(N - n)
    assert_allclose(
        list(srgm.score(fit.model, data, [40, 0.01]).values()),
        [float(mp.diff(loglik, (40, 0.01), order)) for order in ((1, 0), (0, 1))],
    )
    assert_allclose([fit.mtbf().value, fit.reliability(30).value], [1 / (phi * (N - n)), np.exp(-30 * phi * (N - n))])
    with jax.enable_x64(True), pytest.raises(srgm.ModelError, match="no mean value function"):
        fit.model.mean(300.0, fit.params)
    spent = srgm.fit("jelinski-moranda", ntds.until(700))
    assert (spent.status, spent.remaining().value, spent.mtbf().value) == ("boundary", 0, np.inf)
    with pytest.raises(srgm.DataError, match="do not tell the gaps"):
        srgm.fit(geometric, WEEKS)


def test_gap_boundaries_are_named():
    assert "constant rate" in srgm.fit("jelinski-moranda", srgm.FailureData.from_gaps([9, 7, 8, 5, 4, 2])).message
    spent = srgm.fit("jelinski-moranda", srgm.FailureData.from_gaps([1, 1, 2, 3, 5], end=500))
    assert (spent.params["N"], spent.next_failure().value) == (
        5,
        np.inf,
    ) and "every fault has been found" in spent.message


@pytest.mark.sweep
def test_gap_models_simulate_cover_and_compare(ntds):
    sets = srgm.simulate(geometric, [2.0, 0.9], end=1000.0, size=2000)
    assert stats.kstest([data.gaps[4] * 2 * 0.9**4 for data in sets], "expon").pvalue > 0.01
    assert (
        srgm.coverage("moranda-geometric", [1.0, 0.97], end=400.0, methods="profile")
        .to_frame()
        .coverage.between(0.93, 0.97)
        .all()
    )
    ranked = srgm.compare(ntds, ["moranda-geometric", "goel-okumoto"])
    assert len(ranked) == 2 and "moranda-geometric" in str(ranked)
    D, k = srgm.fit("moranda-geometric", ntds.head(33)).params.values()
    assert srgm.prequential("moranda-geometric", ntds).scores[-1] == pytest.approx(
        stats.expon.logpdf(35, scale=1 / (D * k**33))
    )
    score = {"D": lambda p, d: 34 / p["D"] - p["k"] ** np.arange(34) @ d.gaps, "k": lambda p, d: 0.0}
    assert srgm.check_derivatives(geometric, ntds, score=score).wrong == ["score[k]"]
    with jax.enable_x64(True):
        assert jax.grad(geometric.loglik)({"D": 0.2, "k": 0.9}, ntds)["D"] == pytest.approx(
            score["D"]({"D": 0.2, "k": 0.9}, ntds)
        )


@pytest.mark.sweep
def test_covariate_intervals_cover():
    truth, model = {"a": 200.0, "b": 0.04, "beta_E": 0.2}, with_covariates("goel-okumoto", "E")
    study = srgm.coverage(model, truth, covariates=WORK, methods="profile", quantities=["beta_E", "b"], size=1000)
    assert study.to_frame().coverage.between(0.93, 0.97).all()


def test_crows_bounds_and_demonstration(ntds):
    found = srgm.fit("power-law", srgm.datasets.load("sys2").until(1e5)).mtbf(method="crow", level=0.9)
    assert_allclose([found.value, found.lower, found.upper], [1713.95, 1329.18, 2254.87], atol=0.006)
    # Stopped at a failure: simulate that, from a power law whose MTBF at the end is known.
    times = np.random.default_rng(0).exponential(size=(200_000, 34)).cumsum(axis=1) ** 2
    ratios = 2 * np.sqrt(times[:, -1]) / (times[:, -1] * np.log(times[:, -1:] / times).sum(axis=1) / 34**2)
    found = srgm.fit("power-law", ntds).mtbf(method="crow", level=0.9)
    assert_allclose([found.lower, found.upper], found.value * np.quantile(ratios, [0.05, 0.95]), rtol=3e-3)
    assert_allclose(srgm.release.demonstration(1, failures=[0, 1, 2, 5]), [2.3026, 3.8897, 5.3223, 9.2747], atol=5e-5)


def test_the_next_failure_at_a_constant_rate():
    """With many failures the rate is all but known, so the wait is exponential."""
    found = srgm.fit("constant-rate", srgm.FailureData.from_counts([50_000], [100_000])).next_failure()
    assert_allclose([found.value, found.lower, found.upper], stats.expon(scale=2).ppf([0.5, 0.025, 0.975]), rtol=1e-3)


def test_phase_type(ntds):
    assert "no sign of running out" in srgm.phase_type(ntds, 2).message
    data = srgm.datasets.load("csr2")
    fit = srgm.phase_type(data, 3)
    orders = json.loads(fit.model.name.removeprefix("erlang-mixture").replace("(", "[").replace(")", "]"))
    a, rates = np.reshape(list(fit.params.values()), (2, -1))
    distributions = stats.gamma(orders, scale=1 / rates)
    assert fit.loglik == pytest.approx(
        np.log(distributions.pdf(data.times[:, None]) @ a).sum() - distributions.cdf(data.end) @ a
    )
    assert sum(orders) <= 3 and fit.loglik > max(srgm.fit(name, data).loglik for name in ("go", "delayed-s-shaped"))
