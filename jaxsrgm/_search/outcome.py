"""Judging where a lane ended: at a maximum, on an edge, on its way to infinity, or nowhere."""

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


def judge(chart: Chart, ends: Solution, start: np.ndarray) -> None:
    """Give each unjudged row its outcome and drift, from its gradient and Hessian alone, whatever brought it there."""
    if not len(rows := ends.outcome.nonzero()[0]):
        return
    first = ends.size - start.shape[1]
    some, start = ends.take(rows), start[rows]
    value = some.value
    x = some.z[:, first:]
    gradient = some.gradient[:, first:]
    finite = np.isfinite(some.value)
    if not x.shape[1]:
        ends.outcome[rows] = np.where(finite, INTERIOR, STUCK)
        return
    lower, upper = chart.space.box(x.shape[1])
    reach = _TOUCHES / np.maximum(np.abs(gradient), 1.0)
    low = (x - lower <= reach) & (gradient > -_PULL)
    high = (upper - x <= reach) & (gradient < _PULL)
    held = low | high
    ends.z[rows, first:] = x = np.where(low, lower, np.where(high, upper, x))
    sizes, axes = spectrum(some.hessian[:, first:, first:], held)
    least = sizes.min(axis=1)
    slope = (np.where(held, 0.0, gradient)[:, :, None] * axes).sum(axis=1)
    gain = (slope**2 / np.maximum(np.abs(sizes), FLAT)).sum(axis=1)
    settled = finite & (gain < _SETTLED + _ROUNDING * np.abs(value)) & (least > -FLAT)
    far = np.abs(x) >= FAR
    ends.outcome[rows] = outcome = np.where(settled, np.where(held.any(axis=1), EDGE, INTERIOR), STUCK)
    if (settled & (least >= FLAT)).all() and not far.any():
        return

    halted = finite & ~settled & (gain < _HALTED) & (least > -_HALTED) & (not chart.facts.limits_on_edges)
    flat = np.abs(sizes) < np.where(halted, _HALTED, FLAT)[:, None]
    away = np.where(held, 0.0, x if chart.facts.centred else x - start)
    drift = (axes * (flat * (away[:, :, None] * axes).sum(axis=1))[:, None, :]).sum(axis=2) + np.where(far, x, 0.0)
    distance = np.linalg.norm(drift, axis=1)
    runs = (settled | halted) & (distance > _GONE) & ((flat.sum(axis=1) > chart.facts.redundant) | far.any(axis=1))
    outcome = np.where(runs, RUN_OFF, outcome)
    ends.outcome[rows] = outcome = np.where(
        finite & (far & (np.abs(gradient) > _RISING)).any(axis=1), UNBOUNDED, outcome
    )
    ends.drift[rows, first:] = drift * (((outcome >= RUN_OFF) & finite) / np.maximum(distance, 1e-300))[:, None]


def mark_spikes(chart: Chart, data: Pack, ends: Solution, count: int) -> None:
    """Disqualify ends, `count` a data set, whose intensity at an early failure towers over that on both sides of it."""
    if not chart.facts.can_spike or data.terms is not TIMES or not len(rows := np.flatnonzero(ends.outcome <= RUN_OFF)):
        return
    sets = rows // count
    places = data.offset[sets, None] + np.minimum(np.arange(_EARLY), data.length[sets, None] - 1)
    shares = (data.buffer[0, places, None] * [1 - _WIDTH, 1, 1 + _WIDTH]).reshape(len(rows), -1)
    rates = pointwise.curves(chart, pointwise.INTENSITY, ends.z[rows], data.context[sets], shares)
    before, at, after = np.moveaxis(rates.reshape(len(rows), -1, 3), 2, 0)
    ends.outcome[rows[(at > _TOWERS * np.maximum(before, after)).any(axis=1)]] = UNBOUNDED
