"""Each built-in Poisson model as a differential equation, which must answer every question as the model does.

A model with a finite total is written as papers write it: a rate of detection, times the faults left. The tests run
some, and benchmarks/equations.py all.
"""

import functools

import jax
import numpy as np

import jaxsrgm as srgm
from jaxsrgm._checks.diagnostics import _cramer_von_mises

# By the name of the built-in model, dm/dt in the same parameters.
EQUATIONS = {
    "constant-rate": "rate",
    "goel-okumoto": "b*(a - m)",
    "musa-okumoto": "alpha*beta*exp(-m/alpha)",
    "power-law": "lam*beta*t^(beta - 1)",
    "cox-lewis": "exp(alpha) + beta*m",
    "delayed-s-shaped": "b^2*t/(1 + b*t)*(a - m)",
    "inflection-s-shaped": "b*(1 + c*m/a)/(1 + c)*(a - m)",
    "weibull": "b*c*t^(c - 1)*(a - m)",
    "rayleigh": "b*t*(a - m)",
    "log-logistic": "gamma*beta*t^(beta - 1)/(1 + gamma*t^beta)*(N0 - m)",
    "lomax": "k*lam/(1 + lam*t)*(theta - m)",
    "gamma": "a*rate*exp((shape - 1)*log(rate*t) - rate*t)/Gamma(shape)",
    "log-normal": "a*exp(-((log(t) - mu)/sigma)^2/2)/(sigma*t*sqrt(2*pi))",
    "truncated-normal": "a*exp(-((t - location)/scale)^2/2)/(scale*sqrt(2*pi)*Phi(location/scale))",
    "truncated-gumbel-max": "exp((location - t)/scale)/scale*(m + a/(exp(exp(location/scale)) - 1))",
    "truncated-gumbel-min": "exp((t + location)/scale)/scale*(a - m)",
    "linear-failure-rate": "(a + b*t)*(theta - m)",
    "yamada-exponential": "b*(a*exp(alpha*t) - m)",
    "yamada-linear": "b*(a*(1 + alpha*t) - m)",
    "pham-nordmann-zhang": "b/(1 + beta*exp(-b*t))*(a*(1 + alpha*t) - m)",
    "pham-zhang": "b/(1 + beta*exp(-b*t))*(c + a*(1 - exp(-alpha*t)) - m)",
}
WITHOUT_EQUATION = {
    "log-linear-learning": "its mean does not start from 0",
    "log-gumbel-max": "its mean rises from 0 through more orders of magnitude than the solver can follow",
    "minimax": "its equation is singular at t = 1, and means nothing after that",
}
# The solver gives up after some ten e-folds of endless growth. It must then refuse.
_TOO_FAR = {("yamada-exponential", "the far mean"), ("yamada-exponential", "the far intensity")}
_INTERIOR = {
    "lomax": {"theta": 400, "lam": 0.1, "k": 2},
    "yamada-exponential": {"a": 200, "b": 0.3, "alpha": 0.02},
    "yamada-linear": {"a": 200, "b": 0.3, "alpha": 0.002},
    "pham-nordmann-zhang": {"a": 400, "b": 0.5, "alpha": 0.01, "beta": 4},
    "pham-zhang": {"a": 2000, "b": 0.9, "c": 3000, "alpha": 0.12, "beta": 6},
}


@functools.cache
def model(name):
    return srgm.models.parse(f"dm/dt = {EQUATIONS[name]}", **srgm.models.get(name).domains)


def usual_data(name):
    """Tandem's first release. A model whose maximum there lies on a boundary gets its own expected counts instead."""
    if name not in _INTERIOR:
        return srgm.datasets.load("tandem-1-weeks")
    ends = np.arange(1.0, 21)
    with jax.enable_x64(True):
        totals = np.round(srgm.models.get(name).mean(ends, _INTERIOR[name]))
    return srgm.FailureData.from_counts(np.diff(totals, prepend=0), ends)


def _ranged(estimate):
    return np.array([estimate.value, estimate.lower, estimate.upper])


def _cheapest(fit, **costs):
    best = srgm.release.min_cost(fit, test_fix=1, field_fix=50, **costs)
    return np.array([best.time, best.cost])


# Each takes a fit, the length T of its test, and the method of its intervals.
QUESTIONS = {
    "mean": lambda fit, T, how: _ranged(fit.mean(np.array([0.4, 1.5]) * T, method=how)),
    "intensity": lambda fit, T, how: _ranged(fit.intensity(T, method=how)),
    "mtbf": lambda fit, T, how: _ranged(fit.mtbf(method=how)),
    "reliability": lambda fit, T, how: _ranged(fit.reliability(0.01 * T, method=how)),
    "expected": lambda fit, T, how: _ranged(fit.expected(T, 1.3 * T, method=how)),
    "remaining": lambda fit, T, how: _ranged(fit.remaining(method=how)),
    "predict": lambda fit, T, how: _ranged(fit.predict(T, 1.2 * T, method=how)),
    "next_failure": lambda fit, T, how: _ranged(fit.next_failure(method=how)),
    "time_to_intensity": lambda fit, T, how: _ranged(fit.time_to_intensity(1 / T, method=how)),
    "time to a tiny intensity": lambda fit, T, how: fit.time_to_intensity(1e-6 / T, method="delta").value,
    "time_to_reliability": lambda fit, T, how: _ranged(fit.time_to_reliability(0.95, 0.05 * T, method=how)),
    "min_cost": lambda fit, T, how: _cheapest(fit, test_time=100 / T),
    "min_cost with a floor": lambda fit, T, how: _cheapest(fit, test_time=100 / T, reliability=0.999, mission=0.05 * T),
    "the far mean": lambda fit, T, how: fit.curve(np.array([10, 100]) * T),
    "the far intensity": lambda fit, T, how: fit.rate(np.array([3, 10, 100]) * T) * T,
    "far failures": lambda fit, T, how: fit.expected(30 * T, np.inf, method="delta").value,
    "residuals": lambda fit, T, how: fit.residuals(),
    "goodness_of_fit": lambda fit, T, how: _cramer_von_mises(fit._fitted),  # without its slow refits
}


def _answer(ask, *arguments):
    try:
        return ask(*arguments)
    except srgm.ModelError as refusal:
        return refusal


def faults(name, data, method="profile"):
    """Where the equation's fit answers otherwise than the built-in model's."""
    fit, twin = srgm.fit(model(name), data), srgm.fit(name, data)
    if fit.status != twin.status or abs(fit.loglik - twin.loglik) > 1e-4:
        return [f"it is {fit.status} at {fit.loglik}, and its twin {twin.status} at {twin.loglik}"]
    found = []
    for question, ask in QUESTIONS.items():
        answer, wanted = (_answer(ask, one, data.end, method) for one in (fit, twin))
        if isinstance(wanted, Exception) or (isinstance(answer, Exception) and (name, question) in _TOO_FAR):
            continue
        if isinstance(answer, Exception):
            found.append(f"{question} is refused, where its twin gives {np.ravel(wanted)}")
        elif not np.allclose(answer, wanted, rtol=0.01, atol=1e-7):
            found.append(f"{question} is {np.ravel(answer)}, and its twin's {np.ravel(wanted)}")
    return found
