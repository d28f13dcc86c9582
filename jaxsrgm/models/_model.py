"""A model: one mean value function, the domains of its parameters, and the pure methods that follow from it."""

from __future__ import annotations

import functools
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._data import FailureData, as_data
from .._errors import DataError, ModelError, check_amounts, unknown
from ._calculus import rate, refine
from ._domains import Domain
from ._steady import steadily


@dataclass(frozen=True, eq=False)
class Formula:
    """What all the fixed variants of a model share. `derived` keeps what is worked out from it, compiled code too."""

    name: str
    function: Callable[..., Any]
    domains: dict[str, Domain]
    settings: dict[str, Any]
    horizon: float = math.inf
    builtin: bool = False
    derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __call__(self, t: Any, params: Mapping[str, Any]) -> Any:
        def written(t: Any, params: Mapping[str, Any]) -> Any:
            return jnp.asarray(self.function(t, **params, **self.settings))

        try:
            value = written(t, params) if self.builtin else jnp.asarray(steadily(written, t, dict(params)))
        except jax.errors.TracerBoolConversionError as error:
            raise ModelError(
                f"The model {self.name!r} branches on its arguments with Python's if, min or max, which JAX cannot "
                "differentiate. Use jnp.where, jnp.minimum or jnp.maximum."
            ) from error
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise ModelError(
                f"The model {self.name!r} calls NumPy, SciPy or math on its arguments, which JAX cannot "
                "differentiate. Write it with jax.numpy (jnp.exp for np.exp) and jax.scipy."
            ) from error
        except (TypeError, ValueError) as error:
            raise ModelError(f"The model {self.name!r} must return one number for one time t: {error}") from error
        if value.shape or jnp.iscomplexobj(value):
            raise ModelError(f"The model {self.name!r} must return one real number for one time t, not {value.aval}.")
        return value.astype(t.dtype)

    def __reduce__(self) -> tuple:
        import cloudpickle

        if "pickle" not in self.derived:
            function = None if self.builtin else self.function
            parts = (self.name, function, self.domains, self.settings, self.horizon)
            self.derived["pickle"] = cloudpickle.dumps(parts)
        return _unpickle, (self.derived["pickle"],)


@functools.lru_cache(maxsize=64)
def _unpickle(payload: bytes) -> Formula:
    """Equal payloads give one Formula, so a worker compiles a model once however many tasks bring it."""
    import cloudpickle

    from . import get

    name, function, domains, settings, horizon = cloudpickle.loads(payload)
    return (
        get(name).fix(**settings).formula if function is None else Formula(name, function, domains, settings, horizon)
    )


class Model:
    """A software reliability growth model. Make one with `jaxsrgm.model`, or take one from `jaxsrgm.models`.

    `mean`, `intensity`, `reliability` and `loglik` are pure: `jax.grad`, `jit` and `vmap` all work on them. They
    follow the caller's precision, so call them under `jax.enable_x64(True)`. `params` is a mapping by name, or a
    sequence in the order of `parameters`.
    """

    def __init__(self, formula: Formula, fixed: Mapping[str, float] | None = None, changed: tuple[str, ...] = ()):
        self.formula = formula
        self.fixed = {name: fixed[name] for name in formula.domains if name in fixed} if fixed else {}
        self.domains = {name: domain for name, domain in formula.domains.items() if name not in self.fixed}
        self.parameters = tuple(self.domains)
        self._changed = changed
        shown = {**self.fixed, **{name: formula.settings[name] for name in changed}}
        held = ", ".join(f"{k}={v:.10g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in shown.items())
        self.name = f"{formula.name}({held})" if held else formula.name
        self.__doc__ = inspect.getdoc(formula.function) or Model.__doc__

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that are never estimated, with their values."""
        return dict(self.formula.settings)

    def fix(self, /, **values: Any) -> Model:
        """The model with these parameters held at known values, or these settings changed.

        >>> import jaxsrgm as srgm
        >>> srgm.models.get("lomax").fix(k=1).parameters
        ('theta', 'lam')
        """
        formula, fixed, settings = self.formula, dict(self.fixed), self.settings
        for name, value in values.items():
            if name in formula.domains:
                fixed[name] = self._legal(name, value)
            elif name in settings:
                settings[name] = value
            else:
                raise ModelError(unknown(f"parameter of {self.name}", name, [*formula.domains, *settings]))
        changed = tuple(k for k in settings if k in self._changed or settings[k] is not formula.settings[k])
        if not all(np.array_equal(settings[name], formula.settings[name]) for name in settings):
            formula = replace(formula, settings=settings)
        return Model(formula, fixed, changed)

    def named(self, name: str) -> Model:
        """The same model under another name."""
        return Model(replace(self.formula, name=str(name), builtin=False), self.fixed, self._changed)

    def up_to(self, horizon: float) -> Model:
        """The same model, declared to hold only until `horizon`. Data that run past it are refused."""
        horizon = float(check_amounts(horizon, "horizon", positive=True))
        return Model(replace(self.formula, horizon=horizon, builtin=False), self.fixed, self._changed)

    def mean(self, t: Any, params: Any) -> jax.Array:
        """m(t), the expected number of failures by time t."""
        return self._over(self._mean, params, t)

    def intensity(self, t: Any, params: Any) -> jax.Array:
        """The failure intensity, the derivative of m in t."""
        return self._over(self._intensity, params, t)

    def reliability(self, mission: Any, params: Any, after: Any) -> jax.Array:
        """R(mission | after), the probability of no failure from `after` to `after + mission`."""
        return jnp.exp(-self._over(self._increment, params, after, mission))

    def loglik(self, params: Any, data: FailureData) -> jax.Array:
        """The log-likelihood of the data; for counts it includes the factorials."""
        from .._likelihood import loglik

        self.check_horizon(as_data(data))
        return loglik(self, params, data)

    def check_horizon(self, data: FailureData) -> None:
        """Refuse data that run past the time up to which the model holds."""
        horizon = self.formula.horizon
        if data.end > horizon or (data.end == horizon and data.failure_truncated):
            row = int(np.searchsorted(data.points, horizon, side="right" if data.end > horizon else "left"))
            place = f"row {row + 1} is at {data.points[row]:g}" if row < len(data.points) else f"`end` is {data.end:g}"
            factor = 10.0 ** math.floor(math.log10(horizon / data.end) - 1e-9)
            raise DataError(
                f"The {self.name} model holds only for times below {horizon:g}, but {place}. Rescale the times, for "
                f"example with data.rescale({factor:g}) or --rescale {factor:g}; the fit depends on the factor."
            )

    def by_name(self, params: Any, *, partial: bool = False) -> dict[str, Any]:
        """The parameters as a dict in the model's order, with their names checked."""
        if not hasattr(params, "keys"):
            if not hasattr(params, "__len__") or len(params) != len(self.parameters):
                raise ModelError(f"{self.name} needs a value for each of {', '.join(self.parameters)}, by name.")
            return dict(zip(self.parameters, params, strict=True))
        given = dict(params)
        for name in given:
            if name in self.fixed or name in self.formula.settings:
                raise ModelError(f"{name!r} is held fixed in {self.name}: leave it out, or change it with fix().")
            if name not in self.domains:
                raise ModelError(unknown(f"parameter of {self.name}", name, self.parameters))
        if not partial and (missing := [name for name in self.parameters if name not in given]):
            raise ModelError(f"{self.name} needs a value for {', '.join(missing)}.")
        return {name: given[name] for name in self.parameters if name in given}

    def checked(self, params: Any, *, partial: bool = False) -> dict[str, float]:
        """The parameters as plain numbers, each checked against its domain."""
        return {name: self._legal(name, value) for name, value in self.by_name(params, partial=partial).items()}

    def _legal(self, name: str, value: Any) -> float:
        domain = self.formula.domains[name]
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise ModelError(f"The parameter {name} of {self.name} must be one number, not {value!r}.") from None
        if number not in domain:
            raise ModelError(f"The parameter {name} of {self.name} must be finite and {domain!r}, not {number:g}.")
        return number

    def _over(self, method: Callable[..., Any], params: Any, *times: Any) -> jax.Array:
        """Apply a method of scalars to arrays of times and parameters, broadcast together."""
        dtype = jnp.result_type(float)
        values = {**self.by_name(params), **self.fixed}
        if dtype != np.float64 or any(getattr(v, "dtype", None) == np.float32 for v in (*values.values(), *times)):
            _warn_of_float32()
        arrays = [jnp.asarray(value, dtype) for value in (*times, *values.values())]

        def scalar(*args: Any) -> Any:
            return method(*args[: len(times)], dict(zip(values, args[len(times) :], strict=True)))

        return jnp.vectorize(scalar)(*arrays)

    def _mean(self, t: Any, params: dict[str, Any]) -> Any:
        # A mean of 0 at time 0 has no slope in the parameters, but 0 * log(0) in a formula would make that NaN.
        away = min(1.0, self.formula.horizon) / 2
        origin = self.formula(jnp.where(t == 0, t, away), jax.lax.stop_gradient(params))
        empty = (t == 0) & ~(jnp.abs(origin) > 0)
        value = self.formula(jnp.where(empty, away, t), params)
        return jnp.where(empty, jnp.where(jnp.isnan(origin), 0.0, origin), value)

    def _intensity(self, t: Any, params: dict[str, Any]) -> Any:
        held = jax.lax.stop_gradient(params)
        undefined = (t == 0) & jnp.isnan(rate(lambda u: self.formula(u, held), jnp.zeros_like(t)))
        return rate(lambda u: self.formula(u, params), jnp.where(undefined, jnp.finfo(t.dtype).tiny ** 0.3, t))

    def _increment(self, start: Any, width: Any, params: dict[str, Any]) -> Any:
        below, above = self._mean(start, params), self._mean(start + width, params)
        inside = jnp.where(width > 0, start, min(1.0, self.formula.horizon) / 2)
        rise = refine(lambda t: self.formula(t, params), inside, width, below, above)
        return jnp.where(width > 0, rise, above - below)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(f'{name} {domain!r}' for name, domain in self.domains.items())}>"


@functools.cache
def _warn_of_float32() -> None:
    warnings.warn(
        "A model method was called in float32, which is too coarse for likelihoods. Make the arrays and the call "
        "inside `with jax.enable_x64(True):`. Fits, scores and intervals use float64 by themselves.",
        stacklevel=4,
    )


def model(*positional: Any, **domains: Domain) -> Callable[[Callable[..., Any]], Model]:
    """Turn a mean value function m(t, ...), written with `jax.numpy`, into a model.

    Each keyword names a parameter and gives its domain. An argument with a default and no domain is a setting: it
    is never estimated, and `fix` changes it. The parameters keep the order of the function's arguments.

    >>> import jax.numpy as jnp, jaxsrgm as srgm
    >>> @srgm.model(a=srgm.Positive(), b=srgm.Positive())
    ... def mine(t, a, b):
    ...     return a * (1 - jnp.exp(-b * t))
    >>> mine
    <Model mine: a > 0, b > 0>
    """
    if positional:
        raise ModelError("Give each parameter's domain by keyword, as in @jaxsrgm.model(a=jaxsrgm.Positive()).")
    for name, domain in domains.items():
        if not isinstance(domain, Domain):
            raise ModelError(f"The domain of {name} must be Positive(), NonNegative(), Real() or Between(lo, hi).")

    def decorate(function: Callable[..., Any]) -> Model:
        label = getattr(function, "__name__", "model")
        arguments = dict(list(inspect.signature(function).parameters.items())[1:])
        for name in domains:
            if name not in arguments:
                raise ModelError(unknown(f"argument of {label} (the first is the time)", name, arguments))
        settings = {name: argument.default for name, argument in arguments.items() if name not in domains}
        for name, default in settings.items():
            if default is inspect.Parameter.empty:
                raise ModelError(f"The argument {name} of {label} needs a domain, or a default to make it a setting.")
        return Model(Formula(label, function, {name: domains[name] for name in arguments if name in domains}, settings))

    return decorate
