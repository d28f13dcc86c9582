"""The sets that a parameter can live in."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._support.errors import ModelError
from ..._support.traces import AnyArray, namespace


@dataclass(frozen=True)
class Domain:
    """An interval of the real line; `closed` says that `lo` itself is a legal value."""

    lo: float
    hi: float
    closed: bool = False

    def __contains__(self, value: float) -> bool:
        return bool(is_legal(self, value))

    def __repr__(self) -> str:
        if math.isfinite(self.hi):
            return f"in ({self.lo:g}, {self.hi:g})"
        return f"{'>=' if self.closed else '>'} {self.lo:g}" if math.isfinite(self.lo) else "real"


class Positive(Domain):
    """A parameter above 0."""

    def __init__(self) -> None:
        super().__init__(0.0, math.inf)


class NonNegative(Domain):
    """A parameter of 0 or more."""

    def __init__(self) -> None:
        super().__init__(0.0, math.inf, closed=True)


class Real(Domain):
    """A parameter of either sign."""

    def __init__(self) -> None:
        super().__init__(-math.inf, math.inf)


class Between(Domain):
    """A parameter strictly between two finite numbers."""

    def __init__(self, lo: float, hi: float) -> None:
        if not -math.inf < lo < hi < math.inf:
            raise ModelError(f"Between needs finite limits with lo < hi, not ({lo!r}, {hi!r}).")
        super().__init__(float(lo), float(hi))


def from_line(domain: Domain, x: Any, xp: Any = jnp) -> Any:
    """Map the real line onto the inside of a domain."""
    if np.isfinite(domain.hi):
        return domain.lo + (domain.hi - domain.lo) * (jax.nn.sigmoid(x) if xp is jnp else 1 / (1 + np.exp(-x)))
    return xp.exp(x) if domain.lo == 0 else xp.sinh(x)


def to_line(domain: Domain, value: Any) -> Any:
    """The inverse of `from_line`."""
    xp = namespace(value)
    if np.isfinite(domain.hi):
        return xp.log((value - domain.lo) / (domain.hi - value))
    return xp.log(value) if domain.lo == 0 else xp.arcsinh(value)


def is_legal(domain: Domain, values: AnyArray) -> AnyArray:
    """Whether each of the values, which may be traced, lies in the domain."""
    return ((domain.lo < values) & (values < domain.hi)) | (domain.closed & (values == domain.lo))
