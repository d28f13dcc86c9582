"""A penalised spline with 100 coefficients on 1,000 failures: `pure.fit` against Optimistix's solvers, when warm.

Both get the same likelihood, penalty and start. `pure.fit` also judges its end point and finds the covariance.
"""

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


def penalty(w):
    return 50 * jnp.sum(jnp.diff(w, 2) ** 2)


def compare(mean, data):
    curve, start = pure.Curve(mean), jnp.full(SIZE, np.log(FAILURES / SIZE))

    @jax.jit
    def loss(w, data):
        return penalty(w) - pure.loglik(curve, data, w)

    def by_optimistix(solver):
        if isinstance(solver, optx.AbstractRootFinder):
            return lambda data: optx.root_find(jax.grad(loss), solver, start, data, max_steps=256, throw=False).value
        return lambda data: optx.minimise(loss, solver, start, data, max_steps=4096, throw=False).value

    fit = jax.jit(lambda data: pure.fit(curve, data, start, penalty=penalty))
    peers = {name: jax.jit(by_optimistix(solver)) for name, solver in SOLVERS.items()}
    losses = {name: loss(solve(data), data) for name, solve in peers.items()}
    result = fit(data)
    own = loss(result.params, data)
    least = np.nanmin([own, *losses.values()])
    assert result.converged and own < least + REACHED
    times = {name: seconds(lambda solve=peers[name]: solve(data).block_until_ready(), 3) for name in peers}
    best = min((name for name in peers if losses[name] < least + REACHED), key=times.get)
    ours, theirs = together(
        lambda: jax.block_until_ready(fit(data)), lambda: peers[best](data).block_until_ready(), rounds=15
    )
    others = ", ".join(
        f"{name} {1000 * times[name]:.0f}" + "*" * int(~(losses[name] < least + REACHED)) for name in peers
    )
    row(mean.__name__, 1000 * ours, best, 1000 * theirs, ours / theirs, others)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    times = np.where(rng.random(4 * FAILURES) < 0.7, rng.exponential(40, 4 * FAILURES), rng.normal(60, 6, 4 * FAILURES))
    data = jax.device_put(pure.Times(np.sort(times[times < END][:FAILURES]), END))
    row("spline", "`pure.fit`, ms", "best of Optimistix", "ms", "ratio", "all, ms (* misses the maximum)")
    row(*["---"] * 6)
    for mean in (steps, cubic, dense):
        compare(mean, data)
