"""Simulating a gap model, one gap after another."""

from collections.abc import Callable

import numpy as np

from ..._data.container import FailureData
from ..._inference.simulate import MOST_FAILURES
from ..._inference.simulation import Listed, Simulation
from ..._support.errors import ModelError
from ..._support.floats import TINY
from ..._support.types import Seed

Hazard = Callable[[np.ndarray, float], np.ndarray]  # the cumulative hazard at some lengths of the gap with a number

_MOST_GAPS = 100_000  # each takes a table of its own
_LOG_SHARES = np.linspace(-32, 0, 1024)  # of `end`: the lengths at which a gap's hazard is tabulated
_ANY_LENGTH = np.arange(-70, 70, 1 / 32)  # the same as logarithms of time itself, for a test that has no `end`


def _one_gap(hazard: Hazard, number: int, log_lengths: np.ndarray, size: int, seed: Seed) -> np.ndarray:
    """One gap of each data set, by inverting a table of its cumulative hazard on logarithmic scales."""
    draws = np.random.default_rng([*seed, number - 1, 3]).standard_exponential(size)
    spent = hazard(np.exp(log_lengths), float(number))
    if np.isnan(spent).any():
        raise ModelError(f"At these parameters the hazard of gap {number} is NaN.")
    log_spent = np.log(np.maximum.accumulate(np.maximum(spent, TINY)))
    return np.exp(np.interp(np.log(draws), log_spent, log_lengths, right=np.inf))  # beyond the table, none comes


def until_failure(hazard: Hazard, n: int, size: int, seed: Seed) -> Simulation:
    """Data sets of n gaps each."""
    if n > _MOST_GAPS or n * size > MOST_FAILURES:
        raise ValueError(f"{size:,} data sets of {n:,} gaps are too many to simulate.")
    gaps = np.array([_one_gap(hazard, number, _ANY_LENGTH, size, seed) for number in range(1, n + 1)])
    if (endless := np.isinf(gaps).any(axis=1)).any():
        raise ValueError(f"At these parameters failure {endless.argmax() + 1} may never come. Give `end` instead.")
    sets = dict(enumerate(map(FailureData.from_gaps, gaps.T)))
    return Listed(np.array([gaps.sum(axis=0).max(initial=0.0)]), np.array([n]), False, seed, range(size), made=sets)


def until_time(hazard: Hazard, end: float, size: int, seed: Seed) -> Simulation:
    """Data sets that are each observed until `end`."""
    log_lengths = np.log(end) + _LOG_SHARES
    now = np.zeros(size)
    steps: list[np.ndarray] = []
    while (now <= end).any():
        if len(steps) > _MOST_GAPS or len(steps) * size > MOST_FAILURES:
            raise ValueError(f"These parameters give over {len(steps) - 1:,} failures by `end`, too many to simulate.")
        now = now + _one_gap(hazard, len(steps) + 1, log_lengths, size, seed)
        steps.append(now)
    sets = [FailureData.from_times(times[times <= end], end) for times in np.array(steps).T.reshape(size, len(steps))]
    usual = np.array([sum(data.n_failures for data in sets) / max(size, 1)])
    return Listed(np.array([end]), usual, False, seed, range(size), made=dict(enumerate(sets)))
