"""Systems that were solved together. Each row is one system, with the uncertainty of all that it shares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._data.container import FailureData
from .._likelihood.terms import WINDOWS
from .._models.definition.model import Model
from .._models.definition.probing import Unit, structure
from .._runtime import programs
from .._search import joint
from .._search.chart import Chart
from .._search.charts.lookup import chart_of, probed_chart
from .._search.curvature import spectrum
from .._search.solution import INTERIOR, Solution
from .._search.solve import solve, solve_pack
from .._search.surface import Surface
from .._search.tolerances import END_POINT
from .fitted import Fitted

_POINTS_WORTH_TUNING = 1000  # A fleet with more points than this repays the time to compile a tuned program.
_PSEUDO_COUNT = 0.1  # It is added to each system's failures, so that one with none starts at a finite log-scale.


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
    ) -> None:
        super().__init__(model, datasets, solution, False)
        self.chart = systems.chart
        self.systems = systems
        self.members = members
        self.now = datasets[0].end / solution.end[0] if len(datasets) == 1 else 1.0

    def take(self, rows: np.ndarray) -> JointlyFitted:
        datasets = [self.datasets[i] for i in rows.tolist()]
        return JointlyFitted(self.model, datasets, self.solution.take(rows), self.systems, self.members[rows])

    def surfaces(self, rows: np.ndarray) -> list[tuple[np.ndarray, Surface]]:
        if self.systems.own.any():
            return [(rows, joint.JointSurface(self.systems, self.members[rows]))]
        with np.errstate(all="ignore"):
            fleet = self.chart.packer.adapted(joint.pooled(self.systems.data))
        fleet = fleet._replace(by_quadrature=bool(self.solution.by_quadrature[0]))
        return [(rows, Surface(self.chart, fleet.take(np.zeros(len(rows), int))))]

    def variance_of_sum(self, gradients: np.ndarray) -> float:
        """Returns the delta method's variance of a sum over all systems, given each term's gradient, [system, z].

        It has two parts: the variance from each system's own coordinates with the shared ones held, and that from the
        shared coordinates with the own ones following them.
        """
        own = self.systems.own
        reduced = self.systems.reduced(self.solution)  # Each row's Schur complement is that of the whole.
        own_moves = np.einsum("sij,sj->si", reduced.own_covariance, gradients)
        own_variance = np.sum(gradients * own_moves)

        total_gradients = gradients - np.einsum("sij,sj->si", self.solution.hessian, own_moves)
        shared_gradient = (total_gradients * ~own).sum(axis=0)
        row = int(self.solution.outcome.argmin())  # a system with an interior estimate, if there is one
        (curvatures,), (axes,) = spectrum(reduced.hessian[[row]], own | self.chart.edges(self.solution.z[[row]]))
        shared_variance = np.sum(
            (shared_gradient @ axes) ** 2 / np.where(curvatures > END_POINT.flat_curvature, curvatures, np.inf)
        )
        return float(own_variance + shared_variance)

    def __reduce__(self) -> tuple:
        return JointlyFitted, (self.model, self.datasets, self.solution, self.systems, self.members)


def solve_jointly(model: Model, datasets: Sequence[FailureData], separate: tuple[str, ...]) -> JointlyFitted:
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
    return JointlyFitted(model, datasets, rows, systems, np.arange(len(datasets)))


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
