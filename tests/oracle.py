"""Every model's textbook formula in mpmath, with a point of parameters that suits times in (0, 1)."""

import mpmath as mp
from mpmath import exp, log, ncdf

mp.mp.dps = 110
STEP = mp.mpf(10) ** -18  # of the central differences, whose error is its square
MINIMAX_END = 0.9  # minimax needs times below 1, so its reference optima are for data rescaled to end here


def gamma_cdf(shape, x):
    return mp.gammainc(shape, 0, x, regularized=True)


def _truncated(cdf):
    return lambda t, a, location, scale: (
        a * (cdf((t - location) / scale) - cdf(-location / scale)) / (1 - cdf(-location / scale))
    )


def _yamada(t, a, b, alpha):
    return a * ((1 - exp(-b * t)) * (1 - alpha / b) + alpha * t)


def _pham_zhang(t, a, b, c, alpha, beta):
    return ((c + a) * (1 - exp(-b * t)) - a * b * (exp(-alpha * t) - exp(-b * t)) / (b - alpha)) / (
        1 + beta * exp(-b * t)
    )


MEANS = {
    "constant-rate": (lambda t, rate: rate * t, [11.0]),
    "goel-okumoto": (lambda t, a, b: a * (1 - exp(-b * t)), [13.0, 2.3]),
    "musa-okumoto": (lambda t, alpha, beta: alpha * log(1 + beta * t), [4.2, 7.1]),
    "power-law": (lambda t, lam, beta: lam * t**beta, [9.5, 0.7]),
    "cox-lewis": (lambda t, alpha, beta: exp(alpha) * (exp(beta * t) - 1) / beta, [2.9, -1.7]),
    "delayed-s-shaped": (lambda t, a, b: a * (1 - (1 + b * t) * exp(-b * t)), [12.0, 4.4]),
    "inflection-s-shaped": (lambda t, a, b, c: a * (1 - exp(-b * t)) / (1 + c * exp(-b * t)), [12.0, 3.9, 1.8]),
    "weibull": (lambda t, a, b, c: a * (1 - exp(-b * t**c)), [12.0, 2.6, 1.3]),
    "rayleigh": (lambda t, a, b: a * (1 - exp(-b * t * t / 2)), [12.0, 6.1]),
    "log-logistic": (lambda t, n, g, b: n * g * t**b / (1 + g * t**b), [14.0, 3.2, 1.4]),
    "lomax": (lambda t, theta, lam, k: theta * (1 - (1 + lam * t) ** -k), [15.0, 1.6, 1.9]),
    "gamma": (lambda t, a, shape, rate: a * gamma_cdf(shape, rate * t), [12.0, 1.7, 4.3]),
    "log-normal": (lambda t, a, mu, sigma: a * ncdf((log(t) - mu) / sigma), [13.0, -0.9, 1.2]),
    "truncated-normal": (_truncated(lambda u: ncdf(u)), [12.0, 0.15, 0.45]),
    "truncated-gumbel-max": (_truncated(lambda u: exp(-exp(-u))), [12.0, 0.15, 0.35]),
    "truncated-gumbel-min": (lambda t, a, loc, s: a * (1 - exp(exp(loc / s) - exp((t + loc) / s))), [12.0, 0.3, 0.8]),
    "log-gumbel-max": (lambda t, a, location, scale: a * exp(-exp(-(log(t) - location) / scale)), [19.0, -1.1, 1.6]),
    "linear-failure-rate": (lambda t, theta, a, b: theta * (1 - exp(-a * t - b * t * t / 2)), [12.0, 1.4, 2.2]),
    "log-linear-learning": (lambda t, theta, beta: theta * (exp(beta * t) - 0.5) / 0.5, [2.1, 1.2]),
    "minimax": (lambda t, theta, a, b: theta * (1 - (1 - t**a) ** b), [13.0, 0.9, 1.6]),
    "yamada-exponential": (lambda t, a, b, al: a * b * (exp(al * t) - exp(-b * t)) / (al + b), [9.0, 3.3, 0.4]),
    "yamada-linear": (_yamada, [9.0, 3.3, 0.4]),
    "pham-nordmann-zhang": (
        lambda t, a, b, al, be: _yamada(t, a, b, al) / (1 + be * exp(-b * t)),
        [9.0, 4.3, 0.4, 1.5],
    ),
    "pham-zhang": (_pham_zhang, [5.0, 4.3, 8.0, 1.2, 1.5]),
}


def loglik(mean, data):
    """The log-likelihood as a function of the parameters."""
    points = [mp.mpf(t) for t in data.points.tolist()]

    def of(*params):
        def m(t):
            return mean(t, *params)

        if data.kind == "times":
            terms = [log(m(t) if t == 0 < m(t) else (m(t + STEP) - m(t - STEP)) / (2 * STEP)) for t in points]
        else:
            levels = [0, *map(m, points)]
            terms = [
                k * log(b - a) - mp.loggamma(k + 1)
                for k, a, b in zip(data.counts.tolist(), levels, levels[1:], strict=False)
                if k
            ]
        return mp.fsum(terms) - m(mp.mpf(data.end))

    return of


def _partial(function, j):
    def moved(point, step):
        return function(*(mp.mpf(value) + step * (i == j) for i, value in enumerate(point)))

    return lambda *point: (moved(point, STEP) - moved(point, -STEP)) / (2 * STEP)


def gradient(function, point):
    return [float(_partial(function, j)(*point)) for j in range(len(point))]


def hessian(function, point):
    return [gradient(_partial(function, i), point) for i in range(len(point))]
