"""Shared fixtures. docs/evidence.md describes the real data, which are not part of the repository."""

import gc
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import jaxsrgm as srgm

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))  # last, since tests/battery has an equations.py too

from corpus import MissingData, data_file

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None,
                          suppress_health_check=list(HealthCheck))  # fmt: skip
settings.load_profile("quick")
os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers of pytest -n, which fill the cores already
gc.set_threshold(200_000, 20, 20)  # compiled programs pile up over a run, and each full collection visits them all


@pytest.fixture(scope="session", autouse=True)
def program_cache(tmp_path_factory):
    """One fresh cache for the whole run, shared by its processes, so that each program is compiled once."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "programs"
    os.environ["JAXSRGM_CACHE_DIR"] = str(folder)
    srgm.use_cache()
    return folder


def data_or_skip(name):
    """The path of a file of real data. The test is skipped if it is absent."""
    try:
        return data_file(name)
    except MissingData as missing:
        pytest.skip(str(missing))


def reference_table(name):
    return pd.read_csv(Path(__file__).parent / "reference" / name)


@pytest.fixture(scope="session")
def workbook():
    return data_or_skip("sfrat.xlsx")


@pytest.fixture(scope="session")
def corpus(workbook):
    """The corpus, read by pandas alone."""
    sets = {}
    for name, sheet in pd.read_excel(workbook, sheet_name=None, engine="openpyxl").items():
        if "FT" in sheet:
            sets[name] = srgm.FailureData.from_times(sheet["FT"].dropna())
        elif name != "DATA13":
            sheet = sheet[["T", "CFC"]].dropna()
            sets[name] = srgm.FailureData.from_counts(np.diff(sheet["CFC"], prepend=0), sheet["T"])
    return sets


@pytest.fixture(scope="session")
def optima():
    return reference_table("optima.csv")


@pytest.fixture(scope="session")
def ntds():
    return srgm.datasets.load("ntds")


@pytest.fixture(scope="session")
def tandem():
    return srgm.datasets.load("tandem-1")


@pytest.fixture(scope="session")
def flat():
    """Data with no reliability growth."""
    return srgm.datasets.load("kim-2019")
