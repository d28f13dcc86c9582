"""Least squares wherever a model is fitted, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxsrgm as srgm
from jaxsrgm._inference import bootstrap
from jaxsrgm.models import parse

WEEKS = srgm.datasets.load("tandem-1-weeks")
SQUARES = {"estimator": "least-squares"}
CHANG = parse("N*(1-(beta/(beta+(a*t)^b))^alpha)")


def goel_okumoto(t, a, b):
    return a * -np.expm1(-b * t)


def least(curve, data, start):
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": start}
    return optimize.least_squares(lambda p: curve(data.points, *p) - data.cumulative, start, **tight)


def test_a_hold_out_keeps_its_estimator():
    early = least(goel_okumoto, WEEKS.head(16), [130, 0.08]).x
    wanted = np.mean((goel_okumoto(WEEKS.points[16:], *early) - WEEKS.cumulative[16:]) ** 2)
    assert wanted == pytest.approx(89.04, abs=0.005)
    found = [
        srgm.holdout("goel-okumoto", WEEKS, **SQUARES).mse,
        srgm.compare(WEEKS, ["goel-okumoto"], **SQUARES).predictive()["holdout_mse"].item(),
        srgm.compare_many([WEEKS], ["goel-okumoto"], **SQUARES).to_frame()["holdout_mse"].item(),
    ]
    assert_allclose(found, wanted, rtol=1e-6)
    assert srgm.holdout("goel-okumoto", WEEKS, estimator="mle").mse == pytest.approx(33.16, abs=0.005)


def test_one_step_predictions_keep_it_too():
    steps = srgm.prequential("goel-okumoto", WEEKS, start=16, **SQUARES)
    fits = [least(goel_okumoto, WEEKS.head(k), [130, 0.08]).x for k in range(16, 20)]
    means = [np.diff(goel_okumoto(np.array([k, k + 1]), *p))[0] for k, p in enumerate(fits, 16)]
    assert_allclose(steps.scores, stats.poisson.logpmf(WEEKS.counts[16:], means), rtol=1e-6)
    table = srgm.compare(WEEKS, ["goel-okumoto"], **SQUARES).predictive(start=16)
    assert table["prequential"].item() == steps.loglik


def test_a_change_point():
    def changed(at):
        return lambda t, a, b, factor: goel_okumoto(np.minimum(t, at) + factor * np.maximum(t - at, 0), a, b)

    fits = {at: least(changed(at), WEEKS, [110, 0.1, 1.0]) for at in range(1, 15)}
    at = min(fits, key=lambda at: fits[at].cost)
    found = srgm.change_point("goel-okumoto", WEEKS, replicates=39, **SQUARES)
    assert (found.at, found.estimator, found.without.estimator) == (at, "least-squares", "least-squares")
    assert_allclose(list(found.params.values()), fits[at].x, rtol=1e-5)
    assert found.when().method == "bootstrap" and found.when().lower <= at <= found.when().upper

    sharp = srgm.FailureData.from_counts([9, 8, 7, 7, 6, 6, 40, 26, 17, 11, 7, 4])
    assert srgm.change_point("goel-okumoto", sharp, at=6, replicates=39, **SQUARES).p_value == 1 / 40


def test_coverage():
    truth, design = {"a": 100, "b": 0.1}, {"ends": np.arange(1, 21), "size": 32}
    study = srgm.coverage("goel-okumoto", truth, replicates=39, **design, **SQUARES)
    estimates = [least(goel_okumoto, data, [100, 0.1]).x[0] for data in srgm.simulate("goel-okumoto", truth, **design)]
    assert study.bias.loc["a", "mse"] == pytest.approx(np.mean((np.array(estimates) - 100) ** 2), rel=1e-5)
    assert list(study.to_frame().index) == [("reliability", "bootstrap")]
    with pytest.raises(ValueError, match="rests on the likelihood"):
        srgm.coverage("goel-okumoto", truth, methods=["profile"], **design, **SQUARES)


@pytest.mark.parametrize("estimator", ["likelihood", "least-squares"])
@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_both_estimators_find_the_limit_and_the_parameters_that_cannot_be_told_apart(estimator, unit):
    data = WEEKS.rescale(unit)
    fit, limit = (srgm.fit(model, data, estimator=estimator) for model in (CHANG, "weibull"))
    assert (fit.status, fit.params["alpha"], fit.n_params) == ("boundary", np.inf, 4)
    assert "beta, a cannot be told apart" in fit.message
    assert_allclose(fit.curve(data.points), limit.curve(data.points), rtol=1e-5)


@pytest.mark.sweep
def test_replicas_that_start_from_others_reach_what_a_whole_search_does():
    fit = srgm.fit(CHANG, WEEKS, **SQUARES)
    again = bootstrap.refit(fit._fitted, 0, 120, (0,))
    whole = srgm.fit_many(CHANG, again.datasets, **SQUARES)._fitted
    assert again.ok.all() and np.mean(again.solution.value < whole.solution.value + 1e-3) >= 0.97
    assert bootstrap.refit(fit._fitted, 0, 120, (0,)) is again


def test_values_that_beat_the_search_are_not_called_wrong(monkeypatch):
    poor = srgm.fit(srgm.models.get("goel-okumoto"), WEEKS, estimator="least-squares")
    poor.estimator = "likelihood"
    monkeypatch.setattr("jaxsrgm._checks.estimate.fit", lambda *_, **__: poor)
    report = srgm.check_estimate("goel-okumoto", WEEKS, {"a": 112.5, "b": 0.1099})
    assert report.beats_fit and "cannot judge" in report.message


def test_published_estimates():
    squares, likelihood = {"a": 130.2, "b": 0.08317}, {"a": 112.5, "b": 0.1099}
    report = srgm.check_estimate("goel-okumoto", WEEKS, squares)
    assert not report.ok and "but the least-squares optimum" in report.message
    assert srgm.check_estimate("goel-okumoto", WEEKS, squares, **SQUARES).ok
    assert srgm.check_estimate("goel-okumoto", WEEKS, likelihood, **SQUARES).instead.estimator == "likelihood"

    wrong = srgm.check_estimate("goel-okumoto", WEEKS, {"a": 131.2, "b": 0.08317}, **SQUARES)
    excess = np.sum((goel_okumoto(WEEKS.points, 131.2, 0.08317) - WEEKS.cumulative) ** 2)
    excess -= 2 * least(goel_okumoto, WEEKS, [130, 0.08]).cost
    assert not wrong.ok and wrong.instead is None and wrong.loss == pytest.approx(excess, rel=1e-6)
