"""Published formulas, typed as printed, against the references of benchmarks/hard.py."""

import csv
import subprocess
import sys
from pathlib import Path

import jax
import mpmath as mp
import numpy as np
import pytest
from switches import retune, with_and_without

import jaxsrgm as srgm
from jaxsrgm._search.tolerances import STARTS

with (Path(__file__).parents[2] / "benchmarks/hard.csv").open(newline="") as file:
    BEST = {(row["model"], row["data"]): float(row["loglik"]) for row in csv.DictReader(file)}
FORMULAS = {
    # Its parameters are redundant, its m(0) is not 0, and its terms cancel.
    "Pham dependent parameters": (
        "m0*(g*t + 1)/(g*t0 + 1)*exp(-g*(t - t0)) + alpha*(g*t + 1)*(g*t - 1 + (1 - g*t0)*exp(-g*(t - t0)))"
    ),
    "Kapur imperfect": "a/(1 - alpha)*(1 - ((1 + b*t + b^2*t^2/2)*exp(-b*t))^(p*(1 - alpha)))",
}


@pytest.mark.sweep
@pytest.mark.parametrize("label", FORMULAS)
def test_the_best_known_maximum_is_reached(label):
    model = srgm.models.parse(FORMULAS[label])
    for name in ("ntds", "csr2", "tandem-1", "tandem-2"):
        assert srgm.fit(model, srgm.datasets.load(name)).loglik > BEST[label, name] - 1e-3, name


def test_a_mean_that_would_start_below_0_gains_nothing(ntds):
    fit = srgm.fit(srgm.models.parse(FORMULAS["Pham dependent parameters"]), ntds)
    with jax.enable_x64(True):
        assert fit.model.loglik(fit.params, ntds) == pytest.approx(fit.loglik, abs=1e-5)
        assert fit.model.mean(0.0, fit.params) > -1e-6


@pytest.mark.sweep
def test_a_higher_path_that_is_no_estimate_is_named():
    """The likelihood rises as the onset sharpens into a step at the first failure."""
    model = srgm.models.parse("a*(1 - ((1 + alpha)*exp(-b*t)/(1 + alpha*exp(-b*t)))^(c/b))")
    fit = srgm.fit(model, data := srgm.datasets.load("sys2"))
    assert fit.loglik >= srgm.fit("goel-okumoto", data).loglik - 1e-6 and "rises higher" in fit.message


@pytest.mark.sweep
def test_a_base_of_a_power_of_time_is_tried_far_out(workbook):
    """The maximum is at a = 1.03 and b = 2.98, where a^(T^b) is exp(113). mpmath gives the likelihood there."""
    data = srgm.read(workbook, sheet="DATA10")
    fit = srgm.fit(srgm.models.parse("N*(1 - (beta/(beta + a^(t^b) - 1))^alpha)"), data)
    n, beta, a, b, alpha = map(mp.mpf, ("200.2282", "0.0268396", "1.02989513", "2.97637795", "0.0385704"))
    means = [n * (1 - (beta / (beta + a ** (t**b) - 1)) ** alpha) for t in range(len(data.counts) + 1)]
    rises = zip(data.counts.tolist(), np.diff(means), strict=True)
    known = sum(k * mp.log(rise) - mp.loggamma(k + 1) for k, rise in rises) - means[-1]
    assert fit.status == "converged" and fit.loglik == pytest.approx(float(known), abs=1e-4) and known > -51.11


@pytest.mark.sweep
def test_compiling_ahead_changes_no_result_and_lets_python_exit():
    """On one core nothing is compiled ahead. The script ends while the spare core may still be at work."""
    script = """
import sys, jaxsrgm as srgm
from jaxsrgm._runtime import threads
threads.cores = lambda: int(sys.argv[1])
fit = srgm.fit(srgm.models.parse("a*(1 - exp(-b*t^c))/(1 + d*exp(-t/500))"), srgm.datasets.load("ntds"))
print(fit.status, fit.loglik, fit.params)
"""
    runs = [
        subprocess.run([sys.executable, "-c", script, n], capture_output=True, text=True, timeout=120) for n in "12"
    ]
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2 and runs[0].stdout == runs[1].stdout


@pytest.mark.sweep
def test_a_single_fit_finds_a_distant_maximum(workbook):
    """The two formulas are one model, and this spelling reaches the maximum from its ordinary starts."""
    data = srgm.read(workbook, sheet="SS3")
    twin = srgm.fit(srgm.models.parse("N*(1 - (beta/(beta + a^(t^b) - 1))^alpha)"), data)
    model = srgm.models.parse("N*(1 - (beta/(beta + exp(a*t^b) - 1))^alpha)")
    fit, without = with_and_without(retune(STARTS, distant_from_size=5), srgm.fit, model, data)
    assert fit.loglik == pytest.approx(twin.loglik, abs=1e-5) and without.loglik < fit.loglik - 7
