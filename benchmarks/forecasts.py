"""The forecast on real projects beside the choice by AIC, on simulated ones beside the true model, and its speed."""

import sys

import numpy as np
from common import paths, row, seconds
from scorers import projects as scorer

import jaxsrgm as srgm


def simulated(label, failures, size, drift=0.0, clump=0.0, seed=0):
    """Goel-Okumoto projects with b T from 1.5 to 4. The level may drift, and failures may come in clumps."""
    rng, edges, sets = np.random.default_rng(seed), np.linspace(0, 1, 401), {}
    for i in range(size):
        means = -np.diff(np.exp(-rng.uniform(1.5, 4) * edges)) * np.exp(drift * rng.normal(0, 0.05, 400).cumsum())
        means *= failures / means.sum()
        counts = rng.poisson(rng.gamma(means / clump, clump) if clump else means)
        sets[f"{label}-{i}"] = np.sort(edges[:-1].repeat(counts) + rng.random(counts.sum()) / 400), None, 1.0
    return sets


def quantiles(fit, ahead):
    end = fit.data.end
    median, *ranges = (fit.predict(end, end + ahead, level=level) for level in (0.01, 0.5, 0.8, 0.95))
    return np.nan_to_num([*(r.lower for r in ranges[::-1]), median.lower, *(r.upper for r in ranges)], nan=0.0)


def by_fit(choose):
    def forecaster(past, aheads):
        fit = choose(scorer.failure_data(past))
        return [quantiles(fit, ahead) for ahead in aheads]

    return forecaster


def real():
    projects, totals = scorer.projects(), []
    print(scorer.summary(scorer.run(projects, scorer.jaxsrgm_forecast)))
    for name, past, _ in scorer.cases(projects):
        came = scorer.found_by(projects[name], projects[name][2]) - scorer.found_by(projects[name], past[2])
        totals.append((srgm.forecast(scorer.failure_data(past)).remaining().upper, came))
    upper, came = np.transpose(totals)
    print(f"A bound on the total in {np.isfinite(upper).sum()} of {len(upper)} cases, exceeded in {sum(came > upper)}")


def rivals():
    for label, forecaster in {
        "The baseline": lambda past, aheads: [scorer.last_window(past, ahead) for ahead in aheads],
        "The best model by AIC": by_fit(lambda data: srgm.compare(data).best),
    }.items():
        print(label, scorer.summary(scorer.run(scorer.projects(), forecaster)), sep="\n", flush=True)


def true():
    row("Goel-Okumoto projects", "95% holds", "score over the true model's")
    for failures in (60, 300):
        sets = simulated("true", failures, 20, seed=failures)
        ours = scorer.run(sets, scorer.jaxsrgm_forecast)
        theirs = scorer.run(sets, by_fit(lambda data: srgm.fit("goel-okumoto", data)))
        row(f"{failures} failures", ours["in 95%"].mean(), ours.score.sum() / theirs.score.sum())


def speed():
    row("failures", "seconds")
    for failures in (500, 10**4, 10**6):
        data = paths(1, failures)[0]
        row(failures, seconds(lambda data=data: srgm.forecast(data).failures([100, 250, 1000])))


if __name__ == "__main__":
    for part in (real, true, speed, rivals):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
