"""Scores forecasts of the number of open defects against what real trackers went on to hold.

Each tracker is cut as a project is. A forecaster sees when each defect was opened and, if that was before the cut, when
it was closed. It gives quantiles of the number that are open after 10% and 25% of the time so far.
"""

import numpy as np
import pandas as pd
from corpus import data_file

import jaxsrgm as srgm

from .projects import CUTS
from .scoring import QUANTILES, as_counts, judged

HORIZONS = (0.1, 0.25)
FEWEST_DEFECTS = 20  # before a cut

# The quantiles of log(1 + open then) - log(1 + open now) in backlogs.csv, by horizon.
CHANGE = {
    0.1: [-0.94, -0.3, -0.17, 0.0, 0.13, 0.34, 0.55],
    0.25: [-2.11, -1.1, -0.33, -0.04, 0.16, 0.5, 1.02],
}


def trackers():
    """Each tracker's table, with the columns `opened` and `closed`."""
    return dict(iter(pd.read_csv(data_file("backlogs.csv")).groupby("project", sort=False)))


def open_at(opened, closed, t):
    return int(((opened <= t) & ~(closed <= t)).sum())


def no_change(open_now, horizon):
    """The baseline: as many as are open now, with the spread that the trackers show."""
    return as_counts(np.log1p(open_now) + np.array(CHANGE[horizon]))


def run(logs, forecaster):
    """One row for each forecast. `forecaster(opened, closed, now, aheads)` returns the quantiles for each ahead."""
    rows = []
    for name, log in logs.items():
        opened, closed = log["opened"].to_numpy(), log["closed"].to_numpy()
        for now in np.array(CUTS) * opened.max():
            seen = opened <= now
            if seen.sum() < FEWEST_DEFECTS:
                continue
            known = np.where(closed <= now, closed, np.nan)
            answers = forecaster(opened[seen], known[seen], now, [horizon * now for horizon in HORIZONS])
            for horizon, answer in zip(HORIZONS, answers, strict=True):
                baseline = no_change(open_at(opened, closed, now), horizon)
                actual = open_at(opened, closed, now * (1 + horizon))
                rows.append({"project": name, "horizon": horizon, **judged(answer, baseline, actual)})
    return pd.DataFrame(rows)


def jaxsrgm_forecast(opened, closed, now, aheads):
    forecast = srgm.forecast(srgm.FailureData.from_times(opened, end=now, closed=closed))
    return [forecast.open.quantile(QUANTILES, ahead) for ahead in aheads]
