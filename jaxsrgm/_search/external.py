"""optax transformations and SciPy's minimisers as alternatives to the default, fed the same exact derivatives.

Both search without bounds, in variables y. An edge is reached through a change of variable: x = y² for x >= 0, and
x = sin² y on [0, 1]. Their objective is minus log L per failure, so that its size does not grow with the data.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._likelihood.points import Pack
from .._likelihood.process import Evaluation
from .._support.devices import float64_on_host
from .._support.errors import unknown
from .._support.traces import AnyArray
from . import kernel
from .chart import FAR, Chart
from .minimiser import Minimiser, newton
from .optax_steps import is_transformation, lowest_point
from .solution import Solution
from .tolerances import EXTERNAL


class _Method(NamedTuple):
    order: int  # of the derivatives that it takes
    options: dict[str, float]  # its stopping rules, which are empirical and near the limits of float64


_BY_GRADIENT = {"gtol": EXTERNAL.gradient}
# The methods of scipy.optimize.minimize.
_SCIPY = {
    "Nelder-Mead": _Method(0, {"xatol": 1e-10, "fatol": 1e-15, "maxfev": 20_000}),
    "Powell": _Method(0, {"xtol": 1e-10, "ftol": 1e-15}),
    "COBYLA": _Method(0, {"tol": 1e-9, "rhobeg": 0.3}),
    "COBYQA": _Method(0, {"final_tr_radius": 1e-9}),
    "CG": _Method(1, _BY_GRADIENT),
    "BFGS": _Method(1, _BY_GRADIENT),
    "L-BFGS-B": _Method(1, _BY_GRADIENT | {"ftol": 1e-16}),
    "TNC": _Method(1, _BY_GRADIENT | {"ftol": 0.0, "xtol": 0.0, "maxfun": EXTERNAL.scipy_steps}),
    "SLSQP": _Method(1, {"ftol": 1e-16}),
    "Newton-CG": _Method(2, {"xtol": 1e-12}),
    "dogleg": _Method(2, _BY_GRADIENT),
    "trust-ncg": _Method(2, _BY_GRADIENT),
    "trust-krylov": _Method(2, _BY_GRADIENT),
    "trust-exact": _Method(2, _BY_GRADIENT),
    "trust-constr": _Method(2, _BY_GRADIENT | {"xtol": 1e-13}),
}


def minimiser(optimizer: Any) -> Minimiser:
    """The minimiser that `optimizer` names."""
    if optimizer is None or optimizer == "newton":
        return newton
    if isinstance(optimizer, str):
        method = next((name for name in _SCIPY if name.lower() == optimizer.lower()), None)
        if method is None:
            raise ValueError(unknown("optimizer", optimizer, ["newton", *_SCIPY]))
        return _SciPy(method)
    if not is_transformation(optimizer):
        raise TypeError(
            "optimizer must be None, the name of a scipy.optimize.minimize method, or an optax transformation such "
            f"as optax.lbfgs(); got {optimizer!r}."
        )
    return _Optax(optimizer)


class _Bounded(NamedTuple):
    """A point x in the box, with the derivatives of each coordinate in its own y."""

    x: AnyArray
    first: AnyArray
    second: AnyArray


def _bounded(xp: ModuleType, chart: Chart, y: AnyArray) -> _Bounded:
    lower, upper = chart.space.box(len(y))
    with_two_edges = xp.sin(y) ** 2, xp.sin(2 * y), 2 * xp.cos(2 * y)
    with_one_edge = y * y, 2 * y, 2.0
    with_no_edge = y, 1.0, 0.0
    x, first, second = (
        xp.where(upper == 1, two, xp.where(lower == 0, one, none))
        for two, one, none in zip(with_two_edges, with_one_edge, with_no_edge, strict=True)
    )
    return _Bounded(xp.clip(x, -FAR, FAR), first, second)


def _unbounded(chart: Chart, x: np.ndarray) -> np.ndarray:
    """The y of a start x, which is first moved off the edges."""
    lower, upper = chart.space.box(len(x))
    x = np.clip(x, lower + EXTERNAL.start_distance, upper - EXTERNAL.start_distance)
    return np.where(upper == 1, np.arcsin(np.sqrt(x)), np.where(lower == 0, np.sqrt(x), x))


class _LaneByLane(Minimiser):
    """A minimiser that takes one start at a time, and stops by its own rules."""

    is_fast = False
    converges_fully = False

    @abstractmethod
    def prepare(self, chart: Chart, data: Pack) -> Callable[[np.ndarray], np.ndarray]:
        """For one data set, the function from the y of a start to the y of its end point."""

    def __call__(self, chart: Chart, data: Pack, rows: np.ndarray | slice, starts: np.ndarray) -> Solution:
        sets = np.arange(len(data.n))[rows]
        ends = starts.copy()
        if starts.shape[1]:
            for row in np.unique(sets):
                minimise = self.prepare(chart, data.take(np.array([row])))
                for lane in np.flatnonzero(sets == row):
                    ends[lane] = _bounded(np, chart, minimise(_unbounded(chart, starts[lane]))).x
        return kernel.run(chart, data, sets, ends, steps=1)


class _SciPy(_LaneByLane):
    def __init__(self, method: str) -> None:
        self.method = method

    def prepare(self, chart: Chart, data: Pack) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.optimize import minimize

        order, options = _SCIPY[self.method]
        if self.method != "TNC":  # TNC counts evaluations, and has no such option
            options = options | {"maxiter": EXTERNAL.scipy_steps}
        latest: dict[bytes, kernel.Expansion] = {}  # SciPy asks for the value and the derivatives in separate calls

        def at(y: np.ndarray) -> kernel.Expansion:
            if y.tobytes() not in latest:
                latest.clear()
                latest[y.tobytes()] = self._expansion(chart, data, y)
            return latest[y.tobytes()]

        def minimise(start: np.ndarray) -> np.ndarray:
            jac = (lambda y: at(y).gradient) if order >= 1 else None
            hess = (lambda y: at(y).hessian) if order >= 2 else None
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # the end point is judged by its own derivatives
                return minimize(lambda y: at(y).value, start, method=self.method, jac=jac, hess=hess, options=options).x

        return minimise

    def _expansion(self, chart: Chart, data: Pack, y: np.ndarray) -> kernel.Expansion:
        """The objective and its derivatives in y, by the chain rule from those in x."""
        x, first, second = _bounded(np, chart, y)
        at_x = kernel.run(chart, data, slice(1), x[None], steps=1)
        _, (gradient,), (hessian,) = at_x.last_coordinates(len(x))
        hessian = first[:, None] * hessian * first + np.diag(second * gradient)
        if self.method == "dogleg":  # it gives up on a Hessian that is not positive definite
            curvatures, axes = np.linalg.eigh(hessian)
            hessian = axes * np.maximum(np.abs(curvatures), EXTERNAL.least_curvature) @ axes.T

        # Terms that no parameter changes are left out, because some of SciPy's tolerances are relative to the value.
        n = data.n[0]
        of_best_scale = n * (1 - np.log(n)) if len(x) < at_x.size else 0
        value = min(at_x.value[0] - (of_best_scale - data.constant[0]), EXTERNAL.largest_value)
        return kernel.Expansion(value / n, first * gradient / n, hessian / n)


class _Optax(_LaneByLane):
    def __init__(self, transformation: Any) -> None:
        self.transformation = transformation

    def prepare(self, chart: Chart, data: Pack) -> Callable[[np.ndarray], np.ndarray]:
        objective = _objective_in_jax(chart, data)
        loop = jax.jit(lambda start: lowest_point(self.transformation, objective, start, EXTERNAL.optax_steps))

        def minimise(start: np.ndarray) -> np.ndarray:
            with float64_on_host():
                return np.asarray(loop(start))

        return minimise


def _objective_in_jax(chart: Chart, data: Pack) -> Callable[[Array], Array]:
    """The objective of one data set as a function of y. It is infinite where the likelihood cannot be computed."""
    context = data.context[0]
    n = data.n[0]
    process = chart.process.evaluated(Evaluation(data.by_quadrature))

    def value_at(y: Array) -> Array:
        x = _bounded(jnp, chart, y).x
        value = data.terms.closing(process, x, jnp.asarray(context), n) / n
        if (term := data.terms.point) is not None:
            terms = jax.vmap(lambda point: term(process, x, jnp.asarray(context), n, *point), 1)
            value += terms(data.buffer).sum() / n
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    # Line searches differentiate in reverse mode, where the unused branches of a formula could leak NaN. So they are
    # given the gradient from forward mode.
    objective = jax.custom_jvp(value_at)

    @objective.defjvp
    def with_tangent(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (y,), (direction,) = primals, tangents
        return value_at(y), jax.jacfwd(value_at)(y) @ direction

    return objective
