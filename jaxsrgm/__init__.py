"""Software reliability growth models with exact derivatives, for one data set or a million.

A model is its mean value function, written once in JAX. Everything else follows by automatic differentiation.
Names are loaded on first use, so importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import models as models
    from . import plot as plot
    from . import release as release
    from ._bayes.posterior import Posterior as Posterior
    from ._bayes.posterior import posterior as posterior
    from ._checks.derivatives import check_derivatives as check_derivatives
    from ._checks.estimate import check_estimate as check_estimate
    from ._compare import Comparison as Comparison
    from ._compare import compare as compare
    from ._coverage import coverage as coverage
    from ._data import FailureData as FailureData
    from ._diagnostics import goodness_of_fit as goodness_of_fit
    from ._diagnostics import holdout as holdout
    from ._diagnostics import prequential as prequential
    from ._errors import DataError as DataError
    from ._errors import ModelError as ModelError
    from ._errors import PriorWarning as PriorWarning
    from ._likelihood import information as information
    from ._likelihood import score as score
    from ._reading.read import read as read
    from ._reading.read import read_many as read_many
    from ._results.estimate import Estimate as Estimate
    from ._results.fit import Fit as Fit
    from ._results.fit import fit as fit
    from ._results.fits import Fits as Fits
    from ._results.fits import fit_many as fit_many
    from ._simulate import simulate as simulate
    from ._solve.cache import use_cache as use_cache
    from ._trend import box_plot as box_plot
    from ._trend import laplace as laplace
    from .models._domains import Between as Between
    from .models._domains import NonNegative as NonNegative
    from .models._domains import Positive as Positive
    from .models._domains import Real as Real
    from .models._model import Model as Model
    from .models._model import model as model

_SUBMODULES = ("datasets", "models", "plot", "release")
_HOMES = {
    "_bayes.posterior": ("Posterior", "posterior"),
    "_checks.derivatives": ("check_derivatives",),
    "_checks.estimate": ("check_estimate",),
    "_compare": ("Comparison", "compare"),
    "_coverage": ("coverage",),
    "_data": ("FailureData",),
    "_diagnostics": ("goodness_of_fit", "holdout", "prequential"),
    "_errors": ("DataError", "ModelError", "PriorWarning"),
    "_likelihood": ("information", "score"),
    "_reading.read": ("read", "read_many"),
    "_results.estimate": ("Estimate",),
    "_results.fit": ("Fit", "fit"),
    "_results.fits": ("Fits", "fit_many"),
    "_simulate": ("simulate",),
    "_solve.cache": ("use_cache",),
    "_trend": ("box_plot", "laplace"),
    "models._domains": ("Between", "NonNegative", "Positive", "Real"),
    "models._model": ("Model", "model"),
}
_NAMES = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted([*_SUBMODULES, *_NAMES])


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name not in _NAMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_NAMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
