"""Each heuristic of the search earns its place: with it the answer is right, and without it the answer is another.

The first part fits real data. It uses few formulas, because each takes seconds to compile. The second part gives the
tests of an end point likelihoods whose derivatives are known in closed form. On real data those tests decide only where
rounding error does too, and that differs between versions of JAX.

The interpolation across a point where the formula is 0/0 is switched off in test_singular.py, which has its formula.
"""

from dataclasses import replace
from types import SimpleNamespace

import forms
import numpy as np
import pytest
from scipy import optimize, special, stats
from switches import retune, with_and_without

import jaxsrgm as srgm
from jaxsrgm._search import outcome, ranking
from jaxsrgm._search.chart import FAR
from jaxsrgm._search.charts.lookup import chart_of
from jaxsrgm._search.halted import Halted
from jaxsrgm._search.solution import EDGE, INTERIOR, RUN_OFF, STUCK, UNBOUNDED, UNJUDGED, Solution
from jaxsrgm._search.tolerances import DEGENERATE, END_POINT, HALTED, LIMIT, RANKING, STARTS, STEP_BACK, WALL

YAMADA = srgm.models.parse("a*(1 - exp(-b*t))*(1 - alpha/b) + alpha*a*t")
GUMBEL = srgm.models.parse("n*(exp(-exp(-(t - mu)/s)) - exp(-exp(mu/s)))/(1 - exp(-exp(mu/s)))", mu=srgm.Real())
GOMPERTZ = srgm.models.parse("a*b^(c^t)").from_zero()


def steady(seed):
    """Failure times with little or no growth."""
    rng = np.random.default_rng(seed)
    return srgm.FailureData.from_times(np.sort(rng.random(rng.integers(20, 201)) ** rng.uniform(0.7, 1.8)), 1.0)


def bursts(seed):
    """A few failure times in two clusters."""
    rng = np.random.default_rng(seed)
    clusters = [rng.beta(*10 ** rng.uniform(-0.3, 1.3, 2), rng.integers(3, 20)) for _ in range(2)]
    return srgm.FailureData.from_times(np.sort(np.concatenate(clusters)), 1.0)


def six_counts(seed):
    rng = np.random.default_rng(seed)
    return srgm.FailureData.from_counts(rng.poisson(rng.gamma(3, 8, 6)))


# Whole fits.


def yamada_supremum(data):
    """Its intensity is u exp(-b t) + v (1 - exp(-b t)). For each b, the likelihood is concave in the share of u."""
    n = data.n_failures
    s = data.points / data.end
    counts = np.ones(n) if data.counts is None else data.counts
    constant = (
        n * np.log(n) - n - special.gammaln(counts + 1).sum() - (n * np.log(data.end) if data.counts is None else 0)
    )

    def loss(log_b, shares):
        b = np.exp(log_b)
        if data.counts is None:
            whole, decaying = 1.0, np.exp(-b * s)
        else:
            whole, decaying = np.diff(s, prepend=0), np.diff(s * special.exprel(-b * s), prepend=0)
        falling = decaying / special.exprel(-b)
        rising = (whole - decaying) / (1 - special.exprel(-b))
        mixed = np.multiply.outer(shares, falling) + np.multiply.outer(1 - shares, rising)
        return -np.log(np.maximum(mixed, 1e-300)) @ counts

    def best_over_shares(log_b):
        inside = optimize.minimize_scalar(lambda share: loss(log_b, share), bounds=(0, 1), options={"xatol": 1e-9})
        return min(inside.fun, loss(log_b, 0), loss(log_b, 1))

    nearest = min(np.arange(-14, 12, 0.25), key=lambda log_b: loss(log_b, special.expit(np.arange(-9, 9, 0.1))).min())
    return constant - optimize.minimize_scalar(best_over_shares, bounds=(nearest - 0.5, nearest + 0.5)).fun


YAMADA_CASES = {
    "a start from the farthest likely shape": (steady(136), retune(STARTS, other_maximum_gap=np.inf)),
    "scattered starts after the table": (bursts(297), retune(STARTS, searched_by_size=(1,))),
    "those starts for few failures": (bursts(282), retune(STARTS, few_failures=0)),
    "those starts for few intervals": (six_counts(4), retune(STARTS, fewest_intervals=0)),
    "variety among the screened starts": (six_counts(4), retune(STARTS, rank_stride=1)),
    "the outermost starts after the table": (steady(83), retune(STARTS, unscreened_per_coordinate=1)),
    "the step back": (steady(110), retune(STEP_BACK, least_gain=np.inf, least_slope=np.inf)),
    "the step back where the profile only rises": (steady(110), retune(STEP_BACK, least_slope=np.inf)),
    "a limit is not below the end point": (steady(46), retune(LIMIT, loglik_rounding=np.inf, tie_with_maximum=np.inf)),
    "a limit is not out of reach": (steady(38), retune(LIMIT, least_remaining_distance=1e300)),
}


@pytest.mark.parametrize("heuristic", YAMADA_CASES)
def test_the_supremum_needs(heuristic):
    data, switch = YAMADA_CASES[heuristic]
    fit, without = with_and_without(switch, srgm.fit, YAMADA, data)
    assert fit.loglik == pytest.approx(yamada_supremum(data), abs=1e-4)
    assert abs(without.loglik - fit.loglik) > 0.1


@pytest.mark.parametrize("switch", ["the outermost starts", "several maxima"])
def test_a_built_in_formula_with_several_maxima_needs_the_outermost_starts(switch):
    starts = chart_of(srgm.models.get("yamada-linear")).starts
    switches = {
        "the outermost starts": retune(STARTS, unscreened_per_coordinate=1),
        "several maxima": retune(starts, has_several_maxima=False),
    }
    fit, without = with_and_without(switches[switch], srgm.fit, "yamada-linear", steady(64))
    assert fit.loglik == pytest.approx(yamada_supremum(steady(64)), abs=1e-4)
    assert without.loglik < fit.loglik - 1


def test_a_maximum_lies_behind_an_edge():
    """With covariates, the edge of a Poisson regression can be a local maximum."""
    rng = np.random.default_rng(4)
    for _ in range(20):
        work = {name: rng.gamma(2, 2, 16) for name in "EF"}
        work |= {f"all_{name}": column.cumsum() for name, column in work.items()}
        table = stats.zscore(list(work.values()), axis=1)
        truth = np.append(rng.uniform(-4, -1), rng.uniform(-0.3, 0.9, 4))

        def shares(effects, table=table):
            hazard = np.exp(effects[0] + effects[1:] @ table)
            return np.exp(hazard - hazard.cumsum()) * -np.expm1(-hazard)

        counts = rng.poisson(150 * shares(truth) + 0.1)

    def loss(effects):
        return -stats.poisson.logpmf(counts, counts.sum() * shares(effects) / shares(effects).sum() + 1e-300).sum()

    model = srgm.models.with_covariates("goel-okumoto", work)
    data = srgm.FailureData.from_counts(counts, covariates=work)
    fit, without = with_and_without(
        retune(STEP_BACK, edge_distances=(0.0,) * len(STEP_BACK.fractions)), srgm.fit, model, data
    )
    assert fit.status == "converged" and fit.loglik > -optimize.minimize(loss, truth).fun - 1e-5
    assert without.status == "boundary" and without.loglik < fit.loglik - 1


def test_a_run_off_takes_its_supremum_from_its_limit():
    data = bursts(106)
    fit, without = with_and_without(retune(LIMIT, largest_mismatch=0.0), srgm.fit, GUMBEL, data)
    assert fit.loglik == pytest.approx(srgm.fit("cox-lewis", data).loglik, abs=1e-9) and "cox-lewis" in fit.message
    assert without.loglik < fit.loglik - 1e-4 and "cox-lewis" not in without.message


def test_a_failed_search_may_have_a_limit_too():
    """Underflow stops this search on its way to the Cox-Lewis process."""
    data = bursts(17)
    fit, without = with_and_without(retune(LIMIT, names_failures=False), srgm.fit, GUMBEL, data)
    assert fit.loglik == pytest.approx(srgm.fit("cox-lewis", data).loglik, abs=1e-9)
    assert not without.loglik > fit.loglik - 1e-3


def test_underflow_is_no_wall():
    switch = retune(WALL, pole_ratio=0.0, pole_change=0.0)
    total, without = with_and_without(switch, lambda: srgm.fit(GUMBEL, bursts(17)).params["n"])
    assert total == np.inf and without < np.inf


def test_a_plateau_near_the_origin_may_be_a_limit():
    """As mu falls, this curve becomes Goel-Okumoto's so quickly that nothing is left to gain at mu = -3 T."""
    data = srgm.FailureData.from_counts([105, 48, 18, 10, 7, 3, 0, 0, 0, 0])
    fit, without = with_and_without(retune(LIMIT, tie_with_maximum=-1.0), srgm.fit, GUMBEL, data)
    assert fit.status == "boundary" and fit.params["mu"] == -np.inf and "goel-okumoto fits as well" in fit.message
    assert without.status == "converged"


def test_a_plateau_near_the_origin_may_hide_a_maximum():
    data = forms.datasets(1126, seed=7)[-1]
    fit, without = with_and_without(retune(STEP_BACK, flat_curvature=0.0), srgm.fit, GUMBEL, data)

    def loss(x):
        lifetime = stats.gumbel_r(x[0] * data.end, np.exp(x[1]) * data.end)
        total = data.n_failures / (lifetime.cdf(data.end) - lifetime.cdf(0))
        return data.n_failures - np.log(total * lifetime.pdf(data.points)).sum()

    assert fit.status == "converged" and fit.loglik == pytest.approx(-optimize.minimize(loss, [0, -2]).fun, abs=1e-6)
    assert without.loglik < fit.loglik - 2


@pytest.mark.parametrize(
    "switch",
    [retune(WALL, pole_change=np.inf), retune(WALL, closest=WALL.clearance)],
    ids=["along it", "up to it"],
)
def test_a_wall_is_followed(switch):
    """As b nears 1, this curve nears Goel-Okumoto's, and beyond that it falls."""
    data = srgm.FailureData.from_counts([30, 14, 9, 7, 6, 4, 4, 3, 3, 2])
    fit, without = with_and_without(switch, srgm.fit, GOMPERTZ, data)
    limit = srgm.fit("goel-okumoto", data)
    assert fit.status == "boundary" and fit.loglik == pytest.approx(limit.loglik, abs=1e-9)
    decay = pytest.approx(np.exp(-limit.params["b"]), rel=1e-5)
    assert fit.params["c"] == decay and without.params["c"] != decay


def test_a_spike_is_no_estimate():
    """The best regular maximum is that of the nested model with alpha = 0."""
    data = bursts(2)
    fit, without = with_and_without(retune(DEGENERATE, spike_height=np.inf), srgm.fit, "pham-nordmann-zhang", data)
    assert fit.loglik == pytest.approx(srgm.fit("inflection-s-shaped", data).loglik, abs=1e-6)
    assert without.loglik > fit.loglik + 0.5


def test_the_user_is_told_of_a_spike():
    message, without = with_and_without(
        retune(RANKING, same_maximum=np.inf), lambda: srgm.fit("pham-nordmann-zhang", bursts(2)).message
    )
    assert "such as a spike" in message and "spike" not in without


def test_equal_times_have_no_maximum():
    data = srgm.FailureData.from_times([2, 2, 2, 2.0000001], 5)
    fit, without = with_and_without(retune(DEGENERATE, tied_times=0.0), srgm.fit, "log-normal", data)
    assert fit.status == "failed" and "has no maximum" in fit.message and "has no maximum" not in without.message


def test_a_curve_that_falls_between_the_failures_is_refused():
    """The intensity is a (1 + c cos t), which is negative somewhere if c > 1."""
    model = srgm.models.parse("a*(t + c*sin(t))")
    times = (2 * np.pi * np.arange(4)[:, None] + [1.9, 5.7, 6.2]).ravel()
    data = srgm.FailureData.from_times(times, 8 * np.pi)
    fit, without = with_and_without(retune(DEGENERATE, largest_fall=np.inf), srgm.fit, model, data)
    assert fit.status == "failed" and "falls over the data" in fit.message
    assert without.status == "converged" and without.params["c"] > 1


def test_a_count_far_in_the_tail_needs_quadrature():
    counts = np.array([900, 3, *[0] * 13, 1])
    data = srgm.FailureData.from_counts(counts)
    fit, without = with_and_without(retune(STARTS, retries_by_quadrature=False), srgm.fit, "goel-okumoto", data)
    # The counts are geometric. The chance of a failure after the last interval, 1e-27, is left out.
    ratio = 1 - counts.sum() / (counts @ np.arange(1, 17))
    means = counts.sum() * (1 - ratio) * ratio ** np.arange(16)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(counts, means).sum(), abs=1e-6)
    assert without.status == "failed"


# End points of likelihoods in closed form. Each is given by x, and by the slope and the curvature of minus log L.


def end_point(x, slope, curvature, value=0.0, outcome=UNJUDGED):
    """The scale comes first, and is at its best."""
    x, slope, curvature = np.atleast_1d(x, slope, curvature)
    blank = Solution.blank(1, 1 + len(x))
    return blank.replace(
        value=value, outcome=outcome, z=[0, *x], gradient=[0, *slope], hessian=np.diag([1, *curvature])
    )


def chart_with(size=1, lower=-FAR, **facts):
    """As much of a chart as the tests of an end point use."""
    box = np.full(size, lower), np.full(size, FAR)
    return SimpleNamespace(
        facts=replace(chart_of(YAMADA).facts, **facts),
        space=SimpleNamespace(box=lambda size: box),
        edges=lambda z: np.zeros(z.shape, bool),
    )


# By name: the end point, the chart, the switch, the right outcome, and the outcome after the switch.
CLASSIFIED = {
    # Minus log L is C exp(-x), so the slope is minus the curvature.
    "still moving": (end_point(1.0, -1e-7, 1e-7), {}, retune(END_POINT, vanishing_step=np.inf), RUN_OFF, INTERIOR),
    "gone far": (
        end_point(30.0, -1e-13, 1e-13),
        {},
        retune(END_POINT, run_off_distance=np.inf),
        RUN_OFF,
        INTERIOR,
    ),
    "halted": (end_point(8.0, -3e-4, 3e-4), {}, retune(END_POINT, halted_decrement=0.0), RUN_OFF, STUCK),
    # It is 1e-6 (x - 5)² / 2.
    "a flat maximum": (end_point(5.0, 0.0, 1e-6), {}, retune(END_POINT, noise_curvature=np.inf), INTERIOR, RUN_OFF),
    # It is -x, as on the way to a spike.
    "unbounded": (
        end_point(FAR, -1.0, 0.0),
        {},
        retune(END_POINT, spike_slope=np.inf, unbounded_slope=np.inf),
        UNBOUNDED,
        STUCK,
    ),
    # It is 1 / x, which has a bound that the box cuts off. Later steps decide what such a point is.
    "cut off": (end_point(FAR, -(FAR**-2), 2 * FAR**-3), {}, retune(END_POINT, noise_slope=np.inf), STUCK, EDGE),
    "a slow run-off is no spike": (
        end_point(FAR, -(FAR**-2), 2 * FAR**-3),
        {},
        retune(END_POINT, spike_slope=END_POINT.unbounded_slope),
        STUCK,
        UNBOUNDED,
    ),
    # It is x² / 2, for x >= 0.
    "touching an edge": (
        end_point(1e-9, 1e-9, 1.0),
        {"lower": 0.0},
        retune(END_POINT, edge_distance=0.0),
        EDGE,
        INTERIOR,
    ),
}


def classified(end, chart, start=0.0):
    return outcome.classify(chart, end, np.full((1, end.size - 1), start)).outcome.item()


@pytest.mark.parametrize("name", CLASSIFIED)
def test_an_end_point_is_classified(name):
    end, options, switch, right, wrong = CLASSIFIED[name]
    assert with_and_without(switch, classified, end, chart_with(**options)) == (right, wrong)


@pytest.mark.parametrize("end", [end_point([1, 5], [0, 0], [1, 0]), end_point([1, 1], [0, 1e-8], [1, 0])])
def test_the_ridge_of_redundant_parameters_is_no_run_off(end):
    """Minus log L does not depend on the second coordinate, in which a slope can only be rounding error."""
    assert classified(end, chart_with(2, redundant=1)) == INTERIOR
    assert classified(end, chart_with(2, redundant=0)) == RUN_OFF


def test_the_far_end_of_the_box_is_no_edge():
    assert classified(end_point(FAR, -np.exp(-FAR), np.exp(-FAR)), chart_with(limits_on_edges=True)) == RUN_OFF


def test_without_a_centre_distance_counts_from_the_start():
    """A coordinate of 20 may be the logarithm of a time in seconds. On a level likelihood it has not moved."""
    end = end_point(20.0, 0.0, 0.0)
    assert classified(end, chart_with(centred=False), start=20.0) == INTERIOR
    assert classified(end, chart_with(centred=True), start=20.0) == RUN_OFF


def test_an_edge_beats_a_point_that_is_higher_by_rounding_error():
    near = end_point(1e-6, 0, 1, value=-1e-13, outcome=INTERIOR)
    on = end_point(0, 0, 1, outcome=EDGE)
    ends = Solution.joined([near, on]).grouped(2)
    switch = retune(RANKING, interior_penalty=0.0)
    assert with_and_without(switch, lambda: ranking.choose(ends).best.outcome.item()) == (EDGE, INTERIOR)


def after_halt(best, highest):
    return Halted().rescue(SimpleNamespace(chart=chart_with(), best=best, highest=highest)).best


@pytest.mark.parametrize(
    ("x", "slope", "switch"),
    [
        (20.0, 0.05, retune(HALTED, gentle_distance=np.inf)),
        (5.0, 0.01, retune(HALTED, level_slope=0.0)),
    ],
    ids=["far out on a gentle slope", "on a plateau"],
)
def test_a_halted_run_off_is_accepted(x, slope, switch):
    """Minus log L is C exp(-x)."""
    stuck = end_point(x, -slope, slope, outcome=STUCK)
    fit, without = with_and_without(switch, after_halt, stuck, stuck)
    assert (fit.outcome.item(), without.outcome.item()) == (RUN_OFF, STUCK)


def test_a_run_off_below_an_ordinary_point_is_no_supremum():
    """tests/battery/test_forms.py has a whole fit of this kind."""
    run_off = end_point(30.0, 0, 0, outcome=RUN_OFF)
    stuck = end_point(1.0, 3, 1, value=-50.0, outcome=STUCK)
    fit, without = with_and_without(retune(HALTED, refuting_gap=np.inf), after_halt, run_off, stuck)
    assert (fit.outcome.item(), without.outcome.item()) == (STUCK, RUN_OFF)
