"""Maxima that are no estimates, because the fitted curve is a spike or decreases.

The likelihood of failure times can be made as large as one likes by a narrow peak of intensity on one failure. A
flexible formula may have a local maximum on the way to such a spike, which says nothing about the other failures. And
a typed formula need not increase at all of its parameters. The derivatives show neither, so these tests look at the
curve itself, or at the data.
"""

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import CHECKED_COUNTS
from .._support.traces import AnyArray, namespace
from . import pointwise
from .chart import Chart
from .solution import FALLS, UNBOUNDED, Solution
from .tolerances import DEGENERATE

CHECKED_SHARES = np.linspace(0, 1, 33)[1:]  # of T: the times at which a fitted curve must not fall
AROUND = np.array([1 - DEGENERATE.spike_width, 1, 1 + DEGENERATE.spike_width])  # multiples of a failure time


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
    around = times[:, :, None] * AROUND
    shares = around.reshape(len(rows), -1)
    intensities = pointwise.curves(chart, pointwise.intensity, ends.z[rows], data.context[sets], shares)
    return ends.with_outcome(rows[has_spike(intensities.reshape(around.shape))], UNBOUNDED)


def has_spike(intensities: AnyArray) -> AnyArray:
    """[row], from the intensities at the times AROUND some failures, [row, failure, time]."""
    xp = namespace(intensities)
    before, at, after = xp.moveaxis(intensities, 2, 0)
    return (at > DEGENERATE.spike_height * xp.maximum(before, after)).any(axis=1)


def reject_tied_times(data: Pack, best: Solution) -> Solution:
    """Mark as UNBOUNDED the fit of each data set whose two stand-in times, and so all of whose times, are equal.

    A model with two shape parameters then closes into a spike, until rounding error makes that look like a maximum.
    """
    return best.with_outcome(np.flatnonzero(are_tied(data)), UNBOUNDED)


def are_tied(data: Pack) -> AnyArray:
    """[data set]: whether its two stand-in times are equal."""
    first, second = data.values_of("time").reshape(-1, 2).T
    return abs(second - first) < DEGENERATE.tied_times * abs(first)


def reject_falling(chart: Chart, data: Pack, best: Solution) -> Solution:
    """Mark as FALLS each estimate whose mean decreases somewhere over the data."""
    rows = np.flatnonzero(best.is_estimate)
    if not len(rows):
        return best
    shares = np.broadcast_to(CHECKED_SHARES, (len(rows), len(CHECKED_SHARES)))
    if data.terms is CHECKED_COUNTS:  # counts say nothing of the curve before their first interval ends
        first_stop = data.values_of("stop")[data.offset[rows], None]
        shares = np.maximum(shares, first_stop)
    means = pointwise.curves(chart, pointwise.mean, best.z[rows], data.context[rows], shares)
    return best.with_outcome(rows[falls(means, data.n[rows])], FALLS)


def falls(means: AnyArray, n: AnyArray) -> AnyArray:
    """[row]: whether a curve's means at rising times, [row, time], decrease. Its data have n failures."""
    steps = namespace(means).diff(means, prepend=0.0)
    return (steps < -DEGENERATE.largest_fall * n[:, None]).any(axis=1)
