"""Bayesian prediction for any model: the four propositions of Cheruiyot, Orawo and Islam (2018), and more."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._data.container import FailureData, as_data, refuse_windows
from .._data.trend import no_growth_notice
from .._inference.arguments import Time, Window
from .._inference.bayes import parameters
from .._inference.bayes import priors as prior_rules
from .._inference.bayes.density import Density
from .._inference.bayes.nodes import Nodes, integrate
from .._inference.quantities import INCREMENT, INTENSITY
from .._inference.scan import last_crossing
from .._models.definition.family import require_plain
from .._models.definition.model import Model
from .._models.lookup import resolve
from .._search.refusals import zero_time_refusal
from .._support.errors import (
    DataError,
    ModelError,
    PriorWarning,
    check_amounts,
    check_count,
    check_counts,
    check_level,
    seed_of,
    time_ahead,
)
from .._support.types import Distribution, Numbers
from .display import Printout, Tabular
from .questions import window

if TYPE_CHECKING:
    import pandas as pd

Chances = Callable[[Nodes], np.ndarray]


def _each(function: Callable[..., float], *arrays: Any) -> Any:
    """A function of numbers over broadcast arrays."""
    shaped = np.broadcast_arrays(*arrays)
    values = np.empty(shaped[0].shape)
    for place in np.ndindex(values.shape):
        values[place] = function(*(array[place].item() for array in shaped))
    return values if values.ndim else float(values)


class Posterior(Tabular):
    """The posterior of a model, and its predictions. Times count from the start of testing, and all broadcast.

    `method` is "closed form", "quadrature" or "Monte Carlo". `error` is the numerical error of a probability: a
    generous bound for quadrature, a standard error for Monte Carlo. An answer whose own error is much larger warns,
    and so, with `PriorWarning`, does one that rests on the prior.
    """

    def __init__(self, model: Model, data: FailureData, nodes: Nodes, method: str, error: float) -> None:
        self.model = model.given
        self.data = data
        self.method = method
        self.error = error
        self._nodes = nodes

    def prob_at_most(self, k: ArrayLike, until: ArrayLike | None = None, *, ahead: ArrayLike | None = None) -> Numbers:
        """The probability of at most k failures between the end of the data and a later time.

        Parameters
        ----------
        k
            The number of failures.
        until
            That time, from the start of testing.
        ahead
            In place of `until`, the time from the end of the data.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        end = self.data.end
        spans = time_ahead(end, ahead, until)

        def one(k: int, span: float) -> float:
            return self._probability(lambda n: n.at_most(n.curve(INCREMENT, Window(np.array(end), np.array(span))), k))

        return _each(one, check_counts(k, "k"), spans)

    def reliability(self, mission: ArrayLike, after: ArrayLike | None = None) -> Numbers:
        """The predictive probability of no failure for a time.

        Parameters
        ----------
        mission
            The length of the mission.
        after
            When the mission starts; by default at the end of the data.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        start = self.data.end if after is None else check_amounts(after, "after")
        mission = check_amounts(mission, "mission", infinite=True)
        return _each(
            lambda t, x: self._probability(lambda n: n.at_most(n.curve(INCREMENT, Window(t, x)), 0)), start, mission
        )

    def prob_intensity_below(self, target: ArrayLike, at: ArrayLike) -> Numbers:
        """The probability that the intensity at a time is at most a target.

        Parameters
        ----------
        target
            The intensity.
        at
            The time, from the start of testing.

        Returns
        -------
        float or numpy.ndarray
            The probability.
        """
        target = check_amounts(target, "target", positive=True)
        at = check_amounts(at, "at")
        return _each(lambda target, t: self._probability(_met(target, t)), target, at)

    def intensity_upper(self, at: ArrayLike, probability: ArrayLike) -> Numbers:
        """An upper credible bound on the intensity.

        Parameters
        ----------
        at
            The time, from the start of testing.
        probability
            The probability, strictly between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
            The value that the intensity stays below with that probability.
        """

        def one(t: float, probability: float) -> float:
            def solve(nodes: Nodes) -> float:
                values = nodes.curve(INTENSITY, Time(np.array(t)))
                return float(
                    np.exp(_root(lambda y: nodes.mean(nodes.below(values, np.exp(y))) - probability, -700, 700))
                )

            check_level(probability, "probability")
            return self._solved(solve, lambda target: _met(min(max(target, 1e-300), 1e300), t))

        return _each(one, check_amounts(at, "at"), probability)

    def time_to_intensity(self, target: ArrayLike, probability: ArrayLike) -> Numbers:
        """The extra test time from which the intensity is at most a target, with a probability.

        Parameters
        ----------
        target
            The intensity.
        probability
            The probability, strictly between 0 and 1.

        Returns
        -------
        float or numpy.ndarray
            The time from the end of the data, or inf.
        """
        end = self.data.end

        def one(target: float, probability: float) -> float:
            def lack(nodes: Nodes, extra: float) -> float:
                return probability - nodes.mean(_met(target, end + extra)(nodes))

            def solve(nodes: Nodes) -> float:
                wait = last_crossing(
                    lambda _, extra: np.array([lack(nodes.few, e) for e in extra]), np.array([end]), rough=True
                )[0]
                if np.isnan(wait):
                    raise ModelError(f"The intensity of {self.model.name} cannot be computed far enough to tell.")
                if not 0 < wait < np.inf:
                    return float(wait)
                lo = next((t for t in wait * np.array([0.9, 0.7, 0.3, 0.01, 0]) if lack(nodes, t) > 0), None)
                hi = next((t for t in wait * np.array([1.1, 1.5, 4, 100, 1e6]) if lack(nodes, t) <= 0), None)
                return (
                    0.0
                    if lo is None
                    else np.inf
                    if hi is None
                    else scipy.optimize.brentq(lambda t: lack(nodes, t), lo, hi, xtol=1e-11 * wait)
                )

            check_level(probability, "probability")
            return self._solved(solve, lambda wait: _met(target, end + (wait if wait < np.inf else 1000 * end)))

        return _each(one, check_amounts(target, "target", positive=True), probability)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's mean, sd, median and central credible interval.

        Parameters
        ----------
        level
            The probability of the interval.

        Returns
        -------
        pandas.DataFrame
            A row a parameter. A moment that is ruled by the far tail is NaN.
        """
        import pandas as pd

        if loose := self._loose():
            warnings.warn(_rests("The posterior", loose), PriorWarning, stacklevel=2)
        rows = parameters.summary(self._nodes, check_level(level))
        return pd.DataFrame(list(rows.values()), list(rows), ["mean", "sd", "median", "lower", "upper"])

    def draws(self, size: int = 1000, *, seed: int | None = 0) -> pd.DataFrame:
        """Draw from the posterior.

        Parameters
        ----------
        size
            The number of draws.
        seed
            The seed of the random numbers; None draws a fresh one.

        Returns
        -------
        pandas.DataFrame
            A column a parameter.
        """
        import pandas as pd

        return pd.DataFrame(
            parameters.draws(self._nodes, check_count(size, "size"), np.random.default_rng(seed_of(seed)))
        )

    def count_probabilities(self, start: float, stop: float) -> np.ndarray:
        """The predictive distribution of the failures in a stretch of time.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        stop
            When it stops; it may be inf.

        Returns
        -------
        numpy.ndarray
            The probabilities of 0, 1, 2, ... failures, as far as the 99.9th percentile.
        """
        nodes, cumulative = self._nodes.few, [0.0]
        means = nodes.curve(INCREMENT, window(start, stop).map(float))
        if not nodes.mean(nodes.at_most(means, 20_000)) > 0.999:
            raise ValueError("The predictive distribution is too wide to list; choose a shorter window.")
        while cumulative[-1] < 0.999:
            cumulative.append(nodes.mean(nodes.at_most(means, len(cumulative) - 1)))
        return np.diff(cumulative)

    def _probability(self, chances: Chances) -> float:
        nodes, values = self._nodes.settled(chances)
        self._vet(nodes, values)
        return min(nodes.mean(values), 1.0)

    def _solved(self, solve: Callable[[Nodes], float], chances: Callable[[float], Chances]) -> float:
        """Invert a probability, on nodes that are fine enough for it at the answer."""
        answer = solve(self._nodes)
        nodes, values = self._nodes.settled(chances(answer))
        self._vet(nodes, values)
        return answer if nodes is self._nodes else solve(nodes)

    def _vet(self, nodes: Nodes, values: np.ndarray) -> None:
        """Warn if a probability is inexact, or moves much when a prior is shifted by one standard deviation."""
        if np.isnan(chance := nodes.mean(values)):
            raise ModelError(f"The formula of {self.model.name} overflows, or does not hold, at that time.")
        if (error := nodes.errors(values).max()) > max(5e-3, 3 * self.error):
            warnings.warn(
                f"This answer is rough: its probability may be off by {error:.1g}.", RuntimeWarning, stacklevel=6
            )
        moved = nodes.tilts @ np.nan_to_num(values)
        scores = ndtri(np.clip(moved, 1e-3, 1 - 1e-3)) - ndtri(np.clip(chance, 1e-3, 1 - 1e-3))
        swayed = ((np.abs(scores) > 0.6) & (np.abs(moved - chance) > 0.02)).any(axis=1)
        if names := [
            name for name, hit in zip(nodes.density.chart.space.parameters.shapes, swayed, strict=True) if hit
        ]:
            warnings.warn(_rests("This answer", names), PriorWarning, stacklevel=6)

    def _loose(self, share: float = 0.3) -> list[str]:
        """The parameters whose prior supplies more than this share of their precision, or holds them at a bound."""
        nodes, density = self._nodes, self._nodes.density
        variance = nodes.weights @ (nodes.place.x - nodes.weights @ nodes.place.x) ** 2
        held = nodes.weights @ np.exp(nodes.place.bend) < 0.3
        loose = [
            name
            for name, hit in zip(
                density.chart.space.parameters.shapes, (variance > share * density.priors.widths**2) | held, strict=True
            )
            if hit
        ]
        if density.gamma and (density.gamma[0] > self.data.n_failures or nodes.weights @ (1 / nodes.rate) < 0.5):
            loose.insert(0, str(density.chart.space.parameters.scale))
        return loose

    def layout(self) -> Printout:
        error = f", error {self.error:.0e}" if self.error else ""
        above = [
            no_growth_notice(self.data),
            f"Posterior of {self.model.name} ({self.method}{error}): {self.data.describe()}",
        ]
        rows = [
            [name, *(float(f"{v:.4g}") for v in row)] for name, row in parameters.summary(self._nodes, 0.95).items()
        ]
        below = [_rests("The posterior", loose)] if (loose := self._loose()) else []
        return above, ["parameter", "mean", "sd", "median", "2.5%", "97.5%"], rows, below


def _met(target: float, t: float) -> Chances:
    return lambda nodes: nodes.below(nodes.curve(INTENSITY, Time(np.array(t))), target)


def _root(function: Callable[[float], float], lo: float, hi: float) -> float:
    return (
        -np.inf
        if function(lo) >= 0
        else np.inf
        if not function(hi) >= 0
        else scipy.optimize.brentq(function, lo, hi, xtol=1e-12)
    )


def _rests(what: str, names: list[str]) -> str:
    return (
        f"{what} rests on the prior of {', '.join(names)} more than on the data. Try other priors before relying on it."
    )


def posterior(
    model: Model | str,
    data: FailureData,
    *,
    priors: Mapping[str, Distribution | str] | None = None,
    seed: int | None = 0,
) -> Posterior:
    """The Bayesian posterior of a model, for prediction.

    The scale parameter's default prior is 1/x. The others' are proper, weak and free of the unit of time: the logarithm
    of a rate times the length of the test is normal about 0 with sd 3, and that of an exponent with sd 1.5. Under 1/x
    or a gamma prior the scale integrates out exactly, and up to three other parameters by quadrature. Anything else is
    sampled.

    Parameters
    ----------
    model
        A model or its name. For a known parameter, pass `model.fix(...)`.
    data
        The failures.
    priors
        For some parameters, a frozen `scipy.stats` distribution, or "reciprocal" for 1/x.
    seed
        The seed of the random numbers; None draws a fresh one.

    Returns
    -------
    Posterior
        The posterior.

    Raises
    ------
    ModelError
        If the posterior is improper.

    Examples
    --------
    >>> import jaxsrgm as srgm, scipy.stats
    >>> post = posterior("musa-okumoto", srgm.datasets.load("ntds"), priors={"beta": scipy.stats.loguniform(1e-6, 1)})
    >>> round(post.prob_at_most(2, until=1000), 6)
    0.720115
    """
    model = resolve(model)
    require_plain(model, "A posterior needs", "A fit gives intervals.")
    model.check_horizon(as_data(data))
    refuse_windows(data, "a posterior", "its scale is integrated out over the whole test; a fit gives intervals")
    given = prior_rules.checked(model, priors)
    density = Density(model, data, given)
    if reason := zero_time_refusal(model, data):
        raise DataError(reason)
    if density.shape == 0:
        scale = density.chart.space.parameters.scale
        raise DataError(f"With no failures the posterior under 1/{scale} is improper. Give it a gamma prior.")
    result = Posterior(model, data, *integrate(density, seed_of(seed)))
    if ruling := [name for name in result._loose(0.6) if not isinstance(given.get(name, ""), str)]:
        warnings.warn(_rests("The posterior", ruling), PriorWarning, stacklevel=2)
    return result
