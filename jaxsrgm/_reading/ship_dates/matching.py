"""Giving each release its ship date, and putting the releases in the order of those dates."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ..._data.container import SECONDS, FailureData
from ..._support.errors import DataError
from ..names.versions import line_of, matching, version
from ..read import DataSets
from ..stages import with_notes
from ..table import ShipDate

NOTE = "Its ship date is"  # how the note on it begins
_MOST_NAMED = 8  # names in one message
# A number this many times the length of the data is no time on their clock. It is more likely a date, such as 20240317.
_FURTHEST = 10
# If an export's first report came so long after a release shipped, the export probably leaves out older reports.
_SUSPICIOUS_SILENCE = pd.Timedelta(days=30)


def ship_time(data: FailureData, when: pd.Timestamp | float, name: str) -> float:
    """A ship date as a time on the clock of a release. A date with no time of day means the start of that day."""
    if not isinstance(when, pd.Timestamp):
        if data.origin is not None and abs(when) > _FURTHEST * max(data.end, 1000):
            raise DataError(
                f"The ship date of {name} is the number {when:.10g}. Write it as a date, such as 2025-02-03."
            )
        return when
    if data.origin is None:
        raise DataError(
            f"The ship date of {name} is a date, but its failures have none. Give it as a number, which is the time "
            "from the start of that release's test."
        )
    origin = pd.Timestamp(data.origin)
    if when.tzinfo is None or origin.tzinfo is None:
        when = when.tz_localize(None).tz_localize(origin.tzinfo, ambiguous=True, nonexistent="shift_forward")
    return (when - origin).total_seconds() / SECONDS[str(data.unit)]


def _listed(names: Iterable[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


class _Matched(NamedTuple):
    by_release: dict[str, list[ShipDate]]
    unmatched: list[ShipDate]
    previews: list[ShipDate]  # drafts, betas and release candidates
    foreign: list[ShipDate]  # the tags of other components


def _matched(dates: list[ShipDate], releases: list[str], level: int | None) -> _Matched:
    """The dates that belong to each release, and the others by the reason why they do not."""
    found = _Matched({}, [], [], [])
    meant = [matching(date.name if level is None else line_of(date.name, level), releases) for date in dates]
    named = [(version(date.name), release) for date, release in zip(dates, meant, strict=True)]
    products = {parts.product for parts, release in named if parts.numbers and (release or not parts.product)}
    known: dict[str, ShipDate] = {}
    for date, (parts, release) in zip(dates, named, strict=True):
        is_its_own = release is not None and version(release).stage == parts.stage
        if date.is_preview or (release is not None and not parts.is_finished and not is_its_own):
            found.previews.append(date)
        elif known.setdefault(date.name, date).when != date.when:
            raise DataError(f"{date.name} has two ship dates: {known[date.name].when} and {date.when}.")
        elif release is None:
            found.unmatched.append(date)
        elif len(products) > 1 and parts.product not in ("", version(release).product):
            found.foreign.append(date)
        else:
            found.by_release.setdefault(release, []).append(date)
    return found


def _dated(name: str, data: FailureData, dates: list[ShipDate], source: str) -> tuple[FailureData, str]:
    """The release with the earliest of its dates, and a warning about that date if it needs one."""

    def time_of(date: ShipDate) -> float:
        return ship_time(data, date.when, name)

    def is_overdue(date: ShipDate) -> bool:
        return date.is_planned and time_of(date) < data.end

    plain = {version(date.name).value for date in dates if not version(date.name).stage}
    dates = [date for date in dates if not (version(date.name).stage and version(date.name).value in plain)]
    first = min(dates, key=lambda date: (is_overdue(date), time_of(date)))
    shown = f"{first.when:%Y-%m-%d}" if isinstance(first.when, pd.Timestamp) else f"{first.when:g}"
    if is_overdue(first):
        return data, f"{name} was due on {shown}, but is marked as not released. So it has no ship date."
    warning = ""
    if version(first.name).value != version(name).value:
        warning = f"{name} has the ship date of {first.name}, as no earlier version of its line has one."
    note = f"{NOTE} {shown}, from {source}."
    return replace(data, shipped=time_of(first), notes=(*data.notes, note)), warning


def _shipped_before_export(releases: dict[str, FailureData]) -> list[str]:
    first = min((data.origin for data in releases.values() if data.origin is not None), default=None)
    days = {name: data.date(data.shipped) for name, data in releases.items() if data.shipped is not None}
    return [name for name, day in days.items() if first and day and first - day > _SUSPICIOUS_SILENCE]


def add_unreported(releases: DataSets, name: str, dates: list[ShipDate], notes: list[str]) -> None:
    """Adds a release that has a ship date but no reports yet, if `name` is one. Its clock starts on the last day."""
    level = len(version(name).numbers)

    def is_named_by(others: Iterable[object]) -> bool:
        return any(matching(line_of(other, level) if level else other, [name]) for other in map(str, others))

    like = next(reversed(releases.values()))
    last = like.date(like.end)
    if last is None or is_named_by([*releases, *releases.refused]) or not is_named_by(date.name for date in dates):
        return
    day = SECONDS["days"] / SECONDS[str(like.unit)]
    empty = FailureData.from_times([], end=day, unit=like.unit, closed=None if like.closed is None else [])
    note = f"No report names {name} yet."
    empty = replace(empty, origin=like.date(like.end - day), reading=like.reading, noun=like.noun)
    releases[name] = with_notes(empty, *notes, *like.doubts, note)


def add_ship_dates(
    releases: dict[str, FailureData], given: list[ShipDate], exported: list[ShipDate], level: int | None
) -> None:
    """Gives the releases the dates of the user or else those of the export, and warns of any that do not fit."""
    of_user, unmatched, previews, foreign = _matched(given, list(releases), level)
    of_export = _matched(exported, list(releases), level).by_release
    remarks = []
    notes = [
        f"These are {what}, so their dates are not used: {_listed(date.name for date in dates)}."
        for what, dates in (("drafts or pre-releases", previews), ("taken for the tags of other components", foreign))
        if dates
    ]
    if lost := [
        date.name for date in foreign if matching(line_of(date.name, level) if level else date.name, of_user) is None
    ]:
        remarks.append(
            f"The tags are of several components, so these date no release: {_listed(lost)}. If they are this "
            "product's, list only its tags, as in git tag --list 'NAME-*'."
        )
    if unmatched:
        remarks.append(
            f"These ship dates match no release, and are not used: {_listed(date.name for date in unmatched)}. The "
            f"releases are {_listed(reversed(releases))}."
        )
    for name, data in releases.items():
        if dates := of_user.get(name) or of_export.get(name):
            source = "the option `shipped`" if name in of_user else "the export"
            releases[name], remark = _dated(name, data, dates, source)
            remarks += filter(None, [remark])
    if cut_off := _shipped_before_export(releases):
        remarks.append(
            f"These releases shipped long before the first report in the export: {_listed(cut_off)}. If it leaves out "
            "older reports, they will look smaller than they were. Export each release's whole history."
        )
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)
    for name, data in releases.items():
        releases[name] = replace(data, notes=(*data.notes, *notes, *remarks))


def in_order_of_shipping(releases: dict[str, FailureData]) -> list[str]:
    """The names, with those that have ship dates in the order of the dates. The others keep their places."""
    moments = {
        name: pd.Timestamp(data.origin).timestamp() + data.shipped * SECONDS[str(data.unit)]
        for name, data in releases.items()
        if data.shipped is not None and data.origin is not None
    }
    by_date = iter(sorted(moments, key=lambda name: round(moments[name])))
    return [next(by_date) if name in moments else name for name in releases]
