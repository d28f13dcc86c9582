"""`Times` and `Counts`, and the places where they meet the rest of the package."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxsrgm as srgm
from jaxsrgm import pure

MODEL = srgm.models.get("goel-okumoto")
PARAMS = {"a": 35.0, "b": 0.004}


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@given(st.lists(st.lists(st.floats(0.01, 9), max_size=6), min_size=1, max_size=4))
def test_a_stack_holds_each_data_set_and_nothing_else(lists):
    batch = pure.stack([pure.Times(times, 10.0 + i) for i, times in enumerate(lists)])
    assert [row[mask].tolist() for row, mask in zip(batch.times, batch.mask, strict=True)] == lists
    assert batch.end.tolist() == [10.0 + i for i in range(len(lists))]


def test_they_are_pytrees_of_whatever_jax_puts_in_them():
    axes = pure.Times(0, None, None)
    doubled = jax.vmap(lambda data: data.times.sum() * data.end, [axes])(pure.Times(np.eye(2), 2.0))
    assert doubled.tolist() == [2, 2]
    assert jax.tree.map(np.shape, pure.Counts([1, 2], [1, 2])).counts == (2,)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pure.Times([1, -2], 5), r"negative, infinite or NaN, at index \[1\]"),
        (pure.Times([1, 7], 5), "after `end`"),
        (pure.Times([1, 2], np.nan), "`end` is negative, infinite or NaN"),
        (pure.Times([[1, 2]] * 3, [5, 5]), "shapes of the data do not agree"),
        (pure.Times([1, 2], 5, [True]), "shapes of the data do not agree"),
        (pure.Times(["a"], 5), "real numbers"),
        (pure.Counts([1, 2], [2, 2]), "does not end after it starts"),
        (pure.Counts([1, np.nan], [1, 2]), "A count is"),
        (srgm.FailureData.from_times([1, 4], windows=[(0, 2), (3, 5)]), "windows"),
    ],
)
def test_known_data_are_checked(data, words):
    with pytest.raises(srgm.DataError, match=words):
        pure.loglik(MODEL, data, PARAMS)


def test_rows_of_different_lengths_are_sent_to_stack():
    with pytest.raises(srgm.DataError, match="rows of `times` differ in length.*pure.stack"):
        pure.Times([[1, 2], [3]], [5, 4])


def test_only_one_kind_is_stacked(ntds, tandem):
    with pytest.raises(srgm.DataError, match="Position 1 of the batch holds counts"):
        pure.stack([ntds, tandem])


def test_other_families_are_refused(ntds):
    with pytest.raises(srgm.ModelError, match="Poisson model"):
        pure.fit("jelinski-moranda", ntds)


def test_fit_many_takes_them(ntds, flat, tandem):
    expected = srgm.fit_many(MODEL, [ntds, flat, tandem]).loglik
    assert_allclose(srgm.fit_many(MODEL, jax.device_put(pure.stack([ntds, flat]))).loglik, expected[:2])
    singles = [pure.Times(ntds.times[::-1], ntds.end), flat, pure.Counts(tandem.counts, tandem.ends)]
    assert_allclose(srgm.fit_many(MODEL, singles).loglik, expected)
    with pytest.raises(srgm.DataError, match="Position 1 .* larger capacity"):
        srgm.fit_many(MODEL, pure.Times([[1, 2], [1, 2]], [5, np.nan], [True, True]))


def reads_a_tracer(power):
    model = srgm.model(a=srgm.Positive())(lambda t, a: a * t**power)
    return pure.loglik(model, pure.Times([1.0], 2.0), [1.0])


@pytest.mark.parametrize(
    "call",
    [
        lambda data: jax.jit(MODEL.loglik)(PARAMS, data),
        lambda data: jax.vmap(lambda one: MODEL.loglik(PARAMS, one))(data),
        lambda data: jax.grad(lambda times: MODEL.loglik(PARAMS, srgm.FailureData.from_times(times)))(data.times),
        lambda data: jax.jit(lambda end: srgm.FailureData.from_times([1], end))(2.0),
        lambda data: jax.jit(srgm.FailureData.from_counts)(np.ones(3)),
        lambda data: jax.grad(lambda b: srgm.fit(MODEL.fix(b=b), data).loglik)(0.004),
        lambda data: jax.jit(lambda batch: srgm.fit_many(MODEL, batch))(pure.stack([data])),
        lambda data: jax.jit(reads_a_tracer)(2.0),
    ],
)
def test_a_tracer_in_the_wrong_place_is_sent_to_pure(call, ntds):
    with pytest.raises((srgm.DataError, srgm.ModelError), match=r"jaxsrgm\.pure"):
        call(ntds)
