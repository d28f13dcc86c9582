"""`fit.save` and `srgm.load`."""

import json
import os
from dataclasses import fields
from datetime import date, datetime, time

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from saved_fits import FITS, FLAT, NTDS, SAMPLES, answers, mine

import jaxsrgm as srgm
from jaxsrgm._support import archive

QUICK = ("plain", "edge", "squares", "sandwich", "compared", "failed", "gaps")
DOMAINS = {"a": srgm.Positive(), "b": srgm.Positive()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def load(name, path):
    return srgm.load(path, model=mine if name == "decorated" else None)


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.sweep] * (name not in QUICK)) for name in FITS])
def test_a_loaded_fit_is_the_saved_one_to_the_last_bit(name, path):
    fit = FITS[name]()
    fit.save(path)
    assert json.loads(path.read_text(), parse_constant=refuse_constant)["format_version"] == 1
    loaded = load(name, path)
    assert type(loaded) is type(fit) and str(loaded) == str(fit)
    assert_array_equal(answers(loaded, "profile"), answers(fit, "profile"))


@pytest.mark.parametrize("name", FITS)
def test_files_of_format_1_still_open(name):
    then = json.loads((SAMPLES / "answers.json").read_text())[name]
    assert_allclose(answers(load(name, SAMPLES / f"{name}.json")), np.array(then, float), rtol=1e-5)


def test_a_built_in_model_comes_back_as_itself(path):
    fit = srgm.fit("power-law", NTDS)
    fit.save(path)
    assert srgm.load(path).mtbf(method="crow").lower == fit.mtbf(method="crow").lower


def test_the_data_come_back_whole(path):
    days = pd.Timestamp("2026-03-01 09:30") + pd.to_timedelta(np.arange(40) ** 1.3, "D").round("min")
    table = pd.DataFrame({"Key": range(40), "Created": days, "Resolved": days + pd.Timedelta(days=9), "Team": "Ω"})
    data = srgm.read(table, timezone="Europe/Warsaw", start=date(2026, 2, 27), where={"Team": ("Ω",)})
    srgm.fit("goel-okumoto", data).save(path)
    loaded = srgm.load(path).data
    for field in fields(data):
        assert_equal(getattr(loaded, field.name), getattr(data, field.name), field.name)
    assert loaded.date(100).isoformat() == data.date(100).isoformat()  # which is in summer time


MOMENTS = st.builds(datetime.combine, st.dates(), st.builds(time, st.integers(0, 23), microsecond=st.integers(0, 999)))
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | MOMENTS | st.dates(),
    lambda inner: (
        st.lists(inner) | st.tuples(inner) | st.dictionaries(st.sampled_from(["a", "$float", "$items", 1]), inner)
    ),
    max_leaves=8,
)


@given(VALUES, st.lists(st.floats()))
def test_the_archive_keeps_any_plain_value(tmp_path_factory, value, numbers):
    path = tmp_path_factory.mktemp("archive") / "fit.json"
    archive.write(path, {"value": value, "numbers": np.array(numbers)})
    record = archive.read(path)
    assert repr(record["value"]) == repr(value)
    assert_array_equal(record["numbers"], numbers)


def test_a_decorated_model_is_given_again_and_checked(path):
    fit = srgm.fit(mine, NTDS)
    fit.save(path)
    assert srgm.load(path, model=mine).model is mine
    with pytest.raises(srgm.ModelError, match="model=mine"):
        srgm.load(path)
    with pytest.raises(srgm.ModelError, match="its log-likelihood is .* file has -128.6"):
        srgm.load(path, model=mine.fix(power=1.1))
    with pytest.raises(srgm.ModelError, match="formula has other values"):  # the likelihood is the same
        srgm.load(path, model=srgm.model(**DOMAINS)(lambda t, a, b: 2 * a * (1 - jnp.exp(-b * t))))
    with pytest.raises(srgm.ModelError, match="parameters are a, b"):
        srgm.load(path, model="weibull")


def test_another_model_with_the_same_limit_is_refused():
    with pytest.raises(srgm.ModelError, match="fits as well"):
        srgm.load(SAMPLES / "edge.json", model=srgm.model(**DOMAINS)(lambda t, a, b: a * jnp.log1p(b * t)))


@pytest.mark.parametrize("power", [np.int64(2), jnp.array(1.25), np.array([1.0, 0.25]), (1, 0.25)])
def test_a_setting_is_kept(power, path):
    model = srgm.model(a=srgm.Positive())(lambda t, a, power=1.0: a * t ** jnp.sum(jnp.asarray(power)))
    srgm.fit(model.fix(power=power), NTDS).save(path)
    assert_allclose(srgm.load(path, model=model).params["a"], 34 / 849.0 ** float(np.sum(power)))


@pytest.mark.parametrize("data", [NTDS, FLAT], ids=["converged", "boundary"])
def test_the_same_model_in_other_coordinates_is_fitted_again(data, path):
    fit = srgm.fit("goel-okumoto", data, errors="quasi")
    fit.save(path)
    loaded = srgm.load(path, model=mine)
    assert loaded.status == fit.status
    assert_allclose(loaded.reliability(9).lower, fit.reliability(9).lower, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("849.0", "850.0"), "checksum"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "newer format version 2.*Upgrade"),
        (lambda text: '{"format_version": 1, "fit": {}}', "no file that `fit.save` wrote"),
        (lambda text: "[]", "no file that `fit.save` wrote"),
    ],
)
def test_a_bad_file_is_named(change, words, path):
    path.write_text(change((SAMPLES / "plain.json").read_text()))
    with pytest.raises(srgm.DataError, match=words):
        srgm.load(path)


def test_a_formatter_does_no_harm(path):
    text = json.dumps(json.loads((SAMPLES / "plain.json").read_text()), indent=2, sort_keys=True)
    path.write_text(text.replace(".0,", ","), encoding="utf-8-sig", newline="\r\n")
    assert srgm.load(path).params == srgm.load(SAMPLES / "plain.json").params


def test_a_file_with_a_right_checksum_still_runs_nothing(path):
    record = archive.read(SAMPLES / "run-off.json")
    record["model"]["source"]["text"] = f"__import__('os').remove({str(path)!r})"
    plain = archive.read(SAMPLES / "plain.json")
    for wrong in (record, plain | {"model": {"family": "os", "base": plain["model"]}}, plain | {"data": 3}):
        archive.write(path, wrong)
        with pytest.raises((srgm.ModelError, srgm.DataError)):
            srgm.load(path)
        assert path.exists()


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space.*fit.json"):
        FITS["plain"]().save(path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]
