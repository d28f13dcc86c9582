"""Scores forecasts for a release of a product, made with and without the releases before it.

Each release is followed to the day of the export, long after its last report. It is cut at set ages, counted from its
tenth report. A forecaster sees the whole tracker as it stood on that day, and gives quantiles of the release's reports
in the next 30, 90 and 270 days. The last is nearly all that a fast release has left.
"""

import numpy as np
import pandas as pd
from corpus import data_file
from scipy import stats

import jaxsrgm as srgm

from .scoring import QUANTILES, as_counts, judged, spread_of_few, table

AGES = (14, 42, 84, 140, 224)
AHEADS = (30, 90, 270)
ANCHOR = 10  # a release's age counts from this report, because the first few are often strays
FEWEST_EARLIER = 3


def read(name):
    return pd.read_csv(data_file(name), dtype={"release": str})


def products():
    """Each product's ({release: the days of its reports}, the day of the export), all on the product's calendar."""
    found = {}
    for product, rows in read("releases.csv").groupby("product", sort=False):
        releases = {name: part["day"].to_numpy() for name, part in rows.groupby("release", sort=False)}
        found[product] = releases, rows["exported"].iloc[0]
    return found


def found_in(days, start, stop):
    return int(((days > start) & (days <= stop)).sum())


def cases(releases, exported):
    """Yields (release, now, its days so far, the earlier releases' days so far, {ahead: the reports in it})."""
    born = {name: days[ANCHOR - 1] for name, days in releases.items() if len(days) >= ANCHOR}
    for name in born:
        days = releases[name]
        earlier = [releases[other] for other in sorted(born, key=born.get) if born[other] < born[name]]
        for now in born[name] + np.array(AGES):
            future = {ahead: found_in(days, now, now + ahead) for ahead in AHEADS if now + ahead <= exported}
            if future and len(earlier) >= FEWEST_EARLIER:
                yield name, now, days[days <= now], [other[other <= now] for other in earlier], future


def like_the_others(now, days, earlier, aheads):
    """The baseline: the count grows as the earlier releases' counts did at the same age, give or take their spread."""
    age, answers = now - days[ANCHOR - 1], []
    at_that_age = [(other, other[ANCHOR - 1] + age) for other in earlier]
    for ahead in aheads:
        growths = [
            np.log((1 + found_in(other, then, then + ahead)) / found_in(other, -np.inf, then))
            for other, then in at_that_age
            if then + ahead <= now
        ]
        if len(growths) < 2:  # too few earlier releases are old enough, so go by the last window
            logs = np.log1p(found_in(days, now - ahead, now)) - 0.3 + stats.norm.ppf(QUANTILES)
        else:
            logs = np.log(len(days)) + np.mean(growths) + spread_of_few(np.var(growths), len(growths))
        answers.append(as_counts(logs))
    return answers


def judged_cases(product, cases, forecaster, baseline):
    """One row for each forecast. Both forecasters take (now, release, earlier, aheads)."""
    for name, now, release, earlier, future in cases:
        past = now, release, earlier, list(future)
        for (ahead, actual), answer, base in zip(future.items(), forecaster(*past), baseline(*past), strict=True):
            yield {"product": product, "release": name, "now": now, "ahead": ahead, **judged(answer, base, actual)}


def run(products, forecaster):
    """One row for each forecast. `forecaster(now, days, earlier, aheads)` returns the quantiles for each ahead."""
    rows = []
    for name, product in products.items():
        rows += judged_cases(name, cases(*product), forecaster, like_the_others)
    return pd.DataFrame(rows)


def summary(rows):
    """All the forecasts, those of each horizon, those of each product, and any that were made before shipping."""
    horizons = {f"next {ahead} days": part for ahead, part in rows.groupby("ahead")}
    parts = {"all": rows} | horizons | dict(iter(rows.groupby("product")))
    if "before_shipping" in rows and rows["before_shipping"].any():
        parts["before shipping"] = rows[rows["before_shipping"]]
    return table(parts)


def failure_data(days, now, shipped=None):
    """A release as the reader gives it: its time starts at the midnight before its own first report."""
    origin = np.floor(days[0]) if len(days) else now - 1
    shipped = shipped - origin if shipped else None
    return srgm.FailureData.from_times(np.maximum(days - origin, 1e-3), end=now - origin, shipped=shipped)


def alone(now, days, earlier, aheads):
    forecast = srgm.forecast(failure_data(days, now))
    return [forecast.quantile(QUANTILES, ahead) for ahead in aheads]


def with_earlier(now, days, earlier, aheads):
    forecast = srgm.forecast(failure_data(days, now), earlier=[failure_data(other, now) for other in earlier])
    return [forecast.quantile(QUANTILES, ahead) for ahead in aheads]
