"""The pure likelihood and simulation, against the closed forms of Goel-Okumoto."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jaxsrgm as srgm
from jaxsrgm import pure

MODEL = srgm.models.get("goel-okumoto")
A, B = 35.0, 0.004
PARAMS = {"a": A, "b": B}
DOMAINS = {"a": srgm.Positive(), "b": srgm.Positive()}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def closed_form(times, end, a=A, b=B):
    return len(times) * np.log(a * b) - b * np.sum(times) + a * np.expm1(-b * end)


@jax.custom_vjp
def saturation(x):
    return -jnp.expm1(-x)


saturation.defvjp(lambda x: (saturation(x), x), lambda x, change: (change * jnp.exp(-x),))


@pytest.mark.parametrize(
    "make",
    [
        lambda: srgm.model(**DOMAINS)(lambda t, a, b: a * (1 - jnp.exp(-b * t))),
        lambda: srgm.model(**DOMAINS)(lambda t, a, b: a * saturation(b * t)),
        lambda: srgm.models.parse("a - a*exp(-t*b)"),
        lambda: srgm.ode_model(**DOMAINS)(lambda t, m, a, b: b * (a - m)),
    ],
    ids=["decorated", "custom_vjp", "parsed", "equation"],
)
def test_a_model_may_first_be_used_inside_a_trace(make, ntds):
    information = jax.jit(lambda data: pure.information(make(), data, PARAMS))(pure.Times(ntds.times, ntds.end))
    n, cross = ntds.n_failures, ntds.end * np.exp(-B * ntds.end)
    assert_allclose(information, [[n / A**2, cross], [cross, n / B**2 - A * ntds.end * cross]], rtol=1e-7)


@given(st.lists(st.tuples(st.booleans(), st.floats(0.1, 900), st.floats()), min_size=6, max_size=6))
def test_padding_changes_nothing_in_times(entries):
    mask, times, rubbish = map(np.array, zip(*entries, strict=True))
    data = pure.Times(np.where(mask, times, rubbish), 900.0, mask)
    assert_allclose(pure.loglik(MODEL, data, PARAMS), closed_form(times[mask], 900))
    assert_allclose(pure.score(MODEL, data, PARAMS)["a"], mask.sum() / A + np.expm1(-900 * B), atol=1e-12)
    slopes = jax.grad(lambda times: pure.loglik(MODEL, pure.Times(times, 900.0, mask), PARAMS))(data.times)
    assert_allclose(slopes, -B * mask, atol=1e-12)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 9), st.floats(1, 200), st.floats()), min_size=6, max_size=6))
def test_padding_changes_nothing_in_counts(entries):
    mask, counts, widths, rubbish = map(np.array, zip(*entries, strict=True))
    ends = widths.cumsum()
    rubbish = np.where((rubbish > 0) & (rubbish < ends[-1]), -rubbish, rubbish)  # that would be a hidden interval
    data = pure.Counts(np.where(mask, counts, rubbish), np.where(mask, ends, rubbish), mask)
    means = np.diff(-A * np.expm1(-B * ends[mask]), prepend=0)
    assert_allclose(pure.loglik(MODEL, data, PARAMS), stats.poisson.logpmf(counts[mask], means).sum())


def test_an_empty_interval_whose_mean_underflows_adds_nothing():
    data = pure.Counts([3, 0, 0, 0, 0, 0], [1e3, 1e5, 1e6, 1e7, 1e8, 1e9])
    mean = -A * np.expm1(-B * 1e3)
    assert_allclose(pure.loglik(MODEL, data, PARAMS), stats.poisson.logpmf(3, mean) - (A - mean))


def test_wrong_values_inside_a_trace_give_nan():
    batch = pure.Times(np.array([[1.0, 2], [-1, 2], [1, 9]]), np.full(3, 5.0))
    values = jax.jit(jax.vmap(partial(MODEL.loglik, PARAMS)))(batch)
    assert_allclose(values, [closed_form([1, 2], 5), np.nan, np.nan])


def test_arrays_of_parameters_are_broadcast(ntds):
    a, b = np.array([30.0, 35]), np.array([[0.004], [0.005], [0.006]])
    for data in (ntds, pure.Times(ntds.times, ntds.end)):
        assert_allclose(jax.jit(partial(MODEL.loglik, data=data))([a, b]), closed_form(ntds.times, ntds.end, a, b))
    with pytest.raises(srgm.ModelError, match=r"a is \(2,\), b is \(3,\)"):
        MODEL.loglik([a, b.ravel()], ntds)


@pytest.mark.parametrize(
    ("name", "params", "left"),
    [
        ("goel-okumoto", [3.0, 0.4], lambda a, b: a * jnp.exp(-2 * b)),
        ("delayed-s-shaped", [3.0, 0.4], lambda a, b: a * (1 + 2 * b) * jnp.exp(-2 * b)),
        ("log-logistic", [3.0, 0.4, 0.3], lambda n, g, b: n / (1 + g * 2**b)),  # it settles only at t = 1e40
        ("power-law", [3.0, 0.4], lambda *_: jnp.inf),
    ],
)
def test_reliability_for_ever_has_a_gradient(name, params, left):
    model = srgm.models.get(name)
    found = jax.jit(jax.value_and_grad(lambda params: model.reliability(jnp.inf, params, 2.0)))(params)
    expected = jax.jit(jax.value_and_grad(lambda params: jnp.exp(-left(*params))))(params)
    assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=1e-8)


def test_simulated_failures_are_poisson_and_an_overflow_is_marked():
    keys = jax.random.split(jax.random.key(1), 3000)
    batch = jax.vmap(lambda key: pure.simulate(MODEL, PARAMS, key, end=300.0, capacity=30))(keys)
    mean = -A * np.expm1(-300 * B)
    assert stats.binomtest(int(batch.overflowed.sum()), len(keys), stats.poisson.sf(30, mean)).pvalue > 0.01
    assert stats.binomtest(int(batch.mask[:, 20].sum()), len(keys), stats.poisson.sf(20, mean)).pvalue > 0.01
    whole = np.asarray(batch.times)[batch.mask & ~batch.overflowed[:, None]]
    assert stats.kstest(np.expm1(-B * whole) / np.expm1(-B * 300), "uniform").pvalue > 0.01
    assert (np.isnan(pure.loglik(MODEL, batch, PARAMS)) == batch.overflowed).all()


def test_a_simulated_time_has_a_derivative():
    time = jax.value_and_grad(
        lambda b: pure.simulate(MODEL, [A, b], jax.random.key(1), end=300.0, capacity=30).times[3]
    )
    value, slope = time(B)
    assert_allclose(slope, -value / B)  # b t is held by the draw


def test_a_curve_with_a_pause_is_inverted_exactly():
    """Newton's method has no slope to follow in the pause, so bisection must finish the work."""
    paused = srgm.model(a=srgm.Positive())(lambda t, a: a * (jnp.minimum(t, 1) + jnp.maximum(t - 9, 0)))
    data = pure.simulate(paused, [20.0], jax.random.key(1), end=10.0, capacity=99)
    arrivals = np.cumsum(jax.random.exponential(jax.random.key(1), (100,)))[: data.mask.sum()] / 20
    assert_allclose(data.times[data.mask], arrivals + 8 * (arrivals > 1), rtol=1e-12)


def test_simulation_refuses_what_it_cannot_draw():
    draw = partial(pure.simulate, MODEL, key=jax.random.key(1), end=300.0, capacity=30)
    with pytest.raises(srgm.ModelError, match="parameter a"):
        draw([-1.0, B])
    with pytest.raises(srgm.ModelError, match="jax.vmap"):
        draw([np.ones(2), B])
    inside = jax.jit(draw)([-1.0, B])
    assert np.isnan(inside.end) and not inside.mask.any() and not inside.overflowed
    with pytest.raises(TypeError, match="not a seed"):
        draw([100.0, B], key=0)


RATES = np.array([0.001, 0.004, 0.016])


@pytest.mark.parametrize(
    "mean",
    [
        lambda t, w: jnp.sum(w * -jnp.expm1(-RATES * t)),
        lambda t, w: jnp.mean(w) * t,
        lambda t, w: w @ -jnp.expm1(-RATES * t),
        lambda t, w: w[0] * t + w[1],
    ],
    ids=["sum", "mean", "product", "index"],
)
def test_a_vector_of_weights_is_not_taken_for_a_batch(mean, ntds):
    model, params = srgm.model(w=srgm.Positive())(mean), {"w": np.array([5.0, 20, 10])}
    calls = [
        partial(pure.loglik, model, ntds),
        jax.jit(partial(pure.score, model, ntds)),
        partial(pure.fit, model, ntds),
        partial(srgm.loglik, model, ntds),
        partial(srgm.score, model, ntds),
        partial(model.mean, 100.0),
    ]
    for call in calls:
        with pytest.raises(srgm.ModelError, match="pure.Curve"):
            call(params)


def test_a_formula_with_a_sum_of_its_own_or_an_unused_parameter_still_takes_a_batch(ntds):
    model = srgm.model(**DOMAINS, c=srgm.Real())(lambda t, a, b, c: -a * jnp.mean(jnp.expm1(-b * t * np.ones(3))))
    a, b = np.array([30.0, 35]), np.array([0.004, 0.005])
    assert_allclose(pure.loglik(model, ntds, [a, b, np.zeros(2)]), closed_form(ntds.times, ntds.end, a, b))


def test_domains_are_enforced(ntds):
    """The two signs cancel, so the formula itself gives a finite log-likelihood."""
    wrong = {"a": -35.0, "b": -0.001}
    for function in (pure.loglik, pure.score, pure.information, pure.fit):
        with pytest.raises(srgm.ModelError, match="parameter a .* > 0, not -35"):
            function(MODEL, ntds, wrong)
    with pytest.raises(srgm.ModelError, match="not -1"):
        jax.jit(lambda a: pure.loglik(MODEL, ntds, {"a": a, "b": np.array([B, -1.0])}))(A)
    for function in (pure.loglik, pure.score, pure.information, srgm.loglik):
        assert np.isnan(jax.tree.leaves(jax.jit(partial(function, MODEL, ntds))(wrong))).all()
    assert np.isnan(jax.grad(partial(pure.loglik, MODEL, ntds))(wrong)["a"])
    assert np.isnan(MODEL.loglik(wrong, ntds))


def test_a_mask_cannot_hide_a_week():
    counts, ends, mask = np.array([5.0, 9, 3]), np.array([100.0, 200, 300]), np.array([True, False, True])
    with pytest.raises(srgm.DataError, match=r"not observed.*windows.*at index \[1\]"):
        pure.loglik(MODEL, pure.Counts(counts, ends, mask), PARAMS)
    with pytest.raises(srgm.DataError, match=r"not observed.*at index \[0\]"):
        pure.loglik(MODEL, pure.Counts(counts, ends, ends > 100), PARAMS)
    assert np.isnan(jax.jit(MODEL.loglik)(PARAMS, pure.Counts(counts, ends, mask)))


def test_a_mask_is_no_weight():
    def loglik(mask):
        return pure.loglik(MODEL, pure.Times(np.array([1.0, 2]), 5.0, mask), PARAMS)

    with pytest.raises(srgm.DataError, match="holds 0.5"):
        loglik(np.array([1.0, 0.5]))
    assert_allclose(loglik(np.array([1.0, 0.0])), closed_form([1], 5))
    found = jax.vmap(loglik)(np.array([[1.0, 0.0], [1.0, 0.5], [1.0, np.nan]]))
    assert_allclose(found, [closed_form([1], 5), np.nan, np.nan])


@pytest.mark.parametrize("name", ["goel-okumoto", "gamma"])
def test_strict_promotion_changes_nothing(name, tandem):
    model = srgm.models.get(name)

    def study(params):
        data = pure.simulate(model, params, jax.random.key(0), end=9.0, capacity=9)
        batch = pure.stack([tandem, tandem])
        of_fit = pure.fit(model, data, errors="sandwich").covariance.sum()
        return of_fit + pure.information(model, batch, params).sum() + model.reliability(jnp.ones(2), params, 1).sum()

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        slopes = jax.eval_shape(jax.grad(study), dict.fromkeys(model.parameters, 0.5))
    assert [slope.dtype for slope in slopes.values()] == [np.float64] * len(model.parameters)
