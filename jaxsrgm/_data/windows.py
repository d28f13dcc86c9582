"""Windows of observation, as [window, (start, stop)]. Time runs on between them, and nothing is seen there."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import DataError
from .columns import column_of, first_row


def checked_windows(windows: ArrayLike) -> np.ndarray:
    """The windows in order, with those that touch joined."""
    try:
        table = np.array(windows, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not len(table):
        raise DataError("`windows` must be a list of (start, stop) pairs, such as [(0, 90), (200, 410)].")
    starts = column_of(table[:, 0], "start of a window")
    stops = column_of(table[:, 1], "stop of a window")
    if (row := first_row(stops <= starts)) is not None:
        raise DataError(f"Window {row + 1} stops at {stops[row]:.10g}, which is not after its start.")
    order = starts.argsort(kind="stable")
    starts, stops = starts[order], stops[order]
    if (row := first_row(starts[1:] < stops[:-1])) is not None:
        raise DataError(
            f"Windows {order[row] + 1} and {order[row + 1] + 1} overlap. Give each system data of its own, and fit "
            "them together with fit_joint."
        )
    apart = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])


def cut_at(windows: np.ndarray | None, end: float) -> np.ndarray | None:
    """The windows until the time `end`; None if they leave none of that time out."""
    if windows is None or (windows[0, 0] == 0 and windows[0, 1] >= end):
        return None
    if windows[0, 0] >= end:
        raise DataError(f"Nothing had been observed by {end:.10g}: the first window opens at {windows[0, 0]:.10g}.")
    kept = np.minimum(windows[windows[:, 0] < end], end)
    kept.flags.writeable = False
    return kept


def check_within(times: np.ndarray, windows: np.ndarray) -> None:
    """Refuse a failure that came while nothing was observed."""
    place = windows[:, 0].searchsorted(times, "right") - 1
    if (row := first_row((place < 0) | (times > windows[place, 1]))) is not None:
        raise DataError(f"Row {row + 1}: the failure at {times[row]:.10g} lies in no window of observation.")


def observed_by(windows: np.ndarray, t: ArrayLike) -> np.ndarray:
    """How much of the time until each t lies within the windows."""
    lengths = windows[:, 1] - windows[:, 0]
    totals = np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()])
    return np.interp(np.asarray(t, float), windows.ravel(), totals.ravel())


def observed_intervals(ends: np.ndarray, counts: np.ndarray, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which intervals were observed at all, and where the observed part of each of those ends."""
    if windows[-1, 1] > ends[-1]:
        raise DataError(f"The windows run until {windows[-1, 1]:.10g}, but the last interval ends at {ends[-1]:.10g}.")
    first = windows[:, 1].searchsorted(np.append(0.0, ends[:-1]), "right")
    last = windows[:, 0].searchsorted(ends, "left") - 1
    if (row := first_row(last > first)) is not None:
        raise DataError(f"Row {row + 1}: a pause lies inside the interval. Split its count where the pause begins.")
    seen = last == first
    if (row := first_row(~seen & (counts > 0))) is not None:
        raise DataError(f"Row {row + 1}: the interval has failures, but lies in no window of observation.")
    return seen, np.minimum(ends[seen], windows[last[seen], 1])
