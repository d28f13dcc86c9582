"""The modes of a posterior density, from which both methods of integration start."""

from typing import NamedTuple

import numpy as np

from ..._search import newton
from ..._support.errors import ModelError
from .density import Density
from .tolerances import MODES


class Modes(NamedTuple):
    """Where several searches for the maximum of the density ended."""

    u: np.ndarray  # [search, coordinate], with the highest first
    covariance_factor: np.ndarray  # a square root of the covariance of the normal approximation at the highest


def find_modes(density: Density) -> Modes:
    """Runs Newton's method from several of the best starting points."""
    with np.errstate(all="ignore"):
        state = newton.init(np, _starts(density).T)
        for _ in range(MODES.max_newton_steps):
            if not (state.running & ~(state.gain < MODES.least_gain)).any():
                break
            expansion = _finite_differences(density, state.trial)
            state = newton.step(np, state, *expansion, -MODES.search_box, MODES.search_box)
    order = np.argsort(state.value)
    curvatures, axes = np.linalg.eigh(state.hessian[:, :, order[0]])
    return Modes(state.x.T[order], axes / np.sqrt(np.maximum(curvatures, MODES.least_mode_curvature)))


def _starts(density: Density) -> np.ndarray:
    """Picks starts, [start, coordinate], from the chart's candidates and from the same moved to the priors' medians.

    If none has a finite density because differences of the mean cancel, the density is switched to quadrature.
    """
    n_failures = np.array([max(density.data.n_failures, 1.0)])
    candidates = density.chart.starts.candidates(density.context[:1], n_failures)[0]
    candidates = np.concatenate([candidates, density.priors.towards_priors(candidates)])
    log_density = density(candidates)
    if density.terms.may_cancel and not np.isfinite(log_density).any():
        density.by_quadrature = True
        log_density = density(candidates)
    if not np.isfinite(log_density).any():
        raise ModelError("The data have no finite likelihood anywhere that the priors allow; widen the priors.")
    size = density.chart.space.size
    spaced_ranking = np.argsort(-log_density)[::size]  # The very best candidates tend to lead to the same mode.
    return candidates[spaced_ranking[: MODES.starts_per_coordinate * size]]


def _finite_differences(density: Density, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns minus the log density at u, [coordinate, lane], with its gradient and Hessian. Lanes are the last axis.

    JAX cannot differentiate this function, because the priors are SciPy's.
    """
    size, h = len(u), MODES.difference_step
    steps = h * np.eye(size)
    # For each pair of coordinates i and j, the offsets h (e_i + e_j), h (e_i - e_j) and -h (e_i + e_j).
    offsets = np.stack([steps[:, None] + steps, steps[:, None] - steps, -steps[:, None] - steps]).reshape(-1, size)
    points = (u.T + offsets[:, None]).reshape(-1, size)
    both_up, opposite, both_down = -density(points).reshape(3, size, size, -1)
    value = opposite[0, 0]
    gradient = np.einsum("iil->il", both_up - both_down) / (4 * h)
    hessian = (both_up + both_down - opposite - opposite.transpose(1, 0, 2)) / (4 * h * h)
    return value, gradient, hessian
