"""Release policies: the truncation rule of Rao and Rao (2017), and the least expected cost."""

from ._release.cost import min_cost
from ._release.moments import coefficient_of_variation, moments
from ._release.truncation import truncation

__all__ = ["coefficient_of_variation", "min_cost", "moments", "truncation"]
