"""Simulating failure data from any mean value function."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, overload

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

_MOST = 1e8  # expected failure times in one data set
_MOST_GAPS = 100_000  # each takes a table of its own
_LOG_SHARES = np.linspace(-32, 0, 1024)  # of `end`: the lengths at which a gap's hazard is tabulated
_TOLERANCE = 1e-7  # of the tabulated distribution function
_SHARES = np.unique(
    np.concatenate([np.linspace(0, 1, 257), 2.0 ** -np.arange(0, 64, 0.5), 2.0 ** -np.arange(64.0, 900, 8)])
)
Closing = tuple[Delay, tuple[float, ...]]
Finish = Callable[[FailureData, np.random.Generator], FailureData]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Sequence[FailureData]):
    """A sequence of simulated data sets, made when they are read, so a million take no more memory than a thousand.

    Each block of data sets has its own random stream, so any part of the sequence can be made on any machine.
    """

    times: np.ndarray
    means: np.ndarray
    grouped: bool
    seed: tuple[int, ...]
    rows: range
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # the covariates of every data set
    finish: Finish | None = None  # what each then goes through, such as having its defects closed
    _last: dict[int, list[FailureData]] = field(default_factory=dict, init=False)

    @property
    def block(self) -> int:
        """The number of data sets that are made together."""
        points = len(self.times) if self.grouped else self.means[-1]
        return int(np.clip(2**17 / max(points, 1), 1, 1024))

    def part(self, rows: slice) -> Simulation:
        """Some of the data sets, still unmade."""
        return replace(self, rows=self.rows[rows])

    def _make(self, index: int, size: int) -> list[FailureData]:
        counter, placer = (np.random.default_rng([*self.seed, index, stream]) for stream in (1, 2))
        end = float(self.times[-1])
        if self.grouped:
            table = counter.poisson(np.diff(self.means, prepend=0.0), (size, len(self.times)))
            table.flags.writeable = False
            totals = table.sum(axis=1).tolist()
            return [
                FailureData("counts", self.times, row, end, n, columns=self.columns)
                for row, n in zip(table, totals, strict=True)
            ]
        counts = counter.poisson(self.means[-1], size)
        stops = np.cumsum(counts + 1)
        sums = np.cumsum(placer.standard_exponential(stops[-1]))  # n + 1 spacings give n sorted uniforms
        after = sums[stops - 1]
        before = np.concatenate([[0.0], after[:-1]])
        levels = (sums - before.repeat(counts + 1)) * (self.means[-1] / (after - before)).repeat(counts + 1)
        times = np.minimum(np.interp(levels, self.means, self.times), end)
        times.flags.writeable = False
        pairs = zip(stops.tolist(), counts.tolist(), strict=True)
        return [FailureData("times", times[stop - 1 - n : stop - 1], None, end, n) for stop, n in pairs]

    def _block(self, index: int) -> list[FailureData]:
        made = self._last.get(index)
        if made is None:
            made = self._make(index, min(self.block, max(self.rows[0], self.rows[-1]) + 1 - index * self.block))
            if self.finish is not None:
                rng = np.random.default_rng([*self.seed, index, 4])
                made = [self.finish(data, rng) for data in made]
            self._last.clear()
            self._last[index] = made
        return made

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, i: int) -> FailureData: ...
    @overload
    def __getitem__(self, i: slice) -> list[FailureData]: ...
    def __getitem__(self, i: int | slice) -> FailureData | list[FailureData]:
        if isinstance(i, slice):
            return list(self.part(i))
        index, place = divmod(self.rows[i], self.block)
        return self._block(index)[place]

    def __iter__(self) -> Iterator[FailureData]:
        block, reader = self.block, replace(self)  # a copy, so that its last block is let go when the loop ends
        return (reader._block(row // block)[row % block] for row in self.rows)

    def __add__(self, other: Sequence[FailureData]) -> list[FailureData]:
        return [*self, *other]

    def __radd__(self, other: Sequence[FailureData]) -> list[FailureData]:
        return [*other, *self]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(FailureData.__eq__, self, other))

    def __reduce__(self) -> tuple:
        return Simulation, (self.times, self.means, self.grouped, self.seed, self.rows, self.columns, self.finish)

    def __repr__(self) -> str:
        return f"<Simulation: {len(self)} data sets until {self.times[-1]:g}, {self.means[-1]:.4g} failures expected>"


@dataclass(frozen=True, eq=False, repr=False)
class _Listed(Simulation):
    """Data sets that are made already, by their place."""

    made: dict[int, FailureData] = field(default_factory=dict)

    def _make(self, index: int, size: int) -> list[Any]:
        return [self.made.get(index * self.block + place) for place in range(size)]

    def __reduce__(self) -> tuple:
        return _Listed, (*super().__reduce__()[1], {row: self.made[row] for row in self.rows})


def from_hazard(
    hazard: Callable[[np.ndarray, float], np.ndarray], end: float, size: int, seed: tuple[int, ...]
) -> Simulation:
    """Simulate from the cumulative hazard of each gap, by inverting a table of it on logarithmic scales."""
    logs, now = np.log(end) + _LOG_SHARES, np.zeros(size)
    steps: list[np.ndarray] = []
    while (now <= end).any():
        if len(steps) > _MOST_GAPS or len(steps) * size > _MOST:
            raise ValueError(f"These parameters give over {len(steps) - 1:,} failures by `end`, too many to simulate.")
        draws = np.random.default_rng([*seed, len(steps), 3]).standard_exponential(size)
        spent = hazard(np.exp(logs), len(steps) + 1.0)
        if np.isnan(spent).any():
            raise ModelError(f"At these parameters the hazard of gap {len(steps) + 1} is NaN.")
        heights = np.log(np.maximum.accumulate(np.maximum(spent, 1e-300)))  # with no hazard left, no failure comes
        steps.append(now := now + np.exp(np.interp(np.log(draws), heights, logs, right=np.inf)))
    sets = [FailureData.from_times(times[times <= end], end) for times in np.array(steps).T.reshape(size, len(steps))]
    usual = np.array([sum(data.n_failures for data in sets) / max(size, 1)])
    return _Listed(np.array([end]), usual, False, seed, range(size), made=dict(enumerate(sets)))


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
    if intervals is not None:
        model = model.along(intervals)
        if end is not None and not np.isclose(end, intervals.end, rtol=1e-12, atol=0):
            raise ValueError(f"`end` ({end:g}) differs from the last of `ends` ({intervals.end:g}); give only one.")
        end = intervals.end
    if end is None:
        raise ValueError("Give `end`, the length of the test, or `ends`, the ends of the counting intervals.")
    end = float(check_amounts(end, "end", positive=True))
    if end > model.formula.horizon:
        raise ValueError(
            f"{model.name} holds only until {model.formula.horizon:g}, but `end` is {end:g}: rescale time."
        )
    size = check_count(size, "size", 0)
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
