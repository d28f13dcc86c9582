"""Evaluating a formula at many parameters, and finding some at which it is a mean value function.

A probe is one vector of parameters. It is evaluated at early times, which stand for a test of length 1, then at some
late times, and last at time 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...._support.errors import ModelError
from ...._support.unstable import quick_compile_options
from ...numerics.calculus import rate
from ...numerics.sequences import quasi_random
from ..domains import from_line
from ..formula import Formula, Symbolic

_EARLY_TIMES = np.geomspace(0.02, 0.98, 24)
_TIMES = np.concatenate([_EARLY_TIMES, np.geomspace(1.5, 1000, 15), [0.0]])
EARLY, LAST_EARLY, AFTER_ZERO, AT_ZERO = slice(len(_EARLY_TIMES)), len(_EARLY_TIMES) - 1, slice(-1), -1
_GAP_NUMBERS = 1.0 + np.arange(len(_TIMES)) % 6  # for a cumulative hazard, the gap that each time is tried in
COUNT = 96  # of probes. Every evaluation has this many, so that one compiled program serves all.

_LEAST_GROWTH = 1e-5  # of log m in log t. A probe with less has levelled off, and would pass any test of the unit.
_ROUNDING_OF_FALL = 1e-9  # a mean that falls by less than this share of itself is level
_ROUNDING_OF_SLOPE = 1e-6  # so is one whose logarithm has a slope in log t that is no further below 0
_ROUNDING_OF_ZERO = 1e-12  # a mean that is no further below 0 is 0
_ENOUGH_HAZARDS = 15  # with no more valid probes than this, a cumulative hazard is tried over a wider range


class _Trial(NamedTuple):
    span: float  # that the times are multiplied by
    reach: float  # the parameters lie within so many e-folds of 1


# A formula with constants in it may hold only in some unit of time, so these are tried in turn.
_TRIALS = [
    _Trial(1.0, 1.5),
    _Trial(1.0, 6.0),
    _Trial(100.0, 6.0),
    _Trial(1e4, 12.0),
    _Trial(0.01, 6.0),
    _Trial(1.0, 25.0),
]


class ProbeValues(NamedTuple):
    """A formula at some probes."""

    mean: np.ndarray  # [probe, time]
    rate: np.ndarray  # [probe, time]
    gradient: np.ndarray  # [probe, time, parameter]

    def take(self, probes: Any) -> ProbeValues:
        return ProbeValues(*(part[probes] for part in self))

    def elasticities(self, points: np.ndarray) -> np.ndarray:
        """[probe, early time, parameter]: the derivatives of log m in the logarithms of the parameters."""
        return self.gradient[:, EARLY] / self.mean[:, EARLY, None] * points[:, None, :]


class Probes(NamedTuple):
    """Parameters at which a formula is valid, with its values there."""

    points: np.ndarray  # [probe, parameter]
    times: np.ndarray
    values: ProbeValues
    program: Callable[[np.ndarray, np.ndarray], tuple]
    others_fall: bool  # whether the mean falls at some of the parameters that were tried

    def take(self, probes: np.ndarray) -> Probes:
        return self._replace(points=self.points[probes], values=self.values.take(probes))

    def at(self, points: np.ndarray, factor: float = 1.0) -> ProbeValues:
        """The formula at up to COUNT other points, with all times multiplied by a factor."""
        padded = np.resize(points, (COUNT, points.shape[1]))
        return ProbeValues(*map(np.asarray, self.program(factor * self.times, padded))).take(slice(len(points)))


def points_within(formula: Formula, reach: float) -> np.ndarray:
    """[probe, parameter]: parameters that evenly cover so many e-folds about the middle of each domain."""
    cube = 2 * quasi_random(COUNT + 1, len(formula.domains))[1:] - 1
    points = np.empty_like(cube)
    for j, domain in enumerate(formula.domains.values()):
        points[:, j] = from_line(domain, reach * cube[:, j], np)
    return points


def valid_probes(formula: Formula) -> Probes:
    """Probes at which the formula is a mean value function or a cumulative hazard. Raises ModelError if none is."""
    is_hazard = formula.form == "hazard"
    program = _program(formula)
    causes = []
    for span, reach in _TRIALS:
        times = _TIMES * span * (formula.horizon if np.isfinite(formula.horizon) else 1.0)
        points = points_within(formula, reach)
        values = ProbeValues(*map(np.asarray, program(times, points)))
        # A hazard's values belong to different gaps, so they need not rise from one time to the next.
        must_rise = (times <= formula.horizon) & (not is_hazard)
        valid, cause = _validate(values, times[0] / _EARLY_TIMES[0], must_rise)
        causes.append(cause)
        is_first_trial_of_hazard = is_hazard and len(causes) == 1
        if valid.sum() > (_ENOUGH_HAZARDS if is_first_trial_of_hazard else 0):
            break
        always_falls = (np.diff(values.mean[:, AFTER_ZERO]) < 0).any(axis=1).all()
        if "falls" in cause and span == 1.0 and always_falls:
            break
    if not valid.any():
        what = "cumulative hazard" if is_hazard else "mean value function"
        raise ModelError(f"The model {formula.name!r} is not a {what}: {causes[0]}")
    slopes = values.rate[:, EARLY] * times[EARLY]
    others_fall = not is_hazard and bool((slopes < -_ROUNDING_OF_SLOPE * np.abs(values.mean[:, EARLY])).any())
    return Probes(points, times, values, program, others_fall).take(valid)


def _program(formula: Formula) -> Callable[[np.ndarray, np.ndarray], tuple]:
    """The function of times and points that gives `ProbeValues`. JAX raises here if it cannot differentiate twice."""
    names = list(formula.domains)

    def at(t: Any, number: Any, point: Any) -> tuple:
        index = [number] if formula.form == "hazard" else []

        def mean(u: Any, values: Any = point) -> Any:
            return formula(u, dict(zip(names, values, strict=True)), *index)

        gradient, value = jax.jacfwd(lambda values: (mean(t, values),) * 2, has_aux=True)(point)
        if formula.form == "equation":  # which spares solving it again
            return value, formula.evaluator(t.dtype)(t, value, *point), gradient
        return value, rate(mean, t), gradient

    def at_all(times: Array, points: Array) -> tuple:
        return lax.map(lambda point: jax.vmap(at, (0, 0, None))(times, _GAP_NUMBERS, point), points)

    if formula.form == "equation":  # the solver can be differentiated as often as the equation can
        jax.eval_shape(jax.jacfwd(jax.jacfwd(lambda v: formula.evaluator(v.dtype)(*v))), np.ones(2 + len(names)))
    elif not formula.builtin and not isinstance(formula.function, Symbolic):  # all functions of text can be
        jax.eval_shape(jax.jacfwd(lambda point: at(jnp.ones(()), jnp.ones(()), point)[2]), np.ones(len(names)))
    return jax.jit(at_all, compiler_options=quick_compile_options())


def _validate(values: ProbeValues, span: float, must_rise: np.ndarray) -> tuple[np.ndarray, str]:
    """Which probes behave as a mean value function, and the likeliest reason why none might."""
    early = values.mean[:, EARLY]
    in_order = values.mean[:, AFTER_ZERO]
    finite = np.isfinite(early).all(axis=1)
    steps_down = np.diff(in_order) < -_ROUNDING_OF_FALL * np.abs(in_order[:, 1:])
    falls = (steps_down & must_rise[AFTER_ZERO][1:]).any(axis=1)
    negative = (early < -_ROUNDING_OF_ZERO).any(axis=1) | (values.mean[:, AT_ZERO] < -_ROUNDING_OF_ZERO)
    grows = (values.rate[:, EARLY] * _EARLY_TIMES > _LEAST_GROWTH * np.abs(early) / span).any(axis=1)
    smooth = np.isfinite(values.rate[:, LAST_EARLY]) & np.isfinite(values.gradient[:, LAST_EARLY]).all(axis=1)
    if not finite.any():
        cause = "it returns NaN or infinity. Look for the logarithm or root of a negative number, or a division by 0."
    elif (falls | ~finite).all():
        cause = (
            "it falls as time passes. Return the expected number of failures up to t, which never falls, and not the "
            "intensity or the faults remaining; if it holds only up to some time, say so with model.up_to(time)."
        )
    elif (negative | falls | ~finite).all():
        cause = "it is negative. Check its signs, its settings and the domains of its parameters."
    elif not grows.any():
        cause = "it does not grow with t. Return the expected number of failures up to t."
    else:
        cause = "its derivatives are NaN. Make the unused branch of each jnp.where safe to evaluate."
    return finite & ~falls & ~negative & grows & smooth, cause
