"""The score of a forecast, which is given as the counts at QUANTILES, and the table that sums up many scores."""

import numpy as np
import pandas as pd
from scipy import stats

QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
LARGEST_COUNT = 1e9  # an infinite quantile counts as this, so that its score is finite


def score(quantiles, actual):
    """The weighted interval score on log(1 + count) (Bosse et al. 2023). It is proper, and lower is better."""
    miss = np.log1p(actual) - np.log1p(np.minimum(quantiles, LARGEST_COUNT))
    return 2 * np.mean(np.maximum(QUANTILES * miss, (QUANTILES - 1) * miss))


def judged(quantiles, baseline, actual):
    """The columns that every back-test has for one forecast."""
    q = np.asarray(quantiles, float)
    return {
        "actual": actual,
        "upper": q[6],
        "in 95%": q[0] <= actual <= q[6],
        "in 80%": q[1] <= actual <= q[5],
        "above": actual > q[6],
        "score": score(q, actual),
        "baseline": score(baseline, actual),
    }


def table(parts):
    """One line for each named set of judged forecasts.

    `upper` is the median ratio of the 95% range's top to the outcome. `relative` is the score over the baseline's.
    """

    def line(rows):
        return {
            "forecasts": len(rows),
            **rows[["in 95%", "in 80%", "above", "score"]].mean(),
            "upper": ((1 + rows["upper"]) / (1 + rows["actual"])).median(),
            "relative": rows["score"].sum() / rows["baseline"].sum(),
        }

    return pd.DataFrame({label: line(rows) for label, rows in parts.items()}).T.round(3)


def spread_of_few(variance, count):
    """The quantiles of a log count about its centre, when `count` earlier releases show this variance.

    Three imaginary releases with a standard deviation of 0.6 keep the range wide when the real ones happen to agree.
    """
    pooled = (count * variance + 3 * 0.6**2) / (count + 2)
    return stats.t.ppf(QUANTILES, count + 2) * np.sqrt(pooled * (1 + 1 / count))


def as_counts(logs):
    """Whole counts from values of log(1 + count)."""
    return np.maximum(np.expm1(logs), 0).round()
