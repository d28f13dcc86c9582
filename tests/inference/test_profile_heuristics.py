"""Each heuristic of the profile interval, on data for which the bound is right with it and wrong without it.

A heuristic that has a tolerance is also switched off through it, which shows that the data still need it.

The right answer comes from SciPy: at a finite bound, the deviance of a brute-force profile is the quantile of χ².
Each model and each question takes seconds to compile, so the tests share a few.

These heuristics change bounds too, but only for formulas that are slow to compile, or in ways that hinge on rounding.
The numbers are places in `SETS`, fitted as a batch.

| Heuristic | Where it matters |
| --- | --- |
| `run_off_share` | "log-normal, erf", the upper bound of `expected`, 0 and 4 |
| `most_extreme_on_ridge` | "weibull, scale", the upper bound of `time_to_intensity`, 3 |
| `last_point`, `_is_too_steep` | "truncated Gumbel of maxima", the note on `remaining`, 46 |
| `is_held_on_slope`, `least_gain_of_release` | The form "lomax", the note on `expected`, 46 |
| `_is_replaced_by_ridge` | The form "lomax", `confint`, 5 |
| `warm_start_root`, the gradient in `_unit_steps` | "truncated normal, survival", `expected`, 0 |
| `_out_of_corners` | "inflection-s-shaped", the upper bound of `time_to_intensity`, 64 |
"""

import functools

import forms
import numpy as np
import pytest
from scipy import optimize, stats
from switches import retune, switched

import jaxsrgm as srgm
from jaxsrgm._inference.tolerances import CONTINUATION, RIDGE, STARTS, WAITS

SETS = forms.with_one_end(forms.datasets(100))
END = forms.END
CHI2 = stats.chi2.ppf(0.95, 1)
GUMBEL, MUSA = "truncated Gumbel of maxima", "goel-okumoto, Musa's"


@functools.cache
def fitted(name, place):
    return srgm.fit(forms.model(name) if name in (GUMBEL, MUSA) else name, SETS[place])


def deviance(fit, mean, *guesses):
    """The least deviance of `mean(t, *free)` over its positive free parameters, by Nelder-Mead from each guess."""
    step = 1e-20  # The intensity is found by a complex step.

    def minus_loglik(logs):
        intensity = mean(fit.data.points + step * 1j, *np.exp(logs)).imag / step
        value = mean(END, *np.exp(logs)) - np.log(intensity).sum()
        return value if np.isfinite(value) else np.inf

    options = {"xatol": 1e-6, "fatol": 1e-9}
    with np.errstate(all="ignore"):
        ends = [optimize.minimize(minus_loglik, np.log(x), method="Nelder-Mead", options=options) for x in guesses]
    return 2 * (fit.loglik + min(end.fun for end in ends))


def on_border(tolerance=1e-3):
    return pytest.approx(CHI2, abs=tolerance)


# Starting points


def test_the_best_point_on_an_edge_is_a_start():
    fit = fitted("linear-failure-rate", 16)
    a = fit.confint().loc["a"].iloc[0]

    def mean(t, total, b):
        return -total * np.expm1(-a * t - b * t**2 / 2)

    assert deviance(fit, mean, (100, 1e-6), (500, 1e-9)) == on_border()
    with switched(retune(STARTS, same_point=np.inf)):
        assert fit.confint().loc["a"].iloc[0] > 1.2 * a


def gumbel_deviance(fit, remaining):
    """That of the truncated Gumbel model of maxima, given the failures that remain."""

    def mean(t, b, c):
        return (
            remaining * np.exp(-c * np.exp(-b * t)) * np.expm1(c * np.expm1(-b * t)) / np.expm1(-c * np.exp(-b * END))
        )

    return deviance(fit, mean, (1 / END, 0.01), (1 / END, 1.0), (3 / END, 3.0))


RIDGE_STARTS = {
    "at_limit": retune(RIDGE, level_slope=0.0, run_off_share=np.inf),
    "before_limit": retune(STARTS, near_limit_drops=()),
    "release": retune(STARTS, least_gain_of_release=np.inf),
}


@pytest.mark.parametrize("heuristic", RIDGE_STARTS)
def test_a_bound_near_a_limit_needs_starts_on_the_ridge(heuristic):
    fit = fitted(GUMBEL, 38)
    lower = fit.remaining(side="lower", level=0.975).lower
    assert gumbel_deviance(fit, lower) == on_border()
    with switched(RIDGE_STARTS[heuristic]):
        assert fit.remaining(side="lower", level=0.975).lower > 1.01 * lower


def test_a_start_at_which_the_quantity_is_infinite_moves_to_a_neighbour():
    fit = fitted("inflection-s-shaped", 99)
    total = fit.confint().loc["a"].iloc[0]

    def mean(t, b, c):
        return -total * np.expm1(-b * t) / (1 + c * np.exp(-b * t))

    assert fit.params["a"] == np.inf and deviance(fit, mean, (1 / END, 1.0), (3 / END, 5.0)) == on_border()
    with switched(retune(CONTINUATION, neighbour_lengths=(0.0,))):
        assert fit.confint().loc["a"].iloc[0] == np.inf


# Tracing ridges


def test_a_curved_ridge_is_followed_along_its_tangent():
    """The Cox-Lewis process, whose total is infinite if its rate rises, is a limit that lies within the region."""
    fit = fitted(GUMBEL, 21)
    assert deviance(fit, lambda t, a, b: a * np.expm1(b * t), (100, 1 / END)) < CHI2
    assert fit.remaining(side="upper", level=0.975).upper == np.inf


# When a bound is called 0 or infinite


def test_a_falling_count_is_not_extrapolated_along_a_level_ridge():
    fit = fitted(GUMBEL, 17)
    assert gumbel_deviance(fit, fit.remaining(side="lower", level=0.975).lower) == on_border()


def test_a_vast_count_does_not_fall_to_zero_even_if_any_value_is_negligible():
    """The other guard is that a search with a coordinate held reaches no limit."""
    fit = fitted(GUMBEL, 17)
    with switched(retune(CONTINUATION, negligible_value=np.inf)):
        assert gumbel_deviance(fit, fit.remaining(side="lower", level=0.975).lower) == on_border()


def test_a_vast_total_has_a_lower_bound_above_zero():
    fit = fitted("log-normal", 68)
    total = fit.confint().loc["a"].iloc[0]

    def minus_loglik(x):
        times = stats.lognorm(np.exp(x[1]), scale=np.exp(x[0]))
        return total * times.cdf(END) - np.log(total * times.pdf(fit.data.points)).sum()

    least = optimize.minimize(minus_loglik, [9.0, 0.5], method="Nelder-Mead", tol=1e-8).fun
    assert 2 * (fit.loglik + least) == on_border()


def test_a_level_profile_on_the_way_in_from_a_run_off_is_not_unbounded():
    fit = fitted("yamada-exponential", 13)
    b = fit.confint().loc["b"].iloc[1]

    def mean(t, a, alpha):
        return a * b * (np.exp(alpha * t) - np.exp(-b * t)) / (alpha + b)

    assert deviance(fit, mean, (50, 1 / END), (10, 3 / END)) == on_border()


def inflection_deviance(fit, b):
    """That of the inflection S-shaped model, given its rate."""

    def mean(t, total, c):
        return -total * np.expm1(-b * t) / (1 + c * np.exp(-b * t))

    return deviance(fit, mean, (100 / (b * END), 0.01), (100 / (b * END), 1.0))


@pytest.mark.parametrize("tolerance", ["travel_if_blocked", "blocked_lag"])
def test_a_search_that_the_box_stops_far_out_is_unbounded(tolerance):
    fit = fitted("inflection-s-shaped", 14)
    assert inflection_deviance(fit, 1e-12) < CHI2 and fit.confint().loc["b"].iloc[0] == 0
    with switched(retune(CONTINUATION, **{tolerance: np.inf})):
        assert fit.confint().loc["b"].iloc[0] > 0


# The steps of the continuation


def test_the_first_step_is_capped():
    fit = fitted("inflection-s-shaped", 99)
    b = fit.confint().loc["b"].iloc[0]
    assert inflection_deviance(fit, b) == on_border()
    with switched(retune(CONTINUATION, max_stderr=np.inf)):
        assert fit.confint().loc["b"].iloc[0] < 0.9 * b


def test_the_last_point_is_interpolated_to_the_border():
    fit = fitted("inflection-s-shaped", 99)
    assert inflection_deviance(fit, fit.confint().loc["b"].iloc[1]) == on_border(1e-6)


# Waiting times

TARGET = 10 / END
FALLBACKS = {
    "fallback_waits": retune(WAITS, fallback_waits=(0.0, 1.0)),
    "longest_useful_wait": retune(WAITS, longest_useful_wait=np.inf),
}


@pytest.mark.parametrize("heuristic", FALLBACKS)
def test_a_vast_wait_is_no_time_to_start_from(heuristic):
    fit = fitted(MUSA, 15)
    wait = fit.time_to_intensity(TARGET, side="lower", level=0.975).lower

    def mean(t, b):
        return -TARGET * np.exp(b * (END + wait)) * np.expm1(-b * t) / b

    assert deviance(fit, mean, (1 / wait,)) == on_border()
    with switched(FALLBACKS[heuristic]):
        assert fit.time_to_intensity(TARGET, side="lower", level=0.975).lower > 100 * wait


@pytest.mark.parametrize(
    "switches",
    [(), (retune(WAITS, vast_wait=np.inf),), (retune(RIDGE, level_slope=0.0),)],
    ids=["all", "ridge", "step"],
)
def test_each_sign_shows_that_a_wait_has_no_upper_bound(switches):
    """The constant rate is a limit within the region, and it never meets the target."""
    fit = fitted(MUSA, 14)
    assert deviance(fit, lambda t, rate: rate * t, (0.1,)) < CHI2 and fit.data.n_failures / END > TARGET
    with switched(*switches):
        assert fit.time_to_intensity(TARGET, side="upper", level=0.975).upper == np.inf
