"""Equations beside their built-in twins, and the intensity of an equation long after it has settled."""

import equations
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm

WEEKS = srgm.datasets.load("tandem-1-weeks")
FAR = np.geomspace(1, 1e9, 55)


def test_every_built_in_model_has_an_equation():
    assert {*equations.EQUATIONS, *equations.WITHOUT_EQUATION} == set(srgm.models.names())


@pytest.mark.sweep
def test_a_rate_of_detection_that_grows_answers_every_question_as_its_twin_does():
    assert equations.faults("linear-failure-rate", WEEKS, "delta") == []
    fit = srgm.fit(equations.model("linear-failure-rate"), WEEKS)
    assert fit.time_to_intensity(0.05, method="delta").value == pytest.approx(8.45, abs=0.005)
    assert srgm.release.min_cost(fit, test_fix=1, field_fix=50, test_time=5).time == pytest.approx(26.36, abs=0.005)


def test_a_target_below_the_rounding_of_an_equation_is_refused():
    fit = srgm.fit(equations.model("linear-failure-rate"), WEEKS)
    with pytest.raises(srgm.ModelError, match="cannot be computed"):
        fit.time_to_intensity(1e-20, method="delta")
    with pytest.raises(srgm.ModelError, match="cannot be computed"):
        srgm.release.min_cost(fit, test_fix=1, field_fix=50, test_time=1e-19)


@pytest.mark.parametrize(
    ("equation", "intensity"),
    [
        ("b*t^2*(a - m)", lambda t, a, b: a * b * t**2 * np.exp(-b * t**3 / 3)),
        ("b*(1 + t)*(a - 0.7*m)", lambda t, a, b: a * b * (1 + t) * np.exp(-0.7 * b * (t + t**2 / 2))),
        ("b*(a*(1 + t/50) - m)", lambda t, a, b: a / 50 + a * (b - 1 / 50) * np.exp(-b * t)),  # it never stops
        ("b*t*(a*t - m) + a", lambda t, a, b: a + 0 * t),
    ],
)
def test_the_far_intensity_is_not_the_solver_s_error(equation, intensity):
    model, params = srgm.models.parse(f"dm/dt = {equation}"), {"a": 101.3, "b": 0.07}
    with jax.enable_x64(True):
        found = jax.jit(lambda t: model.intensity(t, params))(FAR)
    assert_allclose(found, intensity(FAR, **params), rtol=2e-5, atol=2e-9)


def test_a_far_time_does_not_leap_over_the_growth():
    model = equations.model("log-normal")
    with jax.enable_x64(True):
        mean = jax.jit(lambda t: model.mean(t, {"a": 100.0, "mu": 1.0, "sigma": 1.2}))
        assert_allclose([mean(t) for t in (1e6, 1e9, 1e20, 1e30)], 100, rtol=1e-9)


def test_a_rate_of_detection_that_overflows_long_after_the_last_fault():
    with jax.enable_x64(True):
        mean = equations.model("truncated-gumbel-min").mean(1e7, {"a": 100.0, "location": -3.0, "scale": 12.0})
    assert mean == pytest.approx(100, rel=1e-12)


def test_the_gradient_of_a_settled_intensity():
    model = srgm.models.parse("dm/dt = b*(a*(1 + t/50) - m)")
    with jax.enable_x64(True):
        slope = jax.jit(jax.grad(lambda params: model.intensity(1e9, params)))({"a": 101.3, "b": 0.07})
    assert_allclose([slope["a"], slope["b"]], [1 / 50, 0], atol=1e-12)
