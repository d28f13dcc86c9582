"""Several systems together, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._results.display import ranged
from ..flags import with_flags
from .figures import Answers, shown

if TYPE_CHECKING:
    from ..fleet import Fleet


def headline(fleet: Fleet) -> str:
    """Whether reliability is growing, over all the systems."""
    trend = fleet.trend._finding if fleet.trend else "There are too few failures to test for a trend."
    return f"Over all {len(fleet.fit)} systems, {trend[0].lower()}{trend[1:]}"


def answers(fleet: Fleet) -> Answers:
    """The mean cumulative function, and what the joint fit says."""
    mean = fleet.mean
    fit = fleet.fit
    clock = fleet.clock
    value, lower, upper = ranged(mean.value[-1], mean.lower[-1], mean.upper[-1])
    so_far = f"By the age of {clock.length(mean.times[-1])}, a system has had {value} failures on average"
    if np.isfinite(mean.stderr[-1]):
        so_far += f"; range {lower} to {upper}"
    choice = f"{fit.model.name} fits best of {len(fleet.ranked)}." if len(fleet.ranked) > 1 else f"{fit.model.name}."
    on_dispersion = with_flags(fit._on_dispersion())
    found = [
        ("Mean cumulative", so_far + ". This needs no model."),
        ("Model", f"{choice} {fit.message}" if fit.status == "boundary" else choice),
        *([("Dispersion", on_dispersion)] if on_dispersion else []),
    ]
    if fleet.test is not None:
        finding = (
            f"No: their rates differ, so each has its own {fit.separate[0]}"
            if fit.separate
            else "No difference between their rates is shown, so they share every parameter"
        )
        found.append(("Are they alike", f"{finding} (p = {fleet.test.pvalue:.2g})."))
    count, reach = shown(fleet.failures)
    coming = (
        f"If the model is true and each system runs {clock.length(fleet.ahead)} more, the mean of all their failures "
        f"is {count}; {100 * fleet.failures.level:g}% range {reach}."
    )
    return [*found, ("Failures to expect", coming)]
