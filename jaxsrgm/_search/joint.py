"""Several systems in one likelihood: the sum of each one's, on a common T, with some coordinates of z shared.

Given the shared coordinates, each system's own are a small search of its own, and the kernel runs all of those as
lanes. What is left is a function of the shared ones alone, whose Hessian is a sum of Schur complements. So the work
is linear in the number of systems, and the Hessian over all the parameters is never formed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.points import Pack
from . import kernel, newton
from .chart import Chart, scatter
from .outcome import FLAT, judge, spectrum
from .solution import UNJUDGED, Solution
from .surface import Surface

_STEPS = 200
_CANDIDATES = 16  # that are screened, for a likelihood that may have several maxima
_SEARCHED = 3


def pooled(data: Pack) -> Pack:
    """The systems as one data set, for a model that they share whole. Equal stretches of time become one point."""
    stop, start, counts, watched = data.buffer
    stretch = watched > 0
    spans, places = np.unique(start[stretch] + 1j * stop[stretch], return_inverse=True)
    merged = [spans.imag, spans.real, np.bincount(places, counts[stretch]), np.bincount(places, watched[stretch])]
    buffer = np.hstack([merged, data.buffer.compress(~stretch, axis=1)])
    n = data.n.sum(keepdims=True)
    sizes = np.zeros(1, int), np.array([buffer.shape[1]])
    return Pack(
        data.terms, buffer, *sizes, n, data.context[:1], data.constant.sum(keepdims=True), data.centre @ data.n / n
    )


class Reduced(NamedTuple):
    """[..., system, ...]: each system's part of minus log L, as a function of the shared coordinates alone."""

    value: np.ndarray
    gradient: np.ndarray  # in z, and 0 along a system's own coordinates
    hessian: np.ndarray  # the same
    own_covariance: np.ndarray  # the inverse of the Hessian within the own coordinates


class Systems:
    """`own` marks the coordinates that each system has to itself. They stand at `z`, [system, coordinate]."""

    def __init__(self, chart: Chart, data: Pack, own: np.ndarray, z: np.ndarray) -> None:
        self.chart = chart
        self.data = data
        self.own = own
        self.z = z

    def given(self, points: np.ndarray, warm: np.ndarray | None = None) -> Solution:
        """[point, system]: each system's best own coordinates, given the shared ones of each point."""
        count, size = self.z.shape
        starts = np.where(self.own, self.z if warm is None else warm, points[:, None]).swapaxes(0, 1)
        held = int((1 << np.flatnonzero(~self.own)).sum())
        rows = np.arange(count).repeat(len(points))
        ends = kernel.run(self.chart, self.data, rows, starts.reshape(-1, size), _STEPS, held)
        return Solution(ends.table.reshape(count, len(points), -1).swapaxes(0, 1), size)

    def reduced(self, ends: Solution) -> Reduced:
        """With the own coordinates at their best, and of covariance C, the Hessian in the shared ones is H - H C H."""
        size = ends.size
        hessian = ends.hessian.reshape(-1, size, size)
        still = ~self.own | self.chart.edges(ends.z.reshape(-1, size))
        sizes, axes = spectrum(hessian, still)
        axes = np.where(still[:, :, None], 0.0, axes)
        covariance = (axes / np.where(sizes > FLAT, sizes, np.inf)[:, None, :]) @ axes.swapaxes(1, 2)
        schur = (hessian - hessian @ covariance @ hessian) * np.outer(~self.own, ~self.own)
        shape = ends.hessian.shape
        return Reduced(ends.value, ends.gradient * ~self.own, schur.reshape(shape), covariance.reshape(shape))

    def search(self, starts: np.ndarray) -> Solution:
        """Fit all together from each of the starts, [start, system, z], and keep the best.

        Each system's row has the whole log-likelihood, and its derivatives with the other systems at their best.
        """
        warm = starts.copy()
        lowest = np.full(len(starts), np.inf)

        def objective(lanes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            ends = self.given(points, warm[lanes])
            value, gradient, hessian = (part.sum(axis=1) for part in self.reduced(ends)[:3])
            better = value < lowest[lanes]
            lowest[lanes[better]] = value[better]
            warm[lanes[better]] = ends.z[better]
            return value, gradient, hessian

        first = starts[:, 0]
        lower, upper = (np.where(self.own, first, limit) for limit in self.chart.space.box(len(self.own)))
        state = newton.minimise(objective, first, lower, upper, _STEPS)
        best = int(np.nan_to_num(state.value, nan=np.inf).argmin())
        ends = self.given(state.x.T[[best]], warm[[best]]).take(0)
        rows = Solution(ends.table.copy(), ends.size)
        parts = self.reduced(ends)
        rows.value[:] = ends.value.sum()
        rows.gradient[:] += parts.gradient.sum(axis=0) - parts.gradient
        rows.hessian[:] += parts.hessian.sum(axis=0) - parts.hessian
        rows.outcome[:] = UNJUDGED
        judge(self.chart, rows, starts[best])
        self.z = rows.z.copy()
        return rows

    def other_starts(self) -> np.ndarray:
        """[start, system, z]: the likeliest of some shapes from far and wide, each with the systems' present levels."""
        x = scatter(self.chart, pooled(self.data))[0, :_CANDIDATES]
        starts = np.repeat(self.z[None], len(x), axis=0)
        starts[:, :, len(self.own) - x.shape[1] :] = x[:, None]
        ends = self.given(starts[:, 0], starts)
        return ends.z[np.argsort(ends.value.sum(axis=1))[:_SEARCHED]]


class JointSurface(Surface):
    """The whole likelihood as a function of one system's z, with the other systems' own coordinates at their best."""

    def __init__(self, systems: Systems, members: np.ndarray) -> None:
        super().__init__(systems.chart, systems.data)
        self.systems = systems
        self.members = members  # the system of each row

    def evaluate(self, rows: np.ndarray, z: np.ndarray) -> kernel.Expansion:
        members = self.members[rows]
        own = super().evaluate(members, z)
        if not len(rows):
            return own
        parts = self.systems.reduced(self.systems.given(z))[:3]
        for part in parts:
            part[np.arange(len(rows)), members] = 0.0
        return kernel.Expansion(*(mine + others.sum(axis=1) for mine, others in zip(own, parts, strict=True)))

    def best_holding(self, rows: np.ndarray, z: np.ndarray, j: int) -> Solution:
        lower, upper = (np.where(np.arange(z.shape[1]) == j, z, limit) for limit in self.chart.space.box(z.shape[1]))
        state = newton.minimise(lambda lanes, points: self.evaluate(rows[lanes], points), z, lower, upper)
        ends = Solution.blank(len(z), z.shape[1])
        ends.value[:] = state.value
        ends.z[:] = state.x.T
        ends.gradient[:] = state.gradient.T
        ends.hessian[:] = state.hessian.T
        return ends
