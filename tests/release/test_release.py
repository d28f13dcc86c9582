"""Targets, cost and the truncation rule."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

import jaxsrgm as srgm
from jaxsrgm import release


@pytest.mark.parametrize(
    ("name", "time", "values"),
    [
        ("tandem-1-weeks", 8, [6.5163, 3.4555, 3.1405, 2.6875, 2.7199, 2.5614, 2.3497, 2.1498, 1.9382, 1.7361]),
        ("tandem-1", 4422, [6.9833, 3.6578, 2.8737, 2.2089, 2.3091, 2.3211, 2.5141, 2.5274, 2.3992, 2.2103]),
    ],
)
def test_truncation_by_moments(name, time, values):
    rule = release.truncation(srgm.datasets.load(name))
    assert_allclose(rule.A, values, atol=5e-5)
    assert (rule.release_time, rule.release_k) == (time, 8)
    assert rule.status[0] == "CV out of range" and "out of the model's range" in str(rule)


@pytest.mark.parametrize("s", [1e-7, 1.9e-3, 2.1e-3, 0.5, 1e4])
def test_coefficient_of_variation(s):
    first, second = (
        mp.quad(lambda x, r=r: r * x ** (r - 1) * mp.exp(-x - s * x * x / 2), [0, 0.1, 1, 200]) for r in (1, 2)
    )
    assert release.coefficient_of_variation(s) == pytest.approx(float(mp.sqrt(second / first**2 - 1)), rel=1e-11)


def test_truncation_by_likelihood(tandem):
    rule = release.truncation(tandem, model="constant-rate", step=3, horizon=500)
    assert_allclose(rule.A, 500 * tandem.cumulative[2::3] / tandem.ends[2::3])
    steady = release.truncation(srgm.FailureData.from_counts([3] * 12), model="goel-okumoto")
    assert steady.release_time is None and "keep testing" in steady.message


def test_waiting_times_for_goel_okumoto(ntds):
    fit = srgm.fit("goel-okumoto", ntds)
    a, b = fit.params.values()
    wait, total = fit.time_to_intensity(1e-3), np.log(a * b / 1e-3) / b
    assert wait.value == pytest.approx(total - 849, rel=1e-10) and wait.lower < wait.value < wait.upper
    assert_allclose(list(wait.gradient.values()), [1 / (a * b), (1 / b - total) / b], rtol=1e-8)
    assert fit.intensity(849 + wait.upper).upper == pytest.approx(1e-3, rel=1e-5)
    expected = np.log(a * -np.expm1(-b * 30) / -np.log(0.99)) / b - 849
    assert fit.time_to_reliability(0.99, 30).value == pytest.approx(expected, rel=1e-10)
    assert fit.time_to_intensity(1.0).value == 0


def test_an_s_shaped_curve_waits_for_the_last_crossing():
    data = srgm.simulate("delayed-s-shaped", {"a": 5000, "b": 0.005}, end=100.0, seed=3)[0]
    fit = srgm.fit("delayed-s-shaped", data)
    a, b = fit.params.values()
    target = 1.02 * a * b * b * 100 * np.exp(-100 * b)  # met now, but not at the peak ahead
    last = brentq(lambda t: a * b * b * t * np.exp(-b * t) - target, 1 / b, 1e5, xtol=1e-10)
    assert fit.time_to_intensity(target, method="delta").value == pytest.approx(last - 100, rel=1e-9)


def test_min_cost_closed_form(ntds):
    fit = srgm.fit("goel-okumoto", ntds)
    a, b = fit.params.values()
    costs = {"test_fix": 1, "field_fix": 50, "test_time": 0.05}
    best, time = release.min_cost(fit, **costs), np.log(a * b * 49 / 0.05) / b
    assert_allclose(
        [best.time, best.extra, best.cost], [time, time - 849, a + 49 * a * np.exp(-b * time) + 0.05 * time]
    )
    floor = release.min_cost(fit, **costs, reliability=0.999, mission=30)
    assert floor.time == pytest.approx(np.log(a * -np.expm1(-30 * b) / -np.log(0.999)) / b) and "floor" in floor.message
    expensive = costs | {"test_time": 1.0}
    assert release.min_cost(fit, **expensive).extra == 0
    assert release.min_cost(fit, **expensive, earliest=0).time == pytest.approx(np.log(a * b * 49) / b)
    assert release.min_cost(fit, **costs, life=900).time == 900


def test_min_cost_without_growth(flat):
    best = release.min_cost(srgm.fit("goel-okumoto", flat), test_fix=1, field_fix=50, test_time=1)
    assert best.time == np.inf and "never stops paying" in best.message


def test_a_formula_at_its_power_law_limit_stops_paying_when_that_limit_does():
    data = srgm.FailureData.from_counts([30, 12, 10, 8, 8, 7, 7, 7, 6, 7])
    fit = srgm.fit(srgm.models.parse("a*(b*t)^k/(1 + (b*t)^k)"), data)
    lam, beta = srgm.fit("power-law", data).params.values()
    far = 2e4 * data.end
    best = srgm.release.min_cost(fit, test_fix=0, field_fix=1, test_time=lam * beta * far ** (beta - 1))
    assert fit.status == "boundary" and best.time == pytest.approx(far, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"test_time": 0.005},
        {"test_time": 0.05},
        {"test_time": 1.0, "earliest": 0},
        {"test_time": 0.05, "earliest": 0, "life": 1500},
        {"test_time": 1.0, "earliest": 0, "reliability": 0.8, "mission": 30},
        {"test_time": 0.05, "earliest": 1000, "level": 0.8},
    ],
)
def test_the_interval_of_min_cost_spans_the_best_times_of_the_confidence_region(options, ntds):
    fit = srgm.fit("goel-okumoto", ntds)
    best = release.min_cost(fit, test_fix=1, field_fix=50, **options)
    a, b = np.meshgrid(np.linspace(15, 65, 1500), np.linspace(0.001, 0.008, 1500))
    loglik = 34 * np.log(a * b) - b * ntds.times.sum() + a * np.expm1(-b * 849)
    times = np.log(a * b * 49 / options["test_time"]) / b
    if "mission" in options:
        times = np.maximum(times, np.log(a * np.expm1(-30 * b) / np.log(0.8)) / b)
    inside = times[2 * (fit.loglik - loglik) < stats.chi2.ppf(options.get("level", 0.95), 1)]
    inside = inside.clip(options.get("earliest", 849), options.get("life"))
    assert_allclose([best.lower, best.upper], [inside.min(), inside.max()], rtol=1e-3)
    assert f"interval for the best time is {best.lower:.4g} to {best.upper:.4g}." in best.message


def test_the_interval_of_min_cost_allows_for_not_testing_through_a_hump(ntds):
    """The best time jumps from about 300 to 0 as the cost of test time rises."""
    fit = srgm.fit("delayed-s-shaped", ntds)
    cheap, dear = (release.min_cost(fit, test_fix=0, field_fix=1, test_time=cost, earliest=0) for cost in (0.01, 0.07))
    assert 300 < cheap.lower < cheap.time < cheap.upper
    assert dear.lower == 0 < dear.time < dear.upper
