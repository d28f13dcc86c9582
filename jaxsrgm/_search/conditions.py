"""Every condition that casts doubt on an end point, in the order in which they are looked for.

Each is written once, with its rescue beside it. `search.py` calls `rescued`, which mends what it can.
`traced.py` cannot pick out rows or choose how long to go on, so it calls `is_in_doubt`, which only reports.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from .._likelihood.points import Terms
from .chart import Chart
from .degenerate import BelowZero, Falling, LostInRounding, Spike, TiedTimes
from .halted import Halted
from .minimiser import Minimiser
from .singular import SingularPoint
from .solution import Found, Solution
from .step_back import LevelOrOnBoundary, StuckAbove
from .suspicion import Condition, Ends, EndsOnHost, Rejection, Stage
from .walls import Wall

CONDITIONS = (
    SingularPoint(),
    Wall(),
    Spike(),
    LevelOrOnBoundary(),
    StuckAbove(),
    Halted(),
    TiedTimes(),
    Falling(),
    LostInRounding(),
    BelowZero(),
)
# A trace applies these to each end point too, because they change which one is the best.
_REJECTED_AT_ONCE = [one for one in CONDITIONS if isinstance(one, Rejection) and one.stage is Stage.EACH_END]


def rescuable(stage: Stage, chart: Chart, terms: Terms, minimiser: Minimiser) -> list[Condition]:
    """The conditions of a stage that such a search may meet, and can mend."""
    key = stage, terms, minimiser.converges_fully
    if key not in chart.conditions:
        of_stage = [one for one in CONDITIONS if one.stage is stage]
        chart.conditions[key] = [
            one for one in of_stage if one.applies(chart, terms) and one.can_rescue(chart, minimiser)
        ]
    return chart.conditions[key]


def rescued(ends: EndsOnHost, conditions: list[Condition]) -> Found:
    """The end points, after the rescue of each of the conditions that they have."""
    for condition in conditions:
        (rows,) = condition.suspects(ends).nonzero()
        if len(rows):
            rows = rows[condition.confirms(ends.take(rows))]
        if len(rows):
            best, highest = condition.rescue(ends.take(rows))
            ends = replace(
                ends, best=ends.best.replace_rows(rows, best), highest=ends.highest.replace_rows(rows, highest)
            )
    return Found(ends.best, ends.highest)


def unless_rejected(end: Ends) -> Solution:
    """The traced end point of one start, with the outcome of any condition that rejects it."""
    outcome = jnp.asarray(end.best.outcome)
    for condition in _REJECTED_AT_ONCE:
        if condition.applies(end.chart, end.data.terms):
            outcome = jnp.where(condition.suspects(end) & condition.confirms(end), condition.outcome, outcome)
    return end.best.replace(outcome=outcome)


def is_in_doubt(ends: Ends) -> Array:
    """[row]: whether a traced best end point has any of the other conditions."""
    others = [one for one in CONDITIONS if one not in _REJECTED_AT_ONCE]
    conditions = [one for one in others if one.applies(ends.chart, ends.data.terms)]
    return jnp.stack([one.suspects(ends) & one.confirms(ends) for one in conditions]).any(axis=0)
