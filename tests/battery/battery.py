"""One battery of checks for all models: each way to write one, in each family, on each kind of data, in any unit.

`faults(case)` lists what is wrong with a case. The tests run a seeded part, and benchmarks/whole_battery.py all.
"""

import functools
import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxsrgm as srgm
from jaxsrgm import Positive, Real

TWINS = {
    "goel-okumoto": {
        "built in": "goel-okumoto",
        "decorated": srgm.model(a=Positive(), b=Positive())(lambda t, a, b: a * (1 - jnp.exp(-b * t))),
        "parsed": srgm.models.parse("a*(1 - exp(-b*t))"),
        "an equation": srgm.ode_model(a=Positive(), b=Positive())(lambda t, m, a, b: b * (a - m)),
        "in other parameters": srgm.model(n=Positive(), mu=Real())(
            lambda t, n, mu: n * (1 - jnp.exp(-t * jnp.exp(-mu)))
        ),
    },
    "log-logistic": {
        "built in": "log-logistic",
        "decorated": srgm.model(a=Positive(), b=Positive(), k=Positive())(
            lambda t, a, b, k: a * (b * t) ** k / (1 + (b * t) ** k)
        ),
        "parsed": srgm.models.parse("a*(b*t)^k/(1 + (b*t)^k)"),
        "in other parameters": srgm.model(n=Positive(), mu=Real(), s=Positive())(
            lambda t, n, mu, s: n / (1 + jnp.exp(-(jnp.log(t) - mu) / s))
        ),
    },
    "jelinski-moranda": {
        "built in": "jelinski-moranda",
    },
    "geometric": {
        "built in": "geometric",
        "decorated": srgm.gap_model(d=Positive(), k=Positive())(lambda x, i, d, k: d * k ** (i - 1) * x),
        "in other parameters": srgm.gap_model(mean=Positive(), decay=Real())(
            lambda x, i, mean, decay: jnp.exp(-decay * (i - 1)) * x / mean
        ),
    },
}
GAP_MODELS = ("jelinski-moranda", "geometric")
FAMILIES = ("plain", "windows", "covariates", "change point", "correction", "joint", "negative binomial")
IMPOSSIBLE = (("gaps", "counts"), ("covariates", "times"), ("negative binomial", "times"))
UNITS = (1e-6, 1e-3, 1.0, 1e3, 1e6)


class Case(NamedTuple):
    curve: str
    way: str
    family: str
    kind: str  # "times" or "counts"
    maximum: str  # "interior" or "boundary"
    unit: float

    def __str__(self):
        return ", ".join(f"{part:g}" if isinstance(part, float) else part for part in self)


def cases():
    found = []
    for curve, ways in TWINS.items():
        families = ["gaps"] if curve in GAP_MODELS else FAMILIES
        for parts in itertools.product(ways, families, ("times", "counts"), ("interior", "boundary"), UNITS):
            case = Case(curve, *parts)
            if (case.family, case.kind) not in IMPOSSIBLE:
                found.append(case)
    return found


def _data(case, seed=0, size=80):
    """Failures on (0, 1] that thin out, or for a boundary, that come faster and faster. Then in the case's unit."""
    rng = np.random.default_rng(seed)
    shares = (np.arange(size) + rng.random(size)) / size
    times = (
        -np.log1p(-shares * -np.expm1(-2.2)) / 2.2
        if case.maximum == "interior"
        else np.log1p(shares * np.expm1(1.5)) / 1.5
    )
    closed = times + rng.exponential(0.15, size)
    options = {}
    edges = np.linspace(0, 1, 21)
    watched = np.ones(20, bool)
    if case.family == "windows":
        watched[6:9] = False
        times = times[(times <= edges[6]) | (times > edges[9])]
        options["windows"] = np.array([(0, edges[6]), (edges[9], 1)]) * case.unit
    if case.kind == "times":
        if case.family == "correction":
            options["closed"] = np.where(closed <= 1, closed, np.nan) * case.unit
        return srgm.FailureData.from_times(times * case.unit, case.unit, **options)
    if case.family == "correction":
        options["closed"] = np.histogram(closed, edges)[0]
    if case.family == "covariates":
        options["covariates"] = {"effort": rng.random(20)}
    counts = np.histogram(times, edges)[0]
    if case.family == "negative binomial":
        counts *= np.resize([2, 0, 0, 2], 20)
    return srgm.FailureData.from_counts(counts[watched], edges[1:][watched] * case.unit, **options)


def fitted(case):
    model, data = TWINS[case.curve][case.way], _data(case)
    if case.family == "covariates":
        return srgm.fit(srgm.models.with_covariates(model, ["effort"]), data)
    if case.family == "correction":
        return srgm.fit(srgm.models.with_correction(model), data)
    if case.family == "negative binomial":
        return srgm.fit(srgm.models.negative_binomial(model), data)
    if case.family == "change point":
        return srgm.change_point(model, data, at=0.5 * case.unit)
    if case.family == "joint":
        scale = srgm.models.get(model).parameters[0]
        return srgm.fit_joint(model, [data, _data(case, 1, 30), _data(case, 2, 50)], separate=[scale])[0]
    return srgm.fit(model, data)


def _ranged(estimate, unit=1.0):
    return np.array([estimate.value, estimate.lower, estimate.upper]) / unit


def _cheapest(fit, unit):
    return srgm.release.min_cost(fit, test_fix=1, field_fix=20, test_time=30 / unit).time / unit


def _per_unit(fit, case):
    """What a change of unit takes from the log-likelihood: a logarithm for each time whose density is in it."""
    if case.kind == "counts":
        return 0.0
    closings = fit.data.n_failures - fit.data.n_open if case.family == "correction" else 0
    return (fit.data.n_failures + closings + 80 * (case.family == "joint")) * np.log(case.unit)


# Each question gives numbers that are free of the unit u.
QUESTIONS = {
    "mean": lambda fit, u: _ranged(fit.mean(np.array([0.4, 1.5]) * u)),
    "intensity": lambda fit, u: _ranged(fit.intensity(u), 1 / u),
    "mtbf": lambda fit, u: _ranged(fit.mtbf(), u),
    "reliability": lambda fit, u: _ranged(fit.reliability(0.01 * u)),
    "expected": lambda fit, u: _ranged(fit.expected(u, 1.3 * u)),
    "remaining": lambda fit, u: _ranged(fit.remaining()),
    "predict": lambda fit, u: _ranged(fit.predict(u, 1.2 * u)),
    "next_failure": lambda fit, u: _ranged(fit.next_failure(), u),
    "time_to_intensity": lambda fit, u: _ranged(fit.time_to_intensity(8 / u), u),
    "time_to_reliability": lambda fit, u: _ranged(fit.time_to_reliability(0.9, 0.01 * u), u),
    "min_cost": _cheapest,
    "residuals": lambda fit, u: fit.residuals(),
    "goodness_of_fit": lambda fit, u: srgm.goodness_of_fit(fit, replicates=19).statistic,
    "open": lambda fit, u: _ranged(fit.open(1.2 * u)),
    "corrected": lambda fit, u: _ranged(fit.corrected(1.2 * u)),
}


@functools.lru_cache(maxsize=256)
def answers(case):
    """The fit, and each question's answer or the ModelError that refused it."""
    fit = fitted(case)
    found = {"loglik": fit.loglik + _per_unit(fit, case)}
    for name, ask in QUESTIONS.items():
        try:
            found[name] = ask(fit, case.unit)
        except srgm.ModelError as refusal:
            found[name] = refusal
    return fit, found


def _against_twin(case):
    """The built-in model, in the unit 1, is every case's twin."""
    (fit, found), (twin, wanted) = answers(case), answers(case._replace(way="built in", unit=1.0))
    if fit.status != twin.status:
        yield f"the status is {fit.status}, and its twin's {twin.status}"
    for name, answer in found.items():
        if isinstance(answer, Exception):
            if len(str(answer).split()) < 6:
                yield f"{name} is refused with no reason: {answer}"
            if not isinstance(wanted[name], Exception):
                yield f"{name} is refused, though its twin answers: {answer}"
        elif np.isnan(answer).any():
            yield f"{name} holds NaN: {answer}"
        elif not isinstance(wanted[name], Exception):
            near = {"loglik": (0, 1e-4), "predict": (0.02, 1), "residuals": (0, 0.02)}.get(name, (0.01, 1e-6))
            if not np.allclose(answer, wanted[name], *near):
                yield f"{name} is {np.ravel(answer)}, and its twin's {np.ravel(wanted[name])}"


def _against_itself(case):
    """The answers of one fit must agree with each other."""
    fit, found = answers(case)
    u = case.unit
    value = {name: np.ravel(answer)[0] for name, answer in found.items() if not isinstance(answer, Exception)}
    pairs = {"MTBF times the intensity": (value["mtbf"] * value["intensity"], 1.0)}
    if case.family != "gaps":
        excess = fit.params.get("dispersion", 1.0) - 1
        bursts = (fit.curve(1.01 * u) - fit.curve(u)) * (np.log1p(excess) / excess if excess else 1.0)
        pairs["R against the mean"] = value["reliability"], np.exp(-bursts)
    if value.get("expected", np.inf) < np.inf:  # gaps that shrink fast enough bring endless failures in a finite time
        pairs["expected against the mean"] = value["expected"], fit.curve(1.3 * u) - fit.curve(u * (1 + 1e-12))
        pairs["the intensity against the mean's slope"] = (
            fit.rate(1.2 * u) * u,
            np.diff(fit.curve(np.array([1.199, 1.201]) * u))[0] / 0.002,
        )
    if 0 < (wait := value.get("time_to_intensity", 0)) < np.inf:
        pairs["the intensity when its target is met"] = fit.rate((1 + wait) * u) * u, 8.0
    if 0 < (wait := value.get("time_to_reliability", 0)) < np.inf:
        pairs["R when its target is met"] = fit.reliability(0.01 * u, (1 + wait) * u, method="delta").value, 0.9
    if (wait := value.get("next_failure", np.inf)) < np.inf:
        pairs["R at the median wait"] = fit.reliability(wait * u, method="delta").value, 0.5
    if 1 < (best := value.get("min_cost", 0)) < np.inf:
        pairs["the intensity when testing stops paying"] = fit.rate(best * u) * u, 30 / 19
    if "open" in value:
        pairs["open and corrected against the mean"] = value["open"] + value["corrected"], fit.curve(1.2 * u)
    for name, (got, wanted) in pairs.items():
        if not np.isclose(got, wanted, 0.01 if case.family == "gaps" else 1e-4):
            yield f"{name}: {got} and {wanted}"
    for name, answer in found.items():
        if np.shape(answer) == (3,) and name != "predict" and not answer[1] <= answer[0] <= answer[2]:
            yield f"{name} lies outside its own range: {answer}"


def against_users_functions(fit):
    """Each quantity, written as a function of the parameters, must get the same bounds or be marked approximate."""
    model, end = fit.model, fit.data.end
    pairs = {
        "mean": (fit.mean(1.5 * end), lambda p: model.mean(1.5 * end, p)),
        "intensity": (fit.intensity(end), lambda p: model.intensity(end, p)),
        "mtbf": (fit.mtbf(), lambda p: 1 / model.intensity(end, p)),
        "reliability": (fit.reliability(0.01 * end), lambda p: model.reliability(0.01 * end, p, after=end)),
        "expected": (fit.expected(end, 1.3 * end), lambda p: model.increment(end, 0.3 * end, p)),
        "remaining": (fit.remaining(), lambda p: model.increment(end, jnp.inf, p)),
    }
    for name, (wanted, function) in pairs.items():
        found = fit.estimate(function)
        if "approximate" not in found.note and not np.allclose(_ranged(found), _ranged(wanted), 1e-3, 0):
            yield f"{name} is {_ranged(wanted)}, and as a user's function {_ranged(found)}"


def faults(case):
    found = [*_against_twin(case), *_against_itself(case)]
    if (case.family, case.way) == ("plain", "built in"):
        found += against_users_functions(answers(case)[0])
    return found
