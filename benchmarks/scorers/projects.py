"""Scores forecasts of failure counts against what real projects went on to find.

Each project is cut at 30, 40, ... 80% of its time. A forecaster sees the part before the cut, and gives quantiles of
the number of failures in the next 10%, 25% and 100% of the time so far, where the project ran that long.
"""

import numpy as np
import pandas as pd
from corpus import data_file

import jaxsrgm as srgm

from .scoring import QUANTILES, as_counts, judged, table

CUTS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
HORIZONS = (0.1, 0.25, 1.0)
FEWEST_FAILURES, FEWEST_POINTS = 10, 5  # before a cut

# The quantiles of log(1 + next) - log(1 + last) in projects.csv, by horizon.
CHANGE = {
    0.1: [-2.2, -1.15, -0.69, -0.06, 0.33, 0.89, 1.61],
    0.25: [-2.27, -1.32, -0.64, -0.13, 0.21, 0.82, 1.69],
    1.0: [-3.54, -1.47, -0.89, -0.31, 0.28, 1.12, 2.06],
}


def projects():
    """Each project's (times, counts, end). The times are those of failures if `counts` is None, or else of ends."""
    found = {}
    for name, rows in pd.read_csv(data_file("projects.csv")).groupby("project", sort=False):
        times = rows["time"].to_numpy()
        found[name] = times, None if rows["count"].isna().all() else rows["count"].to_numpy(), times[-1]
    return found


def found_by(data, t):
    times, counts, _ = data
    if counts is None:
        return np.searchsorted(times, t, side="right")
    return np.interp(t, np.r_[0, times], np.r_[0, counts.cumsum()])


def snapped(data, t):
    """Counts can be cut only at the end of an interval, so take the nearest."""
    times, counts, _ = data
    return t if counts is None else times[np.abs(times - t).argmin()]


def cases(sets, cuts=CUTS):
    """Yields (project, the data before the cut, {horizon: (time ahead, failures found in it)})."""
    for name, data in sets.items():
        times, counts, end = data
        for now in sorted({snapped(data, cut * end) for cut in cuts}):
            future = {}
            for horizon in HORIZONS:
                then = snapped(data, now * (1 + horizon))
                if now * (1 + horizon) <= end * (1 + 1e-9) and then > now:
                    future[horizon] = then - now, round(found_by(data, then) - found_by(data, now))
            seen = times <= now
            if future and found_by(data, now) >= FEWEST_FAILURES and seen.sum() >= FEWEST_POINTS:
                yield name, (times[seen], None if counts is None else counts[seen], now), future


def last_window(past, ahead):
    """The baseline: as many failures as in the last window of that length, with the spread that the projects show."""
    now = past[2]
    last = found_by(past, now) - found_by(past, now - ahead)
    horizon = min(HORIZONS, key=lambda share: abs(np.log(ahead / now / share)))
    return as_counts(np.log1p(last) + np.array(CHANGE[horizon]))


def run(sets, forecaster):
    """One row for each forecast. `forecaster(past, aheads)` returns the quantiles for each time ahead."""
    rows = []
    for name, past, future in cases(sets):
        answers = forecaster(past, [ahead for ahead, _ in future.values()])
        for (horizon, (ahead, actual)), answer in zip(future.items(), answers, strict=True):
            rows.append({"project": name, "horizon": horizon, **judged(answer, last_window(past, ahead), actual)})
    return pd.DataFrame(rows)


def summary(rows):
    """All the forecasts, those of each horizon, and those of each source."""
    horizons = {f"next {horizon:.0%}": part for horizon, part in rows.groupby("horizon")}
    sources = dict(iter(rows.groupby(rows["project"].str.split("-").str[0])))
    return table({"all": rows} | horizons | sources)


def failure_data(past):
    times, counts, now = past
    if counts is None:
        return srgm.FailureData.from_times(times, end=now)
    return srgm.FailureData.from_counts(counts.astype(int), ends=times)


def jaxsrgm_forecast(past, aheads):
    forecast = srgm.forecast(failure_data(past))
    return [forecast.quantile(QUANTILES, ahead) for ahead in aheads]
