"""The built-in models. A docstring gives the formula on its first line and the source after it."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from .authoring.decorators import model
from .definition.catalogue import Catalogue
from .definition.domains import NonNegative, Positive, Real
from .numerics.special import decay, half_bell, hyperbola, log_gamma, lower_gamma, ramp, saturate

CATALOGUE = Catalogue(model)
LIMITS_ONLY = Catalogue(model)  # processes that arise only as limits, and are not listed
_builtin = CATALOGUE.add


@_builtin("hpp", "homogeneous-poisson", "poisson", rate=Positive())
def constant_rate(t: Array, rate: Array) -> Array:
    """rate t

    The homogeneous Poisson process: no reliability growth."""
    return rate * t


@_builtin("exponential", "exp", "go", "musa-basic", a=Positive(), b=Positive())
def goel_okumoto(t: Array, a: Array, b: Array) -> Array:
    """a (1 - exp(-b t))

    Goel and Okumoto (1979)."""
    return a * saturate(b * t)


@_builtin("logarithmic", "logarithmic-poisson", "mo", alpha=Positive(), beta=Positive())
def musa_okumoto(t: Array, alpha: Array, beta: Array) -> Array:
    """alpha log(1 + beta t)

    Musa and Okumoto (1984), in the form of Cheruiyot, Orawo and Islam (2018)."""
    return alpha * jnp.log1p(beta * t)


@_builtin("crow-amsaa", "duane", "amsaa", "crow", lam=Positive(), beta=Positive())
def power_law(t: Array, lam: Array, beta: Array) -> Array:
    """lam t^beta

    Duane (1964), who fitted it by regression; the likelihood is that of Crow (1974)."""
    return lam * t**beta


@_builtin("log-linear", alpha=Real(), beta=Real())
def cox_lewis(t: Array, alpha: Array, beta: Array) -> Array:
    """exp(alpha) (exp(beta t) - 1) / beta

    Cox and Lewis (1966)."""
    return jnp.exp(alpha) * decay(t, -beta)


@_builtin("yamada-delayed-s", "delayed-s", "dss", a=Positive(), b=Positive())
def delayed_s_shaped(t: Array, a: Array, b: Array) -> Array:
    """a (1 - (1 + b t) exp(-b t))

    Yamada, Ohba and Osaki (1983)."""
    return a * ramp(b * t, 1.0)


@_builtin("inflection-s", "iss", "ohba", "truncated-logistic", "tlogis", a=Positive(), b=Positive(), c=NonNegative())
def inflection_s_shaped(t: Array, a: Array, b: Array, c: Array) -> Array:
    """a (1 - exp(-b t)) / (1 + c exp(-b t))

    Ohba (1984)."""
    return a * saturate(b * t) / (1 + c * jnp.exp(-b * t))


@_builtin("generalized-goel", "log-gumbel-min", "lxvmin", a=Positive(), b=Positive(), c=Positive())
def weibull(t: Array, a: Array, b: Array, c: Array) -> Array:
    """a (1 - exp(-b t^c))

    Goel (1985)."""
    return a * saturate(b * t**c)


@_builtin(a=Positive(), b=Positive())
def rayleigh(t: Array, a: Array, b: Array) -> Array:
    """a (1 - exp(-b t^2 / 2))

    Schick and Wolverton (1978)."""
    return a * saturate(b * t**2 / 2)


@_builtin("llogis", N0=Positive(), gamma=Positive(), beta=Positive())
def log_logistic(t: Array, N0: Array, gamma: Array, beta: Array) -> Array:
    """N0 gamma t^beta / (1 + gamma t^beta)

    Gokhale and Trivedi (1998), in the form of Al turk (2019)."""
    return N0 * hyperbola(gamma * t**beta, 1.0)


@_builtin("pareto", "pareto2", "littlewood", theta=Positive(), lam=Positive(), k=Positive())
def lomax(t: Array, theta: Array, lam: Array, k: Array) -> Array:
    """theta (1 - (1 + lam t)^-k)

    Littlewood (1984), in the form of Kim (2019)."""
    return theta * saturate(k * jnp.log1p(lam * t))


@_builtin(a=Positive(), shape=Positive(), rate=Positive())
def gamma(t: Array, a: Array, shape: Array, rate: Array) -> Array:
    """a P(shape, rate t)

    As in SRAT (Okamura and Dohi 2013). P is the regularised lower incomplete gamma function."""
    return a * lower_gamma(t, shape, rate, log_gamma(shape) - shape * jnp.log(rate))


@_builtin("lnorm", a=Positive(), mu=Real(), sigma=Positive())
def log_normal(t: Array, a: Array, mu: Array, sigma: Array) -> Array:
    """a Phi((log t - mu) / sigma)

    As in SRAT (Okamura and Dohi 2013). Phi is the standard normal distribution function."""
    return a * ndtr((jnp.log(t) - mu) / sigma)


@_builtin("tnorm", a=Positive(), location=Real(), scale=Positive())
def truncated_normal(t: Array, a: Array, location: Array, scale: Array) -> Array:
    """a (F(t) - F(0)) / (1 - F(0)), F(t) = Phi((t - location) / scale)

    As in SRAT (Okamura and Dohi 2013)."""
    centre = location / scale
    peak = lax.stop_gradient(jnp.maximum(centre, 0.0))
    return a * half_bell(t / scale, centre, 1.0, peak**2 / 2) / half_bell(peak + 40, centre, 1.0, peak**2 / 2)


@_builtin("gompertz", "txvmax", a=Positive(), location=Real(), scale=Positive())
def truncated_gumbel_max(t: Array, a: Array, location: Array, scale: Array) -> Array:
    """a (F(t) - F(0)) / (1 - F(0)), F(t) = exp(-exp(-(t - location) / scale))

    As in SRAT (Okamura and Dohi 2013): the Gompertz growth curve, started from 0."""
    c = jnp.exp(jnp.clip(location / scale, -80.0, 80.0))
    inner = jnp.exp(jnp.minimum((location - t) / scale, 80.0))
    return a * jnp.exp(-inner) * saturate(c * saturate(t / scale)) / saturate(c)


@_builtin("txvmin", a=Positive(), location=Real(), scale=Positive())
def truncated_gumbel_min(t: Array, a: Array, location: Array, scale: Array) -> Array:
    """a (F(t) - F(0)) / (1 - F(0)), F(t) = 1 - exp(-exp((t + location) / scale))

    As in SRAT (Okamura and Dohi 2013): the Gompertz distribution of lifetimes, with its mode at -location."""
    return a * saturate(jnp.exp(jnp.minimum((t + location) / scale, 80.0)) * saturate(t / scale))


@_builtin("frechet", "lxvmax", a=Positive(), location=Real(), scale=Positive())
def log_gumbel_max(t: Array, a: Array, location: Array, scale: Array) -> Array:
    """a exp(-exp(-(log t - location) / scale))

    As in SRAT (Okamura and Dohi 2013)."""
    return a * jnp.exp(-jnp.exp(jnp.minimum((location - jnp.log(t)) / scale, 80.0)))


@_builtin("lfr", theta=Positive(), a=NonNegative(), b=NonNegative())
def linear_failure_rate(t: Array, theta: Array, a: Array, b: Array) -> Array:
    """theta (1 - exp(-a t - b t^2 / 2))

    Rao and Rao (2017)."""
    return theta * saturate(a * t + b * t**2 / 2)


@_builtin(theta=Positive(), beta=Positive())
def log_linear_learning(
    t: Array, theta: Array, beta: Array, eta: float = 0.5, gamma: float = 0.5, alpha: float = 0.0
) -> Array:
    """theta (exp(alpha + beta t) - gamma) / eta

    Kim and Kim (2016). Only theta / eta is identifiable, so eta, gamma and alpha are settings. m(0) is not 0."""
    return theta * (math.exp(alpha) - gamma - math.exp(alpha) * saturate(-beta * t)) / eta


@_builtin("kumaraswamy", horizon=1.0, theta=Positive(), a=Positive(), b=Positive())
def minimax(t: Array, theta: Array, a: Array, b: Array) -> Array:
    """theta (1 - (1 - t^a)^b), t <= 1

    Kim (2019). The fit depends on the unit of time, and every fault is found by t = 1."""
    return theta * jnp.where(t < 1, saturate(-b * jnp.log1p(-(jnp.where(t < 1, t, 0.5) ** a))), 1.0)


@_builtin("yamada-imperfect-1", "yid1", a=Positive(), b=Positive(), alpha=NonNegative())
def yamada_exponential(t: Array, a: Array, b: Array, alpha: Array) -> Array:
    """a b (exp(alpha t) - exp(-b t)) / (alpha + b)

    Yamada, Tokuno and Osaki (1992): imperfect debugging, with a exp(alpha t) faults by time t."""
    return a * b * (saturate(b * t) - saturate(-alpha * t)) / (alpha + b)


@_builtin("yamada-imperfect-2", "yid2", a=Positive(), b=Positive(), alpha=NonNegative())
def yamada_linear(t: Array, a: Array, b: Array, alpha: Array) -> Array:
    """a ((1 - exp(-b t)) (1 - alpha / b) + alpha t)

    Yamada, Tokuno and Osaki (1992): imperfect debugging, with a (1 + alpha t) faults by time t."""
    return a * (saturate(b * t) * (1 + alpha * t) - alpha * b * ramp(t, b))


@_builtin("pnz", a=Positive(), b=Positive(), alpha=NonNegative(), beta=NonNegative())
def pham_nordmann_zhang(t: Array, a: Array, b: Array, alpha: Array, beta: Array) -> Array:
    """a ((1 - exp(-b t)) (1 - alpha / b) + alpha t) / (1 + beta exp(-b t))

    Pham, Nordmann and Zhang (1999)."""
    return yamada_linear(t, a, b, alpha) / (1 + beta * jnp.exp(-b * t))


@_builtin("pz", a=NonNegative(), b=Positive(), c=NonNegative(), alpha=Positive(), beta=NonNegative())
def pham_zhang(t: Array, a: Array, b: Array, c: Array, alpha: Array, beta: Array) -> Array:
    """((c + a) (1 - exp(-b t)) - a b (exp(-alpha t) - exp(-b t)) / (b - alpha)) / (1 + beta exp(-b t))

    Pham and Zhang (1997), with c + a (1 - exp(-alpha t)) faults by time t."""
    slow = jnp.where(alpha < b, alpha, b)
    fast = jnp.where(alpha < b, b, alpha)
    introduced = saturate(slow * t) - slow * jnp.exp(-slow * t) * decay(t, fast - slow)
    return (c * saturate(b * t) + a * introduced) / (1 + beta * jnp.exp(-b * t))


@LIMITS_ONLY.add(rate=NonNegative(), slope=NonNegative())
def linear_rate(t: Array, rate: Array, slope: Array) -> Array:
    """rate t + slope t^2 / 2

    An intensity that rises along a straight line."""
    return rate * t + slope * t**2 / 2


@LIMITS_ONLY.add(slope=Positive())
def quadratic(t: Array, slope: Array) -> Array:
    """slope t^2 / 2

    An intensity that rises in proportion to time."""
    return slope * t**2 / 2
