"""Solved data sets with their model: what every interval starts from."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.container import FailureData
from .._data.dispersion import Inflation, at_least_poisson, check_errors
from .._likelihood.points import Pack, Terms
from .._likelihood.process import END
from .._models.definition.family import Family, require_mean, require_poisson_likelihood
from .._models.definition.model import Model
from .._runtime import programs, threads
from .._search import pointwise
from .._search.batch import MOST_SETS, in_parts, solve_many
from .._search.chart import Chart
from .._search.charts.lookup import chart_of
from .._search.kernel import evaluate
from .._search.solution import Solution
from .._search.solve import solve
from .._search.surface import Surface
from .._support.lazy import cached_property
from .covariance import Covariance
from .extrapolation import limit_in_domain
from .spread import Spread, spread_of
from .tolerances import CURVES, LIMITS

STATUS = np.array(["converged", "boundary", "boundary", "failed", "failed", "failed", "failed"])  # by outcome
JUST_INSIDE = 1e-9  # A gradient is taken this far from an edge, as on the edge itself it may be 0 times inf.
_SQUARABLE = 1e-150, 1e150  # The squares of numbers in this range neither underflow nor overflow.


class _Parameters(NamedTuple):
    """The parameters of some fits, and their derivatives in the chart's coordinates."""

    values: np.ndarray  # [row, parameter]
    jacobian: np.ndarray  # [row, parameter, z]


class Fitted:
    """Row i of `solution` belongs to `datasets[i]`. `errors` is the kind of standard errors, as a user names it."""

    is_joint = False  # whether the rows are systems that were fitted together
    now = 1.0  # the end of each data set as a share of its T; less only for one system among several

    def __init__(
        self,
        model: Model,
        datasets: Sequence[FailureData],
        solution: Solution,
        squares: bool,
        errors: str = "poisson",
        spread: Spread | None = None,
    ) -> None:
        self.errors = errors
        self._spread = spread  # it is measured when it is first needed
        self.model = model
        self.datasets = datasets
        self.solution = solution
        self.squares = squares
        self.last_bootstrap: dict[tuple, Fitted] = {}  # by its size and seed, as the next question needs the same

    @classmethod
    def batch(
        cls,
        model: Model,
        datasets: Sequence[FailureData],
        squares: bool = False,
        errors: str = "poisson",
        **options: Any,
    ) -> Fitted:
        """Solve the data sets as one batch, with the options of `in_parts`."""
        if errors == "poisson":
            return cls(model, datasets, solve_many(model, datasets, squares, **options), squares)
        parts = in_parts(partial(_solved_with_spread, model, squares, errors), model, datasets, **options)
        solutions, spreads = zip(*parts, strict=True)
        return cls(model, datasets, Solution.joined(solutions), squares, errors, Spread.joined(spreads))

    @cached_property
    def chart(self) -> Chart:
        """The chart in which the model was fitted."""
        return chart_of(self.model)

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
        return Fitted, (self.model, self.datasets, self.solution, self.squares, self.errors, self._spread)

    def take(self, rows: np.ndarray) -> Fitted:
        """Returns the fits of some of the rows."""
        datasets = [self.datasets[i] for i in rows.tolist()]
        spread = self._spread and self._spread.take(rows)
        return Fitted(self.model, datasets, self.solution.take(rows), self.squares, self.errors, spread)

    def with_errors(self, errors: str, spread: Spread | None = None) -> Fitted:
        """Returns the same fits with another kind of standard errors. Their spread is their own, unless it is given."""
        return Fitted(self.model, self.datasets, self.solution, self.squares, errors, spread)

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
        return self.loglik_at_end_points() if self.squares else np.where(self.ok, self.solution.loglik, np.nan)

    def loglik_at_end_points(self) -> np.ndarray:
        """The same, computed from the data. In a run-off it is below the supremum."""
        loglik = np.full(len(self), np.nan)
        for rows, data in self._packs(np.flatnonzero(self.ok)):
            if self.squares:  # no search has shown whether a difference of means cancels
                data = data._replace(by_quadrature=data.terms.may_cancel)
            loglik[rows] = -evaluate(self.chart, data, np.arange(len(rows)), self.solution.z[rows]).value
        return loglik

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance.of_estimates(self.chart, self.solution)

    def roots(self, rows: np.ndarray | slice, gradient: np.ndarray) -> np.ndarray:
        """Turns gradients in z, [row, ..., z], into vectors whose inner products are the Poisson covariances.

        They are NaN for a quantity that the data do not determine, and for least squares.
        """
        if self.squares:
            return np.full(gradient.shape, np.nan)
        return self._covariance.propagate(rows, gradient)

    @property
    def spread(self) -> Spread:
        """How widely each fit's counts are spread about its curve."""
        if self._spread is None:
            with np.errstate(all="ignore"):
                self._spread = self._measured_spread()
        return self._spread

    def _measured_spread(self) -> Spread:
        require_mean(self.model, "A dispersion needs")
        if len(self) > MOST_SETS:  # the cells of so many would take much memory
            parts = [slice(first, first + MOST_SETS) for first in range(0, len(self), MOST_SETS)]
            with programs.tuned():
                return Spread.joined(threads.map_tasks(lambda part: self._part(part).spread, parts))
        has_sandwich = self.errors == "sandwich"
        if not self.ok.all():
            spread = Spread.unknown(len(self), self.solution.size * has_sandwich)
            if self.ok.any():
                for field, known in zip(spread, self.take(np.flatnonzero(self.ok)).spread, strict=True):
                    field[self.ok] = known
            return spread
        n_parameters = self.chart.facts.rank - Family.of(self.model).parameters_beside_mean(self.model)
        factor = self._covariance.factor if has_sandwich else None
        z = self.inside(self.solution.z, JUST_INSIDE)
        return spread_of(self.chart, list(self.datasets), z, self.context, n_parameters, factor)

    def _part(self, rows: slice) -> Fitted:
        return Fitted(self.model, self.datasets[rows], self.solution.take(rows), self.squares, self.errors)

    def inflation(self, rows: np.ndarray | slice, gradient: np.ndarray) -> Inflation:
        """How `errors` changes the variances of quantities with these gradients in z, [row, ..., z].

        On a boundary no gradient describes a quantity, so the sandwich gives way to the dispersion.
        """
        shape = gradient.shape[:-1]
        if self.errors == "poisson":
            return Inflation(np.ones(shape), np.zeros(shape, int))
        by_row = (-1, *[1] * (len(shape) - 1))
        ratio = np.broadcast_to(self.spread.value[rows].reshape(by_row), shape)
        if self.errors == "sandwich" and gradient.size:
            with np.errstate(all="ignore"):
                unit = gradient / norm(gradient)[..., None]
                robust = np.einsum("r...i,rij,r...j->r...", unit, self.spread.sandwich[rows], unit)
                own = robust / norm(self.roots(rows, unit)) ** 2
            ratio = np.where(np.isfinite(own) & self.solution.is_interior[rows].reshape(by_row), own, ratio)
        return Inflation(ratio, np.broadcast_to(self.spread.variance_df[rows].reshape(by_row), shape))

    @property
    def dispersion_allowed(self) -> np.ndarray:
        """[row]: the dispersion that `errors` allows for, which is 1 or more."""
        return np.ones(len(self)) if self.errors == "poisson" else np.fmax(self.spread.value, 1.0)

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
        (rows,) = self.solution.outcome.nonzero()  # The search has the right values where it is INTERIOR, which is 0.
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
    def stderr(self) -> np.ndarray:
        """The standard errors of the parameters, [row, parameter]."""
        poisson = norm(self.param_roots)
        if self.errors == "poisson":
            return poisson
        return poisson * np.sqrt(self.inflation(slice(None), self.jacobian).of_variance)

    def param_covariance(self, row: int) -> np.ndarray:
        """The covariance of one fit's parameters."""
        roots = self.param_roots[row]
        with np.errstate(all="ignore"):
            poisson = roots @ roots.T
            if self.errors != "sandwich" or not self.solution.is_interior[row] or not self.spread.variance_df[row]:
                return poisson * self.dispersion_allowed[row]
            jacobian = self.jacobian[row]
            return at_least_poisson(jacobian @ self.spread.sandwich[row] @ jacobian.T, poisson)

    @cached_property
    def undetermined(self) -> np.ndarray:
        """Which parameters can move without changing the likelihood or the sum of squares, [row, parameter]."""
        if not self.chart.facts.names:
            return np.zeros((len(self), 0), bool)
        with np.errstate(all="ignore"):
            return np.isnan(self._covariance.propagate(slice(None), self.jacobian)).any(axis=2)


def check_errors_of(model: Model, errors: str, squares: bool = False) -> str:
    """A user's choice of standard errors, checked against the model and the estimator."""
    if check_errors(errors, squares) != "poisson":
        require_poisson_likelihood(model, f'`errors="{errors}"` needs')
    return errors


def _solved_with_spread(model: Model, squares: bool, errors: str, part: list[FailureData]) -> tuple[Solution, Spread]:
    """The spread is measured where the data are fitted, as simulated data would otherwise be made twice."""
    solution = solve(model, part, squares)
    return solution, Fitted(model, part, solution, squares, errors).spread


def norm(vectors: np.ndarray) -> np.ndarray:
    """Returns the lengths along the last axis. The slower `hypot` is used only if a square may have overflowed."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    smallest, largest = _SQUARABLE
    if ((lengths < smallest) | (lengths > largest)).any():
        return np.hypot.reduce(vectors, axis=-1, initial=0.0)
    return lengths
