"""The parametric bootstrap: data like those observed, drawn from the fitted curve and refitted as one batch."""

from functools import partial
from statistics import NormalDist

import numpy as np

from .._support.errors import ModelError
from .fitted import Fitted
from .jointly_fitted import JointlyFitted
from .quantities import GAP, MEAN, Quantity, Question, estimate
from .simulate import Simulation, closing_of, from_hazard, like


def replicas(fitted: Fitted, row: int, size: int, seed: tuple[int, ...]) -> Simulation:
    """Data sets of the same kind and length of test, simulated from the estimate in `row`."""
    data = fitted.datasets[row]

    def at(quantity: Quantity, times: np.ndarray, b: float = 0.0) -> np.ndarray:
        return estimate(fitted, Question(quantity, np.full(len(times), row), times, np.full(len(times), b)))

    if fitted.model.family == "gaps":
        return from_hazard(partial(at, GAP), data.end, size, seed)
    closing = closing_of(fitted.model, fitted.params[row].tolist()) if fitted.model.family == "correction" else None
    return like(partial(at, MEAN), data, size, seed, closing)


def refit(fitted: Fitted, row: int, size: int, seed: tuple[int, ...]) -> Fitted:
    """The replicas, each fitted as the original was."""
    if isinstance(fitted, JointlyFitted):
        raise ModelError("One system of a joint fit cannot be simulated and refitted alone. Use the profile method.")
    datasets = replicas(fitted, row, size, seed)
    return Fitted.batch(fitted.model, datasets, fitted.squares, progress=None if len(fitted) == 1 else False)


def bounds(
    fitted: Fitted, question: Question, scores: np.ndarray, size: int, seeds: list[tuple[int, ...]]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Percentile bounds [asking, score], standard errors, and each fit's replicates counted by status.

    Replicates on a boundary enter with their limit. Those that cannot be fitted count against the interval: as the
    lowest values for a lower bound and the highest for an upper.
    """
    quantity = question.quantity
    value = np.full((len(question.rows), len(scores)), np.nan)
    stderr = np.full(len(question.rows), np.nan)
    tally = {status: np.zeros(len(fitted), int) for status in ("converged", "boundary", "failed")}
    for row in np.unique(question.rows[fitted.ok[question.rows]]):
        again = refit(fitted, row, size, seeds[row])
        chosen = np.flatnonzero(question.rows == row)
        asked = Question(
            quantity, np.arange(size).repeat(len(chosen)), *(np.tile(v[chosen], size) for v in question[2:])
        )
        draws = estimate(again, asked).reshape(size, len(chosen))
        for j, score in enumerate(scores):
            filled = np.sort(
                np.where(np.isnan(draws), quantity.domain.lo if score < 0 else quantity.domain.hi, draws), 0
            )
            rank = max(int((size + 1) * NormalDist().cdf(-abs(score)) + 1e-6), 1)
            value[chosen, j] = filled[rank - 1 if score < 0 else size - rank]
        if again.ok.sum() > 1:
            stderr[chosen] = np.where(np.isinf(draws).any(axis=0), np.inf, draws[again.ok].std(axis=0, ddof=1))
        for status, count in again.tally().items():
            tally[status][row] = count
    return value, stderr, tally
