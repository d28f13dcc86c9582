"""The `Coordinates` of the built-in gap models."""

import jax.numpy as jnp
import numpy as np

from ...models._definition.coordinates import Coordinates
from ...models._numerics.special import growth
from .builtin import CONSTANT, _above, _unbounded

# fmt: off
COORDINATES = {
    "jelinski-moranda": Coordinates("log share", lambda s, i, n, r, u: r * (n - u * (i - 1)) * s,
        lambda n, T, r, u: (n / u, r * u / T), lambda n, T, N, phi: (phi * N * T / n, n / N),
        lambda b, c: [(_above(b) / -np.expm1(-_above(b)), -np.expm1(-_above(b)))], {"-0": CONSTANT, "-1": "none-left"}),
    "moranda-geometric": Coordinates("log real", lambda s, i, n, r, c: r * n * jnp.exp(c * (1 - i) / n) * s,
        lambda n, T, r, c: (r * n / T, jnp.exp(-c / n)), lambda n, T, D, k: (D * T / n, -n * np.log(k)),
        lambda b, c: [(np.exp(b / 2), b * 0.8)], total=_unbounded),
    "littlewood-verrall": Coordinates("edge log edge",
        lambda s, i, n, g, r, v: growth(s * n * r / (1 + v * (i - 1) / n), g),
        lambda n, T, g, r, v: (1 / g, T * (1 - v / n) / (g * r * n), jnp.where(v == 0, v, T * v / (g * r * n * n))),
        lambda n, T, alpha, b0, b1: (1 / alpha, alpha * T / (n * (b0 + b1)), n * b1 / (b0 + b1)),
        lambda b, c: [(0.2, 1 + _above(b), 2 * _above(b)), (1.0, 30.0, 30.0), (0.0, 1.0, 0.0), (0.1, 100.0, 300.0)],
        {"0--": "exponential-gaps", "--0": "alike-gaps", "0-0": CONSTANT}, always=2, total=_unbounded),
}
# fmt: on
