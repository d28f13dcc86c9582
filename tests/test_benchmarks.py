"""The benchmarks that need real data say so when the data are absent, and the score that they share is right."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scorers import shipping
from scorers.scoring import score

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("backlogs.py", "backlogs.csv"),
        ("dispersion.py halves", "backlogs.csv"),
        ("doubts.py", "backlogs.csv"),
        ("forecasts.py", "projects.csv"),
        ("releases.py real", "releases.csv"),
        ("releases.py dated", "products.csv"),
        ("shipping.py", "products.csv"),
        ("tune_forecast.py", "projects.csv"),
    ],
)
def test_a_benchmark_without_its_data_stops_with_one_sentence(command, needed, tmp_path, monkeypatch):
    """Python prints the text of a SystemExit without a traceback. pure_fits.py is left out, as it needs Optimistix."""
    monkeypatch.setenv("JAXSRGM_DATA", str(tmp_path))
    monkeypatch.setattr(sys, "argv", command.split())
    shipping.products.cache_clear()
    with pytest.raises(SystemExit) as stopped:
        runpy.run_path(str(BENCHMARKS / sys.argv[0]), run_name="__main__")
    message = stopped.value.code
    assert all(word in message for word in (needed, str(tmp_path), "JAXSRGM_DATA", "docs/evidence.md"))
    assert "\n" not in message


@pytest.mark.parametrize("actual", [0, 9, 25, 400])
def test_the_score_is_the_weighted_interval_score(actual):
    """The definition by intervals (Bracher et al. 2021), which the scorer computes from quantiles instead."""
    quantiles = [1, 3, 6, 10, 14, 22, 40]
    logs, y = np.log1p(quantiles), np.log1p(actual)
    total = abs(y - logs[3]) / 2
    for alpha, lower, upper in zip((0.05, 0.2, 0.5), logs[:3], logs[:3:-1], strict=True):
        total += alpha / 2 * (upper - lower) + max(lower - y, 0) + max(y - upper, 0)
    assert score(quantiles, actual) == pytest.approx(total / 3.5)
