"""What a search that got stuck above the best estimate means for that estimate.

Near a limit a formula often subtracts nearly equal numbers, and rounding error then halts a run-off while it still has
some slope. `outcome.py` calls that end point STUCK. If it lies far out and its slope is gentle, it is accepted as a
run-off after all. If it lies at ordinary parameters, it proves that a lower run-off is not the supremum.
"""

import numpy as np

from .._support.floats import TINY
from .._support.traces import AnyArray
from .chart import Chart
from .curvature import projection, spectrum
from .minimiser import Minimiser
from .solution import RUN_OFF, STUCK, Found, Solution
from .suspicion import Condition, Ends, EndsOnHost, Stage
from .tolerances import END_POINT, HALTED


def is_stuck_above(ends: Ends) -> AnyArray:
    """[row]: whether a search got stuck at a point that is higher than any estimate."""
    best, highest = ends.best, ends.highest
    is_higher = ~best.is_estimate | (highest.value < best.value - HALTED.better_gap)
    return (highest.outcome == STUCK) & highest.is_finite & is_higher


class Halted(Condition):
    """A search is still stuck above the best end point, after all attempts to go on from there."""

    stage = Stage.LAST

    def suspects(self, ends: Ends) -> AnyArray:
        return is_stuck_above(ends)

    def can_rescue(self, chart: Chart, minimiser: Minimiser) -> bool:
        return not chart.facts.limits_on_edges and minimiser.converges_fully

    def rescue(self, ends: EndsOnHost) -> Found:
        return Found(_refuse_outdone(_accept_halted(ends.chart, ends.best, ends.highest), ends.highest), ends.highest)


def _accept_halted(chart: Chart, best: Solution, stuck: Solution) -> Solution:
    """Replace the best end point by the stuck one, as a run-off, where that was halted on its way out."""
    direction = outward_direction(chart, stuck)
    run_offs = stuck.replace(outcome=RUN_OFF, drift=direction, has_other_maximum=best.has_other_maximum)
    (rows,) = (_is_far_out_on_gentle_slope(run_offs) | _is_on_plateau(run_offs)).nonzero()
    return best.replace_rows(rows, run_offs.take(rows))


def _refuse_outdone(best: Solution, stuck: Solution) -> Solution:
    """Make the fit fail where it is a run-off, and the stuck point lies well above it at ordinary parameters."""
    is_ordinary = largest_coordinate(stuck) < HALTED.ordinary_coordinate
    is_well_above = stuck.value < best.value - HALTED.refuting_gap
    (rows,) = ((best.outcome == RUN_OFF) & is_ordinary & is_well_above).nonzero()
    return best.replace_rows(rows, stuck.take(rows))


def _is_far_out_on_gentle_slope(ends: Solution) -> np.ndarray:
    """The point is far along its drift, and the likelihood rises less steeply there than it does towards a spike."""
    distance = (ends.drift * ends.z).sum(axis=1)
    slope = np.abs((ends.drift * ends.gradient).sum(axis=1))
    is_far_out = (distance > HALTED.gentle_distance) & (np.abs(ends.z) > HALTED.gentle_coordinate).any(axis=1)
    return is_far_out & (slope < END_POINT.spike_slope)


def _is_on_plateau(ends: Solution) -> np.ndarray:
    """The point is some way out, and the likelihood is nearly level in every direction."""
    is_level = np.abs(ends.gradient).max(axis=1) < HALTED.level_slope
    return is_level & (largest_coordinate(ends) > HALTED.level_coordinate)


def largest_coordinate(ends: Solution) -> np.ndarray:
    """How far out each end point lies. The first coordinate is left out, as in most charts it is the scale."""
    return np.abs(ends.z[:, 1:]).max(axis=1, initial=0)


def outward_direction(chart: Chart, ends: Solution) -> np.ndarray:
    """The unit direction away from the origin, within the axes of least curvature that no edge blocks.

    There may be several such axes, as when two parameters cannot be told apart. The flattest alone may lead nowhere.
    """
    held = chart.edges(ends.z)
    curvatures, axes = spectrum(ends.hessian, held)
    curvatures = np.abs(curvatures)
    is_flat = curvatures <= np.maximum(curvatures.min(axis=1, keepdims=True), HALTED.flat_curvature_when_stuck)
    outwards = projection(ends.z, axes, held, is_flat)
    return outwards / np.maximum(np.linalg.norm(outwards, axis=1, keepdims=True), TINY)
