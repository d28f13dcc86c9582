"""Solved data sets with their model: what every interval starts from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack, Terms
from .._likelihood.process import END
from .._search import pointwise
from .._search.batch import solve_many
from .._search.charts.lookup import chart_of
from .._search.kernel import evaluate
from .._search.outcome import FAINT, FLAT, spectrum
from .._search.solution import EDGE, RUN_OFF, Solution
from .._search.surface import Surface
from .._support.lazy import cached_property
from ..models._definition.model import Model

STATUS = np.array(["converged", "boundary", "boundary", "failed", "failed", "failed", "failed"])  # by outcome
_DEEP = 1e-6  # with less than this share of the failures to come before the last count, its interval needs quadrature


class Fitted:
    """Row i of `solution` belongs to `datasets[i]`."""

    now = 1.0  # the end of each data set as a share of its T; less only for one system among several

    def __init__(self, model: Model, datasets: Sequence[FailureData], solution: Solution, squares: bool) -> None:
        self.model = model
        self.datasets = datasets
        self.solution = solution
        self.squares = squares
        self.chart = chart_of(model)
        self.last_bootstrap: dict[tuple, Fitted] = {}  # by its size and seed, as the next question needs the same

    @classmethod
    def batch(cls, model: Model, datasets: Sequence[FailureData], squares: bool = False, **options: Any) -> Fitted:
        """Solve the data sets as one batch, with the options of `solve_many`."""
        return cls(model, datasets, solve_many(model, datasets, squares, **options), squares)

    @cached_property
    def context(self) -> np.ndarray:
        """[row, what the chart needs beside its coordinates]."""
        return self.chart.packer.context(self.model, self.datasets, self.solution.end)

    @cached_property
    def ok(self) -> np.ndarray:
        """Which rows hold an estimate."""
        return self.solution.outcome <= RUN_OFF

    @cached_property
    def boundary(self) -> np.ndarray:
        """Which estimates lie on a boundary."""
        return self.ok & (self.solution.outcome >= EDGE)

    @property
    def status(self) -> np.ndarray:
        """Each fit's status: "converged", "boundary" or "failed"."""
        return STATUS[self.solution.outcome.astype(int)]

    @cached_property
    def simulated(self) -> dict[tuple, Any]:
        """The futures that a gap model's answers were read from, kept for its next questions."""
        return {}

    def tally(self) -> dict[str, int]:
        """The number of fits of each status."""
        masks = {"converged": self.ok & ~self.boundary, "boundary": self.boundary, "failed": ~self.ok}
        return {status: int(mask.sum()) for status, mask in masks.items()}

    def __len__(self) -> int:
        return len(self.ok)

    def __reduce__(self) -> tuple:
        return Fitted, (self.model, self.datasets, self.solution, self.squares)

    def take(self, rows: np.ndarray) -> Fitted:
        """Some of the rows."""
        return Fitted(self.model, [self.datasets[i] for i in rows.tolist()], self.solution.take(rows), self.squares)

    def surfaces(self, rows: np.ndarray) -> list[tuple[np.ndarray, Surface]]:
        """The likelihood of the given rows, one surface for each kind of data among them."""
        return [(some, Surface(self.chart, data)) for some, data in self._packs(rows)]

    def _packs(self, rows: np.ndarray) -> list[tuple[np.ndarray, Pack]]:
        datasets = [self.datasets[i] for i in rows.tolist()]
        terms = [self.chart.packer.terms(data) for data in datasets]
        by_quadrature = self.solution.by_quadrature[rows] > 0
        if counted := [i for i, data in enumerate(datasets) if terms[i].has_intervals and data.counts is not None]:
            at = rows[counted]
            before = np.array([datasets[i].points[max(datasets[i].cumulative.argmax() - 1, 0)] for i in counted])
            times = np.column_stack([before / self.context[at, END], np.ones(len(at))])
            found, whole = pointwise.curves(self.chart, pointwise.mean, self.solution.z[at], self.context[at], times).T
            by_quadrature[counted] |= 1 - found / whole < _DEEP
        groups: dict[tuple[Terms, bool], list[int]] = {}
        for i, key in enumerate(zip(terms, by_quadrature.tolist(), strict=True)):
            groups.setdefault(key, []).append(i)
        packs = []
        for (own, integrated), group in groups.items():
            data = self.chart.packer.pack(self.model, [datasets[i] for i in group], own)
            packs.append((rows[group], data._replace(by_quadrature=integrated)))
        return packs

    def inside(self, z: np.ndarray, distance: float) -> np.ndarray:
        """z, moved off its edges."""
        return np.where(self.chart.edges(z), np.abs(z - distance), z)

    @cached_property
    def loglik(self) -> np.ndarray:
        """The log-likelihood at each estimate."""
        if not self.squares:
            return np.where(self.ok, self.solution.loglik, np.nan)
        loglik = np.full(len(self), np.nan)
        for rows, data in self._packs(np.flatnonzero(self.ok)):
            data = data._replace(by_quadrature=data.terms.may_cancel)
            loglik[rows] = -evaluate(self.chart, data, np.arange(len(rows)), self.solution.z[rows]).value
        return loglik

    @cached_property
    def _spread(self) -> tuple[np.ndarray, np.ndarray]:
        """A square root of the covariance of z with its edges held, and the directions that the data leave open."""
        solution = self.solution
        held = self.chart.edges(solution.z)
        sizes, axes = spectrum(solution.hessian, held)
        facts = self.chart.facts
        least = 1e-13 if facts.limits_on_edges else FLAT if facts.redundant else FAINT
        drifting = np.abs((axes * solution.drift[:, :, None]).sum(axis=1)) > 0.7
        flat = (sizes < np.where(solution.outcome == RUN_OFF, FLAT, least)[:, None]) | drifting
        axes = np.where(held[:, :, None], 0.0, axes)
        return axes * np.where(flat, 0.0, np.maximum(sizes, 1e-300) ** -0.5)[:, None, :], axes * flat[:, None, :]

    def roots(self, rows: np.ndarray | slice, gradient: np.ndarray) -> np.ndarray:
        """For gradients in z, [row, ..., z], vectors whose inner products are the quantities' covariances.

        They are NaN for a quantity that the data cannot pin down, and for least squares.
        """
        if self.squares:
            return np.full(gradient.shape, np.nan)
        return self._roots(rows, gradient)

    def _roots(self, rows: np.ndarray | slice, gradient: np.ndarray) -> np.ndarray:
        root, open_axes = (part[rows] for part in self._spread)
        stack = gradient.reshape(len(gradient), -1, gradient.shape[-1]) if gradient.size else gradient[..., None]
        roots = np.einsum("rqz,rzw->rqw", stack, root) if gradient.size else stack
        if open_axes.any():
            loose = np.abs(stack @ open_axes).max(axis=2) > 0.02 * np.abs(roots).max(axis=2)
            roots = np.where(loose[..., None], np.nan, roots)
        return roots.reshape(gradient.shape)

    @cached_property
    def _params(self) -> tuple[np.ndarray, np.ndarray]:
        z, size = self.solution.z, len(self.chart.facts.names)
        if not size:
            return z, np.zeros((len(z), 0, 0))
        out = pointwise.apply(self.chart, pointwise.params, z, self.context, order=1)
        out[~self.ok] = np.nan
        values = out[:, :size]
        jacobian = out[:, size:].reshape(-1, size, size)
        if self.boundary.any():
            rows = np.flatnonzero(self.boundary)
            path = self.approach(z[rows], self.solution.drift[rows]).reshape(-1, size)
            near = pointwise.apply(self.chart, pointwise.params, path, np.tile(self.context[rows], (3, 1)), order=1)
            near = near.reshape(3, len(rows), -1)
            exact = values[rows]
            jacobian[rows] = near[2, :, size:].reshape(-1, size, size)
            limit = settle(*near[:, :, :size])
            for j, domain in enumerate(self.model.domains.values()):
                limit[:, j] = reach_limit(limit[:, j], near[:, :, j], domain.lo, domain.hi)
            values[rows] = np.where(
                self.solution.drift[rows].any(axis=1, keepdims=True) | np.isnan(exact), limit, exact
            )
            lo, hi = np.array([(domain.lo, domain.hi) for domain in self.model.domains.values()]).T
            at_edge = (values[rows] <= lo) | (values[rows] >= hi) | np.isnan(exact)
            jacobian[rows] = np.where(at_edge[:, :, None], np.nan, jacobian[rows])
        return values, jacobian

    @cached_property
    def params(self) -> np.ndarray:
        """[row, parameter]; one that runs to an edge of its domain has the value of that edge."""
        if not len(rows := self.solution.outcome.nonzero()[0]):
            return self.solution.params
        values = self.solution.params.copy()
        few = len(rows) < len(values) and isinstance(self.datasets, list)  # taking simulated ones would make them again
        with np.errstate(all="ignore"):
            values[rows] = self.take(rows)._params[0] if few else self._params[0][rows]
        return values

    @property
    def jacobian(self) -> np.ndarray:
        """[row, parameter, z]; NaN for a parameter at an edge."""
        with np.errstate(all="ignore"):
            return self._params[1]

    @cached_property
    def param_roots(self) -> np.ndarray:
        """[row, parameter, z]: `roots` of the parameters."""
        if not self.chart.facts.names:
            return self.jacobian
        with np.errstate(all="ignore"):
            roots = self.roots(slice(None), self.jacobian)
        if self.chart.facts.confounded:
            roots[:, [self.chart.facts.names.index(name) for name in self.chart.facts.confounded]] = np.nan
        return roots

    @cached_property
    def undetermined(self) -> np.ndarray:
        """[row, parameter]: which can move without changing the likelihood, or the sum of squares."""
        if not self.chart.facts.names:
            return np.zeros((len(self), 0), bool)
        with np.errstate(all="ignore"):
            return np.isnan(self._roots(slice(None), self.jacobian)).any(axis=2)

    def approach(self, z: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """[3, row, z]: points that close in on boundary estimates, each much nearer than the one before."""
        return np.stack([self.inside(z, near) - back * drift for near, back in [(1e-5, 2.0), (1e-7, 1.0), (1e-9, 0.0)]])


def norm(vectors: np.ndarray) -> np.ndarray:
    """Lengths along the last axis, safe from overflow."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return np.hypot.reduce(vectors, axis=-1, initial=0.0) if ((lengths < 1e-150) | (lengths > 1e150)).any() else lengths


def settle(far: np.ndarray, near: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """The limit of three values along `Fitted.approach`: infinite if the steps do not shrink, 0 if the values do."""
    first, second = near - far, nearest - near
    grows = (first * second > 0) & (np.abs(second) > 0.9 * np.abs(first)) & (np.abs(second) > 0.01 * np.abs(nearest))
    fades = (np.abs(nearest) < 0.8 * np.abs(near)) & (np.abs(near) < 0.8 * np.abs(far)) & (nearest * far >= 0)
    fades &= np.abs(nearest * far) < 1.5 * near * near  # by a steady factor, not towards some small value
    return np.where(fades, 0.0, np.where(grows, np.copysign(np.inf, second), nearest))


def reach_limit(limit: np.ndarray, path: Any, lo: float, hi: float) -> np.ndarray:
    """`settle` for a quantity between two finite ends, either of which it may be closing in on."""
    for end in (lo, hi) if np.isfinite(hi) else ():
        limit = np.where(settle(*(values - end for values in path)) == 0, end, limit)
    return np.clip(limit, lo, hi)
