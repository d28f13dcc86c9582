"""Tests standard errors on real projects, where the true parameters are not known.

Each project is counted in at most 40 intervals. Blocks of three intervals go in turn to one half and to the other, so
both halves watch the same process. If a fit's 95% intervals are right, the halves' estimates of the failure rate at the
end agree, within their combined error, in 95% of projects.
"""

import numpy as np
import pandas as pd

import jaxsrgm as srgm

MODELS = ("power-law", "cox-lewis")
MOST_INTERVALS, FEWEST_INTERVALS = 40, 20
BLOCK = 3
FEWEST_FAILURES = 8  # in each half


def binned(times, counts, end):
    """The counts and the ends of at most MOST_INTERVALS intervals."""
    if counts is None:
        ends = np.linspace(0, end, min(MOST_INTERVALS, max(10, len(times) // 3)) + 1)[1:]
        return np.histogram(times, np.r_[-1, ends])[0], ends
    size = int(np.ceil(len(counts) / MOST_INTERVALS))
    firsts = np.arange(0, len(counts), size)
    return np.add.reduceat(counts, firsts).astype(int), times[np.minimum(firsts + size - 1, len(counts) - 1)]


def halves(counts, ends):
    edges, turn = np.r_[0, ends], np.arange(len(counts)) // BLOCK % 2
    for half in (0, 1):
        firsts = np.arange(half * BLOCK, len(counts), 2 * BLOCK)
        windows = np.c_[edges[firsts], edges[np.minimum(firsts + BLOCK, len(counts))]]
        yield srgm.FailureData.from_counts(np.where(turn == half, counts, 0), ends=ends, windows=windows)


def run(sets, errors):
    """One row for each project and model. `errors` is passed to `fit`."""
    rows = []
    for name, data in sets.items():
        counts, ends = binned(*data)
        if len(counts) < FEWEST_INTERVALS:
            continue
        parts = list(halves(counts, ends))
        if min(part.n_failures for part in parts) < FEWEST_FAILURES:
            continue
        for model in MODELS:
            rates = [srgm.fit(model, part, errors=errors).intensity(ends[-1], method="delta") for part in parts]
            value, lower, upper = np.log([(rate.value, rate.lower, rate.upper) for rate in rates]).T
            width = np.hypot(*(upper - lower) / 2)
            rows.append({"project": name, "model": model, "agree": abs(value[0] - value[1]) < width, "width": width})
    return pd.DataFrame(rows)


def summary(rows):
    """`width` is the median of the difference that was allowed, on the log scale."""
    by_model = rows.groupby("model")
    return by_model.agg(projects=("agree", "size"), agree=("agree", "mean"), width=("width", "median")).round(3)
