"""One whole analysis of a data set: the trend, the choice of model, and the forecasts."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compare import Comparison, compare
from .._data import FailureData
from .._diagnostics import GoodnessOfFit, goodness_of_fit
from .._errors import DataError
from .._intervals.quantities import INTENSITY
from .._results.estimate import Estimate
from .._results.fit import Fit, as_fit, fit
from .._solve import threads
from .._trend import Trend, laplace
from ..models._model import Model

MOST_FOR_REFITS = 5000  # points; with more, checks that refit the data hundreds of times are left out


@dataclass(frozen=True)
class Target:
    """A goal for the intensity, or for R(mission), and the extra test time that it needs."""

    kind: str
    value: float
    wait: Estimate


@dataclass(frozen=True)
class Analysis:
    """`comparison` is None where one model was asked for. `failures` and `expected` are for the next time `ahead`."""

    name: str
    data: FailureData
    trend: Trend | None
    comparison: Comparison | None
    fit: Fit
    goodness: GoodnessOfFit | None
    mission: float
    ahead: float
    reliability: Estimate
    intensity: Estimate
    expected: Estimate
    failures: Estimate
    remaining: Estimate
    targets: list[Target]


def _round(value: float) -> float:
    return float(f"{value:.1g}")


def analyze(
    name: str,
    data: FailureData,
    models: list[Model] | None,
    *,
    criterion: str,
    mission: float | None,
    ahead: float | None,
    target_intensity: float | None,
    target_reliability: float | None,
    **options: Any,
) -> Analysis:
    """Analyse the data. With no target, the goal is to halve the present intensity."""
    trend = goodness = comparison = None
    with contextlib.suppress(DataError):
        trend = laplace(data)
    if models is not None and len(models) == 1:
        best = as_fit(fit(models[0], data))
    else:
        best = (comparison := compare(data, models, criterion=criterion)).best
    end, rate = data.end, float(best._values(INTENSITY, data.end))
    mission = _round(min(0.25 / max(rate, 1e-300), end / 10)) if mission is None else mission
    ahead = _round(end / 10) if ahead is None else ahead
    goals: dict[str, Any] = {"intensity": target_intensity, "reliability": target_reliability}
    goals = {kind: value for kind, value in goals.items() if value is not None} or (
        {"half": rate / 2} if 0 < rate < np.inf else {}
    )

    def wait(kind: str, value: float) -> Estimate:
        return (
            best.time_to_reliability(value, mission, **options)
            if kind == "reliability"
            else best.time_to_intensity(value, **options)
        )

    questions = [
        lambda: best.reliability(mission, **options),
        lambda: best.intensity(end, **options),
        lambda: best.remaining(**options),
        lambda: best.expected(end, end + ahead, **options),
        lambda: best.predict(end, end + ahead, **options),
    ]
    reliability, intensity, remaining, expected, failures = threads.spread(lambda ask: ask(), questions)
    targets = [Target(kind, value, wait(kind, value)) for kind, value in goals.items()]
    if len(data.points) <= MOST_FOR_REFITS:
        with contextlib.suppress(DataError):
            goodness = goodness_of_fit(best, replicates=199)
    return Analysis(
        name,
        data,
        trend,
        comparison,
        best,
        goodness,
        mission,
        ahead,
        reliability,
        intensity,
        expected,
        failures,
        remaining,
        targets,
    )
