"""Profile-likelihood bounds: the smallest and the largest value of a quantity that the data do not reject.

The problem. The *drop* at a point z is the maximum of the log-likelihood less its value at z, which is half the
deviance. For a normal score s, the *confidence region* holds the points whose drop is at most s²/2, and a bound is an
extreme of the quantity over that region. Near an ordinary maximum the region is a small ellipse. But these data often
cannot rule out a limit of the model, such as a constant rate. The region then reaches an edge of the chart, or runs to
infinity along a thin and curved ridge, and the extreme may lie there, far from the estimate.

The method is a local search from several starting points.

1. `ridges.py` traces the ridges of the likelihood, if the model has limits at infinity.
2. `starts.py` picks the starting points: the estimate, the best point on each edge, and some points of each ridge.
3. `continuation.py` pushes the quantity outwards from one starting point, until the drop is s²/2.
4. `extremes.py` does that from every starting point within the region, and keeps the most extreme result.
5. `waits.py` finds the bounds of a waiting time, by repeating step 4 for the quantity that must fall to a target.

A bound is *infinite* (or 0, or another end of the quantity's domain) in three cases:

- The quantity has that limit at a starting point within the region (`extremes._values_at_starts`).
- The quantity goes on growing while the drop does not (`continuation._is_unbounded`).
- For a waiting time, some point of the region never meets the target (`waits._is_never_met`, `waits._waits_at`).

A bound is *approximate*, and its estimate gets a note, in four cases:

- The continuation could not start, stalled, or did not converge. The bound is then the nearest value that was seen
  outside the region (`continuation.EndPoints`). If none was seen, the interval may be too narrow.
- The quantity is NaN at a starting point within the region, as a user's function may be on an edge.
- It lies on a ridge that could not be traced to its limit, so the true bound may lie further out
  (`extremes._is_cut_short`).
- For a waiting time, the iteration did not converge (`waits.extreme_waits`).

A bound is exact without being on the border of the region if the quantity can go no further, as on an edge of the
chart (`continuation._is_blocked`).

All steps work on many fits and many bounds at once. Their thresholds are in `../tolerances.py`.
"""

from .region import Region, bounds

__all__ = ["Region", "bounds"]
