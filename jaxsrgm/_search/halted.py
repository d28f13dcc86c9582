"""What a search that got stuck above the best estimate means for that estimate.

Near a limit a formula often subtracts nearly equal numbers, and rounding error then halts a run-off while it still has
some slope. `outcome.py` calls that end point STUCK. If it lies far out and its slope is gentle, it is accepted as a
run-off after all. If it lies at ordinary parameters, it proves that a lower run-off is not the supremum.
"""

import numpy as np

from .._support.floats import TINY
from .chart import Chart
from .curvature import projection, spectrum
from .solution import RUN_OFF, STUCK, Solution
from .tolerances import END_POINT, HALTED


def accept_halted(chart: Chart, best: Solution, highest: Solution) -> Solution:
    """Replace the best end point by the highest, as a run-off, where that was halted on its way out and is better."""
    rows = np.flatnonzero((highest.outcome == STUCK) & highest.is_finite)
    if not len(rows):
        return best
    stuck = highest.take(rows)
    rivals = best.take(rows)
    run_offs = stuck.replace(
        outcome=RUN_OFF, drift=outward_direction(chart, stuck), has_other_maximum=rivals.has_other_maximum
    )
    was_running_off = _is_far_out_on_gentle_slope(run_offs) | _is_on_plateau(run_offs)
    is_better = ~rivals.is_estimate | (stuck.value < rivals.value - HALTED.better_gap)
    is_accepted = was_running_off & is_better
    return best.replace_rows(rows[is_accepted], run_offs.take(is_accepted))


def refuse_outdone(best: Solution, highest: Solution) -> Solution:
    """Make the fit fail where it is a run-off, and a search got stuck well above it at ordinary parameters."""
    is_ordinary = largest_coordinate(highest) < HALTED.ordinary_coordinate
    is_well_above = highest.value < best.value - HALTED.refuting_gap
    rows = np.flatnonzero((best.outcome == RUN_OFF) & (highest.outcome == STUCK) & is_ordinary & is_well_above)
    return best.replace_rows(rows, highest.take(rows))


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
