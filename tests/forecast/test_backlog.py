"""Closings in the data, and the forecast of open defects."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsrgm as srgm
from jaxsrgm._forecast.backlog.backlog import Backlog


def team(seed, times):
    """Each defect is closed after an exponential time with a mean of 20."""
    closed = times + np.random.default_rng(seed).exponential(20, len(times))
    return srgm.FailureData.from_times(times, 300, closed=np.where(closed <= 300, closed, np.nan))


def as_counts(data):
    edges = np.linspace(0, data.end, 31)
    counts, closed = (np.diff(by(edges)) for by in (data.found_by, data.closed_by))
    return srgm.FailureData.from_counts(counts, edges[1:], closed=closed)


STEADY = team(0, np.sort(np.random.default_rng(1).uniform(0, 300, 1500)))


@given(st.lists(st.tuples(st.floats(0.1, 50), st.floats(0, 50)), min_size=1, max_size=20), st.floats(1, 100))
def test_cutting_reopens_what_was_closed_later(defects, cut):
    found, waits = np.array(sorted(defects)).T
    data = srgm.FailureData.from_times(found, 100, closed=found + waits)
    assert data.n_open == 0 and data.until(cut).n_open == ((found <= cut) & (found + waits > cut)).sum()


def test_bad_closings_are_named():
    with pytest.raises(srgm.DataError, match="Row 2"):
        srgm.FailureData.from_times([1, 5], 9, closed=[2, 3])
    with pytest.raises(srgm.DataError, match="(?i)row 1|interval 1"):
        srgm.FailureData.from_counts([2, 5], closed=[3, 1])


def test_a_steady_team_keeps_littles_backlog():
    coming = srgm.forecast(STEADY)
    lower, median, upper = coming.open.quantile([0.025, 0.5, 0.975], 40)
    assert lower < 5 * 20 < upper and median == pytest.approx(100, rel=0.35)
    assert coming.open.quantile([0.01, 0.99], 0).tolist() == [STEADY.n_open] * 2 == [coming.open.now] * 2
    assert coming.open.prob_at_most(median - 1, 40) < 0.5 <= coming.open.prob_at_most(median, 40)
    assert coming.time_to_open(STEADY.n_open) == 0 and coming.time_to_open(0) == np.inf
    assert f"open now: {STEADY.n_open}" in str(coming.open)


def test_counts_give_about_what_times_do():
    backlog = srgm.forecast(as_counts(STEADY)).open
    assert backlog.now == STEADY.n_open and backlog.quantile(0.5, 40) == pytest.approx(100, rel=0.35)


def test_the_time_to_a_target_agrees_with_its_probability():
    times = np.sort(np.random.default_rng(2).exponential(70, 900))
    coming = srgm.forecast(team(3, times[times < 300]))
    even, sure = coming.time_to_open(3, [0.5, 0.7])
    assert 0 < even < sure and coming.open.prob_at_most(3, even) == pytest.approx(0.5, abs=0.04)
    assert coming.prob_of_targets(even, open=3, intensity=0.05) < coming.prob_of_targets(even, open=3)
    wait = coming.time_to_intensity(0.1, 0.6)
    assert coming.prob_of_targets(wait, intensity=0.1) == pytest.approx(0.6, abs=0.03)


def test_a_backlog_does_not_grow_once_reports_have_dried_up():
    times = np.sort(np.random.default_rng(4).exponential(15, 200))
    coming = srgm.forecast(
        srgm.FailureData.from_times(times, 300, closed=np.where(np.arange(200) % 4, times + 5, np.nan))
    )
    assert coming.open.now == 50 and coming.open.quantile(0.975, 60) <= 50 + 2 * coming.quantile(0.975, 60) + 1


def test_without_closings_there_is_no_backlog(ntds):
    with pytest.raises(srgm.DataError, match="closed"):
        srgm.forecast(ntds).time_to_open(3)


def only_those_open_now(data, earlier=()):
    """The backlog if nothing more is reported."""
    return Backlog(data, lambda ahead: np.zeros((len(ahead), 1000)), np.ones(1000), (0,), earlier=earlier)


@pytest.mark.parametrize(("own", "earlier"), [(False, False), (True, False), (False, True)])
def test_a_young_release_is_closed_at_the_pace_of_an_earlier_one(own, earlier):
    young = srgm.FailureData.from_times(np.linspace(0.01, 1, 100), closed=np.full(100, np.nan))
    backlog = only_those_open_now(as_counts(young) if own else young, [as_counts(STEADY) if earlier else STEADY])
    assert backlog.quantile(0.5, 20) == pytest.approx(100 / np.e, rel=0.2)
    assert "taken from an earlier release" in str(backlog)


@pytest.mark.parametrize(("closings", "borrows"), [(19, True), (20, False)])
def test_enough_closings_of_its_own(closings, borrows):
    times = np.arange(1.0, 31)
    data = srgm.FailureData.from_times(times, 40, closed=np.where(times <= closings, times + 1, np.nan))
    assert bool(only_those_open_now(data, [STEADY]).message) == borrows


@pytest.mark.parametrize("is_counted", [False, True])
def test_a_report_from_the_last_minute_does_not_close_within_minutes(is_counted):
    data = srgm.FailureData.from_times([100.0], closed=[np.nan])
    backlog = only_those_open_now(as_counts(data) if is_counted else data)
    assert backlog.prob_at_most(0, ahead=3) < 0.3 and "may be too narrow" in backlog.message
