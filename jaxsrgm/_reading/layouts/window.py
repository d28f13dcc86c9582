"""The options `start` and `end`, which are dates or numbers."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..._data.container import SECONDS
from ..._support.errors import DataError
from ..cells import dates
from ..names import headers
from ..options import Options


def as_number(value: Any) -> float | None:
    """The value as a number, if it is one."""
    try:
        return None if isinstance(value, np.datetime64) else float(value)
    except (TypeError, ValueError):
        return None


def as_moment(value: Any, name: str, options: Options) -> pd.Timestamp:
    """The value of the option `name` as a moment."""
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    readings = {
        dates.parse_one(str(value), order)[0]
        for order in ((False, True) if options.dayfirst is None else (options.dayfirst,))
    }
    if len(readings) > 1 or None in readings:
        raise DataError(f"`{name}` must be a date such as 2025-02-03 or 2025-02-03T09:00, not {value!r}.")
    return pd.Timestamp(readings.pop())


def numeric_window(start: Any, end: Any, unit: str | None, options: Options) -> tuple[Any, float, float | None]:
    """For elapsed times: the date of time 0 if `start` gives one, the start, and the end."""
    origin = (
        None if start is None or as_number(start) is not None else as_moment(start, "start", options).to_pydatetime()
    )
    if origin is not None and headers.UNITS.get(str(unit).lower()) not in SECONDS:
        raise DataError("A date as `start` needs the unit of the file's times. Give it with the option `unit`.")
    if end is not None and as_number(end) is None:
        if origin is None:
            raise DataError(f"The file holds elapsed times, so `end` must be a number, not {end!r}.")
        end = (as_moment(end, "end", options) - origin).total_seconds() / SECONDS[dates.unit_name(unit)]
    return origin, as_number(start) or 0.0, as_number(end)
