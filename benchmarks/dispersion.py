"""The options `errors="quasi"` and `"sandwich"`: their coverage, the size of their tests, and their cost.

The arguments choose among the parts: coverage, tests, speed and halves. The last uses real data. The others simulate
theirs here, without jaxsrgm.
"""

import sys

import numpy as np
import pandas as pd
from common import paths, row, together
from corpus import data_file
from scorers import halves as split_halves
from scorers.projects import projects

import jaxsrgm as srgm

ERRORS = ("poisson", "quasi", "sandwich")
DISPERSIONS = (1, 2, 5)
FAILURES, INTERVALS, DECAY = 200, 25, 2.5  # of a Goel-Okumoto test on (0, 1]
BURST_WIDTH = 0.002  # the standard deviation of the times within a burst


def simulated(kind, dispersion, size, decay=DECAY, seed=0):
    """Negative binomial counts; or failure times in bursts whose sizes are geometric."""
    rng = np.random.default_rng(seed)
    if kind == "counts":
        ends = np.linspace(0, 1, INTERVALS + 1)
        means = FAILURES * np.diff(np.expm1(-decay * ends) / np.expm1(-decay))
        rates = means if dispersion == 1 else rng.gamma(means / (dispersion - 1), dispersion - 1, (size, INTERVALS))
        return [srgm.FailureData.from_counts(counts, ends[1:]) for counts in rng.poisson(rates, (size, INTERVALS))]
    mean_size = (dispersion + 1) / 2
    sets = []
    for bursts in rng.poisson(FAILURES / mean_size, size):
        times = (-np.log1p(rng.random(bursts) * np.expm1(-decay)) / decay).repeat(rng.geometric(1 / mean_size, bursts))
        times = np.abs(times + rng.normal(0, BURST_WIDTH, len(times)))
        sets.append(srgm.FailureData.from_times(np.sort(times[times < 1]), 1.0))
    return sets


def coverage(size=2000, bootstrapped=400):
    """The shares of 95% intervals that hold the true failures remaining, and their width on Poisson data."""
    truth = FAILURES / np.expm1(DECAY)
    row("data", "interval", "errors", *(f"dispersion {d}" for d in DISPERSIONS), "width at 1")
    row(*["---"] * 7)
    for kind in ("counts", "times"):
        sets = [simulated(kind, dispersion, size) for dispersion in DISPERSIONS]
        for method in ("profile", "delta", "bootstrap"):
            count = bootstrapped if method == "bootstrap" else size
            widths = {}
            for errors in ERRORS[: 2 if method == "bootstrap" else 3]:  # the two options have one bootstrap
                fits = [srgm.fit_many("goel-okumoto", some[:count], errors=errors) for some in sets]
                found = [some.remaining(method=method, replicates=399) for some in fits]
                widths[errors] = found[0].upper - found[0].lower
                shares = [f"{np.mean((e.lower <= truth) & (truth <= e.upper)):.1%}" for e in found]
                row(kind, method, errors, *shares, f"{np.nanmedian(widths[errors] / widths['poisson']):.2f}")


def tests(size=2000, uncorrected=400):
    """How often each 5% test rejects a true hypothesis."""

    def trend(data, errors):
        return srgm.laplace(data, errors=errors).pvalue

    def ratio(data, errors):
        return srgm.likelihood_ratio("goel-okumoto", "weibull", data, replicates=99, errors=errors).pvalue

    def change(data, errors):
        return srgm.change_point("goel-okumoto", data, replicates=39, errors=errors).p_value

    simulating = {"poisson": uncorrected, "quasi": size}  # these tests simulate alike for both options
    cases = {
        "`laplace`": (trend, 1e-9, dict.fromkeys(ERRORS, size)),
        "`likelihood_ratio`": (ratio, DECAY, simulating),
        "`change_point`": (change, DECAY, simulating),
    }
    row("test", "data", "errors", *(f"dispersion {d}" for d in DISPERSIONS))
    row(*["---"] * 6)
    for label, (pvalue, decay, counts) in cases.items():
        for kind in ("counts", "times"):
            for errors, count in counts.items():
                sets = [simulated(kind, dispersion, count, decay) for dispersion in DISPERSIONS]
                shares = [np.mean([pvalue(data, errors) <= 0.05 for data in some]) for some in sets]
                row(label, kind, errors, *(f"{share:.1%}" for share in shares))


def halves():
    """The test of split halves on the 50 projects, and on the reports of other trackers and products."""

    def as_projects(groups):
        return {name: (np.sort(days - days.min()), None, np.ptp(days)) for name, days in groups if len(days) >= 60}

    backlogs, products = (pd.read_csv(data_file(f"{name}.csv")) for name in ("backlogs", "products"))
    trackers = backlogs[backlogs.project.str.match("github|apache")].groupby("project").opened
    others = as_projects([*trackers, *products.groupby(["product", "release"]).day])
    row("projects", "errors", "model", "number", "agree", "width")
    row(*["---"] * 6)
    for label, sets in {"in the tuning": projects(), "left out": others}.items():
        for errors in ERRORS:
            table = split_halves.summary(split_halves.run(sets, errors))
            for model, (number, agree, width) in table.iterrows():
                row(label, errors, model, int(number), f"{agree:.0%}", f"{width:.2f}")


def speed(size=10_000):
    """The time of a batch with its standard errors, as a multiple of that without the option."""
    batches = {"times": paths(size), "counts": simulated("counts", 2, size)}
    row("model", "data", "µs a fit", *ERRORS[1:])
    row(*["---"] * 5)
    for model in ("goel-okumoto", "musa-okumoto", "weibull", "log-normal", "lomax"):
        for kind, sets in batches.items():
            works = [lambda m=model, s=sets, e=errors: srgm.fit_many(m, s, errors=e).stderr for errors in ERRORS]
            plain, *others = together(*works)
            row(model, kind, 1e6 * plain / size, *(f"{taken / plain:.2f}" for taken in others))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("coverage", "tests", "speed", "halves"):
        {"coverage": coverage, "tests": tests, "halves": halves, "speed": speed}[part]()
        print()
