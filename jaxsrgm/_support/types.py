"""The types that public functions take and give."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# One number for one question, and an array of the broadcast shape for an array of them.
Numbers: TypeAlias = float | NDArray[np.float64]
