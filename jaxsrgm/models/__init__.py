"""Models: the catalogue, and ways to make more."""

from ._authoring.text import parse
from ._families.erlang import erlang_mixture
from ._lookup import aliases, get, names, with_correction, with_covariates

__all__ = ["aliases", "erlang_mixture", "get", "names", "parse", "with_correction", "with_covariates"]
