"""`pure.fit`: its maxima, its derivatives and its devices. benchmarks/pure_fits.py tries all the reference optima."""

import os
import re
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm import pure

MODEL = srgm.models.get("goel-okumoto")


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def reference(name, kind, corpus, optima):
    kinds = np.array([corpus[sheet].kind for sheet in optima.dataset])
    rows = optima[(optima.model == name) & (kinds == kind)]
    return pure.stack([corpus[sheet] for sheet in rows.dataset]), (rows.status == "converged").to_numpy(), rows.loglik


@pytest.mark.parametrize(
    ("name", "kind", "text"),
    [("inflection-s-shaped", "counts", None), ("weibull", "times", "a - a*exp(-(t/s)^c)")],
)
def test_reference_optima(name, kind, text, corpus, optima):
    batch, is_interior, loglik = reference(name, kind, corpus, optima)
    result = jax.jit(jax.vmap(lambda data: pure.fit(srgm.models.parse(text) if text else name, data)))(batch)
    assert result.converged.tolist() == is_interior.tolist()
    assert_allclose(result.loglik[is_interior], loglik[is_interior], atol=1e-4, rtol=0)
    assert np.isnan(result.covariance[~is_interior]).all()


@pytest.mark.filterwarnings("ignore:A pure function was called in float32")
def test_float32_finds_most_maxima_and_no_false_one(corpus, optima):
    batch, is_interior, loglik = reference("goel-okumoto", "times", corpus, optima)
    with jax.enable_x64(False):
        result = pure.fit(srgm.models.parse("a*(1 - exp(-b*t))"), batch)
    converged = np.asarray(result.converged)
    assert result.loglik.dtype == np.float32
    assert not converged[~is_interior].any() and converged[is_interior].mean() > 0.8
    assert_allclose(np.asarray(result.loglik)[converged], loglik[converged], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:A pure function was called in float32")
@pytest.mark.parametrize("model", ["log-normal", srgm.models.parse("a*(1 - exp(-b*t^c))")], ids=["built in", "parsed"])
def test_one_process_can_use_both_precisions(model, tandem):
    """JAX fails on a NumPy array that traces of both precisions have met, as long as the first trace is kept."""
    fit = jax.jit(lambda: pure.fit(model, tandem).loglik)
    first = fit.trace()
    with jax.enable_x64(False):
        second = fit.trace()
        assert second.lower().out_info.dtype == np.float32
    assert first.lower().out_info.dtype == np.float64


def figures(result):
    return jnp.array([result.params["a"], result.params["b"], result.loglik, result.stderr["a"], result.stderr["b"]])


def differences(function, point, step):
    return (figures(function(point + step)) - figures(function(point - step))) / (2 * np.max(step))


def test_derivatives_match_differences_of_the_ordinary_fit(ntds):
    weibull = srgm.models.get("weibull")
    times = ntds.times + np.arange(34) / 10  # no two are tied
    mask = np.arange(36) < 34

    def ours(times, end, c):
        return figures(pure.fit(weibull.fix(c=c), pure.Times(times, end, mask)))

    def theirs(times=times, end=900.0, c=1.2):
        return srgm.fit(weibull.fix(c=c), srgm.FailureData.from_times(times, end))

    in_times, in_end, in_c = jax.jit(jax.jacrev(ours, (0, 1, 2)))(np.append(times, [np.nan, -1]), 900.0, 1.2)
    assert_allclose(in_times[:, 5], differences(theirs, times, np.eye(34)[5] / 20), rtol=1e-4)
    assert_allclose(in_end, differences(lambda end: theirs(end=end), 900.0, 0.5), rtol=1e-4)
    assert_allclose(in_c, differences(lambda c: theirs(c=c), 1.2, 1e-3), rtol=1e-4)
    assert (in_times[:, 34:] == 0).all()


def test_forward_derivatives_in_counts():
    """Doubling every count doubles a and leaves b, and a longer unit of time changes b alone."""
    counts, ends = np.array([9.0, 5, 0, 2]), np.array([1.0, 2, 3, 5])

    def estimates(more, longer):
        params = pure.fit(MODEL, pure.Counts(more * counts, longer * ends)).params
        return jnp.array([params["a"], params["b"]])

    a, b = srgm.fit(MODEL, srgm.FailureData.from_counts(counts, ends)).params.values()
    assert_allclose(jax.jit(jax.jacfwd(estimates, (0, 1)))(1.0, 1.0), [[a, 0], [0, -b]], atol=1e-7)


def test_a_fit_that_has_not_converged_has_nan_derivatives_and_spoils_no_other(ntds, flat):
    batch = pure.stack([ntds, flat, pure.Times([], 5.0)])

    def total(times):
        result = pure.fit(MODEL, pure.Times(times, batch.end, batch.mask))
        return result.loglik.sum(), result

    slopes, result = jax.jit(jax.grad(total, has_aux=True))(batch.times)
    assert result.converged.tolist() == [True, False, False]
    assert_allclose(slopes[0], -srgm.fit(MODEL, ntds).params["b"], rtol=1e-8)  # the envelope theorem
    assert np.isnan(slopes[1, : flat.n_failures]).all()


def test_a_scan_refits_as_the_data_grow(ntds):
    def refit(init, end):
        result = pure.fit(MODEL, pure.Times(ntds.times, end, ntds.times <= end), init)
        return result.params, result.loglik

    ends = np.array([300.0, 500, 849])
    _, logliks = jax.lax.scan(refit, {"a": 35.0, "b": 0.004}, ends)
    assert_allclose(logliks, [srgm.fit(MODEL, ntds.until(end)).loglik for end in ends])


def test_a_model_with_nothing_to_estimate(ntds):
    model = MODEL.fix(a=35, b=0.004)
    result = pure.fit(model, ntds)
    assert result.converged and result.params == {}
    assert_allclose(result.loglik, 34 * np.log(0.14) - 0.004 * ntds.times.sum() + 35 * np.expm1(-0.004 * 849))


def test_it_lowers_for_cuda_without_a_callback(ntds):
    fit = jax.jit(jax.vmap(partial(pure.fit, "weibull")))
    text = jax.export.export(fit, platforms=["cuda"])(pure.stack([ntds, ntds])).mlir_module()
    assert "stablehlo.while" in text and not re.search(r"custom_call @\w*callback", text)


def test_sharded_batches():
    """Two virtual devices. Each data set is the first in another unit of time, which divides b."""
    code = """
import jax, numpy as np, jaxsrgm as srgm
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from jaxsrgm import pure

jax.config.update("jax_enable_x64", True)
data, units = srgm.datasets.load("tandem-1"), np.arange(1.0, 5)
expected = srgm.fit("goel-okumoto", data).params["b"] / units
for kind in (AxisType.Auto, AxisType.Explicit):
    mesh = jax.make_mesh((2,), ("sets",), axis_types=(kind,))
    batch = jax.device_put(pure.stack(map(data.rescale, units)), NamedSharding(mesh, PartitionSpec("sets")))
    b = jax.jit(jax.vmap(lambda one: pure.fit("goel-okumoto", one).params["b"]))(batch)
    print(np.allclose(np.asarray(b), expected, rtol=1e-7, atol=0), b.sharding.spec[0])
"""
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["True", "sets"] * 2, done.stderr


@pytest.mark.parametrize(("errors", "name"), [("quasi", "ntds"), ("sandwich", "tandem-3-weeks")])
def test_corrected_errors_are_those_of_fit(errors, name):
    data = srgm.datasets.load(name)
    wanted = srgm.fit(MODEL, data, errors=errors)
    longer = srgm.datasets.load("sys2" if data.counts is None else "tandem-1-weeks")  # so that there is padding
    result = pure.fit(MODEL, pure.stack([data, longer]), errors=errors)
    assert wanted.dispersion.value > 1.2
    assert_allclose(result.covariance[0], wanted.covariance, rtol=1e-6)


@pytest.mark.sweep
def test_the_sandwich_can_be_differentiated():
    counts = jnp.array([31.0, 9, 25, 40, 12, 6, 22, 8, 19, 5, 14, 3])

    @jax.jit
    def stderr(ends):
        return pure.fit(MODEL, pure.Counts(counts, ends), errors="sandwich").stderr["a"]

    ends, step = jnp.arange(1.0, 13), 1e-5 * jnp.eye(12)[3]
    assert_allclose(jax.grad(stderr)(ends)[3], (stderr(ends + step) - stderr(ends - step)) / 2e-5, rtol=1e-5)


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.jacrev])
def test_wrong_data_give_nan_derivatives(derivative, ntds):
    slopes = derivative(lambda data: figures(pure.fit(MODEL, data)))(pure.Times(ntds.times, 500.0))
    assert np.isnan(slopes.end).all() and np.isnan(slopes.times).all()


def test_a_traced_value_outside_its_domain_does_not_converge(ntds):
    model = srgm.models.get("inflection-s-shaped")
    result = jax.vmap(lambda c: pure.fit(model.fix(c=c), ntds))(np.array([-0.5, 0.0]))
    assert result.converged.tolist() == [False, True]
    assert_allclose(result.loglik, [np.nan, srgm.fit(MODEL, ntds).loglik])
