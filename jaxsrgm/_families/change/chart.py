"""The chart of a change point. The time of the change is in the context, so one program serves every time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..._data.container import FailureData
from ..._likelihood.points import Terms
from ..._likelihood.terms import COUNTS, TIMES
from ..._models.definition.model import Model
from ..._search.chart import Chart, Packer
from .._shared.hazards_chart import HazardsProcess, HazardsSpace, HazardsStarts, Schedule
from .model import BEFORE_AND_AFTER, Changed


def changing(base_context: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The contexts of changes at these shares of T."""
    count = len(shares)
    return Schedule(
        base=base_context,
        centre=np.zeros(count),
        scale=np.ones(count),
        ends=np.column_stack([shares, np.full(count, np.inf)]),
        counts=np.zeros((count, 2)),  # not used, as the likelihood is summed over the data's own points
        covariates=BEFORE_AND_AFTER.repeat(count, axis=0),
    ).as_context()


class _Packer(Packer):
    def __init__(self, may_cancel: bool) -> None:
        self.times = replace(TIMES, may_cancel=may_cancel)

    def terms(self, data: FailureData) -> Terms:
        return self.times if data.counts is None else COUNTS

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        changed = cast(Changed, model)
        return changing(super().context(changed.base, datasets, end), changed.at / end)


def with_change(base: Chart, base_context: int) -> Chart:
    """From the base's chart, whose context has so many numbers."""
    process = HazardsProcess.around(base, base_context, ["change"])
    space = HazardsSpace(process, as_factors=True)
    starts = HazardsStarts(base, effects=1, one_maximum=True)
    return Chart(process.facts, process, space, starts, _Packer(process.may_cancel))
