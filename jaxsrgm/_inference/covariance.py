"""The covariance of estimates from the observed information, allowing for edges and for flat directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._search.chart import Chart
from .._search.curvature import spectrum
from .._search.solution import RUN_OFF, Solution
from .._search.tolerances import END_POINT
from .._support.floats import TINY
from .._support.traces import AnyArray, namespace
from .tolerances import COVARIANCE


class Covariance(NamedTuple):
    """The covariance of each fit's z, with the coordinates on an edge held. Both fields are [fit, z, axis].

    Each axis of the Hessian is a column of one field, and that column is 0 in the other.
    """

    factor: np.ndarray  # The curved axes, each one standard error long. The covariance is `factor @ factor.T`.
    flat_axes: np.ndarray  # The axes along which the data say nothing, each of length 1.

    @classmethod
    def of_estimates(cls, chart: Chart, solution: Solution) -> Covariance:
        """Inverts the Hessian at each estimate."""
        xp = namespace(solution.table)
        is_on_edge = chart.edges(solution.z)
        curvatures, axes = spectrum(solution.hessian, is_on_edge)
        least_curvature = xp.where(solution.outcome == RUN_OFF, END_POINT.flat_curvature, _least_curvature(chart))
        cosines_with_drift = xp.abs((axes * solution.drift[:, :, None]).sum(axis=1))
        is_flat = (curvatures < least_curvature[:, None]) | (cosines_with_drift > COVARIANCE.run_off_cosine)
        axes = xp.where(is_on_edge[:, :, None], 0.0, axes)
        stderrs = xp.where(is_flat, 0.0, xp.maximum(curvatures, TINY) ** -0.5)
        return cls(factor=axes * stderrs[:, None, :], flat_axes=axes * is_flat[:, None, :])

    def propagate(self, rows: np.ndarray | slice, gradient: np.ndarray) -> np.ndarray:
        """Multiplies gradients in z, [row, ..., z], by the factor, which is the delta method.

        The result is NaN for a quantity that changes along a flat axis.
        """
        if not gradient.size:
            return gradient
        gradients = gradient.reshape(len(gradient), -1, gradient.shape[-1])
        roots = np.einsum("rqz,rzw->rqw", gradients, self.factor[rows])
        if (flat_axes := self.flat_axes[rows]).any():
            roots = np.where(is_undetermined(roots, gradients @ flat_axes)[..., None], np.nan, roots)
        return roots.reshape(gradient.shape)


def is_undetermined(along_curved: AnyArray, along_flat: AnyArray) -> AnyArray:
    """Whether a quantity changes along a flat axis, given its gradient times each field of a `Covariance`."""
    return abs(along_flat).max(axis=-1, initial=0.0) > COVARIANCE.undetermined_share * abs(along_curved).max(axis=-1)


def _least_curvature(chart: Chart) -> float:
    """Returns the curvature below which a direction at a maximum is flat."""
    if chart.facts.limits_on_edges:
        return COVARIANCE.exact_chart_curvature
    return END_POINT.flat_curvature if chart.facts.redundant else END_POINT.noise_curvature
