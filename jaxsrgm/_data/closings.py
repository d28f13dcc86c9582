"""When defects were closed."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.errors import DataError
from .columns import column_of, first_row


def closing_times(closed: ArrayLike, times: np.ndarray, end: float) -> np.ndarray:
    """One time for each failure, NaN if it was still open at the `end`."""
    values = column_of(closed, "closing time", blanks=True)
    if len(values) != len(times):
        raise DataError(f"There are {len(times)} failures but {len(values)} closing times; give NaN for an open one.")
    if (row := first_row(values < times)) is not None:
        raise DataError(f"Row {row + 1}: the defect closes ({values[row]:.10g}) before it opens ({times[row]:.10g}).")
    return reopened_after(values, end)


def reopened_after(closed: np.ndarray, t: float) -> np.ndarray:
    """The closing times as they stood at the time t."""
    values = np.where(closed <= t, closed, np.nan)
    values.flags.writeable = False
    return values


def closing_counts(closed: ArrayLike, counts: np.ndarray) -> np.ndarray:
    """The number closed in each interval."""
    values = column_of(closed, "number closed")
    if len(values) != len(counts):
        raise DataError(f"There are {len(counts)} counts but {len(values)} numbers closed; each interval needs one.")
    if (row := first_row(values != np.floor(values))) is not None:
        raise DataError(f"Row {row + 1}: the number closed, {values[row]:.10g}, is fractional.")
    if (row := first_row(values.cumsum() > counts.cumsum())) is not None:
        raise DataError(
            f"Row {row + 1}: {values[: row + 1].sum():.0f} defects are closed by then, but only "
            f"{counts[: row + 1].sum()} have been found."
        )
    whole = values.astype(np.int64)
    whole.flags.writeable = False
    return whole
