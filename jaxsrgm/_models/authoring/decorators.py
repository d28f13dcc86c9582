"""The decorators that turn a function into a model."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..._support.errors import ModelError, unknown
from ..definition.domains import Domain
from ..definition.formula import Formula
from ..definition.model import Model


def model(*positional: object, **domains: Domain) -> Callable[[Callable[..., ArrayLike]], Model]:
    """Turn a mean value function m(t, ...), written with `jax.numpy`, into a model.

    An argument with a default and no domain is a setting: it is never estimated, and `fix` changes it. The parameters
    keep the order of the function's arguments.

    Parameters
    ----------
    *positional
        None is taken; this only makes for a clear error.
    **domains
        The domain of each parameter: `Positive()`, `NonNegative()`, `Real()` or `Between(lo, hi)`.

    Returns
    -------
    callable
        The decorator.

    Raises
    ------
    ModelError
        If an argument has neither a domain nor a default, or a domain names no argument.

    Examples
    --------
    >>> import jax.numpy as jnp, jaxsrgm as srgm
    >>> @srgm.model(a=srgm.Positive(), b=srgm.Positive())
    ... def mine(t, a, b):
    ...     return a * (1 - jnp.exp(-b * t))
    >>> mine
    <Model mine: a > 0, b > 0>
    """
    return declaring(Model, "mean", positional, domains)


def ode_model(*positional: object, **domains: Domain) -> Callable[[Callable[..., ArrayLike]], Model]:
    """Turn a differential equation, dm/dt as a function of (t, m, ...), into a model with m(0) = 0.

    No closed form is needed: the equation is solved numerically, and differentiated through the solver.

    Parameters
    ----------
    *positional
        None is taken; this only makes for a clear error.
    **domains
        The domain of each parameter: `Positive()`, `NonNegative()`, `Real()` or `Between(lo, hi)`.

    Returns
    -------
    callable
        The decorator.

    Raises
    ------
    ModelError
        If an argument has neither a domain nor a default, or a domain names no argument.

    Examples
    --------
    >>> import jaxsrgm as srgm
    >>> @srgm.ode_model(a=srgm.Positive(), b=srgm.Positive())
    ... def equation(t, m, a, b):
    ...     return b * (a - m)
    >>> equation
    <Model equation: a > 0, b > 0>
    """
    return declaring(Model, "equation", positional, domains)


def declaring(kind: type[Model], form: str, positional: tuple, domains: dict[str, Domain]) -> Callable[..., Any]:
    """The decorator behind `model`, `ode_model` and `gap_model`."""
    inputs = {
        "mean": "the first is the time",
        "equation": "the first two are t and m",
        "hazard": "the first two are x and i",
    }[form]
    if positional:
        raise ModelError("Give each parameter's domain by keyword, as in @jaxsrgm.model(a=jaxsrgm.Positive()).")
    for name, domain in domains.items():
        if not isinstance(domain, Domain):
            raise ModelError(f"The domain of {name} must be Positive(), NonNegative(), Real() or Between(lo, hi).")

    def decorate(function: Callable[..., Any]) -> Model:
        label = getattr(function, "__name__", "model")
        arguments = dict(list(inspect.signature(function).parameters.items())[1 + (form != "mean") :])
        for name in domains:
            if name not in arguments:
                raise ModelError(unknown(f"argument of {label} ({inputs})", name, arguments))
        settings = {name: argument.default for name, argument in arguments.items() if name not in domains}
        for name, default in settings.items():
            if default is inspect.Parameter.empty:
                raise ModelError(f"The argument {name} of {label} needs a domain, or a default to make it a setting.")
        ordered = {name: domains[name] for name in arguments if name in domains}
        return kind(Formula(label, function, ordered, settings, form=form))

    return decorate
