"""The search for each data set's maximum, and the verdict on it: converged, boundary or failed.

A local minimiser only says where it stopped. That end point may be a lower one of several maxima, a point on the way
to a supremum at infinity (a run-off), a spike on one failure, or just a place where rounding error blocked it. So the
minimiser runs from several starts, every end point is judged, and the best one is challenged before it is reported.

The three functions below are the whole procedure, from the inside out. Each step returns a new value.

1. `descend` minimises from some starts, gives each end point an outcome, and chooses the best.
2. `search` calls it for more starts wherever a higher maximum may exist.
3. `conclude` decides what the best end point means, given the highest one of any kind.

Each of them looks for some of the conditions that `conditions.py` lists, and rescues the end points that have one.

The outcome of the row that is left is the verdict. INTERIOR is "converged", EDGE and RUN_OFF are "boundary", and all
others are "failed". `solution.py` defines them, `tolerances.py` has the thresholds, and docs/search.md has the
mathematics.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._likelihood.points import Pack
from .._likelihood.terms import STAND_INS
from .chart import Chart, Round
from .conditions import rescuable, rescued
from .minimiser import Minimiser, newton
from .outcome import minimise_and_classify
from .ranking import choose, merge, note_passed_over
from .rounds import from_estimates, starts_of, with_scale
from .solution import Found, Solution
from .suspicion import EndsOnHost, Stage
from .tolerances import STARTS

# The type of `limits.name_limits`. That step searches for the fits of other models, so it cannot be imported here.
NameLimits = Callable[[Chart, Pack, Found, float, Minimiser], Solution]


def descend(chart: Chart, data: Pack, starts: np.ndarray, minimiser: Minimiser = newton) -> Found:
    """Minimise from each of the starts, [data set, start, x], judge each end point, and choose among them."""
    starts = with_scale(chart, data, starts)
    set_count, start_count, size = starts.shape
    starts = starts.reshape(set_count * start_count, size)
    sets = slice(None) if start_count == 1 else _set_of_each(data, start_count)

    # The gradient and the Hessian say whether an end point is a maximum, an edge, a run-off, or none of those.
    ends = minimise_and_classify(chart, data, sets, starts, minimiser)
    ends = _rescued(Stage.EACH_END, chart, data, Found(ends, ends), minimiser).best
    return Found(ends, ends) if start_count == 1 else choose(ends.grouped(start_count))


def search(
    chart: Chart,
    data: Pack,
    init: np.ndarray | None = None,
    minimiser: Minimiser = newton,
    likely: Solution | None = None,
) -> Found:
    """Search from the starts that the chart plans, and from `init`, [data set, x].

    `likely` holds the estimates of data sets like these. If it is given, the search starts from the best of them.
    """
    has_limits_at_infinity = not chart.facts.limits_on_edges
    starts_are_cheap = minimiser.is_fast and not (has_limits_at_infinity and data.by_quadrature)
    plan = chart.starts.plan(chart, data, starts_are_cheap)
    if likely is not None:
        plan = from_estimates(chart, likely, plan)
    first_round, *later_rounds = plan
    starts = starts_of(first_round, chart, data)
    if init is not None:
        starts = np.concatenate([init[:, None], starts], axis=1)

    found = descend(chart, data, starts, minimiser)
    # A likelihood with sufficient statistics is concave, so if every outcome is INTERIOR (0), nothing is higher.
    if data.terms is STAND_INS and not np.count_nonzero(found.highest.outcome):
        return found
    # Each later round names the data sets that may have a higher maximum elsewhere.
    for round_ in later_rounds:
        found = _run_round(chart, data, found, round_, minimiser)
    # A search may have failed only because the mean of an interval, which is a difference, lost its digits.
    if data.terms.may_cancel and not data.by_quadrature and STARTS.retries_by_quadrature:
        found = _retry_by_quadrature(chart, data, found, starts[:, 0], minimiser)
    if starts_are_cheap and likely is None:
        found = _rescued(Stage.AFTER_ROUNDS, chart, data, found, minimiser)
    return note_passed_over(found)


def conclude(
    chart: Chart, data: Pack, found: Found, horizon: float, minimiser: Minimiser, name_limits: NameLimits
) -> Solution:
    """Each data set's fit, with its final outcome. The formula holds up to the time `horizon`."""
    facts = chart.facts
    best, highest = found

    # A run-off never reaches its supremum. If it nears a known process, the fit of that process gives it.
    if facts.plain_poisson and not facts.limits_on_edges:
        is_settled = best.is_attained & highest.is_attained & (best.on_plateau == 0)
        if not is_settled.all():
            best = name_limits(chart, data, found, horizon, minimiser)
    return _rescued(Stage.LAST, chart, data, Found(best, highest), minimiser).best


def _rescued(stage: Stage, chart: Chart, data: Pack, found: Found, minimiser: Minimiser) -> Found:
    """`found` has the same number of rows for each data set."""
    if not (conditions := rescuable(stage, chart, data.terms, minimiser)):
        return found
    sets = _set_of_each(data, len(found.best.table) // len(data.n))
    return rescued(EndsOnHost(chart, data, found.best, found.highest, sets, minimiser, descend), conditions)


# The steps of `search`. Each searches some of the data sets again, and keeps the better result.


def _run_round(chart: Chart, data: Pack, found: Found, round_: Round, minimiser: Minimiser) -> Found:
    """Search from the round's starts, for the data sets that it names."""
    if round_.needed_for is None:
        return found
    (rows,) = round_.needed_for(data, found).nonzero()
    if not len(rows):
        return found
    some = data if len(rows) == len(data.n) else data.take(rows)
    return merge(found, rows, descend(chart, some, starts_of(round_, chart, some), minimiser))


def _retry_by_quadrature(chart: Chart, data: Pack, found: Found, start: np.ndarray, minimiser: Minimiser) -> Found:
    """Where the highest end point is no estimate, search again with each mean as an integral of the intensity.

    That search also starts from the end point or, if the likelihood was not finite there, from `start`.
    """
    (rows,) = (~found.highest.is_estimate).nonzero()
    if not len(rows):
        return found
    failed = found.highest.take(rows)
    init = np.where(failed.is_finite[:, None], failed.last_coordinates(chart.space.size).point, start[rows])
    return merge(found, rows, search(chart, data.take(rows)._replace(by_quadrature=True), init, minimiser))


def _set_of_each(data: Pack, start_count: int) -> np.ndarray:
    """The data set of each lane, when every data set has so many starts."""
    return np.arange(len(data.n)).repeat(start_count)
