"""A Poisson model whose hazard in each interval depends on that interval's covariates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._models.definition.domains import Real
from ..._models.definition.model import Model
from ..._models.lookup import get
from ..._support.errors import ModelError
from ..._support.floats import TINY
from .._shared.hazards import ProportionalHazards

_CONSTANT = 1e-12  # a covariate that varies by less than this share of its size varies only by rounding
_COLLINEAR = 1e-7  # the share of a covariate's variation that those before it may leave unexplained


class _Useless(NamedTuple):
    """[data set, covariate]: those whose effect cannot be estimated."""

    constant: np.ndarray
    collinear: np.ndarray  # with the covariates before it


def _useless(columns: np.ndarray) -> _Useless:
    """From covariates that are [data set, covariate, interval], by Gram-Schmidt orthogonalisation."""
    _, n_covariates, n_intervals = columns.shape
    left = columns / np.maximum(np.abs(columns).max(axis=2, keepdims=True), TINY)
    left -= left.mean(axis=2, keepdims=True)
    sizes = np.linalg.norm(left, axis=2)
    for j in range(n_covariates - 1):
        axis = left[:, j, None] / np.maximum(np.linalg.norm(left[:, j, None], axis=2, keepdims=True), TINY)
        left[:, j + 1 :] -= (left[:, j + 1 :] * axis).sum(axis=2, keepdims=True) * axis
    # With too few intervals any covariate is collinear, and the refusal should name the true cause.
    enough_intervals = np.arange(1, n_covariates + 1) < n_intervals
    return _Useless(sizes < _CONSTANT, enough_intervals & (np.linalg.norm(left, axis=2) < _COLLINEAR * sizes))


class WithCovariates(ProportionalHazards):
    """`base`, with its hazard in each interval multiplied by exp(beta . x) for that interval's `covariates` x.

    `sequel` holds the intervals of the data and some that follow, with their covariates. After all known intervals,
    the covariates stay as in the last.
    """

    family = "covariates"

    def __init__(self, base: Model, covariates: tuple[str, ...], sequel: FailureData | None = None) -> None:
        self.covariates = covariates
        self.sequel = sequel
        self._along: tuple[FailureData, Model] | None = None
        super().__init__(base, f"with {', '.join(covariates)}", {f"beta_{name}": Real() for name in covariates})

    def _arguments(self) -> tuple:
        return self.covariates, self.sequel

    def _own_mean(self, t: Array, params: Mapping[str, Array]) -> Array:
        raise ModelError(f"{self.name} needs the covariates of some data: use model.along(data).")

    def _knowing(self, data: FailureData) -> Model:
        return WithCovariates(self.base, self.covariates, sequel=data)

    def along(self, data: FailureData) -> Model:
        if self._along is not None and self._along[0] is data:
            return self._along[1]
        whole = self.sequel or data
        ends = np.append(whole.points, np.inf)
        columns = np.array([np.append(whole.columns[name], whole.columns[name][-1]) for name in self.covariates])

        def mean(t: Array, params: Mapping[str, Array]) -> Array:
            return self._scaled_mean(t, params, [params[name] for name in self.added], ends, columns)

        model = Model(self._formula_of(self.name, mean))
        self._along = data, model
        return model

    def _unfit_covariates(self, data: FailureData) -> str | None:
        if data.counts is None:
            return "Covariates belong to intervals, so they need counts per interval, not failure times."
        if missing := [name for name in self.covariates if name not in data.columns]:
            held = f"they have {', '.join(data.columns)}" if data.columns else "give them with `covariates`"
            return f"The data have no covariate {missing[0]!r}; {held}."
        ((_, columns),) = self._stacked([data])
        useless = _useless(columns)
        for j, name in enumerate(self.covariates):
            if useless.constant[0, j]:
                return f"The covariate {name!r} is constant, so its effect cannot be told from the model's rate."
            if useless.collinear[0, j]:
                others = ", ".join(map(repr, self.covariates[:j]))
                return f"The covariate {name!r} is collinear with {others}, so their effects cannot be told apart."
        return None

    def _stacked(self, datasets: Sequence[FailureData]) -> Iterator[tuple[list[int], np.ndarray]]:
        """For each number of intervals: the data sets that have all the covariates, and [set, covariate, interval]."""
        groups: dict[int, list[int]] = {}
        wanted = set(self.covariates)
        for i, data in enumerate(datasets):
            if data.columns.keys() >= wanted:
                groups.setdefault(len(data.points), []).append(i)
        for rows in groups.values():
            columns = np.concatenate([datasets[i].columns[name] for i in rows for name in self.covariates])
            yield rows, columns.reshape(len(rows), len(self.covariates), -1)

    def plainly_fit(self, datasets: Sequence[FailureData], at_zero: bool) -> list[bool]:
        plain = np.zeros(len(datasets), bool)
        size = len(self.parameters)
        for rows, columns in self._stacked(datasets):
            if columns.shape[2] > size and self.formula.horizon == np.inf:
                is_usual = np.array([datasets[i].windows is None and datasets[i].n_failures > size for i in rows])
                plain[rows] = is_usual & ~np.any(_useless(columns), axis=(0, 2))
        return plain.tolist()


def with_covariates(model: str | Model, covariates: Iterable[str]) -> Model:
    """Any Poisson model, with its hazard in each interval multiplied by exp(beta . x) (Shibata, Rinsaka, Dohi 2006).

    A model with no finite total has its increments multiplied.

    Parameters
    ----------
    model
        A model, or the name of a built-in one.
    covariates
        Names of the data's covariates; each adds a parameter `beta_<name>`. With none, the model comes back as it is.

    Returns
    -------
    Model
        The new model, for counts.

    Raises
    ------
    ModelError
        If the model is no plain Poisson model.

    Examples
    --------
    >>> with_covariates("goel-okumoto", ["E", "F"]).parameters
    ('a', 'b', 'beta_E', 'beta_F')
    """
    chosen = (covariates,) if isinstance(covariates, str) else tuple(map(str, covariates))
    if twice := [name for name in chosen if chosen.count(name) > 1]:
        raise ModelError(f"The covariate {twice[0]!r} is named twice.")
    return WithCovariates(get(model), chosen) if chosen else get(model)
