"""A formula keeps its digits however it is written and wherever it is called, or the user is told."""

import warnings
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax
from jax.scipy import special, stats
from jax.scipy.special import erf, ndtr
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm import Positive, Real
from jaxsrgm._models.numerics import stable_forms, tracing
from jaxsrgm._models.numerics.special import log_gamma
from jaxsrgm._support import unstable


def sigmoid(y):
    return 1 / (1 + mp.exp(-y))


def truncated_normal(y):
    return 1 - mp.ncdf(-y) / mp.ncdf(2 - y)


def log_ratio(a, x):
    return jnp.log((a + jnp.exp(x)) / (1 + a))


# By name: a function of y in JAX, the same in mpmath, and a y at which it cancels as it is written.
SPELLINGS = {
    "exp - exp": (
        lambda y: jnp.exp(-jnp.exp(y)) - jnp.exp(-jnp.exp(3 * y)),
        lambda y: mp.exp(-mp.exp(y)) - mp.exp(-mp.exp(3 * y)),
        -40,
    ),
    "1 - exp/exp": (
        lambda y: 1 - jnp.exp(-jnp.exp(y)) / jnp.exp(-jnp.exp(3 * y)),
        lambda y: 1 - mp.exp(mp.exp(3 * y) - mp.exp(y)),
        -40,
    ),
    "-exp + 1": (lambda y: -jnp.exp(-jnp.exp(y)) + 1, lambda y: 1 - mp.exp(-mp.exp(y)), -40),
    "-1 + exp": (lambda y: -1 + jnp.exp(jnp.exp(y)), lambda y: mp.exp(mp.exp(y)) - 1, -40),
    "log(1 + y)": (lambda y: jnp.log(1 + jnp.exp(y)), lambda y: mp.log(1 + mp.exp(y)), -40),
    "1 - ratio": (lambda y: 1 - 3 / (3 + jnp.exp(y)), lambda y: 1 - 3 / (3 + mp.exp(y)), -40),
    "1 - ratio^y": (lambda y: 1 - (3 / (jnp.exp(y) + 3)) ** y, lambda y: 1 - (3 / (3 + mp.exp(y))) ** y, -40),
    "(1 + y)^y": (
        lambda y: (1 + jnp.exp(y)) ** (y * jnp.exp(-y)),
        lambda y: (1 + mp.exp(y)) ** (y * mp.exp(-y)),
        -40,
    ),
    "log(ratio)": (
        lambda y: log_ratio(y * y, jnp.exp(y)),
        lambda y: mp.log((y * y + mp.exp(mp.exp(y))) / (1 + y * y)),
        -40,
    ),
    "1 + erf": (lambda y: 1 + erf(y), lambda y: 1 + mp.erf(y), -9),
    "1 - erf": (lambda y: 1 - erf(-y), lambda y: 1 + mp.erf(y), -9),
    "1 - erfc": (lambda y: 1 - special.erfc(jnp.exp(y)), lambda y: mp.erf(mp.exp(y)), -40),
    "erf + erf": (lambda y: erf(y) + erf(2 - y), lambda y: mp.erf(y) + mp.erf(2 - y), -9),
    "erf - erf": (lambda y: erf(y) - erf(y - 2), lambda y: mp.erf(y) - mp.erf(y - 2), -9),
    "ndtr": (ndtr, mp.ncdf, -12),
    "1 - ndtr": (lambda y: 1 - ndtr(-y), mp.ncdf, -12),
    "ndtr - ndtr": (lambda y: ndtr(2 - y) - ndtr(-y), lambda y: mp.ncdf(2 - y) - mp.ncdf(-y), -12),
    "1 - norm.cdf": (lambda y: 1 - stats.norm.cdf(1.0, y, 2.0), lambda y: mp.ncdf((y - 1) / 2), -24),
    "1 - norm.sf": (lambda y: 1 - stats.norm.sf(y), mp.ncdf, -12),
    "sf - sf": (lambda y: stats.norm.sf(y - 2) - stats.norm.sf(y), lambda y: mp.ncdf(y) - mp.ncdf(y - 2), -12),
    "erfc - erfc": (lambda y: special.erfc(y - 2) - special.erfc(y), lambda y: mp.erf(y) - mp.erf(y - 2), -9),
    "truncated, by cdf": (lambda y: 1 - (1 - ndtr(y)) / (1 - ndtr(y - 2)), truncated_normal, -12),
    "truncated, by sf": (lambda y: 1 - stats.norm.sf(y) / stats.norm.sf(y - 2), truncated_normal, -12),
    "(1 - exp) - (1 - exp)": (
        lambda y: (1 - jnp.exp(-2 * jnp.exp(y))) - (1 - jnp.exp(-jnp.exp(y))),
        lambda y: mp.exp(-mp.exp(y)) - mp.exp(-2 * mp.exp(y)),
        4,
    ),
    "1 + tanh": (lambda y: jnp.tanh(y) + 1, lambda y: 1 + mp.tanh(y), -25),
    "1 - tanh": (lambda y: 1 - jnp.tanh(-y), lambda y: 1 + mp.tanh(y), -25),
    "sigmoid": (jax.nn.sigmoid, sigmoid, 45),
    "1 - logistic.cdf": (lambda y: 1 - stats.logistic.cdf(y), lambda y: sigmoid(-y), 45),
    "expit - expit": (lambda y: special.expit(y) - special.expit(y - 2), lambda y: sigmoid(y) - sigmoid(y - 2), 45),
    "gammaincc": (
        lambda y: special.gammaincc(2 + y / 2, jnp.exp(y)),
        lambda y: mp.gammainc(2 + y / 2, mp.exp(y), regularized=True),
        5,
    ),
    "1 - gammainc": (
        lambda y: 1 - special.gammainc(jnp.exp(2 * y), 2 * jnp.exp(2 * y)),
        lambda y: mp.gammainc(mp.exp(2 * y), 2 * mp.exp(2 * y), regularized=True),
        3,
    ),
    "1 - gammaincc": (
        lambda y: 1 - special.gammaincc(y * y + 1, 0.5),
        lambda y: mp.gammainc(y * y + 1, 0, 0.5, regularized=True),
        5,
    ),
}
# Ways to call a function of y.
PLACES = {
    "jit": lambda f, y: jax.jit(f)(y),
    "jit within jit": lambda f, y: jax.jit(lambda v: 2 * jax.jit(f)(v))(y) / 2,
    "checkpoint": lambda f, y: jax.checkpoint(f)(y),
    "cond": lambda f, y: lax.cond(y < 100, f, jnp.negative, y),
    "fori_loop": lambda f, y: lax.fori_loop(0, 2, lambda _, total: total + f(y) / 2, 0.0),
    "an array": lambda f, y: jnp.mean(f(y * np.ones(3))),
    "vmap": lambda f, y: jnp.mean(jax.vmap(f)(jnp.stack([y, y]))),
}


def of_y(written):
    return srgm.model(y=Real())(lambda t, y: t * written(y))


def assert_keeps_its_digits(model, exact, tail, vectorised=False):
    def value(y):
        return model.formula(jnp.ones(()), {"y": y}, vectorised=vectorised)

    with jax.enable_x64(True), mp.workdps(120):
        orders = jax.jit(lambda y: (value(y), jax.jacfwd(value)(y), jax.jacfwd(jax.jacfwd(value))(y)))
        for y in (float(tail), -0.7, 0.3, 1.6):
            assert_allclose(orders(y), [float(mp.diff(exact, y, order)) for order in range(3)], rtol=1e-10)


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_distribution_keeps_its_digits_in_the_tail(name):
    written, exact, tail = SPELLINGS[name]
    assert_keeps_its_digits(of_y(written), exact, tail)


@pytest.mark.parametrize("name", ["log(1 + y)", "1 - exp/exp", "1 - ratio^y"])
def test_it_does_so_in_a_batch(name):
    written, exact, tail = SPELLINGS[name]
    assert_keeps_its_digits(of_y(written), exact, tail, vectorised=True)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", ["exp - exp", "1 - ndtr"])
def test_it_does_so_wherever_it_is_called(name, place):
    written, exact, tail = SPELLINGS[name]
    assert_keeps_its_digits(of_y(lambda y: PLACES[place](written, y)), exact, tail, vectorised=True)


ODD = np.array([1.0, 3.0, 5.0])
# Functions that need no rewrite, at y = 0.5. Each has a base that is negative or 0, or an infinite exponent.
UNHARMED = {
    "constant powers": (lambda y: jnp.sum(1 - (y - 1) ** ODD), 3 + 0.5 + 0.5**3 + 0.5**5),
    "signs": (lambda y: y * jnp.sum((-1.0) ** jnp.arange(3.0)), 0.5),
    "an odd power": (lambda y: 1 - (y - 1) ** (6 * y), 1.125),
    "an even power": (lambda y: ((y - 1) * jnp.exp(y)) ** (4 * y), 0.25 * np.e),
    "powers in a loop": (lambda y: lax.scan(lambda total, k: (total + (-y) ** k, None), 0.0, ODD)[0], -0.65625),
    "no real power": (lambda y: (y - 1) ** y, np.nan),
    "0 to the 0": (lambda y: (y - 0.5) ** (y - 0.5), 1.0),
    "exp(-inf)": (lambda y: 1 - jnp.exp(-y * jnp.inf), 1.0),
}


@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize("name", UNHARMED)
def test_a_rewrite_loses_no_value_that_the_formula_has(name, vectorised):
    written, wanted = UNHARMED[name]
    with jax.enable_x64(True):
        found = jax.jit(lambda y: of_y(written).formula(jnp.ones(()), {"y": y}, vectorised=vectorised))(0.5)
    assert_allclose(found, wanted, rtol=1e-14)


def test_a_jitted_formula_with_gammainc_is_the_gamma_model(ntds):
    @srgm.model(a=Positive(), shape=Positive(), rate=Positive())
    @jax.jit
    def mine(t, a, shape, rate):
        return a * special.gammainc(shape, rate * t)

    ours, twin = srgm.fit(mine, ntds), srgm.fit("gamma", ntds)
    assert ours.loglik == pytest.approx(twin.loglik, abs=1e-8)
    assert ours.stderr == pytest.approx(twin.stderr, rel=1e-5)


def test_a_function_with_its_own_derivative_keeps_it():
    own = jax.custom_jvp(lambda y: 1 - jnp.exp(y))
    own.defjvps(lambda tangent, *_: 7 * tangent)
    with jax.enable_x64(True):
        assert jax.grad(lambda y: of_y(own).mean(1.0, [y]))(0.5) == 7


def test_a_formula_may_print_and_be_longer_than_the_recursion_limit(capsys):
    def long(y):
        jax.debug.print("seen")
        total = y
        for _ in range(1500):
            total = total + y
        return total

    with jax.enable_x64(True):
        assert jax.jit(lambda y: of_y(long).formula(jnp.ones(()), {"y": y}))(2.0) == 3002
    jax.effects_barrier()
    assert "seen" in capsys.readouterr().out


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_rewrite_applies_on_this_version_of_jax(dtype):
    assert set(stable_forms.FORMS) <= set(tracing.EXAMPLES)
    with jax.enable_x64(dtype == np.float64):
        assert tracing.lost_rewrites(np.dtype(dtype)) == []


@pytest.fixture
def another_jax(monkeypatch):
    """For changing what the package sees of JAX. What it learned about the real one is forgotten meanwhile."""
    for learned in (tracing.lost_rewrites, tracing._ndtr_finder):
        learned.cache_clear()
    yield monkeypatch
    for learned in (tracing.lost_rewrites, tracing._ndtr_finder):
        learned.cache_clear()


def test_ndtr_is_known_however_it_is_traced(another_jax):
    def other_ndtr(x):
        return (2 - lax.erfc(x / np.sqrt(2.0).item())) * 0.5

    another_jax.setattr(tracing, "special", SimpleNamespace(**vars(special) | {"ndtr": other_ndtr}))
    with warnings.catch_warnings(action="error"):
        assert_keeps_its_digits(of_y(lambda y: 1 - other_ndtr(-y)), mp.ncdf, -12)


def test_a_rewrite_that_no_longer_applies_is_warned_of(another_jax):
    another_jax.setitem(tracing.EXAMPLES, "1 + tanh(x)", lambda x: 1 + jnp.sinh(x) / jnp.cosh(x))
    another_jax.delitem(unstable._CALLS, "remat2")
    lost = r"1 \+ tanh\(x\); anything inside jax.checkpoint\."
    with pytest.warns(RuntimeWarning, match=f"no longer applies to {lost}"):
        of_y(jnp.exp).pinned()


def test_without_a_readable_trace_a_function_is_warned_of_and_text_is_unharmed(another_jax, ntds):
    twin = srgm.fit("goel-okumoto", ntds).loglik
    another_jax.delattr(unstable._Reader, "_equation")
    mine = srgm.model(a=Positive(), b=Positive())(lambda t, a, b: a * (1 - jnp.exp(-b * t)))
    with pytest.warns(RuntimeWarning, match="none of its stable forms"):
        assert srgm.fit_many(mine, [ntds]).loglik == pytest.approx(twin, abs=1e-8)
    another_jax.delattr(unstable, "rewritten")
    another_jax.delattr(unstable, "graph_of")
    with warnings.catch_warnings(action="error"):
        assert_keeps_its_digits(srgm.models.parse("t*(1 - Phi(-y))", y=Real()), mp.ncdf, -12)


def _with_branches(leaves):
    """Pairs of a text and its value at t = 0.7 and y = 1.3."""
    unary = {
        "(1 - exp(-{}))": lambda x: 1 - mp.exp(-x),
        "ln(1 + {})": lambda x: mp.log(1 + x),
        "log10(2 + {})": lambda x: mp.log10(2 + x),
        "log2(2 + {})": lambda x: mp.log(2 + x, 2),
        "Phi({})": mp.ncdf,
        "(1 + tanh({}))": lambda x: 1 + mp.tanh(x),
        "({})^-2": lambda x: x**-2,
    }
    binary = {
        "({} + {})": lambda x, y: x + y,
        "({}/({} + 1))": lambda x, y: x / (y + 1),
        "(({})^({}))": lambda x, y: x**y,
        "((({})*exp(-{}))^y)": lambda x, y: (x * mp.exp(-y)) ** 1.3,
    }
    ones = st.builds(lambda form, x: (form.format(x[0]), unary[form](x[1])), st.sampled_from(list(unary)), leaves)
    twos = st.builds(
        lambda form, x, y: (form.format(x[0], y[0]), binary[form](x[1], y[1])),
        st.sampled_from(list(binary)),
        leaves,
        leaves,
    )
    return (ones | twos).filter(lambda pair: 1e-3 < pair[1] < 30)


LEAVES = st.sampled_from([("t", mp.mpf(0.7)), ("y", mp.mpf(1.3)), ("2", mp.mpf(2)), ("0.5", mp.mpf(0.5))])


@given(st.recursive(LEAVES, _with_branches, max_leaves=5), st.booleans())
def test_any_text_has_its_value(pair, vectorised):
    text, value = pair
    formula = srgm.models.parse(f"t*y*{text}").formula
    with jax.enable_x64(True):
        found = jax.jit(lambda t, y: formula(t, {"y": y}, vectorised=vectorised))(0.7, 1.3)
    assert found == pytest.approx(float(0.7 * 1.3 * value), rel=1e-11)


def test_the_log_gamma_function_and_its_derivatives():
    points = np.array([1e-40, 1e-6, 0.3, 1.0, 2.0, 9.999, 10.0, 10.001, 171.5, 1e6, 1e40])
    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(lambda x: (log_gamma(x), *jax.jvp(jax.grad(log_gamma), (x,), (1.0,)))))(points)
    exact = [mp.loggamma, mp.digamma, lambda x: mp.polygamma(1, x)]
    assert_allclose(found, [[float(f(x)) for x in points] for f in exact], rtol=1e-13, atol=2e-14)
