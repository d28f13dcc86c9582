"""Shared fixtures. The public corpus and its reference optima live beside the checkout, in ../shared."""

import gc
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import jaxsrgm as srgm

SHARED = Path(__file__).resolve().parents[2] / "shared"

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


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent; it is not part of this repository")
    return SHARED / name


@pytest.fixture(scope="session")
def workbook():
    return shared("corpus/sfrat.xlsx")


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
    return pd.read_csv(shared("reference/optima.csv"))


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
