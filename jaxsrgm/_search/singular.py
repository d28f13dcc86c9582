"""Maxima at which the formula is 0/0.

A formula such as (exp(-a t) - exp(-b t)) / (b - a) is smooth at a = b, but near there its computed derivatives are
rounding noise. By symmetry the maximum often lies exactly there. A search then gets stuck, or ends with a Hessian that
is wrong. A short way off on either side the derivatives are sound, so they are interpolated from there.
"""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._likelihood.points import Pack
from .._support.traces import AnyArray, namespace
from . import kernel, newton
from .chart import Chart
from .kernel import Expansion
from .outcome import classify
from .solution import STUCK, UNJUDGED, Solution, with_last
from .tolerances import SINGULAR


def cross_singular_points(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray) -> Solution:
    """Replace each end point whose derivatives are noise by the maximum that interpolation finds from there.

    `sets` gives the data set of each end point.
    """
    searched = chart.searched(data.terms)
    rows = np.flatnonzero((ends.is_interior | (ends.outcome == STUCK)) & ends.is_finite)
    if not len(rows) or not searched:
        return ends
    points, _, hessians = ends.take(rows).last_coordinates(searched)
    is_noisy = _sides(chart, data, sets[rows], points).contradict(hessians)
    rows = rows[is_noisy]
    if not len(rows):
        return ends

    starts = points[is_noisy]
    found = classify(chart, _minimise_across(chart, data, sets[rows], starts), starts)
    is_sound = _sides(chart, data, sets[rows], found.last_coordinates(searched).point).are_sound()
    is_maximum = found.is_interior & is_sound
    return ends.replace_rows(rows[is_maximum], found.take(is_maximum))


class Sides(NamedTuple):
    """The likelihood on the two sides of some points."""

    offset: np.ndarray  # [point, coordinate]
    before: Expansion  # at each point less its offset
    after: Expansion  # at each point plus its offset

    @property
    def xp(self) -> ModuleType:
        return namespace(self.offset)

    def interpolated(self) -> Expansion:
        """The likelihood at the points themselves. The value and the gradient are those of Hermite's cubic."""
        offset, before, after = self
        slope_change = ((after.gradient - before.gradient) * offset).sum(axis=1)
        curvature_change = self.xp.einsum("nij,nj->ni", after.hessian - before.hessian, offset)
        return Expansion(
            value=(before.value + after.value) / 2 - slope_change / 4,
            gradient=(before.gradient + after.gradient) / 2 - curvature_change / 4,
            hessian=(before.hessian + after.hessian) / 2,
        )

    def error(self) -> np.ndarray:
        """The error of each interpolated Hessian, judged by how well it explains the change in the gradient."""
        explained = self.xp.einsum("nij,nj->ni", self.interpolated().hessian, self.offset)
        unexplained = (self.after.gradient - self.before.gradient) / 2 - explained
        return self.xp.linalg.norm(unexplained, axis=1) / self.xp.linalg.norm(self.offset, axis=1)

    def are_sound(self) -> np.ndarray:
        """Where the interpolated Hessian is surely that of a maximum of the likelihood."""
        hessian = self.xp.nan_to_num(self.interpolated().hessian, posinf=0.0, neginf=0.0)
        least_curvature = self.xp.linalg.eigvalsh(hessian).min(axis=1)
        return self.error() < SINGULAR.largest_error * least_curvature

    def contradict(self, hessian: np.ndarray) -> np.ndarray:
        """Where a Hessian that was computed at the points themselves is noise."""
        difference = self.xp.linalg.norm(hessian - self.interpolated().hessian, axis=(1, 2))
        return self.are_sound() & (difference > SINGULAR.noise_ratio * self.error())


def offsets(chart: Chart, x: AnyArray) -> AnyArray:
    """The step to each side of each x. Each coordinate has its own, so that no two that are equal stay so."""
    size = x.shape[1]
    lower, upper = chart.space.box(size)
    steps = SINGULAR.offset * np.arange(1, size + 1) * (-1) ** np.arange(size)
    stays_in_box = (x - lower > np.abs(steps)) & (upper - x > np.abs(steps))
    return namespace(x).where(stays_in_box, steps, 0.0)


def _sides(chart: Chart, data: Pack, sets: np.ndarray, x: np.ndarray) -> Sides:
    """Evaluate beside each x."""
    size = x.shape[1]
    offset = offsets(chart, x)
    points = np.stack([x - offset, x + offset], axis=1).reshape(-1, size)
    both = kernel.run(chart, data, sets.repeat(2), points, steps=1)

    def expansion(side: Solution) -> Expansion:
        _, gradient, hessian = side.last_coordinates(size)
        return Expansion(side.value, gradient, hessian)

    return Sides(offset, expansion(both.take(slice(0, None, 2))), expansion(both.take(slice(1, None, 2))))


def _minimise_across(chart: Chart, data: Pack, sets: np.ndarray, starts: np.ndarray) -> Solution:
    """Newton's method on the interpolated likelihood."""

    def objective(lanes: np.ndarray, x: np.ndarray) -> Expansion:
        return _sides(chart, data, sets[lanes], x).interpolated()

    best = newton.minimise(objective, starts, *chart.space.box(starts.shape[1]))
    x = best.x.T
    hessian = best.hessian.T

    # The parameters are taken a little to one side, where the formula can be evaluated.
    offset = _sides(chart, data, sets, x).offset
    curvature = np.abs(np.einsum("ni,nij,nj->n", offset, hessian, offset))
    share = np.minimum(np.sqrt(2 * SINGULAR.loglik_given_up / curvature), 1.0)
    beside = kernel.run(chart, data, sets, x + share[:, None] * offset, steps=1)
    return beside.replace(
        outcome=UNJUDGED,
        value=best.value,
        gradient=with_last(beside.gradient, best.gradient.T),
        hessian=with_last(beside.hessian, hessian),
    )
