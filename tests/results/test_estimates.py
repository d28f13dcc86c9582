"""Estimates as a paper or a notebook takes them, and their averages over models."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxsrgm as srgm

FINITE = ["goel-okumoto", "delayed-s-shaped"]


@pytest.fixture(scope="module")
def fit(ntds):
    return srgm.fit("goel-okumoto", ntds)


def test_a_frame_keeps_its_times(fit, ntds):
    a, b = fit.params.values()
    frame = fit.mean([100, 400]).to_frame()
    assert frame.index.name == "t" and list(frame.columns) == ["value", "stderr", "lower", "upper"]
    assert_allclose(frame.value[400], -a * np.expm1(-400 * b))
    frame = fit.reliability([[10], [30]], after=[900, 1000, 1100]).to_frame()
    assert frame.index.names == ["mission", "after"]
    assert_allclose(frame.value[30, 1000], np.exp(a * np.exp(-1000 * b) * np.expm1(-30 * b)))
    assert fit.mean(100).to_frame().index.tolist() == [0]
    others = [
        srgm.compare(ntds, FINITE).intensity([1, 2]),
        srgm.fit_joint("goel-okumoto", [ntds, ntds]).reliability([1, 2]),
        srgm.forecast(ntds).failures([1, 2]),
        fit.predict(0, [1, 2]),
        fit.mtbf([1, 2]),
        fit.time_to_intensity([1, 2]),
    ]
    assert [estimate.to_frame().index.tolist() for estimate in others] == [[1, 2]] * 6


def test_a_frame_keeps_the_keys_of_a_batch(fit, ntds, tandem):
    fits = srgm.fit_many("goel-okumoto", {("a", 1): tandem, "<b>": ntds})
    assert_allclose(fits.remaining().to_frame().value["<b>"], fit.remaining().value)
    assert fits.next_failure().to_frame().index.tolist() == fits.to_frame().index.tolist()
    estimate = fits.mean([100, 400])
    assert_allclose(estimate.to_frame().value["<b>", 400], fit.curve(400))
    assert "&lt;b&gt;</td>" in estimate._repr_html_() and "<b>" in str(estimate)


def test_an_estimate_is_formatted_as_its_value(fit):
    estimate = fit.reliability(30)
    assert f"{estimate:.3f}|{estimate:>7.1%}|{estimate}" == f"0.903|  90.3%|{estimate!r}"
    assert f"{fit.mean([0, 849]):.1f}" == "[0.0 34.0]"
    assert all(text in estimate._repr_html_() for text in ("95% profile interval", ">0.9027<", ">0.728<"))


def test_a_function_may_return_a_dict(fit):
    found = fit.estimate(lambda p: {"total": p["a"], "half-life": jnp.log(2) / p["b"]})
    limits = fit.confint()
    assert list(found) == found.to_frame().index.tolist() == ["total", "half-life"]
    assert_allclose([found["total"].lower, found.upper["total"]], limits.loc["a"], rtol=1e-6)
    assert_allclose(found["half-life"].upper, np.log(2) / limits.lower["b"], rtol=1e-6)
    assert "half-life" in str(pickle.loads(pickle.dumps(found)))
    mixed = fit.estimate(lambda p: {"one": p["a"], "two": p["a"] * jnp.array([1, 2])}, method="wald")
    assert_allclose(mixed.to_frame().stderr["two", 1], 2 * fit.stderr["a"])
    assert "two[1]" in mixed._repr_html_()


@pytest.mark.parametrize(
    "ask",
    [
        lambda source, **options: source.remaining(**options),
        lambda source, **options: source.time_to_intensity(1e-4, **options),
        lambda source, **options: source.time_to_reliability(0.999, 30, **options),
    ],
    ids=["remaining", "intensity", "reliability"],
)
def test_an_average_cuts_the_tails_off_the_mixture(ask, ntds):
    ranked = srgm.compare(ntds, FINITE)
    found = ask(ranked, level=0.9)

    def chance_below(name, x):
        def bound(score):
            return ask(ranked[name], level=stats.norm.cdf(abs(score)), side="upper" if score > 0 else "lower")

        root = optimize.brentq(lambda s: getattr(bound(s), "upper" if s > 0 else "lower") - x, -7, 7.1, xtol=1e-3)
        return stats.norm.cdf(root)

    assert_allclose(found.value, sum(weight * ask(ranked[name]).value for name, weight in ranked.weights.items()))
    below = [sum(w * chance_below(name, x) for name, w in ranked.weights.items()) for x in (found.lower, found.upper)]
    assert_allclose(below, [0.05, 0.95], atol=2e-3)


def test_an_infinite_average_names_its_cause(ntds):
    ranked = srgm.compare(ntds, ["goel-okumoto", "power-law"])
    found = ranked.remaining()
    assert found.value == np.inf and 0 < found.lower < found.upper < np.inf  # the power law has under 2.5%
    assert f"power-law, with {100 * ranked.weights['power-law']:.2g}% of the weight" in found.note
    assert srgm.compare(ntds, ["constant-rate"]).time_to_intensity(1e-3).lower == np.inf
    met = ranked.time_to_intensity(1.0)
    assert (met.value, met.lower, met.upper) == (0, 0, 0)


def test_an_infinite_answer_of_negligible_weight_is_left_out_with_a_note(fit, ntds):
    found = srgm.compare(ntds, ["goel-okumoto", "constant-rate"]).time_to_intensity(1e-3)
    wanted = fit.time_to_intensity(1e-3)
    assert_allclose([found.value, found.stderr], [wanted.value, wanted.stderr])
    assert "leaves out the infinite answer of constant-rate" in found.note
