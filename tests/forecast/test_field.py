"""Forecasts with ship dates. The simulated products have a known rate, so the right answers are Poisson's."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from conftest import data_or_skip
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from products import FALL, product, seen, since_shipping
from scipy import stats
from scipy.integrate import quad
from scorers import shipping as scorer

import jaxsrgm as srgm
from jaxsrgm._forecast.releases import aligned

pytestmark = pytest.mark.filterwarnings("error:The fit of the releases")
CHANCES = [0.025, 0.5, 0.975]


def true_mean(within, after=120):
    return -after * np.expm1(-within / FALL)


@pytest.fixture(scope="module")
def planned():
    data, earlier, _ = product(np.random.default_rng(0))
    return srgm.forecast(data, earlier=earlier)


def test_the_rise_at_shipping_is_foreseen(planned):
    lower, median, upper = planned.field.quantile(CHANCES, 90)
    assert lower < stats.poisson.ppf(0.1, true_mean(90)) and stats.poisson.ppf(0.9, true_mean(90)) < upper
    assert median == pytest.approx(true_mean(90), rel=0.25) and upper < 2 * true_mean(90)
    assert "what shipping did to 6 earlier releases" in planned.message
    assert "planned in 30 days" in str(planned.field) and "90 days" in str(planned.field)


def test_every_answer_comes_from_the_same_futures(planned):
    paths = planned.sample([30, 120], size=20_000)
    median = planned.field.quantile(0.5, 90)
    chance = planned.field.prob_at_most(median, 90)
    assert np.mean(paths[:, 1] - paths[:, 0] <= median) == pytest.approx(chance, abs=0.015)
    assert planned.prob_of_targets(0, field=int(median), within=90) == pytest.approx(chance, abs=0.005)
    assert planned.field.prob_at_most(median - 1, 90) < 0.5 <= chance
    assert planned.field.quantile(0.9, 0) == 0 and planned.field.quantile(0.9, np.inf) < 300


def test_open_defects_rise_after_shipping():
    data, earlier, _ = product(np.random.default_rng(1), lead=5.0, after=600)
    data = srgm.FailureData.from_times(data.times, data.end, closed=data.times + 10, shipped=data.shipped)
    in_a_month = srgm.forecast(data, earlier=earlier).open.quantile(0.5, 35)
    assert in_a_month == pytest.approx(true_mean(30, 600) - true_mean(20, 600), rel=0.4)  # those of the last ten days


def test_open_defects_of_a_release_with_no_reports(planned):
    nothing = srgm.FailureData.from_times([], end=1, shipped=31)
    with pytest.raises(srgm.DataError, match="no earlier one shows how fast"):
        srgm.forecast(nothing, earlier=planned.earlier[-1:]).open  # noqa: B018
    earlier = [
        srgm.FailureData.from_times(one.times, one.end, closed=one.times + 10, shipped=one.shipped)
        for one in planned.earlier
    ]
    in_a_month = srgm.forecast(nothing, earlier=earlier).open.quantile(0.5, 60)
    assert in_a_month == pytest.approx(true_mean(30) - true_mean(20), rel=0.4)


def test_the_time_before_an_export_began_is_not_taken_for_a_time_without_reports():
    """The export starts 100 days after the only earlier release shipped."""
    today = datetime(2025, 1, 1)
    times = since_shipping(np.random.default_rng(5), after=1200)
    late = srgm.FailureData.from_times(times[(times > 100) & (times < 300)] - 100, end=200, shipped=-100, unit="days")
    nothing = srgm.FailureData.from_times([], end=1, shipped=31, unit="days")
    late, nothing = (replace(one, origin=today - timedelta(one.end)) for one in (late, nothing))
    lower, _, upper = srgm.forecast(nothing, earlier=[late]).field.quantile(CHANCES, 90)
    assert lower < true_mean(90, 1200) < upper


def test_an_earlier_release_that_is_only_planned_shows_nothing_of_shipping(planned):
    coming = srgm.forecast(replace(planned.data, shipped=planned.data.shipped + 9), earlier=[planned.data])
    assert "No earlier release has a past ship date" in coming.message


def test_a_fit_that_has_not_converged_says_so(planned, monkeypatch):
    monkeypatch.setattr(aligned, "_MOST_ITERATIONS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        srgm.forecast(planned.data)


@pytest.mark.parametrize(("reports", "before"), [(0, 4), (1, 4), (3, 4), (0, 400)])
def test_a_release_with_few_reports_or_none(reports, before):
    _, earlier, _ = product(np.random.default_rng(2), before=before)
    data = srgm.FailureData.from_times([0.1, 0.5, 0.9][:reports], end=1.0, shipped=61.0, unit="days")
    coming = srgm.forecast(data, earlier=earlier)
    lower, _, upper = coming.field.quantile(CHANCES, 90)
    assert true_mean(90) / 4 < lower < true_mean(90) < upper < 4 * true_mean(90)
    assert "rests mostly on the earlier releases" in str(coming)


@pytest.mark.parametrize("factor", [1 / 30, 30])
def test_a_release_of_another_size_is_judged_by_its_own_reports(factor):
    rng = np.random.default_rng(4)
    _, earlier, _ = product(rng, before=900, after=2700)
    data, *_ = product(rng, before=900 * factor, after=2700 * factor)
    lower, _, upper = srgm.forecast(data, earlier=earlier).field.quantile(CHANCES, 90)
    assert lower < true_mean(90, 2700 * factor) < upper
    assert not lower < true_mean(90, 2700) < upper  # what the earlier releases had


def test_reports_since_shipping_are_included():
    _, earlier, times = product(np.random.default_rng(3))
    field = srgm.forecast(seen(times, 50.0), earlier=earlier).field
    by_30, by_50 = (int(((times > 0) & (times <= day)).sum()) for day in (30, 50))
    assert field.quantile(CHANCES, 30).tolist() == [by_30] * 3
    assert field.prob_at_most([by_30 - 1, by_30], 30).tolist() == [0, 1]
    lower, _, upper = field.quantile(CHANCES, 90) - by_50
    assert 0 < lower < true_mean(90) - true_mean(50) < upper


def test_counts_and_another_unit_give_the_same_forecast(planned):
    def weekly(data):
        ends = np.append(np.arange(data.end % 7 or 7, data.end - 1, 7), data.end)
        return srgm.FailureData.from_counts(np.diff(data.found_by(ends), prepend=0), ends, shipped=data.shipped)

    expected = planned.field.quantile(CHANCES, 90)
    for change, within, rtol in ((weekly, 90, 0.15), (lambda data: data.rescale(1e-4), 90e-4, 0.02)):
        coming = srgm.forecast(change(planned.data), earlier=map(change, planned.earlier))
        assert_allclose(coming.field.quantile(CHANCES, within), expected, rtol=rtol)


def test_a_date_far_ahead_still_brings_reports(planned):
    coming = srgm.forecast(replace(planned.data, shipped=planned.data.end + 3000), earlier=planned.earlier)
    lower, _, upper = coming.field.quantile(CHANCES, 90)
    assert upper > true_mean(90) / 2 and np.isfinite(upper) and lower < true_mean(90)


def test_without_its_own_date_the_earlier_ones_change_nothing(planned):
    data = replace(planned.data, shipped=None)
    forecasts = [srgm.forecast(data, earlier=[replace(one, shipped=at) for one in planned.earlier]) for at in (9, None)]
    assert forecasts[0].quantile(CHANCES, 90).tolist() == forecasts[1].quantile(CHANCES, 90).tolist()
    with pytest.raises(srgm.DataError, match="no ship date"):
        forecasts[0].field  # noqa: B018


def test_what_cannot_be_forecast_is_refused(planned):
    with pytest.raises(srgm.DataError, match="nothing to forecast from"):
        srgm.forecast(srgm.FailureData.from_times([], end=1, shipped=5))
    with pytest.raises(srgm.DataError, match="windows"):
        srgm.forecast(srgm.FailureData.from_times([1, 4], windows=[(0, 2), (3, 5)], shipped=5))
    for wrong in ("2025-01-01", np.nan, True):
        with pytest.raises(srgm.DataError, match="finite number"):
            srgm.FailureData.from_counts([1], shipped=wrong)
    assert "taken from other products" in planned.alone.message


@settings(max_examples=8)
@given(st.lists(st.floats(0.01, 10), min_size=1, max_size=30), st.floats(-1e4, 1e4))
def test_any_ship_date_gives_ordered_finite_answers(times, shipped):
    coming = srgm.forecast(srgm.FailureData.from_times(sorted(times), end=10, shipped=shipped))
    table = coming.field.quantile(CHANCES, np.array([[1], [30], [3e4]]))
    assert np.isfinite(table).all() and (np.diff(table, axis=0) >= 0).all() and (np.diff(table, axis=1) >= 0).all()


@pytest.mark.parametrize("count", [3, 40, 100_000])
def test_the_approximation_against_quadrature(count):
    """One bin, whose log rate has a normal prior."""
    bins = aligned.ObservedBins(*np.array([[0.0], [0.25], [count], [1.0]]))
    centre = aligned.prior_mean(np, aligned.CONSTANTS, bins.position)[0]
    prior = stats.norm(centre, np.sqrt(aligned.prior_covariance(np, aligned.CONSTANTS, bins, bins)[0, 0]))
    reach = np.log(count) + np.array([-10, 10]) / np.sqrt(count)
    mass, first = (
        quad(lambda x, k=k: x**k * prior.pdf(x) * stats.poisson.pmf(count, np.exp(x)), *reach)[0] for k in (0, 1)
    )
    assert centre + aligned.approximate(aligned.CONSTANTS, bins).mean[0] == pytest.approx(first / mass, abs=0.03)


@pytest.mark.sweep
def test_two_real_products():
    """The package's constants have seen them, so this guards the method. benchmarks/shipping.py gives the score."""
    data_or_skip("products.csv")
    data_or_skip("ships.csv")
    products = {name: one for name, one in scorer.products().items() if name in ("Camel", "MapReduce")}
    ours, trial = (scorer.run_field(products, one) for one in (scorer.jaxsrgm_field, scorer.half_slope))
    assert ours["in 95%"].mean() > 0.92 and ours["score"].sum() < trial["score"].sum()
