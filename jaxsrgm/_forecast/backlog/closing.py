"""How a team has closed its defects: a hazard by a defect's age, and how evenly the team has kept that pace.

Times and ages are shares of the length of the test that shows it. That may be an earlier release's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data.container import FailureData, closings_of

_BANDS = np.append(0.0, np.geomspace(1e-3, 1.3, 12))  # edges of the age bands; each has a constant hazard
_OLDER = np.geomspace(1.3, 1e13, 41)[1:]  # ages that no defect has reached
_MEMORY = 0.2  # the time in which the weight of the past falls by the factor e
_OLD_WEIGHT = 0.03  # what the distant past still counts for
_STIFFNESS = 40.0  # the penalty on each bend of the log hazard, which draws it towards a power of the age
_LEVELNESS = 0.5  # the penalty on the slope of the log hazard, which draws it towards a constant
_USUAL_UNEVENNESS = 0.5
_PERIODS = np.linspace(0, 1, 21)  # the edges of the periods in which the pace is compared with the usual one
_MOST_COHORTS = 24
# With fewer closings than this, those of an earlier release forecast better (`benchmarks/backlogs.py young`).
_ENOUGH_CLOSINGS = 20
# If no defect has been closed, the exposure is at least about that of one that was open throughout. Otherwise a
# report from the last minute would suggest that the team closes defects within minutes.
_LEAST_EXPOSURE = _MEMORY


class ClosingRecord(NamedTuple):
    """What the data say about how the team closes defects."""

    ages: np.ndarray  # [band + 1]
    cumulative_hazard: np.ndarray  # at those ages
    evidence: float  # the number of closings that it rests on, counting old ones for less
    unevenness: float  # the relative variance of the pace between periods, over that of a usual team

    def spent(self, age: np.ndarray) -> np.ndarray:
        """The cumulative hazard at these ages."""
        return np.interp(age, self.ages, self.cumulative_hazard)


class Cohorts(NamedTuple):
    """The defects that are open now, in groups of like age. The ages are in the unit of the data."""

    ages: np.ndarray
    sizes: np.ndarray


def cohorts(data: FailureData) -> Cohorts:
    """Counts do not say which defects are open, so they give one group, with the mean age of all the defects."""
    if not data.n_failures:
        return Cohorts(np.zeros(0), np.zeros(0, int))
    if (reports := _each_report(data)) is None:
        mean_time = np.average((data.starts + data.points) / 2, weights=data.counts)
        return Cohorts(np.array([data.end - mean_time]), np.array([data.n_open]))
    opened, closed = reports
    waiting = np.sort(data.end - opened[np.isnan(closed)])
    groups = np.array_split(waiting, min(len(waiting), _MOST_COHORTS)) if len(waiting) else []
    return Cohorts(np.array([group.mean() for group in groups]), np.array([len(group) for group in groups], int))


def n_closed(data: FailureData) -> int:
    """The number of defects that are known to have been closed."""
    return 0 if data.n_open is None else data.n_failures - data.n_open


def best_record(data: FailureData, earlier: Sequence[FailureData]) -> FailureData:
    """The release that shows how the team closes defects: the latest with enough closings, or else with the most."""
    latest_first = [data, *reversed(earlier)]
    return max(latest_first, key=lambda release: min(n_closed(release), _ENOUGH_CLOSINGS))


def _each_report(data: FailureData) -> np.ndarray | None:
    """When each defect was opened and closed, as two rows; None if there are only counts."""
    return np.array([data.points, closings_of(data)]) if data.counts is None else data.reports


def closing(data: FailureData) -> ClosingRecord:
    """Estimates the hazard of closing by age if the data have each defect's times, and else as a constant."""
    if (reports := _each_report(data)) is None:
        return _of_counts(data, closings_of(data))
    return _by_age(*(reports / data.end))


def _weight(t: np.ndarray) -> np.ndarray:
    """Returns the weight of what happened at the time t. Recent events count for more."""
    return np.exp((t - 1) / _MEMORY) + _OLD_WEIGHT


def _weight_until(t: np.ndarray) -> np.ndarray:
    """The integral of `_weight`."""
    return _MEMORY * np.exp((t - 1) / _MEMORY) + _OLD_WEIGHT * t


def _by_age(opened: np.ndarray, closed: np.ndarray) -> ClosingRecord:
    is_open = np.isnan(closed)
    until = np.where(is_open, 1.0, closed)
    exposure = np.diff([_weight_until(np.minimum(opened + age, until)).sum() for age in _BANDS])
    bands = _BANDS.searchsorted((closed - opened)[~is_open], "right") - 1
    events = np.bincount(bands, _weight(closed[~is_open]), len(exposure))
    exposure = np.maximum(exposure, 1e-12)
    if is_open.all():
        exposure *= max(_LEAST_EXPOSURE / exposure.sum(), 1.0)
    log_hazard = _smoothed(events, exposure)

    # Beyond the oldest defect, a hazard that falls with age goes on falling as a power of it.
    power = min((log_hazard[-1] - log_hazard[-2]) / np.log(_BANDS[-1] / _BANDS[-2]), 0.0)
    hazard = np.exp(np.append(log_hazard, log_hazard[-1] + power * np.log(_OLDER / _BANDS[-1])))
    ages = np.append(_BANDS, _OLDER)
    spent = np.append(0.0, np.cumsum(hazard * np.diff(ages)))

    expected = np.diff([np.interp(np.minimum(t, until) - opened, ages, spent).sum() for t in _PERIODS])
    unevenness = _unevenness(np.histogram(closed[~is_open], _PERIODS)[0], expected)
    return ClosingRecord(ages, spent, events.sum() + 0.5, unevenness)


def _smoothed(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Returns each band's log hazard, by Newton's method on a Poisson likelihood with a roughness penalty."""
    events = events + 0.5 * exposure / exposure.sum()  # half a closing, so that none at all is a slow pace and not 0
    slopes = np.diff(np.eye(len(events)), axis=0)
    bends = np.diff(slopes, axis=0)
    penalty = _STIFFNESS * bends.T @ bends + _LEVELNESS * slopes.T @ slopes
    log_hazard = np.full(len(events), np.log(events.sum() / exposure.sum()))
    for _ in range(40):
        means = exposure * np.exp(log_hazard)
        log_hazard += np.clip(np.linalg.solve(np.diag(means) + penalty, events - means - penalty @ log_hazard), -1, 1)
    return log_hazard


def _of_counts(data: FailureData, closed: np.ndarray) -> ClosingRecord:
    edges = np.append(0.0, data.points) / data.end
    backlog = np.append(0, data.cumulative - closed.cumsum())
    # A defect that is found and closed within one interval is open for some of it.
    exposure = np.diff(edges) * np.maximum((backlog[1:] + backlog[:-1]) / 2, closed / 4)
    weights = _weight((edges[1:] + edges[:-1]) / 2)
    evidence = closed @ weights + 0.5
    hazard = evidence / max(exposure @ weights, 0.0 if closed.any() else _LEAST_EXPOSURE)
    periods = np.minimum(_PERIODS.searchsorted(edges[1:]) - 1, len(_PERIODS) - 2)
    unevenness = _unevenness(*(np.bincount(periods, part, len(_PERIODS) - 1) for part in (closed, exposure)))
    ages = np.array([0.0, _OLDER[-1]])
    return ClosingRecord(ages, hazard * ages, evidence, unevenness)


def _unevenness(closed: np.ndarray, expected: np.ndarray) -> float:
    """Returns how much the pace varies between periods beyond Poisson noise, relative to a usual team.

    `closed` holds each period's closings, and `expected` is proportional to the closings at a constant pace.
    """
    expected = expected * closed.sum() / max(expected.sum(), 1e-300)
    beyond_chance = np.minimum(((closed - expected) ** 2 - closed) / np.maximum(expected, 0.5) ** 2, 8)
    weights = np.exp(2 * (_PERIODS[1:] - 1)) * expected / (expected + 3)
    variance = (weights @ beyond_chance + 2 * _USUAL_UNEVENNESS) / (weights.sum() + 2)
    return max(float(variance) / _USUAL_UNEVENNESS, 0.1)
