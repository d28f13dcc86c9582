"""A model: one mean value function, the domains of its parameters, and the pure methods that follow from it."""

from __future__ import annotations

import copy
import functools
import inspect
import itertools
import math
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..._data.container import FailureData
from ..._data.padded import Counts, Times
from ..._support.errors import DataError, ModelError, check_amounts, unknown
from ..._support.traces import is_traced, sharded_by_xla, standard_promotion
from ..._support.types import Params
from ..numerics.calculus import rate, refine, settling
from .coordinates import Coordinates
from .family import Family
from .formula import USE_CURVE, Formula
from .probing import structure


class Model:
    """A software reliability growth model. Make one with `jaxsrgm.model`, or take one from `jaxsrgm.models`.

    `mean`, `intensity`, `reliability` and `loglik` are pure: `jax.grad`, `jit` and `vmap` all work on them. They
    follow the caller's precision, so call them under `jax.enable_x64(True)`. `params` is a mapping by name, or a
    sequence in the order of `parameters`.
    """

    family = "poisson"  # the name of its folder in `jaxsrgm/_families`
    covariates: tuple[str, ...] = ()  # the names of those that it reads from the data

    def __init__(self, formula: Formula, fixed: Mapping[str, float] | None = None, changed: tuple[str, ...] = ()):
        self.formula = formula
        self.fixed = {name: fixed[name] for name in formula.domains if name in fixed} if fixed else {}
        self.domains = {name: domain for name, domain in formula.domains.items() if name not in self.fixed}
        self.parameters = tuple(self.domains)
        self._changed = changed
        self.given = self  # of a pinned model, the one that the user holds
        shown = {**self.fixed, **{name: formula.settings[name] for name in changed}}
        held = ", ".join(f"{name}={_shown(value)}" for name, value in shown.items())
        self.name = f"{formula.name}({held})" if held else formula.name
        self.__doc__ = inspect.getdoc(formula.function) or Model.__doc__

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that are never estimated, with their values."""
        return dict(self.formula.settings)

    def fix(self, /, **values: object) -> Model:
        """The model with these parameters held at known values, or these settings changed.

        Parameters
        ----------
        **values
            The value of each. That of a parameter may be traced, for the pure methods and for `jaxsrgm.pure`.

        Returns
        -------
        Model
            The new model.

        Raises
        ------
        ModelError
            If a name is unknown, or a value lies outside its domain.

        Examples
        --------
        >>> import jaxsrgm as srgm
        >>> srgm.models.get("lomax").fix(k=1).parameters
        ('theta', 'lam')
        """
        formula = self.formula
        fixed = dict(self.fixed)
        settings = self.settings
        for name, value in values.items():
            if name in formula.domains:
                fixed[name] = self._held(name, value)
            elif name in settings:
                if is_traced(value):
                    raise ModelError(
                        f"{name!r} is a setting of {self.name}, which must be known before tracing. Make it a "
                        "parameter, and then hold it with fix()."
                    )
                settings[name] = value
            else:
                raise ModelError(unknown(f"parameter of {self.name}", name, [*formula.domains, *settings]))
        changed = tuple(k for k in settings if k in self._changed or settings[k] is not formula.settings[k])
        if not all(np.array_equal(settings[name], formula.settings[name]) for name in settings):
            formula = replace(formula, settings=settings, traces=())
        return type(self)(formula, fixed, changed)

    def named(self, name: str) -> Model:
        """The same model under another name.

        Parameters
        ----------
        name
            The name.

        Returns
        -------
        Model
            The new model.
        """
        return self._altered(name=str(name))

    def up_to(self, horizon: float) -> Model:
        """The same model, declared to hold only until `horizon`. Data that run past it are refused.

        Parameters
        ----------
        horizon
            The time.

        Returns
        -------
        Model
            The new model.
        """
        horizon = float(check_amounts(horizon, "horizon", positive=True))
        return self._altered(horizon=horizon)

    def from_zero(self) -> Model:
        """The same curve less m(0), so that the likelihood subtracts m(T) - m(0) where this one's subtracts m(T).

        Returns
        -------
        Model
            The new model; or this one, if its mean starts from 0 already.

        Raises
        ------
        ModelError
            If it is a gap model, which has no mean value function.

        Examples
        --------
        >>> import jaxsrgm as srgm
        >>> srgm.models.parse("a*b^(c^t)").from_zero()
        <Model a*b^(c^t) from zero: a > 0, b > 0, c > 0>
        """
        if self.formula.form == "equation" or self.formula.from_zero:
            return self
        with suppress(ModelError):  # a curve that starts below 0 is a mean value function only afterwards
            if not structure(self.formula.pinned()).jumps_at_zero:
                return self
        return self._altered(from_zero=True, name=f"{self.formula.name} from zero", coordinates=None)

    def with_coordinates(self, coordinates: Coordinates) -> Model:
        """The same model, searched in these `Coordinates`. They are checked against the formula on first use.

        Parameters
        ----------
        coordinates
            The coordinates.

        Returns
        -------
        Model
            The new model.
        """
        if not isinstance(coordinates, Coordinates):
            raise TypeError(f"Expected jaxsrgm.Coordinates, got {type(coordinates).__name__}.")
        return self._altered(coordinates=coordinates)

    def _altered(self, **changes: Any) -> Model:
        return type(self)(replace(self.formula, builtin=False, traces=(), **changes), self.fixed, self._changed)

    def _written(self) -> Formula:
        """The formula as the user or the catalogue wrote it, beneath anything that a family has added."""
        return self.formula

    def _identity(self) -> tuple:
        """What two models of one name must have in common to be the same model."""
        return self.formula, self.fixed

    def _around(self, base: Model) -> Model:
        """A plain model, with whatever this model adds to its own base."""
        return base

    def _knowing(self, data: FailureData) -> Model:
        """The model for a fit to a first part of these data, told the covariates of the rest."""
        return self

    def pinned(self) -> Model:
        """The model as it stands: later changes to the globals and closures that it reads do not reach it."""
        if (formula := self.formula.pinned()) is self.formula:
            return self
        pinned = copy.copy(self)
        pinned.formula = formula
        return pinned

    def along(self, data: FailureData) -> Model:
        """The model as a function of time alone.

        Parameters
        ----------
        data
            The data that a model with covariates takes them from.

        Returns
        -------
        Model
            A model whose `mean` and `intensity` need only a time.
        """
        return self

    def unfit_for(self, data: FailureData) -> str | None:
        """Say whether the model has a likelihood on some data.

        Parameters
        ----------
        data
            The failures.

        Returns
        -------
        str or None
            The reason why it has none, or None.
        """
        try:
            self.check_horizon(data)
        except DataError as error:
            return str(error)
        return None

    def plainly_fit(self, datasets: Sequence[FailureData], at_zero: bool) -> list[bool]:
        """A quick screen of a batch: which data sets are of the usual kind and surely give no cause for refusal.

        Parameters
        ----------
        datasets
            The data sets.
        at_zero
            Whether a failure at time 0 has a finite likelihood.

        Returns
        -------
        list[bool]
            Whether each does.
        """
        size = len(self.parameters)
        endless = self.formula.horizon == np.inf
        return [
            endless
            and data.counts is None
            and data.windows is None
            and data.n_failures > size
            and (at_zero or data.points.item(0) > 0)
            for data in datasets
        ]

    def mean(self, t: ArrayLike, params: Params) -> jax.Array:
        """m(t), the expected number of failures by time t.

        Parameters
        ----------
        t
            The time, from the start of testing.
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

        Returns
        -------
        jax.Array
            The mean, broadcast over times and parameters.
        """
        # A traced time is taken to be finite, or a formula that calls this method would compile several times slower.
        return self._over(self._endless_mean if _is_known_infinite(t) else self._mean, params, t)

    def intensity(self, t: ArrayLike, params: Params) -> jax.Array:
        """The failure intensity, the derivative of m in t.

        Parameters
        ----------
        t
            The time, from the start of testing.
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

        Returns
        -------
        jax.Array
            The intensity, broadcast over times and parameters.
        """
        return self._over(self._intensity, params, t)

    def reliability(self, mission: ArrayLike, params: Params, after: ArrayLike) -> jax.Array:
        """R(mission | after), the probability of no failure from `after` to `after + mission`.

        Parameters
        ----------
        mission
            The length of the mission.
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
        after
            When the mission starts.

        Returns
        -------
        jax.Array
            The probability.
        """
        return jnp.exp(-self.increment(after, mission, params))

    def increment(self, start: ArrayLike, width: ArrayLike, params: Params) -> jax.Array:
        """m(start + width) - m(start), with its digits kept far in the tail.

        Parameters
        ----------
        start
            When the stretch of time starts, from the start of testing.
        width
            Its length.
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.

        Returns
        -------
        jax.Array
            The rise of the mean.
        """
        may_be_infinite = is_traced(width) or _is_known_infinite(width)
        return self._over(self._endless_increment if may_be_infinite else self._increment, params, start, width)

    @standard_promotion()
    def loglik(self, params: Params, data: FailureData | Times | Counts) -> jax.Array:
        """The log-likelihood of the data; for counts it includes the factorials.

        Parameters
        ----------
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
        data
            The failures. To pass them through `jit`, `vmap` or `grad`, give `pure.Times` or `pure.Counts`.

        Returns
        -------
        jax.Array
            The log-likelihood, broadcast over parameters and over a batch of data. It is NaN outside the domains.

        Raises
        ------
        DataError
            If the model has none on such data.
        """
        return Family.of(self).loglik(self, data, params)

    def check_horizon(self, data: FailureData) -> None:
        """Refuse data that run past the time up to which the model holds.

        Parameters
        ----------
        data
            The failures.

        Raises
        ------
        DataError
            If they do.
        """
        horizon = self.formula.horizon
        if data.end > horizon or (data.end == horizon and data.failure_truncated):
            row = int(np.searchsorted(data.points, horizon, side="right" if data.end > horizon else "left"))
            place = f"row {row + 1} is at {data.points[row]:g}" if row < len(data.points) else f"`end` is {data.end:g}"
            factor = 10.0 ** math.floor(math.log10(horizon / data.end) - 1e-9)
            raise DataError(
                f"The {self.name} model holds only for times below {horizon:g}, but {place}. Rescale the times, for "
                f"example with data.rescale({factor:g}) or --rescale {factor:g}; the fit depends on the factor."
            )

    def by_name(self, params: Params, *, partial: bool = False) -> dict[str, ArrayLike]:
        """Put parameters in the model's order.

        Parameters
        ----------
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
        partial
            Whether some may be missing.

        Returns
        -------
        dict[str, float or numpy.ndarray]
            A dict by name.

        Raises
        ------
        ModelError
            If a name is unknown, held fixed or missing.
        """
        if not hasattr(params, "keys"):
            if not isinstance(params, Sized) or len(params) != len(self.parameters):
                raise ModelError(f"{self.name} needs a value for each of {', '.join(self.parameters)}, by name.")
            return dict(zip(self.parameters, cast("Sequence[ArrayLike]", params), strict=True))
        given = dict(cast("Mapping[str, ArrayLike]", params))  # or a pandas Series
        for name in given:
            if name in self.fixed or name in self.formula.settings:
                raise ModelError(f"{name!r} is held fixed in {self.name}: leave it out, or change it with fix().")
            if name not in self.domains:
                raise ModelError(unknown(f"parameter of {self.name}", name, self.parameters))
        if not partial and (missing := [name for name in self.parameters if name not in given]):
            raise ModelError(f"{self.name} needs a value for {', '.join(missing)}.")
        return {name: given[name] for name in self.parameters if name in given}

    def checked(self, params: Params, *, partial: bool = False) -> dict[str, float]:
        """The parameters as plain numbers, each checked against its domain.

        Parameters
        ----------
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
        partial
            Whether some may be missing.

        Returns
        -------
        dict[str, float]
            A dict by name.

        Raises
        ------
        ModelError
            If a name is unknown or missing, or a value lies outside its domain.
        """
        return {name: self._legal(name, value) for name, value in self.by_name(params, partial=partial).items()}

    def as_arrays(self, params: Params, *, partial: bool = False) -> dict[str, jax.Array]:
        """The parameters and then the fixed values, as arrays of JAX. They may be traced.

        Parameters
        ----------
        params
            The parameters: a mapping by name, or a sequence in the order of `Model.parameters`.
        partial
            Whether some may be missing.

        Returns
        -------
        dict[str, jax.Array]
            A dict by name.

        Raises
        ------
        ModelError
            If a name is unknown or missing, a value is no number, the shapes cannot be broadcast together, or the
            formula would combine the entries of an array.
        """
        given = self.by_name(params, partial=partial) | self.fixed
        warn_of_float32(given.values())
        arrays = {}
        for name, value in given.items():
            try:
                arrays[name] = jnp.asarray(value, float)
            except (TypeError, ValueError):
                raise ModelError(f"The parameter {name} of {self.name} must be a number, not {value!r}.") from None
            if name in self._written().domains and self._written().reduces_over(name, arrays[name].shape):
                raise ModelError(
                    f"{self.name} combines the entries of {name}, so an array of them cannot be read as a batch of "
                    f"separate values. {USE_CURVE} For a batch, use jax.vmap."
                )
        try:
            np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
            raise ModelError(f"The shapes of the parameters cannot be broadcast together: {shapes}.") from None
        return arrays

    def _held(self, name: str, value: Any) -> Any:
        """A value for `fix`. Of a traced one, only the shape can be checked."""
        if not is_traced(value):
            return self._legal(name, value)
        if jnp.ndim(value):
            raise ModelError(f"The parameter {name} of {self.name} must be one number. Use jax.vmap for many.")
        return value

    def _legal(self, name: str, value: Any) -> float:
        domain = self.formula.domains[name]
        if is_traced(value):
            raise ModelError(f"The parameter {name} of {self.name} is traced. Inside a trace, use jaxsrgm.pure.")
        try:
            number = float(value)
        except (TypeError, ValueError):
            advice = f" {USE_CURVE}" if isinstance(value, list | tuple) or getattr(value, "shape", None) else ""
            raise ModelError(
                f"The parameter {name} of {self.name} must be one number, not {value!r}.{advice}"
            ) from None
        if number not in domain:
            raise ModelError(f"The parameter {name} of {self.name} must be finite and {domain!r}, not {number:g}.")
        return number

    @standard_promotion()
    def _over(self, method: Callable[..., Any], params: Any, *times: Any) -> jax.Array:
        """Apply a method of scalars to arrays of times and parameters, broadcast together."""
        values = self.as_arrays(params)
        warn_of_float32(times)
        arrays = [*(jnp.asarray(time, float) for time in times), *values.values()]

        def scalar(*args: Any) -> Any:
            return method(*args[: len(times)], dict(zip(values, args[len(times) :], strict=True)))

        return jnp.vectorize(sharded_by_xla(scalar))(*arrays)

    def _mean(self, t: jax.Array, params: dict[str, jax.Array]) -> jax.Array:
        # A mean of 0 at time 0 has no slope in the parameters, but 0 * log(0) in a formula would make that NaN.
        away = min(1.0, self.formula.horizon) / 2
        origin = self.formula(jnp.where(t == 0, t, away), jax.lax.stop_gradient(params))
        empty = (t == 0) & ~(jnp.abs(origin) > 0)
        value = self.formula(jnp.where(empty, away, t), params)
        return jnp.where(empty, jnp.where(jnp.isnan(origin), 0.0, origin), value)

    def _intensity(self, t: jax.Array, params: dict[str, jax.Array]) -> jax.Array:
        held = jax.lax.stop_gradient(params)
        undefined = (t == 0) & jnp.isnan(rate(lambda u: self.formula(u, held), jnp.zeros_like(t)))
        return rate(lambda u: self.formula(u, params), jnp.where(undefined, jnp.finfo(t.dtype).tiny ** 0.3, t))

    def _increment(self, start: jax.Array, width: jax.Array, params: dict[str, jax.Array]) -> jax.Array:
        below = self._mean(start, params)
        above = self._mean(start + width, params)
        inside = jnp.where(width > 0, start, min(1.0, self.formula.horizon) / 2)
        rise = refine(lambda t: self.formula(t, params), inside, width, below, above)
        return jnp.where(width > 0, rise, above - below)

    def _endless_mean(self, t: jax.Array, params: dict[str, jax.Array]) -> jax.Array:
        """`_mean`, where t may be infinite. An infinite total has the derivative 0."""
        held = jax.lax.stop_gradient(params)
        is_endless = t == jnp.inf
        limit, settled_by = settling(lambda u: self._mean(u, held), is_endless)
        has_limit = is_endless & jnp.isfinite(limit)
        stand_in = jnp.where(has_limit, settled_by, min(1.0, self.formula.horizon) / 2)
        mean = self._mean(jnp.where(is_endless, stand_in, t), params)
        return _with_value(jnp.where(is_endless & ~has_limit, 0.0, mean), jnp.where(is_endless, limit, mean))

    def _endless_increment(self, start: jax.Array, width: jax.Array, params: dict[str, jax.Array]) -> jax.Array:
        """`_increment`, where the width may be infinite."""
        is_endless = width == jnp.inf
        rest = self._endless_mean(jnp.where(is_endless, jnp.inf, start), params) - self._mean(start, params)
        return jnp.where(is_endless, rest, self._increment(start, jnp.where(is_endless, 0.0, width), params))

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(f'{name} {domain!r}' for name, domain in self.domains.items())}>"


def _is_known_infinite(times: Any) -> bool:
    return not is_traced(times) and bool(np.isinf(np.asarray(times, float)).any())


@jax.custom_jvp
def _with_value(differentiated: jax.Array, value: jax.Array) -> jax.Array:
    """The value, with the derivatives of the first argument."""
    return value


_with_value.defjvp(lambda primals, tangents: (_with_value(*primals), tangents[0]))


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return "<traced>" if is_traced(value) else repr(value)


def base_formula(model: Model) -> Formula:
    """The formula as it was written, beneath any covariates, change point or correction."""
    return model._written()


def other_convention(model: Model) -> Model | None:
    """The model with m(0) taken out if it has one, or put back if it was taken out; None if there is no such choice."""
    formula = base_formula(model)
    if formula.from_zero:
        return model._altered(from_zero=False, name=formula.name.removesuffix(" from zero"))
    if formula.form == "mean" and structure(formula.pinned()).jumps_at_zero:
        return model.from_zero()
    return None


def warn_of_float32(values: Iterable[Any]) -> None:
    """Warn, once, if a pure method is to compute in less than float64."""
    if jnp.result_type(float) != np.float64 or any(getattr(v, "dtype", None) == np.float32 for v in values):
        _warn_once()


@functools.cache
def _warn_once() -> None:
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    own_frames = len(list(itertools.takewhile(lambda name: name.startswith(("jaxsrgm", "contextlib")), modules)))
    warnings.warn(
        "A pure function was called in float32, which is too coarse for likelihoods. Make the arrays and the call "
        "inside `with jax.enable_x64(True):`. The rest of jaxsrgm, such as jaxsrgm.fit, uses float64 by itself.",
        stacklevel=own_frames + 1,
    )
