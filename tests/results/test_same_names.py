"""Methods of one name on a fit, a forecast and a posterior, and functions that take the same data."""

import warnings

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm import pure
from jaxsrgm._app.flags import with_flags
from jaxsrgm._results.display import text_table


@pytest.fixture(scope="module")
def coming(ntds):
    return srgm.forecast(ntds)


@pytest.mark.parametrize("name", ["intensity", "mtbf"])
def test_a_time_in_the_place_of_the_level(name, coming):
    ask = getattr(coming, name)
    with warnings.catch_warnings(action="error"):
        assert ask(0.9).level == 0.9 and (named := ask(level=0.5)).level == 0.5
    with pytest.warns(UserWarning, match="ahead=0.5") as caught:
        assert ask(0.5).upper == named.upper
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="ahead=30"):
        ask(30)


def test_the_rate_ahead_agrees_with_the_wait_for_it(coming):
    later = coming.intensity(ahead=3000).value
    assert later < coming.intensity().value and coming.mtbf(ahead=3000).value == pytest.approx(1 / later)
    assert coming.time_to_intensity(later, 0.5) == pytest.approx(3000, rel=0.02)


def test_both_keywords_for_a_time_work_on_both_results(coming, ntds):
    belief = srgm.posterior("goel-okumoto", ntds)
    for result, unnamed in ((coming, 100), (belief, ntds.end + 100)):
        wanted = result.prob_at_most(2, unnamed)
        assert result.prob_at_most(2, ahead=100) == result.prob_at_most(2, until=ntds.end + 100) == wanted
        assert result.prob_at_most(0, ahead=100) == pytest.approx(result.reliability(100), abs=1e-3)
        with pytest.raises(ValueError, match="give `ahead`"):
            result.prob_at_most(2, until=100)
        for times in ({}, {"ahead": 1, "until": 1000}):
            with pytest.raises(TypeError, match="Give one time"):
                result.prob_at_most(2, **times)


def test_score_takes_the_data_that_loglik_takes():
    """For a constant rate, the score is n / rate - T, and the information is n / rate²."""
    times = pure.Times(np.array([1.0, 2.0, 4.0]), 5.0)
    counts = pure.Counts(np.array([2.0, 1.0]), np.array([2.0, 5.0]))
    for data in (times, counts):
        assert srgm.score("constant-rate", data, {"rate": 0.5}) == {"rate": pytest.approx(1.0)}
        assert srgm.information("constant-rate", data, [0.5]).loc["rate", "rate"] == pytest.approx(12.0)
    batch = pure.stack([times, srgm.FailureData.from_times([1.0], 5.0)])
    assert_allclose(srgm.score("constant-rate", batch, {"rate": 0.3})["rate"], [3 / 0.3 - 5, 1 / 0.3 - 5], rtol=1e-13)
    with jax.enable_x64(True):
        assert jax.jit(lambda data: srgm.score("constant-rate", data, [0.5]))(times)["rate"] == pytest.approx(1.0)


def test_the_parts_of_a_forecast_have_public_classes():
    data = srgm.FailureData.from_times(np.arange(1.0, 9), 10, closed=np.arange(2.0, 10), shipped=12)
    coming = srgm.forecast(data)
    assert isinstance(coming.open, srgm.Backlog) and isinstance(coming.field, srgm.Field)


@pytest.mark.parametrize(
    ("message", "spelled"),
    [
        ("Give `end` or `all_rows`.", "Give --end or --all-rows."),
        ('Say `key="Issue key"` or `counts=["A", "B"]`.', "Say --key 'Issue key' or --counts A --counts B."),
        ('It has `event={"No.": [1, 2]}`.', "It has --event No.=1,2."),
        (
            'The column "a`b" has layout="x"; give `end`, not `z`.',
            'The column "a`b" has layout="x"; give --end, not `z`.',
        ),
        ("`end=(` and `end", "`end=(` and `end"),
    ],
)
def test_only_marked_options_become_flags(message, spelled):
    assert with_flags(message) == spelled


def test_a_table_aligns_wide_letters():
    assert text_table(["name", "n"], [["量袄奔", 1], ["ab", 22]]).splitlines() == [
        "name     n",
        "量袄奔   1",
        "ab      22",
    ]
