"""Classifying the end point of a search from its gradient and its Hessian alone.

A small gradient does not prove a maximum, because the likelihood also levels off on the way to a limit at infinity.
Low curvature does not prove such a run-off either, because a true maximum can be very flat. The two differ in Newton's
next step: near a maximum it shrinks to nothing, and on the way to infinity it keeps its length.

`classified` lists the outcomes in the order in which they are tried, and `_Tests` defines each test.
"""

from __future__ import annotations

import numpy as np

from .._likelihood.points import Pack
from .._support.floats import TINY
from .._support.lazy import cached_property
from .._support.traces import namespace
from .chart import FAR, Chart
from .curvature import components, projection, spectrum
from .minimiser import Minimiser
from .solution import EDGE, INTERIOR, RUN_OFF, STUCK, UNBOUNDED, UNJUDGED, Solution, with_last
from .tolerances import END_POINT


def minimise_and_classify(
    chart: Chart, data: Pack, sets: np.ndarray | slice, starts: np.ndarray, minimiser: Minimiser
) -> Solution:
    """The classified end points of searches from `starts`, [lane, searched coordinate], on the data sets `sets`."""
    ends = minimiser(chart, data, sets, starts)
    (rows,) = ends.outcome.nonzero()  # a minimiser leaves each row either UNJUDGED or INTERIOR, which is 0
    if len(rows):  # the table is new, so the outcomes are written into it, which spares a large batch a copy
        ends.table[rows] = classified(chart, ends.take(rows), starts[rows], minimiser.converges_fully).table
    return ends


def classify(chart: Chart, ends: Solution, starts: np.ndarray) -> Solution:
    """End points of Newton's method, with an outcome in each unjudged row and the direction of each run-off."""
    rows = np.flatnonzero(ends.outcome == UNJUDGED)
    if not len(rows):
        return ends
    return ends.replace_rows(rows, classified(chart, ends.take(rows), starts[rows], converged_fully=True))


def classified(chart: Chart, ends: Solution, starts: np.ndarray, converged_fully: bool) -> Solution:
    """The end points, each with its outcome. Their arrays may be NumPy's or JAX's."""
    xp = namespace(ends.table)
    if not starts.shape[1]:  # the scale is the only parameter, and its best value has a closed form
        return ends.replace(outcome=xp.where(ends.is_finite, INTERIOR, STUCK))
    tests = _Tests(chart, ends, starts, converged_fully)
    z = with_last(ends.z, tests.x)
    maximum = xp.where(tests.held.any(axis=1), EDGE, INTERIOR)
    if xp is np and tests.are_all_clear_maxima():  # the tests below would find nothing, and they take time
        return ends.replace(outcome=maximum, z=z)

    outcome = xp.select(
        [tests.is_unbounded(), tests.is_running_off(), tests.is_stationary],
        [UNBOUNDED, RUN_OFF, maximum],
        default=STUCK,
    )
    has_direction = ends.is_finite & (outcome != maximum)
    direction = tests.drift * (has_direction / xp.maximum(tests.distance, TINY))[:, None]
    on_plateau = (outcome == INTERIOR) & tests.has_way_out() & tests.has_limits_at_infinity
    return ends.replace(outcome=outcome, z=z, drift=with_last(ends.drift, direction), on_plateau=on_plateau)


class _Tests:
    """The tests of some end points, in the coordinates that were searched. Each test gives a flag for each row."""

    def __init__(self, chart: Chart, ends: Solution, starts: np.ndarray, converged_fully: bool) -> None:
        self.xp = xp = namespace(ends.table)
        self.facts = chart.facts
        self.ends = ends
        self.starts = starts
        self.has_limits_at_infinity = not chart.facts.limits_on_edges
        # Redundant parameters leave a level ridge, along which the length of a step means nothing.
        self.step_is_evidence = self.has_limits_at_infinity and converged_fully and not chart.facts.redundant

        # These are [row, coordinate]. The box holds a coordinate that touches it, unless the slope points inwards.
        x, self.gradient, hessian = ends.last_coordinates(starts.shape[1])
        lower, upper = chart.space.box(starts.shape[1])
        touching = END_POINT.edge_distance / xp.maximum(xp.abs(self.gradient), 1.0)
        at_lower = (x - lower <= touching) & (self.gradient > -END_POINT.noise_slope)
        at_upper = (upper - x <= touching) & (self.gradient < END_POINT.noise_slope)
        self.held = at_lower | at_upper
        self.x = xp.where(at_lower, lower, xp.where(at_upper, upper, x))
        self.is_far = xp.abs(self.x) >= FAR

        # These are [row, axis], where the axes are the Hessian's eigenvectors.
        self.curvature, self.axes = spectrum(hessian, self.held)
        self.slope = components(self.gradient, self.axes, self.held)

        # These are [row]. The decrement is twice the gain that a Newton step predicts.
        self.least_curvature = self.curvature.min(axis=1)
        self.decrement = (self.slope**2 / xp.maximum(xp.abs(self.curvature), END_POINT.flat_curvature)).sum(axis=1)

    # Is it a maximum?

    @cached_property
    def is_stationary(self) -> np.ndarray:
        """A Newton step would gain nothing, and the point is no saddle."""
        negligible = END_POINT.stationary_decrement + END_POINT.decrement_per_loglik * self.xp.abs(self.ends.value)
        is_no_saddle = self.least_curvature > -END_POINT.flat_curvature
        return self.ends.is_finite & ~self.is_cut_off & (self.decrement < negligible) & is_no_saddle

    @cached_property
    def is_cut_off(self) -> np.ndarray:
        """The search stopped only because the box ends, at a place where the likelihood still rises."""
        still_rises = self.xp.abs(self.gradient) > END_POINT.noise_slope
        return (self.is_far & self.held & still_rises).any(axis=1) & self.has_limits_at_infinity

    def are_all_clear_maxima(self) -> bool:
        """Every point is stationary, has no flat direction, and is not at the far end of the box."""
        enough = END_POINT.halted_curvature if self.step_is_evidence else END_POINT.flat_curvature
        return bool((self.is_stationary & (self.least_curvature >= enough)).all() and not self.is_far.any())

    # Is the likelihood unbounded?

    def is_unbounded(self) -> np.ndarray:
        """The likelihood still rises steeply at the far end of the box."""
        may_be_slow_run_off = self.has_limits_at_infinity and not self.facts.can_spike
        steep = END_POINT.spike_slope if may_be_slow_run_off else END_POINT.unbounded_slope
        return self.ends.is_finite & (self.is_far & (self.xp.abs(self.gradient) > steep)).any(axis=1)

    # Is it a run-off?

    def is_running_off(self) -> np.ndarray:
        """The search was moving outwards along a flat direction, and has not come to a maximum there."""
        has_gone_far = (self.is_stationary | self.is_halted) & (self.distance > END_POINT.run_off_distance)
        return (self.is_still_moving | has_gone_far) & self.has_way_out() & ~self.is_flat_maximum()

    @cached_property
    def is_still_moving(self) -> np.ndarray:
        """There is nothing left to gain and little curvature, yet Newton's next step has not shrunk."""
        is_nearly_flat = self.least_curvature < END_POINT.halted_curvature
        takes_step = self._next_step_is_long(END_POINT.flat_curvature)
        return self.is_stationary & is_nearly_flat & takes_step & self.step_is_evidence

    @cached_property
    def is_halted(self) -> np.ndarray:
        """The point is not stationary, but so nearly that rounding error may have stopped a run-off there."""
        has_little_to_gain = self.decrement < END_POINT.halted_decrement
        is_nearly_stationary = has_little_to_gain & (self.least_curvature > -END_POINT.halted_curvature)
        is_short = self.ends.is_finite & ~self.is_cut_off & ~self.is_stationary
        return is_short & is_nearly_stationary & self.has_limits_at_infinity

    def is_flat_maximum(self) -> np.ndarray:
        """The curvature is more than rounding error, and Newton's next step has shrunk to nothing."""
        is_curved = self.least_curvature > END_POINT.noise_curvature
        takes_step = self._next_step_is_long(END_POINT.noise_curvature)
        return self.is_stationary & is_curved & ~takes_step & self.step_is_evidence

    def has_way_out(self) -> np.ndarray:
        """More axes are flat than redundant parameters explain, or the point has reached the far end of the box."""
        return (self.flat_axes.sum(axis=1) > self.facts.redundant) | self.is_far.any(axis=1)

    # What those tests measure.

    @cached_property
    def flat_axes(self) -> np.ndarray:
        """[row, axis]. A run-off that stopped early has more curvature left than one that went all the way."""
        stopped_early = self.is_halted | self.is_still_moving
        most = self.xp.where(stopped_early, END_POINT.halted_curvature, END_POINT.flat_curvature)
        return self.xp.abs(self.curvature) < most[:, None]

    @cached_property
    def drift(self) -> np.ndarray:
        """[row, coordinate]: how far the point has moved along its flat axes, and to the far end of the box."""
        # The origin is a typical point only in a centred chart. In any other, the start has to stand for one.
        moved = self.x if self.facts.centred else self.x - self.starts
        return projection(moved, self.axes, self.held, self.flat_axes) + self.xp.where(self.is_far, self.x, 0.0)

    @cached_property
    def distance(self) -> np.ndarray:
        """The length of the drift."""
        return self.xp.linalg.norm(self.drift, axis=1)

    def _next_step_is_long(self, least_curvature: float) -> np.ndarray:
        """Along each axis the step is slope / curvature, where a curvature counts as at least `least_curvature`."""
        short_step = END_POINT.vanishing_step * self.xp.abs(self.x).max(axis=1, keepdims=True, initial=1.0)
        return (self.xp.abs(self.slope) > short_step * self.xp.maximum(self.curvature, least_curvature)).any(axis=1)
