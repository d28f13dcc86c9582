"""Simulating failure data: the public function, and the Poisson process of any mean value function."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.columns import covariate_columns
from .._data.container import FailureData
from .._models.definition.formula import Formula
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._runtime import columns
from .._support.errors import DataError, ModelError, check_amounts, check_count, seed_of
from .._support.floats import TINY
from .._support.types import Covariates, Params, Seed
from .simulation import Simulation, SimulationFamily, StoppedAtFailure

MOST_FAILURES = 1e8  # expected failure times in one data set; more would take gigabytes
_MOST_COUNTED = 1e15  # the same for counts, beyond which a float no longer holds every whole number
_NEVER = 1e-9  # a chance, or a share of all failures, that no simulation would meet
_OFTEN = 1e-3  # if a larger share of tests would never reach their last failure, the user is told
_ROUNDING = 1e-7  # a mean that falls by less than this share of m(T) is taken to be level
_ALMOST_ZERO = 1e-15  # of T; at an earlier time, a formula may give NaN for a mean of 0, as in inf / inf

# Failure times are drawn by inverting a table of the mean. It starts with these shares of T, which crowd towards 0.
_SHARES = np.unique(
    np.concatenate([np.linspace(0, 1, 257), 2.0 ** -np.arange(0, 64, 0.5), 2.0 ** -np.arange(64.0, 900, 8)])
)
_TABLE_ERROR = 1e-7  # the error that a straight line between two entries may have, as a share of m(T)
_MOST_REFINEMENTS = 8
_MOST_PIECES = 64  # that one step of the table is cut into in one refinement
_ANY_TIME = 4.0 ** np.arange(-60, 200)  # where the mean is looked at, to find how long a test without `end` can last


def from_curve(
    mean: Callable[[np.ndarray], np.ndarray], end: float, ends: np.ndarray | None, size: int, seed: Seed
) -> Simulation:
    """Simulate from a mean value function, given as a function of arrays."""
    times = np.unique(end * _SHARES) if ends is None else ends
    means = _checked(times, mean(times))
    if means[-1] > (MOST_FAILURES if ends is None else _MOST_COUNTED):
        raise ValueError(f"These parameters expect {means[-1]:.3g} failures in each data set, too many to simulate.")
    if ends is None:
        times, means = _refined(mean, times, means)
    return Simulation(times, means, ends is not None, seed, range(size))


def _refined(
    mean: Callable[[np.ndarray], np.ndarray], times: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A table of the mean, with each step cut until a straight line is close enough."""
    for _ in range(_MOST_REFINEMENTS):
        midway = mean((times[1:] + times[:-1]) / 2)
        excess = np.abs(midway - (means[1:] + means[:-1]) / 2) / (_TABLE_ERROR * means[-1] + TINY)
        if not (excess > 4).any():  # the error falls as the square of the step, so no step needs even halving
            break
        pieces = np.clip(np.ceil(np.sqrt(np.nan_to_num(excess))), 1, _MOST_PIECES).astype(int)
        places = np.arange(pieces.sum()) - (np.cumsum(pieces) - pieces).repeat(pieces)
        times = np.append(times[:-1].repeat(pieces) + places * (np.diff(times) / pieces).repeat(pieces), times[-1])
        means = _checked(times, mean(times))
    return times, means


def first_failures(
    mean: Callable[[np.ndarray], np.ndarray], horizon: float, n: int, size: int, seed: Seed
) -> Simulation:
    """Simulate n failures of a Poisson process."""
    from scipy.special import gammainc, gammainccinv

    times = np.unique(np.minimum(_ANY_TIME, horizon))
    total = np.nanmax(np.nan_to_num(means := mean(times), nan=0.0))
    if (chance := gammainc(n, total)) < _NEVER:
        raise ValueError(f"These parameters expect only {total:.4g} failures in all, so failure {n} would never come.")
    if chance < 1 - _OFTEN:
        warnings.warn(
            f"These parameters expect {total:.4g} failures in all, so {1 - chance:.1%} of tests would never reach "
            f"failure {n}. The data are drawn from the tests that do.",
            stacklevel=4,
        )
    enough = min(gammainccinv(n, _NEVER), total * (1 - _NEVER))
    times = times[np.argmax(means >= enough)] * np.linspace(0.25, 1, 97)  # from the time before, in finer steps
    table = from_curve(mean, times[np.argmax(mean(times) >= enough)], None, size, seed)
    return StoppedAtFailure(table.times, table.means, False, seed, range(size), n_failures=n)


def like(mean: Callable[[np.ndarray], np.ndarray], data: FailureData, size: int, seed: Seed) -> Simulation:
    """Simulate a Poisson process with the intervals, windows and covariates of some data."""
    edges = None if data.counts is None else np.union1d(data.starts, data.points)
    sets = from_curve(mean, data.end, None if edges is None else edges[edges > 0], size, seed)
    if data.windows is None:
        return replace(sets, columns=data.columns)
    return replace(sets, finish=partial(_seen_in, data.windows))


def _seen_in(windows: np.ndarray, data: FailureData, _: np.random.Generator) -> FailureData:
    place = np.minimum(windows[:, 1].searchsorted(data.points), len(windows) - 1)
    seen = (windows[place, 0] < data.points) & (data.points <= windows[place, 1])
    if data.counts is None:
        return FailureData.from_times(data.points[seen], data.end, windows=windows)
    return FailureData.from_counts(data.counts * seen, data.points, windows=windows)


def _checked(times: np.ndarray, means: np.ndarray) -> np.ndarray:
    means = np.where(np.isnan(means) & (times < _ALMOST_ZERO * times[-1]), 0.0, means)
    bad = ~np.isfinite(means) | (np.diff(means, prepend=0.0) < -_ROUNDING * np.abs(means[-1]))
    if bad.any():
        at = int(np.argmax(bad))
        cause = "falls or is negative" if np.isfinite(means[at]) else f"is {means[at]}"
        raise ModelError(f"At these parameters the mean {cause} at t = {times[at]:g}, so it is no mean value function.")
    return np.maximum.accumulate(np.maximum(means, 0.0))


def _build(formula: Formula, n_inputs: int) -> Callable[..., Any]:
    def of_row(row: Any) -> Any:
        params = dict(zip(formula.domains, row[n_inputs:], strict=True))
        if n_inputs > 1:
            return formula(row[0], params, *row[1:n_inputs])[None]
        return Model(formula).mean(row[0], params)[None]  # which is safe at time 0

    return of_row


def evaluator(model: Model, params: dict[str, float]) -> Callable[..., np.ndarray]:
    """The model's formula at these parameters, such as m(t), in float64. One program serves arrays of any length."""
    formula = model.formula
    values = [(params | model.fixed)[name] for name in formula.domains]

    def evaluate(t: np.ndarray, *index: float) -> np.ndarray:
        return columns.run(formula.cache, (_build, formula, 1 + len(index)), len(t), t, *index, *values)[:, 0]

    return evaluate


def simulate(
    model: Model | str,
    params: Params,
    *,
    end: float | None = None,
    size: int = 1,
    seed: int | None = 0,
    ends: ArrayLike | None = None,
    covariates: Covariates | None = None,
    n_failures: int | None = None,
) -> Simulation:
    """Draw data sets from a model.

    The same seed gives the same data, and a larger `size` only adds to them. Some may hold no failures.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    params
        The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
    end
        For failure times, when observation stops.
    size
        The number of data sets.
    seed
        The seed of the random numbers; None draws a fresh one.
    ends
        For counts, the ends of the intervals.
    covariates
        For a model with covariates, those of each interval.
    n_failures
        In place of `end`: the failure at which observation stops. If the model's total is finite, that failure may
        never come. The data are then drawn from the tests that reach it, with a warning if others are common.

    Returns
    -------
    Simulation
        A sequence of `FailureData`, which are made as they are asked for.

    Raises
    ------
    ModelError
        If a parameter is missing or lies outside its domain.

    Examples
    --------
    >>> sets = simulate("goel-okumoto", {"a": 110, "b": 0.0025}, end=1000.0, size=3)
    >>> len(sets), sets[0].end
    (3, 1000.0)
    """
    model = resolve(model)
    values = model.checked(params)
    intervals = design(model, ends, covariates)
    size = check_count(size, "size", 0)
    if n_failures is not None:
        if end is not None or intervals is not None:
            raise ValueError("A test stops at `n_failures` or at a time, so leave out `end`, `ends` and `covariates`.")
        n_failures = check_count(n_failures, "n_failures")
        return SimulationFamily.of(model).simulate_until(model, values, n_failures, size, seed_of(seed))
    if intervals is not None:
        if end is not None and not np.isclose(end, intervals.end, rtol=1e-12, atol=0):
            raise ValueError(f"`end` ({end:g}) differs from the last of `ends` ({intervals.end:g}); give only one.")
        end = intervals.end
    if end is None:
        raise ValueError("Give `end`, the length of the test; `ends`, the ends of the intervals; or `n_failures`.")
    end = float(check_amounts(end, "end", positive=True))
    if end > model.formula.horizon:
        raise ValueError(
            f"{model.name} holds only until {model.formula.horizon:g}, but `end` is {end:g}: rescale time."
        )
    return SimulationFamily.of(model).simulate(
        model, values, intervals or FailureData.from_times([], end), size, seed_of(seed)
    )


def design(model: Model, ends: Any, covariates: Any) -> FailureData | None:
    """Empty counts with the intervals and covariates that simulated data are to have; None for failure times."""
    if ends is None and covariates is None:
        if model.covariates:
            raise ValueError(f"To simulate {model.name}, give the `covariates` of each interval.")
        _check_kind(model, FailureData.from_times([], min(1.0, model.formula.horizon / 2), closed=[]))
        return None
    columns = {} if covariates is None else covariate_columns(covariates)
    count = np.size(ends) if ends is not None else max(map(len, columns.values()), default=0)
    empty = FailureData.from_counts(np.zeros(count), ends, covariates=columns, closed=np.zeros(count))
    _check_kind(model, empty)
    return empty


def _check_kind(model: Model, empty: FailureData) -> None:
    """Refuse to simulate a kind of data that the model has no likelihood on."""
    if empty.end <= model.formula.horizon and (reason := model.unfit_for(empty)):  # `simulate` explains the horizon
        raise DataError(reason)
