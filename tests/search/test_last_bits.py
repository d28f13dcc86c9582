"""A verdict must not depend on rounding, which differs between versions of JAX and between devices.

On data with a slowly rising intensity, the truncated normal has its supremum at or above that of the Cox-Lewis process,
far out in its parameters. A formula that cancels there is refused beyond a border which the last bits decide. No single
data set meets that border in the same way everywhere, so these tests fit many.
"""

import forms
import numpy as np
import pytest
from jax.scipy.stats import norm
from scipy import optimize, special
from switches import retune, switched

import jaxsrgm as srgm
from jaxsrgm._search.tolerances import STARTS, STEP_BACK

CANCELS = forms.model("truncated normal, reciprocal")


@srgm.model(a=srgm.Positive(), mu=srgm.Real(), s=srgm.Positive())
def by_survival(t, a, mu, s):
    return a * (1 - (1 - norm.cdf(t, mu, s)) / (1 - norm.cdf(0.0, mu, s)))


def rising(seed):
    """Failure times on (0, 1) whose intensity is in proportion to exp(0.35 t)."""
    times = np.log1p(np.random.default_rng(seed).random(150) * np.expm1(0.35)) / 0.35
    return srgm.FailureData.from_times(np.sort(times), 1.0)


def cox_lewis_maximum(data):
    n = data.n_failures
    best = optimize.minimize_scalar(lambda b: n * np.log(special.exprel(b)) - b * data.points.sum())
    return n * np.log(n) - n - best.fun


SETS = [rising(seed) for seed in range(400)]
AT_LEAST = np.array([cox_lewis_maximum(data) for data in SETS])


def short_fits(model):
    fits = srgm.fit_many(model, SETS)
    return [fits[i] for i in np.flatnonzero(~(fits.loglik > AT_LEAST - forms.NEAR))]


@pytest.mark.parametrize("model", [pytest.param(by_survival, marks=pytest.mark.sweep), CANCELS])
def test_the_supremum_is_reached(model):
    assert short_fits(model) == []


SAFEGUARDS = retune(STARTS, restarts_if_refused=False), retune(STEP_BACK, most_repeats=0)


@pytest.mark.parametrize("switch", SAFEGUARDS, ids=["without more starts", "without following"])
def test_either_safeguard_alone_reaches_nearly_all(switch):
    with switched(switch):
        assert len(short_fits(CANCELS)) <= 1


def test_without_both_some_are_missed_and_a_higher_stuck_search_is_reported():
    with switched(*SAFEGUARDS):
        assert sum("on which it got stuck" in fit.message for fit in short_fits(CANCELS)) > 1
