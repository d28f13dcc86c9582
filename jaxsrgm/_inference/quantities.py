"""The quantities that get intervals, as functions of a chart's point and up to two arguments a and b."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from .._likelihood.correction import WithDelay
from .._likelihood.terms import OfGaps
from .._runtime import programs
from .._search import pointwise
from .._search.chart import Chart
from .._search.limits import limit_chart
from .._search.pointwise import Function
from .._support.devices import float64_on_host
from ..models._definition.domains import Domain, NonNegative
from ..models._families.correction import FINE, spared_by_lateness
from ..models._numerics.calculus import rate
from . import curves
from .fitted import Fitted, reach_limit, settle

Expansion = Callable[[Chart, np.ndarray, np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]


class Quantity(NamedTuple):
    """`expand(chart, z, context, a, b, order)` gives [row, the value and its derivatives in z]."""

    expand: Expansion
    domain: Domain = NonNegative()
    of_curve: bool = True  # it depends on the mean alone, so a limiting process has it too
    crosses: Quantity | None = None  # for a waiting time, the quantity that must fall to the target
    of_gaps: bool = False  # for a gap model too, it is a formula of the point; see `gap_answers.py` for the others
    name: str = ""  # tells apart two that are otherwise alike


class Question(NamedTuple):
    """A quantity, asked of the fits `rows` (which must not fall) with the arguments a and b."""

    quantity: Quantity
    rows: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def take(self, index: np.ndarray) -> Question:
        """Some of the askings."""
        return Question(self.quantity, self.rows[index], self.a[index], self.b[index])


def _parameter(chart: Chart, z: Array, context: Array, j: Array, _: Array) -> Array:
    return chart.space.params(z, context)[j.astype(int)]


def _unfound(chart: Chart, z: Array, context: Array, *_: Array) -> Array:
    return chart.total(z, context) - context[-2]


def _still_open(chart: Chart, z: Array, context: Array, t: Array, _: Array) -> Array:
    """The defects found by t and not yet closed: the integral of λ(s) S(t - s), for the delay's survival S."""
    process = cast(WithDelay, chart.process)
    values = process.delay(z, context)
    end = jnp.where(t > 0, t, context[0]) / context[0]

    def mean(s: Array) -> Array:
        return chart.process.mean(s * context[0], z, context)

    def log_survival(u: Array) -> Array:
        return process.law.log_survival(u, *values)

    waiting = mean(end) * jnp.exp(log_survival(end)) + spared_by_lateness(mean, log_survival, 0 * end, end, FINE)
    return jnp.where(t > 0, waiting, chart.process.mean(t, z, context) if chart.facts.jumps_at_zero else 0.0)


def _gap(chart: Chart, z: Array, context: Array, length: Array, i: Array) -> Array:
    return cast(OfGaps, chart.process).hazard(length / context[0], i, z, context)


def _gap_rate(chart: Chart, z: Array, context: Array, length: Array, i: Array) -> Array:
    return rate(lambda u: _gap(chart, z, context, u, i), length)


class _Custom(programs.Store):
    """Element j of a function of the vector of parameters."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        super().__init__()
        self.function = function

    def __call__(self, chart: Chart, z: Array, context: Array, j: Array, _: Array) -> Array:
        return self.function(chart.space.params(z, context)).ravel()[j.astype(int)]


def _mean(chart: Chart, z: np.ndarray, context: np.ndarray, a: np.ndarray, b: np.ndarray, order: int) -> np.ndarray:
    return curves.mean(chart, z, context, a, order)


def _intensity(
    chart: Chart, z: np.ndarray, context: np.ndarray, a: np.ndarray, b: np.ndarray, order: int
) -> np.ndarray:
    return curves.intensity(chart, z, context, a, order)


def _pointwise(function: Function) -> Expansion:
    return lambda chart, z, context, a, b, order: pointwise.apply(chart, function, z, context, a, b, order)


MEAN = Quantity(_mean)
INTENSITY = Quantity(_intensity)
INCREMENT = Quantity(curves.rise)
RISK = Quantity(curves.rise, NonNegative(), name="risk")  # minus log R, which for a Poisson process is the increment
# From the end of the data on, given no failure meanwhile, every family has those two.
NEXT_INTENSITY = Quantity(_intensity, of_gaps=True)
NEXT_INCREMENT = Quantity(curves.rise, of_gaps=True)
# Of a gap model: the faults left, and the cumulative hazard and the hazard of the gap b at the length a.
UNFOUND, GAP, GAP_RATE = (Quantity(_pointwise(function), of_gaps=True) for function in (_unfound, _gap, _gap_rate))


def _corrected(
    chart: Chart, z: np.ndarray, context: np.ndarray, a: np.ndarray, b: np.ndarray, order: int
) -> np.ndarray:
    difference = _mean(chart, z, context, a, b, order) - OPEN.expand(chart, z, context, a, b, order)
    difference[:, 0] = np.maximum(difference[:, 0], 0.0)
    return difference


OPEN, CORRECTED = Quantity(_pointwise(_still_open)), Quantity(_corrected)  # of a model with correction


def parameter(domain: Domain) -> Quantity:
    """The parameter whose position is a."""
    return Quantity(_pointwise(_parameter), domain, of_curve=False, of_gaps=True)


def custom(
    fn: Callable[[dict[str, Array]], ArrayLike], names: tuple[str, ...], domain: Domain
) -> tuple[Quantity, tuple]:
    """Element a of a user's function of the parameters, and the shape of its result."""

    def of_vector(values: Array) -> Array:
        return jnp.asarray(fn(dict(zip(names, values, strict=True))), float)

    try:
        with float64_on_host():
            shape = jax.eval_shape(of_vector, np.ones(len(names))).shape
    except jax.errors.JAXTypeError as error:
        raise TypeError("The function must be written with jax.numpy, not NumPy, math or Python's if.") from error
    return Quantity(_pointwise(_Custom(of_vector)), domain, of_curve=False, of_gaps=True), shape


def value_at(fitted: Fitted, question: Question, z: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The quantity at each z; on a boundary, its limit there, which may be infinite."""
    quantity, rows, a, b = question
    context = fitted.context[rows]
    value = quantity.expand(fitted.chart, z, context, a, b, 0)[:, 0]
    edge = fitted.chart.edges(z).any(axis=1)
    may_diverge = (not quantity.of_curve) | (b == np.inf) | (a == np.inf) | (quantity.crosses is not None)
    unsure = (drift.any(axis=1) & may_diverge) | (edge & np.isnan(value))
    if unsure.any():
        path = fitted.approach(z[unsure], drift[unsure])
        near = [quantity.expand(fitted.chart, point, context[unsure], a[unsure], b[unsure], 0)[:, 0] for point in path]
        value[unsure] = reach_limit(settle(*near), near, quantity.domain.lo, quantity.domain.hi)
    return value


def estimate(fitted: Fitted, question: Question) -> np.ndarray:
    """The quantity at each estimate; NaN where there is none."""
    solution = fitted.solution
    value = np.full(len(question.rows), np.nan)
    limits = np.where(question.quantity.of_curve, solution.limit[question.rows], -1)
    for limit in np.unique(limits[fitted.ok[question.rows]]):
        chosen = fitted.ok[question.rows] & (limits == limit)
        quantity, rows, a, b = question.take(chosen)
        if limit < 0:
            value[chosen] = value_at(fitted, question.take(chosen), solution.z[rows], solution.drift[rows])
        else:
            chart = limit_chart(int(limit))
            z = solution.limit_z[rows, : len(chart.facts.names)]
            value[chosen] = quantity.expand(chart, z, fitted.context[rows, :1], a, b, 0)[:, 0]
    return value


def gradient(fitted: Fitted, question: Question, value: np.ndarray, order: int = 1) -> np.ndarray:
    """The quantity's gradient in z at each estimate; NaN where its value is not finite.

    A caller that needs second derivatives later gives the `order` 2, so that one program serves for both.
    """
    out = np.full((len(value), fitted.solution.z.shape[1]), np.nan)
    if (finite := np.isfinite(value)).any() and out.size:
        quantity, rows, a, b = question.take(finite)
        z = fitted.inside(fitted.solution.z[rows], 1e-9)
        out[finite] = quantity.expand(fitted.chart, z, fitted.context[rows], a, b, order)[:, 1 : 1 + z.shape[1]]
    return out
