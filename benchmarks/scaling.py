"""How time and memory grow with the batch, with the data, and with an awkward mixture."""

import resource

import numpy as np
from common import heading, paths, row, seconds

import jaxsrgm as srgm


def cost(model, sets, repeats=3):
    return seconds(lambda: srgm.fit_many(model, sets).stderr, repeats)


def peak():
    """The most memory used so far, in MB (as Linux counts it)."""
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


if __name__ == "__main__":
    heading()
    models, rng = ("goel-okumoto", "log-logistic"), np.random.default_rng(0)
    usual = paths(10_000)
    base = [cost(model, usual) for model in models]
    print(f"Peak memory after 10,000 fits of each model: {peak()} MB")
    srgm.fit_many(models[0], srgm.simulate(models[0], {"a": 109, "b": 0.0025}, end=1000.0, size=1_000_000))
    print(f"Peak memory after 1,000,000 fits: {peak()} MB\n")
    row("ratio of times", *models)
    row(*["---"] * 3)
    many = paths(100_000)
    row("100,000 data sets to 10,000", *(cost(model, many) / small for model, small in zip(models, base, strict=True)))
    for size in (10**5, 10**6):
        pair = [paths(1, size)[0], paths(1, size // 10)[0]]
        times = [[seconds(lambda d=d, m=model: srgm.fit(m, d).stderr, 3) for d in pair] for model in models]
        row(f"{size:,} failures in one set to {size // 10:,}", *(big / small for big, small in times))
    flat = [d for d in srgm.simulate("constant-rate", {"rate": 0.1}, end=1000.0, size=2600) if d.times.mean() > 505][
        :1000
    ]
    for label, parts in {
        "a tenth on a boundary, to its parts": [usual[:9000], flat],
        "lengths from 10 to 10,000, to its parts": [paths(500, n) for n in (10, 100, 1000, 10_000)],
    }.items():
        mixed = [data for part in parts for data in part]
        mixed = [mixed[i] for i in rng.permutation(len(mixed))]
        row(label, *(cost(model, mixed) / sum(cost(model, part) for part in parts) for model in models))
