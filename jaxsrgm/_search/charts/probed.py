"""The chart of any formula: logarithms of its parameters, made free of the unit of time by probing it.

`_models/definition/probing/` finds which parameter only scales the mean, and how each of the others changes with the
unit of time. The scale is then left out, and each other parameter is expressed in the unit in which T is 1. Its
coordinate is its logarithm, or whatever else maps its domain onto the whole line. For a parameter p that may be 0, it
is log(1 + p), so that p = 0 is an edge.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.container import FailureData
from ..._likelihood.points import Terms
from ..._likelihood.process import END, Process, Vector
from ..._likelihood.terms import CHECKED_COUNTS, COUNTS, refusal
from ..._models.definition.domains import Domain, from_line, to_line
from ..._models.definition.facts import Facts
from ..._models.definition.formula import Formula
from ..._models.definition.probing import ScaleRule, Unit, confounded, divides_by_difference, structure
from ..._models.numerics.calculus import Curve, at_infinity
from ..._support.traces import namespace
from ..chart import EXPONENTS, FAR, RATES, Chart, Packer, Space
from ..tolerances import FORMULA, STARTS
from .probed_starts import BINS, FIXED, ProbedStarts, Spans

_GUARDED_SHARES = np.append(1e-6, BINS)  # of T: the times at which a formula that can fall must not
# [place, neighbour]: the shares of T at which rounding error is measured. At each of three places there are four times,
# so close together that the trapezoid rule gives the rise between them to within rounding error.
_NOISE_SHARES = np.outer([1.0, 0.213, 0.0137], 1 - np.array([1e-6, 1.1e-5, 2.3e-5, 3.7e-5]))


@dataclass(frozen=True, eq=False)
class Parameters:
    """How the coordinates x map to a formula's parameters."""

    fixed: tuple[str, ...]  # their values follow T in the context
    scale: str | None
    scale_rule: ScaleRule | None
    shapes: tuple[str, ...]  # the others, one for each coordinate
    domains: tuple[Domain, ...]  # of those; a closed one has its edge at the coordinate 0
    units: dict[str, Unit]
    unit_free: bool  # whether the curve at x is the same in every unit of time

    @property
    def exponents(self) -> set[str | None]:
        """The parameters that are powers of time."""
        return {unit.partner for unit in self.units.values()}

    def at(self, x: Vector, context: Vector, log_size: Array | float, log_time: Array | None) -> dict[str, Array]:
        """All the parameters by name, with the factor that scales the mean set to exp(log_size).

        They are for the unit of time in which T is exp(log_time), or in which T is 1 if `log_time` is None.
        """
        values = {name: context[FIXED.start + j] for j, name in enumerate(self.fixed)}
        for j, (name, domain) in enumerate(zip(self.shapes, self.domains, strict=True)):
            values[name] = jnp.expm1(x[j]) if domain.closed else from_line(domain, x[j])
        if self.scale and self.scale_rule:
            level = jnp.asarray(log_size / self.scale_rule.power)
            values[self.scale] = level if self.scale_rule.exponential else jnp.exp(level)
        if log_time is None:
            return values
        free = [name for name in values if name not in self.fixed]
        return values | {name: self.units[name].apply(values[name], values, log_time) for name in free}


@dataclass(frozen=True, eq=False, kw_only=True)
class ProbedProcess(Process):
    """The formula as a function of the coordinates, with guards that keep a search where it can be trusted."""

    formula: Formula
    parameters: Parameters

    def curve(self, s: Array, x: Vector, context: Vector, *index: Array) -> Array:
        if self.parameters.unit_free:
            time = s
            values = self.parameters.at(x, context, 0.0, None)
        else:
            time = s * context[END]
            values = self.parameters.at(x, context, 0.0, jnp.log(context[END]))
        return self.formula(time, values, *index, vectorised=self.evaluation.vectorised)

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """For a gap model, the cumulative hazard of the i-th gap at the length s T."""
        return self.curve(s, x, context, i)

    def penalty(self, x: Vector, context: Vector, scale: Array | float) -> Array | float:
        if self.formula.form != "mean":
            return 0.0
        held = [lax.stop_gradient(value) for value in x]
        penalty = refusal(_is_noise(lambda s: self.curve(s, held, context)))
        if self.facts.jumps_at_zero:
            # A mean that starts below 0 would make m(T) small at no cost, so a quadratic penalty keeps m(0) >= 0.
            start = self.curve(jnp.zeros(()), x, context) * scale
            penalty += FORMULA.negative_start_penalty * jnp.where(start < 0, start, 0.0) ** 2
        return penalty

    def falls(self, x: Vector, context: Vector) -> Array | bool:
        if self.formula.form != "mean" or not structure(self.formula).falls:
            return False
        held = [lax.stop_gradient(value) for value in x]
        means = jax.vmap(lambda s: self.curve(s, held, context))(jnp.asarray(_GUARDED_SHARES))
        allowed = max(FORMULA.largest_relative_fall, FORMULA.fewest_roundings * float(jnp.finfo(means.dtype).eps))
        return jnp.any(jnp.diff(means) < -allowed * means[-1])


class _MayFall(Packer):
    """Packs counts so that the likelihood also checks the curve, for a formula that falls at some parameters."""

    def terms(self, data: FailureData) -> Terms:
        terms = super().terms(data)
        return CHECKED_COUNTS if terms is COUNTS else terms


def _is_noise(curve: Curve) -> Array:
    """Whether the curve has lost its digits, as 1 - exp(-1e-12) has. A search would find false maxima in that noise.

    Over a very short time the mean must rise by the integral of its own derivative. Any difference is rounding error.
    """
    with_rates = jax.vmap(lambda s: jax.jvp(curve, (s,), (jnp.ones(()),)))(jnp.asarray(_NOISE_SHARES.ravel()))
    means, rates = (part.reshape(_NOISE_SHARES.shape) for part in with_rates)
    rises = np.diff(_NOISE_SHARES) * (rates[:, 1:] + rates[:, :-1]) / 2
    mean_at_end = means[0, 0]
    allowed = max(FORMULA.noise, FORMULA.fewest_roundings * float(jnp.finfo(means.dtype).eps))
    is_rough = jnp.any(jnp.abs(jnp.diff(means) - rises) > allowed * mean_at_end)
    return is_rough | (mean_at_end < FORMULA.least_mean)


class ProbedSpace(Space):
    """One coordinate for each parameter other than the scale."""

    def __init__(self, process: ProbedProcess) -> None:
        self.process = process
        self.parameters = process.parameters
        self.reads_total_from_mean = process.formula.form == "mean" and process.formula.horizon == np.inf
        closed = np.array([domain.closed for domain in self.parameters.domains], bool)
        positive = np.array([(domain.lo, domain.hi) == (0, np.inf) for domain in self.parameters.domains], bool)
        upper = np.where(positive & ~closed, FORMULA.largest_log, FAR)
        super().__init__(np.where(closed, 0.0, -upper), upper)

    def params(self, z: Array, context: Vector) -> Array:
        facts = self.process.facts
        x = z[int(facts.scaled) :]
        log_size = z[0] - jnp.log(self.process.curve(jnp.ones(()), x, context)) if facts.scaled else 0.0
        values = self.parameters.at(x, context, log_size, jnp.log(context[END]))
        return jnp.array([values[name] for name in facts.names], dtype=z.dtype)

    def curve_total(self, x: Vector, context: Vector) -> Array:
        curve = self.process.curve_at(x, context)
        if np.isfinite(horizon := self.process.formula.horizon):
            return curve(horizon / context[END])
        return at_infinity(curve, jnp.ones(()))

    def locate(self, params: dict[str, float], context: np.ndarray) -> np.ndarray:
        xp = namespace(context)
        parameters = self.parameters
        known = params | dict(zip(parameters.fixed, context[FIXED], strict=False))
        x = []
        for name, domain in zip(parameters.shapes, parameters.domains, strict=True):
            unit_free = xp.asarray(parameters.units[name].apply(known[name], known, -xp.log(context[END]), xp), float)
            x.append(xp.log1p(unit_free) if domain.closed else to_line(domain, unit_free))
        return xp.array(x)

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        priors = [EXPONENTS if name in self.parameters.exponents else RATES for name in self.parameters.shapes]
        centre, deviation = np.array(priors).reshape(-1, 2).T
        if not self.process.facts.centred:  # a parameter may then carry a factor of T or 1 / T: 1.5 deviations cover it
            deviation = deviation + (1 + abs(np.log(end)) / 1.5)
        return self.within(centre + scores * deviation)


def chart(
    formula: Formula, fixed: tuple[str, ...], scaled: bool, with_edges: bool, free_of_unit: bool
) -> Chart[ProbedSpace]:
    """The chart of a formula in which the parameters named in `fixed` are held.

    Unless `scaled`, the scale gets a coordinate too. Unless `with_edges`, a parameter that may be 0 only nears that.
    A chart that is not `free_of_unit` takes the parameters as they are, so that each depends on its coordinate alone.
    """
    found = structure(formula)
    names = tuple(name for name in formula.domains if name not in fixed)
    scale = next((name for name in names if name in found.scales), None) if scaled else None
    shapes = tuple(name for name in names if name != scale)
    domains = _domains(formula, shapes, bool(scale), with_edges)
    units = found.units if free_of_unit else dict.fromkeys(found.units, Unit())
    centred = found.unit_free and free_of_unit
    parameters = Parameters(
        fixed=fixed,
        scale=scale,
        scale_rule=found.scales[scale] if scale else None,
        shapes=shapes,
        domains=domains,
        units=units,
        unit_free=centred and all(units[name] == Unit() for name in fixed),
    )
    redundant, confounded_names = confounded(formula, names)
    facts = Facts(
        names,
        scaled=bool(scale),
        jumps_at_zero=found.jumps_at_zero,
        allows_zero=found.allows_zero,
        centred=centred,
        can_spike=len(shapes) > 2,  # a spike needs a place and a width, beside a shape for the other failures
        divides_by_difference=divides_by_difference(formula),
        is_equation=formula.form == "equation",
        redundant=redundant,
        confounded=confounded_names,
        builtin=formula.builtin,
    )
    process = ProbedProcess(facts=facts, formula=formula, parameters=parameters)
    space = ProbedSpace(process)
    ranges = [STARTS.exponent_range if name in parameters.exponents else STARTS.parameter_range for name in shapes]
    unbounded = [np.isinf(domain.hi) for domain in domains]
    spans = Spans(np.array(ranges), np.array(unbounded), np.array([units[name].is_base for name in shapes]))
    starts = ProbedStarts(facts, space, spans, parameters.unit_free)
    packer = _MayFall() if found.falls and formula.form == "mean" else Packer()
    return Chart(facts, process, space, starts, packer)


def _domains(formula: Formula, shapes: tuple[str, ...], has_scale: bool, with_edges: bool) -> tuple[Domain, ...]:
    """The domain in which each parameter is searched. One that is to have no edge at 0 is made open there."""
    without_edge: Collection[str] = ()
    if not with_edges:
        without_edge = shapes
    elif has_scale:
        # As vanishing parameters near 0 together, the scale grows to match. Only their logarithms can follow that.
        without_edge = structure(formula).vanishing
    given = formula.domains
    return tuple(Domain(given[name].lo, given[name].hi) if name in without_edge else given[name] for name in shapes)
