"""Checking the columns of numbers that failure data are made of. Each refusal names the row and the cause."""

import math
import numbers
from typing import Any

import numpy as np

from .._support.errors import DataError

CANNOT_BE_TRACED = (
    "FailureData holds known numbers, so it cannot take part in jit, vmap or grad. Use jaxsrgm.pure.Times or "
    "jaxsrgm.pure.Counts, with the functions of jaxsrgm.pure; pure.stack converts data sets."
)


def covariate_columns(frame: Any, rows: int | None = None) -> dict[str, np.ndarray]:
    """A DataFrame or a dict as read-only columns of finite numbers, all of one length."""
    if not hasattr(frame, "items"):
        raise TypeError(f"Covariates must be a DataFrame or a dict of columns, not {type(frame).__name__}.")
    columns: dict[str, np.ndarray] = {}
    for name, values in frame.items():
        column = column_of(np.atleast_1d(values), f"covariate {str(name)!r}", -np.inf)
        rows = len(column) if rows is None else rows
        if len(column) != rows:
            raise DataError(f"The covariate {name!r} has {len(column)} values for {rows} intervals.")
        if str(name) in columns:
            raise DataError(f"Two covariates are named {name!r}.")
        columns[str(name)] = column
    return columns


def first_row(mask: np.ndarray) -> int | None:
    """The first position that the mask marks, or None."""
    return int(np.argmax(mask)) if mask.any() else None


def column_of(values: Any, what: str, least: float = 0.0, *, blanks: bool = False) -> np.ndarray:
    """A private, read-only float64 copy of a column of finite numbers, none below `least`. `blanks` may be NaN."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        raw = np.asarray(values if hasattr(values, "__len__") or np.isscalar(values) else list(values))
    except (TypeError, ValueError):
        _refuse_traced(values)
        raise DataError(f"Expected one flat list of numbers, a {what} in each row.") from None
    if raw.ndim != 1:
        raise DataError(f"Expected one flat list of numbers, a {what} in each row, but the shape is {raw.shape}.")
    if raw.dtype.kind in "mMc":
        raise DataError(f"Each {what} must be a real number, not {raw.dtype}. jaxsrgm.read takes a table of dates.")
    if raw.dtype.kind not in "fiub":
        for index, item in enumerate(raw.tolist()):
            try:
                float(np.nan if blanks and item is None else item)
            except (TypeError, ValueError):
                raise DataError(f"Row {index + 1}: the {what} {item!r} is not a number.") from None
    array = raw.astype(np.float64)
    if (row := first_row(~((array >= least) & np.isfinite(array) | (blanks & np.isnan(array))))) is not None:
        value = array[row]
        cause = "NaN (missing)" if np.isnan(value) else "infinite" if np.isinf(value) else f"negative ({value:.10g})"
        raise DataError(f"Row {row + 1}: the {what} is {cause}.")
    array.flags.writeable = False
    return array


def checked_end(times: np.ndarray, end: float | None) -> float:
    """The end of observation: as given, or else the last failure."""
    if end is None:
        if not len(times):
            raise DataError("There is nothing to fit: no failure times, and no `end` of a failure-free test.")
        end = times[-1]
    try:
        end = float(end)
    except (TypeError, ValueError):
        _refuse_traced(end)
        raise DataError(f"`end` must be a number, not {end!r}.") from None
    if len(times) and end < times[-1]:
        raise DataError(f"`end` ({end:.10g}) is before the last failure (row {len(times)}, at {times[-1]:.10g}).")
    if not 0 < end < np.inf:
        raise DataError(f"Observation must end at a finite time after 0, but `end` is {end:g}.")
    return end


def checked_ship_time(shipped: Any) -> float | None:
    """The time of shipping, which may be before time 0 or after the end."""
    if shipped is None:
        return None
    if isinstance(shipped, bool) or not isinstance(shipped, numbers.Real) or not math.isfinite(shipped):
        raise DataError(
            f"`shipped` must be a finite number, on the same clock as the failures, not {shipped!r}. For dates, use "
            "read_releases."
        )
    return float(shipped)


def _refuse_traced(values: object) -> None:
    from .._support.traces import is_traced  # reading a file does not otherwise need JAX

    if is_traced(values):
        raise DataError(CANNOT_BE_TRACED) from None
