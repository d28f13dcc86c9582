"""Systems that were solved together. Each row is one system, with the uncertainty of all that it shares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data.cells import cells_of
from .._data.container import FailureData
from .._data.dispersion import Dispersion, Inflation, PooledCells, of_statistic
from .._likelihood.terms import WINDOWS
from .._models.definition.model import Model
from .._models.definition.probing import Unit, structure
from .._runtime import programs
from .._search import joint
from .._search.chart import Chart
from .._search.charts.lookup import chart_of, probed_chart
from .._search.solution import INTERIOR, Solution
from .._search.solve import solve, solve_pack
from .._search.surface import Surface
from .._support.lazy import cached_property
from .fitted import JUST_INSIDE, Fitted
from .spread import Spread, curve_over

_POINTS_WORTH_TUNING = 1000  # A fleet with more points than this repays the time to compile a tuned program.
_PSEUDO_COUNT = 0.1  # It is added to each system's failures, so that one with none starts at a finite log-scale.


class _Covariances(NamedTuple):
    poisson: np.ndarray
    clustered: np.ndarray  # by system


class JointlyFitted(Fitted):
    """Row i is the system `members[i]`. All rows have one T, the latest end of any system."""

    is_joint = True

    def __init__(
        self,
        model: Model,
        datasets: Sequence[FailureData],
        solution: Solution,
        systems: joint.Systems,
        members: np.ndarray,
        errors: str = "poisson",
        spread: Spread | None = None,
    ) -> None:
        super().__init__(model, datasets, solution, False, errors, spread)
        self.chart = systems.chart
        self.systems = systems
        self.members = members
        self.now = datasets[0].end / solution.end[0] if len(datasets) == 1 else 1.0

    def take(self, rows: np.ndarray) -> JointlyFitted:
        datasets = [self.datasets[i] for i in rows.tolist()]
        spread = None if self.errors == "poisson" else self.spread.take(rows)  # it needs all the systems
        solution, members = self.solution.take(rows), self.members[rows]
        return JointlyFitted(self.model, datasets, solution, self.systems, members, self.errors, spread)

    def with_errors(self, errors: str, spread: Spread | None = None) -> JointlyFitted:
        return JointlyFitted(self.model, self.datasets, self.solution, self.systems, self.members, errors, spread)

    def _measured_spread(self) -> Spread:
        """All the systems have one dispersion. The sandwich is clustered by system, if they share a parameter."""
        count, size = self.solution.z.shape
        if not self.ok.all():
            return Spread.unknown(count, size)
        dispersion = self._dispersion()
        value, df = np.full(count, dispersion.value), np.full(count, dispersion.df)
        if self.errors != "sandwich":
            return Spread(value, df, np.empty((count, 0, 0)), df)
        reduced = self.systems.reduced(self.solution)
        follows = np.eye(size) - reduced.own_covariance @ self.solution.hessian  # how z moves with the shared part
        shared = follows @ self._shared_covariances.clustered @ follows.swapaxes(1, 2)
        sandwich = reduced.own_covariance * np.fmax(dispersion.value, 1.0) + shared
        return Spread(value, df, sandwich, df if self.systems.own.all() else np.full(count, count - 1))

    def _dispersion(self) -> Dispersion:
        own = int(self.systems.own.sum())
        shared = self.solution.size - own - self.chart.facts.redundant
        z = self.inside(self.solution.z, JUST_INSIDE)
        running = []  # for each group of systems, the failures so far and those expected
        for cells in cells_of(self.datasets):
            curve = curve_over(self.chart, z[cells.rows], self.context[cells.rows], cells, order=0)
            running.append(np.concatenate([cells.totals[None], curve]))
        if not own:  # One system may expect next to no failures, so the systems are laid end to end and then pooled.
            rises = [np.diff(table, axis=1, prepend=0.0).reshape(2, -1, order="F") for table in running]
            running = [np.hstack(rises).cumsum(axis=1)[:, :, None]]
        bins = [PooledCells.pooled(table[0], table[1:]) for table in running]
        df = sum(np.maximum(some.is_bin.sum(axis=0) - own, 0).sum() for some in bins) - shared
        found = of_statistic(PooledCells.as_one(bins).pearson(), df)
        return Dispersion(found.value.item(), int(found.df))

    @cached_property
    def _shared_covariances(self) -> _Covariances:
        """Those of the shared coordinates, with the systems' own ones following them."""
        row = int(self.solution.outcome.argmin())  # a system with an interior estimate, if there is one
        is_held = self.systems.own | self.chart.edges(self.solution.z[[row]])
        whole = self.systems.reduced(self.solution).hessian[[row]]  # Each row's Schur complement is that of the whole.
        (poisson,) = joint.inverse(whole, is_held)
        if self.errors != "sandwich":
            return _Covariances(poisson, poisson)
        # Leaving out a system moves the estimate by its score over the information of the rest. This is the jackknife.
        each = self.systems.reduced(self.systems.given(self.solution.z[[row]], self.solution.z[None]).take(0))
        without = joint.inverse(whole - each.hessian, is_held.repeat(len(self), axis=0))
        shifts = np.einsum("sij,sj->si", without, each.gradient)
        return _Covariances(poisson, shifts.T @ shifts * (1 - 1 / len(self)))

    def surfaces(self, rows: np.ndarray) -> list[tuple[np.ndarray, Surface]]:
        if self.systems.own.any():
            return [(rows, joint.JointSurface(self.systems, self.members[rows]))]
        with np.errstate(all="ignore"):
            fleet = self.chart.packer.adapted(joint.pooled(self.systems.data))
        fleet = fleet._replace(by_quadrature=bool(self.solution.by_quadrature[0]))
        return [(rows, Surface(self.chart, fleet.take(np.zeros(len(rows), int))))]

    def variance_of_sum(self, gradients: np.ndarray) -> tuple[np.ndarray, Inflation]:
        """Returns the Poisson variance of sums over all systems, and its inflation, by the delta method.

        The gradients of the terms are [system, sum, z]. The variance has two parts: that from each system's own
        coordinates with the shared ones held, and that from the shared coordinates with the own ones following them.
        """
        own_moves = gradients @ self.systems.reduced(self.solution).own_covariance
        own_variance = np.sum(gradients * own_moves, axis=(0, 2))
        shared_gradient = (gradients - own_moves @ self.solution.hessian).sum(axis=0) * ~self.systems.own
        poisson, clustered = (
            np.sum(shared_gradient @ one * shared_gradient, axis=1) for one in self._shared_covariances
        )
        variance = own_variance + poisson
        inflation = self.inflation(np.zeros(len(variance), int), shared_gradient)
        if self.errors == "sandwich":
            inflation = inflation._replace(ratio=(own_variance * self.dispersion_allowed[0] + clustered) / variance)
        return variance, inflation

    def __reduce__(self) -> tuple:
        return JointlyFitted, (
            self.model,
            self.datasets,
            self.solution,
            self.systems,
            self.members,
            self.errors,
            self._spread,
        )


def solve_jointly(
    model: Model, datasets: Sequence[FailureData], separate: tuple[str, ...], errors: str = "poisson"
) -> JointlyFitted:
    """Fit the systems as one fleet, and from there with the `separate` parameters set free."""
    chart, own = _chart_for(model, separate)
    end = np.full(len(datasets), max(data.end for data in datasets))
    data = WINDOWS.lay_out(WINDOWS, datasets, chart.packer.context(model, datasets, end))
    with np.errstate(all="ignore"):
        pooled = chart.packer.adapted(joint.pooled(data))
        with programs.tuned(programs.is_tuned() or pooled.length[0] > _POINTS_WORTH_TUNING):
            fleet = solve_pack(chart, pooled, model.formula.horizon)
        rows = fleet.take(np.zeros(len(datasets), int))
        systems = joint.Systems(chart, data, own, rows.z.copy())
        if separate:
            starts = _starts(model, datasets, systems, fleet)
            rows = systems.search(starts)
            if not rows.is_estimate.all():  # a difference may have cancelled
                systems.data = data._replace(by_quadrature=True)
                rows = systems.search(starts)
    return JointlyFitted(model, datasets, rows, systems, np.arange(len(datasets)), errors)


def _chart_for(model: Model, separate: tuple[str, ...]) -> tuple[Chart, np.ndarray]:
    """Returns a chart in which to share parameters is to share coordinates, and which coordinates are not shared."""
    chart = chart_of(model)
    size = len(model.parameters)
    if not separate or len(separate) == size:
        return chart, np.full(size, bool(separate))
    found = structure(model.formula)
    if chart.facts.scaled and separate == (next((name for name in model.parameters if name in found.scales), None),):
        return chart, np.arange(size) == 0
    # A coordinate such as b T^c would not be shared if b is and c is not.
    tied = any(found.units.get(name, Unit()).partner in separate for name in model.parameters if name not in separate)
    return probed_chart(model, scaled=False, free_of_unit=not tied), np.isin(model.parameters, separate)


def _starts(model: Model, datasets: Sequence[FailureData], systems: joint.Systems, fleet: Solution) -> np.ndarray:
    """Returns the starts of the joint search, [start, system, z]. The first is the estimate of the pooled fleet."""
    chart, data = systems.chart, systems.data
    if chart.facts.scaled:  # Each system's scale starts in proportion to its own rate of failures.
        fleet_rate = data.n.sum() / np.sum(data.watched())
        systems.z[:, 0] += np.log((data.n + _PSEUDO_COUNT) / data.watched() / fleet_rate)
    starts = [systems.z[None]]
    only_scale_is_separate = chart.facts.scaled and systems.own.sum() == 1
    has_simple_shape = chart.facts.limits_on_edges and chart.space.size <= 1 and fleet.is_attained[0]
    if not (only_scale_is_separate and has_simple_shape):
        starts.append(systems.other_starts())
    if not only_scale_is_separate:
        starts.append(_start_from_separate_fits(model, datasets, systems)[None])
    return np.concatenate(starts)


def _start_from_separate_fits(model: Model, datasets: Sequence[FailureData], systems: joint.Systems) -> np.ndarray:
    """Returns each system's own estimate, [system, z], with the median of them all in the shared coordinates."""
    chart = systems.chart
    alone = solve(model, datasets)
    z = systems.z.copy()
    for row in np.flatnonzero(alone.outcome == INTERIOR).tolist():
        params = dict(zip(model.parameters, alone.params[row].tolist(), strict=True))
        z[row, int(chart.facts.scaled) :] = chart.space.locate(params, systems.data.context[row])
    lower, upper = chart.space.box(z.shape[1])
    return np.clip(np.where(systems.own, z, np.median(z, axis=0)), lower, upper)
