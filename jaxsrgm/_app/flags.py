"""The library's options from the command's flags, and the flags that give some options."""

from __future__ import annotations

import ast
import csv
import functools
import io
import shlex
from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from .arguments import DENIABLE, READING, REPEATABLE, parser

_FLAG_OF_FUNCTION = {"read_releases": "release"}


def options_of(args: Namespace) -> dict[str, Any]:
    """The options that the flags give."""
    names = [name.replace("-", "_") for name in (*READING, "dayfirst", "year")]
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    options |= {name: options[name][0] for name in REPEATABLE if len(options.get(name, ())) == 1}
    covariates = [name.strip() for given in args.covariates for name in given.split(",")]
    more = {"all_rows": args.all_rows, "partial": args.partial, "covariates": covariates}
    more |= {name: _values_by_column(name, getattr(args, name) or []) for name in ("where", "event")}
    options |= {name: value for name, value in more.items() if value}
    for name in DENIABLE:
        if getattr(args, f"no_{name}") and options.setdefault(name, False) is not False:
            raise ValueError(f"--{name} does not go with --no-{name}.")
    return options


def _values_by_column(flag: str, clauses: list[str]) -> dict[str, list[str]]:
    """Values are parted by commas, and may be quoted as in CSV. Two clauses on one column join their values."""
    found: dict[str, list[str]] = {}
    for clause in clauses:
        column, equals, values = clause.partition("=")
        if not equals or not column.strip():
            raise ValueError(f'--{flag} takes COLUMN=VALUE, such as "Priority=Blocker,Critical", not {clause!r}.')
        found.setdefault(column.strip(), []).extend(next(csv.reader([values], skipinitialspace=True)) or [""])
    return found


def as_flags(reading: Mapping[str, Any]) -> str:
    """A reading as the words of a command."""
    return shlex.join(word for name, value in reading.items() for word in _words(name.replace("_", "-"), value))


def _words(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, bool):
        if not value or name not in DENIABLE:  # True is what such an option is when it is left out
            yield f"--{name}" if value else f"--no-{name}"
        return
    if isinstance(value, Mapping):
        value = [f"{column}={_as_row(values)}" for column, values in value.items()]
    for text in map(str, value if isinstance(value, list) else [value]):
        yield from [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]


def _as_row(values: list[Any]) -> str:
    csv.writer(row := io.StringIO(), lineterminator="").writerow(values)
    return row.getvalue()


def with_flags(message: str) -> str:
    """A message of the library for a user of the command.

    The library marks each option that it names with backticks, as `end` or as `layout="reports"`. Each such mention
    becomes the flag that `as_flags` gives, and all other text stays as it is.
    """
    first, *pieces = message.split("`")
    spelled = [first]
    while pieces:
        piece = pieces.pop(0)
        flag = _as_flag(piece) if pieces else None
        spelled.append(flag + pieces.pop(0) if flag else f"`{piece}")
    return "".join(spelled)


def _as_flag(mention: str) -> str | None:
    name, has_value, value = mention.partition("=")
    name = _FLAG_OF_FUNCTION.get(name, name)
    if name not in _flag_names():
        return None
    try:
        return as_flags({name: ast.literal_eval(value)}) if has_value else f"--{name.replace('_', '-')}"
    except (ValueError, SyntaxError):
        return None


@functools.cache
def _flag_names() -> frozenset[str]:
    return frozenset(vars(parser().parse_args(["analyze", "-"])))
