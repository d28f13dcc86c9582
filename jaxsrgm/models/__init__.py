"""Models: the catalogue, and ways to make more."""

from ._authoring.text import parse
from ._erlang import erlang_mixture
from ._lookup import aliases, get, names

__all__ = ["aliases", "erlang_mixture", "get", "names", "parse", "with_correction", "with_covariates"]  # noqa: F822


def __getattr__(name: str) -> object:
    import importlib

    if name not in __all__:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"jaxsrgm._families.{name.removeprefix('with_')}.model"), name)
