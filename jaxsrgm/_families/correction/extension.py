"""The delay as parameters that are added to a Poisson model, and where the search for them starts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ..._data.container import FailureData
from ..._likelihood.points import Pack, Terms
from ..._likelihood.terms import COUNTS, TIMES, poisson_terms
from ..._models.definition.domains import Domain
from ..._search.chart import Chart, Round
from ..._search.search import search
from .._shared.extension import Extension
from .delays import Delay
from .likelihood import CORRECTED_COUNTS, CORRECTED_TIMES

_MEAN_DELAYS = (0.01, 0.1, 1.0, 0.3)  # that the candidates have in turn, as shares of T
# These are added to the total wait and to the number of closings, so that their ratio is neither 0 nor infinite.
_SOME_WAIT, _SOME_CLOSINGS = 1e-9, 0.1


@dataclass(frozen=True)
class DelayExtension(Extension):
    delay: Delay

    @property
    def domains(self) -> Mapping[str, Domain]:
        return self.delay.domains

    def terms(self, data: FailureData) -> Terms:
        if not data.n_failures:
            return poisson_terms(data)
        return CORRECTED_TIMES if data.counts is None else CORRECTED_COUNTS

    def candidates(self, count: int) -> tuple[np.ndarray, ...]:
        return self.delay.with_mean(np.resize(_MEAN_DELAYS, count))

    def stretched(self, xp: ModuleType, factor: Any, *values: Any) -> tuple:
        return self.delay.stretched(xp, factor, *values)

    def first_round(self, base: Chart) -> Round:
        return Round(partial(self._from_detection, base))

    def _from_detection(self, base: Chart, chart: Chart, data: Pack) -> np.ndarray:
        """The likelihood is that of detection times that of the delays, so start where the first is highest."""
        detection, waited = _of_times(data) if data.terms is CORRECTED_TIMES else _of_counts(data)
        best = search(base, base.packer.adapted(detection)).best
        x = np.nan_to_num(best.z[:, best.size - base.space.size :])
        total_wait = np.add.reduceat(waited, data.offset) + _SOME_WAIT
        closings = np.add.reduceat(data.values_of("closed"), data.offset) + _SOME_CLOSINGS
        return np.column_stack([x, self.coordinates(self.delay.with_mean(total_wait / closings))])[:, None]


def _of_times(data: Pack) -> tuple[Pack, np.ndarray]:
    """The failure times alone, and how long each defect was open."""
    return data._replace(terms=TIMES, buffer=data.values_of("time")[None]), data.values_of("wait")


def _of_counts(data: Pack) -> tuple[Pack, np.ndarray]:
    """The counts of failures alone, and about how long all defects together were open in each interval."""
    stop, start, found, _, waiting = data.buffer
    length = np.add.reduceat((found > 0).astype(int), data.offset)
    points = np.stack([stop, start, found])[:, found > 0]
    detection = data._replace(terms=COUNTS, buffer=points, offset=length.cumsum() - length, length=length)
    return detection, (stop - start) * (waiting + found / 2)
