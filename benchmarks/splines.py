"""A penalised spline with 100 coefficients on 1,000 failures: `pure.fit` against Optimistix's solvers, when warm.

Both get the same likelihood, penalty and start. `pure.fit` also judges its end point and finds the covariance.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from common import row, seconds, together
from scipy.interpolate import BSpline

from jaxsrgm import pure

jax.config.update("jax_enable_x64", True)

SIZE, FAILURES, END = 100, 1000, 100.0
REACHED = 1e-6  # a solver has reached the maximum if it is within this of the highest that any has found
TOLERANCES = {"rtol": 1e-8, "atol": 1e-8}
SOLVERS = {
    "BFGS": optx.BFGS(**TOLERANCES),
    "L-BFGS": optx.LBFGS(**TOLERANCES),
    "Nonlinear CG": optx.NonlinearCG(**TOLERANCES),
    "Newton": optx.Newton(**TOLERANCES),  # on the score
    "Chord": optx.Chord(**TOLERANCES),
}
WIDTH = END / (SIZE - 3)
# Row j holds the polynomial that is the integral of a cubic B-spline, on the j-th of its four pieces.
INTEGRAL = BSpline.basis_element(np.arange(5)).antiderivative()
PIECES = np.array([np.polyfit(u := np.linspace(0, 1, 5), INTEGRAL(j + u), 4) for j in range(4)])


def steps(t, w):
    """The intensity is constant between knots."""
    return jnp.interp(t, np.linspace(0, END, SIZE + 1), jnp.append(0.0, jnp.exp(w).cumsum()))


def cubic(t, w):
    """The intensity is a cubic B-spline, and only the four coefficients that matter at t are looked up."""

    def integral(t):
        piece = jnp.minimum(t // WIDTH, SIZE - 4).astype(int)
        shares = jnp.polyval(PIECES[::-1].T, t / WIDTH - piece)
        return jnp.append(0.0, jnp.exp(w).cumsum())[piece] + jnp.exp(w)[piece + np.arange(4)] @ shares

    return integral(t) - integral(0.0)


def dense(t, w):
    """The same curve, with the whole basis evaluated at each time."""

    def basis(t):
        u = jnp.clip(t / WIDTH + 3 - np.arange(SIZE), 0, 4)
        return sum(c * jnp.maximum(u - j, 0) ** 4 for j, c in enumerate([1, -4, 6, -4])) / 24

    return (basis(t) - basis(0.0)) @ jnp.exp(w)


PENALTIES = {
    "50 (second differences)²": lambda w: 50 * jnp.sum(jnp.diff(w, 2) ** 2),
    "(first differences)²": lambda w: jnp.sum(jnp.diff(w) ** 2),  # this leaves the problem well conditioned
}


def compare(mean, label, data):
    curve, penalty, start = pure.Curve(mean), PENALTIES[label], jnp.full(SIZE, np.log(FAILURES / SIZE))

    @jax.jit
    def loss(w, data):
        return penalty(w) - pure.loglik(curve, data, w)

    def by_optimistix(solver, data):
        if isinstance(solver, optx.AbstractRootFinder):
            return optx.root_find(jax.grad(loss), solver, start, data, max_steps=256, throw=False).value
        return optx.minimise(loss, solver, start, data, max_steps=4096, throw=False).value

    def with_covariance(solve, data):
        w = solve(data)
        return w, jnp.linalg.inv(jax.hessian(loss)(w, data))

    def timed(function):
        return lambda: jax.block_until_ready(function(data))

    fit = jax.jit(lambda data: pure.fit(curve, data, start, penalty=penalty))
    peers = {name: jax.jit(partial(by_optimistix, solver)) for name, solver in SOLVERS.items()}
    losses = {name: loss(solve(data), data) for name, solve in peers.items()}
    result = fit(data)
    own = loss(result.params, data)
    least = np.nanmin([own, *losses.values()])
    assert result.converged and own < least + REACHED
    best = min((name for name in peers if losses[name] < least + REACHED), key=lambda name: seconds(timed(peers[name])))
    whole = jax.jit(partial(with_covariance, peers[best]))
    ours, theirs, with_errors = together(timed(fit), timed(peers[best]), timed(whole), rounds=50)
    row(label, mean.__name__, 1000 * ours, best, ours / theirs, ours / with_errors)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    times = np.where(rng.random(4 * FAILURES) < 0.7, rng.exponential(40, 4 * FAILURES), rng.normal(60, 6, 4 * FAILURES))
    data = jax.device_put(pure.Times(np.sort(times[times < END][:FAILURES]), END))
    row("penalty", "spline", "`pure.fit`, ms", "fastest solver", "ratio of times", "if it also inverts the Hessian")
    row(*["---"] * 6)
    for label in PENALTIES:
        for mean in (steps, cubic, dense):
            compare(mean, label, data)
