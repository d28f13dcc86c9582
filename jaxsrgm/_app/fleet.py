"""Several systems together: their trend, their mean cumulative function, and the best joint fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from .._data.systems import MeanCumulative, mean_cumulative
from .._data.trend import Trend, laplace
from .._models.definition.probing import structure
from .._models.lookup import get
from .._results.display import round_number
from .._results.estimate import Estimate
from .._results.fit import quasi_criterion
from .._results.joint import JointFit, fit_joint
from .._runtime import threads
from .._selection.nested import LikelihoodRatio, likelihood_ratio
from .._support.errors import DataError, ModelError, if_possible
from .clock import Clock
from .loading import Groups
from .questions import Asked

DEFAULT_MODELS = ("constant-rate", "power-law", "goel-okumoto", "musa-okumoto", "delayed-s-shaped")
_REPLICATES = 99


@dataclass(frozen=True)
class Fleet:
    """The analysis of several systems together.

    `ranked` holds fits in which the systems share every parameter, best first. `fit` is the best of them, with a
    separate scale for each system if `test` calls for that.
    """

    column: str
    clock: Clock  # of the first system, for its unit
    trend: Trend | None
    mean: MeanCumulative
    ranked: list[JointFit]
    failed: dict[str, str]
    test: LikelihoodRatio | None
    fit: JointFit
    ahead: float
    failures: Estimate  # expected of all the systems in the time `ahead`
    each: list[Estimate]  # and of each


def _scale_test(shared: JointFit) -> LikelihoodRatio | None:
    """Whether the systems differ in their scale."""
    scales = structure(shared.model.pinned().formula).scales
    scale = next((name for name in shared.model.parameters if name in scales), None)
    if scale is None or len(shared) < 2:
        return None
    apart = fit_joint(shared.model, dict(zip(shared.keys, shared.datasets, strict=True)), [scale], errors=shared.errors)
    return likelihood_ratio(shared, apart, replicates=_REPLICATES)


def _ranked(fits: list[JointFit], asked: Asked) -> list[JointFit]:
    """Best first. With a correction, all are judged with the dispersion of the one that has the lowest AIC."""
    if asked.errors == "poisson":
        return sorted(fits, key=lambda joint: getattr(joint, asked.criterion))
    dispersion = min(fits, key=lambda joint: joint.aic).dispersion

    def corrected(joint: JointFit) -> float:
        return quasi_criterion(asked.criterion, joint.loglik, joint.n_params, joint.n_failures, dispersion)

    return sorted(fits, key=corrected)


def together(column: str, groups: Groups, asked: Asked) -> Fleet:
    """Analyse the groups as systems."""
    clocks = {}
    for name, clock in groups.items():
        if isinstance(clock, str):
            raise DataError(f"The system {name!r} could not be read. {clock}")
        clocks[name] = clock
    systems = {name: clock.data for name, clock in clocks.items()}
    mean = mean_cumulative(systems, level=asked.level)
    if asked.criterion not in ("aic", "aicc", "bic"):
        raise ValueError(f"Joint fits are ranked by aic, aicc or bic, not by {asked.criterion}.")
    models = [*map(get, asked.models or DEFAULT_MODELS), *asked.formulas]

    def attempt(place: int) -> JointFit | str:
        try:
            joint = fit_joint(models[place], systems, errors=asked.errors)
        except (DataError, ModelError) as error:
            return str(error)
        return joint.message if joint.status == "failed" else joint

    attempts = threads.map_tasks(attempt, range(len(models)), spare=1)
    failed = {model.name: why for model, why in zip(models, attempts, strict=True) if isinstance(why, str)}
    fits = [joint for joint in attempts if isinstance(joint, JointFit)]
    if not fits:
        raise DataError("No model could be fitted. " + " ".join(f"{name}: {why}" for name, why in failed.items()))
    ranked = _ranked(fits, asked)
    test = if_possible(partial(_scale_test, ranked[0]))
    best = test.richer if test and test.pvalue <= 0.05 and isinstance(test.richer, JointFit) else ranked[0]
    ahead = asked.ahead or round_number(max(data.end for data in systems.values()) / 10)
    each = [
        system.expected(system.data.end, system.data.end + ahead, level=asked.level, method=asked.method or "delta")
        for system in best
    ]
    trend = if_possible(lambda: laplace(systems, errors=asked.errors_of_tests))
    failures = best.remaining(ahead, level=asked.level)
    return Fleet(column, next(iter(clocks.values())), trend, mean, ranked, failed, test, best, ahead, failures, each)
