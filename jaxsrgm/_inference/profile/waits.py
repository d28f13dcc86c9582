"""The bounds of a waiting time: the extra test time until a watched quantity, such as the intensity, meets a target.

The problem. A wait is the root of an equation. It has no second derivatives here, and it is 0 or infinite over whole
parts of the region, so the continuation cannot follow it.

The method. The longest wait belongs to the point of the region at which the watched quantity is largest at the end of
that same wait, and likewise for the shortest. So two steps alternate until the wait stops changing: find the point at
which the watched quantity is most extreme at the end of the present wait, and then find that point's own wait.
"""

from __future__ import annotations

import numpy as np

from ..._likelihood.process import END
from ..quantities import Question, value_at
from ..tolerances import WAITS
from . import extremes
from .problem import Extremes, ProfileLikelihood, Wanted, take, with_rows
from .starts import ESTIMATE, Landmarks


def extreme_waits(likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted) -> Extremes:
    """Finds the wanted bounds of a waiting time. The state of the iteration is the most extreme wait so far."""

    def advance(state: Extremes, chosen: np.ndarray, trial_wait: np.ndarray) -> Extremes:
        if not len(askings := np.flatnonzero(chosen)):
            return state
        stepped = step(likelihood, landmarks, wanted.take(askings), take(state, askings), trial_wait[askings])
        return with_rows(state, askings, stepped)

    state = init(likelihood, landmarks, wanted)
    now = _now(likelihood, wanted)
    for multiple in WAITS.fallback_waits:  # A wait of 0, or a vast one, gives no useful time to start from.
        is_useless = (state.value == 0) | (state.value > WAITS.longest_useful_wait * now)
        state = advance(state, is_useless & (state.value != wanted.domain_end), multiple * now)

    running = np.isfinite(state.value) & (state.value != wanted.domain_end)
    for _ in range(WAITS.max_alternations):
        if not running.any():
            break
        before = state.value
        state = advance(state, running, before)
        running = running & _has_moved(wanted, before, state.value) & (state.value != wanted.domain_end)
    return state._replace(is_exact=state.is_exact & ~running)


def init(likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted) -> Extremes:
    """Starts with the wait at the estimate, or with inf for an upper bound that is seen at once to be infinite."""
    z = landmarks.starts.z[wanted.rows, ESTIMATE]
    wait = value_at(likelihood.fitted, wanted.question, z, landmarks.starts.drift[wanted.rows, ESTIMATE])
    wait = np.where(_is_never_met(likelihood, landmarks, wanted), np.inf, wait)
    return Extremes(wait, z, is_exact=np.ones(len(wait), bool))


def step(
    likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted, state: Extremes, trial_wait: np.ndarray
) -> Extremes:
    """Finds the point whose watched quantity is most extreme after the trial wait, and keeps its wait if better."""
    watched = wanted.quantity.crosses
    assert watched is not None
    arguments = wanted.question.arguments.at(_now(likelihood, wanted) + trial_wait)
    of_watched = Wanted(Question(watched, wanted.rows, arguments), wanted.score)
    found = extremes.extreme_values(likelihood, landmarks, of_watched, WAITS.watched_root_error)

    wait = _waits_at(likelihood, wanted, state, found)
    is_better = wanted.sign * wait > wanted.sign * state.value
    best_wait = np.where(is_better, wait, state.value)
    best_z = np.where(is_better[:, None], found.z, state.z)
    return Extremes(best_wait, best_z, is_exact=found.is_exact | np.isinf(best_wait))


def _waits_at(likelihood: ProfileLikelihood, wanted: Wanted, state: Extremes, found: Extremes) -> np.ndarray:
    """Returns the wait at the points that were `found` for the watched quantity.

    If a chart has limits at infinity, no point has the limit's infinite wait, so that is inferred from two signs.
    """
    wait = value_at(likelihood.fitted, wanted.question, found.z, np.zeros_like(found.z))
    if likelihood.chart.facts.limits_on_edges:
        return wait
    is_infinite = _has_run_off(likelihood, wanted, state, found, wait) | _has_no_upper_bound(wanted, found)
    return np.where(is_infinite, np.inf, wait)


def _has_run_off(
    likelihood: ProfileLikelihood, wanted: Wanted, state: Extremes, found: Extremes, wait: np.ndarray
) -> np.ndarray:
    """Tells where one step has led to a vast wait at a distant point."""
    is_vast = wait > WAITS.vast_wait * _now(likelihood, wanted)
    is_distant = np.abs(found.z - state.z).max(axis=1) > WAITS.run_off_jump
    return is_vast & is_distant


def _has_no_upper_bound(wanted: Wanted, found: Extremes) -> np.ndarray:
    """Tells where the watched quantity can be arbitrarily large."""
    return (found.value == np.inf) & (wanted.sign > 0)


def _is_never_met(likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted) -> np.ndarray:
    """Tells for which upper bounds the wait grows without end along a level ridge within the region."""
    points = take(landmarks.starts, wanted.rows)
    is_limit_of_ridge = points.held.any(axis=2) & points.drift.any(axis=2)
    is_in_region = points.drop <= wanted.max_drop[:, None]
    asking, place = np.nonzero(is_limit_of_ridge & is_in_region & (wanted.score[:, None] > 0))
    is_never_met = np.zeros(len(wanted.score), bool)
    if len(asking):
        limits = take(points, asking, place)
        wait = value_at(likelihood.fitted, wanted.question.take(asking), limits.z, limits.drift)
        is_never_met[asking[wait == np.inf]] = True
    return is_never_met


def _has_moved(wanted: Wanted, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    is_better = wanted.sign * after > wanted.sign * before
    return is_better & ~(np.abs(after - before) < WAITS.wait_error * after)


def _now(likelihood: ProfileLikelihood, wanted: Wanted) -> np.ndarray:
    """Returns the end of each asking's data, from which its wait is counted."""
    return likelihood.fitted.now * likelihood.fitted.context[wanted.rows, END]
