"""The dispersion that a test of trend needs, with no model to measure it about.

About a constant rate, a trend would itself pass for dispersion. So the counts are compared with the rate
exp(b t) t^c, times a level for each system. That can fall, rise, or rise and then fall, as the usual models do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.floats import TINY
from .cells import Cells, cells_of
from .container import FailureData
from .dispersion import Dispersion, PooledCells

_N_SHAPES = 2  # b and c
_MOST_STEPS, _SETTLED = 50, 1e-9  # Newton's method usually takes six steps. It stops when one changes no rate by more.
_LONGEST_STEP = 4.0  # in the log of any rate; a longer one may overshoot


class AboutTrend(NamedTuple):
    dispersion: Dispersion
    robust_ratio: float  # the sandwich's variance of the slope, as a multiple of its Poisson variance


class _Group(NamedTuple):
    """Some systems. The arrays are [..., cell, system]."""

    totals: np.ndarray
    exposure: np.ndarray  # the time that was observed
    terms: np.ndarray  # t and log t, at the middle of each cell

    @classmethod
    def of(cls, cells: Cells, longest: float) -> _Group:
        ends = cells.ends / longest
        middles = ends - np.diff(ends, axis=0, prepend=0.0) / 2
        exposure = np.diff(cells.observed_part(ends), axis=0, prepend=0.0)
        return cls(cells.totals, exposure, np.stack([middles, np.log(middles)]))

    def fitted(self, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means with each system's level at its best, and their derivatives in the shape."""
        log_rates = np.where(self.exposure > 0, np.tensordot(shape, self.terms, 1), -np.inf)
        shares = self.exposure * np.exp(log_rates - log_rates.max(axis=0))
        shares /= shares.sum(axis=0)
        means = self.totals[-1] * shares
        return means, means * (self.terms - (self.terms * shares).sum(axis=1, keepdims=True))


def about_trend(systems: Sequence[FailureData]) -> AboutTrend:
    """Fits that rate to systems, of which one at least has failures, and measures how the counts vary about it."""
    systems = [data for data in systems if data.n_failures]
    longest = max(data.end for data in systems)
    groups = [_Group.of(cells, longest) for cells in cells_of(systems)]
    shape = _best_shape(groups)

    def pooled(group: _Group) -> PooledCells:
        means, gradients = group.fitted(shape)
        return PooledCells.pooled(group.totals, np.stack([means, gradients[0]]).cumsum(axis=1))

    bins = PooledCells.as_one([pooled(group) for group in groups])
    dispersion = bins.dispersion(len(systems) + _N_SHAPES)
    if not dispersion.df:
        return AboutTrend(Dispersion(np.nan, 0), np.nan)
    variance = 1 / np.sum(bins.gradients**2 / bins.means)
    robust = bins.sandwich(np.full((1, 1, 1), variance), np.ones(1), dispersion)
    return AboutTrend(Dispersion(dispersion.value.item(), dispersion.df.item()), robust.item() / variance)


def _best_shape(groups: list[_Group]) -> np.ndarray:
    """Newton's method on the Poisson likelihood, which is concave in b and c."""
    shape = np.zeros(_N_SHAPES)
    for _ in range(_MOST_STEPS):
        score, information = np.zeros(_N_SHAPES), np.zeros((_N_SHAPES, _N_SHAPES))
        for group in groups:
            means, gradients = group.fitted(shape)
            residuals = np.diff(group.totals, axis=0, prepend=0.0) - means
            score += (group.terms * residuals).sum(axis=(1, 2))
            information += np.einsum("ics,jcs->ij", gradients, gradients / np.maximum(means, TINY))
        step = np.linalg.lstsq(information, score)[0]
        change = max(np.ptp(np.tensordot(step, group.terms, 1)) for group in groups)
        if change < _SETTLED:
            break
        shape += step * min(1.0, _LONGEST_STEP / change)
    return shape
