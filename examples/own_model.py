"""Propose a new model: write its mean value function, and everything else follows."""

import jax.numpy as jnp
import numpy as np

import jaxsrgm as srgm


@srgm.model(a=srgm.Positive(), b=srgm.Positive(), k=srgm.Positive())
def exponentiated(t, a, b, k):
    return a * (1 - jnp.exp(-b * t)) ** k


data = srgm.datasets.load("sys2")
fit = srgm.fit(exponentiated, data)
print(fit, fit.confint(), f"R(1000) = {fit.reliability(1000)}", sep="\n\n")

print("\nIs it better than the usual ones?")
print(srgm.compare(data, [exponentiated, "goel-okumoto", "musa-okumoto", "weibull"]))

print("\nIs the score in the manuscript right?")
score_a = [lambda p, d: d.n_failures / p["a"], lambda p, d: -((1 - np.exp(-p["b"] * d.end)) ** p["k"])]
print(srgm.check_derivatives(exponentiated, data, score={"a": score_a}))

print("\nDo its intervals hold their level?")
print(srgm.coverage(exponentiated, fit.params, end=data.end, size=250))
