"""The dates that programs write for "no date"."""

import numpy as np

_DAY = np.timedelta64(1, "D")
_NO_DAYS = ("1904-01-01", "1970-01-01", "2099-12-31")  # the others lie before 1901 or after 2998
_FAR = 5 * 365 * _DAY  # Data from the 1970s do exist, so such a day is real if the other dates are this near.


def typical_of(moments: np.ndarray) -> np.datetime64:
    """A moment that is typical of some, even if most are placeholders."""
    sample = np.sort(moments[:: max(len(moments) // 1000, 1)])
    real = sample[~are_placeholders(sample, np.datetime64("2000"))]
    return real[len(real) // 2] if len(real) else sample[0]


def are_placeholders(moments: np.ndarray, typical: np.datetime64) -> np.ndarray:
    """Which moments are what a program writes for "no date": its day 0 or its last day, far from a typical one."""
    is_near = np.any([abs(moments - np.datetime64(day)) <= 2 * _DAY for day in _NO_DAYS], axis=0)
    is_beyond = (moments < np.datetime64("1901")) | (moments >= np.datetime64("2999"))
    return (is_near | is_beyond) & (abs(moments - typical) > _FAR)
