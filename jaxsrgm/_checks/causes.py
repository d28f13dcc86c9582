"""Explaining how a wrong formula differs from the truth."""

from fractions import Fraction

import numpy as np

from .truth import Reference

_OPPOSITES = {"hessian": ": the information, not the Hessian", "information": ": the Hessian, not the information"}


def _factor(value: float) -> str:
    near = Fraction(value).limit_denominator(12)
    return str(near) if abs(near - value) < 1e-7 * abs(value) else f"{value:.8g}"


def _solve(columns: np.ndarray, goal: np.ndarray, slack: np.ndarray) -> np.ndarray | None:
    """The constant coefficients with which the columns, [value, column], make the goal, if there are any."""
    design = columns / slack[:, None]
    sizes = np.abs(design).max(axis=0)
    if not np.isfinite(design).all() or not (sizes > 100).all() or len(goal) < columns.shape[1] + 3:
        return None
    factors, _, rank, _ = np.linalg.lstsq(design / sizes, goal / slack, rcond=1e-9)
    factors = factors / sizes
    allowed = 100 * slack + 1e-9 * np.abs(columns * factors).sum(axis=1)
    return factors if rank == len(sizes) and (np.abs(columns @ factors - goal) <= allowed).all() else None


def _mend(term: int, factor: float) -> str:
    if abs(factor + 1) < 1e-6:
        return f"term {term + 1} has the wrong sign"
    return (
        f"term {term + 1} does not belong"
        if abs(factor) < 1e-7
        else f"term {term + 1} needs the factor {_factor(factor)}"
    )


def explain(terms: np.ndarray, target: Reference, slack: np.ndarray, params: dict[str, np.ndarray], kind: str) -> str:
    """The simplest account of the difference, or "". `terms` is [value, term], and the others are flat."""
    hand, exact = terms.sum(axis=1), target.exact.ravel()

    def ratio(other: np.ndarray) -> float | None:
        found = _solve(other[:, None], hand, slack)
        return None if found is None else float(found[0])

    if (factor := ratio(exact)) is not None and abs(factor) > 1e-12:
        if abs(factor + 1) < 1e-6:
            return "the opposite sign" + _OPPOSITES.get(kind, "")
        return f"a constant factor: it is {_factor(factor)} times the true value"
    for account, other in target.mistakes.items():
        if (factor := ratio(other.ravel())) is not None and abs(abs(factor) - 1) < 1e-6:
            return f"it is {'minus ' if factor < 0 else ''}{account}"
    gap, count = exact - hand, terms.shape[1]
    for m in range(count if count > 1 else 0):
        if (change := _solve(terms[:, [m]], gap, slack)) is not None:
            return _mend(m, 1 + float(change[0]))
    for name, values in params.items():
        for m, (power, words) in [(m, way) for m in range(count) for way in ((1, "lacks a"), (-1, "has an extra"))]:
            change = _solve((terms[:, m] * values**power)[:, None], gap + terms[:, m], slack)
            if change is not None and abs(change[0] - 1) < 1e-6:
                return f"{f'term {m + 1}' if count > 1 else 'it'} {words} factor {name}"
    if count > 1 and (factors := _solve(terms, exact, slack)) is not None:
        return "; ".join(_mend(m, factor) for m, factor in enumerate(factors.tolist()) if abs(factor - 1) > 1e-6)
    if (offset := _solve(np.ones((len(gap), 1)), gap, slack)) is not None:
        return f"a constant term is missing: add {offset[0]:.8g}"
    for name, term in target.terms().items():
        if (share := _solve(term.reshape(-1, 1), gap, slack)) is not None and abs(share[0] - 1) < 1e-6:
            return f"a term was dropped: {name} is missing"
    for name, values in params.items():
        for written, term in ((f"/{name}", 1 / values), (f"/{name}^2", values**-2), (f" {name}", values)):
            if (share := _solve(term[:, None], gap, slack)) is not None:
                return f"a term is missing: add {share[0]:.8g}{written}"
    return ""
