"""The forecast of a real project, and the public function that makes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._data.container import FailureData, as_data, closings_of, refuse_windows
from .._models.definition.family import require_plain
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._results.display import Printout, Tabular, ranged, round_number, span
from .._results.estimate import Estimate
from .._runtime.threads import one_blas_thread
from .._support.errors import (
    DataError,
    check_amounts,
    check_count,
    check_counts,
    check_level,
    check_probabilities,
    seed_of,
    time_ahead,
)
from .._support.lazy import cached_property
from .._support.types import Numbers, Seed
from . import process
from .answers import level_comes_first, plain
from .backlog.backlog import Backlog
from .backlog.closing import n_closed
from .counts import Mixture
from .field import Field, chance_in_each_future
from .futures import AGES, STEPS, Paths
from .goals import first_time
from .releases.earlier import FEWEST, Earlier, dated, have_shipped, listed, usable
from .releases.futures import learn
from .releases.pooling import line_up, pooled
from .shapes import DEFAULT_MODELS

_FUTURES = 4000
_BOUNDED = 3  # a number of remaining failures above this many times those found is reported as infinite
_STAYS = 0.25  # a target counts as met only if it keeps holding while the logarithm of the test's age grows by this
_DATABLE = 1e4  # a wait of more than this many test lengths is reported as infinite
_MIDDLES = np.append(0.0, (STEPS.cumsum() - STEPS / 2)[1:])  # the logarithm of the age that each step's rate is for
_NOTHING = "There is nothing to forecast from: the data hold no failures."


class Forecast(Tabular):
    """What will happen if testing goes on, allowing that no model is true. `jaxsrgm.forecast` makes one.

    Every answer comes from the same few thousand futures. `ahead` and `mission` count from the end of the data, and
    arguments broadcast.

    Attributes
    ----------
    data : FailureData
        What it was made from.
    weights : dict
        The posterior share of each model's shapes, judged by these data alone.
    steady : float
        The probability that the project follows one of those shapes with only chance about it.
    earlier : list of FailureData
        The earlier releases that it uses.
    unlike : float or None
        The probability that this release is unlike those, so that only its own data count; None if there are none.
    """

    @one_blas_thread()
    def __init__(
        self,
        data: FailureData,
        models: Sequence[Model],
        past: process.Past | None,
        seed: Seed,
        earlier: Sequence[FailureData] = (),
        constants: process.Constants = process.CONSTANTS,
    ) -> None:
        self.data = data
        self.earlier = usable(list(earlier))
        self.unlike: float | None = None
        self._seed = seed
        self._dated = [] if data.shipped is None else dated(earlier)
        used = {id(release) for release in (*self.earlier, *self._dated)}
        self._used = [place for place, release in enumerate(earlier) if id(release) in used]
        self._left_out = sum(release.n_failures < FEWEST and id(release) not in used for release in earlier)
        self._remake = partial(Forecast, data, models, past, seed, constants=constants)
        self.steady = np.nan
        self.weights: dict[str, float] = {}
        paths = None if past is None else self._ignoring_ship_date(models, past, constants)
        if data.shipped is not None:
            by_ship_date = line_up(data, earlier, _FUTURES, np.random.default_rng([*seed, 5]))
            paths = pooled(by_ship_date, paths, data.n_failures)
        assert paths is not None
        self._paths = paths

    def _ignoring_ship_date(self, models: Sequence[Model], past: process.Past, constants: process.Constants) -> Paths:
        """Draws the futures from the release's own reports and the earlier ones' life cycles, and notes the weights."""
        weights = process.posterior_weights(past, constants)
        self.steady = float(weights[past.kinds.regular].sum())
        for model, share in zip(models, np.bincount(past.shapes.model, weights.sum(axis=0)).tolist(), strict=True):
            self.weights[model.name] = self.weights.get(model.name, 0.0) + share
        draws = process.draw(past, weights, _FUTURES, np.random.default_rng([*self._seed, 0]))
        with np.errstate(over="ignore", under="ignore"):
            futures = process.futures(np, constants, draws, past.n_failures)
            if self.earlier:
                futures, self.unlike = learn(self.data, self.earlier, futures, np.random.default_rng([*self._seed, 2]))
        return Paths(futures, self.data.end)

    @cached_property
    def alone(self) -> Forecast:
        """The forecast of the same data without the earlier releases. It raises `DataError` if there is no failure."""
        if not self.data.n_failures:
            raise DataError(_NOTHING)
        return self._remake() if self.earlier or self._dated else self

    @property
    def message(self) -> str:
        """What the earlier releases add, in words; empty if there are none, and no ship date."""
        total = len(self._used)

        def some(count: int) -> str:
            return f"{count} of them" if count < total else "them" if total > 1 else "it"

        others = f"the {total} earlier releases" if total > 1 else "the earlier release"
        if self._left_out:
            others = f"{total} earlier release{'s' * (total > 1)}"
        compared = some(len(self.earlier))
        if len(self.earlier) < total:
            compared = f"the {compared} that can be compared with it"
        parts = []
        if self.unlike is not None and self.unlike >= 0.5:
            parts.append(
                f"The forecast draws on {others}, but this one is unlike {compared}, so its own data count most."
            )
        elif self.unlike is not None:
            parts.append(f"The forecast draws on how {others} went; so far this one is like {compared}.")
        elif total:
            parts.append(f"The forecast draws on {others}.")
        if shipped := len(have_shipped(self._dated)):
            releases = f"{shipped} earlier releases" if 1 < shipped == total else some(shipped)
            parts.append(f"It uses the ship date, and what shipping did to {releases}.")
        elif self.data.shipped is not None:
            parts.append("No earlier release has a past ship date, so what shipping does is taken from other products.")
        if self._left_out:
            were = "releases were" if self._left_out > 1 else "release was"
            parts.append(f"With fewer than {FEWEST} failures, {self._left_out} earlier {were} left out.")
        return " ".join(parts)

    def _ask(
        self, method: Callable[..., np.ndarray], values: np.ndarray, ahead: ArrayLike, name: str = "ahead"
    ) -> Numbers:
        """Applies a method of `Mixture` to the values and the times ahead, broadcast together."""
        values, spans = np.broadcast_arrays(values, check_amounts(ahead, name, infinite=True))
        times, rows = np.unique(spans.ravel(), return_inverse=True)
        counts = Mixture(self._paths.expected(times), self._paths.clumps)
        return plain(method(counts, rows, values.ravel()), values.shape)

    def quantile(self, q: ArrayLike, ahead: ArrayLike) -> Numbers:
        """The number of further failures that is not exceeded with a probability.

        Parameters
        ----------
        q
            The probability, strictly between 0 and 1.
        ahead
            The time from the end of the data.

        Returns
        -------
        float or numpy.ndarray
            A whole number, or inf.
        """
        return self._ask(Mixture.quantile, check_probabilities(q, "q"), ahead)

    def prob_at_most(self, k: ArrayLike, ahead: ArrayLike | None = None, *, until: ArrayLike | None = None) -> Numbers:
        """The probability of at most k further failures.

        Parameters
        ----------
        k
            The number of failures.
        ahead
            The time from the end of the data.
        until
            In place of `ahead`, the time from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        return self._ask(Mixture.cdf, check_counts(k, "k").astype(float), time_ahead(self.data.end, ahead, until))

    def reliability(self, mission: ArrayLike) -> Numbers:
        """The probability of no failure for a time.

        Parameters
        ----------
        mission
            The time, from the end of the data.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        return self._ask(Mixture.cdf, np.zeros(()), mission, "mission")

    def _estimate(self, parts: np.ndarray, level: float, note: str = "") -> Estimate:
        value, lower, upper = (plain(part, part.shape) for part in parts)
        if self.data.n_failures < FEWEST:
            basis = "the earlier releases" if self.earlier else "the prior"
            note = f"{note} With fewer than {FEWEST} failures, this rests mostly on {basis}.".strip()
        return Estimate(value, value * np.nan, lower, upper, {}, "forecast", level, note=note)

    @staticmethod
    def _tails(level: float, like: ArrayLike = 0.0) -> np.ndarray:
        """Returns the probabilities of the median and of the two bounds, on an axis in front of those of `like`."""
        return np.reshape([0.5, (1 - check_level(level)) / 2, (1 + level) / 2], (3, *[1] * np.ndim(like)))

    def failures(self, ahead: ArrayLike, level: float = 0.95) -> Estimate:
        """The number of further failures.

        Parameters
        ----------
        ahead
            The time from the end of the data.
        level
            The probability that the range holds the number.

        Returns
        -------
        Estimate
            The median and the range.
        """
        parts = np.asarray(self.quantile(self._tails(level, ahead), ahead))
        note = "The data give no upper bound on it." if np.isinf(parts[2]).any() else ""
        return self._estimate(parts, level, note)._asked_at(ahead=ahead)

    def remaining(self, level: float = 0.95) -> Estimate:
        """All the failures that will still be reported, if testing and use go on as they did.

        Faults that would never show under such use are not among them.

        Parameters
        ----------
        level
            The probability that the range holds the number.

        Returns
        -------
        Estimate
            The median and the range. `upper` is inf unless it is within three times the failures found, in this
            release or in the largest earlier one.
        """
        parts = np.asarray(self.quantile(self._tails(level), np.inf))
        most = _BOUNDED * max(release.n_failures for release in (self.data, *self.earlier))
        parts[parts > most] = np.inf
        parts[1] = min(parts[1], most)
        note = "The data do not bound the total; ask for the failures in a stated time." if np.isinf(parts[2]) else ""
        return self._estimate(parts, level, note)

    @level_comes_first
    def intensity(self, level: float = 0.95, *, ahead: float = 0.0) -> Estimate:
        """The failure rate, now or after more testing.

        Parameters
        ----------
        level
            The probability that the range holds it. Give it by name, because a `Fit` takes a time in this place.
        ahead
            The time from the end of the data.

        Returns
        -------
        Estimate
            The median and the range.
        """
        return self._estimate(np.quantile(self._rates_after(ahead), self._tails(level)), level)

    @level_comes_first
    def mtbf(self, level: float = 0.95, *, ahead: float = 0.0) -> Estimate:
        """The mean time between failures, now or after more testing.

        Parameters
        ----------
        level
            The probability that the range holds it. Give it by name, because a `Fit` takes a time in this place.
        ahead
            The time from the end of the data.

        Returns
        -------
        Estimate
            The median and the range.
        """
        with np.errstate(divide="ignore", over="ignore"):
            return self._estimate(1 / np.quantile(self._rates_after(ahead), self._tails(level))[[0, 2, 1]], level)

    def _rates_after(self, ahead: float) -> np.ndarray:
        """[future]: the failure rate so long after the end of the data."""
        age = np.log1p(float(check_amounts(ahead, "ahead")) / self._paths.scale)
        place = float(np.interp(age, _MIDDLES, np.arange(len(_MIDDLES))))
        step = min(int(place), len(_MIDDLES) - 2)
        return self._paths.rates[step] ** (step + 1 - place) * self._paths.rates[step + 1] ** (place - step)

    def time_to_intensity(self, target: ArrayLike, probability: ArrayLike = 0.9) -> Numbers:
        """The extra test time until the failure rate has fallen to a target.

        Parameters
        ----------
        target
            The rate, in failures per unit of time.
        probability
            How probable it must be that the rate is no higher.

        Returns
        -------
        float or numpy.ndarray
            The time from the end of the data; inf if the target never becomes so probable.
        """
        return self._wait(self._paths.rates, check_amounts(target, "target", positive=True), probability)

    def time_to_reliability(self, target: ArrayLike, mission: float, probability: ArrayLike = 0.9) -> Numbers:
        """The extra test time until a mission has a chance of no failure.

        Parameters
        ----------
        target
            That chance, strictly between 0 and 1.
        mission
            The length of the mission.
        probability
            How probable it must be that the chance is no lower.

        Returns
        -------
        float or numpy.ndarray
            The time from the end of the data; inf if the target never becomes so probable.
        """
        starts = np.append(1.0, np.sqrt(AGES[1:] * AGES[:-1])[1:])
        risks = self._mission_risks((starts - 1) * self._paths.scale, mission)
        return self._wait(risks, -np.log(check_probabilities(target, "target")), probability)

    @one_blas_thread()
    def _mission_risks(self, starts: np.ndarray, mission: float) -> np.ndarray:
        """Returns minus the log reliability of a mission that begins at each of `starts`, as [start, future]."""
        mission = float(check_amounts(mission, "mission", positive=True))
        edges = (AGES - 1) * self._paths.scale - starts[:, None]
        overlap = np.minimum(mission, edges[:, 1:]) - np.maximum(edges[:, :-1], 0)
        return np.maximum(overlap, 0.0) @ self._paths.rates * np.log1p(self._paths.clumps) / self._paths.clumps

    def _wait(self, paths: np.ndarray, targets: np.ndarray, probability: ArrayLike) -> Numbers:
        """Returns the time until a quantile of the paths, [step, future], falls to each target and stays there."""
        targets, chances = np.broadcast_arrays(targets, check_probabilities(probability, "probability"))
        ages = _MIDDLES
        onward = (ages >= ages[:, None]) & (ages <= ages[:, None] + _STAYS)
        levels, places = np.unique(chances.ravel(), return_inverse=True)
        heights = np.log(np.maximum(np.quantile(np.nan_to_num(paths, nan=1e300), levels, axis=1), 1e-300))
        waits = []
        for target, place in zip(np.log(targets.ravel()), places, strict=True):
            excess = heights[place] - target
            met = np.flatnonzero(~(onward & (excess > 0)).any(axis=1))
            if not len(met) or not met[0]:
                waits.append(0.0 if len(met) else np.inf)
                continue
            i = met[0]
            waits.append(np.interp(0.0, [excess[i], excess[i - 1]], np.expm1([ages[i], ages[i - 1]])))
        found = np.array(waits)
        return plain(np.where(found > _DATABLE, np.inf, found) * self._paths.scale, targets.shape)

    @cached_property
    def field(self) -> Field:
        """The reports in the first time after shipping. It raises `DataError` if the data have no ship date."""
        if self.data.shipped is None:
            raise DataError(
                "This release has no ship date. Give one, past or planned, with the option `shipped` of read_releases, "
                "from_times or from_counts."
            )
        return Field(self.data, self._paths)

    @cached_property
    def open(self) -> Backlog:
        """The number of open defects, now and in the future. It raises `DataError` if the data have no closings."""
        if self.data.n_failures:
            closings_of(self.data)
        elif not any(map(n_closed, self.earlier)):
            raise DataError("The release has no defects yet, and no earlier one shows how fast they will be closed.")
        refuse_windows(self.data, "a forecast of open defects", "those found in a pause are missing from the backlog")
        return Backlog(self.data, self._paths.expected, self._paths.clumps, self._seed, earlier=self.earlier)

    def time_to_open(self, target: ArrayLike, probability: ArrayLike = 0.9) -> Numbers:
        """The time until at most so many defects are open.

        Parameters
        ----------
        target
            The number of open defects.
        probability
            How probable it must be that no more are open.

        Returns
        -------
        float or numpy.ndarray
            The first such time from the end of the data: 0 if no more are open now, and inf if that does not become
            so probable within twenty times the length of the test.

        Raises
        ------
        DataError
            If the data do not say when defects were closed.
        """
        targets, chances = np.broadcast_arrays(
            check_counts(target, "target"), check_probabilities(probability, "probability")
        )
        waits = [
            first_time(partial(self.prob_of_targets, open=most), chance, max(self.data.end, self._paths.scale))
            for most, chance in zip(targets.ravel().tolist(), chances.ravel().tolist(), strict=True)
        ]
        return plain(np.array(waits), targets.shape)

    def prob_of_targets(
        self,
        ahead: float,
        *,
        open: int | None = None,
        intensity: float | None = None,
        reliability: float | None = None,
        mission: float | None = None,
        field: int | None = None,
        within: float | None = None,
    ) -> float:
        """The probability that several targets all hold at one time, such as a deadline.

        Parameters
        ----------
        ahead
            That time, from the end of the data.
        open
            The most defects that may be open.
        intensity
            The highest failure rate.
        reliability
            The least chance of no failure in a `mission` that starts then.
        mission
            The length of that mission.
        field
            The most reports that may come in the first `within` after shipping. This does not depend on `ahead`.
        within
            The length of that time.

        Returns
        -------
        float
            The share of the futures in which all the given targets hold.
        """
        ahead = float(check_amounts(ahead, "ahead"))
        met = np.ones(_FUTURES, bool)
        if open is not None:
            met &= self.open.counts(ahead).open <= check_count(open, "open", 0)
        if intensity is not None:
            met &= self._rates_after(ahead) <= check_amounts(intensity, "intensity", positive=True)
        if reliability is not None:
            if mission is None:
                raise ValueError("A target for `reliability` needs the length of the `mission`.")
            met &= self._mission_risks(np.array([ahead]), mission)[0] <= -np.log(
                check_level(reliability, "reliability")
            )
        if field is None:
            return float(met.mean())
        if within is None:
            raise ValueError("A target for `field` needs `within`, the time after shipping in which reports count.")
        within = float(check_amounts(within, "within", infinite=True))
        return float(np.mean(met * chance_in_each_future(self.field, check_count(field, "field", 0), within)))

    def sample(self, ahead: ArrayLike, size: int = 1000) -> np.ndarray:
        """Draw paths of the running count of further failures.

        Parameters
        ----------
        ahead
            The times, from the end of the data.
        size
            The number of paths.

        Returns
        -------
        numpy.ndarray
            The counts, as [path, time].
        """
        spans = check_amounts(ahead, "ahead")
        size = check_count(size, "size")
        times, places = np.unique(spans.ravel(), return_inverse=True)
        rng = np.random.default_rng([*self._seed, 1])
        chosen = np.resize(rng.permutation(_FUTURES), size)
        rises = np.diff(self._paths.expected(times)[:, chosen], axis=0, prepend=0.0)
        clumps = self._paths.clumps[chosen]
        counts = rng.poisson(np.minimum(rng.gamma(np.maximum(rises, 0.0) / clumps, clumps), 1e15))
        return counts.cumsum(axis=0)[places].T.reshape(size, *spans.shape)

    def layout(self) -> Printout:
        data = self.data
        left = self.remaining()
        between = self.mtbf()
        aheads = np.array([round_number(share * max(data.end, self._paths.scale)) for share in (0.1, 0.25, 1.0)])
        table = np.asarray(self.quantile([0.5, 0.1, 0.9, 0.025, 0.975], aheads[:, None]))
        rows = [
            [
                span(ahead, data.unit),
                *ranged(*row[[0, 3, 4]], whole=True)[:1],
                *(" to ".join(ranged(row[0], *row[pair], whole=True)[1:]) for pair in ([1, 2], [3, 4])),
            ]
            for ahead, row in zip(aheads.tolist(), table, strict=True)
        ]
        total = "Failures left in all: about {} (95% range {} to {}).".format(
            *ranged(left.value, left.lower, left.upper, whole=True)
        )
        present = "Mean time between failures now: about {} (95% range {} to {}).".format(
            *ranged(between.value, between.lower, between.upper)
        )
        below = [
            present,
            total if left.upper < np.inf else "The data do not bound the total that is left.",
            f"Defects open now: {data.n_open}; `open` forecasts them." if data.closed is not None else "",
            "`field` forecasts the reports after shipping." if data.shipped is not None else "",
            self.message,
            between.note,
        ]
        return [f"Forecast from {data.describe()}"], ["in the next", "failures", "80% range", "95% range"], rows, below


def chosen_models(models: Iterable[Model | str] | Model | str | None, data: FailureData) -> list[Model]:
    """The models whose shapes a forecast of these data may take."""
    if not as_data(data).n_failures:
        raise DataError(_NOTHING)
    given = DEFAULT_MODELS if models is None else [models] if isinstance(models, str | Model) else models
    if not (chosen := [resolve(model) for model in given]):
        raise ValueError("A forecast needs at least one model for its shapes.")
    for model in chosen:
        require_plain(model, "A shape of a forecast must be")
        model.check_horizon(data)
    return chosen


def forecast(
    data: FailureData,
    models: Iterable[Model | str] | Model | str | None = None,
    seed: int | None = 0,
    *,
    earlier: Earlier = None,
) -> Forecast:
    """Forecast a project's failures, with ranges that allow for bursts, drift and the choice of model.

    A `Fit` answers "if this model is true"; this answers "what will happen", if testing goes on.

    Parameters
    ----------
    data
        The failures so far. If they have a ship date, every answer uses it, and `Forecast.field` gives the reports
        after it. They may then hold no failures yet, provided that earlier releases have ship dates too.
    models
        The shapes that the rate may follow, which may hold your own. The default is seven common ones.
    seed
        The seed of the simulated futures; None draws a fresh one.
    earlier
        Earlier releases of the same product, oldest first. They may be unfinished, and counts or times.

    Returns
    -------
    Forecast
        The futures, to be asked questions.

    Raises
    ------
    DataError
        If there are no failures to forecast from, or an earlier release is in a unit that cannot be converted.
    ModelError
        If one of `models` is no plain Poisson model.

    Notes
    -----
    The manual's page on forecasts gives the method and its back-test.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> coming = forecast(srgm.datasets.load("sys2")).failures(10_000)
    >>> coming.lower <= 4 <= coming.upper
    True
    """
    releases = listed(earlier, as_data(data))
    if data.shipped is not None:
        refuse_windows(data, "a forecast with a ship date", "it needs the whole life of the release")
        if not data.n_failures:
            if not usable(dated(releases)):
                raise DataError(
                    f"{_NOTHING} Give earlier releases that have ship dates, and {FEWEST} failures or more."
                )
            return Forecast(data, [], None, seed_of(seed), releases)
    chosen = chosen_models(models, data)
    with one_blas_thread():
        return Forecast(data, chosen, process.study(data, chosen), seed_of(seed), releases)
