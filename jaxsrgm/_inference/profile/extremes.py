"""The extreme of a quantity over a confidence region: the best of the searches from all its starting points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..quantities import value_at
from ..tolerances import CONTINUATION, RIDGE, STARTS
from . import continuation, starts
from .continuation import EndPoints
from .problem import ChartPoints, Extremes, ProfileLikelihood, Wanted, is_interior, take, with_rows
from .starts import Landmarks


class Lanes(NamedTuple):
    """One lane for each pair of a bound and a starting point within its region."""

    asking: np.ndarray  # The bound that the lane works for. Every bound has a lane, which starts at the estimate.
    wanted: Wanted
    start: ChartPoints  # [lane, ...]
    is_estimate: np.ndarray

    def any_of_same_bound(self, condition: np.ndarray) -> np.ndarray:
        """Tells, for each lane, whether the condition holds for some lane of the same bound."""
        return np.bincount(self.asking, condition)[self.asking] > 0


def extreme_values(likelihood: ProfileLikelihood, landmarks: Landmarks, wanted: Wanted, tolerance: float) -> Extremes:
    """Finds the wanted bounds. The `tolerance` is the relative error of the root of the deviance at each."""
    lanes = _lanes_within_region(starts.for_each_asking(likelihood, landmarks, wanted), wanted)
    start_values = _values_at_starts(likelihood, lanes)
    ends = _search_from_starts(likelihood, lanes, start_values, tolerance)

    best_lanes = _most_extreme_lanes(lanes, ends.value)
    best, start = take(ends, best_lanes), take(lanes.start, best_lanes)
    is_bounded = is_interior(best.value, wanted.quantity.domain)
    best, went_further = _release_held(likelihood, wanted, best, is_bounded & start.held.any(axis=1), tolerance)

    is_cut_short = is_bounded & _is_cut_short(landmarks, wanted, best.z, start.is_sloping & ~went_further)
    is_partly_unknown = is_bounded & lanes.any_of_same_bound(np.isnan(start_values))[best_lanes]
    value = wanted.sign * np.fmax(wanted.sign * best.value, wanted.sign * best.outer_value)
    return Extremes(value, best.z, is_exact=np.isnan(best.outer_value) & ~is_cut_short & ~is_partly_unknown)


def _lanes_within_region(candidates: ChartPoints, wanted: Wanted) -> Lanes:
    asking, place = np.nonzero(candidates.drop <= wanted.max_drop[:, None])
    return Lanes(asking, wanted.take(asking), take(candidates, asking, place), is_estimate=place == starts.ESTIMATE)


def _values_at_starts(likelihood: ProfileLikelihood, lanes: Lanes) -> np.ndarray:
    """Returns the quantity at each starting point. At a point with a drift it is the limit, which may be infinite."""
    drift = lanes.start.drift * _takes_limit(likelihood, lanes)[:, None]
    return value_at(likelihood.fitted, lanes.wanted.question, lanes.start.z, drift)


def _takes_limit(likelihood: ProfileLikelihood, lanes: Lanes) -> np.ndarray:
    """Tells for which lanes the quantity is extrapolated along the drift.

    The lower bound of a count or a rate is not. It may be falling where the ridge is level, but it cannot fall for ever
    without changing the likelihood. The estimate is an exception, unless a known process gives its value: the drift is
    straight, so it leaves a curved ridge, and a count may then seem to vanish.
    """
    is_lower_bound_of_curve = (lanes.wanted.sign < 0) & lanes.wanted.quantity.of_curve
    has_known_limit = likelihood.fitted.solution.has_limit[lanes.wanted.rows]
    return (lanes.is_estimate & ~has_known_limit) | ~is_lower_bound_of_curve


def _search_from_starts(likelihood: ProfileLikelihood, lanes: Lanes, values: np.ndarray, tolerance: float) -> EndPoints:
    """Runs the continuation where it may help. A lane that gains nothing ends at its starting point."""
    ends = EndPoints(values, lanes.start.z, outer_value=np.full(len(values), np.nan))
    if not len(chosen := np.flatnonzero(_is_worth_searching(lanes, values))):
        return ends
    wanted, start = lanes.wanted.take(chosen), take(lanes.start, chosen)
    found = continuation.follow(
        likelihood, wanted, start.z, values[chosen], start.held, tolerance, lanes.asking[chosen]
    )
    is_worse = np.isnan(found.value) | (wanted.sign * found.value < wanted.sign * values[chosen])
    value = np.where(is_worse, values[chosen], found.value)
    z = np.where(is_worse[:, None], start.z, found.z)
    return with_rows(ends, chosen, EndPoints(value, z, found.outer_value))


def _is_worth_searching(lanes: Lanes, values: np.ndarray) -> np.ndarray:
    """Tells which lanes are searched, given the quantity at their starting points."""
    is_other_start = ~lanes.is_estimate & is_interior(values, lanes.wanted.quantity.domain)
    is_useful_estimate = lanes.is_estimate & ~_is_replaced_by_ridge(lanes, is_other_start)
    is_more_than_estimate = lanes.wanted.max_drop > CONTINUATION.least_drop
    return (is_other_start | is_useful_estimate) & is_more_than_estimate & ~_is_decided(lanes, values)


def _is_decided(lanes: Lanes, values: np.ndarray) -> np.ndarray:
    """Tells where some starting point has put the bound at the end of its domain, so that no search can improve it."""
    return lanes.any_of_same_bound(values == lanes.wanted.domain_end)


def _is_replaced_by_ridge(lanes: Lanes, is_other_start: np.ndarray) -> np.ndarray:
    """Tells where an estimate that ran off can be skipped. Nothing slopes there, so any other start is better."""
    return lanes.start.drift.any(axis=1) & lanes.any_of_same_bound(is_other_start)


def _most_extreme_lanes(lanes: Lanes, values: np.ndarray) -> np.ndarray:
    """Returns the best lane of each bound. NaN counts as worst, and of equal lanes the first is taken."""
    badness = np.nan_to_num(-lanes.wanted.sign * values, nan=np.inf)
    order = np.lexsort((badness, lanes.asking))
    _, first_of_each_bound = np.unique(lanes.asking[order], return_index=True)
    return order[first_of_each_bound]


def _release_held(
    likelihood: ProfileLikelihood, wanted: Wanted, best: EndPoints, was_held: np.ndarray, tolerance: float
) -> tuple[EndPoints, np.ndarray]:
    """Searches on, with all coordinates free, from the bounds that were found with one held on a ridge.

    Returns the end points, and which of them went further.
    """
    went_further = np.zeros(len(was_held), bool)
    if not len(chosen := np.flatnonzero(was_held)):
        return best, went_further
    wanted, before = wanted.take(chosen), take(best, chosen)
    nothing_held = np.zeros(before.z.shape, bool)
    after = continuation.follow(likelihood, wanted, before.z, before.value, nothing_held, tolerance, chosen)
    gains = wanted.sign * (after.value - before.value) > STARTS.least_gain_of_release * np.abs(before.value)
    went_further[chosen] = gains
    return with_rows(best, chosen[gains], take(after, gains)), went_further


def _is_cut_short(landmarks: Landmarks, wanted: Wanted, z: np.ndarray, is_held_on_slope: np.ndarray) -> np.ndarray:
    """Tells which bounds lie where the formula gave out on a ridge that had not yet reached its limit.

    That is so if the bound was found with a coordinate held on a slope, or if its z is at the sloping end of a ridge.
    """
    is_cut_short = is_held_on_slope
    for ends in landmarks.ridge_ends:
        end = take(ends, wanted.rows)
        is_unfinished = np.isfinite(end.drop) & end.is_sloping & end.drift.any(axis=2)
        distance_beyond = (z[:, None] - end.z) * np.sign(end.drift)
        is_at_end = (end.held & (distance_beyond > -RIDGE.first_step)).any(axis=2)
        is_cut_short = is_cut_short | (is_unfinished & is_at_end).any(axis=1)
    return is_cut_short
