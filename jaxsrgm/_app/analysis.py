"""One whole analysis of a data set: the trend, the forecast, and the figures of the best single model."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._checks.diagnostics import GoodnessOfFit, goodness_of_fit
from .._data.bins import binned
from .._data.container import FailureData
from .._data.phase import Phase, phase, step_gains
from .._data.trend import Trend, laplace
from .._forecast.backtest import Backtest, backtest
from .._forecast.forecast import Forecast, forecast
from .._forecast.shapes import DEFAULT_MODELS as FORECAST_MODELS
from .._results.display import round_number
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit, fit
from .._runtime import threads
from .._selection.change import ChangePoint, change_point
from .._selection.compare import DEFAULT_MODELS, Comparison, compare
from .._selection.covariates import DEFAULT_MODELS as COVARIATE_MODELS
from .._selection.covariates import select_covariates
from .._support.errors import DataError, ModelError
from ..models._definition.model import Model
from ..models._lookup import get
from .clock import Clock

Result = TypeVar("Result")
MOST_FOR_REFITS = 5000  # points; with more, checks that refit the data hundreds of times are left out
CHANCES = (0.1, 0.5, 0.9)  # of a target's having been met, for which the forecast gives the wait
_CLEAR_CHANGE = 6.0  # the log-likelihood that a change must gain, for each unit of the counts' dispersion


@dataclass(frozen=True)
class Asked:
    """The user's questions. `models` replace the default ones, and `formulas` join them."""

    models: list[Model] | None
    formulas: list[Model]
    criterion: str
    mission: float | None
    ahead: float | None
    target_intensity: float | None
    target_reliability: float | None
    level: float
    method: str | None

    def goals(self, rate: float) -> dict[str, float]:
        """The targets by kind. With none, the goal is to halve the present rate."""
        given = {"intensity": self.target_intensity, "reliability": self.target_reliability}
        goals = {kind: value for kind, value in given.items() if value is not None}
        return goals or ({"half": rate / 2} if 0 < rate < np.inf else {})


@dataclass(frozen=True)
class Target:
    """A goal for the intensity, or for R(mission), and the extra test time: an Estimate, or one for each of CHANCES."""

    kind: str
    value: float
    wait: Any


@dataclass(frozen=True)
class Outlook:
    """What will happen: the answers of the forecast."""

    name: str
    clock: Clock
    trend: Trend | None
    phase: Phase
    forecast: Forecast
    mission: float
    ahead: float
    failures: Estimate
    remaining: Estimate
    reliability: float
    intensity: Estimate
    mtbf: Estimate
    targets: list[Target]


@dataclass(frozen=True)
class OneModel:
    """What follows if the best model is true. `comparison` is None for one model, as is what a gap model cannot say."""

    comparison: Comparison | None
    fit: Fit
    goodness: GoodnessOfFit | None
    reliability: Estimate
    intensity: Estimate
    expected: Estimate | None
    failures: Estimate | None
    remaining: Estimate | None
    left: Estimate | None  # the count of which `remaining` is the mean
    targets: list[Target]


@dataclass(frozen=True)
class Analysis:
    """`change` is a clear change in the rate, if there is one."""

    outlook: Outlook
    model: OneModel
    past: Backtest | None
    change: ChangePoint | None


def if_possible(work: Callable[[], Result]) -> Result | None:
    """The result, or None if the data are too few for it or the model's family cannot give it."""
    with contextlib.suppress(DataError, ModelError):
        return work()
    return None


def _windows(asked: Asked, rate: float, end: float) -> tuple[float, float]:
    """The mission and the time ahead: as asked, or else round times that suit this rate and this length of test."""
    mission = round_number(min(0.25 / max(rate, 1e-300), end / 10)) if asked.mission is None else asked.mission
    return mission, asked.ahead or round_number(end / 10)


def look_ahead(
    name: str, clock: Clock, asked: Asked, shapes: list[Model] | None, mission: float, ahead: float
) -> Outlook:
    """The forecast's answers."""
    data, level = clock.data, asked.level
    coming = forecast(data, shapes)
    rate = coming.intensity(level)

    def waits(kind: str, value: float) -> list[float]:
        if kind == "reliability":
            return coming.time_to_reliability(value, mission, CHANCES).tolist()
        return coming.time_to_intensity(value, CHANCES).tolist()

    targets = [Target(kind, value, waits(kind, value)) for kind, value in asked.goals(rate.value).items()]
    answers = (
        coming.failures(ahead, level),
        coming.remaining(level),
        coming.reliability(mission),
        rate,
        coming.mtbf(level),
    )
    return Outlook(
        name, clock, if_possible(lambda: laplace(data)), phase(data), coming, mission, ahead, *answers, targets
    )


def _questions(best: Fit, asked: Asked, mission: float, ahead: float) -> list[Callable[[], Any]]:
    """The work behind the answers of `OneModel`, in their order."""
    end, options = best.data.end, dict[str, Any](level=asked.level, method=asked.method)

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
        lambda: [Target(kind, value, wait(kind, value)) for kind, value in asked.goals(float(best.rate(end))).items()],
    ]
    return [partial(if_possible, ask) for ask in questions] if best.model.family == "gaps" else questions


def _clear_change(best: Fit, ranked: Comparison | None) -> ChangePoint | None:
    """A change that explains the data better than any smooth model. A look at the bins says whether to try."""
    base = best if ranked is None else ranked.fits.get("goel-okumoto", best)
    if (
        base.model.family != "poisson"
        or len(base.data.points) > MOST_FOR_REFITS
        or len((bins := binned(base.data)).counts) < 5
    ):
        return None
    enough = _CLEAR_CHANGE * bins.dispersion()
    likely = step_gains(bins.counts, np.diff(base.curve(bins.edges * base.data.end))).max()
    if 2 * likely < enough or base.loglik + 4 * likely < best.loglik + enough / 2:
        return None
    found = if_possible(lambda: change_point(base.model, base.data, replicates=99))
    clear = found and found.loglik > max(base.loglik + enough, best.loglik + enough / 2) and found.p_value <= 0.01
    return found if clear else None


def ranking(data: FailureData, asked: Asked) -> Comparison:
    """The models that were asked for, ranked; where the data have covariates, with each subset of them."""
    rank, usual = (select_covariates, COVARIATE_MODELS) if data.columns else (compare, DEFAULT_MODELS)
    return rank(data, [*(asked.models or usual), *asked.formulas], criterion=asked.criterion)


def analyze(name: str, clock: Clock, asked: Asked, look_back: bool) -> Analysis:
    """Analyse the data, and if `look_back`, try the forecast on their own past."""
    data, only = clock.data, asked.models or []
    ranked = None if len(only) == 1 and not asked.formulas and not data.columns else ranking(data, asked)
    best = as_fit(fit(only[0], data)) if ranked is None else ranked.best
    shapes = shapes_of(asked, data, ranked.failed if ranked is not None else ())
    mission, ahead = _windows(asked, float(best.rate(data.end)), data.end)
    work: list[Callable[[], Any]] = [
        lambda: look_ahead(name, clock, asked, shapes, mission, ahead),
        lambda: if_possible(lambda: backtest(data, shapes)) if look_back else None,
        *_questions(best, asked, mission, ahead),
    ]
    outlook, past, *answers, targets = threads.spread(lambda task: task(), work, spare=1)
    model = OneModel(ranked, best, *answers, targets or [])  # type: ignore[call-arg]
    return Analysis(outlook, model, past, _clear_change(best, ranked))


def shapes_of(asked: Asked, data: FailureData, failed: Any = ()) -> list[Model] | None:
    """The forecast's usual shapes, and those of the user's formulas. The choice of --model does not narrow them."""
    own = [model for model in asked.formulas if model.name not in failed and not model.unfit_for(data)]
    return [*map(get, FORECAST_MODELS), *own] if own else None


def by_group(clocks: dict[str, Clock | str], asked: Asked) -> dict[str, Outlook | str]:
    """Each group's forecast, largest first and all for the same times; or the reason why it has none."""
    sets = [clock.data for clock in clocks.values() if isinstance(clock, Clock)]
    end, most = max(data.end for data in sets), max(data.n_failures for data in sets)
    if not most:
        raise DataError("There is nothing to forecast from: the data hold no failures.")
    mission, ahead = _windows(asked, most / end, end)

    def one(name: str) -> Outlook | str:
        if isinstance(clock := clocks[name], str):
            return clock
        if not clock.data.n_failures:
            return "No failures."
        return look_ahead(name, clock, asked, shapes_of(asked, clock.data), mission, ahead)

    names = sorted(clocks, key=lambda name: 0 if isinstance(clock := clocks[name], str) else -clock.data.n_failures)
    return dict(zip(names, threads.spread(one, names), strict=True))
