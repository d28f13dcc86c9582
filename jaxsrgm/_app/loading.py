"""From the command's arguments to the data: one project, a release with those before it, or several groups."""

from __future__ import annotations

import io
import os
import re
import warnings
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import datasets
from .._data.container import FailureData
from .._support.errors import DataError, unknown
from .clock import Clock, clock_of
from .flags import options_of

if TYPE_CHECKING:
    from .._reading.releases import Product

Groups = dict[str, Clock | str]  # each group's data, or the reason why they could not be read


class Uncounted(NamedTuple):
    """The open defects that the analysis of one release leaves out."""

    of_others: int
    of_none: int  # those that name no release


class Project(NamedTuple):
    clock: Clock
    earlier: dict[str, FailureData]  # the releases before it, oldest first
    uncounted: Uncounted | None = None


def products() -> dict[str, dict[str, str]]:
    """The bundled data sets that are releases of one product: tandem-4 is release 4 of tandem."""
    found: dict[str, dict[str, str]] = {}
    for name in datasets.names():
        if parts := re.fullmatch(r"(\D+)-(\d)(-weeks)?", name):
            found.setdefault(parts[1] + (parts[3] or ""), {})[parts[2]] = name
    return found


def _dataset(name: str) -> FailureData:
    """A bundled data set on the clock that its name says. Its effort would replace that clock."""
    return replace(datasets.load(name), effort=None, effort_unit=None)


def _bundled(args: Namespace, options: dict[str, Any]) -> Project:
    name = args.source[0].lower().replace("_", "-")
    if name not in (known := [*datasets.names(), *products()]):
        raise DataError(f"There is no such file. {unknown('data set', args.source[0], known)}")
    if name in products():
        if args.by or options or args.shipped or args.version_level:
            raise ValueError("The options for reading a file do not apply to a bundled data set.")
        if args.release is None:
            raise ValueError(f"{name} has several releases. Name one with --release: {', '.join(products()[name])}.")
        return _release({key: _dataset(part) for key, part in products()[name].items()}, {}, args)
    if args.release is not None:
        raise ValueError(f"{name} is one data set. --release needs a file, or one of {', '.join(products())}.")
    data = _dataset(name)
    if args.by or options.keys() - ({"end"} if data.counts is None else set()):
        raise ValueError("The options for reading a file do not apply to a bundled data set.")
    if options:
        data = replace(data, end=FailureData.from_times(data.points, options["end"]).end)
    return _alone(data, args)


def _chosen(named: Mapping[str, FailureData | str], wanted: str, what: str, hint: str = "") -> tuple[str, FailureData]:
    """The name and the data of the group or the release that is meant, whatever its case."""
    name = wanted if wanted in named else {key.casefold(): key for key in named}.get(wanted.casefold())
    if name is None:
        raise DataError(f"There is no {what} {wanted!r}. Name one with --{what}: {', '.join(named)}.{hint}")
    if isinstance(found := named[name], str):
        raise DataError(found)
    return name, found


def _release(releases: dict[str, FailureData], refused: dict[str, str], args: Namespace) -> Project:
    hint = " If it has no reports yet, list it in the file of --shipped." if args.ship_on or args.shipped else ""
    name, data = _chosen(releases | refused, args.release, "release", hint)
    data = _with_ship_on(data, args)
    order = list(releases)
    if args.ship_on is not None:
        from .._reading.ship_dates.matching import in_order_of_shipping

        order = in_order_of_shipping(releases | {name: data})
    before = order[: order.index(name)]
    notes = [f"Release {key} could not be read, and is left out. {why}" for key, why in refused.items()]
    if not before:
        notes.append("No release came before this one, so it is forecast from its own data alone.")
    data = replace(data, notes=(*data.notes, *notes))
    earlier = {key: _clock(releases[key], args).data for key in before if releases[key].n_failures}
    return Project(_clock(data, args), earlier)


def _with_ship_on(data: FailureData, args: Namespace) -> FailureData:
    """The data with the ship date of --ship-on, which replaces any other."""
    if args.ship_on is None:
        return data
    from .._reading.options import Options
    from .._reading.ship_dates.lists import moment
    from .._reading.ship_dates.matching import NOTE, ship_time

    when = moment(args.ship_on, "ship_on", Options(dayfirst=args.dayfirst))
    if isinstance(when, float) and data.origin is not None:
        raise ValueError(f"The data have dates, so give --ship-on as a date such as 2025-09-01, not {args.ship_on!r}.")
    shipped = ship_time(data, when, "this release")
    notes = [note for note in data.notes if not note.startswith(NOTE)]
    return replace(data, shipped=shipped, notes=(*notes, f"{NOTE} {args.ship_on}, from the option `ship_on`."))


def _alone(data: FailureData, args: Namespace) -> Project:
    return Project(_clock(_with_ship_on(data, args), args), {})


def _read_release(args: Namespace, options: dict[str, Any]) -> Project:
    """The named release. If that is a line, such as 3.4, and the file has only its versions, they are joined."""
    from .._reading.formats.sources import content_of
    from .._reading.names.versions import line_of, version
    from .._reading.read import checked_options
    from .._reading.releases import dated_releases

    piped = content_of("-") if "-" in (*args.source, args.shipped) else b""  # which can be read only once
    if "-" in args.source and args.shipped == "-":
        raise ValueError("Standard input can hold the failures or the ship dates, but not both.")

    def read(level: int | None) -> Product:
        *sources, shipped = (io.BytesIO(piped) if name == "-" else name for name in (*args.source, args.shipped))
        return dated_releases(sources, args.by, checked_options(options), shipped, level, args.release)

    product = read(args.version_level)
    names = [str(name).casefold() for name in (*product.releases, *product.releases.refused)]
    reported = [str(name).casefold() for name, data in product.releases.items() if data.n_failures]
    wanted = args.release.casefold()
    level = len(version(wanted).numbers)
    is_line = level > 0 and wanted not in reported and wanted in (line_of(name, level) for name in names)
    notes = []
    if args.version_level is None and is_line and any(len(version(name).numbers) > level for name in names):
        product = read(level)
        notes.append(f"The versions {args.release}.x were joined because none is named {args.release}.")
    _check_column(product, args)
    releases = {str(name): replace(data, notes=(*data.notes, *notes)) for name, data in product.releases.items()}
    project = _release(releases, {str(name): why for name, why in product.releases.refused.items()}, args)
    return project._replace(uncounted=_uncounted(product, project.clock.calendar))


def _check_column(product: Product, args: Namespace) -> None:
    """Refuse a --by whose values are no releases, such as components."""
    from .._reading.names.versions import version
    from .._reading.stages import version_column

    values = [str(name) for name, data in product.releases.items() if data.n_failures or name != args.release]
    if args.by is None or product.table is None or args.release.casefold() in map(str.casefold, values):
        return
    usual = version_column(product.table)
    is_usual = usual is not None and product.table.find(usual) == product.table.find(args.by)
    if is_usual or (usual is None and any(version(value).numbers for value in values)):
        return
    column = usual or "COLUMN"
    raise ValueError(
        f"With --release, --by names the column of the releases, but {args.by} has no value {args.release}. To "
        f'forecast one of its values, replace --by with --where "{args.by}={values[0]}". To compare them within the '
        f'release, replace --release with --where "{column}={args.release}".'
    )


def _uncounted(product: Product, release: FailureData) -> Uncounted | None:
    if release.n_open is None:
        return None
    of_none = 0 if product.unnamed is None else product.unnamed.n_open or 0
    if product.whole is None:
        in_any = sum(data.n_open or 0 for data in product.releases.values())
    else:
        in_any = (product.whole().n_open or 0) - of_none
    return Uncounted(in_any - release.n_open, of_none)


def _read(args: Namespace, options: dict[str, Any]) -> Project | Groups:
    from .._reading.read import read, read_many

    if args.release is not None:
        return _read_release(args, options)
    if args.by is None:
        return _alone(read(args.source, **options), args)
    if len(args.group or ()) > 1:
        joined = options | {"where": options.get("where", {}) | {args.by: args.group}}
        return _alone(read(args.source, **joined), args)
    groups = read_many(args.source, by=args.by, **options)
    named = {str(key): value for key, value in (groups | groups.refused).items()}
    if args.group is None:
        return {name: data if isinstance(data, str) else _clock(data, args) for name, data in named.items()}
    return _alone(_chosen(named, args.group[0], "group")[1], args)


def load(args: Namespace) -> Project | Groups:
    """The data that the arguments name."""
    options = options_of(args)
    first = args.source[0]
    if len(args.source) == 1 and first != "-" and (not os.path.exists(first) or os.path.isdir(first)):
        return _bundled(args, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the same words are among the notes, which are always shown
        return _read(args, options)


def _clock(data: FailureData, args: Namespace) -> Clock:
    if args.rescale is None:
        return clock_of(data, args.calendar, args.planned_effort)
    if data.effort is not None and not args.calendar:
        data = replace(data, effort=data.effort * args.rescale, effort_unit=None)
    else:
        data = data.rescale(args.rescale)
    notes = (*data.notes, f"Every time was multiplied by {args.rescale:g}.")
    return clock_of(replace(data, notes=notes), args.calendar, args.planned_effort)
