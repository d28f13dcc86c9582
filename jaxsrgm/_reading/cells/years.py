"""Dates that are written without a year, which the option `year` gives."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._support.errors import DataError
from ..names import headers
from ..options import Options
from ..table import Table
from . import dates

_LEAP_YEAR = 2000  # Dates are first read in this year, which has every day.
_SAMPLE = 20  # cells


def with_year(table: Table, options: Options) -> Table:
    """The table with whole dates in its columns of days and months."""
    if options.year is None or "%y" in (options.date_format or "").lower():
        return table
    named = {table.find(name) for name in options.named("dates", "starts", "closed", "reopened")}
    frame = table.frame.copy(deep=False)
    for j, name in enumerate(table.names):
        is_filled = frame[j].notna().to_numpy()
        is_of_time = j in named or headers.role(name) in ("period", "date", "created") or headers.is_never_time(name)
        cells = frame[j][is_filled].astype(str)
        if (
            len(cells)
            and (in_leap_year := _in_leap_year(replace(table, frame=cells.to_frame()), j, is_of_time, options))
            is not None
        ):
            moments = np.full(len(frame), np.datetime64("NaT", "us"))
            moments[is_filled] = _in_year(in_leap_year, options.year)
            if (is_wrong := np.isnat(moments[is_filled])).any():
                raise DataError(f"{cells.iloc[is_wrong.argmax()]!r} in {table.label(j)} is no day of that year.")
            frame[j] = moments
    return replace(table, frame=frame)


def _in_leap_year(table: Table, column: int, is_of_time: bool, options: Options) -> np.ndarray | None:
    """The column's moments, if it holds days and months. Numbers such as 02.06 do only if it `is_of_time`."""
    cells = table.frame[column]
    if options.date_format:
        options = replace(options, date_format=f"{options.date_format} %Y")
        texts = cells.str.strip() + f" {_LEAP_YEAR}"
        fits = (
            is_of_time
            and pd.to_datetime(texts.iloc[:_SAMPLE], format=options.date_format, errors="coerce").notna().any()
        )
    else:
        fits = all(dates.is_yearless(cell, is_of_time) for cell in cells.iloc[:_SAMPLE].tolist())
        texts = cells.str.replace(dates.YEARLESS, _completed, regex=True) if fits else cells
    return dates.read(replace(table, frame=texts.to_frame()), column, options).moments if fits else None


def _completed(date: re.Match) -> str:
    return (date["mark"] or " ").join([date["first"], date["second"], str(_LEAP_YEAR)])


def _in_year(moments: np.ndarray, year: int) -> np.ndarray:
    """Moves dates into a year. If they are in order but for a new year, only the first need be in this one."""
    months = moments.astype("datetime64[M]")
    numbers = np.unwrap(months.astype(int) % 12, period=12)
    is_in_order = (np.diff(numbers) >= 0).all() or (np.diff(numbers) <= 0).all()
    numbers = numbers - 12 * (numbers.min() // 12) if is_in_order else numbers % 12
    new_months = np.datetime64(f"{year}-01") + numbers.astype("timedelta64[M]")
    moved = new_months + (moments - months)
    return np.where(moved.astype("datetime64[M]") == new_months, moved, np.datetime64("NaT", "us"))
