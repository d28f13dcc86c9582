"""One engine for every model: declared coordinates, the quick start, and formulas that read outside values."""

import pickle
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm._runtime import programs
from jaxsrgm._support import unstable

P = srgm.Positive()
K = 1.0


def test_a_changed_global_is_noticed_and_old_fits_keep_theirs(ntds, monkeypatch):
    model = srgm.model(a=P, b=P)(lambda t, a, b: a * (1 - jnp.exp(-b * t**K)))
    first = srgm.fit(model, ntds)
    monkeypatch.setitem(globals(), "K", 2.0)
    assert_allclose([first.loglik, srgm.fit(model, ntds).loglik], [-128.64, -151.69], atol=0.005)
    a, b = first.params.values()
    assert first.model is model and first.rate(900) == pytest.approx(a * b * np.exp(-900 * b))
    with pytest.raises(srgm.ModelError, match="has changed"):
        pickle.loads(pickle.dumps(first))
    monkeypatch.setattr(programs, "compile_for", None)
    assert srgm.fit(model, ntds).status == "converged"  # with no change, nothing is compiled


class Box:
    def __init__(self):
        self.inner = {"k": 1.0}

    @property
    def k(self):
        return self.inner["k"]


def test_every_way_of_reading_a_value_is_watched():
    array, table, space, box, inner = np.ones(3), {"k": [1.0]}, types.SimpleNamespace(k=1.0), Box(), [1.0]
    helper = jax.jit(lambda t: t * inner[0])
    changes = {
        (lambda t, a: a * t * array.sum()): lambda: array.fill(2),
        (lambda t, a: a * t * table["k"][0]): lambda: table["k"].insert(0, 2.0),
        (lambda t, a: a * t * space.k): lambda: setattr(space, "k", 2.0),
        (lambda t, a: a * t * box.k): lambda: box.inner.update(k=2.0),
        (lambda t, a: a * helper(t)): lambda: inner.insert(0, 2.0),
    }
    for function, change in changes.items():
        model = srgm.model(a=P)(function)
        before = model.pinned()
        assert model.pinned().formula is before.formula
        change()
        with jax.enable_x64(True):
            assert model.pinned().mean(1.0, [1.0]) == 2 * before.mean(1.0, [1.0])


def hyperbolic(to_params):
    coordinates = srgm.Coordinates(
        "edge",
        lambda s, g: s / (1 + g * s),
        to_params,
        lambda T, a, b: (b * T,),
        lambda b, centre: [(1.0,)],
        {"0": "constant-rate"},
    )
    return srgm.model(a=P, b=P)(lambda t, a, b: a * b * t / (1 + b * t)).with_coordinates(coordinates)


def test_a_user_can_declare_what_a_built_in_model_does(ntds, flat):
    model = hyperbolic(lambda size, T, g: (size / g, g / T))
    assert srgm.fit(model, ntds).loglik == pytest.approx(srgm.fit(srgm.models.get("lomax").fix(k=1), ntds).loglik)
    assert srgm.fit(model, flat).limit.model.name == "constant-rate"
    with pytest.raises(srgm.ModelError, match="disagree with its formula"):
        srgm.fit(hyperbolic(lambda size, T, g: (size, g / T)), ntds)


def test_one_start_loses_nothing_in_a_batch():
    own = srgm.model(n=P, g=P, b=P)(lambda t, n, g, b: n * g * t**b / (1 + g * t**b))
    truths = [
        ("goel-okumoto", [110, 2.5]),
        ("power-law", [80, 0.6]),
        ("weibull", [200, 9, 4]),
        ("musa-okumoto", [15, 900]),
    ]
    sets = [data for name, params in truths for data in srgm.simulate(name, params, end=1.0, size=100)]
    ours, theirs = srgm.fit_many(own, sets), srgm.fit_many("log-logistic", sets)
    assert_allclose(ours.loglik, theirs.loglik, atol=1e-5, rtol=0)
    assert ours.status.tolist() == theirs.status.tolist()


def test_the_fallbacks_from_unstable_api(ntds, monkeypatch):
    def gone(*_):
        raise AttributeError

    monkeypatch.setattr(unstable, "NEWEST_TRIED", (0, 0))
    monkeypatch.setattr(unstable, "_Reader", gone)
    with pytest.warns(RuntimeWarning, match="none of its stable forms"):
        fit = srgm.fit(srgm.model(a=P, b=P)(lambda t, a, b: a * (1 - jnp.exp(-b * t))), ntds)
    assert not unstable.tunable() and fit.loglik == pytest.approx(-128.638, abs=1e-3) and abs(fit.score["a"]) < 1e-9


@pytest.mark.parametrize("model", ["constant-rate", "goel-okumoto", "cox-lewis"])
def test_the_shortcut_for_one_fit_gives_the_bits_of_the_general_path(model):
    rng = np.random.default_rng(0)
    for power in (0.5, 1.0, 2.0, 5.0):  # the first two put Goel-Okumoto on its boundary, or near it
        data = srgm.FailureData.from_times(np.sort(rng.random(rng.integers(3, 400)) ** power) * 1e3, 1e3)
        with programs.in_batch():  # which turns the shortcut off
            general = srgm.fit(model, data)
        fit = srgm.fit(model, data)
        assert (fit.status, fit.loglik, fit.params) == (general.status, general.loglik, general.params)
