"""The forecast of open defects on real trackers, leaving one source out of its tuning; and its speed."""

import itertools
import sys

import numpy as np
import pandas as pd
from common import row, seconds
from corpus import backlog_scorer as scorer
from corpus import scorer as plain_scorer

import jaxsrgm as srgm
from jaxsrgm._forecast.backlog.backlog import CONSTANTS, Backlog

GRID = {"old": (0.35, 0.7), "sweeps": (0.35, 0.7, 1.4), "surges": (0.4, 0.8, 1.2)}


def real():
    print(scorer.summary(scorer.run(scorer.trackers(), scorer.jaxsrgm_forecast)))


def left_out():
    forecasts = {}

    def scored(constants):
        def forecaster(opened, closed, now, aheads):
            if now not in forecasts:
                forecasts[now] = srgm.forecast(srgm.FailureData.from_times(opened, end=now, closed=closed))
            coming = forecasts[now]
            backlog = Backlog(coming.data, coming._paths.expected, coming._paths.clumps, (0,), constants)
            return [backlog.quantile(scorer.QUANTILES, ahead) for ahead in aheads]

        return scorer.run(scorer.trackers(), forecaster)

    settings = [CONSTANTS._replace(**dict(zip(GRID, row, strict=True))) for row in itertools.product(*GRID.values())]
    tables, parts = {constants: scored(constants) for constants in settings}, []
    sources = tables[settings[0]]["project"].str.split("-").str[0]
    for source in sources.unique():
        best = min(settings, key=lambda constants, own=sources == source: tables[constants]["score"][~own].sum())
        print(f"Without {source}: {best}")
        parts.append(tables[best][sources == source])
    print(scorer.summary(pd.concat(parts)))


def arrivals():
    """The plain forecast of failures on the ten long trackers."""
    logs = {name: log["opened"].to_numpy() for name, log in scorer.trackers().items()}
    long = {name: (times, None, times[-1]) for name, times in logs.items() if name.startswith(("github", "apache"))}
    print(plain_scorer.summary(plain_scorer.run(long, plain_scorer.jaxsrgm_forecast)))


def speed():
    rng = np.random.default_rng(0)
    row("defects", "seconds")
    for count in (5000, 50_000, 500_000):
        opened = np.sort(rng.uniform(0, 1000, count))
        data = srgm.FailureData.from_times(opened, end=1000, closed=opened + rng.lognormal(3, 1.5, count))
        row(count, seconds(lambda data=data: srgm.forecast(data).open.quantile(scorer.QUANTILES[:, None], [100, 250])))


if __name__ == "__main__":
    for part in (real, left_out, arrivals, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
