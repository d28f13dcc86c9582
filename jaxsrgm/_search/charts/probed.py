"""The chart of any formula: logarithms of its parameters, made free of the unit of time by probing it."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.container import FailureData
from ..._likelihood.points import Terms
from ..._likelihood.process import END, Process, Vector
from ..._likelihood.terms import CHECKED_COUNTS, COUNTS, refusal
from ...models._definition.domains import Domain
from ...models._definition.facts import Facts
from ...models._definition.formula import Formula
from ...models._definition.probing import Scale, Unit, confounded, divides_by_difference, from_line, structure, to_line
from ...models._numerics.calculus import Curve, at_infinity
from ..chart import EXPONENTS, FAR, RATES, Chart, Packer, Space
from .probed_starts import BINS, ProbedStarts

_WATCHED = np.append(1e-6, BINS)  # the shares of T at which a formula that can fall must not
_SPRING = 1e6  # so stiff that m(0) stays above about -1e-6, and no stiffer, or Newton's steps would stall
# A scale parameter that is raised to a small power can have its best value far beyond FAR. Its cube must stay finite.
_FURTHEST = 200.0
_PROBES = np.outer([1.0, 0.213, 0.0137], 1 - np.array([1e-6, 1.1e-5, 2.3e-5, 3.7e-5]))  # [place, neighbour]
_UNDERFLOW = 1e-280  # below this, a mean's derivatives lose their digits
_NOISE = 2e-9  # of the mean: times n, about what a fit's log-likelihood may be off by


@dataclass(frozen=True, eq=False)
class Parameters:
    """How the coordinates x map to a formula's parameters."""

    fixed: tuple[str, ...]  # their values follow T in the context
    scale: str | None
    scale_rule: Scale | None
    shapes: tuple[str, ...]  # the others, one for each coordinate
    domains: tuple[Domain, ...]  # of those; a closed one has its edge at the coordinate 0
    units: dict[str, Unit]
    unit_free: bool  # whether the curve at x is the same in every unit of time

    @property
    def exponents(self) -> set[str | None]:
        """The parameters that are powers of time."""
        return {unit.partner for unit in self.units.values()}

    def at(self, x: Vector, context: Vector, log_size: Array | float, log_time: Array | None) -> dict[str, Array]:
        """All of them, with the scale factor set to exp(log_size), for a unit of time of exp(-log_time) T."""
        values = {name: context[1 + j] for j, name in enumerate(self.fixed)}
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
    formula: Formula
    parameters: Parameters

    def curve(self, s: Array, x: Vector, context: Vector, *index: Array) -> Array:
        time, log_time = (s, None) if self.parameters.unit_free else (s * context[END], jnp.log(context[END]))
        values = self.parameters.at(x, context, 0.0, log_time)
        return self.formula(time, values, *index, vectorised=self.evaluation.vectorised)

    def hazard(self, s: Array, i: Array, x: Vector, context: Vector) -> Array:
        """For a gap model."""
        return self.curve(s, x, context, i)

    def penalty(self, x: Vector, context: Vector, scale: Array | float) -> Array | float:
        if self.formula.form != "mean":
            return 0.0
        held = [lax.stop_gradient(value) for value in x]
        penalty = refusal(_is_noise(lambda s: self.curve(s, held, context)))
        if self.facts.jumps_at_zero:
            # A mean that starts below 0 would make m(T) small at no cost, so m(0) >= 0 is kept by a stiff spring.
            start = self.curve(jnp.zeros(()), x, context) * scale
            penalty += _SPRING * jnp.where(start < 0, start, 0.0) ** 2
        return penalty

    def falls(self, x: Vector, context: Vector) -> Array | bool:
        if self.formula.form != "mean" or not structure(self.formula).falls:
            return False
        held = [lax.stop_gradient(value) for value in x]
        means = jax.vmap(lambda s: self.curve(s, held, context))(jnp.asarray(_WATCHED))
        return jnp.any(jnp.diff(means) < -1e-9 * means[-1])


class _MayFall(Packer):
    """That of a formula which falls at some parameters."""

    def terms(self, data: FailureData) -> Terms:
        terms = super().terms(data)
        return CHECKED_COUNTS if terms is COUNTS else terms


def _is_noise(curve: Curve) -> Array:
    """Whether rounding has eaten a formula, as in 1 - exp(-1e-12); a search would climb the noise."""
    found = jax.vmap(lambda s: jax.jvp(curve, (s,), (jnp.ones(()),)))(jnp.asarray(_PROBES.ravel()))
    means, rates = (part.reshape(_PROBES.shape) for part in found)
    rises = np.diff(_PROBES) * (rates[:, 1:] + rates[:, :-1]) / 2
    level = means[0, 0]
    return jnp.any(jnp.abs(jnp.diff(means) - rises) > _NOISE * level) | (level < _UNDERFLOW)


class ProbedSpace(Space):
    def __init__(self, process: ProbedProcess) -> None:
        self.process = process
        self.parameters = process.parameters
        closed = np.array([domain.closed for domain in self.parameters.domains], bool)
        positive = np.array([(domain.lo, domain.hi) == (0, np.inf) for domain in self.parameters.domains], bool)
        upper = np.where(positive & ~closed, _FURTHEST, FAR)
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
        own = self.parameters
        known = params | dict(zip(own.fixed, context[1:], strict=False))
        plain = [float(own.units[name].apply(known[name], known, -np.log(context[END]), np)) for name in own.shapes]
        return np.array([np.log1p(v) if d.closed else to_line(d, v) for d, v in zip(own.domains, plain, strict=True)])

    def typical(self, scores: np.ndarray, end: float) -> np.ndarray:
        usual = [EXPONENTS if name in self.parameters.exponents else RATES for name in self.parameters.shapes]
        centre, size = np.array(usual).reshape(-1, 2).T
        unknown_unit = 0 if self.process.facts.centred else 1 + abs(np.log(end)) / 1.5
        return self.within(centre + scores * (size + unknown_unit))


def chart(
    formula: Formula, fixed: tuple[str, ...], scaled: bool, with_edges: bool, free_of_unit: bool
) -> Chart[ProbedSpace]:
    """Unless `scaled`, the scale gets a coordinate too; without edges, a parameter that may be 0 only nears that.

    A chart that is not `free_of_unit` takes the parameters as they are, so that each depends on its coordinate alone.
    """
    found = structure(formula)
    names = tuple(name for name in formula.domains if name not in fixed)
    scale = next((name for name in names if name in found.scales), None) if scaled else None
    shapes = tuple(name for name in names if name != scale)
    # As vanishing parameters near 0 together, the scale grows to match. Only their logarithms can follow that.
    opened = shapes if not with_edges else found.vanishing if scale else ()
    given = formula.domains
    domains = tuple(Domain(given[name].lo, given[name].hi) if name in opened else given[name] for name in shapes)
    units = found.units if free_of_unit else dict.fromkeys(found.units, Unit())
    centred = found.unit_free and free_of_unit
    unit_free = centred and all(units[name] == Unit() for name in fixed)
    parameters = Parameters(fixed, scale, found.scales[scale] if scale else None, shapes, domains, units, unit_free)
    redundant, tied = confounded(formula, names)
    facts = Facts(
        names,
        scaled=bool(scale),
        jumps_at_zero=found.jumps_at_zero,
        allows_zero=found.allows_zero,
        centred=centred,
        can_spike=len(shapes) > 2,
        divides_by_difference=divides_by_difference(formula),
        is_equation=formula.form == "equation",
        redundant=redundant,
        confounded=tied,
        builtin=formula.builtin,
    )
    process = ProbedProcess(facts=facts, formula=formula, parameters=parameters)
    space = ProbedSpace(process)
    packer = _MayFall() if found.falls and formula.form == "mean" else Packer()
    reach = np.array([2.0 if name in parameters.exponents else 6.0 for name in shapes])
    unbounded = np.array([np.isinf(domain.hi) for domain in domains])
    return Chart(facts, process, space, ProbedStarts(facts, space, reach, unbounded, unit_free), packer)
