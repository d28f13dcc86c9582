"""The intensity of an equation dm/dt = f(t, m), where the solution has come close to an equilibrium.

In h(t) (a(t) - m), the faults left are a difference that ends as the solver's error. A large h, or a long time,
multiplies that error into an intensity that never dies away. So once m cannot be told from the equilibrium, the
intensity is the speed of the equilibrium itself. By the implicit function theorem that is -(df/dt) / (df/dm).
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

Rate = Callable[..., Array]  # (t, m, *params)

# Bounds on the solver's error as a share of m, each with a margin of about three.
RESOLUTION = 1e-12  # near an equilibrium that stands still
_ERROR = 1e-10  # anywhere
# After this many time constants, the effect of a solution's initial value is below rounding error. Only from then on
# is the solution taken to follow a moving equilibrium.
_FORGOTTEN = 40.0


def _stiffness(rate: Rate, t: Array, m: Array, *params: Array) -> Array:
    """Returns -df/dm, the rate at which a distance from the equilibrium decays."""
    return -jax.jvp(lambda u: rate(t, u, *params), (m,), (jnp.ones_like(m),))[1]


def _speed_of_equilibrium(rate: Rate, t: Array, m: Array, *params: Array) -> Array:
    change = jax.jvp(lambda u: rate(u, m, *params), (t,), (jnp.ones_like(t),))[1]
    return change / _stiffness(rate, t, m, *params)


def _regime(rate: Rate, t: Array, m: Array, *params: Array) -> tuple[Array, Array]:
    """Whether m rests at an equilibrium that stands still, and whether it follows one that moves."""
    rounding = 1e3 * float(jnp.finfo(m.dtype).eps)  # larger than the constants only in float32
    error = max(_ERROR, rounding) * m
    decay = _stiffness(rate, t, m, *params)
    distance = rate(t, m, *params) / decay
    speed, speed_nearby = jax.vmap(lambda u: _speed_of_equilibrium(rate, t, u, *params))(jnp.stack([m, m - error]))
    is_stable = (decay > 0) & (decay < jnp.inf)
    stands_still = jnp.abs(speed) <= jnp.abs(speed_nearby - speed)
    rests = is_stable & stands_still & (-error < distance) & (distance < max(RESOLUTION, rounding) * m)
    follows = is_stable & ~stands_still & (t * decay > _FORGOTTEN) & (jnp.abs(distance - speed / decay) < error)
    return rests, follows


def intensity(rate: Rate, t: Array, m: Array, *params: Array) -> Array:
    """Returns dm/dt at the time t, for a solution that has the value m there."""
    arguments = (t, m, *params)
    rests, follows = _regime(rate, *lax.stop_gradient(arguments))
    # Where the speed is not used it may be NaN, and this keeps that out of `jax.grad`.
    guarded = [jnp.where(follows, value, lax.stop_gradient(value)) for value in arguments]
    return jnp.where(rests, 0.0, jnp.where(follows, _speed_of_equilibrium(rate, *guarded), rate(*arguments)))
