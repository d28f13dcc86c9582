"""The chart of a model with covariates. Its context holds all the intervals, with their counts and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms, all_intervals
from ..._likelihood.process import Vector
from ..._likelihood.terms import of_level, refusal
from ..._models.definition.model import Model
from ..._search.chart import Chart, Packer
from .._shared.hazards_chart import HazardsProcess, HazardsSpace, HazardsStarts, Schedule
from .model import WithCovariates

_SHORTEST_PADDING, _PADDING_GROWTH = 24, 3  # intervals are padded to a few lengths, because each length is compiled


def _all_counts(process: HazardsProcess, x: Vector, context: Vector, n: Array) -> Array:
    """Minus log L of counts. An interval's mean depends on all before it, so all are taken in this one term."""
    counts = process.schedule(context).counts
    means = process.interval_means(x, context)
    of_counts = -jnp.sum(counts * process.log(jnp.where(counts > 0, means, 1.0)))
    return of_counts + of_level(process, x, context, n, jnp.sum(means)) + refusal(process.falls(x, context))


def _no_points(terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
    data = all_intervals(terms, datasets, context)
    return data._replace(buffer=np.empty((1, 0)), offset=0 * data.offset, length=0 * data.length)


_TERMS = Terms(rows=("unused",), lay_out=_no_points, point=None, closing=_all_counts, width=2)


class _Packer(Packer):
    def __init__(self, may_cancel: bool) -> None:
        self._terms = replace(_TERMS, may_cancel=may_cancel)

    def terms(self, data: FailureData) -> Terms:
        return self._terms

    def context(self, model: Model, datasets: Sequence[FailureData], end: np.ndarray) -> np.ndarray:
        model = cast(WithCovariates, model)
        size = _SHORTEST_PADDING
        while size <= max(len((model.sequel or data).points) for data in datasets):
            size *= _PADDING_GROWTH
        sets, effects = len(end), len(model.covariates)
        schedule = Schedule(
            base=super().context(model.base, datasets, end),
            centre=np.ones((sets, effects)),
            scale=np.ones((sets, effects)),
            ends=np.full((sets, size), np.inf),
            counts=np.zeros((sets, size)),
            covariates=np.zeros((sets, effects, size)),
        )
        for rows, columns in model._stacked(datasets):
            schedule.centre[rows] = columns.mean(axis=2)
            schedule.scale[rows] = np.ptp(columns, axis=2) / 3
            schedule.counts[rows, : columns.shape[2]] = [datasets[i].counts for i in rows]
            if model.sequel:
                ((_, columns),) = model._stacked([model.sequel])
            last = columns.shape[2]
            schedule.ends[rows, :last] = (
                np.array([(model.sequel or datasets[i]).points for i in rows]) / end[rows, None]
            )
            schedule.covariates[rows, :, :last] = columns
            schedule.covariates[rows, :, last] = columns[:, :, -1]
        return schedule.as_context()


def with_effects(base: Chart, base_context: int, effects: int) -> Chart:
    """From the base's chart, whose context has so many numbers, for so many covariates."""
    process = HazardsProcess.around(base, base_context, [f"beta {j}" for j in range(effects)])
    has_fixed_hazard = base.process.hazard_axis is not None and base.space.size == 1
    space = HazardsSpace(process, as_factors=False)
    starts = HazardsStarts(base, effects, one_maximum=has_fixed_hazard)
    return Chart(process.facts, process, space, starts, _Packer(process.may_cancel))
