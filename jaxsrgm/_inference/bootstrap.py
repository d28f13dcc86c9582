"""The parametric bootstrap: data like those observed, drawn from the fitted curve and refitted as one batch."""

from statistics import NormalDist

import numpy as np

from .._search.batch import solve_many
from .._search.solution import Solution
from .._support.errors import ModelError
from .._support.types import Seed
from .bursts import in_bursts
from .fitted import Fitted
from .quantities import Question, estimate
from .simulation import Simulation, SimulationFamily

STATUSES = ("converged", "boundary", "failed")
_PILOTS = 32  # replicas that get a whole search; they meet any maximum that is the best for a tenth of the replicas
_ROUNDING = 1e-6  # keeps a rank such as 2000 * 0.025 from being rounded down to 49
_WORTH_TUNING = 500  # replicas of such a formula repay the time to compile a tuned program


def replicas(fitted: Fitted, row: int, size: int, seed: Seed) -> Simulation:
    """Data sets of the same kind and length of test, simulated from the estimate in `row`.

    If the fit allows for dispersion, their failures come in bursts.
    """
    sets = SimulationFamily.of(fitted.model).replicas(fitted, row, size, seed)
    if fitted.errors == "poisson" or not fitted.spread.df[row]:
        return sets
    return in_bursts(sets, fitted.spread.value[row], fitted.spread.df[row])


def refit(fitted: Fitted, row: int, size: int, seed: Seed) -> Fitted:
    """The replicas, each fitted as the original was."""
    if fitted.is_joint:
        raise ModelError("One system of a joint fit cannot be simulated and refitted alone. Use the profile method.")
    if len(fitted) > 1:
        return _fit_replicas(fitted, row, size, seed)
    if (again := fitted.last_bootstrap.get((size, seed))) is None:
        again = _fit_replicas(fitted, row, size, seed)
        fitted.last_bootstrap = {(size, seed): again}
    return again


def _fit_replicas(fitted: Fitted, row: int, size: int, seed: Seed) -> Fitted:
    """Where a whole search is slow, only the first few get one. The rest start from the best of their estimates."""
    model, chart, squares = fitted.model, fitted.chart, fitted.squares
    datasets = replicas(fitted, row, size, seed)
    progress = None if len(fitted) == 1 else False
    if not chart.needs_many_starts or size <= 2 * _PILOTS:
        return Fitted.batch(model, datasets, squares, progress=progress)
    tuned = size >= _WORTH_TUNING or None
    pilots = Fitted.batch(model, datasets.part(slice(_PILOTS)), squares, tuned=tuned)
    likely = Solution.joined([fitted.solution.take([row]), pilots.solution.take(pilots.ok)])
    rest = solve_many(
        model, datasets.part(slice(_PILOTS, None)), squares, tuned=tuned, likely=likely, progress=progress
    )
    return Fitted(model, datasets, Solution.joined([pilots.solution, rest]), squares)


def bounds(
    fitted: Fitted, question: Question, scores: np.ndarray, size: int, seeds: list[Seed]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Percentile bounds [asking, score], standard errors, and the number of replicates by [fit, status].

    Replicates on a boundary enter with their limit. Those that cannot be fitted count against the interval: as the
    lowest values for a lower bound and the highest for an upper.
    """
    quantity = question.quantity
    value = np.full((len(question.rows), len(scores)), np.nan)
    stderr = np.full(len(question.rows), np.nan)
    tally = np.zeros((len(fitted), len(STATUSES)), int)
    for row in np.unique(question.rows[fitted.ok[question.rows]]):
        again = refit(fitted, row, size, seeds[row])
        chosen = np.flatnonzero(question.rows == row)
        arguments = question.arguments.take(np.tile(chosen, size))
        asked = Question(quantity, np.arange(size).repeat(len(chosen)), arguments)
        draws = estimate(again, asked).reshape(size, len(chosen))
        for j, score in enumerate(scores):
            filled = np.sort(
                np.where(np.isnan(draws), quantity.domain.lo if score < 0 else quantity.domain.hi, draws), 0
            )
            rank = max(int((size + 1) * NormalDist().cdf(-abs(score)) + _ROUNDING), 1)
            value[chosen, j] = filled[rank - 1 if score < 0 else size - rank]
        if again.ok.sum() > 1:
            stderr[chosen] = np.where(np.isinf(draws).any(axis=0), np.inf, draws[again.ok].std(axis=0, ddof=1))
        counts = again.tally()
        tally[row] = [counts[status] for status in STATUSES]
    return value, stderr, tally
