"""Several systems in one likelihood: beside SurPyval on a fleet, and how time and memory grow with separate scales."""

import tracemalloc
import warnings

import numpy as np
from common import heading, row, seconds
from surpyval import recurrent

import jaxsrgm as srgm


def fleet(size, deviation=0.0):
    """Power-law systems with about 20 failures each, and ends of their own."""
    rng, systems = np.random.default_rng(0), []
    for end, scale in zip(rng.uniform(500, 1500, size), np.exp(rng.normal(0, deviation, size)), strict=True):
        times = end * rng.random(1 + rng.poisson(0.3 * scale * end**0.6)) ** (1 / 0.6)
        systems.append(srgm.FailureData.from_times(np.sort(times), end))
    return systems


def as_rows(systems):
    """SurPyval's columns: the times, the system of each, and whether it is an end of observation."""
    x = np.concatenate([np.append(data.times, data.end) for data in systems])
    i = np.arange(len(systems)).repeat([data.n_failures + 1 for data in systems])
    return {"x": x, "i": i, "c": np.append(np.diff(i), 1)}


def beside_surpyval():
    systems = fleet(100)
    rows = as_rows(systems)
    row("100 systems", "ms", "SurPyval, ms", "times as fast", "our log L less its")
    for model, peer in {
        "power-law": "CrowAMSAA",
        "goel-okumoto": "GoelOkumoto",
        "cox-lewis": "CoxLewis",
        "musa-okumoto": "MusaOkumoto",
    }.items():
        theirs = getattr(recurrent, peer)
        ours_take = seconds(lambda model=model: srgm.fit_joint(model, systems).params)
        theirs_take = seconds(lambda theirs=theirs: theirs.fit(**rows))
        gain = srgm.fit_joint(model, systems).loglik - float(theirs.fit(**rows).log_likelihood)
        row(model, 1e3 * ours_take, 1e3 * theirs_take, theirs_take / ours_take, gain)
    ours, theirs = srgm.mean_cumulative(systems), recurrent.NonParametricCounting.fit(**rows)
    places = np.searchsorted(theirs.x, ours.times)
    row("mean cumulative, largest relative difference", np.abs(theirs.mcf_hat[places] / ours.value - 1).max())
    row("its variance", np.abs(theirs.var[places] / ours.stderr**2 - 1).max())


def growth():
    row("systems with separate scales", "ms", "peak MB")
    for size in (200, 2000):
        systems = fleet(size, 0.5)
        taken = seconds(lambda systems=systems: srgm.fit_joint("power-law", systems, ["lam"]).stderr)
        tracemalloc.start()
        srgm.fit_joint("power-law", systems, ["lam"]).remaining(100)
        row(size, 1e3 * taken, tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading()
    beside_surpyval()
    growth()
