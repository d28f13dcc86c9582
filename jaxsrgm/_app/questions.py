"""What the user of the command asks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._models.definition.model import Model


@dataclass(frozen=True)
class Asked:
    """`models` replace the default ones, and `formulas` join them. The others are the flags of the same names."""

    models: list[Model | str] | None
    formulas: list[Model]
    criterion: str
    mission: float | None
    ahead: float | None
    target_intensity: float | None
    target_reliability: float | None
    target_open: int | None
    target_field: int | None
    within: float | None
    deadline: str | None
    since: str | None
    release: str | None
    gate: float | None
    accept: list[str]
    level: float
    method: str | None
    errors: str

    @property
    def errors_of_tests(self) -> str:
        """Those behind the sentences on trend and change. They always allow for bursts."""
        return "quasi" if self.errors == "poisson" else self.errors

    def goals(self, rate: float) -> dict[str, float]:
        """The targets for the failure rate, by kind. With no target at all, the goal is to halve the present rate."""
        given = {"intensity": self.target_intensity, "reliability": self.target_reliability}
        goals = {kind: value for kind, value in given.items() if value is not None}
        if goals or self.target_open is not None or self.target_field is not None:
            return goals
        return {"half": rate / 2} if 0 < rate < np.inf else {}
