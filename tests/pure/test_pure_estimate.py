"""`pure.estimate`, against a closed form and the delta method of an ordinary fit."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxsrgm as srgm
from jaxsrgm import pure


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def test_a_constant_rate_in_closed_form(ntds):
    n, rate, z = 34, 34 / 849, stats.norm.ppf(0.95)

    @jax.jit
    def estimates(end, level):
        result = pure.fit("constant-rate", pure.Times(ntds.times, end))
        function = lambda p: {"mtbf": 1 / p["rate"], "counts": p["rate"] * jnp.array([0, 10.0])}  # noqa: E731
        return pure.estimate(function, result, level), pure.estimate(function, result, level, domain=srgm.Positive())

    symmetric, logarithmic = estimates(ntds.end, 0.9)
    assert_allclose(symmetric.stderr["counts"], [0, 10 * rate / n**0.5])
    assert_allclose(symmetric.upper["mtbf"], (1 + z / n**0.5) / rate)
    assert_allclose(logarithmic.lower["counts"], [0, 10 * rate * np.exp(-z / n**0.5)])
    slope = jax.grad(lambda end: estimates(end, 0.9)[0].upper["mtbf"])(ntds.end)
    assert_allclose(slope, (1 + z / n**0.5) / n)


@pytest.mark.parametrize("errors", ["poisson", "quasi", "sandwich"])
@pytest.mark.sweep
def test_reliability_stays_in_range_as_in_an_ordinary_fit(errors, ntds, flat):
    model = srgm.models.get("goel-okumoto")

    def reliability(params):
        return model.reliability(jnp.array([30.0, 300]), params, after=ntds.end)

    found = pure.estimate(
        reliability, pure.fit(model, pure.stack([ntds, flat]), errors=errors), domain=srgm.Between(0, 1)
    )
    wanted = srgm.fit(model, ntds, errors=errors).estimate(reliability, domain=srgm.Between(0, 1), method="delta")
    assert_allclose([part[0] for part in found], [wanted.value, wanted.stderr, wanted.lower, wanted.upper], rtol=1e-6)
    assert np.isnan([part[1] for part in found[1:]]).all()  # the second fit has not converged


def test_only_what_the_data_determine_has_an_interval(ntds):
    result = pure.fit(srgm.models.parse("z*a*t"), ntds)
    found = pure.estimate(lambda p: (p["z"] * p["a"], p["a"]), result)
    assert_allclose(found.stderr, [34**0.5 / 849, np.nan])


def test_mistakes_are_named(ntds):
    result = pure.fit("constant-rate", ntds)
    with pytest.raises(TypeError, match="after the function"):
        pure.estimate(result, lambda p: p["rate"])
    with pytest.raises(ValueError, match="0.95 for 95%"):
        pure.estimate(lambda p: p["rate"], result, 95)
    assert np.isnan(pure.estimate(lambda p: -p["rate"], result, domain=srgm.Positive()).lower)
