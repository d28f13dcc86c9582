"""The reports that a release will have in its first time in the field."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._data.container import FailureData
from .._results.display import Printout, Tabular, round_number, span
from .._support.errors import check_amounts, check_counts, check_probabilities
from .._support.types import Numbers
from .answers import count_row, plain
from .counts import Mixture, count_cdf
from .futures import Paths

_SHOWN_DAYS = (30.0, 90.0, 270.0)  # the spans that were back-tested


def found_in_field(release: FailureData, within: ArrayLike) -> np.ndarray:
    """The reports so far in a release's first time after shipping. Those of an interval are spread evenly over it."""
    assert release.shipped is not None
    found = release.found_by(release.shipped + np.asarray(within)) - release.found_by(release.shipped)
    return np.round(found).astype(int)


class Field(Tabular):
    """The reports in the first time after a release ships. It is the attribute `field` of a `Forecast`.

    `within` counts from the ship date, and arguments broadcast. If the release has shipped already, the reports that
    have come since then are included.
    """

    def __init__(self, data: FailureData, paths: Paths) -> None:
        assert data.shipped is not None
        self._data = data
        self._lead = data.shipped - data.end
        self._paths = paths

    def _to_come(self, within: np.ndarray) -> np.ndarray:
        """The reports still expected in each span, as [span, future]."""
        expected = self._paths.expected(np.maximum(self._lead + np.append(0.0, within), 0.0))
        return np.maximum(expected[1:] - expected[0], 0.0)

    def _ask(self, question: Callable[..., np.ndarray], values: np.ndarray, within: ArrayLike) -> Numbers:
        values, spans = np.broadcast_arrays(values, check_amounts(within, "within", infinite=True))
        distinct, rows = np.unique(spans.ravel(), return_inverse=True)
        to_come = Mixture(self._to_come(distinct), self._paths.clumps)
        answers = question(to_come, rows, values.ravel(), found_in_field(self._data, spans.ravel()))
        return plain(answers, values.shape)

    def quantile(self, q: ArrayLike, within: ArrayLike) -> Numbers:
        """The number of reports after shipping that is not exceeded with a probability.

        Parameters
        ----------
        q
            The probability, strictly between 0 and 1.
        within
            The time from the ship date.

        Returns
        -------
        float or numpy.ndarray
            A whole number, or inf.
        """

        def question(to_come: Mixture, rows: np.ndarray, chances: np.ndarray, found: np.ndarray) -> np.ndarray:
            return found + to_come.quantile(rows, chances)

        return self._ask(question, check_probabilities(q, "q"), within)

    def prob_at_most(self, k: ArrayLike, within: ArrayLike) -> Numbers:
        """The probability of at most k reports after shipping.

        Parameters
        ----------
        k
            The number of reports.
        within
            The time from the ship date.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """

        def question(to_come: Mixture, rows: np.ndarray, most: np.ndarray, found: np.ndarray) -> np.ndarray:
            is_over = ~to_come.means[rows].any(axis=1)
            return (most >= found) * np.where(is_over, 1.0, to_come.cdf(rows, np.maximum(most - found, 0.0)))

        return self._ask(question, check_counts(k, "k").astype(float), within)

    def layout(self) -> Printout:
        data = self._data
        usual = [round_number(share * self._paths.scale) for share in (0.1, 0.25, 1.0)]
        spans = _SHOWN_DAYS if data.unit == "days" else usual
        rows = [count_row(self.quantile, within, data.unit) for within in spans]
        wait = span(abs(self._lead), data.unit)
        when = f"which is planned in {wait}" if self._lead > 0 else f"which was {wait} ago"
        return [f"Reports after shipping, {when}"], ["in the first", "reports", "80% range", "95% range"], rows, []


def chance_in_each_future(field: Field, most: int, within: float) -> np.ndarray:
    """The probability of at most so many reports after shipping, given each future."""
    room = most - int(found_in_field(field._data, within))
    if room < 0:
        return np.zeros(len(field._paths.clumps))
    return count_cdf(np.array(float(room)), field._to_come(np.array([within]))[0], field._paths.clumps)
