"""`pure.Curve`, penalties and optimisers, against closed forms and the ordinary fit."""

from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxsrgm as srgm
from jaxsrgm import pure

EDGES = np.array([0.0, 100, 250, 849])  # of three stretches of the NTDS data
WIDTHS = np.diff(EDGES)
RATES = np.array([0.001, 0.004, 0.016])
STEPS = pure.Curve(lambda t, w: jnp.interp(t, EDGES, jnp.append(0.0, jnp.cumsum(jnp.exp(w) * WIDTHS))))
IN_LOGS = pure.Curve(lambda t, p: -jnp.exp(p["a"]) * jnp.expm1(-jnp.exp(p["b"]) * t))
AS_WRITTEN = pure.Curve(lambda t, p: -p["a"] * jnp.expm1(-p["b"] * t))


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def found(ntds):
    """The failures in each stretch."""
    return np.diff(ntds.times.searchsorted(EDGES, "right"))


@pytest.fixture(scope="module")
def off_the_edges(ntds):
    """The same failures, with none on an edge, where the intensity has two values."""
    return pure.Times(ntds.times - 0.5, ntds.end)


def test_the_likelihood_of_three_weights(ntds):
    curve = pure.Curve(lambda t, p: p["w"] @ -jnp.expm1(-RATES * t))
    w = np.array([5.0, 20, 10])
    slopes = RATES * np.exp(-np.outer(ntds.times, RATES))
    shares = slopes / (slopes @ w)[:, None]
    by_end = -np.expm1(-RATES * ntds.end)
    assert_allclose(pure.loglik(curve, ntds, {"w": w}), np.log(slopes @ w).sum() - w @ by_end)
    assert_allclose(pure.score(curve, ntds, {"w": w})["w"], shares.sum(axis=0) - by_end)
    assert_allclose(jax.jit(partial(pure.information, curve, ntds))({"w": w}), shares.T @ shares)


@jax.jit
def loglik_of_counts(counts, w):
    return pure.loglik(STEPS, pure.Counts(counts, EDGES[1:]), w)


@given(st.lists(st.integers(0, 30), min_size=3, max_size=3), st.lists(st.floats(-8, 1), min_size=3, max_size=3))
def test_counts_are_poisson(counts, w):
    expected = stats.poisson.logpmf(counts, np.exp(w) * WIDTHS).sum()
    assert_allclose(loglik_of_counts(np.array(counts, float), np.array(w)), expected, rtol=1e-10)


def test_a_falling_curve_gives_nan():
    """It falls only where there are no failures, so no logarithm meets a negative number."""
    curve = pure.Curve(lambda t, depth: t - depth * jnp.clip(t - 4, 0, 1))
    for data in (pure.Times([1.0, 2, 8], 10.0), pure.Counts([3, 0, 2], [4, 5, 10]), pure.Counts([5], [10])):
        loglik = jax.jit(jax.vmap(partial(pure.loglik, curve, data)))(np.array([0.5, 1.5]))
        assert np.isnan(loglik).tolist() == [False, True]
    assert np.isnan(pure.score(curve, data, 1.5))
    result = pure.fit(curve, data, 1.5)
    assert not result.converged and np.isnan([result.params, result.loglik]).all()
    with pytest.raises(srgm.ModelError, match="curve falls"):
        pure.simulate(curve, 1.5, jax.random.key(0), end=10.0, capacity=30)


def test_a_curve_simulates_as_its_model_does():
    draw = partial(pure.simulate, params={"a": 35.0, "b": 0.004}, end=300.0, capacity=60)
    keys = jax.random.split(jax.random.key(0), 3)
    ours, theirs = (jax.vmap(lambda key, model=model: draw(model, key=key))(keys) for model in (AS_WRITTEN, "go"))
    assert_allclose(ours.times, theirs.times, rtol=1e-10)


@pytest.mark.parametrize("curve", [IN_LOGS, AS_WRITTEN], ids=["in logs", "as written"])
def test_it_agrees_with_the_ordinary_fit_in_any_unit_and_finds_no_maximum_on_a_boundary(curve, ntds, flat):
    sets = [data.rescale(unit) for data in (ntds, flat) for unit in (1e-4, 1, 86400)]
    link, unlink = (jnp.log, jnp.exp) if curve is IN_LOGS else (lambda x: x, lambda x: x)

    def fit(data):
        result = pure.fit(curve, data, {"a": link(50.0), "b": link(1 / data.end)})
        return result, pure.estimate(lambda p: jax.tree.map(unlink, p), result)

    result, estimates = jax.jit(jax.vmap(fit))(pure.stack(sets))
    fits = srgm.fit_many("goel-okumoto", sets)
    assert result.converged.tolist() == [True] * 3 + [False] * 3
    assert_allclose(result.loglik, fits.loglik, atol=1e-4)
    for name in "ab":
        assert_allclose(estimates.value[name][:3], fits.params[name][:3], rtol=1e-9)
        assert_allclose(estimates.stderr[name], [*fits.stderr[name][:3], *[np.nan] * 3], rtol=1e-8)


@pytest.mark.sweep
def test_a_penalised_fit_and_its_derivatives_in_closed_form(found, off_the_edges):
    """With the penalty k w² / 2 each rate solves n - width e^w = k w, by Lambert's function."""

    def figures(k):
        result = pure.fit(STEPS, off_the_edges, jnp.zeros(3), penalty=lambda w: k * w @ w / 2)
        return jnp.array([*result.params, *result.stderr, result.loglik, result.effective_parameters])

    def exact(k):
        w = found / k - special.lambertw(WIDTHS / k * np.exp(found / k)).real
        means = WIDTHS * np.exp(w)
        return np.array([*w, *(means + k) ** -0.5, found @ w - means.sum(), np.sum(means / (means + k))])

    value, first, second = jax.jit(lambda k: (figures(k), jax.jacrev(figures)(k), jax.jacfwd(jax.jacfwd(figures))(k)))(
        2.0
    )
    assert_allclose(value, exact(2.0), rtol=1e-10)
    assert_allclose(first, (exact(2.0001) - exact(1.9999)) / 2e-4, rtol=1e-6)
    assert_allclose(second, (exact(2.001) - 2 * value + exact(1.999)) / 1e-6, rtol=1e-4)


@pytest.mark.sweep
def test_a_batch_and_derivatives_in_the_data():
    counts = np.array([[9.0, 5, 2], [3, 8, 1], [4, 0, 2]])

    def first_rate(counts):
        result = pure.fit(STEPS, pure.Counts(counts, EDGES[1:]), np.zeros(3))
        return result.params[:, 0].sum(), result

    slopes, result = jax.jit(jax.grad(first_rate, has_aux=True))(counts)
    assert result.converged.tolist() == [True, True, False]  # an empty interval has no finite log rate
    assert_allclose(result.params[:2], np.log(counts[:2] / WIDTHS))
    assert_allclose(result.stderr[:2], counts[:2] ** -0.5)
    assert_allclose(slopes, [[1 / 9, 0, 0], [1 / 3, 0, 0], [np.nan] * 3], atol=1e-12)


def test_a_singular_hessian_gives_the_curve_and_no_false_errors(ntds):
    curve = pure.Curve(lambda t, p: -p["u"] * p["v"] * jnp.expm1(-jnp.exp(p["rate"]) * t))
    result = pure.fit(curve, ntds, {"u": 2, "v": 3.0, "rate": -6.0, "unused": 1.0})
    wanted = srgm.fit("goel-okumoto", ntds)
    assert result.converged and result.effective_parameters == 2
    assert np.isnan([result.stderr[name] for name in ("u", "v", "unused")]).all()
    assert_allclose(result.stderr["rate"], wanted.stderr["b"] / wanted.params["b"], rtol=1e-8)
    estimate = pure.estimate(lambda p: jnp.array([p["u"] * p["v"], p["u"] + p["v"]]), result)
    assert_allclose(estimate.value[0], wanted.params["a"], rtol=1e-9)
    assert_allclose(estimate.stderr, [wanted.stderr["a"], np.nan], rtol=1e-8)


@pytest.mark.sweep
def test_a_saddle_is_no_maximum():
    """At w = 0 the slope is 0, but the rate is too low, so the likelihood rises on both sides."""
    curve = pure.Curve(lambda t, p: (0.1 + p[0] ** 2) * t)
    result = pure.fit(curve, pure.Times([1.0, 2, 3], 4.0), (0.0,), optimizer=optax.sgd(0.1))
    assert result.params == (0.0,) and not result.converged


@pytest.mark.sweep
def test_an_equinox_network(ntds):
    network = eqx.nn.MLP("scalar", "scalar", 3, 1, jax.nn.tanh, key=jax.random.key(0))
    network = jax.tree.map(lambda leaf: abs(leaf) if eqx.is_array(leaf) else leaf, network)
    curve = pure.Curve(lambda t, network: 30 * (network(t / 849) - network(0 * t)))

    def loss(network):
        rates = jax.vmap(jax.grad(curve.mean), (0, None))(ntds.times, network)
        return curve.mean(jnp.array(ntds.end), network) - jnp.log(rates).sum()

    def penalty(network):
        return 0.01 * optax.tree.norm(eqx.filter(network, eqx.is_array), squared=True)

    score = pure.score(curve, ntds, network)
    assert score.activation is None
    assert_allclose(score.layers[0].weight, -eqx.filter_grad(loss)(network).layers[0].weight)
    result = eqx.filter_jit(pure.fit)(curve, pure.stack([ntds]), network, penalty=penalty)
    fitted = jax.tree.map(lambda leaf: leaf[0] if eqx.is_array(leaf) else leaf, result.params)
    assert result.converged and result.loglik > srgm.fit("goel-okumoto", ntds).loglik
    assert optax.tree.norm(eqx.filter_grad(lambda network: loss(network) + penalty(network))(fitted)) < 1e-8


@pytest.mark.parametrize(
    ("optimizer", "arrives"),
    [(optax.lbfgs(), True), (optax.adam(0.05), True), (optax.set_to_zero(), False), (optax.sgd(1e3), False)],
    ids=["lbfgs", "adam", "idle", "diverging"],
)
@pytest.mark.sweep
def test_an_optimiser_is_judged_by_where_it_ends(optimizer, arrives, ntds, flat):
    result = pure.fit(IN_LOGS, pure.stack([ntds, flat]), {"a": 4.0, "b": -6.0}, optimizer=optimizer, max_steps=2000)
    assert result.converged.tolist() == [arrives, False]
    if arrives:
        assert_allclose(np.exp(result.params["b"][0]), srgm.fit("goel-okumoto", ntds).params["b"], rtol=1e-9)


@pytest.mark.sweep
def test_a_named_model_takes_an_optimiser(tandem):
    result, wanted = pure.fit("weibull", tandem, optimizer=optax.lbfgs()), srgm.fit("weibull", tandem)
    assert result.converged
    assert_allclose(result.covariance, wanted.covariance, rtol=1e-6)


def test_a_penalty_gives_a_named_model_a_maximum_where_it_had_none(flat):
    n, total, end, k = flat.n_failures, flat.times.sum(), flat.end, 0.01

    def best_a(b):
        return n / (k - np.expm1(-b * end))

    b = optimize.brentq(lambda b: n / b - total - best_a(b) * end * np.exp(-b * end), 1e-9, 10, xtol=1e-15)
    result = pure.fit("goel-okumoto", flat, penalty=lambda p: k * p["a"])
    cross = end * np.exp(-b * end)
    information = [[n / best_a(b) ** 2, cross], [cross, n / b**2 - best_a(b) * end * cross]]
    assert result.converged
    assert_allclose([result.params["a"], result.params["b"], result.effective_parameters], [best_a(b), b, 2])
    assert_allclose(result.covariance, np.linalg.inv(information))


@pytest.mark.sweep
def test_a_curve_allows_for_dispersion():
    data = srgm.datasets.load("tandem-3-weeks")
    result = pure.fit(AS_WRITTEN, data, {"a": 80.0, "b": 0.1}, errors="sandwich")
    assert_allclose(result.covariance, srgm.fit("goel-okumoto", data, errors="sandwich").covariance, rtol=1e-6)


@pytest.mark.sweep
def test_a_later_call_sees_a_changed_closure(off_the_edges, found):
    factors = [1.0]
    curve = pure.Curve(lambda t, w: factors[0] * jnp.exp(w) * t)
    first = pure.fit(curve, off_the_edges, 0.0).params
    factors[0] = 2.0
    assert_allclose(np.exp([first, pure.fit(curve, off_the_edges, 0.0).params]), found.sum() / np.array([849, 1698]))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda data: pure.Curve("weibull"), TypeError, "takes a function"),
        (lambda data: pure.fit(STEPS, data), srgm.ModelError, "Give `init`"),
        (
            lambda data: pure.loglik(pure.Curve(lambda t, w: w * t), data, np.ones(2)),
            srgm.ModelError,
            "one real number",
        ),
        (lambda data: pure.fit(STEPS, data, np.zeros(3), penalty=jnp.square), srgm.ModelError, "Sum its terms"),
        (lambda data: pure.fit(STEPS, data, np.zeros(3), penalty=0.1), TypeError, "must be a function"),
        (lambda data: pure.fit(STEPS, data, np.zeros(3), optimizer=optax.adam), TypeError, "optax transformation"),
        (lambda data: srgm.fit(STEPS, data), TypeError, "jaxsrgm.pure"),
    ],
)
def test_mistakes_are_named(call, error, words, ntds):
    with pytest.raises(error, match=words):
        call(ntds)


@pytest.mark.sweep
def test_a_search_does_not_profit_from_rounding_error(ntds):
    """With a large offset the difference rounds to 0, so the curve would have failures at no cost."""
    curve = pure.Curve(lambda t, w: (jnp.exp(w[0]) * t + jnp.exp(w[1])) - jnp.exp(w[1]) * jnp.exp(0 * t))
    result = jax.vmap(partial(pure.fit, curve, ntds))(np.array([[0.0, 0.0], [0.0, 60.0]]))
    assert_allclose(result.loglik, [34 * np.log(34 / 849) - 34, np.nan])


@pytest.mark.sweep
def test_a_prior_needs_no_failures():
    """log L = -5 rate, and the penalty is that of a gamma prior whose mode is 3."""
    result = pure.fit("constant-rate", pure.Times([], 5.0), penalty=lambda p: p["rate"] - 3 * jnp.log(p["rate"]))
    assert result.converged
    assert_allclose(result.params["rate"], 3 / 6)


def test_a_direction_that_only_the_penalty_holds_is_no_negative_parameter():
    """At v = 0 the information in v is -2 (3 / 0.5 - 4) = -4, and the penalty's is 5, so its share would be -4.

    The mean has no slope in v there, so its expected information is 0.
    """
    curve = pure.Curve(lambda t, p: (0.5 + p["v"] ** 2) * jnp.minimum(t, 4) + jnp.exp(p["w"]) * jax.nn.relu(t - 4))
    result = pure.fit(curve, pure.Counts([3, 2], [4, 6]), {"v": 0.1, "w": 0.0}, penalty=lambda p: 2.5 * p["v"] ** 2)
    assert result.converged
    assert_allclose([result.stderr["v"], result.effective_parameters], [1, 1])
