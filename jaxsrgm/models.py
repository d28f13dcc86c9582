"""Models: the catalogue, and ways to make more."""

from ._families.correction.model import with_correction
from ._families.covariates.model import with_covariates
from ._families.negative_binomial.model import negative_binomial
from ._models.authoring.text import parse
from ._models.erlang import erlang_mixture
from ._models.lookup import aliases, get, names

__all__ = [
    "aliases",
    "erlang_mixture",
    "get",
    "names",
    "negative_binomial",
    "parse",
    "with_correction",
    "with_covariates",
]
