"""The dispersion, and the standard errors, intervals and tests that allow for it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import data_or_skip
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scorers import halves, projects

import jaxsrgm as srgm

COUNTS = np.array([31, 9, 25, 40, 12, 6, 22, 8, 19, 5, 14, 3])  # Every model here expects more than 4 in each.
WEEKS = srgm.FailureData.from_counts(COUNTS)
OPTIONS = pytest.mark.parametrize("errors", ["quasi", "sandwich"])


def in_bursts(kind, dispersion, size, decay=2.5, failures=200):
    """Goel-Okumoto tests on (0, 1]: negative binomial counts, or failure times in bursts of geometric sizes."""
    rng = np.random.default_rng(1)
    if kind == "counts":
        ends = np.linspace(0, 1, 26)
        rates = np.tile(failures * np.diff(np.expm1(-decay * ends) / np.expm1(-decay)), (size, 1))
        rates = rates if dispersion == 1 else rng.gamma(rates / (dispersion - 1), dispersion - 1)
        return [srgm.FailureData.from_counts(counts, ends[1:]) for counts in rng.poisson(rates)]
    sets = []
    for bursts in rng.poisson(2 * failures / (dispersion + 1), size):
        starts = -np.log1p(rng.random(bursts) * np.expm1(-decay)) / decay
        times = starts.repeat(rng.geometric(2 / (dispersion + 1), bursts))
        sets.append(srgm.FailureData.from_times(np.sort(times * rng.uniform(0.999, 1, len(times))), 1.0))
    return sets


def pearson(counts, means):
    return np.sum((counts - means) ** 2 / means)


def means_of(fit):
    a, b = fit.params.values()
    return np.diff(a * -np.expm1(-b * np.arange(len(COUNTS) + 1)))


# Measuring it


def test_the_dispersion_is_pearsons_statistic_over_its_degrees_of_freedom():
    fit = srgm.fit("goel-okumoto", WEEKS)
    statistic = pearson(COUNTS, means_of(fit))
    assert fit.dispersion.df == 10
    assert_allclose([fit.dispersion.value, fit.dispersion.pvalue], [statistic / 10, stats.chi2.sf(statistic, 10)])


def test_a_pause_is_no_interval_without_failures():
    ends = np.r_[1:7, 11:17]
    paused = srgm.FailureData.from_counts(COUNTS, ends, windows=[(0, 6), (10, 16)])
    found = srgm.fit("constant-rate", paused).dispersion
    assert (found.value, found.df) == (pytest.approx(COUNTS.var(ddof=1) / COUNTS.mean()), 11)


def test_one_failure_in_a_very_short_interval_does_not_pass_for_dispersion():
    fit = srgm.fit("goel-okumoto", srgm.datasets.load("tandem-4"))
    assert np.sum(fit.residuals("pearson") ** 2) / (len(fit.data.points) - 2) > 6
    assert fit.dispersion.value < 2


@pytest.mark.parametrize("kind", ["counts", "times"])
@pytest.mark.parametrize("dispersion", [1, 4])
def test_the_dispersion_of_simulated_data_is_found(kind, dispersion):
    found = srgm.fit_many("goel-okumoto", in_bursts(kind, dispersion, 400)).dispersion
    assert found.value.mean() == pytest.approx(dispersion, rel=0.07)
    assert np.mean(found.pvalue < 0.05) < 0.08 if dispersion == 1 else np.mean(found.pvalue < 0.05) > 0.95


def test_times_that_were_rounded_to_days_are_not_overdispersed():
    rng = np.random.default_rng(0)
    sets = [srgm.FailureData.from_times(np.sort(rng.integers(1, 31, 600)), 30) for _ in range(60)]
    assert srgm.fit_many("constant-rate", sets).dispersion.value.mean() == pytest.approx(1, abs=0.12)


@given(st.integers(-6, 6), st.integers(0, 19), st.sampled_from(["counts", "times"]))
def test_nothing_depends_on_the_unit_of_time(exponent, place, kind):
    data, unit = in_bursts(kind, 3, 20)[place], 10.0**exponent
    fits = [srgm.fit("goel-okumoto", one, errors="sandwich") for one in (data, data.rescale(unit))]
    assert_allclose(*([fit.dispersion.value, fit.dispersion.df, fit.stderr["a"]] for fit in fits), rtol=1e-5)
    assert_allclose(*(srgm.laplace(fit.data, errors="quasi").statistic for fit in fits), rtol=1e-6)


def test_clear_overdispersion_is_reported_with_the_option(tandem):
    factor = np.sqrt(srgm.fit("goel-okumoto", WEEKS).dispersion.value)
    assert f"too small by a factor of about {factor:.1f}" in " ".join(str(srgm.fit("goel-okumoto", WEEKS)).split())
    results = (
        srgm.fit("goel-okumoto", WEEKS),
        srgm.fit_many("goel-okumoto", [WEEKS] * 2),
        srgm.fit_joint("goel-okumoto", [WEEKS] * 2),
        srgm.compare(WEEKS, ["goel-okumoto", "weibull"]),
        srgm.laplace(WEEKS),
        srgm.change_point("goel-okumoto", WEEKS, at=4),
        srgm.likelihood_ratio("goel-okumoto", "weibull", WEEKS, replicates=19),
    )
    assert [type(result) for result in results if 'errors="quasi"' not in str(result)] == []
    assert "quasi" not in str(srgm.fit("goel-okumoto", tandem))


# Allowing for it


def test_quasi_errors_of_a_constant_rate_are_students():
    fit = srgm.fit("constant-rate", WEEKS, errors="quasi")
    rate, stderr = COUNTS.mean(), stats.sem(COUNTS)
    assert_allclose([*fit.params.values(), *fit.stderr.values(), fit.covariance.iloc[0, 0]], [rate, stderr, stderr**2])
    wald = fit.intensity(1, method="wald")
    assert_allclose([wald.lower, wald.upper], stats.t.interval(0.95, 11, rate, stderr))

    def excess(value):
        deviance = 2 * (stats.poisson.logpmf(COUNTS, rate) - stats.poisson.logpmf(COUNTS, value)).sum()
        return deviance / (COUNTS.var(ddof=1) / rate) - stats.f.ppf(0.95, 1, 11)

    profile = fit.intensity(1)
    wanted = optimize.brentq(excess, 1, rate), optimize.brentq(excess, rate, 99)
    assert_allclose([profile.lower, profile.upper], wanted, rtol=1e-6)


def test_the_sandwich_is_hc3_shrunk_towards_the_common_dispersion():
    fit = srgm.fit("goel-okumoto", WEEKS, errors="sandwich")
    (a, b), means, ends = fit.params.values(), means_of(fit), np.arange(13)
    gradients = np.column_stack([means / a, np.diff(a * ends * np.exp(-b * ends))])
    poisson = np.linalg.inv(srgm.information("goel-okumoto", WEEKS, fit.params))
    leverage = np.einsum("ci,ij,cj->c", gradients, poisson, gradients) / means
    scores = gradients * ((COUNTS / means - 1) / (1 - leverage))[:, None]
    own = 10 / (10 + 20)
    common = (1 - own * leverage.sum() / 2) * pearson(COUNTS, means) / 10
    assert_allclose(fit.covariance, own * poisson @ scores.T @ scores @ poisson + common * poisson, rtol=1e-6)
    assert_allclose(list(fit.stderr.values()), np.sqrt(np.diag(fit.covariance)))


def test_the_sandwich_of_a_fleet_is_clustered_by_system():
    totals = np.array([12, 40, 25, 8, 31, 19])
    fleet = [srgm.FailureData.from_times((np.arange(n) + 0.5) / n, 1.0) for n in totals]  # each alone is too regular
    joint = srgm.fit_joint("constant-rate", fleet, errors="sandwich")
    assert_allclose(list(joint.stderr.values()), stats.sem(totals))
    assert joint.expected(1, 2).stderr == pytest.approx(6 * stats.sem(totals))
    assert "With only 6 systems" in str(joint) and "With only 6 systems" in str(joint[0])
    assert "With only" not in str(srgm.fit_joint("constant-rate", 2 * fleet, errors="sandwich"))
    with pytest.raises(srgm.DataError, match="two systems"):
        srgm.fit_joint("constant-rate", fleet[:1], errors="sandwich")


@OPTIONS
def test_every_answer_is_wider_and_no_estimate_moves(errors):
    plain, wide = (srgm.fit("goel-okumoto", WEEKS, errors=one) for one in ("poisson", errors))
    assert (wide.params, wide.loglik, wide.aic, wide.errors) == (plain.params, plain.loglik, plain.aic, errors)
    questions = [
        *(lambda fit, m=method: fit.reliability(0.1, method=m, replicates=199) for method in ("wald", "delta")),
        lambda fit: fit.intensity(12, method="bootstrap", replicates=199),
        lambda fit: fit.expected(12, 14),
        lambda fit: fit.predict(12, 14),
        lambda fit: fit.time_to_intensity(1.0),
        lambda fit: fit.estimate(lambda p: p["a"] * p["b"]),
    ]
    for ask in questions:
        before, after = ask(plain), ask(wide)
        assert after.value == before.value and after.upper - after.lower > 1.5 * (before.upper - before.lower)
    assert (wide.confint().lower < plain.confint().lower).all()


@OPTIONS
def test_regular_counts_get_no_narrower_intervals(errors):
    data = srgm.FailureData.from_counts([30, 27, 24, 22, 20, 18, 16, 15, 13, 12])
    plain, wide = (srgm.fit("goel-okumoto", data, errors=one) for one in ("poisson", errors))
    assert wide.dispersion.value < 0.1 and wide.stderr == pytest.approx(plain.stderr)
    assert_allclose(wide.confint(), plain.confint())
    assert srgm.laplace(data, errors=errors).pvalue == pytest.approx(srgm.laplace(data).pvalue)


def test_too_few_intervals_leave_poisson_errors_and_say_so():
    data = srgm.FailureData.from_counts([9, 4])
    fit = srgm.fit("goel-okumoto", data, errors="quasi")
    assert fit.dispersion.df == 0 and np.isnan(fit.dispersion.value)
    assert fit.stderr == srgm.fit("goel-okumoto", data).stderr
    assert "too few intervals" in str(fit) and "too few intervals" in fit.remaining().note


@OPTIONS
def test_a_batch_agrees_with_single_fits(errors, ntds, flat):
    paused = srgm.FailureData.from_times(ntds.times[ntds.times > 50], windows=[(50, ntds.end)])
    sets = [WEEKS, ntds, srgm.FailureData.from_times([], 1.0), flat, paused, *in_bursts("times", 4, 3)]
    with ThreadPoolExecutor(2) as executor:
        fits = pickle.loads(pickle.dumps(srgm.fit_many("goel-okumoto", sets, errors=errors, executor=executor)))
    rates = fits.intensity(1.0)
    assert np.isnan(fits.dispersion.value[2])
    for row in (0, 1, 3, 4, 5, 7):
        alone = srgm.fit("goel-okumoto", sets[row], errors=errors)
        wanted = alone.dispersion.value, alone.stderr["a"], alone.intensity(1.0).upper
        assert_allclose([fits.dispersion.value[row], fits.stderr["a"][row], rates.upper[row]], wanted, rtol=1e-5)
        assert_allclose(fits[row].stderr["a"], wanted[1], rtol=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["times", "long counts"])
def test_a_batch_that_is_compiled_agrees_with_single_fits(kind):
    truth = {"a": 300, "b": 2.5}
    sets = in_bursts("times", 3, 700)
    if kind == "long counts":
        sets = list(srgm.simulate("goel-okumoto", truth, ends=np.linspace(0, 1, 151)[1:], size=700))
    fits = srgm.fit_many("goel-okumoto", sets, errors="sandwich")
    for row in (0, 350, 699):
        alone = srgm.fit("goel-okumoto", sets[row], errors="sandwich")
        found = fits.dispersion.value[row], fits.dispersion.df[row], fits.stderr["b"][row]
        assert_allclose(found, [alone.dispersion.value, alone.dispersion.df, alone.stderr["b"]], rtol=1e-6)


@OPTIONS
def test_a_users_model_gets_the_errors_of_its_twin(errors):
    mine, twin = (srgm.fit(m, WEEKS, errors=errors) for m in (srgm.models.parse("a*(1 - exp(-b*t))"), "goel-okumoto"))
    assert_allclose(mine.covariance, twin.covariance, rtol=1e-5)


def test_a_comparison_has_one_dispersion():
    ranked = srgm.compare(WEEKS, ["constant-rate", "goel-okumoto", "weibull"], errors="quasi")
    best = srgm.compare(WEEKS, list(ranked.fits)).best
    qaic = np.array([-2 * fit.loglik / best.dispersion.value + 2 * (fit.n_params + 1) for fit in ranked.fits.values()])
    assert_allclose(ranked.to_frame().qaic, qaic)
    assert_allclose(list(ranked.weights.values()), np.exp(-qaic / 2) / np.exp(-qaic / 2).sum())
    assert (np.diff(qaic) > 0).all() and "ranked by QAIC" in str(ranked)
    assert {fit.dispersion.value for fit in ranked.fits.values()} == {best.dispersion.value}


def test_the_dispersion_counts_as_a_parameter_in_every_criterion():
    ranked = srgm.compare(WEEKS, ["goel-okumoto"], errors="quasi")
    deviance, n = -2 * ranked.best.loglik / ranked.dispersion.value, COUNTS.sum()
    expected = [deviance + 6 + 24 / (n - 4), deviance + 3 * np.log(n)]
    assert_allclose(ranked.to_frame()[["qaicc", "qbic"]].iloc[0], expected)


def test_a_model_that_passes_through_every_count_does_not_turn_the_correction_off():
    data = srgm.FailureData.from_counts([30, 5, 9])
    ranked = srgm.compare(data, ["goel-okumoto", "weibull"], errors="quasi")
    assert ranked.dispersion.value == pytest.approx(srgm.fit("goel-okumoto", data).dispersion.value)
    assert ranked.best.model.name == "goel-okumoto"


def test_a_fit_with_bursts_does_not_call_them_a_trend():
    fit = srgm.fit(srgm.models.negative_binomial("goel-okumoto"), srgm.FailureData.from_counts([1, 9, 2, 20, 5, 30]))
    assert "a constant failure rate cannot be ruled out" in " ".join(str(fit).split())


def test_a_change_at_a_given_time_gets_an_f_test():
    found = srgm.change_point("constant-rate", WEEKS, at=4, errors="quasi")
    means = np.repeat([COUNTS[:4].mean(), COUNTS[4:].mean()], [4, 8])
    deviance = 2 * (stats.poisson.logpmf(COUNTS, means) - stats.poisson.logpmf(COUNTS, COUNTS.mean())).sum()
    assert found.p_value == pytest.approx(stats.f.sf(deviance / (pearson(COUNTS, means) / 10), 1, 10))


def test_wrong_options_are_refused(ntds):
    with pytest.raises(ValueError, match="quasi"):
        srgm.fit("goel-okumoto", WEEKS, errors="qausi")
    with pytest.raises(ValueError, match="least squares"):
        srgm.fit("goel-okumoto", WEEKS, errors="sandwich", estimator="least-squares")
    with pytest.raises(srgm.ModelError, match="Poisson likelihood"):
        srgm.fit("jelinski-moranda", ntds, errors="quasi")
    with pytest.raises(ValueError, match="Crow"):
        srgm.fit("power-law", ntds, errors="quasi").mtbf(method="crow")


# By simulation, and on real projects


@OPTIONS
@pytest.mark.parametrize("kind", ["counts", "times"])
def test_intervals_cover_although_failures_come_in_bursts(errors, kind):
    truth = 200 / np.expm1(2.5)
    found = srgm.fit_many("goel-okumoto", in_bursts(kind, 5, 1500), errors=errors).remaining(method="delta")
    assert 0.92 < np.mean((found.lower < truth) & (truth < found.upper)) < 0.98


@OPTIONS
@pytest.mark.parametrize("kind", ["counts", "times"])
def test_bursts_are_no_trend_and_hide_no_clear_one(errors, kind):
    flat, falling = (in_bursts(kind, 4, size, decay) for size, decay in ((400, 1e-9), (40, 2.5)))
    assert np.mean([srgm.laplace(data, errors=errors).pvalue < 0.05 for data in flat]) < 0.08
    assert np.mean([srgm.laplace(data, errors=errors).verdict == "growth" for data in falling]) > 0.9


@pytest.mark.sweep
def test_bursts_are_no_change_and_no_reason_for_a_richer_model():
    sets = in_bursts("counts", 4, 30)
    changes = [srgm.change_point("goel-okumoto", data, replicates=19, errors="quasi").p_value for data in sets]
    ratios = [srgm.likelihood_ratio("goel-okumoto", "weibull", d, replicates=19, errors="quasi").pvalue for d in sets]
    most = stats.binom.ppf(0.99, 30, 0.05)
    assert np.sum(np.array(changes) <= 0.05) <= most and np.sum(np.array(ratios) <= 0.05) <= most


@pytest.mark.sweep
def test_bursts_do_not_hide_a_large_change_in_failure_times():
    assert srgm.change_point("goel-okumoto", srgm.datasets.load("csr2"), errors="quasi").p_value < 0.05


@pytest.mark.sweep
@OPTIONS
def test_the_halves_of_real_projects_agree(errors):
    data_or_skip("projects.csv")
    found = halves.summary(halves.run(projects.projects(), errors))
    assert (found.agree >= 0.9).all()
    assert (found.width[["power-law", "cox-lewis"]] <= 1.2 * np.array([0.91, 1.42])).all()


@pytest.mark.parametrize("errors", ["poisson", "quasi", "sandwich"])
@pytest.mark.parametrize("name", ["tandem-2", "tandem-1", "ntds"])
def test_the_plot_of_the_trend_leaves_its_band_only_if_the_test_finds_one(name, errors):
    """On tandem-2 the corrected factor is beyond 1.96, yet not significant by Student's t."""
    data = srgm.datasets.load(name)
    ax = srgm.plot.trend(data, Figure().subplots(), errors=errors)
    is_outside = ax.lines[0].get_ydata()[-1] < ax.patches[0].get_y()
    assert is_outside == (srgm.laplace(data, errors=errors).verdict == "growth")


def test_the_critical_value_of_the_corrected_trend_is_students():
    trend = srgm.laplace(srgm.datasets.load("tandem-2"), errors="quasi")
    assert trend.critical == pytest.approx(stats.t.ppf(0.975, trend.dispersion.df))
