"""Solved data sets with their model: what every interval starts from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.container import FailureData
from .._likelihood.points import Pack, Terms
from .._likelihood.process import END
from .._models.definition.model import Model
from .._search import pointwise
from .._search.batch import solve_many
from .._search.charts.lookup import chart_of
from .._search.kernel import evaluate
from .._search.solution import INTERIOR, Solution
from .._search.surface import Surface
from .._support.lazy import cached_property
from .covariance import Covariance
from .extrapolation import limit_in_domain
from .tolerances import CURVES, LIMITS

STATUS = np.array(["converged", "boundary", "boundary", "failed", "failed", "failed", "failed"])  # by outcome
_SQUARABLE = 1e-150, 1e150  # The squares of numbers in this range neither underflow nor overflow.


class _Parameters(NamedTuple):
    """The parameters of some fits, and their derivatives in the chart's coordinates."""

    values: np.ndarray  # [row, parameter]
    jacobian: np.ndarray  # [row, parameter, z]


class Fitted:
    """Row i of `solution` belongs to `datasets[i]`."""

    is_joint = False  # whether the rows are systems that were fitted together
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
        """What the chart needs beside its coordinates, such as the end of the data, with a row for each fit."""
        return self.chart.packer.context(self.model, self.datasets, self.solution.end)

    @cached_property
    def ok(self) -> np.ndarray:
        """Which rows hold an estimate."""
        return self.solution.is_estimate

    @cached_property
    def boundary(self) -> np.ndarray:
        """Which estimates lie on a boundary."""
        return self.ok & ~self.solution.is_interior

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
        """Returns the fits of some of the rows."""
        return Fitted(self.model, [self.datasets[i] for i in rows.tolist()], self.solution.take(rows), self.squares)

    def surfaces(self, rows: np.ndarray) -> list[tuple[np.ndarray, Surface]]:
        """Returns the likelihood of the given rows, as one surface for each kind of data among them."""
        return [(some, Surface(self.chart, data)) for some, data in self._packs(rows)]

    def _packs(self, rows: np.ndarray) -> list[tuple[np.ndarray, Pack]]:
        """Groups the rows by their kind of likelihood and their need for quadrature, and packs each group's data."""
        datasets = [self.datasets[i] for i in rows.tolist()]
        terms = [self.chart.packer.terms(data) for data in datasets]
        by_quadrature = self.solution.by_quadrature[rows] > 0
        if counted := [i for i, data in enumerate(datasets) if terms[i].has_intervals and data.counts is not None]:
            by_quadrature[counted] |= self._last_count_cancels(rows[counted], [datasets[i] for i in counted])
        groups: dict[tuple[Terms, bool], list[int]] = {}
        for i, key in enumerate(zip(terms, by_quadrature.tolist(), strict=True)):
            groups.setdefault(key, []).append(i)
        packs = []
        for (group_terms, needs_quadrature), group in groups.items():
            data = self.chart.packer.pack(self.model, [datasets[i] for i in group], group_terms)
            packs.append((rows[group], data._replace(by_quadrature=needs_quadrature)))
        return packs

    def _last_count_cancels(self, rows: np.ndarray, datasets: Sequence[FailureData]) -> np.ndarray:
        """Tells where the mean of the last interval with failures is a difference of two nearly equal numbers."""
        last_start = np.array([data.points[max(int(data.cumulative.argmax()) - 1, 0)] for data in datasets])
        z, context = self.solution.z[rows], self.context[rows]
        shares_of_end = np.column_stack([last_start / context[:, END], np.ones(len(rows))])
        mean_before, mean_at_end = pointwise.curves(self.chart, pointwise.mean, z, context, shares_of_end).T
        return 1 - mean_before / mean_at_end < CURVES.late_share

    def inside(self, z: np.ndarray, distance: float) -> np.ndarray:
        """Moves each z off its edges by this distance."""
        return np.where(self.chart.edges(z), np.abs(z - distance), z)

    def approach(self, z: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """Returns three points that close in on each boundary point z, as [3, row, z], with the nearest last."""
        distances = zip(LIMITS.edge_distances, LIMITS.run_off_distances, strict=True)
        return np.stack([self.inside(z, from_edge) - back * drift for from_edge, back in distances])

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
    def _covariance(self) -> Covariance:
        return Covariance.of_estimates(self.chart, self.solution)

    def roots(self, rows: np.ndarray | slice, gradient: np.ndarray) -> np.ndarray:
        """Turns gradients in z, [row, ..., z], into vectors whose inner products are the quantities' covariances.

        They are NaN for a quantity that the data do not determine, and for least squares.
        """
        if self.squares:
            return np.full(gradient.shape, np.nan)
        return self._covariance.propagate(rows, gradient)

    @cached_property
    def _parameters(self) -> _Parameters:
        """The parameters of every row with their Jacobian. On a boundary, both are limits."""
        z = self.solution.z
        if not self.chart.facts.names:
            return _Parameters(z, np.zeros((len(z), 0, 0)))
        values, jacobian = self._parameters_at(z, self.context)
        values[~self.ok] = np.nan
        jacobian[~self.ok] = np.nan
        if len(rows := np.flatnonzero(self.boundary)):
            values[rows], jacobian[rows] = self._parameters_on_boundary(rows, values[rows])
        return _Parameters(values, jacobian)

    def _parameters_at(self, z: np.ndarray, context: np.ndarray) -> _Parameters:
        size = z.shape[1]
        table = pointwise.apply(self.chart, pointwise.params, z, context, order=1)
        return _Parameters(table[:, :size], table[:, size:].reshape(-1, size, size))

    def _parameters_on_boundary(self, rows: np.ndarray, direct_values: np.ndarray) -> _Parameters:
        """Extrapolates the parameters where the fit ran off, or where their direct values on an edge are NaN."""
        drift = self.solution.drift[rows]
        points = self.approach(self.solution.z[rows], drift)
        steps, count, size = points.shape
        on_path = self._parameters_at(points.reshape(-1, size), np.tile(self.context[rows], (steps, 1)))
        paths = on_path.values.reshape(steps, count, size)
        domains = list(self.model.domains.values())
        limits = np.column_stack([limit_in_domain(paths[:, :, j], domain) for j, domain in enumerate(domains)])

        ran_off = drift.any(axis=1, keepdims=True)
        is_undefined = np.isnan(direct_values)
        values = np.where(ran_off | is_undefined, limits, direct_values)
        is_at_end = (values <= [domain.lo for domain in domains]) | (values >= [domain.hi for domain in domains])
        nearest_jacobian = on_path.jacobian[-count:]
        return _Parameters(values, np.where((is_at_end | is_undefined)[:, :, None], np.nan, nearest_jacobian))

    @cached_property
    def params(self) -> np.ndarray:
        """The estimates, [row, parameter]. One that runs to an end of its domain has the value of that end."""
        rows = np.flatnonzero(self.solution.outcome != INTERIOR)  # The search has the right values for the others.
        if not len(rows):
            return self.solution.params
        values = self.solution.params.copy()
        # Simulated data sets are not held in a list, and taking some of them would simulate them again.
        is_worth_taking = len(rows) < len(values) and isinstance(self.datasets, list)
        with np.errstate(all="ignore"):
            values[rows] = self.take(rows)._parameters.values if is_worth_taking else self._parameters.values[rows]
        return values

    @property
    def jacobian(self) -> np.ndarray:
        """The derivatives of the parameters, [row, parameter, z]. They are NaN for one at an end of its domain."""
        with np.errstate(all="ignore"):
            return self._parameters.jacobian

    @cached_property
    def param_roots(self) -> np.ndarray:
        """The `roots` of the parameters, [row, parameter, z]."""
        if not self.chart.facts.names:
            return self.jacobian
        with np.errstate(all="ignore"):
            roots = self.roots(slice(None), self.jacobian)
        if self.chart.facts.confounded:
            roots[:, [self.chart.facts.names.index(name) for name in self.chart.facts.confounded]] = np.nan
        return roots

    @cached_property
    def undetermined(self) -> np.ndarray:
        """Which parameters can move without changing the likelihood or the sum of squares, [row, parameter]."""
        if not self.chart.facts.names:
            return np.zeros((len(self), 0), bool)
        with np.errstate(all="ignore"):
            return np.isnan(self._covariance.propagate(slice(None), self.jacobian)).any(axis=2)


def norm(vectors: np.ndarray) -> np.ndarray:
    """Returns the lengths along the last axis. The slower `hypot` is used only if a square may have overflowed."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    smallest, largest = _SQUARABLE
    if ((lengths < smallest) | (lengths > largest)).any():
        return np.hypot.reduce(vectors, axis=-1, initial=0.0)
    return lengths
