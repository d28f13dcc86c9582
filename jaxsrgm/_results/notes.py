"""What a reader must know about an estimate, in words."""

import numpy as np

from .._data.dispersion import TOO_FEW
from .._inference.answering import AnsweringFamily
from .._inference.fitted import Fitted
from .._inference.methods import Answer, Request
from .._inference.quantities import Quantity


def notes_on(fitted: Fitted, answer: Answer, how: Request, quantity: Quantity) -> list[str]:
    """In a batch, each sentence says how many fits it is about."""

    def of(mask: np.ndarray) -> str:
        return "" if len(fitted) == 1 else f" ({mask.reshape(len(fitted), -1).any(axis=1).sum()} of {len(fitted)} fits)"

    notes = []
    domain = quantity.domain
    bounds = answer.bounds
    if not fitted.ok.all():
        notes.append(f"There is no estimate, because the fit failed{of(~fitted.ok)}.")
    if fitted.errors != "poisson" and (uncorrected := fitted.ok & (fitted.spread.variance_df == 0)).any():
        notes.append(f"{TOO_FEW.removesuffix('.')}{of(uncorrected)}.")
    computed = ~np.isnan(answer.value)
    if quantity.of_curve and (lost := fitted.ok[:, None] & ~computed).any():
        notes.append(f"It cannot be computed: the formula overflows or is undefined before then{of(lost)}.")
    if (lost := computed[..., None] & np.isnan(bounds)).any():
        notes.append(f"A bound could not be computed{of(lost)}.")
    if (endless := np.isinf(answer.value)).any():
        cause = (
            "The target is never met: the fitted intensity does not fall far enough"
            if quantity.crosses
            else (
                "The estimate is infinite: the fitted curve does not level off"
                if quantity.of_curve
                else "The estimate is infinite at this boundary"
            )
        )
        notes.append(f"{cause}{of(endless)}.")
    if quantity.crosses and (met := answer.value == 0).any():
        notes.append(f"The target is already met, and stays met{of(met)}.")
    if how.side != "lower" and (free := np.isinf(bounds[..., -1]) & ~endless).any():
        notes.append(f"The data give no upper bound on it{of(free)}.")
    if (
        how.side != "upper"
        and not quantity.of_curve
        and (free := bounds[..., 0] <= domain.lo).any()
        and how.method != "wald"
    ):
        floor = f" above {domain.lo:g}" if np.isfinite(domain.lo) else ""
        notes.append(f"The data give no lower bound on it{floor}{of(free)}.")
    if how.method == "wald" and (outside := (bounds < domain.lo) | (bounds > domain.hi)).any():
        notes.append(f"The symmetric interval passes the values that are possible{of(outside)}; the default does not.")
    if answer.profiled.any():
        notes.append(
            f"A normal interval does not hold at an edge, so the bounds are the profile's{of(answer.profiled)}."
        )
    notes += AnsweringFamily.of(fitted.model).notes(fitted, quantity)
    if not answer.exact.all():
        notes.append(f"A profile bound could not be found exactly, and is approximate{of(~answer.exact)}.")
        notes.append("The interval may then be too narrow.")
    _, on_boundary, failed = answer.replicates.sum(axis=0)
    if on_boundary or failed:
        notes.append(
            f"Of {how.replicates * int(fitted.ok.sum())} replicates, {on_boundary} lie on a "
            "boundary and are kept; "
            f"{failed} could not be fitted and count as extremes."
        )
    if how.method == "bootstrap" and fitted.boundary.any():
        notes.append(f"The bootstrap draws from the limit alone{of(fitted.boundary)}; the profile allows for more.")
    return notes
