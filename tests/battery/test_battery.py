"""A seeded part of the battery: each way of writing a model and each family, once at least."""

import battery
import numpy as np
import pytest

PAIRS = [
    ("goel-okumoto", "decorated", "plain", "times"),
    ("goel-okumoto", "decorated", "windows", "counts"),
    ("goel-okumoto", "parsed", "joint", "times"),
    ("goel-okumoto", "an equation", "plain", "times"),
    ("goel-okumoto", "in other parameters", "plain", "counts"),
    ("goel-okumoto", "built in", "correction", "times"),
    ("goel-okumoto", "built in", "covariates", "counts"),
    ("goel-okumoto", "built in", "negative binomial", "counts"),
    ("goel-okumoto", "built in", "plain", "counts"),
    ("log-logistic", "in other parameters", "plain", "times"),
    ("jelinski-moranda", "built in", "gaps", "times"),
    ("geometric", "in other parameters", "gaps", "times"),
]
rng = np.random.default_rng(3)
CASES = [
    battery.Case(*parts, maximum, float(rng.choice([1e-6, 1e-3, 1e3, 1e6])))
    for parts in PAIRS
    for maximum in ("interior", "boundary")
    if "an equation" not in parts or maximum == "interior"
]


@pytest.mark.sweep
@pytest.mark.parametrize("case", CASES, ids=str)
def test_case(case):
    assert case in battery.cases()
    assert battery.faults(case) == []


def test_the_battery_notices_a_model_that_is_no_twin(monkeypatch):
    monkeypatch.setitem(battery.TWINS["goel-okumoto"], "mistyped", "musa-okumoto")
    assert battery.faults(battery.Case("goel-okumoto", "mistyped", "plain", "times", "interior", 1.0))
