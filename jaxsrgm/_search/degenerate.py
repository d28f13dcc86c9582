"""Maxima that are no estimates, because the fitted curve is a spike or decreases.

The likelihood of failure times can be made as large as one likes by a narrow peak of intensity on one failure. A
flexible formula may have a local maximum on the way to such a spike, which says nothing about the other failures. And
a typed formula need not increase at all of its parameters. The derivatives show neither, so these tests look at the
curve itself, or at the data.
"""

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import CHECKED_COUNTS
from . import pointwise
from .chart import Chart
from .solution import FALLS, UNBOUNDED, Solution
from .tolerances import DEGENERATE

_CHECKED_SHARES = np.linspace(0, 1, 33)[1:]  # of T: the times at which a fitted curve must not fall


def reject_spikes(chart: Chart, data: Pack, ends: Solution, sets: np.ndarray) -> Solution:
    """Mark as UNBOUNDED each estimate whose intensity at an early failure is far above that on both sides of it.

    The data are failure times, and `sets` gives the data set of each end point.
    """
    rows = np.flatnonzero(ends.is_estimate)
    if not len(rows):
        return ends
    sets = sets[rows]
    early = np.minimum(np.arange(DEGENERATE.early_failures), data.length[sets, None] - 1)
    times = data.values_of("time")[data.offset[sets, None] + early]  # [row, failure]
    around = times[:, :, None] * [1 - DEGENERATE.spike_width, 1, 1 + DEGENERATE.spike_width]
    shares = around.reshape(len(rows), -1)
    intensities = pointwise.curves(chart, pointwise.intensity, ends.z[rows], data.context[sets], shares)
    before, at, after = np.moveaxis(intensities.reshape(around.shape), 2, 0)
    has_spike = (at > DEGENERATE.spike_height * np.maximum(before, after)).any(axis=1)
    return ends.with_outcome(rows[has_spike], UNBOUNDED)


def reject_tied_times(data: Pack, best: Solution) -> Solution:
    """Mark as UNBOUNDED the fit of each data set whose two stand-in times, and so all of whose times, are equal.

    A model with two shape parameters then closes into a spike, until rounding error makes that look like a maximum.
    """
    first, second = data.values_of("time").reshape(-1, 2).T
    are_tied = np.abs(second - first) < DEGENERATE.tied_times * np.abs(first)
    return best.with_outcome(np.flatnonzero(are_tied), UNBOUNDED)


def reject_falling(chart: Chart, data: Pack, best: Solution) -> Solution:
    """Mark as FALLS each estimate whose mean decreases somewhere over the data."""
    rows = np.flatnonzero(best.is_estimate)
    if not len(rows):
        return best
    shares = np.broadcast_to(_CHECKED_SHARES, (len(rows), len(_CHECKED_SHARES)))
    if data.terms is CHECKED_COUNTS:  # counts say nothing of the curve before their first interval ends
        first_stop = data.values_of("stop")[data.offset[rows], None]
        shares = np.maximum(shares, first_stop)
    means = pointwise.curves(chart, pointwise.mean, best.z[rows], data.context[rows], shares)
    falls = (np.diff(means, prepend=0.0) < -DEGENERATE.largest_fall * data.n[rows, None]).any(axis=1)
    return best.with_outcome(rows[falls], FALLS)
