"""optax transformations and SciPy's minimisers as alternatives to the default, fed the same exact derivatives.

Both search without bounds, so an edge is reached through a fold: x = y² for x >= 0 and x = sin² y on [0, 1].
"""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._likelihood.points import Pack
from .._likelihood.process import Evaluation
from .._support.devices import float64_on_host
from .._support.errors import unknown
from .chart import FAR, Chart
from .kernel import run
from .search import Minimiser, newton
from .solution import Solution

_OPTAX_STEPS = 30_000
# Each method of scipy.optimize.minimize: the order of the derivatives that it takes, and its stopping rules.
_SCIPY: dict[str, tuple[int, dict[str, Any]]] = {
    "Nelder-Mead": (0, {"xatol": 1e-10, "fatol": 1e-15, "maxfev": 20_000}),
    "Powell": (0, {"xtol": 1e-10, "ftol": 1e-15}),
    "COBYLA": (0, {"tol": 1e-9, "rhobeg": 0.3}),
    "COBYQA": (0, {"final_tr_radius": 1e-9}),
    "CG": (1, {"gtol": 1e-11}),
    "BFGS": (1, {"gtol": 1e-11}),
    "L-BFGS-B": (1, {"gtol": 1e-11, "ftol": 1e-16}),
    "TNC": (1, {"gtol": 1e-11, "ftol": 0.0, "xtol": 0.0, "maxfun": 5000}),
    "SLSQP": (1, {"ftol": 1e-16}),
    "Newton-CG": (2, {"xtol": 1e-12}),
    "dogleg": (2, {"gtol": 1e-11}),
    "trust-ncg": (2, {"gtol": 1e-11}),
    "trust-krylov": (2, {"gtol": 1e-11}),
    "trust-exact": (2, {"gtol": 1e-11}),
    "trust-constr": (2, {"gtol": 1e-11, "xtol": 1e-13}),
}


def minimiser(optimizer: Any) -> Minimiser:
    """The minimiser that `optimizer` names."""
    if optimizer is None or optimizer == "newton":
        return newton
    if isinstance(optimizer, str):
        method = next((name for name in _SCIPY if name.lower() == optimizer.lower()), None)
        if method is None:
            raise ValueError(unknown("optimizer", optimizer, ["newton", *_SCIPY]))
        return _lane_by_lane(lambda chart, data: _scipy(chart, data, method))
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise TypeError(
            "optimizer must be None, the name of a scipy.optimize.minimize method, or an optax transformation such "
            f"as optax.lbfgs(); got {optimizer!r}."
        )
    return _lane_by_lane(lambda chart, data: _optax(chart, data, optimizer))


def _fold(xp: Any, chart: Chart, y: Any) -> tuple[Any, Any, Any]:
    """x, with its first and second derivatives in y."""
    lower, upper = chart.space.box(len(y))
    options = zip((xp.sin(y) ** 2, xp.sin(2 * y), 2 * xp.cos(2 * y)), (y * y, 2 * y, 2.0), (y, 1.0, 0.0), strict=True)
    x, first, second = (xp.where(upper == 1, both, xp.where(lower == 0, one, free)) for both, one, free in options)
    return xp.clip(x, -FAR, FAR), first, second


def _lane_by_lane(prepare: Callable[[Chart, Pack], Callable[[np.ndarray], np.ndarray]]) -> Minimiser:
    def minimise(chart: Chart, data: Pack, rows: Any, starts: np.ndarray) -> Solution:
        rows = np.arange(len(data.n))[rows]
        lower, upper = chart.space.box(starts.shape[1])
        ends = starts.copy()
        for row in np.unique(rows) if starts.shape[1] else ():
            descend = prepare(chart, data.take(np.array([row])))
            for lane in np.flatnonzero(rows == row):
                inside = np.clip(starts[lane], lower + 0.01, upper - 0.01)  # a fold has no slope on the edge itself
                y = np.where(upper == 1, np.arcsin(np.sqrt(inside)), np.where(lower == 0, np.sqrt(inside), inside))
                ends[lane] = _fold(np, chart, descend(y))[0]
        return run(chart, data, rows, ends, 1)

    return minimise


def _scipy(chart: Chart, data: Pack, method: str) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.optimize import minimize

    last: dict[bytes, tuple] = {}
    order, options = _SCIPY[method]
    base = -data.constant[0] + (
        data.n[0] * (1 - np.log(data.n[0])) if chart.searched(data.terms) < len(chart.facts.names) else 0
    )

    def expand(y: np.ndarray) -> tuple:
        if y.tobytes() not in last:
            x, first, second = _fold(np, chart, y)
            at = run(chart, data, slice(1), x[None], 1)
            own = slice(len(chart.facts.names) - len(x), None)
            value = at.value[0] - base
            gradient = at.gradient[0, own]
            hessian = at.hessian[0, own, own]
            hessian = first[:, None] * hessian * first + np.diag(second * gradient)
            if method == "dogleg":  # it gives up on a Hessian that is not positive definite
                sizes, axes = np.linalg.eigh(hessian)
                hessian = axes * np.maximum(np.abs(sizes), 1e-10) @ axes.T
            last.clear()
            last[y.tobytes()] = tuple(part / data.n[0] for part in (min(value, 1e12), first * gradient, hessian))
        return last[y.tobytes()]

    def descend(y: np.ndarray) -> np.ndarray:
        jac = (lambda v: expand(v)[1]) if order > 0 else None
        hess = (lambda v: expand(v)[2]) if order > 1 else None
        limits = options if method == "TNC" else options | {"maxiter": 5000}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # the end is judged by its own gradient and Hessian
            return minimize(lambda v: expand(v)[0], y, method=method, jac=jac, hess=hess, options=limits).x

    return descend


def _optax(chart: Chart, data: Pack, optimizer: Any) -> Callable[[np.ndarray], np.ndarray]:
    import optax

    transformation = optax.with_extra_args_support(optimizer)
    context = data.context[0]
    n = data.n[0]
    process = chart.process.evaluated(Evaluation(data.by_quadrature))

    def forward(y: Any) -> Any:
        x = _fold(jnp, chart, y)[0]
        value = data.terms.closing(process, x, jnp.asarray(context), n) / n
        if (term := data.terms.point) is not None:
            terms = jax.vmap(lambda point: term(process, x, jnp.asarray(context), n, *point), 1)
            value += terms(data.buffer).sum() / n
        return jnp.where(jnp.isfinite(value), value, jnp.inf)

    # Line searches differentiate backwards, where a formula's unused branches could leak NaN; hand them the slope.
    objective = jax.custom_jvp(forward)
    objective.defjvp(lambda primals, tangents: (forward(*primals), jax.jacfwd(forward)(*primals) @ tangents[0]))

    def advance(carry: tuple) -> tuple:
        y, state, best, lowest, slope, count = carry
        value, gradient = jax.value_and_grad(objective)(y)
        steepness = jnp.abs(gradient).max()
        better = (value < lowest - 1e-14) | ((value < lowest + 1e-14) & (steepness < slope))
        best, lowest, slope = (jnp.where(better, *pair) for pair in ((y, best), (value, lowest), (steepness, slope)))
        updates, state = transformation.update(gradient, state, y, value=value, grad=gradient, value_fn=objective)
        return optax.apply_updates(y, updates), state, best, lowest, slope, count + 1

    def unfinished(carry: tuple) -> Any:
        return (carry[4] > 1e-11) & (carry[5] < _OPTAX_STEPS) & jnp.isfinite(carry[0]).all()

    @jax.jit
    def loop(y: Any) -> Any:
        return jax.lax.while_loop(unfinished, advance, (y, transformation.init(y), y, jnp.inf, jnp.inf, 0))[2]

    def descend(y: np.ndarray) -> np.ndarray:
        with float64_on_host():
            return np.asarray(loop(y))

    return descend
