"""The chart of a model that declares its `Coordinates`. Fits, profiles and bootstraps treat its limits as points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.container import FailureData
from ..._likelihood.clocks import mean_times, on_clock
from ..._likelihood.points import Pack, Terms
from ..._likelihood.process import END, Process, Vector
from ..._likelihood.terms import TIMES
from ..._models.definition.coordinates import Coordinates
from ..._models.definition.facts import Facts
from ..._models.definition.formula import Formula
from ..._models.definition.model import Model
from ..._models.numerics.calculus import at_infinity, rate
from ..._models.numerics.sequences import quasi_random
from ..._support.devices import float64_on_host
from ..._support.errors import ModelError
from ..._support.lazy import cached_property
from ..._support.traces import AnyArray, namespace
from ..chart import EXPONENTS, FAR, RATES, Chart, Packer, Round, Space, Starts, is_unattained, scatter
from ..solution import Found
from ..tolerances import STARTS
from .builtin import COORDINATES, simplest

# So many candidates are tried when the guesses fail. They crowd towards 0, where most maxima are, and reach this far.
_CANDIDATES = 64
_CANDIDATE_REACH = 20
# The mean failure time, as a share of T, is kept within these. Beyond them the rate that it implies overflows.
_EARLIEST, _LATEST = 1e-12, 0.995
# The logits of the mean failure times at which guesses are tabulated. They span that range in steps of 0.065.
_TABULATED_LOGITS = np.linspace(np.log(_EARLIEST), np.log(_LATEST / (1 - _LATEST)), 512)
_CORRECTED = (1e-3, 0.99)  # where the inverse Langevin function is corrected; nearer 0 that cancels, nearer 1 overflows
# Declared coordinates are checked against their formula on these times, as shares of this T. Any others would do.
TRIAL_END = 7.0
TRIAL_SHARES = np.array([0.04, 0.13, 0.3, 0.45, 0.9])
Pairs = dict[str, tuple]  # by the name of a declaration: what it gives, and what the formula gives


class _Axis(NamedTuple):
    """One kind of coordinate: its limits, and how it maps to the value that a declared function takes."""

    lower: float
    upper: float
    value: Callable[[Any], Array]  # at a coordinate
    coordinate: Callable[[Any], np.ndarray]  # of a value, in NumPy or in JAX
    typical: Callable[[np.ndarray], np.ndarray]  # the coordinate at a standard normal score


def _typical_edge(score: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, RATES.centre + RATES.deviation * score)


def _typical_log(score: np.ndarray) -> np.ndarray:
    return EXPONENTS.centre + EXPONENTS.deviation * score


def _typical_real(score: np.ndarray) -> np.ndarray:
    """Through sinh, 95% of the values lie within about 5 of 0."""
    return 1.2 * score


def _typical_share(score: np.ndarray) -> np.ndarray:
    """The logistic approximation of the normal distribution function, so that shares are nearly uniform."""
    return 1 / (1 + np.exp(-1.7 * score))


def _unchanged(value: Any) -> Any:
    return value


def _elementwise(name: str) -> Callable[[AnyArray], AnyArray]:
    return lambda value: getattr(namespace(value), name)(value)


_AXES = {
    "edge": _Axis(0.0, FAR, value=jnp.expm1, coordinate=_elementwise("log1p"), typical=_typical_edge),
    "log": _Axis(-FAR, FAR, value=jnp.exp, coordinate=_elementwise("log"), typical=_typical_log),
    "real": _Axis(-FAR, FAR, value=jnp.sinh, coordinate=_elementwise("arcsinh"), typical=_typical_real),
    "share": _Axis(0.0, 1.0, value=_unchanged, coordinate=_unchanged, typical=_typical_share),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredProcess(Process):
    """The process whose curve is the declared `shape`."""

    given: Coordinates

    @cached_property
    def axes(self) -> list[_Axis]:
        return [_AXES[axis] for axis in self.given.axes.split()]

    @property
    def hazard_axis(self) -> int | None:
        return self.given.hazard

    def values(self, x: Vector) -> list[Array]:
        """The values that the declared functions take, at the coordinates x."""
        return [axis.value(x[j]) for j, axis in enumerate(self.axes)]

    def curve(self, s: Array, x: Vector, context: Vector) -> Array:
        clock = self.given.clock
        return self.on_clock(jnp.log(s) if clock == "log" else s * s if clock == "square" else s, x, context)

    def on_clock(self, time: Array, x: Vector, context: Vector) -> Array:
        return self.given.shape(time, *self.values(x))


class DeclaredSpace(Space):
    """The box of the declared axes, and the declared conversions to and from the parameters."""

    def __init__(self, formula: Formula, process: DeclaredProcess) -> None:
        super().__init__(
            np.array([axis.lower for axis in process.axes]), np.array([axis.upper for axis in process.axes])
        )
        self.formula = formula
        self.process = process
        self.given = process.given
        needed = len(formula.domains) - process.facts.scaled
        if self.size != needed:
            raise ModelError(f"The coordinates of {formula.name!r} need {needed} axes.")

    def params(self, z: Array, context: Vector) -> Array:
        size = jnp.exp(z[0]) / self.process.curve(jnp.ones(()), z[1:], context)
        return jnp.stack(self.given.to_params(size, context[END], *self.process.values(z[1:])))

    def curve_total(self, x: Vector, context: Vector) -> Array:
        return self.total_at(jnp.ones(()), x, context)

    def total_at(self, size: Array, x: Vector, context: Vector) -> Array:
        """The declared total, or else the first parameter."""
        values = self.process.values(x)
        if self.given.total:
            return jnp.asarray(self.given.total(size, *values))
        return self.given.to_params(size, context[END], *values)[0]

    def total_in(self, params: np.ndarray) -> float | None:
        return np.inf if self.given.total else float(params[0])

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        return self.located(params, context[END])

    def located(self, params: dict[str, float], *known: float) -> np.ndarray:
        """The x of given parameters, where `from_params` takes the `known` numbers before them."""
        xp = namespace(*known)
        numbers = xp.array([params[name] for name in self.process.facts.names], float)
        values = self.given.from_params(*known, *numbers)
        return xp.array([axis.coordinate(value) for axis, value in zip(self.process.axes, values, strict=True)])

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        columns = [axis.typical(scores[:, j]) for j, axis in enumerate(self.process.axes)]
        return np.array(columns).T.reshape(scores.shape)

    def limit_at(self, x: np.ndarray) -> str | None:
        on_edge = self.on_edge(x)
        held = "".join("-" if not edge else "0" if v == 0 else "1" for edge, v in zip(on_edge, x, strict=True))
        name = self.given.limits.get(held)
        return simplest(self.formula.name, name, x[~on_edge]) if self.formula.builtin else name


def _exponential_rate(mean: AnyArray) -> AnyArray:
    """The rate of the exponential distribution on [0, 1] that has this mean.

    It is twice the inverse Langevin function, here in the approximation of Jedynak (2015).
    """

    def roughly(y: np.ndarray) -> np.ndarray:
        size = abs(y)
        return y * (3 + size * (0.7 * size - 2.6)) / ((1 - size) * (1 + 0.1 * size))

    half = first = roughly(y := 1 - 2 * mean)
    # In a batch, taking off the formula's own error saves a Newton step, a third of the time.
    if isinstance(y, np.ndarray):
        with np.errstate(all="ignore"):
            for _ in range(2):
                half = half * first / roughly(1 / np.tanh(half) - 1 / half)
        half = np.where((abs(y) > _CORRECTED[0]) & (abs(y) < _CORRECTED[1]), half, first)
    return 2 * half


class Guesses(Starts):
    """The declared guesses: on failure times, first only those that are tried `always`."""

    def __init__(self, space: DeclaredSpace) -> None:
        self.space = space
        self.count = len(space.given.guesses(1.0, 0.4))
        self.plans = {
            (timed, thorough): self._plan(space.given.always if timed else self.count, thorough)
            for timed in (False, True)
            for thorough in (False, True)
        }

    def candidates(self, end: np.ndarray, n: np.ndarray) -> np.ndarray:
        cube = np.sinh(6 * quasi_random(_CANDIDATES, self.space.size) - 3) * 2
        cube = np.where(
            self.space.lower == 0, np.abs(cube) / np.where(self.space.upper == 1, _CANDIDATE_REACH, 1), cube / 3
        )
        return np.broadcast_to(cube, (len(end), *cube.shape))

    def plan(self, chart: Chart, data: Pack, thorough: bool) -> list[Round]:
        return self.plans[not data.terms.has_intervals and data.terms.profiles_scale, thorough]

    def _plan(self, first: int, thorough: bool) -> list[Round]:
        """So many guesses for all the data sets; the other guesses where those may not do; and then many candidates."""
        rounds = [Round(lambda _, data: self._guesses(data.centre, slice(first)))]
        if first < self.count:
            rounds.append(
                Round(lambda _, data: self._guesses(data.centre, slice(first, None)), needed_for=self._may_have_missed)
            )
        if thorough and self.space.size:
            rounds.append(Round(scatter, keep=STARTS.searched_if_declared, needed_for=self._guesses_have_failed))
        return rounds

    def only_guess(self, centre: float) -> list[AnyArray] | None:
        mean = min(max(centre, _EARLIEST), _LATEST)
        first, *others = self.space.given.guesses(_exponential_rate(mean), mean)[: self.space.given.always]
        axes = self.space.process.axes
        return None if others else [axis.coordinate(value) for axis, value in zip(axes, first, strict=True)]

    def _may_have_missed(self, data: Pack, found: Found) -> np.ndarray:
        if self.space.given.sufficient:  # the likelihood is concave, so any maximum is the only one
            return ~found.best.is_attained
        return ~found.best.is_interior | (data.n < STARTS.few_failures)

    def _guesses_have_failed(self, data: Pack, found: Found) -> np.ndarray:
        # Windows can hide most of a curve, and then the mean failure time says little about it.
        is_hidden = data.terms.has_windows and self.space.size > 1
        return is_unattained(data, found) | is_hidden

    def _guesses(self, centre: np.ndarray, which: slice) -> np.ndarray:
        """[data set, start, x], from each data set's mean failure time as a share of T."""
        if namespace(centre) is not np:
            return self._interpolated_guesses(centre, which)
        count = len(centre)
        # Arithmetic on a scalar is ten times as fast.
        mean: Any = (
            np.clip(centre, _EARLIEST, _LATEST)
            if count > 1
            else np.float64(min(max(centre.item(), _EARLIEST), _LATEST))
        )
        guesses = self.space.given.guesses(_exponential_rate(mean), mean)[which]
        x = np.empty((count, len(guesses), self.space.size))
        for i, guess in enumerate(guesses):
            for j, value in enumerate(guess):
                x[:, i, j] = self.space.process.axes[j].coordinate(value)
        return x

    def _interpolated_guesses(self, centre: AnyArray, which: slice) -> AnyArray:
        """The same for traced data. Guesses are written in NumPy, so they are read from a table of its results."""
        with np.errstate(all="ignore"):
            table = jnp.asarray(self._guesses(1 / (1 + np.exp(-_TABULATED_LOGITS)), which))
        first, second = _TABULATED_LOGITS[:2]
        logit = jnp.log(centre / (1 - centre))
        place = jnp.clip((logit - first) / (second - first), 0, len(table) - 1)
        below = jnp.minimum(place.astype(int), len(table) - 2)
        weight = (place - below)[:, None, None]
        return (1 - weight) * table[below] + weight * table[below + 1]


class _OnClock(Packer):
    """Packs failure times on the declared clock, and reduces them to their sufficient statistics."""

    def __init__(self, given: Coordinates) -> None:
        self.clock = given.clock
        self.sufficient = given.sufficient
        self.needs_only_mean = given.clock == "plain" and given.sufficient == "mean"

    def lay_out(self, terms: Terms, datasets: Sequence[FailureData], context: np.ndarray) -> Pack:
        if terms is TIMES and self.needs_only_mean:
            return mean_times(datasets, context)
        return super().lay_out(terms, datasets, context)

    def adapted(self, data: Pack) -> Pack:
        return on_clock(data, self.clock, self.sufficient)


def is_declared(model: Model, built_in: Mapping[str, Coordinates] = COORDINATES) -> bool:
    """Whether the model has coordinates of its own. They no longer apply once a parameter is fixed."""
    formula = model.formula
    return not model.fixed and (formula.coordinates is not None or (formula.builtin and formula.name in built_in))


def chart(formula: Formula) -> Chart[DeclaredSpace]:
    """The chart in the formula's `coordinates`, or in those of the built-in model."""
    given = formula.coordinates or COORDINATES[formula.name]
    facts = Facts(
        tuple(formula.domains), scaled=True, allows_zero=given.at_zero, limits_on_edges=True, builtin=formula.builtin
    )
    process = DeclaredProcess(facts=facts, given=given)
    space = DeclaredSpace(formula, process)
    if not formula.builtin:
        verify(space, np.array([TRIAL_END]), _pairs)
    return Chart(facts, process, space, Guesses(space), _OnClock(given))


def verify(space: DeclaredSpace, context: np.ndarray, pairs: Callable[[Any, Array, Any, dict], Pairs]) -> None:
    """Refuse coordinates that describe another curve than the formula does, at one ordinary point.

    `pairs(space, z, context, params)` evaluates each declaration there, beside the truth.
    """
    facts = space.process.facts

    def evaluate(z: Array) -> tuple[Pairs, Array]:
        params = space.params(z, cast(Vector, context))
        return pairs(space, z, context, dict(zip(facts.names, params, strict=True))), params

    z = 0.3 + 0.17 * np.arange(len(facts.names)) / len(facts.names)  # inside every kind of axis, and all different
    with float64_on_host():
        found, params = jax.jit(evaluate)(z)
    located = space.locate(dict(zip(facts.names, params.tolist(), strict=True)), context)
    found["from_params"] = located, z[int(facts.scaled) :]
    for what, (declared, true) in found.items():
        if not np.allclose(declared, true, rtol=1e-6, atol=1e-9):  # far above rounding, and far below any slip
            raise ModelError(f"The coordinates of {space.formula.name!r} disagree with its formula: check `{what}`.")


def _pairs(space: DeclaredSpace, z: Array, context: Any, params: dict[str, Array]) -> Pairs:
    process, given = space.process, space.given
    x = z[1:]
    end = jnp.asarray(TRIAL_END)
    times = TIMES.lay_out(TIMES, [FailureData.from_times(TRIAL_END * TRIAL_SHARES, TRIAL_END)], context[None])

    def written(t: Array) -> Array:
        return space.formula(t, params)

    def mean_log_intensity(sufficient: str | None) -> Array:
        points = jnp.array(on_clock(times, given.clock, sufficient).values_of("time"))
        return jnp.log(jax.vmap(lambda u: rate(lambda v: process.on_clock(v, x, context), u))(points)).mean()

    at_end = process.curve(jnp.ones(()), x, context)
    found = {
        "shape": jax.vmap(lambda t: (process.mean(t, z, context), written(t)))(TRIAL_END * TRIAL_SHARES),
        "total": (at_end / space.curve_total(x, context), written(end) / at_infinity(written, end)),
        "sufficient": (mean_log_intensity(given.sufficient), mean_log_intensity(None)),
    }
    if (j := given.hazard) is not None:
        g = process.values(x)[j]
        spent = process.curve(jnp.ones(()), x.at[j].set(0.0), context)
        found["hazard"] = at_end, -jnp.expm1(-g * spent) / g
    return found
