"""A formula: a function with the domains of its parameters, and the pinning of what it reads from outside."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._support.devices import float64_on_host
from ..._support.errors import ModelError
from ..._support.expressions import Graph
from ..._support.traces import outside_traces
from ..._support.unstable import UnreadableTrace, graph_of
from ..numerics.ode_solver import solver
from ..numerics.rewrites import stabilise
from ..numerics.tracing import stabilised
from . import pickling
from .captured import snapshot
from .coordinates import Coordinates
from .domains import Domain, is_legal

BUILT_IN: dict[str, Formula] = {}  # filled by the catalogue
USE_CURVE = "Each parameter of a model is one number. For a vector of them, use jaxsrgm.pure.Curve."


class Symbolic:
    """A function that is known as a graph of its inputs and then its parameters, and so needs no trace."""

    graph: Graph


class Source(NamedTuple):
    """What a user's function computed when it was pinned."""

    text: str  # its program, as JAX prints it
    graph: Graph | None


class Pin(NamedTuple):
    """The last time that a formula was pinned."""

    captured: object  # the values that its function could reach then, or None if those cannot be compared
    text: str
    formula: Formula


@dataclass(eq=False)
class Cache:
    """What has been worked out from a formula. All of it can be made again."""

    pin: Pin | None = None  # of a formula that is not pinned itself
    source: Source | None = None  # of one that is
    pickle: bytes | None = None
    solver: Callable[..., Any] | None = None  # of an equation; it is kept so that all programs share its traces
    charts: dict[tuple, Any] = field(default_factory=dict)  # by the function that made each, and its arguments
    jitted: dict[tuple, Callable[..., Any]] = field(default_factory=dict)  # functions of its own parameters
    reductions: dict[tuple, bool] = field(default_factory=dict)  # what `Formula.reduces_over` has found
    programs: dict[tuple, Any] = field(default_factory=dict)  # this field and the next make it a `programs.Owner`
    kept_on_disk: bool = False


@dataclass(frozen=True, eq=False)
class Formula:
    """What all the variants of a model that fix different parameters share.

    `form` says what `function` is:

    - "mean": m(t).
    - "costly mean": m(t), where one value takes a quadrature or a solver.
    - "equation": dm/dt, as a function of (t, m).
    - "hazard": the cumulative hazard of the i-th gap x, as a function of (x, i).

    A formula is pinned when it no longer reads anything from outside itself. Its `traces` then hold the function as it
    was traced: plain, and then vectorised. With `from_zero`, the mean is the function less its value at time 0.
    """

    name: str
    function: Callable[..., Any]
    domains: dict[str, Domain]
    settings: dict[str, Any]
    horizon: float = math.inf
    builtin: bool = False
    form: str = "mean"
    coordinates: Coordinates | None = None
    from_zero: bool = False
    traces: tuple[Callable[..., Any], ...] = field(default=(), repr=False)
    cache: Cache = field(default_factory=Cache, init=False, repr=False)

    @property
    def costly(self) -> bool:
        """Whether one value takes a solver or a quadrature, so that a quadrature of values is out of reach."""
        return self.form in ("equation", "costly mean")

    @property
    def inputs(self) -> int:
        """The number of arguments before the parameters."""
        return 1 + (self.form in ("equation", "hazard"))

    def __call__(self, t: Any, params: Mapping[str, Any], *index: Any, vectorised: bool = False) -> Any:
        """m(t); or, given its `index`, the cumulative hazard of a gap."""
        values = [jnp.asarray(params[name], t.dtype) for name in self.domains]
        if self.from_zero:
            function = self.evaluator(t.dtype, vectorised)
            return function(t, *values) - function(jnp.zeros_like(t), *values)
        if self.form != "equation":
            return self.evaluator(t.dtype, vectorised)(t, *index, *values)
        if not self.traces or t.dtype != np.float64:
            return solver(self.evaluator(t.dtype))(t, *values)
        if self.cache.solver is None:
            self.cache.solver = solver(self.traces[0])
        return self.cache.solver(t, *values)

    def allows(self, params: Mapping[str, Any]) -> jax.Array:
        """Whether all the given parameters, which may be traced arrays, lie in their domains."""
        are_legal = (is_legal(self.domains[name], value) for name, value in params.items())
        return functools.reduce(jnp.logical_and, are_legal, jnp.array(True))

    def reduces_over(self, name: str, shape: tuple[int, ...]) -> bool:
        """Whether the function, given an array of this shape for a parameter, combines its entries, as a sum does."""
        if self.builtin or isinstance(self.function, Symbolic) or math.prod(shape) < 2:
            return False
        known = self.cache.reductions if self.traces else {}  # until it is pinned, what the function reads may change
        if (name, shape) not in known:
            known[name, shape] = self._is_seen_to_reduce(name, shape)
        return known[name, shape]

    def _is_seen_to_reduce(self, name: str, shape: tuple[int, ...]) -> bool:
        def of_parameter(value: jax.Array) -> Any:
            params = dict.fromkeys(self.domains, jnp.ones(())) | {name: value}
            return jnp.asarray(self.function(*[jnp.ones(())] * self.inputs, **params, **self.settings))

        array = jax.ShapeDtypeStruct(shape, jnp.result_type(float))
        try:
            is_elementwise = jax.eval_shape(of_parameter, array).shape == shape
        except Exception:  # a user's function can raise anything; this one takes only numbers
            return False
        return not is_elementwise and _depends_on_argument(of_parameter, array)

    def evaluator(self, dtype: Any, vectorised: bool = False) -> Callable[..., Any]:
        """The function of its inputs and then its parameters, all scalars."""
        if self.builtin:
            return self._written
        if self.traces and dtype == np.float64:
            return self.traces[vectorised]
        if isinstance(self.function, Symbolic):
            evaluate = self.function.graph.evaluator(functools.partial(stabilise, vectorised=vectorised))
            return lambda *scalars: jnp.asarray(evaluate(*scalars)[0], dtype)
        return stabilised(self._written, self._arguments(dtype), vectorised)

    def graph(self) -> Graph | None:
        """The operations of the function as it is written, or None if JAX's trace cannot be read."""
        if isinstance(self.function, Symbolic):
            return self.function.graph
        if self.cache.source is not None:
            return self.cache.source.graph
        with suppress(UnreadableTrace), float64_on_host():
            return graph_of(lambda *scalars: self._written(*scalars), self._arguments(np.float64))
        return None

    def _arguments(self, dtype: Any) -> list[Any]:
        return [jax.ShapeDtypeStruct((), dtype)] * (self.inputs + len(self.domains))

    def _written(self, *scalars: Any) -> Any:
        first = len(scalars) - len(self.domains)
        params = dict(zip(self.domains, scalars[first:], strict=True))
        try:
            value = jnp.asarray(self.function(*scalars[:first], **params, **self.settings))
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
        except ModelError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            raise ModelError(
                f"The model {self.name!r} must return one number for one time t: {str(error).rstrip('.')}. {USE_CURVE}"
            ) from error
        if value.shape or jnp.iscomplexobj(value):
            raise ModelError(
                f"The model {self.name!r} must return one real number for one time t, not {value.aval}. {USE_CURVE}"
            )
        return value.astype(scalars[0].dtype)

    def _text(self) -> str:
        with float64_on_host(), jax.disable_jit(False):
            return jax.jit(lambda *scalars: self._written(*scalars)).lower(*self._arguments(np.float64)).as_text()

    def pinned(self) -> Formula:
        """The formula with the present values of the globals and closures that it reads, for good.

        While those stay the same, it is the same object, with its compiled programs.
        """
        if self.builtin or self.traces:
            return self
        pin = self.cache.pin
        if isinstance(self.function, Symbolic):  # it reads nothing from outside
            if pin is None:
                pin = self.cache.pin = Pin(None, "", self._with_traces())
            return pin.formula
        try:
            return self._pinned_to_present_values()
        except (jax.errors.TracerArrayConversionError, jax.errors.UnexpectedTracerError) as error:
            raise self._reads_tracer() from error

    def _reads_tracer(self) -> ModelError:
        return ModelError(
            f"The model {self.name!r} reads a traced value from outside itself. Make that value a parameter, hold it "
            "with fix(), and use jaxsrgm.pure."
        )

    def _pinned_to_present_values(self) -> Formula:
        pin = self.cache.pin
        captured, helpers = snapshot(self.function, self.settings)
        if pin is not None and captured is not None and captured == pin.captured:
            return pin.formula
        for helper in helpers:
            helper.clear_cache()
        text = outside_traces(self._text)
        if pin is not None and text == pin.text:
            formula = pin.formula
        else:
            formula = self._with_traces()
            formula.cache.source = Source(text, self.graph())
        self.cache.pin = Pin(captured, text, formula)
        return formula

    def _pinned_text(self) -> str | None:
        return None if self.cache.source is None else self.cache.source.text

    def _with_traces(self) -> Formula:
        with float64_on_host():
            return replace(self, traces=(self.evaluator(np.float64), self.evaluator(np.float64, True)))

    def __reduce__(self) -> tuple:
        payload = self.cache.pickle
        if payload is None:
            parts = {name: getattr(self, name) for name in self.__match_args__ if name != "traces"}
            parts = {"name": self.name, "settings": self.settings} if self.builtin else parts
            payload = pickling.dumps((parts, self._pinned_text()))
            if self.builtin or self.traces:
                self.cache.pickle = payload
        return _unpickle, (payload, pickling.Versions.here())


def _depends_on_argument(function: Callable[[jax.Array], Any], array: jax.ShapeDtypeStruct) -> bool:
    """`vmap` can give one result for a whole batch only if that result does not depend on the batch."""
    try:
        jax.eval_shape(lambda value: jax.vmap(function, out_axes=None)(value[None]), array)
    except ValueError:
        return True
    return False


@functools.lru_cache(maxsize=64)
def _unpickle(payload: bytes, origin: pickling.Versions) -> Formula:
    """Equal payloads give one Formula, so a worker compiles a model once however many tasks bring it."""
    parts, text = pickling.loads(payload, origin)
    if "function" not in parts:
        known = BUILT_IN[parts["name"]]
        return replace(known, settings=parts["settings"]) if known.settings else known
    formula = Formula(**parts)
    if isinstance(formula.function, Symbolic):
        return formula.pinned()
    if text is not None and (formula := formula.pinned())._pinned_text() != text:
        if origin.jax != jax.__version__:
            raise ModelError(
                f"The model {formula.name!r} was pickled with JAX {origin.jax}, and JAX {jax.__version__} does not "
                "trace it to the same program. Use the same version of JAX on both sides, or fit the model again here."
            )
        raise ModelError(
            f"The model {formula.name!r} reads a value from outside itself that has changed since it was fitted, or "
            "that differs on this worker. Make that value an argument with a default, and set it with fix()."
        )
    return formula
