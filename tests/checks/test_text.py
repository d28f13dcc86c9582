"""Hand formulas as text, and those that are right for another quantity."""

import numpy as np
import pytest

import jaxsrgm as srgm
from jaxsrgm.models import parse

GOMPERTZ = parse("a*b^(c^t)")


def test_right_formulas_in_many_spellings(ntds):
    report = srgm.check_derivatives(
        "goel-okumoto",
        ntds,
        intensity="ab e^(-bt)",
        loglik="n ln(ab) - b Σ t_i - a(1 - exp(-b*T))",
        score=["n/a - (1 - exp(-b*T))", "n/b - Sum(x[i], (i, 1, n)) - a*t_n*exp(-b*tn)"],
        hessian={("b", "b"): ["-sum(1/b^2)", "a*T**2*exp(-b*T)"]},
        information={("a", "a"): "n/a^2", ("b", "b"): "a*(1 - exp(-b*T))/b^2 - a*T^2*exp(-b*T)"},
        mean_gradient={"a": "1 - exp(-b*t)", "b": lambda t, p: p["a"] * t * np.exp(-p["b"] * t)},
        reliability={"a": "(exp(-b*(T + t)) - exp(-b*T))*exp(a*(exp(-b*(T + t)) - exp(-b*T)))"},
        mission=30,
    )
    report.assert_ok()
    assert "do not mix" in report["information[a, a]"].cause
    assert report["information[b, b]"].cause == "it is the expected information"


@pytest.mark.parametrize(
    ("total", "ok"),
    [
        ("Sum(t[k], (k, 1, n))", True),
        ("sum(t(i))", True),
        (r"\sum_{i=1}^{n} (n - i + 1)(t_i - t_{i-1})", True),
        ("Σ_{j=1}^n t_j", True),
        ("Sum((n - i)*(t[i + 1] - t[i]), (i, 0, n - 1))", True),
        ("Sum(t[i], (i, 0, n - 1))", False),
        ("Sum(Sum(t[i]*t[j], (j, 1, n)), (i, 1, n))/sum(t)", True),
        ("Sum(Sum(t[j] - t[j - 1], (j, 1, i)), (i, 1, n))", True),
        ("Sum(Sum(sqrt(t[i]*t[j]), (j, 1, n)), (i, 1, n))/n", False),
    ],
)
def test_sums(total, ok, ntds):
    score = {"b": f"n/b - {total} - a*T*exp(-b*T)"}
    assert srgm.check_derivatives("goel-okumoto", ntds, score=score, points=8).findings[0].verdict == (
        "right" if ok else "wrong"
    )


def test_counts(tandem):
    srgm.check_derivatives(
        "goel-okumoto",
        tandem,
        loglik="sum(k_i*ln(a*(exp(-b*x[i-1]) - exp(-b*ti))) - ln(factorial(y[i] - y[i-1]))) - a*(1 - exp(-b*T))",
        score={"a": "n/a - (1 - exp(-b*T))"},
        information={("a", "a"): "y_n/a^2"},
    ).assert_ok()


@pytest.mark.parametrize(
    ("formula", "verdict", "cause"),
    [
        ("n/b - sum(x) - n*T/(exp(b*T) - 1)", "another quantity", "profile score"),
        ("n/b - sum(x) + n*T/(exp(b*T) - 1)", "wrong", "substituted: term 3 has the wrong sign"),
        ("n/b - sum(x)", "wrong", "dropped: all that comes from -m(T)"),
        ("-sum(x) - a*T*exp(-b*T)", "wrong", "dropped: the term in b^-1"),
        ("n/b - a*T*exp(-b*T)", "wrong", "constant term is missing"),
        ("n/b - sum(x) - a*T*exp(-2*b*T)", "wrong", "no sign or factor"),
        ("n/b - sum(x) - 1.000001*a*T*exp(-b*T)", "wrong", "term 3"),
        ("n/q", "raises", "Unknown symbol 'q'"),
        ("sum(x[i + 1])", "raises", "outside the data"),
        ("Sum(1, (i, 1, 1e12))", "raises", "34 points"),
    ],
)
def test_causes(formula, verdict, cause, ntds):
    (finding,) = srgm.check_derivatives("goel-okumoto", ntds, score={"b": formula})
    assert (finding.ok, finding.verdict) == (False, verdict) and cause in finding.cause


@pytest.mark.parametrize(
    ("argument", "formula", "cause"),
    [
        ("hessian", "-(1 - exp(-b*T))/a", "minus the expected information"),
        ("information", "-n/a^2", "the Hessian, not the information"),
        ("information", "1.00001*(1 - exp(-b*T))/a", "expected information: a constant factor"),
        ("information", "(1 - exp(-b*T))^2/n", "with the best a substituted"),
    ],
)
def test_second_derivatives_that_do_not_pass(argument, formula, cause, ntds):
    (finding,) = srgm.check_derivatives("goel-okumoto", ntds, **{argument: {("a", "a"): formula}})
    assert not finding.ok and cause in finding.cause


@pytest.mark.sweep
def test_an_equation_is_allowed_its_solver_s_error(ntds):
    score = {"a": "n/a - 1.00001*(1 - exp(-b*T))", "b": "n/b - sum(x) - n*T/(exp(b*T) - 1)"}
    report = srgm.check_derivatives(parse("dm/dt = b*(a - m)"), ntds, score=score, mean_gradient={"b": "a t e^(-bt)"})
    assert [finding.verdict for finding in report] == ["right", "wrong", "another quantity"]


@pytest.mark.sweep
def test_the_other_convention(ntds):
    data = ntds.head(26)
    whole, from_zero = "n/a - b^(c^T)", "n/a - b^(c^T) + b"
    for model, right, other in ((GOMPERTZ, whole, from_zero), (GOMPERTZ.from_zero(), from_zero, whole)):
        assert srgm.check_derivatives(model, data, score={"a": right}).ok
        (finding,) = srgm.check_derivatives(model, data, score={"a": other})
        assert finding.verdict == "another quantity" and "m(0)" in finding.cause
    report = srgm.check_estimate(GOMPERTZ, data, {"a": 27.97, "b": 0.03639, "c": 0.9819})
    assert not report.ok and "model.from_zero()" in report.message


@pytest.mark.parametrize("text", ["__import__('os').getcwd()", "n/a; 1", "sum(x", "n.real"])
def test_text_is_never_code(text, ntds):
    with pytest.raises(srgm.ModelError, match="At character"):
        srgm.check_derivatives("goel-okumoto", ntds, score={"a": text})
