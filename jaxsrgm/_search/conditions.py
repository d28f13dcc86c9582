"""Every condition that casts doubt on an end point, in the order in which they are looked for.

Each is written once, with its rescue beside it. `search.py` calls `rescued`, which tries to mend what it finds.
`traced.py` cannot pick out rows or choose how long to go on, so it calls `is_in_doubt`, which only reports.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from .degenerate import BelowZero, Falling, LostInRounding, Spike, TiedTimes
from .halted import Halted
from .singular import SingularPoint
from .solution import Found, Solution
from .step_back import LevelOrOnBoundary, StuckAbove
from .suspicion import Ends, EndsOnHost, Rejection, Stage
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


def rescued(ends: EndsOnHost, stage: Stage) -> Found:
    """The end points, after the rescue of each condition of this stage that they have."""
    for condition in CONDITIONS:
        if condition.stage is not stage or not condition.can_rescue(ends) or not condition.applies(ends):
            continue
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
        if condition.applies(end):
            outcome = jnp.where(condition.suspects(end) & condition.confirms(end), condition.outcome, outcome)
    return end.best.replace(outcome=outcome)


def is_in_doubt(ends: Ends) -> Array:
    """[row]: whether a traced best end point has any of the other conditions."""
    conditions = [one for one in CONDITIONS if one not in _REJECTED_AT_ONCE and one.applies(ends)]
    return jnp.stack([one.suspects(ends) & one.confirms(ends) for one in conditions]).any(axis=0)
