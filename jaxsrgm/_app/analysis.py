"""The second part of an analysis: the figures of the best single model, and the back-test."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks.diagnostics import GoodnessOfFit, goodness_of_fit
from .._data.bins import binned
from .._data.container import FailureData
from .._data.phase import step_gains
from .._forecast.backtest import Backtest, backtest
from .._inference.fitted import check_errors_of
from .._models.definition.family import Family
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit, fit
from .._runtime import threads
from .._search.refusals import refusal
from .._selection.change import ChangePoint, change_point
from .._selection.compare import DEFAULT_MODELS, Comparison, compare
from .._selection.covariates import DEFAULT_MODELS as COVARIATE_MODELS
from .._selection.covariates import select_covariates
from .._support.errors import DataError, ModelError, if_possible
from .hindsight import Hindsight, hindsight
from .outlook import Outlook, usual_mission
from .questions import Asked

MOST_FOR_REFITS = 5000  # points; with more, checks that refit the data hundreds of times are left out
_CLEAR_CHANGE = 6.0  # the log-likelihood that a change must gain, for each unit of the counts' dispersion


class ModelTarget(NamedTuple):
    """A goal for the intensity or for R(mission), and the extra test time that the model needs to meet it."""

    kind: str
    value: float
    wait: Estimate


@dataclass(frozen=True)
class OneModel:
    """What follows if the best model is true. `comparison` is None for one model, as is what the model cannot say."""

    comparison: Comparison | None
    fit: Fit
    goodness: GoodnessOfFit | None
    reliability: Estimate
    intensity: Estimate
    expected: Estimate | None
    failures: Estimate | None
    remaining: Estimate | None
    left: Estimate | None  # the count of which `remaining` is the mean
    targets: list[ModelTarget]


@dataclass(frozen=True)
class Analysis:
    """`change` is a clear change in the rate, if there is one. `unfitted` says why there is no `model`."""

    outlook: Outlook
    model: OneModel | None = None
    change: ChangePoint | None = None
    past: Backtest | None = None
    hindsight: Hindsight | None = None
    unfitted: str = ""


def _questions(best: Fit, asked: Asked, mission: float, ahead: float) -> list[Callable[[], Any]]:
    """The work behind the answers of `OneModel`, in their order."""
    end = best.data.end
    options = dict[str, Any](level=asked.level, method=asked.method)

    def wait(kind: str, value: float) -> Estimate:
        if kind == "reliability":
            return best.time_to_reliability(value, mission, **options)
        return best.time_to_intensity(value, **options)

    questions: list[Callable[[], Any]] = [
        lambda: (
            if_possible(lambda: goodness_of_fit(best, replicates=199))
            if len(best.data.points) <= MOST_FOR_REFITS
            else None
        ),
        lambda: best.reliability(mission, **options),
        lambda: best.intensity(end, **options),
        lambda: best.expected(end, end + ahead, **options),
        lambda: best.predict(end, end + ahead, **options),
        lambda: best.remaining(**options),
        lambda: best.predict(end, np.inf, **options),
        lambda: [
            ModelTarget(kind, value, wait(kind, value)) for kind, value in asked.goals(float(best.rate(end))).items()
        ],
    ]
    return questions if Family.of(best.model).has_mean else [partial(if_possible, ask) for ask in questions]


def _clear_change(best: Fit, ranked: Comparison | None, errors: str) -> ChangePoint | None:
    """A change that explains the data better than any smooth model. A look at the bins says whether to try."""
    base = best if ranked is None else ranked.fits.get("goel-okumoto", best)
    if (
        not Family.of(base.model).is_plain
        or base.data.windows is not None
        or len(base.data.points) > MOST_FOR_REFITS
        or len((bins := binned(base.data)).counts) < 5
    ):
        return None
    enough = _CLEAR_CHANGE * bins.dispersion()
    likely = step_gains(bins.counts, np.diff(base.curve(bins.edges * base.data.end))).max()
    if 2 * likely < enough or base.loglik + 4 * likely < best.loglik + enough / 2:
        return None
    found = if_possible(lambda: change_point(base.model, base.data, replicates=99, errors=errors))
    clear = found and found.loglik > max(base.loglik + enough, best.loglik + enough / 2) and found.p_value <= 0.01
    return found if clear else None


def ranking(data: FailureData, asked: Asked) -> Comparison:
    """The models that were asked for, ranked; where the data have covariates, with each subset of them."""
    rank, usual = (select_covariates, COVARIATE_MODELS) if data.columns else (compare, DEFAULT_MODELS)
    return rank(data, [*(asked.models or usual), *asked.formulas], criterion=asked.criterion, errors=asked.errors)


def _needs_model(data: FailureData, asked: Asked) -> bool:
    """Whether it is an error if no model can be fitted. A release, or a target, is answered by the forecast alone."""
    return asked.release is None and data.shipped is None and asked.deadline is None and asked.target_open is None


def refuse_early(data: FailureData, asked: Asked) -> None:
    """Raise now, before any part is printed, if the one model that was asked for cannot be fitted."""
    if only := _only_model(data, asked):
        if data.n_failures and _needs_model(data, asked) and (reason := refusal(resolve(only), data)):
            raise DataError(reason)
        check_errors_of(resolve(only), asked.errors)


def _only_model(data: FailureData, asked: Asked) -> Model | str | None:
    alone = asked.models and len(asked.models) == 1 and not asked.formulas and not data.columns
    return asked.models[0] if asked.models and alone else None


def analyze(outlook: Outlook, look_back: bool) -> Analysis:
    """Add the best single model to a forecast, and if `look_back`, try the forecast on the product's own past."""
    data = outlook.clock.data
    try:
        analysis = _with_model(outlook) if data.n_failures else Analysis(outlook)
    except (DataError, ModelError) as error:
        if _needs_model(data, outlook.asked):
            raise
        analysis = Analysis(outlook, unfitted=str(error))
    if not look_back:
        return analysis
    past = if_possible(lambda: backtest(data, outlook.shapes, earlier=outlook.earlier))
    return replace(analysis, past=past, hindsight=hindsight(outlook))


def _with_model(outlook: Outlook) -> Analysis:
    data, asked = outlook.clock.data, outlook.asked
    if only := _only_model(data, asked):
        ranked, best = None, as_fit(fit(only, data, errors=asked.errors))
    else:
        ranked = ranking(data, asked)
        best = ranked.best
    if asked.mission is None:
        outlook = replace(outlook, mission=usual_mission(float(best.rate(data.end)), outlook.clock.life))
    work: list[Callable[[], Any]] = [
        *_questions(best, asked, outlook.mission, outlook.ahead),
        lambda: _clear_change(best, ranked, asked.errors_of_tests),
        lambda: ranked is not None and ranked.layout(),  # which compiles what the table needs
    ]
    *answers, targets, change, _ = threads.map_tasks(lambda task: task(), work, spare=1)
    return Analysis(outlook, OneModel(ranked, best, *answers, targets or []), change)  # type: ignore[call-arg]
