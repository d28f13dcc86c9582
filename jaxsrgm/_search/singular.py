"""Maxima at which the formula is 0/0.

A formula such as (exp(-a t) - exp(-b t)) / (b - a) is smooth at a = b, but near there its computed derivatives are
rounding noise. By symmetry the maximum often lies exactly there. A search then gets stuck, or ends with a Hessian that
is wrong. A short way off on either side the derivatives are sound, so they are interpolated from there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._likelihood.points import Pack
from . import kernel, newton
from .chart import Chart
from .kernel import Expansion
from .outcome import judge
from .solution import INTERIOR, STUCK, UNJUDGED, Solution

# How far off, in e-folds. The noise in a Hessian falls as the cube of the distance, and the error of interpolating it
# grows as the square. Here both are about 1e-6 of it.
_ASIDE = 4e-4
# An interpolated Hessian is used only if its error is below this share of its least curvature. Standard errors are then
# good to 1%, and the error cannot make a flat ridge look like a maximum.
_SOUND = 0.02
# A computed Hessian is noise if it differs from that one by so many times the error.
_NOISY = 10.0
# The estimate is set off the singular point until it lacks this much log-likelihood, so that the formula can be
# evaluated there. That moves it by under 1e-3 standard errors.
_GIVEN_UP = 1e-7


class _Sides(NamedTuple):
    """The likelihood on the two sides of some points."""

    offset: np.ndarray  # [point, coordinate]
    before: Expansion  # at each point less its offset
    after: Expansion

    def interpolated(self) -> Expansion:
        """The likelihood at the points themselves. The value and the gradient are Hermite's cubic."""
        before, after = self.before, self.after
        value = (before.value + after.value) / 2 - ((after.gradient - before.gradient) * self.offset).sum(axis=1) / 4
        bend = np.einsum("nij,nj->ni", after.hessian - before.hessian, self.offset)
        gradient = (before.gradient + after.gradient) / 2 - bend / 4
        return Expansion(value, gradient, (before.hessian + after.hessian) / 2)

    def error(self) -> np.ndarray:
        """That of each interpolated Hessian, judged by how well it explains the change in the gradient."""
        explained = np.einsum("nij,nj->ni", self.interpolated().hessian, self.offset)
        unexplained = (self.after.gradient - self.before.gradient) / 2 - explained
        return np.linalg.norm(unexplained, axis=1) / np.linalg.norm(self.offset, axis=1)

    def are_sound(self) -> np.ndarray:
        """Where the interpolated Hessian is surely that of a peak."""
        curvatures = np.linalg.eigvalsh(np.nan_to_num(self.interpolated().hessian, posinf=0.0, neginf=0.0))
        return self.error() < _SOUND * curvatures[:, 0]

    def contradict(self, hessian: np.ndarray) -> np.ndarray:
        """Where a Hessian that was computed at the points themselves is noise."""
        difference = np.linalg.norm(hessian - self.interpolated().hessian, axis=(1, 2))
        return self.are_sound() & (difference > _NOISY * self.error())


def _sides(chart: Chart, data: Pack, rows: np.ndarray, x: np.ndarray) -> _Sides:
    """Each coordinate moves by a different amount, so that no two that are equal stay so."""
    size = x.shape[1]
    lower, upper = chart.space.box(size)
    steps = _ASIDE * np.arange(1, size + 1) * (-1) ** np.arange(size)
    offset = np.where((x - lower > np.abs(steps)) & (upper - x > np.abs(steps)), steps, 0.0)
    points = np.stack([x - offset, x + offset], axis=1).reshape(-1, size)
    both = kernel.run(chart, data, rows.repeat(2), points, 1)
    first = both.size - size
    parts = both.value, both.gradient[:, first:], both.hessian[:, first:, first:]
    return _Sides(offset, Expansion(*(part[::2] for part in parts)), Expansion(*(part[1::2] for part in parts)))


def resolve_noisy(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray) -> None:
    """Search on, by interpolation, from each judged end whose derivatives are noise. `sets` gives each one's data."""
    searched = chart.searched(data.terms)
    first = ends.size - searched
    rows = np.flatnonzero(np.isin(ends.outcome, (INTERIOR, STUCK)) & np.isfinite(ends.value))
    if not len(rows) or not searched:
        return
    sides = _sides(chart, data, sets[rows], ends.z[rows, first:])
    if not len(rows := rows[sides.contradict(ends.hessian[rows, first:, first:])]):
        return
    starts = ends.z[rows, first:]
    found = _minimise_across(chart, data, sets[rows], starts)
    judge(chart, found, starts)
    is_maximum = (found.outcome == INTERIOR) & _sides(chart, data, sets[rows], found.z[:, first:]).are_sound()
    ends.table[rows[is_maximum]] = found.table[is_maximum]


def _minimise_across(chart: Chart, data: Pack, sets: np.ndarray, starts: np.ndarray) -> Solution:
    """Newton's method on the interpolated likelihood."""
    lower, upper = chart.space.box(starts.shape[1])
    best = newton.minimise(lambda lanes, x: _sides(chart, data, sets[lanes], x).interpolated(), starts, lower, upper)
    x = best.x.T
    hessian = best.hessian.T
    offset = _sides(chart, data, sets, x).offset
    curvature = np.abs(np.einsum("ni,nij,nj->n", offset, hessian, offset))
    share = np.minimum(np.sqrt(2 * _GIVEN_UP / curvature), 1.0)
    found = kernel.run(chart, data, sets, x + share[:, None] * offset, 1)
    first = found.size - starts.shape[1]
    found.value[:] = best.value
    found.gradient[:, first:] = best.gradient.T
    found.hessian[:, first:, first:] = hessian
    found.outcome[:] = UNJUDGED
    return found
