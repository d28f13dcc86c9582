"""The `Coordinates` of the built-in models: new parameters in which each model's limits are ordinary points.

The problem. The maximum of the likelihood often lies at infinity. If failures do not slow down, the Goel-Okumoto curve
a (1 - exp(-b t)) fits best as a -> inf and b -> 0 with a b fixed, where it tends to a straight line. A search in (a, b)
follows that ridge without end, and cannot tell it from a maximum that is merely far away.

The method. Each model is written as

    m(t) = size * shape(s, *values),    s = t / T,

where T is the length of the test. For Goel-Okumoto, shape = (1 - exp(-rate s)) / rate, with rate = b T and
size = a rate. This shape is smooth at rate = 0, where it equals s. The endless ridge has become the edge `rate = 0` of
a closed range, so Newton's method reaches it in a few steps, and `limits` names the simpler model that lies there.
The values do not depend on the unit of time. `size` needs no search, because the likelihood is profiled over it.

The starting guesses. Newton's method finds only the nearest maximum, and a likelihood may have several, so each model
lists a start for each kind of curve that it can take. A guess is computed from two summaries of the data: `mean_time`,
the mean failure time as a share of T, and `fitted_rate`, the rate of the curve 1 - exp(-rate s) that has this mean
on [0, 1]. `fitted_rate` is negative if failures speed up. Guesses need only be rough.

Each function in this package's modules builds the `Coordinates` of one model. In its docstring, the first formula is
the model as `_models/catalogue.py` has it. The shapes are built from `_models/numerics/special.py`, whose functions
keep accurate derivatives on the edges, where the formulas as written are 0/0. The tests check each shape against its
model's formula.
"""

import numpy as np

from . import bell_shapes, hazard_shapes, power_shapes, s_shapes, simple_shapes
from .common import CONSTANT_RATE, COX_LEWIS, GOEL_OKUMOTO, LINEAR_RATE, MUSA_OKUMOTO, POWER_LAW, QUADRATIC, RAYLEIGH

__all__ = ["COORDINATES", "simplest"]

COORDINATES = {
    CONSTANT_RATE: simple_shapes.constant_rate(),
    QUADRATIC: simple_shapes.quadratic(),
    LINEAR_RATE: simple_shapes.linear_rate(),
    GOEL_OKUMOTO: simple_shapes.goel_okumoto(),
    COX_LEWIS: simple_shapes.cox_lewis(),
    MUSA_OKUMOTO: simple_shapes.musa_okumoto(),
    "delayed-s-shaped": simple_shapes.delayed_s_shaped(),
    RAYLEIGH: simple_shapes.rayleigh(),
    POWER_LAW: power_shapes.power_law(),
    "weibull": power_shapes.weibull(),
    "log-logistic": power_shapes.log_logistic(),
    "log-gumbel-max": power_shapes.log_gumbel_max(),
    "lomax": hazard_shapes.lomax(),
    "linear-failure-rate": hazard_shapes.linear_failure_rate(),
    "gamma": bell_shapes.gamma(),
    "log-normal": bell_shapes.log_normal(),
    "truncated-normal": bell_shapes.truncated_normal(),
    "inflection-s-shaped": s_shapes.inflection_s_shaped(),
    "truncated-gumbel-max": s_shapes.truncated_gumbel_max(),
    "truncated-gumbel-min": s_shapes.truncated_gumbel_min(),
}

# A coordinate this close to 0 is taken to be 0 when a limit is named.
_NEGLIGIBLE = 1e-7


def simplest(model: str, limit: str | None, free: np.ndarray) -> str | None:
    """Returns the simplest name for the limit on an edge, which may be a special case of the declared `limit`.

    `free` holds the search's coordinates that are not on the edge. A coordinate is the logarithm of a value on a "log"
    axis, and its inverse hyperbolic sine on a "real" axis.
    """
    if limit == COX_LEWIS and model == "truncated-normal" and free[0] < _NEGLIGIBLE:
        # Only this model reaches Cox-Lewis curves with a negative slope, and those are Goel-Okumoto curves.
        return GOEL_OKUMOTO if free[0] < -_NEGLIGIBLE else CONSTANT_RATE
    if limit == POWER_LAW and abs(free[0]) < _NEGLIGIBLE and model != "log-normal":
        # The power is 1. The log-normal model is left out: its power is on a "real" axis, where 0 means a power of 0.
        return CONSTANT_RATE
    return limit
