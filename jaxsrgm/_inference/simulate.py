"""Simulating failure data from any mean value function."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.columns import covariate_columns
from .._data.container import FailureData
from .._runtime import columns, programs
from .._support.errors import DataError, ModelError, check_amounts, check_count
from .._support.types import Covariates, Params
from ..models._definition.formula import Formula
from ..models._definition.model import Model
from ..models._families.correction import Corrected, Delay
from ..models._lookup import resolve
from .simulation import Listed, Simulation, StoppedAtFailure

_MOST = 1e8  # expected failure times in one data set
_MOST_GAPS = 100_000  # each takes a table of its own
_LOG_SHARES = np.linspace(-32, 0, 1024)  # of `end`: the lengths at which a gap's hazard is tabulated
_TOLERANCE = 1e-7  # of the tabulated distribution function
_SHARES = np.unique(
    np.concatenate([np.linspace(0, 1, 257), 2.0 ** -np.arange(0, 64, 0.5), 2.0 ** -np.arange(64.0, 900, 8)])
)
_ANY_LENGTH = np.arange(-70, 70, 1 / 32)  # the same as logarithms of time itself, for a test that has no `end`
_ANY_TIME = 4.0 ** np.arange(-60, 200)  # where the mean is looked at, to find how long such a test can last
_NEVER = 1e-9  # a chance, or a share of all failures, that no simulation would meet
_OFTEN = 1e-3  # if a larger share of tests would never reach their last failure, the user is told
Closing = tuple[Delay, tuple[float, ...]]


def _gaps(
    hazard: Callable[[np.ndarray, float], np.ndarray], index: int, logs: np.ndarray, size: int, seed: tuple[int, ...]
) -> np.ndarray:
    """One gap of each data set, by inverting a table of its cumulative hazard on logarithmic scales."""
    draws = np.random.default_rng([*seed, index - 1, 3]).standard_exponential(size)
    spent = hazard(np.exp(logs), float(index))
    if np.isnan(spent).any():
        raise ModelError(f"At these parameters the hazard of gap {index} is NaN.")
    heights = np.log(np.maximum.accumulate(np.maximum(spent, 1e-300)))  # with no hazard left, no failure comes
    return np.exp(np.interp(np.log(draws), heights, logs, right=np.inf))


def _first_gaps(
    hazard: Callable[[np.ndarray, float], np.ndarray], n: int, size: int, seed: tuple[int, ...]
) -> Simulation:
    """Simulate n gaps of a gap model."""
    if n > _MOST_GAPS or n * size > _MOST:
        raise ValueError(f"{size:,} data sets of {n:,} gaps are too many to simulate.")
    gaps = np.array([_gaps(hazard, index, _ANY_LENGTH, size, seed) for index in range(1, n + 1)])
    if (endless := np.isinf(gaps).any(axis=1)).any():
        raise ValueError(f"At these parameters failure {endless.argmax() + 1} may never come. Give `end` instead.")
    sets = dict(enumerate(map(FailureData.from_gaps, gaps.T)))
    return Listed(np.array([gaps.sum(axis=0).max(initial=0.0)]), np.array([n]), False, seed, range(size), made=sets)


def from_hazard(
    hazard: Callable[[np.ndarray, float], np.ndarray], end: float, size: int, seed: tuple[int, ...]
) -> Simulation:
    """Simulate from the cumulative hazard of each gap."""
    logs, now = np.log(end) + _LOG_SHARES, np.zeros(size)
    steps: list[np.ndarray] = []
    while (now <= end).any():
        if len(steps) > _MOST_GAPS or len(steps) * size > _MOST:
            raise ValueError(f"These parameters give over {len(steps) - 1:,} failures by `end`, too many to simulate.")
        steps.append(now := now + _gaps(hazard, len(steps) + 1, logs, size, seed))
    sets = [FailureData.from_times(times[times <= end], end) for times in np.array(steps).T.reshape(size, len(steps))]
    usual = np.array([sum(data.n_failures for data in sets) / max(size, 1)])
    return Listed(np.array([end]), usual, False, seed, range(size), made=dict(enumerate(sets)))


def from_curve(
    mean: Callable[[np.ndarray], np.ndarray], end: float, ends: np.ndarray | None, size: int, seed: tuple[int, ...]
) -> Simulation:
    """Simulate from a mean value function, given as a function of arrays."""
    times = np.unique(end * _SHARES) if ends is None else ends
    means = _checked(times, mean(times))
    if means[-1] > (_MOST if ends is None else 1e15):
        raise ValueError(f"These parameters expect {means[-1]:.3g} failures in each data set, too many to simulate.")
    for _ in range(8 if ends is None else 0):  # split each step of the table until a straight line is close enough
        error = np.abs(mean((times[1:] + times[:-1]) / 2) - (means[1:] + means[:-1]) / 2) / (
            _TOLERANCE * means[-1] + 1e-300
        )
        if not (error > 4).any():
            break
        pieces = np.clip(np.ceil(np.sqrt(np.nan_to_num(error))), 1, 64).astype(int)
        steps = np.arange(pieces.sum()) - (np.cumsum(pieces) - pieces).repeat(pieces)
        times = np.append(times[:-1].repeat(pieces) + steps * (np.diff(times) / pieces).repeat(pieces), end)
        means = _checked(times, mean(times))
    return Simulation(times, means, ends is not None, seed, range(size))


def _first_failures(
    mean: Callable[[np.ndarray], np.ndarray], horizon: float, n: int, size: int, seed: tuple[int, ...]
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
    times = times[np.argmax(means >= enough)] * np.linspace(0.25, 1, 97)
    table = from_curve(mean, times[np.argmax(mean(times) >= enough)], None, size, seed)
    return StoppedAtFailure(table.times, table.means, False, seed, range(size), n_failures=n)


def _until_failure(model: Model, params: dict[str, float], n: int, size: int, seed: tuple[int, ...]) -> Simulation:
    if model.family == "gaps":
        return _first_gaps(evaluator(model, params), n, size, seed)
    sets = _first_failures(evaluator(model, params), model.formula.horizon, n, size, seed)
    closing = closing_of(model, list(params.values()))
    return sets if closing is None else replace(sets, finish=partial(_with_closings, closing, None))


def like(
    mean: Callable[[np.ndarray], np.ndarray],
    data: FailureData,
    size: int,
    seed: tuple[int, ...],
    closing: Closing | None = None,
) -> Simulation:
    """Simulate data with the intervals, windows and covariates of these. With `closing`, defects are closed too."""
    if closing is not None:
        ends = None if data.counts is None else data.points
        return replace(from_curve(mean, data.end, None, size, seed), finish=partial(_with_closings, closing, ends))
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


def _with_closings(
    closing: Closing, ends: np.ndarray | None, data: FailureData, rng: np.random.Generator
) -> FailureData:
    law, values = closing
    closed = np.maximum(data.points + law.draw(rng, data.n_failures, *values), np.nextafter(data.points, np.inf))
    timed = FailureData.from_times(data.points, data.end, closed=np.minimum(closed, 2 * data.end))
    if ends is None:
        return timed
    found, fixed = (np.diff(total, prepend=0) for total in (timed.found_by(ends), timed.closed_by(ends)))
    return FailureData.from_counts(found, ends, closed=fixed)


def closing_of(model: Model, params: Sequence[float]) -> Closing | None:
    """The law of the delay and its parameters, if the model has one. `params` are all the model's, in order."""
    return (model.law, tuple(params[-len(model.law.domains) :])) if isinstance(model, Corrected) else None


def _checked(times: np.ndarray, means: np.ndarray) -> np.ndarray:
    means = np.where(np.isnan(means) & (times < 1e-15 * times[-1]), 0.0, means)  # such as inf / inf, all but at 0
    bad = ~np.isfinite(means) | (np.diff(means, prepend=0.0) < -1e-7 * np.abs(means[-1]))
    if bad.any():
        at = int(np.argmax(bad))
        cause = "falls or is negative" if np.isfinite(means[at]) else f"is {means[at]}"
        raise ModelError(f"At these parameters the mean {cause} at t = {times[at]:g}, so it is no mean value function.")
    return np.maximum.accumulate(np.maximum(means, 0.0))


def _evaluator(formula: Formula) -> Callable[..., Any]:
    def one(row: Any) -> Any:
        params = dict(zip(formula.domains, row[2:], strict=True))
        if formula.form == "gaps":
            return formula(row[0], params, row[1])[None]
        return Model(formula).mean(row[0], params)[None]

    return one


def evaluator(model: Model, params: dict[str, float]) -> Callable[..., np.ndarray]:
    """m(t), or a gap model's hazard of (x, i), in float64 for arrays of any length, from one compiled program."""
    formula = model.formula
    store = model.formula.derived.setdefault("programs", programs.Store())
    values = [(params | model.fixed)[name] for name in formula.domains]
    return lambda t, i=0.0: columns.run(store, (_evaluator, formula), len(t), t, i, *values)[:, 0]


def seed_of(seed: int | None) -> tuple[int, ...]:
    """A seed as the start of a random stream's key; None draws a fresh one."""
    if seed is None:
        return (int(np.random.default_rng().integers(2**63)),)
    return (int(seed) if isinstance(seed, int | np.integer) and seed >= 0 else check_count(seed, "seed", 0),)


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
        return _until_failure(model, values, check_count(n_failures, "n_failures"), size, seed_of(seed))
    if intervals is not None:
        model = model.along(intervals)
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
    function = evaluator(model, values)
    if model.family == "gaps":
        return from_hazard(function, end, size, seed_of(seed))
    template = intervals or FailureData.from_times([], end)
    return like(function, template, size, seed_of(seed), closing_of(model, list(values.values())))


def design(model: Model, ends: Any, covariates: Any) -> FailureData | None:
    """Empty counts with the intervals and covariates that simulated data are to have; None for failure times."""
    if ends is None and covariates is None:
        if model.family == "covariates":
            raise ValueError(f"To simulate {model.name}, give the `covariates` of each interval.")
        return None
    columns = {} if covariates is None else covariate_columns(covariates)
    count = np.size(ends) if ends is not None else max(map(len, columns.values()), default=0)
    empty = FailureData.from_counts(np.zeros(count), ends, covariates=columns, closed=np.zeros(count))
    if model.family != "poisson" and (reason := model.unfit_for(empty)):
        raise DataError(reason)
    return empty
