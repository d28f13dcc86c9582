"""The number of defects that will be open: those open now and those to come, less what the team will close."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._data.container import FailureData
from ..._results.display import Printout, Tabular, round_number
from ..._runtime.threads import one_blas_thread
from ..._support.errors import check_amounts, check_counts, check_probabilities
from ..._support.types import Numbers, Seed
from ..answers import count_row, plain
from ..futures import AGES, STEPS
from ..releases.earlier import FEWEST
from .closing import best_record, closing, cohorts, n_closed

_AHEAD = AGES - 1  # the edges of the steps, in lengths of the test from now
_VAST = 1e12  # means are capped here, so that Poisson counts can still be drawn
_SURGE_FADES = 0.5  # the time constant with which a surge fades, in the logarithm of the test's age
# A surge is at most this many times the ordinary arrivals, so that a release whose reports have dried up has none.
_MOST_SURGE = 2.0


class BacklogConstants(NamedTuple):
    """How a team's future pace of closing defects differs from its past.

    Standard deviations are those of logarithms, and rates are per unit of log age.
    """

    pace: float = 0.25  # the standard deviation of the future pace about the recent one
    drift: float = 0.7  # the standard deviation of the pace's drift from there
    upheaval: float = 0.6  # how much those two differ between futures
    old: float = 0.35  # the standard deviation of the pace on defects that are open now, relative to that on new ones
    sweeps: float = 0.7  # the rate of sweeps, each of which closes a random share of all that are open
    surges: float = 0.8  # the rate at which a backlog jumps up, as when reports are filed in bulk


CONSTANTS = BacklogConstants()


class OpenAndArrived(NamedTuple):
    """The number of defects that are open, and the number that have arrived, in each future."""

    open: np.ndarray
    arrived: np.ndarray


def _basis(data: FailureData, record: FailureData) -> str:
    parts = []
    if record is not data:
        parts.append("The pace of closing is taken from an earlier release, as this one has too few closings.")
    if n_closed(record) < FEWEST:
        parts.append(f"With fewer than {FEWEST} closings to learn from, the range may be too narrow.")
    return " ".join(parts)


class Backlog(Tabular):
    """The number of defects that are open, now and in the future. It is the attribute `open` of a `Forecast`.

    `ahead` counts from the end of the data, and arguments broadcast.

    Attributes
    ----------
    now : int
        The number that are open at the end of the data.
    message : str
        What the pace of closing rests on, if few of these defects have been closed; otherwise empty.
    """

    def __init__(
        self,
        data: FailureData,
        expected: Callable[[np.ndarray], np.ndarray],
        clumps: np.ndarray,
        seed: Seed,
        constants: BacklogConstants = CONSTANTS,
        earlier: Sequence[FailureData] = (),
    ) -> None:
        record = best_record(data, earlier)
        self._team = team = closing(record)
        self._length = record.end  # the team's times and ages are shares of this
        self._cohorts = cohorts(data)
        self.now = int(self._cohorts.sizes.sum())
        self.message = _basis(data, record)
        self._data = data
        self._expected = expected
        self._clumps = clumps
        self._seed = seed
        self._counts_by_time: dict[float, OpenAndArrived] = {}

        rng = np.random.default_rng([*seed, 3])
        size = len(clumps)
        steps = STEPS[:, None]
        every_step = len(STEPS), size
        restless = team.unevenness**0.3 * np.exp(constants.upheaval * rng.standard_normal(size))
        level = np.hypot(constants.pace * restless, team.evidence**-0.5) * rng.standard_normal(size)
        walk = np.cumsum(np.sqrt(steps) * rng.standard_normal(every_step), axis=0)
        # [step, future]: multiples of the team's hazard, and the cumulative hazard that each step's sweep adds.
        self._pace = np.exp(np.clip(level + constants.drift * restless * walk, -30, 30))
        self._old_pace = self._pace * np.exp(constants.old * rng.standard_normal(size))
        swept = rng.random(every_step) < constants.sweeps * team.unevenness**0.6 * steps
        self._sweeps = swept * rng.exponential(size=every_step)
        self._surges = (rng.random(every_step) < constants.surges * steps) * rng.exponential(size=every_step)

    def counts(self, ahead: float) -> OpenAndArrived:
        """The defects that are open after a time in each future, and those that have arrived by then.

        Parameters
        ----------
        ahead
            The time from the end of the data.

        Returns
        -------
        tuple of numpy.ndarray
            `open` and `arrived`, with an entry for each future.
        """
        if ahead not in self._counts_by_time:
            if len(self._counts_by_time) > 500:
                self._counts_by_time.clear()
            with one_blas_thread(), np.errstate(over="ignore", under="ignore"):
                self._counts_by_time[ahead] = self._draw(min(ahead / self._length, _AHEAD[-1]))
        return self._counts_by_time[ahead]

    def _draw(self, ahead: float) -> OpenAndArrived:
        team = self._team
        rng = np.random.default_rng([*self._seed, 4])
        edges = np.minimum(_AHEAD, ahead)  # [step + 1]
        passed = np.diff(edges) / np.diff(_AHEAD)  # the share of each step

        spent = np.diff(team.spent(self._cohorts.ages[:, None] / self._length + edges))  # [cohort, step]
        old_survival = np.exp(-spent @ self._old_pace - passed @ self._sweeps)  # [cohort, future]
        old = rng.binomial(self._cohorts.sizes[:, None], old_survival).sum(axis=0)

        # New defects, in cohorts that are narrowest among the latest, as most of those still open are young.
        youngest = min(1e-3, 1e-4 / max(ahead, 1e-300))
        cuts = ahead * np.union1d(np.linspace(0, 1, 7), 1 - np.geomspace(youngest, 0.5, 14))
        means = np.diff(np.minimum(self._expected(cuts * self._length), _VAST), axis=0)
        means = rng.gamma(np.maximum(means, 0.0) / self._clumps, self._clumps)
        ages = np.maximum(edges - (cuts[1:] + cuts[:-1])[:, None] / 2, 0.0)  # [cohort, step + 1]
        exposed = np.diff(ages) / np.diff(_AHEAD)
        new_survival = np.exp(-np.diff(team.spent(ages)) @ self._pace - exposed @ self._sweeps)
        new = rng.poisson((means * new_survival).sum(axis=0))
        closed = rng.poisson((means * (1 - new_survival)).sum(axis=0))

        since = np.log1p(ahead) - np.log1p((edges[1:] + edges[:-1]) / 2)
        jump = (old + new) * ((passed * np.exp(-since / _SURGE_FADES)) @ self._surges)
        surge = rng.poisson(np.minimum(jump, _MOST_SURGE * (new + closed)))
        return OpenAndArrived(old + new + surge, new + closed + surge)

    def _ask(self, question: Callable[[np.ndarray, float], float], values: np.ndarray, ahead: ArrayLike) -> Numbers:
        values, times = np.broadcast_arrays(values, check_amounts(ahead, "ahead", infinite=True))
        pairs = zip(values.ravel().tolist(), times.ravel().tolist(), strict=True)
        answers = np.array([question(self.counts(t).open, value) for value, t in pairs], float)
        return plain(answers, values.shape)

    def quantile(self, q: ArrayLike, ahead: ArrayLike) -> Numbers:
        """The number of open defects that is not exceeded with a probability.

        Parameters
        ----------
        q
            The probability, strictly between 0 and 1.
        ahead
            The time from the end of the data.

        Returns
        -------
        float or numpy.ndarray
            A whole number.
        """
        return self._ask(lambda n, p: np.quantile(n, p, method="inverted_cdf"), check_probabilities(q, "q"), ahead)

    def prob_at_most(self, k: ArrayLike, ahead: ArrayLike) -> Numbers:
        """The probability that at most k defects are open after a time.

        Parameters
        ----------
        k
            The number of defects.
        ahead
            The time from the end of the data.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        return self._ask(lambda n, most: float(np.mean(n <= most)), check_counts(k, "k"), ahead)

    def layout(self) -> Printout:
        aheads = [round_number(share * self._length) for share in (0.1, 0.25, 1.0)]
        rows = [count_row(self.quantile, ahead, self._data.unit) for ahead in aheads]
        return [f"Defects open now: {self.now}"], ["after", "open", "80% range", "95% range"], rows, [self.message]
