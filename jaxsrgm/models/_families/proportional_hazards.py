"""Proportional hazards on any Poisson model: by covariates in each interval, or by one change at a known time."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..._data.container import FailureData
from ..._support.errors import ModelError
from .._definition.domains import Domain, Positive, Real
from .._definition.formula import Formula
from .._definition.model import Model
from .._numerics.calculus import at_infinity, exposure, scaled_curve

_COLLINEAR = 1e-7  # the share of a covariate's spread that the others may leave unexplained
Schedule = tuple[np.ndarray, np.ndarray]  # the ends of intervals, and their covariates as [covariate, interval]


def _faults(columns: np.ndarray) -> np.ndarray:
    """Which of [set, covariate, interval] are constant, and which are collinear with those before them."""
    left = columns / np.maximum(np.abs(columns).max(axis=2, keepdims=True), 1e-300)
    left -= left.mean(axis=2, keepdims=True)
    sizes = np.linalg.norm(left, axis=2)
    for j in range(left.shape[1] - 1):  # Gram and Schmidt
        axis = left[:, j, None] / np.maximum(np.linalg.norm(left[:, j, None], axis=2, keepdims=True), 1e-300)
        left[:, j + 1 :] -= (left[:, j + 1 :] * axis).sum(axis=2, keepdims=True) * axis
    room = np.arange(1, left.shape[1] + 1) < left.shape[2]
    return np.stack([sizes < 1e-12, room & (np.linalg.norm(left, axis=2) < _COLLINEAR * sizes)])


class Scaled(Model):
    """`base` with its hazard multiplied by exp(beta . x) for the `covariates`, or by `change` after the time `at`.

    `sequel` holds intervals that go on after the data, with their covariates. Past them all, the last ones stay.
    """

    def __init__(self, base: Model, covariates: tuple[str, ...] = (), at: float | None = None) -> None:
        if base.family != "poisson":
            raise ModelError(f"Covariates and change points need a plain Poisson model, which {base.name} is not.")
        self.base = base
        self.covariates = covariates
        self.at = at
        self.sequel: FailureData | None = None
        self.family = "covariates" if at is None else "change"
        extra: dict[str, Domain] = {f"beta_{name}": Real() for name in covariates} or {"change": Positive()}
        if taken := extra.keys() & base.formula.domains.keys():
            raise ModelError(f"{base.name} already has a parameter named {taken.pop()}; rename it.")
        name = f"{base.name} with {', '.join(covariates) or 'a change'}"
        function = self._unbound if at is None else self._function(np.array([at, np.inf]), np.array([[0.0, 1.0]]))
        super().__init__(self._formula(name, function, base.domains | extra))
        self.__doc__ = base.__doc__

    def _unbound(self, t: Any, **params: Any) -> Any:
        raise ModelError(f"{self.name} needs the covariates of some data: use model.along(data).")

    def _formula(self, name: str, function: Callable[..., Any], domains: dict[str, Domain]) -> Formula:
        def positional(t: Any, *values: Any) -> Any:
            return function(t, **dict(zip(domains, values, strict=True)))

        return Formula(name, function, domains, {}, self.base.formula.horizon, form="scaled", traces=(positional,) * 2)

    def _function(self, ends: np.ndarray, columns: np.ndarray) -> Callable[..., Any]:
        def mean(t: Any, **params: Any) -> Any:
            own = {name: params.pop(name) for name in self.base.parameters}
            horizon = self.base.formula.horizon
            slopes = [jnp.log(params["change"])] if self.at else [params[f"beta_{name}"] for name in self.covariates]

            def curve(u: Any) -> Any:
                return self.base.formula(u, own | self.base.fixed)

            total = at_infinity(curve, jnp.asarray(ends[-2])) if horizon == np.inf else curve(jnp.asarray(horizon))
            g = jnp.where(jnp.isfinite(total), 1 / jnp.where(jnp.isfinite(total), total, 1.0), 0.0)
            logs = jnp.asarray(sum(slope * column for slope, column in zip(slopes, columns, strict=True)))
            return scaled_curve(lambda u: exposure(curve, u, g, True), g, jnp.asarray(ends, t.dtype), logs)(t)

        return mean

    def schedule(self, data: FailureData) -> Schedule:
        """The intervals of the data, then those planned, then one without end."""
        whole = self.sequel or data
        columns = np.array([whole.columns[name] for name in self.covariates])
        return np.append(whole.points, np.inf), np.column_stack([columns, columns[:, -1]])

    def planning(self, sequel: FailureData | None) -> Scaled:
        """The model, told of intervals that begin with those of the data and go on."""
        model = copy.copy(self)
        model.sequel = sequel
        return model

    def along(self, data: FailureData) -> Model:
        if self.at is not None:
            return self
        kept = self.formula.derived.get("along")
        if kept is None or kept[0] is not data:
            function = self._function(*self.schedule(data))
            kept = self.formula.derived["along"] = data, Model(self._formula(self.name, function, self.domains))
        return kept[1]

    def unfit_for(self, data: FailureData) -> str | None:
        if data.windows is not None:
            return f"{self.name} cannot allow for windows of observation: the hazard within a pause is not known."
        if self.covariates and data.counts is None:
            return "Covariates belong to intervals, so they need counts per interval, not failure times."
        if missing := [name for name in self.covariates if name not in data.columns]:
            held = f"they have {', '.join(data.columns)}" if data.columns else "give them with `covariates`"
            return f"The data have no covariate {missing[0]!r}; {held}."
        for _, columns in self.stacked([data]):
            for j, (name, constant, collinear) in enumerate(zip(self.covariates, *_faults(columns)[:, 0], strict=True)):
                if constant:
                    return f"The covariate {name!r} is constant, so its effect cannot be told from the model's rate."
                if collinear:
                    others = ", ".join(map(repr, self.covariates[:j]))
                    return f"The covariate {name!r} is collinear with {others}, so their effects cannot be told apart."
        return super().unfit_for(data)

    def stacked(self, datasets: Sequence[FailureData]) -> Iterator[tuple[list[int], np.ndarray]]:
        """For each number of intervals: the data sets that have all the covariates, and [set, covariate, interval]."""
        groups: dict[int, list[int]] = {}
        wanted = set(self.covariates)
        for i, data in enumerate(datasets):
            if wanted and data.columns.keys() >= wanted:
                groups.setdefault(len(data.points), []).append(i)
        for rows in groups.values():
            columns = np.concatenate([datasets[i].columns[name] for i in rows for name in self.covariates])
            yield rows, columns.reshape(len(rows), len(self.covariates), -1)

    def plainly_fit(self, datasets: Sequence[FailureData], at_zero: bool) -> list[bool]:
        plain = np.zeros(len(datasets), bool)
        size = len(self.parameters)
        for rows, columns in self.stacked(datasets):
            if columns.shape[2] > size and self.formula.horizon == np.inf:
                plain[rows] = ~_faults(columns).any(axis=(0, 2)) & (
                    np.array([datasets[i].n_failures * (datasets[i].windows is None) for i in rows]) > size
                )
        return plain.tolist()

    def _around(self, base: Model) -> Scaled:
        return Scaled(base, self.covariates, self.at).planning(self.sequel)

    def fix(self, /, **values: Any) -> Model:
        if added := [name for name in values if name in self.domains and name not in self.base.domains]:
            raise ModelError(f"{added[0]} cannot be held fixed; to hold it at no effect, leave it out of the model.")
        return self._around(self.base.fix(**values))

    def from_zero(self) -> Model:
        return self._around(self.base.from_zero())

    def _altered(self, **changes: Any) -> Model:
        return self._around(self.base._altered(**changes))

    def pinned(self) -> Model:
        if (base := self.base.pinned()) is self.base:
            return self
        kept = self.formula.derived.get("pinned")
        if kept is None or kept.base.formula is not base.formula:
            kept = self.formula.derived["pinned"] = self._around(base)
            kept.given = self
        return kept

    def __copy__(self) -> Scaled:
        model = object.__new__(Scaled)
        vars(model).update(vars(self))
        return model

    def __reduce__(self) -> tuple:
        return Scaled, (self.base, self.covariates, self.at), {"sequel": self.sequel}
