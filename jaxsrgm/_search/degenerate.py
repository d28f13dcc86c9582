"""Maxima that are no proper estimates, as when the fitted curve is a spike or decreases.

The likelihood of failure times can be made as large as one likes by a narrow peak of intensity on one failure. A
flexible formula may have a local maximum on the way to such a spike, which says nothing about the other failures. And
a typed formula need not increase at all of its parameters. The derivatives show neither, so these tests look at the
curve itself, or at the data.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._likelihood.points import Terms
from .._likelihood.terms import CHECKED_COUNTS, STAND_INS, TIMES
from .._support.traces import AnyArray, namespace, unshared
from . import pointwise
from .chart import Chart
from .curvature import spectrum
from .solution import FALLS, UNBOUNDED
from .suspicion import Ends, OnlyInTrace, Rejection, Stage
from .tolerances import DEGENERATE, END_POINT

CHECKED_SHARES = np.linspace(0, 1, 33)[1:]  # of T: the times at which a fitted curve must not fall
_AROUND = np.array([1 - DEGENERATE.spike_width, 1, 1 + DEGENERATE.spike_width])  # multiples of a failure time


class Spike(Rejection):
    """The intensity at an early failure is far above that on both sides of it."""

    stage = Stage.EACH_END
    outcome = UNBOUNDED

    def applies(self, chart: Chart, terms: Terms) -> bool:
        return chart.facts.can_spike and terms is TIMES

    def suspects(self, ends: Ends) -> AnyArray:
        return ends.best.is_estimate

    def confirms(self, ends: Ends) -> AnyArray:
        around = ends.earliest("time", DEGENERATE.early_failures)[:, :, None] * unshared(_AROUND)
        intensities = ends.curves(pointwise.intensity, around.reshape(len(around), -1))
        xp = namespace(intensities)
        before, at, after = xp.moveaxis(intensities.reshape(around.shape), 2, 0)
        return (at > DEGENERATE.spike_height * xp.maximum(before, after)).any(axis=1)


class TiedTimes(Rejection):
    """The two stand-in times, and so all the times, are equal.

    A model with two shape parameters then closes into a spike, until rounding error makes that look like a maximum.
    """

    stage = Stage.LAST
    outcome = UNBOUNDED

    def applies(self, chart: Chart, terms: Terms) -> bool:
        return terms is STAND_INS and chart.space.size == 2

    def suspects(self, ends: Ends) -> AnyArray:
        first, second = ends.earliest("time", 2).T
        return abs(second - first) < DEGENERATE.tied_times * abs(first)


class Falling(Rejection):
    """The mean decreases somewhere over the data."""

    stage = Stage.LAST
    outcome = FALLS

    def applies(self, chart: Chart, terms: Terms) -> bool:
        is_declared = chart.facts.limits_on_edges  # `Coordinates` promise a curve that rises in all of their box
        return not chart.facts.builtin and not is_declared

    def suspects(self, ends: Ends) -> AnyArray:
        return ends.best.is_estimate & ends.chart.starts.may_fall(ends.data.context)

    def confirms(self, ends: Ends) -> AnyArray:
        xp = namespace(ends.best.table)
        shares = xp.broadcast_to(unshared(CHECKED_SHARES), (len(ends.best.table), len(CHECKED_SHARES)))
        if ends.data.terms is CHECKED_COUNTS:  # counts say nothing of the curve before their first interval ends
            shares = xp.maximum(shares, ends.earliest("stop", 1))
        return falls(ends.curves(pointwise.mean, shares), ends.best.n)


class LostInRounding(OnlyInTrace):
    """More directions than the redundant ones have a curvature that may be rounding error.

    A `Fit` stands, and gives no standard errors in those directions.
    """

    def applies(self, chart: Chart, terms: Terms) -> bool:
        return chart.space.size > 0

    def suspects(self, ends: Ends) -> AnyArray:
        _, _, hessian = ends.best.last_coordinates(ends.chart.space.size)
        curvatures, _ = spectrum(hessian, np.zeros(hessian.shape[:2], bool))
        least = END_POINT.least_roundings * np.finfo(hessian.dtype).eps * ends.best.n
        return (curvatures < least[:, None]).sum(axis=1) > ends.chart.facts.redundant


class BelowZero(OnlyInTrace):
    """Only a penalty holds the point at m(0) = 0, so the score is not 0 there.

    A `Fit` stands, as the best curve that starts at 0 or above.
    """

    def applies(self, chart: Chart, terms: Terms) -> bool:
        return chart.facts.jumps_at_zero

    def suspects(self, ends: Ends) -> AnyArray:
        def penalty(x: AnyArray, context: AnyArray) -> Array:
            return jnp.asarray(ends.chart.process.penalty(list(x), list(context), 1.0))

        return jax.vmap(penalty)(ends.best.last_coordinates(ends.chart.space.size).point, ends.data.context) > 0


def falls(means: AnyArray, n: AnyArray) -> AnyArray:
    """[row]: whether a curve's means at rising times, [row, time], decrease. Its data have n failures."""
    steps = namespace(means).diff(means, prepend=0.0)
    return (steps < -DEGENERATE.largest_fall * n[:, None]).any(axis=1)
