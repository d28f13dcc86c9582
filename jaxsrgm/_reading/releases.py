"""Reading the releases of a product, each on a clock of its own."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, Unpack

import numpy as np

from .._data.container import SECONDS, FailureData
from .._support.errors import DataError, check_count
from . import stages
from .formats import sources
from .names import vocabulary
from .names.values import BLANK
from .names.words import natural_order
from .options import Options, ReadOptions, Source
from .proposal import wide
from .read import DataSets, by_column, checked_options, collected, whole_table
from .ship_dates import lists
from .ship_dates.lists import ShipDates
from .ship_dates.matching import add_ship_dates, add_unreported, in_order_of_shipping
from .table import Table

_UNDER_WAY = 10  # the report that dates a release, as the first is often a stray


class Product(NamedTuple):
    """The releases in a file. Where they are the values of a column, it also has the rows that belong to none."""

    releases: DataSets
    table: Table | None = None
    unnamed: FailureData | None = None
    whole: Callable[[], FailureData] | None = None  # builds a tracker's reports on any release or none, each once


def read_releases(
    source: Source,
    by: str | None = None,
    *,
    shipped: ShipDates | Literal[False] | None = None,
    level: int | None = None,
    **options: Unpack[ReadOptions],
) -> DataSets:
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
    shipped
        The ship dates, past or planned: a mapping by name, a table of versions and dates, or the output of `git tag`
        with dates. For data with no dates, give times on each release's own clock. The dates in Jira's JSON are used
        for the other releases, unless this is False. A name that matches no release gives a warning.
    level
        How many numbers of a version make a release. With 2, the versions 3.3.1 and 3.3.2 both count as 3.3.
    **options
        The options of `read`.

    Returns
    -------
    dict
        Each release's `FailureData` by its name, oldest first. Those with ship dates are in the order of the dates.
        Others are placed by their tenth reports, or by their middle ones if they have few. The attribute `refused` says
        why any could not be read.

    Raises
    ------
    DataError
        If no column names releases, if none can be read, or if the ship dates cannot.

    Examples
    --------
    >>> import io
    >>> list(read_releases(io.StringIO("Week,Alpha,Beta\\n1,9,7\\n2,4,5\\n3,1,")))
    ['Alpha', 'Beta']
    """
    return dated_releases(source, by, checked_options(options), shipped, level).releases


def dated_releases(
    source: Source,
    by: str | None,
    options: Options,
    shipped: ShipDates | Literal[False] | None,
    level: int | None,
    wanted: str | None = None,
) -> Product:
    """As `read_releases`. The release that is `wanted` need have no reports, if it has a ship date."""
    level = None if level is None else check_count(level, "level")
    dates = [] if shipped is None or shipped is False else lists.read(shipped, options)
    product = _releases(source, by, options, level)
    releases, table = product.releases, product.table
    exported = [] if shipped is False or table is None else list(table.ship_dates)
    if wanted is not None and table is not None:
        add_unreported(releases, wanted, dates + exported, [note for note in table.notes if isinstance(note, str)])
    add_ship_dates(releases, dates, exported, level)
    return product._replace(releases=_ordered(releases, in_order_of_shipping(releases)))


def _releases(source: Source, by: str | None, given: Options, level: int | None) -> Product:
    found = sources.tables(source, given, by)
    if len(found) > 1 and by is not None:
        raise DataError(
            f"The workbook has several sheets. Choose one with the option `sheet`: {', '.join(map(str, found))}."
        )
    table = next(iter(found.values()))() if len(found) == 1 else None
    if table is not None and (column := by or stages.version_column(table)) is not None:
        return _by_version(table, given, column, by is None, level)
    if level is not None:
        raise DataError("Versions can be joined only if one column names the version of each row. Name it with `by`.")
    if table is None:
        return Product(collected({sheet: partial(whole_table, make, given) for sheet, make in found.items()}))
    if parts := wide.each(table, given):
        return Product(collected(by_column(parts)))
    raise DataError(
        f"No column names releases, among {', '.join(map(table.label, range(min(len(table.names), 12))))}. Export the "
        "affected version too, or name its column with the option `by`."
    )


def _by_version(table: Table, options: Options, column: str, guessed: bool, level: int | None) -> Product:
    planned = guessed and not vocabulary.columns([column], "version")
    reason = ", as no column names the affected version" if planned else ""
    table.notes.append(f'Releases from "{column}"{reason}.')
    if level is not None:
        table.notes.append(
            f"Versions that share their first {'number' if level == 1 else f'{level} numbers'} count as one release."
        )
    builders = stages.groups(table, options, column, are_releases=True, level=level)
    whole = builders.pop(None, None)
    if builders.keys() == {BLANK}:
        raise DataError(f'No defect has a value in "{column}". Name the column of releases with the option `by`.')
    unnamed = builders.pop(BLANK)() if BLANK in builders else None
    note = [] if unnamed is None else [f"Rows that name no release are in none of them: {unnamed.n_failures}."]
    are_integers = all(isinstance(key, float) and key.is_integer() for key in builders)

    def noted(key: object) -> FailureData:
        return stages.with_notes(builders[key](), *note)

    releases = collected({f"{key:.0f}" if are_integers else str(key): partial(noted, key) for key in builders})
    return Product(_oldest_first(releases), table, unnamed, whole)


def _oldest_first(releases: DataSets) -> DataSets:
    def under_way(name: str) -> tuple:
        data = releases[name]
        if data.origin is None:
            return ()
        rank = min(_UNDER_WAY, (data.n_failures + 1) // 2)
        age = data.points[np.searchsorted(data.cumulative, rank)] if rank else 0.0
        return (age - data.end) * SECONDS[str(data.unit)], natural_order(name)

    return _ordered(releases, sorted(releases, key=under_way))


def _ordered(releases: DataSets, names: list[str]) -> DataSets:
    for name in names:
        releases[name] = releases.pop(name)
    return releases
