"""Built-in models as others write them, and data on which the two must reach the same maximum.

A built-in model's limits are exact, so it knows where a maximum exists. `faults` lists where a form says otherwise,
and `unlike_bounds` where its intervals differ. The tests run a seeded part, and benchmarks/twins.py all.
"""

import functools
from typing import NamedTuple

import numpy as np

import jaxsrgm as srgm

# By name, the built-in twin and the text. The parameter mu is real, and c may be 0.
FORMS = {
    "log-logistic, location and scale": ("log-logistic", "n/(1 + exp(-(log(t) - mu)/s))"),
    "log-logistic, tanh": ("log-logistic", "n*(1 + tanh((log(t) - mu)/s))/2"),
    "log-logistic, ratio": ("log-logistic", "n*t^k/(t^k + m^k)"),
    "log-logistic, survival": ("log-logistic", "n*(1 - 1/(1 + (t/m)^k))"),
    "log-normal": ("log-normal", "n*Phi((log(t) - mu)/s)"),
    "log-normal, erf": ("log-normal", "n*(1 + erf((log(t) - mu)/(s*sqrt(2))))/2"),
    "log-normal, median": ("log-normal", "n*Phi(k*log(t/m))"),
    "weibull, location and scale": ("weibull", "n*(1 - exp(-exp((log(t) - mu)/s)))"),
    "weibull, scale": ("weibull", "n*(1 - exp(-(t/m)^k))"),
    "frechet": ("log-gumbel-max", "n*exp(-exp(-(log(t) - mu)/s))"),
    "frechet, power": ("log-gumbel-max", "n*exp(-(t/m)^(-k))"),
    "truncated normal": ("truncated-normal", "n*(Phi((t - mu)/s) - Phi(-mu/s))/Phi(mu/s)"),
    "truncated normal, 1 - F(0)": ("truncated-normal", "n*(Phi((t - mu)/s) - Phi(-mu/s))/(1 - Phi(-mu/s))"),
    "truncated normal, survival": ("truncated-normal", "n*(1 - Phi((mu - t)/s)/Phi(mu/s))"),
    "truncated normal, 1 - F": ("truncated-normal", "n*(1 - (1 - Phi((t - mu)/s))/(1 - Phi(-mu/s)))"),
    # No stable form applies to the next two, so they lose their digits on the way to a limit.
    "truncated normal, reciprocal": ("truncated-normal", "n*(1 - Phi((mu - t)/s)*Phi(mu/s)^-1)"),
    "truncated normal, halves": (
        "truncated-normal",
        "n*((0.5 + 0.5*erf((t - mu)/s)) - (0.5 + 0.5*erf(-mu/s)))/(0.5 - 0.5*erf(-mu/s))",
    ),
    "truncated normal, erf": ("truncated-normal", "n*(erf((t - mu)/s) + erf(mu/s))/(1 + erf(mu/s))"),
    "truncated logistic": (
        "inflection-s-shaped",
        "n*(1/(1 + exp(-(t - mu)/s)) - 1/(1 + exp(mu/s)))/(1 - 1/(1 + exp(mu/s)))",
    ),
    "truncated Gumbel of maxima": (
        "truncated-gumbel-max",
        "n*(exp(-exp(-(t - mu)/s)) - exp(-exp(mu/s)))/(1 - exp(-exp(mu/s)))",
    ),
    "truncated Gumbel of minima": ("truncated-gumbel-min", "n*(1 - exp(-exp((t + mu)/s))/exp(-exp(mu/s)))"),
    "Gompertz lifetimes": ("truncated-gumbel-min", "n*(1 - exp(-k*(exp(b*t) - 1)))"),
    "inflection S": ("inflection-s-shaped", "n*(1 - exp(-b*t))/(1 + c*exp(-b*t))"),
    "lomax": ("lomax", "n*(1 - (m/(m + t))^k)"),
    "lomax, log scale": ("lomax", "n*(1 - (1 + t*exp(-mu))^(-k))"),
    "gamma": ("gamma", "n*gammainc(k, t/m)"),
    "goel-okumoto, log scale": ("goel-okumoto", "n*(1 - exp(-t*exp(-mu)))"),
    "goel-okumoto, Musa's": ("goel-okumoto", "n*(1 - exp(-l*t/n))"),
    "musa-okumoto, Musa's": ("musa-okumoto", "log(l*theta*t + 1)/theta"),
    "delayed S": ("delayed-s-shaped", "n*(1 - (1 + b*t)*exp(-b*t))"),
    "cox-lewis": ("cox-lewis", "n*(exp(mu*t) - 1)/mu"),
}
_DOMAINS = {"mu": srgm.Real(), "c": srgm.NonNegative()}
NEAR = 1e-3  # log-likelihoods that agree


@functools.cache
def model(form):
    text = FORMS[form][1]
    return srgm.models.parse(
        text, **{name: _DOMAINS[name] for name in srgm.models.parse(text).parameters if name in _DOMAINS}
    )


def datasets(count, seed=0):
    """Two thirds are times T u^p, with little or no growth. The rest follow beta densities, and half are counted."""
    rng, sets = np.random.default_rng(seed), []
    for i in range(count):
        end, size = 10 ** rng.uniform(1, 7.5), rng.integers(20, 201)
        shares = rng.random(size) ** rng.uniform(0.7, 1.8) if i % 3 else rng.beta(*rng.uniform(0.6, (3, 6)), size)
        if i % 6:
            sets.append(srgm.FailureData.from_times(np.sort(end * shares), end))
        else:
            edges = np.linspace(0, 1, rng.integers(9, 41))
            sets.append(srgm.FailureData.from_counts(np.histogram(shares, edges)[0], end * edges[1:]))
    return sets


class Fault(NamedTuple):
    place: int  # of the data set
    kind: str
    off: float  # what the form's log-likelihood lacks; or for a bound, the larger of the two over the smaller


def heights(fits):
    """The log-likelihoods; or for least squares, those of normal errors whose variance is fitted too."""
    if fits[0].estimator == "likelihood":
        return fits.loglik
    return np.array([-len(fit.data.points) / 2 * np.log(np.sum(fit.residuals() ** 2)) for fit in fits])


def is_warned_of(fit):
    return "stopped the search short" in fit.message or "on which it got stuck" in fit.message


def faults(form, sets, estimator="likelihood"):
    ours, twins = (srgm.fit_many(one, sets, estimator=estimator) for one in (model(form), FORMS[form][0]))
    shortfalls = heights(twins) - heights(ours)
    found = []
    for i in np.flatnonzero(twins.status != "failed").tolist():
        short = shortfalls[i]
        if ours.status[i] == "failed":
            found.append(Fault(i, "failed", short))
        elif short < -NEAR:
            found.append(Fault(i, "over", short))
        elif short > NEAR or ours.status[i] != twins.status[i]:
            kind = "short" if short > NEAR else f"falsely {ours.status[i]}"
            found.append(Fault(i, "warned" if is_warned_of(ours[i]) else kind, short))
    return found


END = 1000.0
QUESTIONS = {
    "remaining": lambda fits: fits.remaining(),
    "expected": lambda fits: fits.expected(END, 2 * END),
    "time_to_intensity": lambda fits: fits.time_to_intensity(10 / END),
}
_VAST = 1e5 * END  # bounds beyond this are alike for any use


def with_one_end(sets):
    """The same data, in units that make each test last until END."""
    return [
        srgm.FailureData.from_times(data.points / data.end * END, END)
        if data.counts is None
        else srgm.FailureData.from_counts(data.counts, data.points / data.end * END)
        for data in sets
    ]


def unlike_bounds(form, sets, questions=tuple(QUESTIONS)):
    """Where a profile bound is not within 2% of the twin's."""
    ours, twins = srgm.fit_many(model(form), sets), srgm.fit_many(FORMS[form][0], sets)
    found = []
    for name in questions:
        answers = QUESTIONS[name](ours), QUESTIONS[name](twins)
        mine, wanted = (np.clip([answer.lower, answer.upper], 0.05, _VAST) for answer in answers)
        ratios = np.maximum(mine / wanted, wanted / mine).max(axis=0)
        for i in np.flatnonzero((ratios > 1.02) & (ours.status != "failed")).tolist():
            warned = "approximate" in QUESTIONS[name](ours[i]).note or is_warned_of(ours[i])
            found.append(Fault(i, f"{name}, {'warned' if warned else 'silent'}", ratios[i]))
    return found
