"""The package's exceptions and warnings, and the checks of arguments that every layer shares."""

import contextlib
import difflib
import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from .types import Seed

Result = TypeVar("Result")


class DataError(ValueError):
    """Failure data that are wrong, or that a model cannot be fitted to."""


class ModelError(ValueError):
    """A function that is not a mean value function, or an unknown model or parameter."""


class PriorWarning(UserWarning):
    """A Bayesian answer that rests on the prior more than on the data."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Returns the error message for a name that does not exist, with suggestions of similar names."""
    choices = list(known)
    lowered = {choice.lower(): choice for choice in choices}
    near = [lowered[match] for match in difflib.get_close_matches(str(name).lower(), lowered, n=3, cutoff=0.55)]
    hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    return f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}."


def check_level(level: Any, name: str = "level") -> float:
    """Returns the value as a float, or raises ValueError unless it is strictly between 0 and 1."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1 (0.95 for 95%), not {level!r}.")
    return float(level)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Returns the value as an int, or raises ValueError unless it is a whole number of at least `least`."""
    if not isinstance(value, numbers.Real) or not float(value).is_integer() or float(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(float(value))


def check_amounts(values: Any, name: str, *, positive: bool = False, infinite: bool = False) -> np.ndarray:
    """Returns times, rates or costs as a float64 array, or raises ValueError if one is NaN or negative.

    With `positive`, 0 is refused too. Infinity is refused unless `infinite` is set.
    """
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array of numbers, not {values!r}.") from None
    bad = ~(array > 0 if positive else array >= 0) | (np.isinf(array) & (not infinite))
    if bad.any():
        place = f" (position {int(np.argmax(bad.ravel())) + 1})" if array.ndim else ""
        need = ("" if infinite else "finite and ") + ("above 0" if positive else "0 or more")
        raise ValueError(f"{name} must be {need}, not {array[bad].flat[0]:g}{place}.")
    return array


def time_ahead(end: float, ahead: Any, until: Any) -> np.ndarray:
    """Returns a user's time from the `end` of the data, which they gave either as `ahead` or as `until`."""
    if (ahead is None) == (until is None):
        raise TypeError("Give one time: `ahead`, from the end of the data, or `until`, from the start of testing.")
    if until is None:
        return check_amounts(ahead, "ahead", infinite=True)
    if ((until := check_amounts(until, "until", infinite=True)) < end).any():
        raise ValueError(
            f"`until` ({until.min():g}) is before the end of the data ({end:g}); count it from the start of testing. "
            "For a time from the end of the data, give `ahead`."
        )
    return until - end


def check_counts(values: Any, name: str) -> np.ndarray:
    """Returns the values as an array of the same shape, or raises ValueError unless all are whole and 0 or more."""
    return np.reshape([check_count(value, name, 0) for value in np.ravel(values).tolist()], np.shape(values))


def check_probabilities(values: Any, name: str) -> np.ndarray:
    """Returns the values as a float64 array, or raises ValueError unless all are strictly between 0 and 1."""
    array = check_amounts(values, name, positive=True)
    if (array >= 1).any():
        raise ValueError(f"{name} must lie strictly between 0 and 1 (0.9 for 90%), not {array.max():g}.")
    return array


def seed_of(seed: int | None) -> Seed:
    """A seed as the start of a random stream's key; None draws a fresh one."""
    if seed is None:
        return (int(np.random.default_rng().integers(2**63)),)
    return (int(seed) if isinstance(seed, int | np.integer) and seed >= 0 else check_count(seed, "seed", 0),)


def if_possible(work: Callable[[], Result]) -> Result | None:
    """The result, or None if the data are too few for it or the model's family cannot give it."""
    with contextlib.suppress(DataError, ModelError):
        return work()
    return None
