"""Judging where a lane ended: at a maximum, on an edge, on its way to infinity, or nowhere."""

from typing import NamedTuple, Self

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import TIMES
from . import pointwise
from .chart import FAR, Chart
from .solution import EDGE, INTERIOR, RUN_OFF, STUCK, UNBOUNDED, Solution

FLAT = 1e-5  # less curvature than this, over an e-fold of a parameter, is none
_TOUCHES = 1e-7  # a point that is this near an edge, in distance and in log-likelihood, lies on it
_PULL = 1e-6  # unless the slope draws it inwards by more than rounding
_SETTLED, _ROUNDING = 2e-7, 1e-12  # what a Newton step may still gain at a maximum, and more for each unit of log L
_HALTED = 2e-3  # rounding can stop a run-off with this much left to gain, and as little curvature
_GONE = 2.0  # a flat direction is a run-off once the point is so many e-folds along it
_EARLY, _WIDTH, _TOWERS = 3, 0.25, 2.5  # at so many first failures, a peak this narrow and this high is a spike
_RISING = 1e-4  # a slope that is left at FAR means that the likelihood has no bound
GENTLE = 0.3  # in a formula too simple to close into a step, only this much does; a spike has a slope of 1
# Near a maximum Newton's steps shrink to nothing, however flat it is. On the way to infinity they keep their length.
_ARRIVED = 2e-4  # as a share of the largest coordinate
FAINT = 1e-7  # less curvature than this may be rounding


def spectrum(hessian: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, in no order, and eigenvectors of Hessians with unit rows for their `held` coordinates."""
    k = hessian.shape[-1]
    matrix = np.where(held[:, :, None] | held[:, None, :] | ~np.isfinite(hessian), np.eye(k), hessian)
    if k == 1:
        return matrix[:, :, 0], np.ones_like(matrix)
    if k > 3 or len(matrix) < 64 or (k == 3 and matrix[:, 0, 1:].any()):
        return np.linalg.eigh(matrix)
    # LAPACK takes a microsecond for each tiny matrix. One rotation makes these diagonal.
    a = matrix[:, -2, -2]
    b = matrix[:, -1, -2]
    c = matrix[:, -1, -1]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (2 * b)
        slope = np.where(b == 0, 0.0, np.copysign(1, ratio) / (np.abs(ratio) + np.hypot(1, ratio)))
    sizes, axes = matrix[:, 0].copy("K"), np.zeros_like(matrix)
    sizes[:, -2] = a - slope * b
    sizes[:, -1] = c + slope * b
    axes[:, 0, 0] = 1.0
    axes[:, -2, -2] = axes[:, -1, -1] = cosine = (1 + slope * slope) ** -0.5
    axes[:, -2, -1] = slope * cosine
    axes[:, -1, -2] = -slope * cosine
    return sizes, axes


class _Lie(NamedTuple):
    """The lie of the likelihood where searches ended. Each field is [end, coordinate], or [end, axis]."""

    x: np.ndarray  # moved onto the ends of the box that it touches
    gradient: np.ndarray
    held: np.ndarray  # by the box
    curvature: np.ndarray  # along the Hessian's axes
    slope: np.ndarray  # along the same
    axes: np.ndarray  # [end, coordinate, axis]

    @classmethod
    def at(cls, chart: Chart, ends: Solution, first: int) -> Self:
        """In the coordinates from `first` on."""
        x = ends.z[:, first:]
        gradient = ends.gradient[:, first:]
        lower, upper = chart.space.box(x.shape[1])
        reach = _TOUCHES / np.maximum(np.abs(gradient), 1.0)
        low = (x - lower <= reach) & (gradient > -_PULL)
        high = (upper - x <= reach) & (gradient < _PULL)
        held = low | high
        curvature, axes = spectrum(ends.hessian[:, first:, first:], held)
        slope = (np.where(held, 0.0, gradient)[:, :, None] * axes).sum(axis=1)
        return cls(np.where(low, lower, np.where(high, upper, x)), gradient, held, curvature, slope, axes)

    def steps_on(self, least_curvature: float) -> np.ndarray:
        """Where Newton's next step would still be of some length."""
        size = np.abs(self.x).max(axis=1, keepdims=True, initial=1.0)
        return (np.abs(self.slope) > _ARRIVED * size * np.maximum(self.curvature, least_curvature)).any(axis=1)

    def part_along(self, chosen: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The part of each vector that lies along the chosen axes."""
        lengths = chosen * (np.where(self.held, 0.0, vector)[:, :, None] * self.axes).sum(axis=1)
        return (self.axes * lengths[:, None, :]).sum(axis=2)


def judge(chart: Chart, ends: Solution, start: np.ndarray, by_newton: bool = True) -> None:
    """Give each unjudged row its outcome and drift, from its gradient and Hessian alone.

    Other optimisers stop sooner than Newton's method, so the length of the step that they leave tells nothing.
    """
    if not len(rows := ends.outcome.nonzero()[0]):
        return
    facts = chart.facts
    some = ends.take(rows)
    finite = np.isfinite(some.value)
    if not start.shape[1]:
        ends.outcome[rows] = np.where(finite, INTERIOR, STUCK)
        return
    first = ends.size - start.shape[1]
    lie = _Lie.at(chart, some, first)
    ends.z[rows, first:] = lie.x
    at_infinity = not facts.limits_on_edges
    steps_tell = at_infinity and by_newton and not facts.redundant

    least = lie.curvature.min(axis=1)
    gain = (lie.slope**2 / np.maximum(np.abs(lie.curvature), FLAT)).sum(axis=1)
    far = np.abs(lie.x) >= FAR
    walled = (far & lie.held & (np.abs(lie.gradient) > _PULL)).any(axis=1) & at_infinity  # the box ends, not the rise
    settled = finite & ~walled & (gain < _SETTLED + _ROUNDING * np.abs(some.value)) & (least > -FLAT)
    ends.outcome[rows] = outcome = np.where(settled, np.where(lie.held.any(axis=1), EDGE, INTERIOR), STUCK)
    if (settled & (least >= (_HALTED if steps_tell else FLAT))).all() and not far.any():
        return

    halted = finite & ~walled & ~settled & (gain < _HALTED) & (least > -_HALTED) & at_infinity
    under_way = settled & (least < _HALTED) & lie.steps_on(FLAT) & steps_tell
    arrived = settled & (least > FAINT) & ~lie.steps_on(FAINT) & steps_tell
    flat = np.abs(lie.curvature) < np.where(halted | under_way, _HALTED, FLAT)[:, None]
    drift = lie.part_along(flat, lie.x if facts.centred else lie.x - start[rows]) + np.where(far, lie.x, 0.0)
    distance = np.linalg.norm(drift, axis=1)
    gone = under_way | ((settled | halted) & (distance > _GONE))
    runs = gone & ~arrived & ((flat.sum(axis=1) > facts.redundant) | far.any(axis=1))
    rising = GENTLE if at_infinity and not facts.can_spike else _RISING
    unbounded = finite & (far & (np.abs(lie.gradient) > rising)).any(axis=1)
    ends.outcome[rows] = outcome = np.where(unbounded, UNBOUNDED, np.where(runs, RUN_OFF, outcome))
    ends.drift[rows, first:] = drift * (((outcome >= RUN_OFF) & finite) / np.maximum(distance, 1e-300))[:, None]


def mark_spikes(chart: Chart, data: Pack, ends: Solution, count: int) -> None:
    """Disqualify ends, `count` a data set, whose intensity at an early failure towers over that on both sides of it."""
    if not chart.facts.can_spike or data.terms is not TIMES or not len(rows := np.flatnonzero(ends.outcome <= RUN_OFF)):
        return
    sets = rows // count
    places = data.offset[sets, None] + np.minimum(np.arange(_EARLY), data.length[sets, None] - 1)
    shares = (data.buffer[0, places, None] * [1 - _WIDTH, 1, 1 + _WIDTH]).reshape(len(rows), -1)
    rates = pointwise.curves(chart, pointwise.intensity, ends.z[rows], data.context[sets], shares)
    before, at, after = np.moveaxis(rates.reshape(len(rows), -1, 3), 2, 0)
    ends.outcome[rows[(at > _TOWERS * np.maximum(before, after)).any(axis=1)]] = UNBOUNDED
