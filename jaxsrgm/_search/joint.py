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
from .curvature import spectrum
from .outcome import classify
from .solution import UNJUDGED, Solution
from .surface import Surface
from .tolerances import END_POINT, STARTS, STEPS


def pooled(data: Pack) -> Pack:
    """The systems as one data set, for a model that they share whole. Equal stretches of time become one point."""
    is_stretch = data.values_of("watched") > 0  # the other points are failure times
    stop, start, counts, watched = data.buffer.compress(is_stretch, axis=1)
    spans, span_of_each = np.unique(start + 1j * stop, return_inverse=True)  # complex numbers sort as pairs
    stretches = [spans.imag, spans.real, np.bincount(span_of_each, counts), np.bincount(span_of_each, watched)]
    buffer = np.hstack([stretches, data.buffer.compress(~is_stretch, axis=1)])
    n = data.n.sum(keepdims=True)
    return Pack(
        terms=data.terms,
        buffer=buffer,
        offset=np.zeros(1, int),
        length=np.array([buffer.shape[1]]),
        n=n,
        context=data.context[:1],
        constant=data.constant.sum(keepdims=True),
        centre=data.centre @ data.n / n,
    )


def inverse(hessian: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The inverse of each Hessian, leaving out its `held` coordinates and its flat axes."""
    curvatures, axes = spectrum(hessian, held)
    axes = np.where(held[:, :, None], 0.0, axes)
    curvatures = np.where(curvatures > END_POINT.flat_curvature, curvatures, np.inf)
    return (axes / curvatures[:, None, :]) @ axes.swapaxes(1, 2)


class Reduced(NamedTuple):
    """[..., system, ...]: each system's part of minus log L, as a function of the shared coordinates alone."""

    value: np.ndarray
    gradient: np.ndarray  # in z, and 0 along a system's own coordinates
    hessian: np.ndarray  # the same
    own_covariance: np.ndarray  # the inverse of the Hessian within the own coordinates

    def summed(self, axis: int) -> kernel.Expansion:
        """The sum over the systems, which lie along this axis."""
        return kernel.Expansion(self.value.sum(axis), self.gradient.sum(axis), self.hessian.sum(axis))


class Systems:
    """`own` marks the coordinates that each system has to itself. They stand at `z`, [system, coordinate]."""

    def __init__(self, chart: Chart, data: Pack, own: np.ndarray, z: np.ndarray) -> None:
        self.chart = chart
        self.data = data
        self.own = own
        self.z = z

    def given(self, points: np.ndarray, warm: np.ndarray | None = None) -> Solution:
        """[point, system]: each system's best own coordinates, given the shared ones of each point.

        The searches start from `warm`, [point, system, z], or else from where the systems stand.
        """
        count, size = self.z.shape
        starts = np.where(self.own, self.z if warm is None else warm, points[:, None]).swapaxes(0, 1)
        held = int((1 << np.flatnonzero(~self.own)).sum())
        rows = np.arange(count).repeat(len(points))
        ends = kernel.run(self.chart, self.data, rows, starts.reshape(-1, size), STEPS.joint, held)
        return Solution(ends.grouped(len(points)).table.swapaxes(0, 1), size)

    def reduced(self, ends: Solution) -> Reduced:
        """With the own coordinates at their best, and of covariance C, the Hessian in the shared ones is H - H C H."""
        size = ends.size
        hessian = ends.hessian.reshape(-1, size, size)
        held = ~self.own | self.chart.edges(ends.z.reshape(-1, size))
        covariance = inverse(hessian, held)
        schur = (hessian - hessian @ covariance @ hessian) * np.outer(~self.own, ~self.own)
        shape = ends.hessian.shape
        return Reduced(ends.value, ends.gradient * ~self.own, schur.reshape(shape), covariance.reshape(shape))

    def search(self, starts: np.ndarray) -> Solution:
        """Fit all together from each of the starts, [start, system, z], and move the systems to the best.

        Each system's row has the whole log-likelihood, and its derivatives with the other systems at their best.
        """
        warm = starts.copy()
        lowest = np.full(len(starts), np.inf)

        def objective(lanes: np.ndarray, points: np.ndarray) -> kernel.Expansion:
            ends = self.given(points, warm[lanes])
            total = self.reduced(ends).summed(axis=1)
            is_lower = total.value < lowest[lanes]
            lowest[lanes[is_lower]] = total.value[is_lower]
            warm[lanes[is_lower]] = ends.z[is_lower]
            return total

        first = starts[:, 0]  # the shared coordinates are the same in every system, and the own ones are held here
        lower, upper = (np.where(self.own, first, limit) for limit in self.chart.space.box(len(self.own)))
        state = newton.minimise(objective, first, lower, upper, STEPS.joint)
        best = int(np.nan_to_num(state.value, nan=np.inf).argmin())
        ends = self.given(state.x.T[[best]], warm[[best]]).take(0)

        parts = self.reduced(ends)
        total = parts.summed(axis=0)
        whole = ends.replace(
            outcome=UNJUDGED,
            value=total.value,
            gradient=ends.gradient + (total.gradient - parts.gradient),
            hessian=ends.hessian + (total.hessian - parts.hessian),
        )
        whole = classify(self.chart, whole, starts[best])
        self.z = whole.z.copy()
        return whole

    def other_starts(self) -> np.ndarray:
        """[start, system, z]: the likeliest of some widely scattered shapes, with the systems' present scales."""
        x = scatter(self.chart, pooled(self.data))[0, : STARTS.joint_candidates]
        starts = np.repeat(self.z[None], len(x), axis=0)
        starts[:, :, len(self.own) - x.shape[1] :] = x[:, None]
        ends = self.given(starts[:, 0], starts)
        order = np.argsort(ends.value.sum(axis=1))
        return ends.z[order[: STARTS.joint_searched]]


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
        parts = self.systems.reduced(self.systems.given(z))
        for part in (parts.value, parts.gradient, parts.hessian):
            part[np.arange(len(rows)), members] = 0.0
        others = parts.summed(axis=1)
        return kernel.Expansion(own.value + others.value, own.gradient + others.gradient, own.hessian + others.hessian)

    def best_holding(self, rows: np.ndarray, z: np.ndarray, j: int) -> Solution:
        count, size = z.shape
        is_held = np.arange(size) == j
        lower, upper = (np.where(is_held, z, limit) for limit in self.chart.space.box(size))
        state = newton.minimise(lambda lanes, points: self.evaluate(rows[lanes], points), z, lower, upper)
        blank = Solution.blank(count, size)
        return blank.replace(value=state.value, z=state.x.T, gradient=state.gradient.T, hessian=state.hessian.T)
