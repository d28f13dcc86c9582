"""Failure data as pytrees of padded arrays, which JAX can trace, map over and differentiate.

The classes hold whatever they are given, as JAX also builds them from axes, tangents and shapes. So data are checked
where they are used: `checked` raises an error for known numbers, and `is_valid` gives a flag inside a trace.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._support.errors import DataError
from .._support.traces import AnyArray, is_traced, namespace, standard_promotion
from .container import FailureData

Numbers: TypeAlias = Array | np.ndarray

_NOT_OBSERVED = (
    "A mask marks padding, and cannot say that an interval was not observed: its length would be added to the next "
    "one. Give FailureData.from_counts its `windows`, and use jaxsrgm.fit. If the entry is padding, set its end to 0. "
    "An interval is masked between two others"
)


def _one_array(values: Any, name: str) -> AnyArray:
    try:
        return jnp.array(values) if is_traced(values) else np.asarray(values)
    except ValueError:
        raise DataError(
            f"The rows of `{name}` differ in length. Make one data set of each, and pad them with pure.stack."
        ) from None


class _Pytree:
    """Makes each field of a dataclass a leaf. A list or a pandas column becomes one array."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, list | tuple | range) or hasattr(value, "to_numpy"):
                vars(self)[name] = _one_array(value, name)

    def _flatten(self) -> tuple[list[tuple[Any, Any]], None]:
        return [(jax.tree_util.GetAttrKey(name), value) for name, value in vars(self).items()], None

    @classmethod
    def _unflatten(cls, _: None, leaves: Iterable[Any]) -> Self:
        data = object.__new__(cls)
        vars(data).update(zip([field.name for field in fields(cls)], leaves, strict=True))
        return data


@dataclass(frozen=True, eq=False)
class Times(_Pytree):
    """Failure times as a pytree. Leading axes, if there are any, make it a batch of data sets.

    Attributes
    ----------
    times : array
        [..., entry]: the times of the failures, from the start of testing, in any order.
    end : float or array
        [...]: when observation stopped.
    mask : array or None
        [..., entry]: False where an entry is padding, whose value is ignored. None means that there is no padding.
    """

    times: Numbers
    end: Numbers | float
    mask: Numbers | None = None

    @property
    def overflowed(self) -> Numbers:
        """Whether `simulate` drew more failures than its capacity. It marks such a data set with an `end` of NaN."""
        xp = namespace(self.end, self.mask)
        is_full = self.mask is not None and xp.all(self.mask, axis=-1)  # a simulation always has a mask
        return xp.isnan(self.end) & is_full


@dataclass(frozen=True, eq=False)
class Counts(_Pytree):
    """Failures counted in intervals, as a pytree. Leading axes, if there are any, make it a batch of data sets.

    Attributes
    ----------
    counts : array
        [..., entry]: the failures in each interval. They need not be whole numbers, so they can be differentiated.
    ends : array
        [..., entry]: the ends of the intervals, which must rise. The first interval starts at 0.
    mask : array or None
        [..., entry]: False where an entry is padding, whose values are ignored. None means that there is no padding.
        A mask cannot say that an interval was not observed, so one that hides an end between two others is refused.
    """

    counts: Numbers
    ends: Numbers
    mask: Numbers | None = None


PaddedData: TypeAlias = Times | Counts
jax.tree_util.register_pytree_with_keys(Times, Times._flatten, Times._unflatten)
jax.tree_util.register_pytree_with_keys(Counts, Counts._flatten, Counts._unflatten)


@standard_promotion()
def stack(datasets: Iterable[FailureData | Times | Counts] | Mapping[str, FailureData]) -> Times | Counts:
    """Pad data sets to one length, and stack them along a new first axis.

    Parameters
    ----------
    datasets
        A sequence or a mapping of data sets, which all hold failure times or all hold counts.

    Returns
    -------
    Times or Counts
        The batch, in the same order. Its arrays are NumPy's, unless some of the data were JAX's.

    Raises
    ------
    DataError
        If there are no data sets, if their kinds differ, or if one has windows of observation.

    Examples
    --------
    >>> stack([FailureData.from_times([1, 2], end=5), FailureData.from_times([3], end=4)]).mask
    array([[ True,  True],
           [ True, False]])
    """
    if isinstance(datasets, FailureData | Times | Counts):
        raise TypeError("stack takes a sequence or a mapping of data sets. For a batch of one, put it in a list.")
    members = [_one_of_batch(data, i) for i, data in enumerate(_values(datasets))]
    if not members:
        raise DataError("There is nothing to stack: the batch holds no data sets.")
    kind = type(members[0])
    for position, data in enumerate(members):
        if type(data) is not kind:
            raise DataError(
                f"Position {position} of the batch holds {type(data).__name__.lower()}, but position 0 holds "
                f"{kind.__name__.lower()}. Stack each kind by itself, or use fit_many, which takes both at once."
            )

    def stacked(*arrays: AnyArray) -> AnyArray:
        xp = namespace(*arrays)
        if not arrays[0].ndim:
            return xp.stack(arrays)
        length = max(map(len, arrays))
        return xp.stack([xp.concatenate([array, np.zeros(length - len(array), array.dtype)]) for array in arrays])

    return jax.tree.map(stacked, *members)


def _values(datasets: Iterable[Any]) -> Iterable[Any]:
    return datasets.values() if isinstance(datasets, Mapping) else datasets


def _one_of_batch(data: object, position: int) -> PaddedData:
    try:
        padded = _as_arrays(data)
        if batch_shape(padded):
            raise DataError("It is a batch itself.")
    except (DataError, TypeError) as error:
        raise type(error)(f"Position {position} of the batch: {error}") from None
    return padded


def unstack(batch: PaddedData) -> list[FailureData]:
    """The data sets of a batch with one leading axis, without their padding."""
    if is_traced(batch):
        raise DataError("These data are traced, so their values are not known yet. Use jaxsrgm.pure.fit on them.")
    batch = checked(jax.tree.map(np.asarray, batch))
    shape = batch_shape(batch)
    if len(shape) != 1:
        raise DataError(f"A batch needs exactly one leading axis, but the leading axes of these data are {shape}.")
    arrays = [np.broadcast_to(array, shape + array.shape[array.ndim - axes :]) for array, axes in with_own_axes(batch)]
    datasets = []
    for position, members in enumerate(zip(*arrays, strict=True)):
        try:
            datasets.append(_without_padding(type(batch)(*members)))
        except DataError as error:
            raise DataError(f"Position {position} of the batch: {error}") from None
    return datasets


def as_container(data: Any) -> Any:
    """One data set of `Times` or `Counts` as `FailureData`. Anything else is returned as it is."""
    if not isinstance(data, (Times, Counts)):  # `fit_many` asks this of every data set, and a union is slow to test
        return data
    (only,) = unstack(stack([data]))
    return only


def _without_padding(data: PaddedData) -> FailureData:
    if isinstance(data, Counts):
        return FailureData.from_counts(data.counts[data.mask], data.ends[data.mask])
    if np.isnan(data.end):
        raise DataError(
            f"`end` is NaN, which marks a simulation with more than {len(data.times)} failures. Give it a larger "
            "capacity."
        )
    return FailureData.from_times(np.sort(data.times[data.mask]), float(data.end))


# Checks.


def checked(data: object) -> PaddedData:
    """The data as arrays, with a mask. Their shapes are checked, and so are their values unless they are traced."""
    padded = _as_arrays(data)
    if is_traced(padded):
        return padded
    may_be_simulated = isinstance(data, Times) and data.mask is not None
    for fault in _faults(jax.tree.map(np.asarray, padded), allows_overflow=may_be_simulated):
        if fault.is_at.any():
            index = ", ".join(map(str, np.argwhere(fault.is_at)[0]))
            place = f", at index [{index}]" if index else ""
            raise DataError(f"{fault.message}{place}.")
    return padded


def is_valid(data: PaddedData) -> Array:
    """Whether one data set, as `checked` returns it, has a likelihood. One that overflowed has none."""
    return ~jnp.array([fault.is_at.any() for fault in _faults(data, allows_overflow=False)]).any()


class _Fault(NamedTuple):
    message: str
    is_at: AnyArray  # for each data set, or for each entry


def _faults(data: Any, *, allows_overflow: bool) -> Iterator[_Fault]:
    xp = namespace(data.mask)

    def is_amount(values: AnyArray) -> AnyArray:
        return xp.isfinite(values) & (values >= 0)

    if isinstance(data, Counts):
        yield _Fault("A count is negative, infinite or NaN", data.mask & ~is_amount(data.counts))
        yield _Fault("The end of an interval is negative, infinite or NaN", data.mask & ~is_amount(data.ends))
        yield _Fault("An interval does not end after it starts", data.mask & (data.ends <= starts_of(data)))
        yield _Fault(_NOT_OBSERVED, _hides_an_interval(data))
        return
    yield _Fault("A failure time is negative, infinite or NaN", data.mask & ~is_amount(data.times))
    yield _Fault("`end` is negative, infinite or NaN", ~is_amount(data.end) & ~(data.overflowed & allows_overflow))
    yield _Fault("A failure time is after `end`", data.mask & (data.times > data.end[..., None]))
    yield _Fault("There are failures, but `end` is 0", (data.end == 0) & data.mask.any(axis=-1))


def _hides_an_interval(data: Any) -> AnyArray:
    """[..., entry]: where a masked entry ends inside an interval that is in use, which would take over its length."""
    xp = namespace(data.ends, data.mask)
    later_ends = xp.flip(xp.where(data.mask, data.ends, np.inf), -1)
    next_end = xp.flip(-_running_maximum(-later_ends), -1)
    return ~data.mask & (starts_of(data) < data.ends) & (data.ends < next_end) & xp.isfinite(next_end)


def _as_arrays(data: object) -> PaddedData:
    """The data as arrays of floats and a mask, whose shapes agree."""
    if not isinstance(data, Times | Counts):
        data = _from_container(data)
    names = [field.name for field in fields(data)]
    first, second = (_floats(getattr(data, name), name) for name in names[:2])
    if not first.ndim:
        raise DataError(f"`{names[0]}` must have an axis for its entries, but it is one number.")
    flags = np.ones(first.shape[-1], bool) if data.mask is None else namespace(data.mask).asarray(data.mask)
    padded = type(data)(first, second, flags.astype(bool))

    lengths = {array.shape[-1:] for array, axes in with_own_axes(padded) if axes}
    try:
        batch_shape(padded)
    except ValueError:
        lengths = set()
    if len(lengths) != 1:
        shapes = ", ".join(f"`{name}` is {array.shape}" for name, array in vars(padded).items())
        raise DataError(f"The shapes of the data do not agree: {shapes}.")
    return padded if flags.dtype == bool else _unless_weighted(padded, _floats(flags, "mask"))


def _unless_weighted(data: PaddedData, mask: AnyArray) -> PaddedData:
    """Refuses a mask of numbers other than 0 and 1. If it is traced, the entries that it weights become NaN."""
    if is_traced(mask):
        first, *others = vars(data).values()
        return type(data)(jnp.where((mask == 0) | (mask == 1), first, np.nan), *others)
    if len(weights := np.setdiff1d(mask, [0, 1])):
        raise DataError(f"`mask` must hold True and False, or 1 and 0, but it holds {weights[0]:g}. It is no weight.")
    return data


def _from_container(data: object) -> PaddedData:
    if not isinstance(data, FailureData):
        raise TypeError(
            f"Expected pure.Times, pure.Counts or FailureData, got {type(data).__name__}. The model comes before the "
            "data in every call."
        )
    if data.windows is not None:
        raise DataError("Times and Counts cannot hold windows of observation. Use jaxsrgm.fit or fit_many for them.")
    return Times(data.points, data.end) if data.counts is None else Counts(data.counts, data.points)


def _floats(values: Any, name: str) -> AnyArray:
    array = namespace(values).asarray(values)
    if not (array.dtype.kind in "iub" or jnp.issubdtype(array.dtype, np.floating)):
        raise DataError(f"`{name}` must hold real numbers, not {array.dtype}.")
    return array if array.dtype.kind == "f" else array.astype(float)


# What follows from data as `checked` returns them.


def with_own_axes(data: PaddedData) -> list[tuple[AnyArray, int]]:
    """Each array, with the number of its last axes that belong to one data set."""
    return [(array, int(name != "end")) for name, array in vars(data).items()]


def batch_shape(data: PaddedData) -> tuple[int, ...]:
    """The leading axes."""
    return np.broadcast_shapes(*(array.shape[: array.ndim - axes] for array, axes in with_own_axes(data)))


def starts_of(data: Counts) -> AnyArray:
    """Where each interval starts, which is the latest end before it that is not padding."""
    xp = namespace(data.ends, data.mask)
    ends = xp.where(data.mask, data.ends, 0.0)
    before = xp.concatenate([xp.zeros_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    return _running_maximum(before)


def _running_maximum(values: AnyArray) -> AnyArray:
    if namespace(values) is np:
        return np.maximum.accumulate(values, axis=-1)
    return lax.cummax(values, axis=values.ndim - 1)


def end_of(data: PaddedData) -> AnyArray:
    """When observation stopped."""
    if isinstance(data, Times):
        return data.end
    return namespace(data.ends, data.mask).where(data.mask, data.ends, 0.0).max(axis=-1, initial=0.0)
