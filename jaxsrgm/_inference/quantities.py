"""The quantities that get intervals, as functions of a chart's point and of its `Arguments`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from .._likelihood.process import END
from .._models.definition.domains import Domain, NonNegative
from .._runtime import programs
from .._search import pointwise
from .._search.chart import Chart
from .._search.limits import limit_chart
from .._search.pointwise import Function
from .._support.devices import float64_on_host
from . import curves, edges
from .arguments import Arguments, Element, Time, Window
from .extrapolation import limit_in_domain
from .fitted import JUST_INSIDE, Fitted

# `expand(chart, z, context, arguments, order)` gives [row, the value and then its derivatives in z up to that order].
Expand = Callable[[Chart, np.ndarray, np.ndarray, Any, int], np.ndarray]


class Quantity(NamedTuple):
    """Something that a fit estimates. Every method of interval works on any of them."""

    name: str
    expand: Expand
    domain: Domain = NonNegative()
    of_curve: bool = True  # it depends on the mean alone, so a limiting process has it too
    crosses: Quantity | None = None  # for a waiting time, the quantity that must fall to the `Target`


class Question(NamedTuple):
    """A quantity, asked many times. Asking i is about the fit `rows[i]`, and those rows must not decrease."""

    quantity: Quantity
    rows: np.ndarray
    arguments: Any  # the kind of `Arguments` that the quantity takes

    @classmethod
    def of_each_fit(cls, quantity: Quantity, arguments: Arguments) -> Question:
        """From arguments that are [fit, asking]."""
        fits, askings = arguments.shape
        return cls(quantity, np.arange(fits).repeat(askings), arguments.map(np.ravel))

    @classmethod
    def of_one_fit(cls, quantity: Quantity, row: int, arguments: Arguments) -> Question:
        """From arguments that are [asking]."""
        return cls(quantity, np.full(arguments.shape, row), arguments)

    def take(self, index: np.ndarray) -> Question:
        """Some of the askings."""
        return Question(self.quantity, self.rows[index], self.arguments.take(index))


def _parameter(chart: Chart, z: Array, context: Array, index: Array) -> Array:
    return chart.space.params(z, context)[index.astype(int)]


class _Custom(programs.Store):
    """One element of a function of the vector of parameters."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        super().__init__()
        self.function = function

    def __call__(self, chart: Chart, z: Array, context: Array, index: Array) -> Array:
        return self.function(chart.space.params(z, context)).ravel()[index.astype(int)]

    def expand(self, chart: Chart, z: np.ndarray, context: np.ndarray, element: Element, order: int) -> np.ndarray:
        def of_rows(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
            return pointwise.apply(chart, self, points, context[rows], element.index[rows], order=2)

        return edges.mended(chart, z, pointwise.apply(chart, self, z, context, element.index, order=order), of_rows)


def _mean(chart: Chart, z: np.ndarray, context: np.ndarray, time: Time, order: int) -> np.ndarray:
    return curves.mean(chart, z, context, time.t, order)


def _intensity(chart: Chart, z: np.ndarray, context: np.ndarray, time: Time, order: int) -> np.ndarray:
    return curves.intensity(chart, z, context, time.t, order)


def _increment(chart: Chart, z: np.ndarray, context: np.ndarray, window: Window, order: int) -> np.ndarray:
    return curves.rise(chart, z, context, window.start, window.width, order)


def by_autodiff(function: Function) -> Expand:
    """The `expand` of a JAX function of (chart, z, context, and each field of its arguments)."""

    def expand(chart: Chart, z: np.ndarray, context: np.ndarray, arguments: Arguments, order: int) -> np.ndarray:
        return pointwise.apply(chart, function, z, context, *arguments.arrays, order=order)

    return expand


MEAN = Quantity("mean", _mean)
INTENSITY = Quantity("intensity", _intensity)
INCREMENT = Quantity("increment", _increment)
RISK = Quantity("risk", _increment)  # minus log R, which for a Poisson process is the increment
# The same from the end of the data on, given that no failure comes meanwhile. Every family has a formula for these.
NEXT_INTENSITY = Quantity("intensity of the next failure", _intensity)
NEXT_INCREMENT = Quantity("cumulative hazard of the next failure", _increment)


def parameter(domain: Domain) -> Quantity:
    """The parameter at the position that an `Element` gives."""
    return Quantity("parameter", by_autodiff(_parameter), domain, of_curve=False)


def custom(fn: Callable[[dict[str, Array]], ArrayLike], names: tuple[str, ...], domain: Domain) -> Quantity:
    """An `Element` of a user's function of the parameters."""

    def of_vector(values: Array) -> Array:
        return jnp.asarray(fn(dict(zip(names, values, strict=True))), float)

    return Quantity("function of the parameters", _Custom(of_vector).expand, domain, of_curve=False)


def shapes_of(fn: Callable[[dict[str, Array]], Any], names: tuple[str, ...]) -> tuple[int, ...] | dict[Any, None]:
    """The shape of such a function's result; or, if that is a mapping, its keys in their own order."""
    found: list[Any] = []

    def note_result(values: Array) -> None:
        result = fn(dict(zip(names, values, strict=True)))
        found.append(dict.fromkeys(result) if isinstance(result, Mapping) else jnp.asarray(result, float).shape)

    try:
        with float64_on_host():
            jax.eval_shape(note_result, np.ones(len(names)))
    except jax.errors.JAXTypeError as error:
        raise TypeError("The function must be written with jax.numpy, not NumPy, math or Python's if.") from error
    return found[0]


def value_at(fitted: Fitted, question: Question, z: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The quantity at each z; on a boundary, its limit there, which may be infinite."""
    quantity, rows, arguments = question
    context = fitted.context[rows]
    value = quantity.expand(fitted.chart, z, context, arguments, 0)[:, 0]
    edge = fitted.chart.edges(z).any(axis=1)
    may_diverge = (not quantity.of_curve) | arguments.reach_infinity() | (quantity.crosses is not None)
    unsure = (drift.any(axis=1) & may_diverge) | (edge & np.isnan(value))
    if unsure.any():
        path = fitted.approach(z[unsure], drift[unsure])
        asked = arguments.take(unsure)
        near = [quantity.expand(fitted.chart, point, context[unsure], asked, 0)[:, 0] for point in path]
        value[unsure] = limit_in_domain(near, quantity.domain)
    return value


def estimate(fitted: Fitted, question: Question) -> np.ndarray:
    """The quantity at each estimate; NaN where there is none."""
    solution = fitted.solution
    value = np.full(len(question.rows), np.nan)
    limits = np.where(question.quantity.of_curve, solution.limit[question.rows], -1)
    for limit in np.unique(limits[fitted.ok[question.rows]]):
        chosen = fitted.ok[question.rows] & (limits == limit)
        quantity, rows, arguments = question.take(chosen)
        if limit < 0:
            value[chosen] = value_at(fitted, question.take(chosen), solution.z[rows], solution.drift[rows])
        else:
            chart = limit_chart(int(limit))
            z = solution.limit_z[rows, : len(chart.facts.names)]
            value[chosen] = quantity.expand(chart, z, fitted.context[rows, END, None], arguments, 0)[:, 0]
    return value


def fitted_mean(fitted: Fitted, row: int) -> Callable[[np.ndarray], np.ndarray]:
    """m(t) of one fit, as a function of an array of times."""
    return lambda times: estimate(fitted, Question.of_one_fit(MEAN, row, Time(times)))


def gradient(fitted: Fitted, question: Question, value: np.ndarray, order: int = 1) -> np.ndarray:
    """The quantity's gradient in z at each estimate; NaN where its value is not finite.

    A caller that needs second derivatives later gives the `order` 2, so that one program serves for both.
    """
    out = np.full((len(value), fitted.solution.z.shape[1]), np.nan)
    if (finite := np.isfinite(value)).any() and out.size:
        quantity, rows, arguments = question.take(finite)
        z = fitted.inside(fitted.solution.z[rows], JUST_INSIDE)
        out[finite] = quantity.expand(fitted.chart, z, fitted.context[rows], arguments, order)[:, 1 : 1 + z.shape[1]]
    return out
