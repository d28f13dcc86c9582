"""The options of `read`, `read_many` and `read_releases`. A complete set of them is a reading."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import IO, Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from .._support.errors import unknown

LAYOUTS = ("reports", "updates", "periods", "events")
COLUMNS = ("times", "gaps", "counts", "totals", "starts", "ends", "widths", "dates")
BESIDE_COUNTS = ("closed", "reopened", "backlog", "effort", "total_effort")

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | pd.Series
Source: TypeAlias = File | Iterable[File]
Column: TypeAlias = str | int  # a name, or a number from 1
Moment: TypeAlias = str | float | datetime.date | np.datetime64


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`, for the public functions that take them all."""

    sheet: str | int | None
    layout: str | None
    start: Moment | None
    end: Moment | None
    unit: str | None
    times: Column | None
    gaps: Column | None
    counts: Column | Sequence[Column] | None
    totals: Column | Sequence[Column] | None
    starts: Column | None
    ends: Column | None
    widths: Column | None
    dates: Column | None
    key: Column | Sequence[Column] | bool | None
    event: Mapping[str, object] | bool | None
    closed: Column | Sequence[Column] | bool | None
    reopened: Column | bool | None
    backlog: Column | None
    effort: Column | bool | None
    total_effort: Column | None
    covariates: Sequence[Column] | str
    where: Mapping[str, object] | None
    all_rows: bool
    partial: bool
    dayfirst: bool | None
    year: int | None
    date_format: str | None
    timezone: str | None
    decimal: str | None
    separator: str | None
    encoding: str | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read`, with their defaults. None leaves a choice to the reader, and False says "no column"."""

    sheet: str | int | None = None
    layout: str | None = None
    start: Moment | None = None
    end: Moment | None = None
    unit: str | None = None
    times: Column | None = None
    gaps: Column | None = None
    counts: Column | Sequence[Column] | None = None
    totals: Column | Sequence[Column] | None = None
    starts: Column | None = None
    ends: Column | None = None
    widths: Column | None = None
    dates: Column | None = None
    key: Column | Sequence[Column] | bool | None = None
    event: Mapping[str, object] | bool | None = None
    closed: Column | Sequence[Column] | bool | None = None
    reopened: Column | bool | None = None
    backlog: Column | None = None
    effort: Column | bool | None = None
    total_effort: Column | None = None
    covariates: Sequence[Column] | str = ()
    where: Mapping[str, object] | None = None
    all_rows: bool = False
    partial: bool = False
    dayfirst: bool | None = None
    year: int | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, *LAYOUTS):
            raise ValueError(unknown("layout", self.layout, LAYOUTS))
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.where is not None and not isinstance(self.where, Mapping):
            raise TypeError(
                f'where must be a dict such as {{"Priority": ["Blocker", "Critical"]}}, not {self.where!r}.'
            )
        if self.event and not isinstance(self.event, Mapping):
            raise TypeError(f'event must be a dict such as {{"Result": ["Failed"]}}, not {self.event!r}.')
        if self.year is not None and not (isinstance(self.year, int | np.integer) and 1900 <= self.year <= 2999):
            raise ValueError(f"year must be a whole number such as 2025, not {self.year!r}.")

    def named(self, *roles: str) -> list[Column]:
        """The columns that these options name, in one list."""
        given = [getattr(self, role) for role in roles]
        listed = [names if isinstance(names, Iterable) and not isinstance(names, str) else [names] for names in given]
        return [name for names in listed for name in names if name is not None and not isinstance(name, bool)]

    @property
    def columns(self) -> dict[str, Column]:
        """The columns of the failures and of their times, by role."""
        return {role: name for role in COLUMNS if (name := getattr(self, role)) is not None}

    def as_keywords(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        given = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        return {name: value for name, (value, default) in given.items() if value is not None and value is not default}
