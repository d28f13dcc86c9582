"""Choosing among the end points that a data set's starts have led to."""

import numpy as np

from .._support.traces import namespace
from .solution import INTERIOR, RUN_OFF, STUCK, UNBOUNDED, Found, Solution
from .tolerances import RANKING


def _penalties() -> np.ndarray:
    """By outcome: what is added to minus log L to break ties. An edge has none."""
    penalties = np.zeros(STUCK + 1)
    penalties[INTERIOR] = RANKING.interior_penalty
    penalties[RUN_OFF] = RANKING.run_off_penalty
    penalties[UNBOUNDED] = penalties[STUCK] = RANKING.failure_penalty
    return penalties


def choose(ends: Solution) -> Found:
    """The best estimate and the highest end point of each data set, from end points that are [data set, start]."""
    xp = namespace(ends.table)
    sets = np.arange(len(ends.table))
    is_estimate = ends.is_estimate
    penalised = ends.value + xp.asarray(_penalties())[ends.outcome.astype(int)]
    highest = penalised.argmin(axis=1)
    best_estimate = xp.where(is_estimate, penalised, np.inf).argmin(axis=1)
    best = ends.take((sets, xp.where(is_estimate.any(axis=1), best_estimate, highest)))

    is_same = xp.abs(ends.value - best.value[:, None]) < RANKING.same_maximum
    agreeing_starts = (ends.agreeing_starts * is_same).sum(axis=1)
    has_other_maximum = ((is_estimate & ~is_same) | (ends.has_other_maximum > 0)).any(axis=1)
    best = best.replace(agreeing_starts=agreeing_starts, has_other_maximum=has_other_maximum)
    return Found(best, ends.take((sets, highest)))


def merge(found: Found, rows: np.ndarray, more: Found) -> Found:
    """What was found, combined with what another round found for the data sets `rows`."""
    bests = [found.best.table[rows], more.best.table]
    highests = [found.highest.table[rows], more.highest.table]
    ends = Solution(np.stack(bests + highests, axis=1), more.best.size)
    ends.agreeing_starts[:, len(bests) :] = 0.0  # the starts behind these are already counted in the best end points
    chosen = choose(ends)
    return Found(found.best.replace_rows(rows, chosen.best), found.highest.replace_rows(rows, chosen.highest))


def passed_over(best: Solution, highest: Solution) -> np.ndarray:
    """The outcome of each highest end point that is no estimate and lies above the best one, or 0 where none does."""
    is_higher = ~highest.is_estimate & (highest.value < best.value - RANKING.same_maximum)
    return np.where(is_higher, highest.outcome, 0)


def note_passed_over(found: Found) -> Found:
    """Set `passed_over`, so that the user is told of it."""
    best, highest = found
    outcomes = passed_over(best, highest)
    if (outcomes == best.passed_over).all():
        return found
    return Found(best.replace(passed_over=outcomes), highest)
