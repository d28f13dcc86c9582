"""A seeded part of the forms: the same maximum, or the same limit, however a model is written."""

import forms
import numpy as np
import pytest
from scipy import optimize, stats

import jaxsrgm as srgm
from jaxsrgm._search import limits

SETS = forms.datasets(170)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "form",
    [
        "log-logistic, tanh",  # a run-off in a real parameter is curved
        "log-normal, erf",  # 1 + erf cancels
        "truncated normal, reciprocal",  # rounding halts the search far above a plateau
        "truncated Gumbel of maxima",  # one maximum is nearly flat
    ],
)
def test_a_form_agrees_with_its_twin(form):
    assert forms.faults(form, SETS) == []


@pytest.mark.sweep
def test_it_does_so_by_least_squares():
    assert forms.faults("lomax", SETS[:60], "least-squares") == []


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("form", "question"),
    [
        ("weibull, scale", "time_to_intensity"),  # at a late time, the estimate's intensity is too small to search from
        ("inflection S", "time_to_intensity"),  # a limit that never meets the target lies within the region
        ("log-logistic, survival", "expected"),  # near the limit, the formula is noise
        ("truncated Gumbel of maxima", "remaining"),  # the ridge to the limit is curved
    ],
)
def test_a_form_has_the_bounds_of_its_twin(form, question):
    assert forms.unlike_bounds(form, forms.with_one_end(SETS[:12]), [question]) == []


def test_a_search_that_underflow_stops_has_met_no_wall():
    """It was running off to the Cox-Lewis process, where the total has no bound."""
    data = forms.with_one_end(forms.datasets(12, seed=5))[3]
    fit = srgm.fit(forms.model("truncated Gumbel of maxima"), data)
    assert fit.params["n"] == float("inf") and fit.loglik == pytest.approx(srgm.fit("cox-lewis", data).loglik)


@pytest.mark.sweep
def test_a_count_does_not_vanish_along_a_curved_ridge():
    data = forms.with_one_end(forms.datasets(12, seed=5))[6:7]
    assert forms.unlike_bounds("lomax, log scale", data, ["remaining"]) == []


def test_a_bound_that_the_formula_cannot_reach_is_approximate():
    """The upper one is that of the power law, which this form nears slowly until it underflows."""
    data = SETS[5]
    ours, limit = (
        srgm.fit(m, data).expected(data.end, 2 * data.end) for m in (forms.model("log-normal, erf"), "power-law")
    )
    assert "approximate" in ours.note and ours.upper == pytest.approx(limit.upper, rel=0.02)


@pytest.mark.sweep
def test_a_bound_at_which_the_formula_fails_on_a_slope_is_approximate():
    """This form loses its digits while its likelihood still falls, well short of the Cox-Lewis limit and its bound."""
    data = forms.datasets(1, seed=4)[0]
    models = forms.model("truncated normal, reciprocal"), "truncated-normal"
    ours, twin = (srgm.fit(model, data).expected(data.end, 2 * data.end) for model in models)
    assert "approximate" in ours.note and ours.upper < twin.upper
    assert ours.lower == pytest.approx(twin.lower, rel=1e-5)


def test_a_vast_total_has_a_lower_bound():
    """So near the power law that 1e195 faults remain, yet fewer than some hundreds are ruled out."""
    data = forms.with_one_end(forms.datasets(23, seed=1))[22]
    fit = srgm.fit("log-normal", data)
    remaining = fit.remaining()
    assert remaining.value > 1e100

    def minus_loglik(shape):
        distribution = stats.lognorm(np.exp(shape[1]), scale=data.end * np.exp(shape[0]))
        total = remaining.lower / distribution.sf(data.end)
        return total * distribution.cdf(data.end) - np.log(total * distribution.pdf(data.points)).sum()

    best = optimize.minimize(minus_loglik, [2.0, 1.0], method="Nelder-Mead", options={"fatol": 1e-9})
    assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


@pytest.mark.sweep
def test_a_maximum_beyond_the_range_of_a_parameter_is_warned_of():
    """In (t/m)^-k with a small k, the best m can be exp(100), which is reached, or exp(500), which is not."""
    faults = forms.faults("frechet, power", SETS)
    assert {fault.kind for fault in faults} == {"warned"} and max(fault.off for fault in faults) < 0.03


def test_a_plateau_far_below_a_halted_search_is_no_estimate(monkeypatch):
    monkeypatch.setattr(limits, "LIMITS", ("constant-rate",))  # so that the true limit is not known
    data = SETS[15]
    assert srgm.fit("cox-lewis", data).loglik > srgm.fit("constant-rate", data).loglik + 80
    fit = srgm.fit(forms.model("truncated normal, reciprocal"), data)
    assert fit.status == "failed" and "nearly equal numbers" in fit.message
