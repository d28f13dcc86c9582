"""Hand formulas in all their spellings, brought to one: a function of the parameters that returns a list of terms."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._data.container import FailureData
from .._support.errors import ModelError, unknown
from .text import TextFormula

_TIME_NAMES = ("t", "time", "times", "x", "s")


def is_symbolic(formula: Any) -> bool:
    """Whether it is a SymPy object, without importing SymPy."""
    return hasattr(formula, "free_symbols")


def is_written(formula: Any) -> bool:
    """Whether it has symbols, as text and expressions have, and code has not."""
    if isinstance(formula, list | tuple):
        return any(map(is_written, formula))
    return is_symbolic(formula) or isinstance(formula, TextFormula)


def read(given: Any, parameters: Iterable[str]) -> Any:
    """The same formulas, in any lists and dicts, with each text read."""
    if isinstance(given, str):
        return TextFormula(given, parameters)
    if isinstance(given, Mapping):
        return {key: read(formula, parameters) for key, formula in given.items()}
    return [read(formula, parameters) for formula in given] if isinstance(given, list | tuple) else given


def _arguments(function: Callable) -> list[str]:
    """The names of the positional arguments that have no default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in listed if p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]


def takes_time(formula: Any) -> bool:
    """Whether an intensity is written for one time, rather than for the data."""
    if isinstance(formula, list | tuple):
        return any(map(takes_time, formula))
    return (
        not callable(formula)
        or is_symbolic(formula)
        or len(names := _arguments(formula)) == 3
        or bool(set(names) & set(_TIME_NAMES))
    )


def call(formula: Any, params: dict[str, float], data: FailureData, known: dict[str, Any]) -> Any:
    """One function, expression or number at `params`. `known` holds the fixed values, and `t` where there is one."""
    if is_symbolic(formula):
        return _symbolic(formula, params, data, known)
    if isinstance(formula, TextFormula):
        return sum(terms(formula, params, data, known))
    if not callable(formula):
        return formula
    names, given = _arguments(formula), known["fixed"] | params
    if "t" in known and len(names) == 3:
        return formula(given, data, known["t"])
    if "t" in known and len(names) == 2 and set(names) & set(_TIME_NAMES):
        return formula(known["t"], given) if names[0] in _TIME_NAMES else formula(given, known["t"])
    return formula(given, data)


def terms(formula: Any, params: dict[str, float], data: FailureData, known: dict[str, Any]) -> list[Any]:
    """The terms of a formula for one number: given as a list, returned as a list, or those of a written sum."""
    if isinstance(formula, TextFormula):
        return formula.terms(_scalars(params, data, known), _columns(data))
    if is_symbolic(formula) and formula.is_Add:
        if ("terms", formula) not in known["memory"]:
            known["memory"]["terms", formula] = formula.as_ordered_terms()
        formula = known["memory"]["terms", formula]
    if isinstance(formula, list | tuple):
        return [call(term, params, data, known) for term in formula]
    value = call(formula, params, data, known)
    return list(value) if isinstance(value, list | tuple) else [value]


def entries(given: Any, names: tuple[str, ...], order: int, what: str) -> dict[tuple[int, ...], Any]:
    """The formula for each entry of a vector (order 1) or matrix (order 2), by position."""
    if isinstance(given, Mapping):
        found = {}
        for key, formula in given.items():
            parts = [str(part) for part in (key if isinstance(key, tuple) else (key,))]
            if len(parts) != order:
                example = repr(names[0]) if order == 1 else repr((names[0], names[-1]))
                raise ValueError(f"Each key of `{what}` names {order} parameter(s), such as {example}, not {key!r}.")
            for part in parts:
                if part not in names:
                    raise ModelError(unknown(f"parameter in `{what}`", part, names))
            found[tuple(map(names.index, parts))] = formula
        return found
    places = list(np.ndindex((len(names),) * order))
    if callable(given) and not is_symbolic(given):
        return {place: _entry_of(given, place, names) for place in places}
    table = given.tolist() if hasattr(given, "tolist") else given
    if order == 1 and (is_symbolic(given) or isinstance(given, TextFormula)):
        table = list(given) if hasattr(given, "shape") else [given]
    rows = [table, *(table if order == 2 and isinstance(table, list | tuple) else ())]
    if not all(isinstance(row, list | tuple) and len(row) == len(names) for row in rows):
        raise ValueError(
            f"`{what}` must be a dict by parameter, a function, or hold an entry for each of {', '.join(names)}."
        )
    return {place: table[place[0]] if order == 1 else table[place[0]][place[1]] for place in places}


def _entry_of(whole: Callable, place: tuple[int, ...], names: tuple[str, ...]) -> Callable:
    def entry(*args: Any) -> Any:
        value, key = whole(*args), tuple(names[i] for i in place)
        if isinstance(value, Mapping) and len(key) == 2 and key[0] not in value:
            return value[key] if key in value else value[key[::-1]]
        for i, name in zip(place, key, strict=True):
            if not hasattr(value, "keys") and len(value) != len(names):
                raise ValueError(f"it returns {len(value)} entries for {len(names)} parameters")
            value = value[name] if hasattr(value, "keys") else value[i]
        return value

    entry.__signature__ = inspect.signature(whole)  # type: ignore[attr-defined]
    return entry


def _scalars(params: dict[str, float], data: FailureData, known: dict[str, Any]) -> dict[str, Any]:
    """What the symbols of a text or an expression stand for."""
    of_data = {"n": len(data.points), "T": data.end, "y_n": data.n_failures}
    of_data |= dict.fromkeys(("x_n", "s_n", "t_n"), data.points[-1])
    return (
        of_data | {key: known[key] for key in ("n", "t", "mission", "after") if key in known} | known["fixed"] | params
    )


def _columns(data: FailureData) -> dict[str, np.ndarray]:
    """The same for the symbols that take an index."""
    columns = dict.fromkeys(_TIME_NAMES, data.points) | {"y": data.cumulative}
    return columns if data.counts is None else columns | dict.fromkeys(("k", "counts"), data.counts)


def _symbolic(expression: Any, params: dict[str, float], data: FailureData, known: dict[str, Any]) -> Any:
    import sympy

    if expression not in known["memory"]:
        bases = {item.base for item in expression.atoms(sympy.Indexed)}
        labels = {base.label for base in bases}
        symbols = [s for s in expression.free_symbols if isinstance(s, sympy.Symbol) and s not in labels]
        places = [sympy.IndexedBase(f"_column{i}") for i in range(len(bases))]
        plain = expression.xreplace(dict(zip(bases, places, strict=True)))
        from_zero = any(limit[1] == 0 for total in expression.atoms(sympy.Sum) for limit in total.limits)
        function = sympy.lambdify([*symbols, *(place.label for place in places)], plain, ["scipy", "numpy"])
        known["memory"][expression] = function, list(map(str, symbols)), list(map(str, bases)), from_zero
    function, symbols, bases, from_zero = known["memory"][expression]
    scalars = _scalars(params, data, known)
    columns = _columns(data)
    for names, values in ((symbols, scalars), (bases, columns)):
        for name in names:
            if name not in values:
                raise ValueError(unknown("symbol", name, values))
    arrays = [columns[name] if from_zero else np.append(0, columns[name]) for name in bases]
    return function(*(scalars[name] for name in symbols), *arrays)
