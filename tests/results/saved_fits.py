"""Fits of every kind, and the answers by which two of them are compared.

`tests/saved/1` holds some of them as format version 1 wrote them, with the answers that they gave then. Those
files must never be written again, since they stand for what users have kept.
"""

from contextlib import suppress
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import jaxsrgm as srgm
from jaxsrgm import models

SAMPLES = Path(__file__).parents[1] / "saved/1"
NTDS, FLAT, WEEKS, BURSTY = map(srgm.datasets.load, ("ntds", "kim-2019", "tandem-1-weeks", "tandem-3-weeks"))
TESTED = srgm.FailureData.from_counts(WEEKS.counts, covariates={"$hours": WEEKS.effort})
CLOSED = srgm.FailureData.from_times(NTDS.times, closed=NTDS.times + 3 + np.arange(34) % 7)


@srgm.model(a=srgm.Positive(), b=srgm.Positive())
def mine(t, a, b, power=1.0):
    return a * (1 - jnp.exp(-b * t**power))


def with_effort():
    effort = srgm.fit_effort("exponential", WEEKS)
    return srgm.fit(models.parse("a*(1 - exp(-r*W(t)))", W=effort), WEEKS)


FITS = {
    "plain": lambda: srgm.fit("goel-okumoto", NTDS, k=3),
    "edge": lambda: srgm.fit("goel-okumoto", FLAT),
    "squares": lambda: srgm.fit("goel-okumoto", WEEKS, estimator="least-squares"),
    "sandwich": lambda: srgm.fit("goel-okumoto", BURSTY, errors="sandwich"),
    "compared": lambda: srgm.compare(BURSTY, ["goel-okumoto", "constant-rate"], errors="quasi")["constant-rate"],
    "run-off": lambda: srgm.fit(models.parse("α(1 - e^(-βt))", beta=srgm.NonNegative()), FLAT),
    "decorated": lambda: srgm.fit(mine.fix(power=1.25).named("ours"), NTDS),
    "gaps": lambda: srgm.fit("jelinski-moranda", NTDS),
    "covariates": lambda: srgm.fit(models.with_covariates("goel-okumoto", ["$hours"]), TESTED),
    "correction": lambda: srgm.fit(models.with_correction("goel-okumoto"), CLOSED),
    "negative-binomial": lambda: srgm.fit(models.negative_binomial("goel-okumoto"), BURSTY),
    "change": lambda: srgm.change_point("constant-rate", NTDS, replicates=19),
    "system": lambda: srgm.fit_joint("goel-okumoto", {"old": NTDS, ("new", 2): NTDS.head(28)}, "a")["new", 2],
    "fixed": lambda: srgm.fit(models.get("weibull").fix(c=1.2).up_to(2000), NTDS),
    "all-fixed": lambda: srgm.fit(models.get("goel-okumoto").fix(a=35, b=0.004), NTDS),
    "from-zero": lambda: srgm.fit(models.parse("a/(1 + c*exp(-b*t))", c=2.0).from_zero(), NTDS),
    "equation": lambda: srgm.fit(models.parse("dm/dt = b*(a - m)", b=srgm.Between(0, 1)), NTDS),
    "erlang": lambda: srgm.fit(models.erlang_mixture([2]), NTDS),
    "effort": with_effort,
    "failed": lambda: srgm.fit_many("weibull", [NTDS.head(2)])[0],
}


def answers(fit, method="delta"):
    """Some numbers that depend on every part of a fit."""
    options = {"replicates": 39} if fit.estimator == "least-squares" else {"method": method}
    found = [fit.loglik, fit.aic, *fit.params.values(), *fit.stderr.values()]
    with suppress(srgm.ModelError):
        estimate = fit.reliability(fit.data.end / 20, **options)
        found += [estimate.value, estimate.lower, estimate.upper]
    return found
