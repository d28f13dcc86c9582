"""The last time at which a function of time falls through 0.

The problem. The excess of an intensity over a target may rise before it falls, so the first root is not the answer. It
may also be NaN at late times, where a formula overflows, and NaN is neither above nor below the target.

The method. The excess is scanned on a wide grid. The last time at which it is positive, and the next, bracket the
crossing, and that bracket is narrowed. If it is nowhere positive on the grid, its peak is examined more closely first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .tolerances import CROSSING

# The extra times that are scanned, as multiples of T. A target that is not met by the last is never met.
GRID = np.concatenate([[0.0], np.geomspace(1e-3, 1e3, 97), np.geomspace(3e3, 1e6, 6), np.geomspace(1e8, 1e30, 12)])

Excess = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a function of rows and of an extra time for each


class _Bracket(NamedTuple):
    """Two times for each row. The excess is positive at `lo`, and not at `hi`."""

    lo: np.ndarray
    hi: np.ndarray


def last_crossing(excess: Excess, end: np.ndarray, rough: bool = False) -> np.ndarray:
    """Returns, for each row, the extra time from which `excess(rows, extra)` stays at or below 0.

    It is inf if there is no such time, and NaN if the excess could not be computed far enough to tell. `end` is each
    row's T. A `rough` answer has three digits, for a caller who will refine it.
    """
    everyone = np.arange(len(end))
    grid = end[:, None] * GRID
    computed = _evaluate(excess, everyone, grid)
    values, is_unknown = carried_on(computed)
    is_above = values > 0
    is_ever_above = np.array(is_above.any(axis=1))
    is_never_met = is_above[:, -1]

    place = np.where(is_ever_above, _last_true(is_above), values.argmax(axis=1))
    lo = grid[everyone, place]
    hi = grid[everyone, np.minimum(place + 1, len(GRID) - 1)]
    if len(rows := np.flatnonzero(~is_ever_above & (place > 0))):
        time_above = _search_peak(excess, rows, grid[rows, place[rows] - 1], hi[rows])
        is_ever_above[rows] = ~np.isnan(time_above)
        lo[rows] = time_above

    waits = np.where(is_never_met, np.inf, 0.0)
    if len(rows := np.flatnonzero(is_ever_above & ~is_never_met)):
        waits[rows] = _narrow(excess, rows, _Bracket(lo[rows], hi[rows]), rough).hi
        is_unknown[rows] |= np.isnan(computed[rows, place[rows]])  # The crossing is hidden among NaN.
    return np.where(is_unknown, np.nan, waits)


def carried_on(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replaces each NaN in excesses at the GRID, [row, time], by the last known value, and tells where that is unsafe.

    A formula may overflow, or an equation's solver fail, long after the excess has stopped changing. But a row that
    was still heading for the target when it became NaN, before the horizon, has no answer.
    """
    rows, places = np.arange(len(excess)), np.arange(excess.shape[1])
    latest_known = np.maximum.accumulate(np.where(np.isnan(excess), 0, places), axis=1)
    filled = np.take_along_axis(excess, latest_known, axis=1)
    last_known = latest_known[:, -1]
    last_value = filled[:, -1]
    with np.errstate(invalid="ignore"):
        last_change = last_value - filled[rows, np.maximum(last_known - 1, 0)]
        is_moving = np.abs(last_change) > CROSSING.still_moving * np.abs(last_value)
        heads_for_target = is_moving & (last_change * last_value < 0)
    ends_early = (last_known < places[-1]) & (GRID[last_known] < CROSSING.horizon)
    shows_no_trend = last_known < 2
    return filled, np.isnan(excess[:, 0]) | (ends_early & (heads_for_target | shows_no_trend))


def _search_peak(excess: Excess, rows: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Returns a time from `left` to `right` at which the excess is positive, or NaN if there is none.

    The peak of an S-shaped curve's intensity may pass the target between two times of the grid.
    """
    time_above = np.full(len(rows), np.nan)
    for _ in range(CROSSING.peak_rounds):
        times = np.linspace(left, right, CROSSING.peak_intervals + 1, axis=1)
        values = _evaluate(excess, rows, times)
        peak = times[np.arange(len(rows)), np.nan_to_num(values, nan=-np.inf).argmax(axis=1)]
        time_above = np.where((values > 0).any(axis=1), peak, time_above)
        spacing = (right - left) / CROSSING.peak_intervals
        left, right = np.maximum(peak - spacing, 0.0), peak + spacing
    return time_above


def _narrow(excess: Excess, rows: np.ndarray, bracket: _Bracket, rough: bool) -> _Bracket:
    """Cuts each bracket into equal sections again and again, and keeps the last section that begins above 0."""
    sections = CROSSING.sections if len(rows) < CROSSING.sections and not rough else 2
    bits = CROSSING.rough_bits if rough else CROSSING.bits
    each = np.arange(len(rows))
    for _ in range(int(bits / np.log2(sections))):
        times = np.linspace(bracket.lo, bracket.hi, sections + 1, axis=1)
        begins_above = np.ones((len(rows), sections), bool)
        begins_above[:, 1:] = _evaluate(excess, rows, times[:, 1:-1]) > 0
        section = _last_true(begins_above)
        bracket = _Bracket(times[each, section], times[each, section + 1])
    return bracket


def _evaluate(excess: Excess, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Returns the excess at several times for each row, [row, time]."""
    return excess(rows.repeat(times.shape[1]), times.ravel()).reshape(times.shape)


def _last_true(mask: np.ndarray) -> np.ndarray:
    return mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)
