"""The scale on which a quantity is pushed outwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._models.definition.domains import Domain


class Transformed(NamedTuple):
    """The image u of a value v, and the derivatives of the map."""

    u: np.ndarray
    slope: np.ndarray  # du/dv
    bend: np.ndarray  # (d²u/dv²) / (du/dv)², which stays finite where its two parts overflow


class Scale(NamedTuple):
    """A map of a quantity's domain onto the whole line, for each lane. It rises towards the bound that is wanted.

    It is the logit if the domain has two finite ends, the logarithm if it has one, and arcsinh if it has none.
    """

    domain: Domain
    sign: np.ndarray
    centre: np.ndarray  # The arcsinh is nearly linear within `linear_range` of this value.
    linear_range: np.ndarray

    def take(self, lanes: np.ndarray) -> Scale:
        """Returns the maps of some of the lanes."""
        return Scale(self.domain, self.sign[lanes], self.centre[lanes], self.linear_range[lanes])

    def forward(self, value: np.ndarray) -> Transformed:
        """Maps values of the quantity to u."""
        lo, hi, sign = self.domain.lo, self.domain.hi, self.sign
        if np.isfinite(hi):
            share = (value - lo) / (hi - lo)
            logit = np.log(share / (1 - share))
            return Transformed(u=sign * logit, slope=sign / (share * (hi - value)), bend=sign * (2 * share - 1))
        if np.isfinite(lo):
            return Transformed(u=sign * np.log(value - lo), slope=sign / (value - lo), bend=-sign)
        u = np.arcsinh((value - self.centre) / self.linear_range)
        return Transformed(u=sign * u, slope=sign / (self.linear_range * np.cosh(u)), bend=-sign * np.tanh(u))

    def inverse(self, u: np.ndarray) -> np.ndarray:
        """Maps u back to values of the quantity. An infinite u gives an end of the domain."""
        lo, hi = self.domain.lo, self.domain.hi
        unsigned = self.sign * u
        if np.isfinite(hi):
            return lo + (hi - lo) / (1 + np.exp(-unsigned))
        if np.isfinite(lo):
            return lo + np.exp(unsigned)
        return self.centre + self.linear_range * np.sinh(unsigned)
