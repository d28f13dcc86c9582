"""Writes bundled.csv: the highest log-likelihood of each built-in model on each bundled data set, without jaxsrgm.

The formulas are those of tests/oracle.py, with time in lengths of the test. The scale factor is not searched, because
at its best value m(T) is the number of failures. Nelder-Mead starts from the peaks of a grid over the other parameters,
and mpmath evaluates each end point again. Every limit of a model is searched in the same way. If the model beats its
limits, mpmath must confirm an interior maximum there, or the script stops, because a limit is then missing below.
"""

import csv
import json
import sys
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import mpmath as mp
import numpy as np
import sympy
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize
from scipy.special import ndtr

sys.path.insert(0, str(Path(__file__).parents[1]))

import oracle

DATA = Path(__file__).parents[2] / "data"
INDEX = json.loads((DATA / "index.json").read_text(encoding="utf-8"))
TIE = 1e-7  # a model must beat its limits by this much to have an interior maximum
APART = mp.mpf(10) ** -30  # keeps parameters unequal, because Pham-Zhang's formula is 0 / 0 at b = alpha
STARTS = 12
GRID_POINTS = {1: 60, 2: 120, 3: 30, 4: 16}  # along each axis, by the number of axes

# A real parameter is sinh(x), and a positive one is exp(sinh(x)), which reaches from exp(-10) to exp(10). The odds that
# put off the rise of a logistic curve reach exp(74), so that a steep curve can rise late.
RANGES = {"positive": (-3, 3), "odds": (-3, 5), "real": (-7, 7)}
FIRST_END = sympy.Symbol("first")  # of the first interval


def shapes():
    """Each model and each limit: its formula with a scale factor of 1, its parameters' domains, and its limits."""
    exp, log, positive = sympy.exp, sympy.log, "positive"
    mean = {name: lambda t, *rest, f=formula: f(t, 1, *rest) for name, (formula, _) in oracle.MEANS.items()}
    one, two, located = [positive], [positive] * 2, ["real", positive]
    models = {
        "constant-rate": ([], []),
        "goel-okumoto": (one, ["constant-rate"]),
        "musa-okumoto": (one, ["constant-rate"]),
        "power-law": (one, []),
        "cox-lewis": (["real"], []),
        "delayed-s-shaped": (one, ["quadratic"]),
        "rayleigh": (one, ["quadratic"]),
        "inflection-s-shaped": ([positive, "odds"], ["goel-okumoto", "cox-lewis"]),
        **dict.fromkeys(["weibull", "log-logistic", "gamma"], (two, ["power-law"])),
        **dict.fromkeys(["log-normal", "log-gumbel-max"], (located, ["power-law"])),
        **dict.fromkeys(["truncated-normal", "truncated-gumbel-max", "truncated-gumbel-min"], (located, ["cox-lewis"])),
        "lomax": (two, ["goel-okumoto", "musa-okumoto"]),
        "linear-failure-rate": (two, ["goel-okumoto", "rayleigh", "linear-rate"]),
        "log-linear-learning": (one, []),
        "minimax": (two, ["minimax at b = 0"]),
        "yamada-exponential": (two, ["goel-okumoto", "cox-lewis", "jump and exponential"]),
        "yamada-linear": (two, ["goel-okumoto", "linear-rate", "yamada-linear at a = 0", "jump and line"]),
    }
    found = {name: (mean[name], *rest) for name, rest in models.items()}
    found |= {  # A jump at time 0 adds to the first count. With failure times it only loses, so it is left out there.
        "quadratic": (lambda t: t**2, [], []),
        "linear-rate": (lambda t, slope: t + slope * t**2, one, ["constant-rate", "quadratic"]),
        "minimax at b = 0": (lambda t, a: -log(1 - t**a), one, []),
        "yamada-linear at a = 0": (lambda t, b: b * t - 1 + exp(-b * t), one, ["constant-rate", "quadratic"]),
        "jump and line": (lambda t, alpha: 1 + alpha * t, one, ["constant-rate"]),
        "jump and exponential": (lambda t, alpha: exp(alpha * t), one, []),
        "jump and goel-okumoto": (
            lambda t, b, c: c + mean["goel-okumoto"](t, b),
            two,
            ["goel-okumoto", "jump and line"],
        ),
        "pham-zhang at beta = 0": (
            lambda t, b, c, alpha: mean["pham-zhang"](t, b, c, alpha, 0),
            [positive] * 3,
            ["yamada-linear", "pham-zhang at c = beta = 0", "jump and goel-okumoto"],
        ),
        "pham-zhang at c = beta = 0": (
            lambda t, b, alpha: mean["pham-zhang"](t, b, 0, alpha, 0),
            two,
            ["goel-okumoto", "delayed-s-shaped", "yamada-linear at a = 0"],
        ),
    }

    # A logistic curve can become a step at the end of the first interval, which moves failures on to the second.
    def add_step(name):
        curve, domains, limits = found[name]

        def formula(t, share, *rest):
            return curve(t, *rest) * sympy.Piecewise((share / (1 + share), t <= FIRST_END), (1, True))

        found[f"{name} with a step"] = formula, [positive, *domains], [name, *map(add_step, limits)]
        return f"{name} with a step"

    # Pham's two models divide a curve by 1 + beta exp(-b t). At an infinite beta, that multiplies it by exp(b t).
    def add_logistic(name, numerator, limits, formula=None):
        curve, domains, _ = found[numerator]
        at_infinity = f"{name} with beta infinite"
        found[at_infinity] = lambda t, b, *rest: curve(t, b, *rest) * exp(b * t), domains, [*limits, numerator]
        formula = formula or (lambda t, b, *rest: curve(t, b, *rest[:-1]) / (1 + rest[-1] * exp(-b * t)))
        found[name] = formula, [*domains, "odds"], [*limits, numerator, at_infinity]

    pnz, pz = "pham-nordmann-zhang", "pham-zhang"
    add_logistic(f"{pnz} at a = 0", "yamada-linear at a = 0", [])
    add_logistic(pnz, "yamada-linear", ["inflection-s-shaped", f"{pnz} at a = 0", add_step("jump and line")], mean[pnz])
    add_logistic(f"{pz} at c = 0", f"{pz} at c = beta = 0", ["inflection-s-shaped", f"{pnz} at a = 0"])
    add_logistic(pz, f"{pz} at beta = 0", [pnz, f"{pz} at c = 0", add_step("jump and goel-okumoto")], mean[pz])
    return found


SHAPES = shapes()


class NormalCdf(sympy.Function):
    """SymPy would write its own with 2 - erfc, which has no digits left in the lower tail."""

    def fdiff(self, argindex=1):
        return sympy.exp(-(self.args[0] ** 2) / 2) / sympy.sqrt(2 * sympy.pi)


@cache
def functions(name):
    """The mean and the intensity in NumPy, and the mean in mpmath, each of FIRST_END, the time and the coordinates."""
    formula, domains, _ = SHAPES[name]
    t, *xs = symbols = sympy.symbols(f"x:{len(domains) + 1}")
    values = [sympy.sinh(x) if d == "real" else sympy.exp(sympy.sinh(x)) for x, d in zip(xs, domains, strict=True)]
    with patch.multiple(
        oracle,
        exp=sympy.exp,
        log=sympy.log,
        ncdf=NormalCdf,
        gamma_cdf=lambda shape, x: sympy.lowergamma(shape, x) / sympy.gamma(shape),
    ):
        mean = formula(t, *values)
    rough, exact = [{"NormalCdf": ndtr}, "scipy"], [{"NormalCdf": mp.ncdf}, "mpmath"]
    parts = (mean, rough), (mean.diff(t), rough), (mean, exact)
    return [sympy.lambdify([FIRST_END, *symbols], part, modules, cse=True) for part, modules in parts]


@cache
def load(dataset, end):
    """The data as the oracle takes them, in a unit in which the test ends at `end`; None keeps their own unit."""
    entry = INDEX[dataset]
    table = np.genfromtxt(DATA / entry["file"], delimiter=",", names=True)
    points = table[entry["column"]].cumsum() if entry["layout"] == "gaps" else table[entry["column"]]
    points = points * end / points[-1] if end else points
    counts = np.diff(table["cumulative_failures"], prepend=0).astype(int) if entry["layout"] == "totals" else None
    kind, failures = ("times", len(points)) if counts is None else ("counts", int(counts.sum()))
    unit = 1.0 if end else points[-1]
    first_end = points[0] / unit * (1 + 1e-12)  # safely past the rounding of either library
    return SimpleNamespace(
        kind=kind, points=points, counts=counts, end=points[-1], failures=failures, unit=unit, first_end=first_end
    )


def rough_loglik(name, data, x):
    """In float64 and without its constant. `x` is [coordinate, point]."""
    mean, intensity, _ = (partial(one, data.first_end) for one in functions(name))
    times = data.points[:, None] / data.unit
    if data.kind == "times":
        logs = np.log(intensity(times, *x) / mean(times[-1], *x)).sum(axis=0)
    else:
        means, seen = mean(times, *x), data.counts > 0
        logs = data.counts[seen] @ np.log(np.diff(means / means[-1], axis=0, prepend=0)[seen])
    return np.where(np.isfinite(logs), logs, -1e30)


def exact_loglik(name, data):
    """The oracle's log-likelihood as a function of the coordinates."""
    mean = partial(functions(name)[2], data.first_end)

    def of(*x):
        x = [mp.mpf(value) + i * APART for i, value in enumerate(x)]
        scale = data.failures / mean(mp.mpf(data.end) / data.unit, *x)
        return oracle.loglik(lambda t: scale * mean(t / data.unit, *x), data)()

    return of


def end_points(name, data):
    """Where Nelder-Mead ends from the highest peaks of the grid, without repeats."""
    bounds = [RANGES[domain] for domain in SHAPES[name][1]]
    if not bounds:
        return [()]
    grid = np.array(np.meshgrid(*(np.linspace(*ends, GRID_POINTS[len(bounds)]) for ends in bounds), indexing="ij"))
    heights = rough_loglik(name, data, grid.reshape(len(bounds), -1)).reshape(grid.shape[1:])
    is_peak = (heights == maximum_filter(heights, 3)) & (heights > -1e30)
    _, distinct = np.unique(-heights[is_peak].round(3), return_index=True)  # a flat limit gives many equal peaks
    ends = {}
    for x in grid[:, is_peak].T[distinct[:STARTS]]:
        for size in (0.1, 0.01):  # a second run frees a simplex that has collapsed
            simplex = x + np.r_[np.zeros((1, len(x))), size * np.eye(len(x))]
            found = minimize(
                lambda x: -rough_loglik(name, data, x[:, None])[0],
                x,
                method="Nelder-Mead",
                bounds=bounds,
                options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-10, "maxfev": 250 * len(x)},
            )
            x = found.x
        ends[round(found.fun, 8)] = x
    return list(ends.values())


def is_maximum(loglik, x):
    """Whether Newton's method converges at once, with a negative definite Hessian. On a ridge it would walk on."""
    if not len(x):
        return True
    start = loglik(*x)
    for _ in range(4):
        hessian = np.array(oracle.hessian(loglik, x))
        if np.linalg.eigvalsh(hessian).max() >= 0:
            return False
        step = np.linalg.solve(-hessian, oracle.gradient(loglik, x))
        x = x + step
        if np.abs(step).max() < 1e-9:
            return abs(loglik(*x) - start) < TIE
    return False


@cache
def supremum(name, dataset, end):
    """The highest log-likelihood, and the name of the model or the limit that has it."""
    data = load(dataset, end)
    limits = [limit for limit in SHAPES[name][2] if data.kind == "counts" or not limit.startswith("jump")]
    best = -np.inf, ""
    for found in (supremum(limit, dataset, end) for limit in limits):
        best = found if found[0] > best[0] + TIE else best
    loglik = exact_loglik(name, data)
    ends = [(loglik(*x), tuple(x)) for x in end_points(name, data)]
    for value, x in sorted(((float(value), x) for value, x in ends if mp.im(value) == 0), reverse=True):
        if value > best[0] + TIE:
            if is_maximum(loglik, x):
                return value, name
            if not (data.kind == "times" and name.startswith("pham")):  # their spikes have no bound, and do not count
                raise RuntimeError(f"{name} on {dataset} rises to {value} at {x}, which is no maximum.")
    return best


if __name__ == "__main__":
    rows = [("dataset", "model", "loglik", "status", "limit")]
    with np.errstate(all="ignore"):
        for dataset in INDEX:
            for model in oracle.MEANS:
                value, where = supremum(model, dataset, oracle.MINIMAX_END if model == "minimax" else None)
                verdict = ("converged", "") if where == model else ("boundary", where)
                rows.append((dataset, model, f"{value:.7f}", *verdict))
    with Path(__file__).with_name("bundled.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
