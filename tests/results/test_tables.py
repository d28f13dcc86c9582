"""What a paper's tables need: m(0), k, the estimates, effort curves and simulation studies."""

import dataclasses
import pickle
import re

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxsrgm as srgm
from jaxsrgm._cli import main
from jaxsrgm._results.publish import Parameters, as_latex
from jaxsrgm.models import parse

WEEKS = srgm.datasets.load("tandem-1-weeks")
GOMPERTZ = parse("a*b^(c^t)")
YAMADA = parse("a*(1-exp(-gamma*alpha*(1-exp(-beta*t))))")


@pytest.mark.parametrize("unit", [1.0, 1e5])
def test_a_curve_from_zero(unit, ntds):
    data = ntds.head(26).rescale(unit)
    fit, twin = srgm.fit(GOMPERTZ.from_zero(), data), srgm.fit("truncated-gumbel-max", data)
    assert fit.aic - 52 * np.log(unit) == pytest.approx(168.7134, abs=1e-4) and fit.loglik == pytest.approx(twin.loglik)
    assert fit.curve(0) == 0 and "from_zero" not in str(fit)
    assert pickle.loads(pickle.dumps(fit)).curve(data.end) == pytest.approx(26)


@pytest.mark.parametrize("estimator", ["likelihood", "least-squares"])
def test_a_curve_from_zero_at_its_limit(estimator):
    """That lies at b = 1, in the middle of b's domain."""
    data = srgm.FailureData.from_counts([30, 14, 9, 7, 6, 4, 4, 3, 3, 2])
    fit, limit = (srgm.fit(model, data, estimator=estimator) for model in (GOMPERTZ.from_zero(), "goel-okumoto"))
    assert fit.status == "boundary" and "goel-okumoto fits as well" in fit.message
    assert fit.curve(2 * data.end) == pytest.approx(limit.curve(2 * data.end))


def test_a_maximum_near_that_limit():
    data = srgm.FailureData.from_counts([24, 14, 13, 6, 8, 6, 7, 2, 1, 1, 1, 0, 1, 0, 0, 0, 1] + [0] * 10)
    fit, twin = (srgm.fit(model, data) for model in (GOMPERTZ.from_zero(), "truncated-gumbel-max"))
    assert (fit.status, fit.loglik) == (twin.status, pytest.approx(twin.loglik, abs=1e-7))


@pytest.mark.sweep
@pytest.mark.parametrize("estimator", ["likelihood", "least-squares"])
def test_searches_that_meet_that_limit_go_on_along_it(estimator):
    """Half of these data are Goel-Okumoto's, and the rest nearly so. Many starts meet b = 1 far from the maximum."""
    rng = np.random.default_rng(0)
    sets = []
    for bend in np.where(np.arange(200) % 2, rng.uniform(0, 0.8, 200), 1e-6):
        edges = np.linspace(0, rng.uniform(2, 12), rng.integers(11, 41))
        shares = np.diff(np.exp(-bend * np.exp(-edges))) / -np.expm1(-bend)
        sets.append(srgm.FailureData.from_counts(rng.poisson(rng.integers(30, 200) * shares)))
    models = GOMPERTZ.from_zero(), "truncated-gumbel-max"
    fits, twins = (srgm.fit_many(model, sets, estimator=estimator) for model in models)
    assert list(fits.status) == list(twins.status) and set(twins.status) == {"converged", "boundary"}
    assert_allclose(fits.loglik, twins.loglik, atol=1e-4)


def test_a_start_above_zero_is_named(ntds):
    ranked = srgm.compare(ntds.head(26), [GOMPERTZ, "goel-okumoto"])
    fit = ranked[GOMPERTZ.name]
    assert f"m(0) = {fit.params['a'] * fit.params['b']:.4g}" in fit.message
    assert all("from_zero()" in text for text in (fit.message, str(ranked), ranked.to_markdown().replace("\\", "")))
    assert srgm.models.get("weibull").from_zero() is srgm.models.get("weibull")
    with pytest.raises(srgm.ModelError, match="gaps"):
        srgm.models.get("geometric").from_zero()


def test_k():
    fixed = srgm.models.get("goel-okumoto").fix(a=130.2, b=0.08317)
    ranked = srgm.compare(WEEKS, {"Yamada": YAMADA, "all": YAMADA, "printed": fixed}, k={"all": 4, "printed": 2})
    assert ranked.to_frame()["k"].to_dict() == {"Yamada": 3, "all": 4, "printed": 2}
    assert ranked["all"].aic == pytest.approx(ranked["Yamada"].aic + 2)
    errors = 130.2 * -np.expm1(-0.08317 * WEEKS.points) - WEEKS.cumulative
    assert ranked["printed"].mse == pytest.approx(errors @ errors / 18)
    assert all("k = 3, because" in text for text in (str(ranked), ranked.to_latex(), str(ranked["Yamada"])))
    assert "k = 0" in str(srgm.fit(fixed, WEEKS, estimator="least-squares"))
    with pytest.raises(ValueError, match="Unknown model in k"):
        srgm.compare(WEEKS, ["weibull"], k={"wiebull": 2})


@pytest.mark.parametrize(
    ("model", "curve"),
    [
        ("goel-okumoto", lambda t, a, b: a * (1 - mp.exp(-b * t))),
        ("weibull", lambda t, a, b, c: a * (1 - mp.exp(-b * t**c))),
        (YAMADA, lambda t, a, gamma, alpha, beta: a * (1 - mp.exp(-gamma * alpha * (1 - mp.exp(-beta * t))))),
    ],
)
def test_the_finite_values_of_a_boundary_fit_give_its_curve(model, curve, flat):
    ranked = srgm.compare(flat, [model, "power-law"])
    table = ranked.to_markdown(["AIC"], estimates=True)
    (printed,) = re.findall(r"finite†: (.*?) \|", table)
    values = {name: mp.mpf(value) for name, value in re.findall(r"(\w+) = ([^,]+)", printed)}
    limit = srgm.fit("power-law" if model == "weibull" else "constant-rate", flat)
    assert_allclose([float(curve(mp.mpf(t), **values)) for t in flat.points], limit.curve(flat.points), atol=5e-4)
    assert "a = inf" in table and "not estimates" in table and "| lam = 1.6104, beta = 0.99805 |" in table
    assert r"finite$\dagger$" in ranked.to_latex(estimates=True)


def test_names_in_the_estimates_stay_text():
    ranked = srgm.compare(WEEKS, {"a|b": parse("a_1*(1 - e^(-βt))")})
    assert r"| a\|b | a\_1 = 112.48, β = 0.10992 |" in ranked.to_markdown(estimates=True)
    assert r"a\_1 = $112.48$, $\beta$ = $0.10992$" in ranked.to_latex(estimates=True)


def test_duane(ntds, capsys):
    assert main(["analyze", "ntds", "--model", "duane"]) == 0
    texts = srgm.fit("Duane", ntds).message, str(srgm.compare(ntds, ["duane", "go"])), capsys.readouterr().out
    assert all("Crow's maximum-likelihood fit" in " ".join(text.split()) for text in texts)
    assert "Duane" not in srgm.fit("power-law", ntds).message


@pytest.mark.parametrize("unit", [1e-5, 3600.0])
def test_effort_in_two_stages(unit):
    def weibull(t, a, b, c):
        return a * -np.expm1(-b * t**c)

    hours = srgm.datasets.load("tandem-1").points
    wanted = optimize.curve_fit(weibull, WEEKS.points, hours, [1e4, 0.02, 1.5], xtol=1e-14, ftol=1e-14)[0]
    data = dataclasses.replace(WEEKS, effort=WEEKS.effort * unit)
    effort = srgm.fit_effort("weibull", data)
    assert_allclose(list(effort.params.values()), wanted * [unit, 1, 1], rtol=1e-6)
    assert_allclose(effort(WEEKS.points), unit * weibull(WEEKS.points, *wanted), rtol=1e-6)

    model = pickle.loads(pickle.dumps(parse("a*(1 - exp(-r*W(t)))", W=effort)))
    on_its_clock = srgm.fit("goel-okumoto", srgm.FailureData.from_counts(WEEKS.counts, effort(WEEKS.points)))
    assert_allclose(list(srgm.fit(model, data).params.values()), list(on_its_clock.params.values()), rtol=1e-6)


@pytest.mark.sweep
@pytest.mark.parametrize("unit", [1.0, 3600.0])
def test_an_effort_curve_that_starts_above_zero(unit):
    """At ordinary values of r this formula is level, which must not pass for being free of the unit of time."""
    data = dataclasses.replace(WEEKS, effort=WEEKS.effort * unit)
    effort = srgm.fit_effort("logistic", data)
    fit = srgm.fit(parse("a*(1 - exp(-r*W(t)))", W=effort), data)
    on_its_clock = srgm.fit("goel-okumoto", srgm.FailureData.from_counts(WEEKS.counts, effort(WEEKS.points)))
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(on_its_clock.loglik))


def test_a_published_effort_curve_and_its_derivative():
    effort = srgm.models.get("rayleigh").fix(a=1e4, b=0.02)
    solution, equation = parse("a*(1 - exp(-r*W(t)))", W=effort), parse("dm/dt = r*W'(t)*(a - m)", W=effort)
    assert srgm.check_solution(solution, equation).ok


def test_steady_effort_is_a_straight_line():
    effort = srgm.fit_effort("exponential", srgm.FailureData.from_counts([5, 3, 2, 1], effort=[7.5] * 4))
    assert effort.status == "boundary" and effort(100) == pytest.approx(750) and effort.rate(3) == pytest.approx(7.5)


def test_effort_is_refused_with_the_cause(ntds):
    with pytest.raises(srgm.DataError, match="no effort"):
        srgm.fit_effort("weibull", ntds)
    with pytest.raises(srgm.ModelError, match="all held"):
        parse("a*W(t)", W=srgm.models.get("weibull"))
    with pytest.raises(srgm.ModelError, match="known curve"):
        parse("a*W(t)")
    with pytest.raises(srgm.ModelError, match="fit_effort"):
        parse("a*W(t)", W="weibull")


def test_a_test_that_stops_at_a_failure():
    sets = srgm.simulate("power-law", {"lam": 2, "beta": 0.6}, n_failures=30, size=2000)
    assert all(data.n_failures == 30 and data.failure_truncated for data in sets)
    assert stats.kstest([2 * data.end**0.6 for data in sets], stats.gamma(30).cdf).pvalue > 0.01
    assert stats.kstest([2 * data.times[0] ** 0.6 for data in sets], "expon").pvalue > 0.01
    assert sets[:3] == pickle.loads(pickle.dumps(srgm.simulate("power-law", [2, 0.6], n_failures=30, size=3)))[:]

    gaps = srgm.simulate("geometric", {"D": 2, "k": 0.8}, n_failures=6, size=500)
    assert stats.kstest([data.gaps[5] * 2 * 0.8**5 for data in gaps], "expon").pvalue > 0.01


def test_a_last_failure_that_may_never_come():
    with pytest.warns(UserWarning, match=f"{stats.poisson.cdf(29, 33):.1%} of tests"):
        sets = srgm.simulate("goel-okumoto", {"a": 33, "b": 0.1}, n_failures=30, size=1000)
    levels = [33 * -np.expm1(-0.1 * data.end) for data in sets]
    assert stats.kstest(levels, lambda x: stats.gamma.cdf(x, 30) / stats.gamma.cdf(33, 30)).pvalue > 0.01
    for model, params in (("goel-okumoto", [3, 0.1]), ("jelinski-moranda", [20, 0.1])):
        with pytest.raises(ValueError, match="never come"):
            srgm.simulate(model, params, n_failures=30)
    with pytest.raises(ValueError, match="leave out `end`"):
        srgm.simulate("power-law", [2, 0.6], n_failures=30, end=5)


def test_coverage_of_the_failures_remaining_with_a_boundary_fit():
    truth, design = {"a": 40, "b": 0.002}, {"end": 1000.0, "size": 300}
    study = srgm.coverage("goel-okumoto", truth, quantities="remaining", methods="profile", **design)
    fits = srgm.fit_many("goel-okumoto", srgm.simulate("goel-okumoto", truth, **design))
    a, b = (fits.params[name][fits.status == "converged"] for name in "ab")
    errors = a * np.exp(-1000 * b) - 40 * np.exp(-2)
    row = study.bias.loc["remaining"]
    assert_allclose(row[["truth", "bias", "mse"]], [40 * np.exp(-2), errors.mean(), np.mean(errors**2)])
    assert row["infinite"] == 300 - len(a) > 0 and np.isfinite(study.bias["bias"]).all()
    assert 0.92 < study.to_frame()["coverage"].item() < 0.99


def test_standard_errors_and_greek_letters(flat):
    ranked = srgm.compare(flat, ["power-law", "goel-okumoto"])
    beta = flat.n_failures / np.log(flat.end / flat.times).sum()
    error = beta / flat.n_failures**0.5  # Crow's closed forms
    latex = ranked.to_latex(["AIC"], digits=3, stderr=True)
    assert rf"$\beta$ = ${beta:.3g}$ (${error:.3g}$)" in latex and r"$\lambda$ = " in latex
    assert r"a = $\infty$, b = $0$;" in latex and "in parentheses. There is none" in latex
    assert f"beta = {beta:.3g} ({error:.3g})" in ranked.to_markdown(digits=3, estimates=True, stderr=True)


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("theta", r"$\theta$"),
        ("Lambda", r"$\Lambda$"),
        ("Ω", r"$\Omega$"),
        ("β_12", r"$\beta_{12}$"),
        ("mu2", r"$\mu_{2}$"),
        ("beta_$%", r"$\beta_{\mbox{\scriptsize \$\%}}$"),
        ("delay_sigma", r"$\sigma_{\mbox{\scriptsize delay}}$"),
        ("pivot", "pivot"),
        ("input", "input"),
    ],
)
def test_a_parameter_in_latex(name, symbol):
    assert f"\n{symbol} = $1$ " in as_latex(["estimates"], [[Parameters({name: 1.0}, {}, None)]], 3)
