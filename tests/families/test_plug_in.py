"""A family is one folder. The manual's example is put beside the others, and must work with no other change."""

import importlib
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import jaxsrgm as srgm
from jaxsrgm import _families
from jaxsrgm._models.definition.family import Family, family_names

PACKAGE = Path(srgm.__file__).parent
MANUAL = Path(__file__).parents[2] / "docs" / "internals.md"
TRUTH = {"a": 60.0, "b": 0.08, "background": 0.3}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    (code,) = re.findall(r"```py\n(# jaxsrgm/_families/background/.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)
    folder = tmp_path_factory.mktemp("families")
    (folder / "background").mkdir()
    (folder / "background" / "__init__.py").write_text(code, encoding="utf-8")
    _families.__path__.append(str(folder))
    yield importlib.import_module("jaxsrgm._families.background").with_background("goel-okumoto")
    _families.__path__.remove(str(folder))
    del sys.modules["jaxsrgm._families.background"]


def mean(t, a, b, background):
    return a * -np.expm1(-b * t) + background * t


def test_the_manuals_family_is_simulated_fitted_and_asked(model):
    sets = srgm.simulate(model, TRUTH, end=100.0, size=400)
    assert np.mean([data.n_failures for data in sets]) == pytest.approx(mean(100, **TRUTH), abs=2)

    def minus_loglik(logs):
        a, b, background = np.exp(logs)
        return mean(100, a, b, background) - np.log(a * b * np.exp(-b * sets[0].times) + background).sum()

    best = minimize(minus_loglik, np.log([*TRUTH.values()]), method="Nelder-Mead", tol=1e-11)
    fit = srgm.fit(model, sets[0])
    assert fit.status == "converged" and fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    assert_allclose([*fit.params.values()], np.exp(best.x), rtol=1e-5)
    expected = mean(110, *np.exp(best.x)) - mean(100, *np.exp(best.x))
    assert fit.expected(100, 110, method="delta").value == pytest.approx(expected, rel=1e-5)


def test_it_is_fixed_pickled_and_refused_as_other_families_are(model):
    assert pickle.loads(pickle.dumps(model.fix(b=0.08))).parameters == ("a", "background")
    with pytest.raises(srgm.ModelError, match="plain Poisson model"):
        srgm.models.with_correction(model)


def test_a_family_without_poisson_counts_refuses_what_would_assume_them(model, monkeypatch):
    fit = srgm.fit(model, srgm.simulate(model, TRUTH, end=100.0)[0])
    expected = fit.expected(100, 110, method="delta").value
    monkeypatch.setattr(Family.of(model), "has_poisson_counts", False)
    assert fit.expected(100, 110, method="delta").value == expected
    for ask in (
        lambda: fit.reliability(1),
        lambda: fit.reliability(1, after=200),
        lambda: fit.time_to_reliability(0.5, 1),
        lambda: fit.predict(100, 110),
        lambda: fit.count_probabilities(100, 110),
        lambda: fit.mean(110, method="bootstrap"),
        lambda: fit.residuals("exponential"),
        lambda: srgm.simulate(model, TRUTH, end=100.0),
        lambda: srgm.simulate(model, TRUTH, n_failures=5),
        fit.next_failure,
    ):
        with pytest.raises(srgm.ModelError, match="not Poisson"):
            ask()


def test_simulation_refuses_data_that_a_family_cannot_be_fitted_to(model, monkeypatch):
    monkeypatch.setattr(type(model), "unfit_for", lambda _, data: "It needs counts." if data.counts is None else None)
    with pytest.raises(srgm.DataError, match="needs counts"):
        srgm.simulate(model, TRUTH, end=100.0)


def test_shared_code_never_asks_which_family_it_has():
    compares = re.compile(r"\.family\s*(==|!=|in |not in )|\.family\.startswith")
    assert {"poisson", "gaps", "covariates", "change", "correction"} <= set(family_names())
    assert [path.name for path in PACKAGE.rglob("*.py") if compares.search(path.read_text(encoding="utf-8"))] == []
