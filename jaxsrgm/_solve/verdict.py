"""Judging where a lane ended: at a maximum, on an edge, on its way to infinity, or nowhere."""

from typing import NamedTuple

import numpy as np

from ..models._chart import FAR, Chart, ProbedChart
from .pack import Lanes

INTERIOR, EDGE, RUN_OFF, UNBOUNDED, STUCK = range(5)  # the first three are estimates
FLAT = 1e-5  # less curvature than this, over an e-fold of a parameter, is none


class Verdict(NamedTuple):
    outcome: np.ndarray
    x: np.ndarray  # moved onto an edge that it all but touches
    drift: np.ndarray  # the unit direction of a run-off, or 0


def spectrum(hessian: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, in no order, and eigenvectors of Hessians with unit rows for their `held` coordinates."""
    k = hessian.shape[-1]
    matrix = np.where(held[:, :, None] | held[:, None, :] | ~np.isfinite(hessian), np.eye(k), hessian)
    if k == 1:
        return matrix[:, :, 0], np.ones_like(matrix)
    if k > 3 or len(matrix) < 64 or (k == 3 and matrix[:, 0, 1:].any()):
        return np.linalg.eigh(matrix)
    # LAPACK takes a microsecond for each tiny matrix. One rotation makes these diagonal.
    a, b, c = matrix[:, -2, -2], matrix[:, -1, -2], matrix[:, -1, -1]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (2 * b)
        slope = np.where(b == 0, 0.0, np.copysign(1, ratio) / (np.abs(ratio) + np.hypot(1, ratio)))
    sizes, axes = matrix[:, 0].copy(), np.zeros_like(matrix)
    sizes[:, -2], sizes[:, -1], axes[:, 0, 0] = a - slope * b, c + slope * b, 1.0
    axes[:, -2, -2] = axes[:, -1, -1] = cosine = (1 + slope * slope) ** -0.5
    axes[:, -2, -1], axes[:, -1, -2] = slope * cosine, -slope * cosine
    return sizes, axes


def judge(chart: Chart, lanes: Lanes, start: np.ndarray) -> Verdict:
    """Classify each lane from its gradient and Hessian alone, whichever optimiser brought it there."""
    if lanes.regular is None:
        return _judge(chart, lanes, start)
    verdict = Verdict(np.zeros(len(start), int), lanes.x, np.zeros(start.shape))
    if len(rows := (lanes.regular == 0).nonzero()[0]):
        for whole, part in zip(
            verdict, _judge(chart, Lanes(*(part[rows] for part in lanes[:4])), start[rows]), strict=True
        ):
            whole[rows] = part
    return verdict


def _judge(chart: Chart, lanes: Lanes, start: np.ndarray) -> Verdict:
    value, x, gradient, hessian, _ = lanes
    finite = np.isfinite(value)
    if not x.shape[1]:
        return Verdict(np.where(finite, INTERIOR, STUCK), x, x)
    lower, upper = chart.box(x.shape[1])
    reach = np.minimum(1e-7, 1e-7 / (np.abs(gradient) + 1e-300))
    low, high = (x - lower <= reach) & (gradient > -1e-6), (upper - x <= reach) & (gradient < 1e-6)
    held = low | high
    x = np.where(low, lower, np.where(high, upper, x))
    sizes, axes = spectrum(hessian, held)
    least = sizes.min(axis=1)
    slope = (np.where(held, 0.0, gradient)[:, :, None] * axes).sum(axis=1)
    gain = (slope**2 / np.maximum(np.abs(sizes), FLAT)).sum(axis=1)
    settled = finite & (gain < 2e-7 + 1e-12 * np.abs(value)) & (least > -FLAT)
    far = np.abs(x) >= FAR
    outcome = np.where(settled, np.where(held.any(axis=1), EDGE, INTERIOR), STUCK)
    if (settled & (least >= FLAT)).all() and not far.any():
        return Verdict(outcome, x, np.zeros_like(x))

    # Rounding can halt a run-off a little short of its limit. What is left to gain then matches the curvature.
    probed = isinstance(chart, ProbedChart)
    halted = finite & ~settled & (gain < 2e-3) & (least > -2e-3) & probed
    flat = np.abs(sizes) < np.where(halted, 2e-3, FLAT)[:, None]
    away = np.where(held, 0.0, x - start if isinstance(chart, ProbedChart) and not chart.known_units else x)
    drift = (axes * (flat * (away[:, :, None] * axes).sum(axis=1))[:, None, :]).sum(axis=2) + np.where(far, x, 0.0)
    distance = np.linalg.norm(drift, axis=1)
    runs = (settled | halted) & (distance > 2) & ((flat.sum(axis=1) > chart.redundant) | far.any(axis=1))
    outcome = np.where(runs, RUN_OFF, outcome)
    outcome = np.where(finite & (far & (np.abs(gradient) > 1e-4)).any(axis=1), UNBOUNDED, outcome)
    return Verdict(outcome, x, drift * (((outcome >= RUN_OFF) & finite) / np.maximum(distance, 1e-300))[:, None])
