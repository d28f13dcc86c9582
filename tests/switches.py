"""Switching a heuristic off, by changing the record of tolerances that it reads."""

from contextlib import ExitStack, contextmanager
from unittest import mock


def retune(record, **fields):
    """A switch: these fields of a record take other values."""
    assert fields.keys() <= vars(record).keys()
    return vars(record), fields


@contextmanager
def switched(*switches):
    with ExitStack() as stack:
        for attributes, fields in switches:
            stack.enter_context(mock.patch.dict(attributes, fields))
        yield


def with_and_without(switch, work, *arguments):
    """The result of `work`, and its result after the switch."""
    usual = work(*arguments)
    with switched(switch):
        return usual, work(*arguments)
