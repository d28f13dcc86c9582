"""Before a fit is said to lie on a boundary: does any step back inside gain something?

A search can overshoot a maximum onto the plateau beyond it, or meet an edge with another hill behind it. Neither shows
in the slope where it ended. So each coordinate that lies far out is held at a ladder of values further in, and the rest
are fitted: that is its profile likelihood. Where the profile is higher, or rises inwards, the search goes on.
"""

from __future__ import annotations

import numpy as np

from .._likelihood.points import Pack
from . import kernel
from .chart import Chart
from .solution import Solution

_FAR_OUT = 2.0
_SHARES = np.array([0.8, 0.55, 0.35, 0.2, 0.08, -0.1])  # of a coordinate that is far out
_FROM_EDGE = np.array([0.15, 0.5, 1.0, 1.7, 2.6, 4.0])  # for one that is on an edge
_STEPS = 40
_GAIN = 1e-7  # of log-likelihood, or of its slope; less is rounding


def promising_starts(chart: Chart, data: Pack, ends: Solution) -> tuple[np.ndarray, np.ndarray]:
    """For searches that ended on a boundary: which data sets to search again, and the points to start from."""
    searched = chart.searched(data.terms)
    points = ends.z[:, ends.size - searched :]
    level = searched - chart.space.size
    on_edge = chart.space.on_edge(points[:, level:])
    sets, starts = [], []
    for j in range(level, searched):
        edge = on_edge[:, j - level]
        rows = np.flatnonzero(edge | (np.abs(points[:, j]) > _FAR_OUT)).repeat(len(_SHARES))
        if not len(rows):
            continue
        place = np.arange(len(rows)) % len(_SHARES)
        held = points[rows]
        outer = held[:, j].copy()
        from_edge = np.abs(outer - _FROM_EDGE[place] / (5 if chart.space.upper[j - level] == 1 else 1))
        held[:, j] = np.where(edge[rows], from_edge, outer * _SHARES[place])
        held[:, j] = np.maximum(held[:, j], chart.space.lower[j - level])
        profile = kernel.run(chart, data, rows, held, _STEPS, held=1 << j)
        inward_slope = -profile.gradient[:, ends.size - searched + j] * np.sign(held[:, j] - outer)
        promising = (profile.value < ends.value[rows] - _GAIN) | (inward_slope > _GAIN)
        sets.append(rows[promising])
        starts.append(profile.z[promising, ends.size - searched :])
    if not sets:
        return np.zeros(0, int), points[:0]
    return np.concatenate(sets), np.concatenate(starts)
