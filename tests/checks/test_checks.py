"""The derivative checker, by example and by mutation, and the check of published estimates."""

import math
import random

import numpy as np
import pytest
import sympy as sp

import jaxsrgm as srgm

SCORE_B = [
    lambda p, d: d.n_failures / p["b"],
    lambda p, d: -d.times.sum(),
    lambda p, d: -p["a"] * d.end * math.exp(-p["b"] * d.end),
]


def score_a(p, d):
    return d.n_failures / p["a"] - 1 + np.exp(-p["b"] * d.end)


def score_b(p, d):
    return sum(term(p, d) for term in SCORE_B)


def hessian(p, d):
    tail = d.end * np.exp(-p["b"] * d.end)
    return np.array(
        [[-d.n_failures / p["a"] ** 2, -tail], [-tail, -d.n_failures / p["b"] ** 2 + p["a"] * d.end * tail]]
    )


@pytest.mark.parametrize("factor", [1e-6, 1.0, 1e9])
def test_right_formulas_pass_in_any_unit(factor, ntds):
    def slope_a(p, d, mission):
        share = np.exp(-p["b"] * d.end) - np.exp(-p["b"] * (d.end + mission))
        return -share * np.exp(-p["a"] * share)

    report = srgm.check_derivatives(
        "goel-okumoto",
        ntds.rescale(factor),
        intensity=lambda t, p: p["a"] * p["b"] * math.exp(-p["b"] * t),
        loglik=lambda p, d: (
            np.log(p["a"] * p["b"] * np.exp(-p["b"] * d.times)).sum() - p["a"] * (1 - np.exp(-p["b"] * d.end))
        ),
        score=lambda p, d: [score_a(p, d), score_b(p, d)],
        hessian=hessian,
        reliability={"a": slope_a},
        mission=30 * factor,
    )
    report.assert_ok()
    assert len(report.to_frame()) == 9


@pytest.mark.parametrize(
    ("formula", "verdict", "cause"),
    [
        (lambda p, d: -score_b(p, d), "wrong", "opposite sign"),
        (lambda p, d: 2 * score_b(p, d), "wrong", "2 times"),
        (score_a, "wrong", "with respect to a"),
        (lambda p, d: p["b"] * score_b(p, d), "wrong", "logarithm of b"),
        ([*SCORE_B[:2], lambda p, d: -SCORE_B[2](p, d)], "wrong", "term 3 has the wrong sign"),
        (lambda p, d: [2 * SCORE_B[0](p, d), *(f(p, d) for f in SCORE_B[1:])], "wrong", "term 1 needs the factor 1/2"),
        ([*SCORE_B[:2], lambda p, d: SCORE_B[2](p, d) / p["a"]], "wrong", "term 3 lacks a factor a"),
        ([*SCORE_B[:2], lambda p, d: 1.00001 * SCORE_B[2](p, d)], "wrong", "term 3"),
        (lambda p, d: np.nan, "not finite", "NaN"),
        (lambda p, d: p["c"], "raises", "KeyError"),
        (lambda p, d: None, "raises", "one number"),
    ],
)
def test_causes(formula, verdict, cause, ntds):
    report = srgm.check_derivatives("goel-okumoto", ntds, score={"b": formula})
    assert not report.ok and report["score[b]"].verdict == verdict and cause in report["score[b]"].cause
    with pytest.raises(AssertionError, match=r"score\[b\]"):
        report.assert_ok()


def test_information_for_hessian(flat):
    report = srgm.check_derivatives("goel-okumoto", flat, hessian={("a", "b"): lambda p, d: -hessian(p, d)[0, 1]})
    assert "information" in report.findings[0].cause


def test_intensity_over_the_data(ntds):
    for times in (lambda d: d.times, lambda d: d.end):
        for power, ok in ((1, True), (2, False)):

            def formula(p, d, times=times, power=power):
                return p["a"] * p["b"] ** power * np.exp(-p["b"] * times(d))

            assert srgm.check_derivatives("goel-okumoto", ntds, intensity=formula).ok == ok


def test_checking_nothing_is_an_error(ntds):
    with pytest.raises(ValueError, match="nothing to check"):
        srgm.check_derivatives("goel-okumoto", ntds, score={})


def test_sympy(ntds):
    a, b, n, T, t, i = sp.symbols("a b n T t i")
    x = sp.IndexedBase("x")
    loglik = n * sp.log(a * b) - b * sp.Sum(x[i], (i, 1, n)) - a * (1 - sp.exp(-b * T))
    given = {"loglik": loglik, "score": {a: loglik.diff(a), b: loglik.diff(b)}, "hessian": sp.hessian(loglik, (a, b))}
    srgm.check_derivatives("goel-okumoto", ntds, intensity=a * b * sp.exp(-b * t), **given).assert_ok()
    assert not srgm.check_derivatives("goel-okumoto", ntds, score={"a": n / a - 1 - sp.exp(-b * T)}).ok


t, T = sp.symbols("t T", positive=True)
MEANS = {
    "goel-okumoto": lambda a, b: a * (1 - sp.exp(-b * t)),
    "musa-okumoto": lambda alpha, beta: alpha * sp.log(1 + beta * t),
    "weibull": lambda a, b, c: a * (1 - sp.exp(-b * t**c)),
    "log-logistic": lambda n, g, b: n * g * t**b / (1 + g * t**b),
}


def slip(terms, symbols, rng):
    """One wrong sign, exponent, dropped term or swapped symbol."""
    terms, m = list(terms), rng.randrange(len(terms))
    summed, term = terms[m]
    kind, powers = rng.randrange(4), sorted(term.atoms(sp.Pow), key=str)
    if kind == 1 and powers:
        power = rng.choice(powers)
        term = term.xreplace({power: power.base ** (power.exp + rng.choice([-1, 1]))})
    elif kind == 2 and (present := [s for s in symbols if term.has(s)]):
        old = rng.choice(present)
        term = term.subs(old, rng.choice([s for s in symbols if s != old]))
    else:
        term = -term if kind else sp.Integer(0)
    terms[m] = summed, term
    return terms


@pytest.mark.sweep
@pytest.mark.parametrize("name", MEANS)
def test_mutation(name, ntds):
    model, rng = srgm.models.get(name), random.Random(name)
    symbols = sp.symbols(model.parameters, positive=True)
    mean = MEANS[name](*symbols)
    parts = {True: sp.expand_log(sp.log(sp.factor(mean.diff(t))), force=True), False: -mean.subs(t, T)}

    def derived(*by):
        return [(summed, term) for summed, part in parts.items() for term in sp.Add.make_args(part.diff(*by))]

    def formula(terms):
        function = sp.lambdify([*symbols, t, T], [term for _, term in terms], "numpy")

        def values(p, d):
            found = function(*map(np.float64, p.values()), d.times, d.end)
            return [
                np.sum(v + 0 * d.times) if summed else float(v) for (summed, _), v in zip(terms, found, strict=True)
            ]

        return values

    right = {(a,): derived(a) for a in symbols} | {(a, b): derived(a, b) for a in symbols for b in symbols}

    def check(formulas):
        split = [{key: formula(terms) for key, terms in formulas.items() if len(key) == order} for order in (1, 2)]
        return srgm.check_derivatives(model, ntds, score=split[0], hessian=split[1])

    check(right).assert_ok()
    probe, slips = dict(zip(model.parameters, (3.1, 0.0017, 0.83), strict=False)), 0
    while slips < 75:
        wrong = {key: slip(terms, symbols, rng) for key, terms in right.items()}
        with np.errstate(all="ignore"):
            sums = {key: [sum(formula(given[key])(probe, ntds)) for given in (wrong, right)] for key in wrong}
        wrong = {key: terms for key, terms in wrong.items() if not np.isclose(*sums[key], rtol=1e-12, atol=0)}
        assert len(check(wrong).wrong) == len(wrong)
        slips += len(wrong)


def test_published_estimates(ntds, flat):
    printed = srgm.check_estimate("log-logistic", ntds, {"N0": 53.614, "gamma": 0.0387, "beta": 0.4947})
    assert not printed.ok and printed.loglik == pytest.approx(-134.6493, abs=1e-4) and printed.pvalue < 1e-3
    assert printed.score == pytest.approx({"N0": 0.1130826217, "gamma": 0.5919448515, "beta": 34.93495384})
    assert printed.mle["N0"] == pytest.approx(36.50308825)
    rounded = {"N0": 37, "gamma": 0.001, "beta": 1.4}
    assert srgm.check_estimate("log-logistic", ntds, rounded).ok
    assert not srgm.check_estimate("log-logistic", ntds, rounded | {"beta": "1.400"}, digits=4).ok
    lomax = srgm.check_estimate(srgm.models.get("lomax").fix(k=1), flat.rescale(0.01), {"theta": 849.489, "lam": 0.193})
    assert not lomax.ok and lomax.mle is None and "no finite MLE" in str(lomax)
