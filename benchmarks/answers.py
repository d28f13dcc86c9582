"""Intervals, Bayesian answers and the reader, compiled already, each beside its yardstick."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import heading, pysrat_fit, row, seconds, surpyval_fit
from scipy import stats

import jaxsrgm as srgm


def bayes(data):
    post = srgm.posterior("musa-okumoto", data, priors={"beta": stats.loguniform(1e-6, 1)})
    return (
        post.prob_at_most(2, 1000),
        post.prob_intensity_below(0.01, 1500),
        post.time_to_intensity(0.01, 0.9),
        post.intensity_upper(1500, 0.9),
    )


def tables(count=1_000_000):
    gaps = np.random.default_rng(0).exponential(1.0, count).round(3)
    moments = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum(gaps), unit="min"))
    issues = {"Issue key": [f"APP-{i}" for i in range(count)], "Summary": "Crash, on save"}
    yield "gaps", pd.DataFrame({"gap": gaps})
    yield "FN, IF, FT", pd.DataFrame({"FN": np.arange(count) + 1, "IF": gaps, "FT": np.cumsum(gaps).round(3)})
    yield "ISO dates", pd.DataFrame(issues | {"Created": moments.dt.strftime("%Y-%m-%dT%H:%M:%SZ")})
    yield "Jira's dates", pd.DataFrame(issues | {"Created": moments.dt.strftime("%d/%b/%y %I:%M %p")})


if __name__ == "__main__":
    heading()
    row("work", "ms", "yardstick", "ms", "ratio")
    row(*["---"] * 5)

    def report(label, ours, yardstick, theirs):
        row(label, round(1e3 * ours), yardstick, round(1e3 * theirs), ours / theirs)

    sys2, ntds = srgm.datasets.load("sys2"), srgm.datasets.load("ntds")
    fit, peer = srgm.fit("log-logistic", sys2), seconds(pysrat_fit("log-logistic", sys2))
    report(
        "2,000 bootstrap replicates, log-logistic on SYS2",
        seconds(lambda: fit.reliability(1000, method="bootstrap")),
        "one pysrat fit",
        peer,
    )
    report(
        "profile band over 100 missions, the same fit",
        seconds(lambda: fit.reliability(np.linspace(50, 5000, 100))),
        "one pysrat fit",
        peer,
    )
    report(
        "posterior and four answers, Musa-Okumoto on NTDS",
        seconds(lambda: bayes(ntds)),
        "one SurPyval fit",
        seconds(surpyval_fit("musa-okumoto", ntds)),
    )
    with tempfile.TemporaryDirectory() as folder:
        for label, frame in tables():
            frame.to_csv(path := Path(folder) / "big.csv", index=False)
            report(
                f"reading a million rows: {label}",
                seconds(lambda: srgm.read(path), 3),
                "`pandas.read_csv`",
                seconds(lambda: pd.read_csv(path), 3),
            )
