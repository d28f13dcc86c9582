"""The entry points of the profile interval."""

from __future__ import annotations

import numpy as np

from ..._search.surface import Surface
from ..fitted import Fitted
from ..quantities import Question
from ..tolerances import CONTINUATION
from . import extremes, starts, waits
from .problem import Extremes, ProfileLikelihood, Wanted


def bounds(fitted: Fitted, question: Question, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the bound at each normal score, and whether it is exact. All three are [asking, score].

    A fit that failed has NaN for its bounds.
    """
    value = np.full(scores.shape, np.nan)
    is_exact = np.ones(value.shape, bool)
    usable_rows = np.unique(question.rows[fitted.ok[question.rows]])
    for rows, surface in fitted.surfaces(usable_rows):
        askings = np.flatnonzero(np.isin(question.rows, rows))
        region = Region(fitted.take(rows), surface, scores[askings])
        for_each_score = question.take(askings.repeat(scores.shape[1]))
        renumbered = for_each_score._replace(rows=rows.searchsorted(for_each_score.rows))
        found = region.extremes(renumbered, scores[askings].ravel())
        value[askings] = found.value.reshape(len(askings), -1)
        is_exact[askings] = found.is_exact.reshape(len(askings), -1)
    return value, is_exact


class Region:
    """The confidence regions of fits that lie on one surface, row for row, up to the largest of some normal scores."""

    def __init__(self, fitted: Fitted, surface: Surface, scores: np.ndarray) -> None:
        self.likelihood = ProfileLikelihood(fitted, surface)
        self.landmarks = starts.find_landmarks(self.likelihood, max_drop=np.max(scores**2, initial=0.0) / 2)

    def extremes(self, question: Question, scores: np.ndarray) -> Extremes:
        """Finds, for each asking, the smallest value in the region if its score is negative, and else the largest."""
        wanted = Wanted(question, scores)
        if question.quantity.crosses is not None:
            return waits.extreme_waits(self.likelihood, self.landmarks, wanted)
        return extremes.extreme_values(self.likelihood, self.landmarks, wanted, CONTINUATION.root_error)
