"""The names of releases: which spellings mean one version, and which line a patch belongs to."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from packaging.version import InvalidVersion
from packaging.version import Version as Standard

from .words import words

_DOTTED = re.compile(r"\d{1,18}(?:\.\d{1,18})+|(?<![^\W_])(?<=[-_])\d{1,18}(?:_\d{1,18})+")  # tags also write 3_3_1
_BARE = re.compile(r"\d{1,18}")
_FILLERS = frozenset(("v", "r", "ver", "version", "rel", "release", "refs", "tags", "tag"))  # before the numbers
_FINAL = frozenset(("", "final", "ga", "release", "stable", "rtm"))  # after them


class Version(NamedTuple):
    """A name cut at its numbers. "app-3.3.1-rc1" has the product "app", three numbers, and the stage "rc1"."""

    before: str
    numbers: tuple[str, ...]
    after: str

    @property
    def product(self) -> str:
        return " ".join(word for word in words(self.before).split() if word not in _FILLERS)

    @property
    def stage(self) -> str:
        """What follows the numbers, unless that only says that the version is final."""
        stage = words(self.after).replace(" ", "")
        return "" if stage in _FINAL else stage

    @property
    def is_finished(self) -> bool:
        """Whether it is no alpha, beta or candidate. A build such as +build.5 and a correction such as .post1 are."""
        try:
            return not Standard("1" + self.after).is_prerelease
        except InvalidVersion:
            return not self.stage

    @property
    def value(self) -> tuple[int, ...]:
        """The numbers without their last zeros, as 3.3.0 is 3.3."""
        numbers = [int(number) for number in self.numbers]
        while len(numbers) > 1 and not numbers[-1]:
            numbers.pop()
        return tuple(numbers)


def as_text(name: Hashable) -> str:
    """A name that may have been read as a number."""
    return f"{name:.0f}" if isinstance(name, float) and name.is_integer() else str(name).strip()


def version(name: str) -> Version:
    """The parts of a name. One with no numbers is all product."""
    found = _DOTTED.search(name) or _BARE.search(name)
    if found is None:
        return Version(name, (), "")
    return Version(name[: found.start()], tuple(re.split(r"[._]", found[0])), name[found.end() :])


def line_of(name: str, level: int) -> str:
    """The name with its first `level` numbers only. A name with fewer, such as 3.x, is left as it is."""
    before, numbers, _ = version(name)
    return name if len(numbers) < level else before + ".".join(numbers[:level])


def lines_of(names: Iterable[str], level: int) -> dict[str, str]:
    """The line of each name. A line that is spelled in several ways, as v3.0 and 3 are, gets one spelling."""
    lines = {name: line_of(name, level) for name in names}
    spellings: dict[tuple, str] = {}
    for line in sorted(lines.values(), key=lambda line: (-len(version(line).numbers), len(line))):
        spellings.setdefault(_identity(line), line)
    return {name: spellings[_identity(line)] for name, line in lines.items()}


@functools.lru_cache(maxsize=4096)  # each ship date is compared with every release
def _identity(name: str) -> tuple[str, tuple[int, ...], str]:
    parts = version(name)
    return parts.product, parts.value, parts.stage


def matching(name: str, releases: Iterable[str]) -> str | None:
    """The one release that a name means, if any. Either of the two names may leave out the product."""
    releases = list(releases)
    product, value, stage = _identity(name)
    same_number = [release for release in releases if _identity(release)[1:] == (value, stage)]
    for candidates in (
        [release for release in releases if release.casefold() == name.casefold()],
        [release for release in same_number if version(release).product == product],
        [release for release in same_number if value and not (product and version(release).product)],
    ):
        if candidates:
            return candidates[0] if len(candidates) == 1 else None
    parts = version(name)
    return matching(name.removesuffix(parts.after), releases) if stage and parts.is_finished else None
