"""The futures of a release that has a ship date: those of `aligned.py`, pooled with those that ignore the date.

The two forecasts err in opposite ways. The first makes too much of the ship date where releases differ, and the second
misses the rise that shipping brings. So their futures are paired by rank, and each pair is averaged on the log scale.
Each forecast's weight is the inverse of its variance. The second is given less if the release has few reports.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data.container import FailureData
from ..._support.floats import TINY
from ..futures import AGES, Futures, Paths
from . import aligned
from .earlier import dated, have_shipped, usable
from .futures import time_unit


class PoolingConstants(NamedTuple):
    """Fitted to real products by `benchmarks/shipping.py`."""

    # A factor on the aligned forecast's spread after shipping. The average of two forecasts is surer than either, but
    # pairing their futures by rank would not show that.
    narrowing: float = 0.5
    prior: aligned.AlignmentConstants = aligned.CONSTANTS


CONSTANTS = PoolingConstants()
_HORIZON = 0.5  # futures are ranked by their reports until so many units after shipping, or after now if that is later
_FURTHEST = 4.0  # units until shipping. The prior has seen few reports before that, so a longer wait stretches the unit
_ENOUGH = 15  # reports. With fewer, the forecast that ignores the date has seen little, and counts for less
_NARROWING_FADES = 0.1  # units after shipping. Both forecasts then follow the same recent reports, and err alike
# The overdispersion of the counts of a release with no reports: their variance is 1 + this times their mean. It is the
# least that a life cycle has.
_CLUMP = 0.1


class Aligned(NamedTuple):
    """The forecast of `aligned.py` for one release."""

    log_rates: np.ndarray  # [bin, future]
    unit: float  # the product's unit of time, as in `aligned.py`
    lead: float  # the time until shipping, which is negative once the release has shipped
    has_precedent: bool  # whether an earlier release has shipped


def line_up(
    data: FailureData,
    earlier: Sequence[FailureData],
    size: int,
    rng: np.random.Generator,
    constants: PoolingConstants = CONSTANTS,
) -> Aligned:
    """Forecasts a release that has a ship date from the earlier ones that have one too."""
    assert data.shipped is not None
    lead = data.shipped - data.end
    unit = max(_unit(data, earlier), lead / _FURTHEST)
    log_rates = aligned.log_rates([*dated(earlier), data], unit, size, rng, constants.prior)
    return Aligned(log_rates, unit, lead, has_precedent=bool(have_shipped(earlier)))


def pooled(by_date: Aligned, undated: Paths | None, n_failures: int, constants: PoolingConstants = CONSTANTS) -> Paths:
    """Pools the two forecasts. A release with no reports has none that ignores its ship date."""
    log_rates, unit, lead, has_precedent = by_date
    seen = min(n_failures / _ENOUGH, 1.0)

    # The narrowing applies in full only with enough reports and an earlier release that has shipped. It fades after
    # shipping, because the errors of the two forecasts then become correlated.
    fading = np.exp(min(lead, 0.0) / unit / _NARROWING_FADES)
    narrowed = (1 - constants.narrowing) * seen * fading if has_precedent else 0.0
    deviations = log_rates - log_rates.mean(axis=1, keepdims=True)
    log_rates = log_rates - narrowed * (aligned.MIDDLES > 0)[:, None] * deviations

    scale = _scale(lead, unit)
    edges = scale * (AGES - 1)  # of the steps of the futures, from the end of the data
    horizon = np.array([max(lead, 0.0) + _HORIZON * unit])

    def expected(ahead: np.ndarray) -> np.ndarray:
        return aligned.expected_between(log_rates, -lead / unit, (ahead - lead) / unit)

    if undated is None:
        means = np.diff(expected(edges), axis=0)
        return Paths(Futures(means, means, np.full(means.shape[1], _CLUMP)), scale)

    aligned_logs, undated_logs = (
        np.log(np.clip(by(horizon)[0], TINY, 1 / TINY)) for by in (expected, undated.expected)
    )
    undated_odds = seen**2 * aligned_logs.var() / max(undated_logs.var(), TINY)  # few reports make it seem too sure
    weight = 1 / (1 + undated_odds)  # of the aligned forecast
    ranks = undated_logs.argsort().argsort()
    partners = expected(edges)[:, aligned_logs.argsort()[ranks]]  # for each undated future, the one of the same rank

    def steps(paths: Paths) -> np.ndarray:
        averaged = partners**weight * paths.expected(edges) ** (1 - weight)
        return np.maximum(np.diff(averaged, axis=0), 0.0)

    return Paths(Futures(steps(undated), steps(undated.without_bursts()), undated.clumps), scale)


def _unit(data: FailureData, earlier: Sequence[FailureData]) -> float:
    """The unit of time. With no earlier release to show it, it is the longest span among 0, now and shipping."""
    assert data.shipped is not None
    if others := usable(earlier):
        return time_unit(others)
    return max(data.end, data.shipped, data.end - data.shipped)


def _scale(lead: float, unit: float) -> float:
    """A scale for the steps of the futures that suits the product, and at which one step ends on a planned date."""
    rough = max(abs(lead), unit)
    nearest = np.abs(rough * (AGES - 1) - lead).argmin()
    return lead / (AGES[nearest] - 1) if nearest else rough
