"""Forecasts of a release with the package's own constants: on simulated products, their speed, and on real products.

The arguments choose among the parts: simulated, speed, real and dated. The last takes about ten minutes, so it runs
only if it is named. The constants were fitted to its products, and shipping.py scores them with each left out.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import row, seconds
from scorers import releases as scorer
from scorers import shipping
from scorers.scoring import QUANTILES, score

import jaxsrgm as srgm


def release(rng, size, length):
    """Gamma-shaped, with a rate that varies from week to week, after a stray report."""
    size, length = size * np.exp(rng.normal(0, 0.3)), length * np.exp(rng.normal(0, 0.15))
    times = rng.gamma(3, length / 3, rng.poisson(3 * size))
    weeks = np.minimum(times // 7, 999).astype(int)
    times = np.sort(times[rng.random(len(times)) < rng.gamma(6, 1 / 18, 1000)[weeks]])
    lead = rng.uniform(0, 120)
    times = np.append(0.5, lead + 0.5 + times)
    return lambda age: srgm.FailureData.from_times(times[times <= lead + age], end=lead + age), times - lead


def simulated(products=30):
    row("the last release", "age", "said unlike", "95% holds", "alone", "score over alone's")
    cases = {
        "like the others": (1, 1),
        "8 times as large": (8, 1),
        "4 times as slow": (2, 4),
        "3 times as quick": (1, 1 / 3),
    }
    for label, (size, length) in cases.items():
        rng, rows = np.random.default_rng(0), []
        for _ in range(products):
            earlier = [release(rng, 100, 60)[0](end) for end in range(760, 100, -90)]
            seen, times = release(rng, 100 * size, 60 * length)
            for age in (30, 60, 120, 240):
                coming, now = srgm.forecast(seen(age * length), earlier=earlier), age * length
                for ahead in scorer.AHEADS:
                    came = ((times > now) & (times <= now + ahead)).sum()
                    both = [one.quantile(QUANTILES, ahead) for one in (coming, coming.alone)]
                    held = [q[0] <= came <= q[-1] for q in both]
                    rows.append((now, coming.unlike > 0.5, *held, *(score(q, came) for q in both)))
        for now, (unlike, held, alone, ours, theirs) in pd.DataFrame(rows).groupby(0).mean().iterrows():
            row(label, f"{now:.0f} days", unlike, held, alone, ours / theirs)


def speed():
    rng = np.random.default_rng(0)
    earlier = [release(rng, 100, 60)[0](end) for end in range(2000, 100, -95)]
    data = release(rng, 100, 60)[0](60)
    row(f"{len(earlier)} earlier releases", seconds(lambda: srgm.forecast(data, earlier=earlier).failures([30, 270])))
    earlier = [replace(one, shipped=one.times[len(one.times) // 3]) for one in earlier]
    data = replace(data, shipped=data.end + 30)
    row("with ship dates", seconds(lambda: srgm.forecast(data, earlier=earlier).field.quantile(0.9, [30, 270])))


def real():
    """The two products of releases.csv, which have no ship dates."""
    for forecaster in (scorer.like_the_others, scorer.alone, scorer.with_earlier):
        print(forecaster.__name__, scorer.summary(scorer.run(scorer.products(), forecaster)).to_string(), sep="\n")


def dated():
    """The products of products.csv, with their ship dates: the reports in the field, and then those of a release."""
    for run, forecaster in (
        (shipping.run_field, shipping.like_the_others),
        (shipping.run_field, shipping.half_slope),
        (shipping.run_field, shipping.jaxsrgm_field),
        (shipping.run_releases, shipping.jaxsrgm_release),
    ):
        print(forecaster.__name__, scorer.summary(run(shipping.products(), forecaster)).to_string(), sep="\n")


if __name__ == "__main__":
    for part in (simulated, speed, real, dated):
        if part.__name__ in (sys.argv[1:] or ("simulated", "speed", "real")):
            part()
