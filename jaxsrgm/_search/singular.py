"""Maxima at which the formula is 0/0.

A formula such as (exp(-a t) - exp(-b t)) / (b - a) is smooth at a = b, but near there its computed derivatives are
rounding noise. By symmetry the maximum often lies exactly there. A search then gets stuck, or ends with a Hessian that
is wrong. A short way off on either side the derivatives are sound, so they are interpolated from there.
"""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._likelihood.points import Terms
from .._support.traces import AnyArray, namespace
from . import newton
from .chart import Chart
from .kernel import Expansion
from .minimiser import Minimiser
from .outcome import classify
from .solution import STUCK, UNJUDGED, Found, Solution, with_last
from .suspicion import Condition, Ends, EndsOnHost, Stage
from .tolerances import SINGULAR


class SingularPoint(Condition):
    """The derivatives at the end point are noise. It is replaced by the maximum that interpolation finds from there."""

    stage = Stage.EACH_END

    def applies(self, chart: Chart, terms: Terms) -> bool:
        return chart.facts.divides_by_difference and chart.searched(terms) > 0

    def suspects(self, ends: Ends) -> AnyArray:
        return (ends.best.is_interior | (ends.best.outcome == STUCK)) & ends.best.is_finite

    def confirms(self, ends: Ends) -> AnyArray:
        x, _, hessian = ends.best.last_coordinates(ends.chart.searched(ends.data.terms))
        return _sides(ends, x).contradict(hessian)

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        return minimiser.converges_fully

    def rescue(self, ends: EndsOnHost) -> Found:
        searched = ends.chart.searched(ends.data.terms)
        starts = ends.best.last_coordinates(searched).point
        found = classify(ends.chart, _minimise_across(ends, starts), starts)
        is_sound = _sides(ends, found.last_coordinates(searched).point).are_sound()
        (rows,) = (found.is_interior & is_sound).nonzero()
        return Found(ends.best.replace_rows(rows, found.take(rows)), ends.highest)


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


def _offsets(chart: Chart, x: AnyArray) -> AnyArray:
    """The step to each side of each x. Each coordinate has its own, so that no two that are equal stay so."""
    size = x.shape[1]
    lower, upper = chart.space.box(size)
    steps = SINGULAR.offset * np.arange(1, size + 1) * (-1) ** np.arange(size)
    stays_in_box = (x - lower > np.abs(steps)) & (upper - x > np.abs(steps))
    return namespace(x).where(stays_in_box, steps, 0.0)


def _sides(ends: Ends, x: AnyArray) -> Sides:
    """Evaluate beside each x."""
    offset = _offsets(ends.chart, x)
    both = ends.expansions(namespace(x).stack([x - offset, x + offset], axis=1))
    return Sides(offset, Expansion(*(part[0::2] for part in both)), Expansion(*(part[1::2] for part in both)))


def _minimise_across(ends: EndsOnHost, starts: np.ndarray) -> Solution:
    """Newton's method on the interpolated likelihood."""
    chart = ends.chart

    def objective(lanes: np.ndarray, x: np.ndarray) -> Expansion:
        return _sides(ends.take(lanes), x).interpolated()

    best = newton.minimise(objective, starts, *chart.space.box(starts.shape[1]))
    x = best.x.T
    hessian = best.hessian.T

    # The parameters are taken a little to one side, where the formula can be evaluated.
    offset = _offsets(chart, x)
    curvature = np.abs(np.einsum("ni,nij,nj->n", offset, hessian, offset))
    share = np.minimum(np.sqrt(2 * SINGULAR.loglik_given_up / curvature), 1.0)
    beside = ends.run(x + share[:, None] * offset, steps=1)
    return beside.replace(
        outcome=UNJUDGED,
        value=best.value,
        gradient=with_last(beside.gradient, best.gradient.T),
        hessian=with_last(beside.hessian, hessian),
    )
