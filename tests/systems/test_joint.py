"""Windows of observation, and several systems in one likelihood."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import poisson

import jaxsrgm as srgm
from jaxsrgm import FailureData

rng = np.random.default_rng(0)
WINDOWS = [(0, 100.0), (0, 250.0), (30.0, 180.0), (0, 40.0), (60.0, 300.0)]
SIZES = [9, 20, 12, 0, 7]
FLEET = [
    FailureData.from_times(np.sort(lo + (hi - lo) * rng.random(n) ** 1.8), windows=[(lo, hi)])
    for (lo, hi), n in zip(WINDOWS, SIZES, strict=True)
]
MODULES = {
    name: FailureData.from_times(np.sort(times[times < end]), end)
    for name, times, end in [
        (name, rng.exponential(40, n), end) for name, n, end in [("ui", 30, 90), ("db", 70, 120), ("io", 15, 60)]
    ]
}
PAUSED = FailureData.from_times([3, 8, 20, 31, 55, 80, 210, 260, 390], windows=[(0, 90), (200, 410)])


def goel_okumoto(data, a, b):
    seen = sum(mp.exp(-b * lo) - mp.exp(-b * hi) for lo, hi in data.observed.tolist())
    return sum(mp.log(a * b) - b * t for t in data.times.tolist()) - a * seen


def test_nothing_is_seen_in_a_pause():
    fit = srgm.fit("goel-okumoto", PAUSED)
    best = mp.findroot(
        [lambda a, b, o=o: mp.diff(lambda *p: goel_okumoto(PAUSED, *p), (a, b), o) for o in ((1, 0), (0, 1))],
        tuple(fit.params.values()),
    )
    assert_allclose(list(fit.params.values()), [float(v) for v in best], rtol=1e-6)
    assert fit.loglik == pytest.approx(float(goel_okumoto(PAUSED, *best)))
    assert srgm.fit("constant-rate", PAUSED).params["rate"] == pytest.approx(9 / 300)


def test_counts_in_windows():
    data = FailureData.from_counts([8, 6, 4, 2], [10, 20, 45, 55], windows=[(0, 20), (35, 55)])
    means = 40 * (np.exp(-0.02 * np.array([0, 10, 35, 45])) - np.exp(-0.02 * np.array([10, 20, 45, 55])))
    assert srgm.score("constant-rate", data, [0.5]) == pytest.approx({"rate": 0}, abs=1e-9)
    assert srgm.fit(srgm.models.get("goel-okumoto").fix(a=40, b=0.02), data).loglik == pytest.approx(
        poisson.logpmf(data.counts, means).sum()
    )


def test_a_failure_in_a_pause_is_refused():
    with pytest.raises(srgm.DataError, match="Row 2"):
        FailureData.from_times([3, 100], windows=[(0, 90), (200, 410)])


@pytest.mark.parametrize(
    "call",
    [
        lambda: srgm.fit("jelinski-moranda", PAUSED),
        lambda: srgm.fit("goel-okumoto", PAUSED, estimator="least-squares"),
        lambda: srgm.holdout("goel-okumoto", PAUSED),
        lambda: srgm.prequential("goel-okumoto", PAUSED),
        lambda: srgm.posterior("goel-okumoto", PAUSED),
        lambda: srgm.change_point("goel-okumoto", PAUSED),
        lambda: srgm.phase_type(PAUSED, 2),
        lambda: srgm.backtest(PAUSED),
        lambda: srgm.release.moments(PAUSED),
        lambda: srgm.release.truncation(PAUSED),
        lambda: srgm.plot.duane(PAUSED),
    ],
)
def test_a_function_that_cannot_honour_windows_says_so(call):
    with pytest.raises(srgm.DataError, match="window|pause"):
        call()


def test_a_forecast_does_not_take_a_pause_for_quiet():
    times = np.sort(np.random.default_rng(1).uniform(0, 400, 400))
    data = FailureData.from_times(times[(times < 100) | (times > 330)], windows=[(0, 100), (330, 400)])
    assert srgm.forecast(data).intensity().value == pytest.approx(1, rel=0.25)


def test_crows_equations_with_late_entry():
    times, (starts, stops) = np.concatenate([data.times for data in FLEET]), np.array(WINDOWS).T

    def lam(beta):
        return len(times) / (stops**beta - starts**beta).sum()

    def equation(beta):
        ends = (stops**beta * np.log(stops) - starts**beta * np.log(np.maximum(starts, 1e-300))).sum()
        return beta - len(times) / (lam(beta) * ends - np.log(times).sum())

    beta, joint = brentq(equation, 0.3, 1.2, xtol=1e-13), srgm.fit_joint("power-law", FLEET)
    assert joint.status == "converged" and joint.params == pytest.approx({"lam": lam(beta), "beta": beta}, rel=1e-6)
    assert joint.bic == pytest.approx(2 * np.log(48) - 2 * joint.loglik)
    assert joint.intensity().value == pytest.approx((lam(beta) * beta * stops ** (beta - 1)).sum(), rel=1e-5)


@pytest.fixture(scope="module")
def modules():
    return srgm.fit_joint("goel-okumoto", MODULES, separate=["a"])


def test_separate_scales_against_the_dense_hessian(modules):
    def loglik(*p):
        return sum(goel_okumoto(data, a, p[-1]) for data, a in zip(MODULES.values(), p, strict=False))

    point, unit = [*modules.params["a"], modules.params["b"]], np.eye(4, dtype=int)
    score = np.array([float(mp.diff(loglik, point, tuple(order))) for order in unit])
    covariance = np.linalg.inv([[-float(mp.diff(loglik, point, tuple(i + j))) for j in unit] for i in unit])
    assert score @ covariance @ score < 1e-9 and modules.loglik == pytest.approx(float(loglik(*point)))
    assert_allclose([*modules.stderr["a"], modules.stderr["b"]], np.sqrt(np.diag(covariance)), rtol=1e-5)

    ends = np.array([data.end for data in MODULES.values()])
    shares = np.exp(-point[-1] * ends)
    slope = np.append(shares, -(point[:3] * shares) @ ends)
    left = modules.remaining()
    assert_allclose([left.value, left.stderr], [point[:3] @ shares, np.sqrt(slope @ covariance @ slope)], rtol=1e-5)
    assert modules["io"].remaining().value == modules[2].remaining().value == pytest.approx(point[2] * shares[2])
    assert modules.n_params == 4 and "a[db]" in str(modules) and list(modules.to_frame().index) == list(MODULES)
    assert modules.reliability(5).value == pytest.approx(np.prod([one.reliability(5).value for one in modules]))
    assert modules.expected(10, 50).value == pytest.approx(modules.mean(50).value - modules.mean(10).value)


def test_the_profile_of_a_shared_parameter(modules):
    for b in modules.confint().loc["b"]:
        best = [data.n_failures / -np.expm1(-b * data.end) for data in MODULES.values()]
        height = sum(goel_okumoto(data, a, b) for data, a in zip(MODULES.values(), best, strict=True))
        assert 2 * (modules.loglik - float(height)) == pytest.approx(3.841459, abs=1e-4)


def test_with_all_separate_it_is_the_single_fits():
    joint, alone = srgm.fit_joint("goel-okumoto", MODULES, ["a", "b"]), srgm.fit_many("goel-okumoto", MODULES)
    assert joint.loglik == pytest.approx(alone.loglik.sum())
    assert_allclose(joint.params["b"], alone.params["b"], rtol=1e-5)


def test_a_separate_shape_with_a_shared_scale():
    joint = srgm.fit_joint("goel-okumoto", MODULES, ["b"])
    a, rates = joint.params["a"], joint.params["b"]
    assert joint.loglik == pytest.approx(
        float(sum(goel_okumoto(d, a, b) for d, b in zip(MODULES.values(), rates, strict=True)))
    )
    for data, b in zip(MODULES.values(), rates, strict=True):
        assert b * float(mp.diff(lambda b, data=data: goel_okumoto(data, a, b), b)) == pytest.approx(0, abs=1e-4)


def test_a_system_with_no_failures_has_the_scale_zero():
    joint = srgm.fit_joint("goel-okumoto", [*MODULES.values(), FailureData.from_times([], 50)], ["a"])
    assert joint.status == "boundary" and joint.params["a"][3] == 0
    assert joint.loglik == pytest.approx(srgm.fit_joint("goel-okumoto", MODULES, ["a"]).loglik)


def test_whether_a_parameter_is_shared(modules):
    assert srgm.likelihood_ratio(srgm.fit_joint("goel-okumoto", MODULES), modules, replicates=39).pvalue == 1 / 40
    assert (
        srgm.likelihood_ratio(modules, srgm.fit_joint("goel-okumoto", MODULES, ["a", "b"]), replicates=19).pvalue > 0.05
    )


def test_refusals():
    with pytest.raises(srgm.ModelError, match="alpha"):
        srgm.fit_joint("goel-okumoto", MODULES, ["alpha"])
    with pytest.raises(srgm.ModelError, match="Poisson"):
        srgm.fit_joint("jelinski-moranda", MODULES)
    with pytest.raises(srgm.DataError, match="different units"):
        srgm.fit_joint("hpp", [FailureData.from_times([1], 2, unit=unit) for unit in ("days", "hours")])


def test_laplace_over_systems():
    excess = sum(d.times.sum() - d.n_failures * (lo + hi) / 2 for d, (lo, hi) in zip(FLEET, WINDOWS, strict=True))
    variance = sum(n * (hi - lo) ** 2 / 12 for n, (lo, hi) in zip(SIZES, WINDOWS, strict=True))
    assert srgm.laplace(FLEET).statistic == pytest.approx(excess / np.sqrt(variance))


@given(st.lists(st.lists(st.floats(0.01, 9.99), max_size=6), min_size=2, max_size=6).filter(any))
def test_with_equal_windows_the_mean_cumulative_is_a_sample_mean(logs):
    found = srgm.mean_cumulative([FailureData.from_times(sorted(log), 10) for log in logs])
    counts = np.array([[sum(t <= age for t in log) for age in found.times] for log in logs])
    assert_allclose(found.value, counts.mean(axis=0))
    assert_allclose(found.stderr, counts.std(axis=0) / np.sqrt(len(logs)), atol=1e-12)


def test_the_mean_cumulative_counts_only_systems_at_risk():
    systems = [
        FailureData.from_times([2, 7], 10),
        FailureData.from_times([], 3),
        FailureData.from_times([9], windows=[(8, 12)]),
    ]
    found = srgm.mean_cumulative(systems)
    assert found.at_risk.tolist() == [2, 1, 2] and found.at([1, 2, 8, 12]).tolist() == [0, 0.5, 1.5, 2]
    assert np.isnan(found.at(13)) and list(found.to_frame().index) == [2, 7, 9] and "2 failures" in repr(found)


@pytest.mark.parametrize("model", ["goel-okumoto", "power-law", "rayleigh", "delayed-s-shaped", "log-normal"])
def test_a_fleet_with_one_end_is_one_system_of_all_its_failures(model):
    """Its scale is shared out among them, which takes n log 3 from the log-likelihood."""
    times = np.sort(np.random.default_rng(2).gamma(2, 10, 90))
    whole = srgm.fit(model, FailureData.from_times(times, 150))
    joint = srgm.fit_joint(model, [FailureData.from_times(times[i::3], 150) for i in range(3)])
    assert joint.loglik == pytest.approx(whole.loglik - 90 * np.log(3), abs=1e-7)
    assert joint.mean(40).value == pytest.approx(whole.curve(40), rel=1e-5)
