"""Reading the releases of a product, each on a clock of its own."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from .._data.container import SECONDS, FailureData
from .._support.errors import DataError
from . import stages
from .formats import sources
from .layouts import wide
from .names import vocabulary
from .names.values import BLANK
from .names.words import natural_order
from .options import Options, ReadOptions, Source
from .read import DataSets, by_column, checked_options, collected, whole_table
from .table import Table

_UNDER_WAY = 10  # the report that dates a release, as the first is often a stray


def read_releases(source: Source, by: str | None = None, **options: Unpack[ReadOptions]) -> DataSets:
    """Read the failures of each release of a product, for `forecast(..., earlier=...)`.

    Each release's time starts with its own first report, and all are observed until the end of the export. A table
    with a column for each release, or a workbook with a sheet for each, is read in its own order.

    Parameters
    ----------
    source
        As in `read`.
    by
        The column that names the releases. By default it is that of the affected version or, failing that, of the
        target version or milestone. A report with several versions counts in each.
    **options
        The options of `read`.

    Returns
    -------
    dict
        Each release's `FailureData` by its name, oldest first. Dated releases are in the order of their tenth reports,
        or of their middle ones if they have few. The attribute `refused` says why any could not be read.

    Raises
    ------
    DataError
        If no column names releases, or none can be read.

    Examples
    --------
    >>> import io
    >>> list(read_releases(io.StringIO("Week,Alpha,Beta\\n1,9,7\\n2,4,5\\n3,1,")))
    ['Alpha', 'Beta']
    """
    given = checked_options(options)
    found = sources.tables(source, given, by)
    if len(found) > 1 and by is None:
        return collected({sheet: partial(whole_table, make, given) for sheet, make in found.items()})
    if len(found) > 1:
        raise DataError(
            f"The workbook has several sheets. Choose one with the option `sheet`: {', '.join(map(str, found))}."
        )
    table = next(iter(found.values()))()
    column = by or stages.version_column(table)
    if column is not None:
        return _oldest_first(collected(_by_version(table, given, column, by is None)))
    if parts := wide.each(table, given):
        return collected(by_column(parts))
    raise DataError(
        f"No column names releases, among {', '.join(map(table.label, range(min(len(table.names), 12))))}. Export the "
        "affected version too, or name its column with the option `by`."
    )


def _by_version(table: Table, options: Options, column: str, guessed: bool) -> stages.Builders:
    planned = guessed and not vocabulary.columns([column], "version")
    reason = ", as no column says where each defect was found" if planned else ""
    table.notes.append(f'Releases from "{column}"{reason}.')
    builders = stages.groups(table, options, column, own_origins=True)
    if builders.keys() == {BLANK}:
        raise DataError(f'No defect has a value in "{column}". Name the column of releases with the option `by`.')
    note: tuple[str, ...] = ()
    if unnamed := builders.pop(BLANK, None):
        note = (f"Failures that name no release are in none of them: {unnamed().n_failures}.",)
    whole = all(isinstance(key, float) and key.is_integer() for key in builders)

    def noted(key: object) -> FailureData:
        data = builders[key]()
        return replace(data, notes=(*data.notes, *note))

    return {f"{key:.0f}" if whole else str(key): partial(noted, key) for key in builders}


def _oldest_first(releases: DataSets) -> DataSets:
    def under_way(name: str) -> tuple:
        data = releases[name]
        if data.origin is None:
            return ()
        rank = min(_UNDER_WAY, (data.n_failures + 1) // 2)
        age = data.points[np.searchsorted(data.cumulative, rank)] if rank else 0.0
        return (age - data.end) * SECONDS[str(data.unit)], natural_order(name)

    for name in sorted(releases, key=under_way):
        releases[name] = releases.pop(name)
    return releases
