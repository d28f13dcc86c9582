"""The real projects and their scorer, from ../shared, and simulated projects in the same form."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared"))
import backtest as scorer  # noqa: E402
import backtest_backlog as backlog_scorer  # noqa: E402
import backtest_releases as release_scorer  # noqa: E402
import backtest_shipping as shipping_scorer  # noqa: E402

__all__ = ["backlog_scorer", "release_scorer", "scorer", "shipping_scorer", "simulated"]


def simulated(label, failures, size, drift=0.0, clump=0.0, seed=0):
    """Goel-Okumoto projects with b T from 1.5 to 4. The level may drift, and failures may come in clumps."""
    rng, edges, sets = np.random.default_rng(seed), np.linspace(0, 1, 401), {}
    for i in range(size):
        means = -np.diff(np.exp(-rng.uniform(1.5, 4) * edges)) * np.exp(drift * rng.normal(0, 0.05, 400).cumsum())
        means *= failures / means.sum()
        counts = rng.poisson(rng.gamma(means / clump, clump) if clump else means)
        sets[f"{label}-{i}"] = np.sort(edges[:-1].repeat(counts) + rng.random(counts.sum()) / 400), None, 1.0
    return sets
