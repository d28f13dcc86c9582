"""Scores two kinds of forecast on products whose releases have known ship dates.

1. Reports in the field. On the day that a release ships, and 30 days before, a forecaster gives quantiles of the number
   of defects that will be reported in its first 30, 90 and 270 days in the field.
2. The forecasts of releases.py on these products, with those that were made before the ship date marked.

A forecaster sees the tracker as it stood on that day, the ship dates so far, and the release's own date if it is near.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxsrgm as srgm

from . import releases as undated
from .releases import AHEADS, ANCHOR, FEWEST_EARLIER, failure_data, found_in, judged_cases, read
from .scoring import QUANTILES, as_counts, spread_of_few

LEADS = (0, 30)  # days before shipping
FEWEST_REPORTS = 5  # of a release, before its forecast
MOST_EARLIER = 8  # releases that the baseline uses
PLANNED = 270  # a ship date counts as known from this many days before it


class Release(NamedTuple):
    days: np.ndarray  # of its reports, on the product's calendar
    shipped: float | None

    def in_field(self, within):
        return found_in(self.days, self.shipped, self.shipped + within)

    def on(self, now):
        return Release(self.days[self.days <= now], self.shipped)

    def as_data(self, now):
        return failure_data(self.days, now, self.shipped)


@cache
def products():
    """Each product's ({name: Release}, the day of the export)."""
    reports = read("products.csv")
    shipped = read("ships.csv").set_index(["product", "release"])["shipped"].to_dict()
    found = {}
    for product, rows in reports.groupby("product", sort=False):
        days = {name: np.sort(part["day"].to_numpy()) for name, part in rows.groupby("release")}
        releases = {name: Release(days[name], shipped.get((product, name))) for name in days}
        found[product] = releases, rows["exported"].iloc[0]
    return found


def old_enough(earlier, now, within):
    return [release for release in earlier if release.shipped + within <= now][-MOST_EARLIER:]


def field_cases(releases, exported, leads=LEADS, fewest=FEWEST_REPORTS):
    """Yields (name, now, the release so far, those shipped before it, {within: its reports in so many days})."""
    dated = sorted((name for name in releases if releases[name].shipped), key=lambda name: releases[name].shipped)
    for name in dated:
        release = releases[name]
        for now in release.shipped - np.array(leads):
            earlier = [releases[other].on(now) for other in dated if releases[other].shipped < now]
            future = {
                within: release.in_field(within)
                for within in AHEADS
                if release.shipped + within <= exported and len(old_enough(earlier, now, within)) >= 2
            }
            if future and len(release.on(now).days) >= fewest and len(old_enough(earlier, now, 90)) >= FEWEST_EARLIER:
                yield name, now, release.on(now), earlier, future


def regression(now, release, earlier, withins, slope, memory):
    """log(1 + reports in the field) = slope * log(1 + reports in the last 90 days) + what the earlier releases show."""

    def recent(other):
        then = other.shipped - (release.shipped - now)
        return slope * np.log1p(found_in(other.days, then - 90, then))

    answers = []
    for within in withins:
        rests = np.array([np.log1p(one.in_field(within)) - recent(one) for one in old_enough(earlier, now, within)])
        weights = memory ** np.arange(len(rests))[::-1]
        centre = np.average(rests, weights=weights)
        variance = np.average((rests - centre) ** 2, weights=weights)
        answers.append(as_counts(centre + recent(release) + spread_of_few(variance, len(rests))))
    return answers


def like_the_others(now, release, earlier, withins):
    """The baseline: as many as the earlier releases had in the field, give or take their spread."""
    return regression(now, release, earlier, withins, slope=0.0, memory=1.0)


def half_slope(now, release, earlier, withins):
    """An untuned rival, which also uses the release's own reports."""
    return regression(now, release, earlier, withins, slope=0.5, memory=0.8)


def run_field(products, forecaster, cases=field_cases):
    """One row for each forecast. `forecaster(now, release, earlier, withins)` returns the quantiles for each span."""
    rows = []
    for name, product in products.items():
        rows += judged_cases(name, cases(*product), forecaster, like_the_others)
    return pd.DataFrame(rows)


def run_releases(products, forecaster):
    """One row for each forecast. `forecaster(now, release, earlier, aheads)` returns the quantiles for each ahead."""
    return pd.concat([_run_product(name, *one, forecaster) for name, one in products.items()], ignore_index=True)


def _run_product(product, releases, exported, forecaster):
    by_first_days = {release.days[:ANCHOR].tobytes(): release for release in releases.values()}

    def dated(days, known_until):
        shipped = by_first_days[days[:ANCHOR].tobytes()].shipped
        return Release(days, shipped if shipped and shipped <= known_until else None)

    def with_dates(now, days, earlier, aheads):
        return forecaster(now, dated(days, now + PLANNED), [dated(other, now) for other in earlier], aheads)

    rows = undated.run({product: ({name: one.days for name, one in releases.items()}, exported)}, with_dates)
    waits = [(releases[row.release].shipped or np.nan) - row.now for row in rows.itertuples()]
    return rows.assign(before_shipping=[0 < wait <= PLANNED for wait in waits])


def forecast(now, release, earlier):
    return srgm.forecast(release.as_data(now), earlier=[other.as_data(now) for other in earlier if len(other.days)])


def jaxsrgm_field(now, release, earlier, withins):
    field = forecast(now, release, earlier).field
    return [field.quantile(QUANTILES, within) for within in withins]


def jaxsrgm_release(now, release, earlier, aheads):
    coming = forecast(now, release, earlier)
    return [coming.quantile(QUANTILES, ahead) for ahead in aheads]
