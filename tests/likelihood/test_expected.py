"""The expected information and the bias, against closed forms, mpmath and simulation."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm import FailureData
from jaxsrgm.models import parse


def expected(model, data, params):
    return srgm.information(model, data, params, kind="expected").to_numpy()


@given(st.floats(0.08, 12), st.floats(-8, 8))
def test_the_power_law(beta, log_end):
    end = np.exp(log_end)
    lam = 40 / end**beta
    wanted = 40 * np.array([[lam**-2, log_end / lam], [log_end / lam, log_end**2 + beta**-2]])
    found = expected("power-law", FailureData.from_times([], end), [lam, beta])
    sizes = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    assert_allclose(found / sizes, wanted / sizes, atol=1e-9)


def test_counts_and_windows():
    a, b = 50.0, 0.2

    def slopes(t):
        return np.array([-np.expm1(-b * t), a * t * np.exp(-b * t)])

    edges = np.array([0, 1, 3, 4, 9.0])
    rises = np.diff(slopes(edges))
    counted = FailureData.from_counts([1, 1, 1, 1], edges[1:])
    assert_allclose(expected("goel-okumoto", counted, [a, b]), rises / (a * rises[0]) @ rises.T, rtol=1e-12)

    paused = FailureData.from_times([2.0], windows=[(1, 3), (4, 9)])
    in_b = sum(mp.quad(lambda t: (1 / b - t) ** 2 * a * b * mp.exp(-b * t), window) for window in ((1, 3), (4, 9)))
    assert expected("goel-okumoto", paused, [a, b])[1, 1] == pytest.approx(float(in_b), rel=1e-10)


def test_a_narrow_peak_a_jump_and_a_start_above_zero():
    data = FailureData.from_times([], 10.0)
    assert expected("log-normal", data, [30, 1.0, 0.002])[1, 1] == pytest.approx(30 / 0.002**2, rel=1e-8)
    assert_allclose(expected(parse("c + a*t"), data, {"c": 2, "a": 3}), np.diag([1 / 2, 10 / 3]), atol=1e-10)
    doubling = parse("a*t + b*max(t - 3.21, 0)")
    assert expected(doubling, data, {"a": 2, "b": 3})[1, 1] == pytest.approx((10 - 3.21) / 5, rel=1e-8)


def test_the_bias_of_the_power_law(ntds):
    for data, factor in ((ntds.until(800), 1), (ntds, 2)):  # the handbooks' (n - 1)/n and (n - 2)/n
        fit = srgm.fit("power-law", data)
        assert fit.bias()["beta"] == pytest.approx(factor * fit.params["beta"] / data.n_failures, rel=1e-9)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("model", "params", "design"),
    [
        ("goel-okumoto", [200, 0.004], {"ends": np.linspace(100, 1000, 10)}),
        ("musa-okumoto", [40, 0.05], {"n_failures": 150}),
        ("log-logistic", [200, 0.01, 2.0], {"end": 40.0}),
    ],
)
def test_the_bias_is_that_of_simulated_estimates(model, params, design):
    """The part of each error that is linear in the score has mean 0, and taking it off leaves little noise."""
    sets = srgm.simulate(model, params, size=3000, **design)
    errors = np.column_stack(list(srgm.fit_many(model, sets).params.values())) - params
    scores = np.array([list(srgm.score(model, data, params).values()) for data in sets])
    columns = np.column_stack([np.ones(len(sets)), scores])
    simulated = np.linalg.lstsq(columns, errors)[0][0]
    noise = (errors - columns @ np.linalg.lstsq(columns, errors)[0]).std(axis=0) / len(sets) ** 0.5
    formula = np.mean([list(srgm.fit(model, data).bias().values()) for data in sets[:100]], axis=0)
    assert (np.abs(formula) > 5 * noise).any()
    assert (np.abs(simulated - formula) < 4 * noise + 0.12 * np.abs(formula)).all()


def test_parameters_that_cannot_be_told_apart_have_no_bias(ntds):
    bias = srgm.fit(parse("a*(1 - exp(-b*c*t))"), ntds).bias()
    assert np.isnan([bias["b"], bias["c"]]).all()
    assert bias["a"] == pytest.approx(srgm.fit("goel-okumoto", ntds).bias()["a"], rel=1e-6)


def test_a_bias_that_is_no_correction_is_warned_of(ntds):
    with pytest.warns(UserWarning, match="too large"):
        srgm.fit("goel-okumoto", ntds.head(22)).bias()


def test_refusals(ntds, flat):
    for fit, words in [
        (srgm.fit("goel-okumoto", flat), "boundary"),
        (srgm.fit("goel-okumoto", ntds, estimator="least-squares"), "maximum-likelihood"),
        (srgm.fit("geometric", ntds), "Poisson process"),
    ]:
        with pytest.raises(srgm.ModelError, match=words):
            fit.bias()
    with pytest.raises(ValueError, match="Did you mean 'expected'"):
        srgm.information("goel-okumoto", ntds, [30, 0.01], kind="expect")
