"""A release forecast from those before it, on simulated products whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxsrgm as srgm


def life(rng, size=100, length=60):
    return np.sort(
        rng.gamma(3, length / 3 * np.exp(rng.normal(0, 0.15)), rng.poisson(size * np.exp(rng.normal(0, 0.3))))
    )


def seen(times, age):
    return srgm.FailureData.from_times(times[times <= age], age)


def product(seed, **last):
    rng = np.random.default_rng(seed)
    return [seen(life(rng), age) for age in range(700, 100, -100)], life(rng, **last)


def test_like_releases_narrow_the_range_and_it_holds():
    held, narrowed = [], []
    for seed in range(12):
        earlier, times = product(seed)
        coming = srgm.forecast(seen(times, 70), earlier=earlier)
        left, soon, alone = coming.remaining(), coming.failures(200), coming.alone.failures(200)
        held.append(left.lower <= (times > 70).sum() <= left.upper < np.inf)
        narrowed.append(soon.upper / alone.upper)
    assert sum(held) >= 10 and np.median(narrowed) < 0.4 and "like them" in coming.message


def test_a_release_unlike_the_others_outweighs_them():
    earlier, times = product(1, size=1500, length=300)
    coming = srgm.forecast(seen(times, 300), earlier=earlier)
    soon = coming.failures(90)
    assert coming.unlike > 0.5 and "unlike" in str(coming)
    assert soon.lower <= ((times > 300) & (times <= 390)).sum() <= soon.upper


def test_a_release_that_has_stopped_is_not_said_to_go_on():
    earlier, times = product(2)
    coming = srgm.forecast(seen(times, 400), earlier=earlier)
    assert coming.failures(270).value <= 1 and coming.time_to_intensity(0.05) == 0


@settings(max_examples=4)
@given(st.sampled_from([1e-6, 1e-2, 24.0, 1e6]))
def test_the_unit_of_time_does_not_matter(unit):
    earlier, times = product(3)
    data = seen(times, 80)
    scaled = srgm.forecast(data.rescale(unit), earlier=[old.rescale(unit) for old in earlier])
    assert_allclose(
        scaled.quantile([0.1, 0.5, 0.9], 50 * unit),
        srgm.forecast(data, earlier=earlier).quantile([0.1, 0.5, 0.9], 50),
        atol=1,
    )


def test_earlier_releases_may_be_counts_tiny_or_absent():
    earlier, times = product(4)
    data = seen(times, 80)
    weekly = [
        srgm.FailureData.from_counts(
            np.histogram(d.times, np.arange(0, d.end + 1, 10))[0], np.arange(10, d.end + 1, 10)
        )
        for d in earlier
    ]
    mixed = srgm.forecast(data, earlier=[*weekly, seen(np.array([1.0]), 5)])
    assert mixed.failures(100).value == pytest.approx(srgm.forecast(data, earlier=earlier).failures(100).value, rel=0.3)
    assert "1 earlier release was left out" in mixed.message
    assert srgm.forecast(data, earlier=[]).quantile(0.9, 50) == srgm.forecast(data).quantile(0.9, 50)
    with pytest.raises(srgm.DataError, match="the release itself"):
        srgm.forecast(data, earlier=[data])
    with pytest.raises(srgm.DataError, match="CPU hours"):
        srgm.forecast(srgm.datasets.load("tandem-4-weeks"), earlier=[srgm.datasets.load("tandem-3")])


def test_a_backtest_sees_the_earlier_releases_as_they_stood():
    earlier, times = product(5)
    now, ahead, came, median, *_ = srgm.backtest(seen(times, 150), earlier=earlier).rows[0]
    then = srgm.forecast(seen(times, now), earlier=[old.until(old.end - (150 - now)) for old in earlier])
    assert came == ((times > now) & (times <= now + ahead)).sum() and median == then.quantile(0.5, ahead)
