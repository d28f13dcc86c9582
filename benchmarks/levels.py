"""The coverage of 95% intervals for R in 48 settings. Argument: the replicates in each (default 4,000)."""

import itertools
import sys

import numpy as np
from common import row

import jaxsrgm as srgm

# Each model's shape on a test of length 1: early, with half of the faults found, and late, with nine tenths.
# Musa-Okumoto has no total, so there the intensity has fallen to a half and to a tenth.
SHAPES = {
    "goel-okumoto": ([np.log(2)], [np.log(10)]),
    "musa-okumoto": ([1.0], [9.0]),
    "log-logistic": ([1.0, 2.0], [9.0, 2.0]),
    "weibull": ([np.log(2), 1.5], [np.log(10), 1.5]),
}
SHARE = {
    "goel-okumoto": (0.5, 0.9),
    "musa-okumoto": (np.log(2), np.log(10)),
    "log-logistic": (0.5, 0.9),
    "weibull": (0.5, 0.9),
}
KINDS = {"times": {"end": 1.0}, "counts": {"ends": np.linspace(0.05, 1, 20)}}

if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    row(
        "model",
        "stage",
        "failures",
        "data",
        "boundary %",
        "failed",
        "wald %",
        "delta %",
        "profile %",
        "wald outside [0, 1] %",
    )
    row(*["---"] * 10)
    cells = itertools.product(SHAPES, enumerate(("early", "late")), (30, 100, 300), KINDS)
    for seed, (model, (stage, label), failures, kind) in enumerate(cells):
        params = [failures / SHARE[model][stage], *SHAPES[model][stage]]
        study = srgm.coverage(model, params, size=size, seed=seed, **KINDS[kind])
        table = study.to_frame().loc["reliability"]
        assert table.outside["profile"] == 0
        shares = [f"{100 * share:.1f}" for share in (*table.coverage, table.outside["wald"])]
        row(
            model,
            label,
            failures,
            kind,
            f"{100 * study.statuses['boundary'] / size:.0f}",
            study.statuses["failed"],
            *shares,
        )
