"""The options of `read`, `read_many` and `read_releases`."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, TypeAlias, TypedDict

import numpy as np
import pandas as pd

COLUMNS = ("times", "gaps", "counts", "totals", "ends", "widths", "dates")

File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | pd.DataFrame | pd.Series
Source: TypeAlias = File | Iterable[File]
Column: TypeAlias = str | int  # a name, or a number from 1
Moment: TypeAlias = str | float | datetime.date | np.datetime64


class ReadOptions(TypedDict, total=False):
    """The keywords of `read`, for the public functions that take them all."""

    sheet: str | int | None
    start: Moment | None
    end: Moment | None
    unit: str | None
    times: Column | None
    gaps: Column | None
    counts: Column | Sequence[Column] | None
    totals: Column | Sequence[Column] | None
    ends: Column | None
    widths: Column | None
    dates: Column | None
    closed: Column | bool | None
    effort: Column | bool | None
    covariates: Sequence[Column] | str
    where: Mapping[str, object] | None
    all_rows: bool
    partial: bool
    dayfirst: bool | None
    date_format: str | None
    timezone: str | None
    decimal: str | None
    separator: str | None
    encoding: str | None


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read`, with their defaults."""

    sheet: str | int | None = None
    start: Moment | None = None
    end: Moment | None = None
    unit: str | None = None
    times: Column | None = None
    gaps: Column | None = None
    counts: Column | Sequence[Column] | None = None
    totals: Column | Sequence[Column] | None = None
    ends: Column | None = None
    widths: Column | None = None
    dates: Column | None = None
    closed: Column | bool | None = None
    effort: Column | bool | None = None
    covariates: Sequence[Column] | str = ()
    where: Mapping[str, object] | None = None
    all_rows: bool = False
    partial: bool = False
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.where is not None and not isinstance(self.where, Mapping):
            raise TypeError(
                f'where must be a dict such as {{"Priority": ["Blocker", "Critical"]}}, not {self.where!r}.'
            )

    @property
    def beside(self) -> list[str | int]:
        """The columns that are named as covariates."""
        return [self.covariates] if isinstance(self.covariates, str) else list(self.covariates or ())

    @property
    def columns(self) -> dict[str, str | int]:
        """The columns that the user has named, by role."""
        return {role: name for role in COLUMNS if (name := getattr(self, role)) is not None}

    @property
    def named(self) -> list[Column]:
        """The columns that the user has named, in one list."""
        given = [getattr(self, role) for role in self.columns]
        return [name for names in given for name in (names if isinstance(names, list | tuple) else [names])]
