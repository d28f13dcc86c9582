"""The forecast of open defects on real trackers, leaving one source out of its tuning; and its speed."""

import itertools
import sys

import numpy as np
import pandas as pd
from common import row, seconds
from scorers import backlogs as scorer
from scorers import projects
from scorers.scoring import QUANTILES, score

import jaxsrgm as srgm
from jaxsrgm._forecast.backlog.backlog import CONSTANTS, Backlog

YEAR = 365
GRID = {"old": (0.35, 0.7), "sweeps": (0.35, 0.7, 1.4), "surges": (0.4, 0.8, 1.2)}


def real():
    print(projects.summary(scorer.run(scorer.trackers(), scorer.jaxsrgm_forecast)))


def left_out():
    forecasts = {}

    def scored(constants):
        def forecaster(opened, closed, now, aheads):
            if now not in forecasts:
                forecasts[now] = srgm.forecast(srgm.FailureData.from_times(opened, end=now, closed=closed))
            coming = forecasts[now]
            backlog = Backlog(coming.data, coming._paths.expected, coming._paths.clumps, (0,), constants)
            return [backlog.quantile(QUANTILES, ahead) for ahead in aheads]

        return scorer.run(scorer.trackers(), forecaster)

    settings = [CONSTANTS._replace(**dict(zip(GRID, row, strict=True))) for row in itertools.product(*GRID.values())]
    tables, parts = {constants: scored(constants) for constants in settings}, []
    sources = tables[settings[0]]["project"].str.split("-").str[0]
    for source in sources.unique():
        best = min(settings, key=lambda constants, own=sources == source: tables[constants]["score"][~own].sum())
        print(f"Without {source}: {best}")
        parts.append(tables[best][sources == source])
    print(projects.summary(pd.concat(parts)))


def young_releases(log, reports):
    """Every other year of a tracker stands for a release, seen after so many reports. The year before precedes it."""
    for start in np.arange(YEAR, log.opened.max() - YEAR, 2 * YEAR):
        own, before = (log[log.opened.between(first, first + YEAR, "right")] for first in (start, start - YEAR))
        if len(own) > reports and len(before) >= scorer.FEWEST_DEFECTS:
            yield own, before, own.opened.iloc[reports - 1 : reports + 1].mean()


def young():
    """The pace of closing of a young release, by itself and with an earlier one. The arrivals are taken as known."""

    def seen(log, now):
        log, origin = log[log.opened <= now], np.ceil(log.opened.min()) - 1
        return srgm.FailureData.from_times(log.opened - origin, end=now - origin, closed=log.closed - origin)

    rows, clumps = [], np.full(1000, 1e-3)
    for log, reports in itertools.product(scorer.trackers().values(), (1, 3, 8, 20)):
        for own, before, now in young_releases(log.sort_values("opened"), reports):
            data, to_come = seen(own, now), own.opened[own.opened > now].to_numpy() - now

            def expected(ahead, to_come=to_come):
                return np.outer(to_come.searchsorted(ahead, "right"), np.ones(len(clumps)))

            for basis, earlier in (("alone", []), ("with an earlier release", [seen(before, now)])):
                backlog = Backlog(data, expected, clumps, (0,), earlier=earlier)
                for ahead in (30, 90, 180):
                    found = backlog.quantile(QUANTILES, ahead)
                    actual = scorer.open_at(own.opened, own.closed, now + ahead)
                    held = found[0] <= actual <= found[-1]
                    rows.append((basis, data.n_failures - data.n_open, held, score(found, actual)))
    table = pd.DataFrame(rows, columns=["basis", "closings", "in 95%", "score"])
    for groups in (["basis", pd.cut(table.pop("closings"), [-1, 0, 4, 9, 20])], ["basis"]):
        print(table.groupby(groups, observed=True).agg(["count", "mean"]).round(2))


def arrivals():
    """The plain forecast of failures on the ten long trackers."""
    logs = {name: log["opened"].to_numpy() for name, log in scorer.trackers().items()}
    long = {name: (times, None, times[-1]) for name, times in logs.items() if name.startswith(("github", "apache"))}
    print(projects.summary(projects.run(long, projects.jaxsrgm_forecast)))


def speed():
    rng = np.random.default_rng(0)
    row("defects", "seconds")
    for count in (5000, 50_000, 500_000):
        opened = np.sort(rng.uniform(0, 1000, count))
        data = srgm.FailureData.from_times(opened, end=1000, closed=opened + rng.lognormal(3, 1.5, count))
        row(count, seconds(lambda data=data: srgm.forecast(data).open.quantile(QUANTILES[:, None], [100, 250])))


if __name__ == "__main__":
    for part in (real, left_out, young, arrivals, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
