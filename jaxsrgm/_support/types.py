"""The types that public functions take and give."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

# One number for one question, and an array of the broadcast shape for an array of them.
Numbers: TypeAlias = float | NDArray[np.float64]
# A model's parameters: by name, or in the order of `Model.parameters`.
Params: TypeAlias = Mapping[str, ArrayLike] | ArrayLike
# A column for each covariate, with a value for each interval.
Covariates: TypeAlias = "pd.DataFrame | Mapping[str, ArrayLike]"
# The key of a random stream.
Seed: TypeAlias = tuple[int, ...]


class Workers(Protocol):
    """A `concurrent.futures.Executor`, or a Dask client."""

    @property
    def submit(self) -> Callable[..., object]: ...


class Distribution(Protocol):
    """A frozen distribution of `scipy.stats`."""

    def logpdf(self, x: ArrayLike) -> Numbers: ...


class SympyExpression(Protocol):
    """An expression of SymPy."""

    @property
    def free_symbols(self) -> set: ...


# A formula that was derived by hand: code, an expression or text, whole or as a list of its terms.
_Term: TypeAlias = Callable[..., ArrayLike] | SympyExpression | str
HandFormula: TypeAlias = _Term | Sequence[_Term]
