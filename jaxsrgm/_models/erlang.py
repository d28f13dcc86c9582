"""Mixtures of Erlang distributions: the phase-type models whose phases lie in parallel chains."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._support.errors import check_count
from .._support.traces import namespace
from .definition.coordinates import Coordinates
from .definition.domains import Domain, Positive
from .definition.formula import Formula
from .definition.model import Model
from .numerics.special import erlang


def erlang_mixture(orders: Iterable[int]) -> Model:
    """The model whose branch j holds `a<j>` faults, each found after an Erlang time of that order and `rate<j>`.

    Parameters
    ----------
    orders
        The order of each branch. `jaxsrgm.phase_type` chooses them for you.

    Returns
    -------
    Model
        The model.

    Examples
    --------
    >>> erlang_mixture([1, 3]).parameters
    ('a1', 'a2', 'rate1', 'rate2')
    """
    if not (chosen := tuple(check_count(order, "An order") for order in orders)):
        raise ValueError("A mixture needs at least one order.")
    return _mixture(chosen)


@functools.cache
def _mixture(orders: tuple[int, ...]) -> Model:
    count, one = len(orders), 1.0
    names = [f"{name}{j + 1}" for name in ("a", "rate") for j in range(count)]

    def whole(order: int, rate: Any) -> Any:
        return math.factorial(order - 1) / rate**order

    def mean(t: Any, **params: Any) -> Any:
        """sum of a_j P(order_j, rate_j t)

        Okamura and Dohi (2008). P is the regularised lower incomplete gamma function."""
        values = [params[name] for name in names]
        parts = zip(orders, values[:count], values[count:], strict=True)
        return sum(
            a * erlang(k)(jnp.minimum(t, 1e3 * k / r) * r, jnp.ones_like(t)) / whole(k, 1.0) for k, a, r in parts
        )

    def branches(values: tuple) -> Any:
        """Each one's order, its failures by T for each one of the first's, and its rate."""
        return zip(orders, (one, *values[: count - 1]), values[count - 1 :], strict=True)

    def shape(s: Any, *values: Any) -> Any:
        return sum(w * erlang(k)(s, r) / erlang(k)(jnp.ones_like(s), r) for k, w, r in branches(values))

    def faults(size: Any, *values: Any) -> list[Any]:
        return [size * w * whole(k, r) / erlang(k)(jnp.ones_like(r), r) for k, w, r in branches(values)]

    def to_params(size: Any, T: Any, *values: Any) -> tuple:
        return *faults(size, *values), *(r / T for r in values[count - 1 :])

    def from_params(T: Any, *params: Any) -> tuple:
        import jax.scipy.special
        import scipy.special

        xp = namespace(T)
        special = scipy.special if xp is np else jax.scipy.special
        rates = T * xp.array(params[count:])
        found = xp.array(params[:count]) * special.gammainc(xp.array(orders, float), rates)
        return *(found[1:] / found[0]), *rates

    def guesses(_: Any, centre: Any) -> list[tuple]:
        spaced = [np.geomspace(0.4, 3, count), np.geomspace(3, 0.4, count)]
        return [(*[one] * (count - 1), *(k * v / centre for k, v in zip(orders, row, strict=True))) for row in spaced]

    axes = " ".join(["log"] * (count - 1) + ["edge"] * count)
    coordinates = Coordinates(
        axes,
        shape,
        to_params,
        from_params,
        guesses,
        {
            "-" * (count - 1) + "".join(held): "endless-branch"
            for held in list(itertools.product("-0", repeat=count))[1:]
        },
        always=2,
        total=lambda *point: sum(faults(*point)),
        at_zero=1 in orders,
    )
    domains: dict[str, Domain] = dict.fromkeys(names, Positive())
    mean.erlang_orders = orders  # type: ignore[attr-defined]  # a saved fit keeps these in place of the function
    label = f"erlang-mixture({', '.join(map(str, orders))})"
    return Model(Formula(label, mean, domains, {}, coordinates=coordinates).pinned())
