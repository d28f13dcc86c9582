"""The earlier releases that a forecast is given: which are of use, and how they stood at an earlier time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from ..._data.container import SECONDS, FailureData, refuse_windows
from ..._support.errors import DataError

FEWEST = 5  # with fewer failures than this, a forecast is mostly its prior, and an earlier release shows no shape
_MOST = 30  # only this many earlier releases are used, as older ones would have little weight
_MOST_DATED = 12  # and so many ship dates. The time to use them grows as the cube of their number.

Earlier = Iterable[FailureData] | Mapping[str, FailureData] | FailureData | None


def listed(earlier: Earlier, data: FailureData) -> list[FailureData]:
    """Checks the earlier releases, and returns them as a list in the time unit of the data."""
    if isinstance(earlier, Mapping):
        earlier = earlier.values()
    given = [] if earlier is None else [earlier] if isinstance(earlier, FailureData) else list(earlier)
    for place, release in enumerate(given, 1):
        if not isinstance(release, FailureData):
            raise TypeError(f"`earlier` must hold FailureData, but its item {place} is {type(release).__name__}.")
        if release is data:
            raise DataError(f"Item {place} of `earlier` is the release itself. Give only those before it.")
        refuse_windows(release, "a forecast from earlier releases", "it needs the whole life of each")
    if given:
        refuse_windows(data, "a forecast from earlier releases", "it needs the whole life of each")
    return [_in_unit(release, data.unit, place) for place, release in enumerate(given, 1)]


def _in_unit(release: FailureData, unit: str | None, place: int) -> FailureData:
    if release.unit is None or unit is None or release.unit == unit:
        return release
    if release.unit not in SECONDS or unit not in SECONDS:
        raise DataError(
            f"Item {place} of `earlier` is in {release.unit}, but the release is in {unit}. Bring them to one unit "
            "with rescale."
        )
    return replace(release.rescale(SECONDS[release.unit] / SECONDS[unit], unit=unit), origin=release.origin)


def usable(earlier: Sequence[FailureData]) -> list[FailureData]:
    """Returns the latest releases that have enough failures to show a shape."""
    return [release for release in earlier if release.n_failures >= FEWEST][-_MOST:]


def dated(earlier: Sequence[FailureData]) -> list[FailureData]:
    """Returns the latest releases that have ship dates. Even one with few failures shows how small a release can be."""
    return [release for release in earlier if release.shipped is not None][-_MOST_DATED:]


def have_shipped(earlier: Sequence[FailureData]) -> list[FailureData]:
    """Returns those of the dated releases whose ship dates are past. Only they show what shipping does."""
    return [release for release in dated(earlier) if release.shipped is not None and release.shipped < release.end]


def _age_on(day: datetime, origin: datetime, unit: str | None) -> float:
    """The time from a release's origin to a day, by the clock on the wall."""
    return (day.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds() / SECONDS[str(unit)]


def observed_from(release: FailureData, product: Sequence[FailureData]) -> float:
    """The time, on a release's clock, from which its reports would have been seen.

    That is the start of the product's first release, because an export may leave out all that is older. It is minus
    infinity if there is no other release, or there are no dates to tell.
    """
    origins = [other.origin for other in product if other.origin is not None]
    if release.origin is None or len(origins) < 2:
        return -math.inf
    return min(_age_on(day, release.origin, release.unit) for day in origins)


def as_they_stood(earlier: list[FailureData], data: FailureData, now: float) -> list[FailureData]:
    """The earlier releases when the present one was `now` old, so that a back-test cannot see ahead.

    Dated ones are cut on that day. Other failure times are taken to end when the present release's do, as in one
    export. Other counts are taken for tests that were over before this one began.
    """
    today = data.date(now)
    stood = []
    for release in earlier:
        if today is not None and release.origin is not None:
            age = _age_on(today, release.origin, release.unit)
        else:
            age = release.end - (data.end - now) * (release.counts is None)
        if release.n_failures and age > 0 and age >= release.points[0]:
            stood.append(release.until(min(age, release.end)))
    return stood
