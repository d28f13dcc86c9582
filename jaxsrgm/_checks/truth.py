"""Trial points around the plausible parameters, and the exact values there that hand formulas must match."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._data.container import FailureData
from .._likelihood.expected import WithDerivatives
from .._likelihood.functions import derivatives
from .._likelihood.points import log_factorials
from .._models.definition.family import Family, require_mean
from .._models.definition.model import Model, base_formula
from .._search import pointwise
from .._search.chart import Round, scatter
from .._search.charts.lookup import chart_of, probed_chart
from .._search.refusals import refusal
from .._search.rounds import starts_of
from .._search.solution import INTERIOR
from .._search.solve import solve
from .._support.devices import float64_on_host
from .._support.errors import DataError
from .._support.types import Seed
from .relatives import Relative, Relatives

# The exact values of an equation come from a solver, whose error is up to so many times that of a formula.
_SOLVER_ERROR = 1e4


class Reference(NamedTuple):
    """What one formula should give, [point, ...], the size of its terms, and what else it might be giving."""

    exact: np.ndarray
    size: np.ndarray
    mistakes: dict[str, np.ndarray]
    # These two are slow to compute, and are asked for only if the formula does not give the exact values.
    relatives: Callable[[], Iterable[Relative]] = list
    terms: Callable[[], dict[str, np.ndarray]] = dict  # of the exact values, by name, that a formula may have dropped


def _centre(model: Model, data: FailureData, around: Any) -> np.ndarray:
    """The chart's point for `around`, else for the estimate, else the best of a coarse screen."""
    chart = probed_chart(model, with_edges=False)
    context = chart.packer.context(model, [data], np.array([data.end]))
    level = [np.log(data.n_failures)] * chart.facts.scaled
    if around is not None:
        given = model.checked(around)
        with float64_on_host():
            level = [np.log(float(model.mean(data.end, given)))] * chart.facts.scaled
        return np.concatenate([level, np.nan_to_num(chart.space.locate(given, context[0]), neginf=-2.0)])
    if (found := solve(model, [data])).outcome[0] == INTERIOR and chart.space.size:
        x = chart.space.locate(dict(zip(chart.facts.names, found.params[0], strict=True)), context[0])
        if np.isfinite(x).all() and (not chart.facts.centred or x.min() > -4):
            return np.concatenate([level, x])
    candidates = starts_of(Round(scatter, 24), chart, chart.packer.pack(model, [data], chart.packer.terms(data)))[0]
    tame = (np.abs(candidates) < 2).all(axis=1) | (not chart.facts.centred)
    return np.concatenate([level, candidates[tame.argmax()]])


def _each(function: Any, params: np.ndarray) -> np.ndarray:
    with float64_on_host():
        return np.asarray(jax.jit(jax.vmap(lambda p: function(tuple(p))))(params))


def _near_curve(model: Model, data: FailureData, spare: int, rng: Any, around: Any) -> tuple[np.ndarray, np.ndarray]:
    """Trial parameters, with the least intensity that each gives a failure."""
    chart = probed_chart(model, with_edges=False)
    exponents = chart.space.parameters.exponents
    reach = np.array(
        [1.0] * chart.facts.scaled + [0.7 if name in exponents else 1.5 for name in chart.space.parameters.shapes]
    )
    with np.errstate(all="ignore"):
        moves = reach * rng.uniform(0.2, 1, (spare, 1)) * rng.uniform(-1, 1, (spare, len(reach)))
        moves[0] = 0.0
        z = _centre(model, data, around) + moves
        params = pointwise.apply(chart, pointwise.params, z, chart.packer.context(model, [], np.full(spare, data.end)))
        # Where a failure lies far in a tail, a right formula may fairly underflow or cancel.
        span = data.points[data.points > 0][[0, -1]] if data.points[-1] else np.full(2, data.end)
        rates = _each(lambda p: model.intensity(span, p) * data.end / model.mean(data.end, p), params).min(axis=1)
    return params, rates


def _near_estimate(model: Model, data: FailureData, spare: int, rng: Any, around: Any) -> tuple[np.ndarray, np.ndarray]:
    """The same for the other families, by moving within the chart of their fit."""
    chart = chart_of(model)
    context = chart.packer.context(model, [data], np.array([data.end]))
    z = solve(model, [data]).z[0]
    if around is not None:
        z = np.append(
            [np.log(data.n_failures)] * chart.facts.scaled, chart.space.locate(model.checked(around), context[0])
        )
    lower, upper = chart.space.box(len(z))
    moves = rng.uniform(-0.6, 0.6, (spare, len(z))) * np.where(upper == 1, 0.3, 1.0)
    points = np.clip(z, np.maximum(lower + 0.2, -8), upper - 0.2) + moves
    params = pointwise.apply(chart, pointwise.params, points, context.repeat(spare, 0))
    legal = [all(v in domain for v, domain in zip(row, model.domains.values(), strict=True)) for row in params.tolist()]
    return params[legal], np.ones(sum(legal))


class Truth:
    """The exact derivatives at `count` seeded points. `params` is [point, parameter]."""

    def __init__(self, model: Model, data: FailureData, count: int, seed: Seed, around: Any) -> None:
        if reason := refusal(model, data):
            raise DataError(reason)
        self.model = model.along(data)
        self.data = data
        self.names = model.parameters
        self.roughness = _SOLVER_ERROR if base_formula(model).form == "equation" else 1.0
        params, rates = (_near_curve if Family.of(model).is_plain else _near_estimate)(
            model, data, 8 * count, np.random.default_rng(seed), around
        )
        rows, found = [], []
        for row in np.flatnonzero(rates >= 1e-4 * np.fmin(rates[0], 1))[1:]:
            parts = derivatives(model, data, dict(zip(self.names, params[row], strict=True)))
            if all(np.isfinite(part).all() for part in parts):
                rows.append(row)
                found.append(parts)
            if len(rows) == count:
                break
        if len(rows) < min(count, 8):
            raise DataError(
                f"The likelihood of {model.name} is not finite near the points tried; give usual values as `around`."
            )
        self.params = params[rows]
        self._windows: dict[tuple[float, float], np.ndarray] = {}
        self._means: dict[bytes, np.ndarray] = {}
        self._loglik, self._score, self._hessian = map(np.array, zip(*found, strict=True))
        self._relatives = Relatives(model, data, self.params, WithDerivatives(self._loglik, self._score, self._hessian))
        # How much one failure's log-likelihood moves with each parameter.
        self._rates = np.sqrt(np.abs(np.einsum("pii->pi", self._hessian)) / data.n_failures)

    def _of_likelihood(self, place: tuple[int, ...], size: np.ndarray, mistakes: dict[str, np.ndarray]) -> Reference:
        """The derivative of the log-likelihood in the parameters at `place`."""
        exact = self._relatives.exact.entry(place)
        return Reference(
            exact, size, mistakes, partial(self._relatives.of, place), partial(self._relatives.terms, place)
        )

    def loglik(self) -> Reference:
        """The log-likelihood."""
        mistakes = {}
        if self.data.counts is not None:
            mistakes["the log-likelihood without its constant, -sum(log(count!))"] = (
                self._loglik + log_factorials(self.data.counts).sum()
            )
        return self._of_likelihood((), np.abs(self._loglik) + self.data.n_failures, mistakes)

    def intensity(self, times: np.ndarray) -> Reference:
        """The intensity at the given times."""
        both = _each(lambda p: jnp.stack([self.model.intensity(times, p), self.model.mean(times, p)]), self.params)
        return Reference(both[:, 0], both[:, 1] / times / 100, {"the mean, not its derivative": both[:, 1]})

    def _others(self, gradient: np.ndarray, j: int) -> dict[str, np.ndarray]:
        wrong = {
            f"the derivative with respect to {name}": gradient[:, i] for i, name in enumerate(self.names) if i != j
        }
        return wrong | {
            f"the derivative with respect to the logarithm of {self.names[j]}": gradient[:, j] * self.params[:, j]
        }

    def score(self, j: int) -> Reference:
        """One entry of the score."""
        return self._of_likelihood((j,), self.data.n_failures * self._rates[:, j], self._others(self._score, j))

    def hessian(self, i: int, j: int) -> Reference:
        """One entry of the Hessian."""
        names = self.names
        exact = self._hessian[:, i, j]
        size = range(len(self.names))
        mistakes = {
            f"the derivative with respect to {names[a]} and {names[b]}": self._hessian[:, a, b]
            for a in size for b in size if a <= b and {a, b} != {i, j}
        }  # fmt: skip
        in_logs = (exact * self.params[:, i] + (i == j) * self._score[:, i]) * self.params[:, j]
        mistakes["the derivative with respect to the logarithms of the parameters"] = in_logs
        return self._of_likelihood((i, j), self.data.n_failures * self._rates[:, i] * self._rates[:, j], mistakes)

    def information(self, i: int, j: int) -> Reference:
        """One entry of the observed information, for which that of the expected information is right too."""
        hessian = self.hessian(i, j)
        return Reference(
            -hessian.exact,
            hessian.size,
            {account: -values for account, values in hessian.mistakes.items()},
            partial(self._relatives.of_information, (i, j)),
            lambda: {name: -values for name, values in hessian.terms().items()},
        )

    def mean_gradient(self, j: int, times: np.ndarray) -> Reference:
        """One entry of the gradient of m, at the given times."""
        require_mean(self.model, "The gradient of the mean needs")

        def parts(p: tuple) -> Any:
            slope, value = jax.jacfwd(lambda q: (self.model.mean(times, tuple(q)),) * 2, has_aux=True)(jnp.stack(p))
            return jnp.column_stack([slope, value])

        if (key := times.tobytes()) not in self._means:
            self._means[key] = _each(parts, self.params)
        gradient, means = self._means[key][..., :-1], self._means[key][..., -1]
        mistakes = {
            f"the derivative with respect to {name}": gradient[..., i] for i, name in enumerate(self.names) if i != j
        }
        mistakes[f"the derivative with respect to the logarithm of {self.names[j]}"] = (
            gradient[..., j] * self.params[:, j, None]
        )
        mistakes["the derivative of log m"] = gradient[..., j] / means
        relatives = partial(self._relatives.of_mean_gradient, j, times)
        return Reference(gradient[..., j], means * self._rates[:, j, None], mistakes, relatives)

    def reliability(self, j: int, mission: float, after: float) -> Reference:
        """One entry of the gradient of R(mission | after)."""

        def parts(p: tuple) -> Any:
            rise = jax.jacfwd(lambda q: (self.model.increment(after, mission, tuple(q)),) * 2, has_aux=True)
            slope, value = rise(jnp.stack(p))
            return jnp.append(slope, jnp.stack([value, self.model.mean(after + mission, p)]))

        if (mission, after) not in self._windows:
            self._windows[mission, after] = _each(parts, self.params)
        table = self._windows[mission, after]
        chance = np.exp(-table[:, -2])
        if not (chance > 1e-250).any() or np.isnan(table).any():
            raise ValueError(
                f"R({mission:g} | {after:g}) is 0 or undefined at the trial points; choose a shorter mission."
            )
        gradient = -chance[:, None] * table[:, :-2]
        mistakes = self._others(gradient, j) | {"the derivative of log R, without the factor R": -table[:, j]}
        return Reference(gradient[:, j], chance * table[:, -1] * self._rates[:, j] / 100 + 1e-280, mistakes)
