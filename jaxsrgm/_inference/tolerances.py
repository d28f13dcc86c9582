"""The thresholds of the intervals, each with what it decides and why it has its value.

A chart's coordinates are mostly logarithms, so a distance of 1 is a factor of e in a parameter. A *drop* is a fall in
log-likelihood from the maximum; a 95% interval allows 1.92. A value that is called empirical has no derivation. Its
comment says what a change would risk, and `benchmarks/twins.py --bounds` is the trial to run after one.

The thresholds of posteriors are in `bayes/tolerances.py`.
"""

from dataclasses import dataclass

# These keep a division, a logarithm or an exponential finite. Float64 spans about 1e-308 to 1e308, which is exp(709.8).
TINY = 1e-300
HUGE = 1e300
LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class RidgeTolerances:
    """How `profile/ridges.py` traces a ridge. Lengths are in the coordinate that is held. All values are empirical."""

    # The first step. A bound within this length of a ridge's end also counts as lying at that end.
    first_step: float = 0.5
    # A step this short is accepted however steep it is, and if it fails the tracing ends. A smaller value gets nearer
    # to where a formula fails, at the cost of more fits.
    shortest_step: float = 0.2
    # The next step is longer by the first factor after two successes in a row, and shorter by the second after a
    # failure. One failure of the first step thus leads to a step below `shortest_step`.
    step_growth: float = 2.0
    step_shrinkage: float = 0.3
    # Eight doubling steps cross the whole box, from -60 to 60. The rest are for steps that must be repeated.
    max_ridge_steps: int = 30
    # A step from within the region that adds this much to the drop is tried again, shorter. It is about half of what a
    # 95% interval allows, so that a ridge that slopes has some points within the region.
    steepest_step: float = 1.0
    # The tracing goes on until the drop is this far beyond the region's border, in case the ridge rises again. With
    # less, a separate part of the region can be missed.
    valley_depth: float = 6.0
    # A ridge with less slope than this is level, and is taken to lead to a limit of the model. The same value bounds
    # the change in log-likelihood that may be left at its end, if the bound is to be called exact.
    level_slope: float = 0.01
    # A ridge has reached its limit when it is this far out, with less slope than this. Going on would cost time, and
    # lead to where the formula overflows.
    limit_distance: float = 12.0
    limit_slope: float = 1e-8
    # With less drop than this, a ridge is still on the plateau on which the estimate ran off.
    plateau_drop: float = 1e-3
    # A coordinate runs off if its share in the unit direction of a run-off is larger than this. The other coordinates
    # have small shares that are not exactly 0.
    run_off_share: float = 0.1


@dataclass(frozen=True)
class StartTolerances:
    """How `profile/starts.py` picks starting points, and `profile/extremes.py` chooses among their results."""

    # A point on an edge that is this near the estimate in every coordinate is the estimate, and is not searched twice.
    # Empirical; a smaller value only costs time.
    same_point: float = 1e-6
    # The value that coordinates restart from, if the estimate's values fail on an edge. It is inside every box, since
    # the narrowest is from 0 to 1.
    neutral_coordinate: float = 0.5
    # How far a starting point is moved out of a corner. Empirical: much less leaves the quantity's derivatives
    # singular, and much more can move the point out of the region.
    corner_distance: float = 1e-3
    # For each of these, one search starts where the drop has come this near to its limit along a ridge. Empirical: the
    # smaller ones give a more exact bound, and the larger ones serve formulas that lose their digits early.
    near_limit_drops: tuple[float, ...] = (1e-3, 0.03, 0.2)
    # Releasing a held coordinate must improve a bound by this share, or its result is ignored. Empirical: a smaller
    # gain is a search that wanders along a level ridge, into the rounding errors of the formula.
    least_gain_of_release: float = 1e-4


@dataclass(frozen=True)
class ContinuationTolerances:
    """How `profile/continuation.py` follows a profile. Its u is usually the logarithm of the quantity."""

    # A point is on the border if the root of its deviance has less relative error than this. A last Newton step about
    # squares the error, which leaves more digits than are ever printed.
    root_error: float = 1e-4
    # A region that allows less drop than this is the estimate alone. That is the region of the normal score 0.
    least_drop: float = 1e-12
    # The weight K of the penalty, in units of the profile's own curvature. On a quadratic profile a point then goes
    # K / (K + 1) of the way to its target. Empirical: more makes Newton's method slower in a curved valley.
    penalty_weight: float = 4.0
    # The first target aims to gain at least this share of the root at the border, so that a lane that starts near the
    # border still moves. Empirical.
    least_first_step: float = 0.1
    # With no bracket, the target moves at most this many times as far as it has come. Empirical: with more, a search
    # starts too far from its solution, and with less, a distant bound takes more steps.
    max_extrapolation: float = 3.0
    # A point outside the region is the next warm start if its root is below this multiple of the border's. Empirical:
    # a point further out may lie in another valley.
    warm_start_root: float = 1.3
    # A bracket of fewer standard errors than this has closed on a jump in the profile. A smooth profile meets even the
    # tightest tolerance of its root, 1e-7, long before.
    narrowest_bracket: float = 1e-9
    # Bisection takes 30 steps from one standard error to `narrowest_bracket`. As many again are allowed to find it.
    max_targets: int = 60

    # A lane is blocked when its target leads u by this many times the distance that it has come, plus a standard
    # error. Empirical: with much less, a profile that is merely steep would be taken for the end of the box.
    blocked_lag: float = 1e4
    # A quantity is unbounded if u has risen by this much (a factor of about 150) and the profile has less slope than
    # this. At that slope, all of the range of float64 would add less than 0.002 to the drop. The rise is empirical.
    travel_if_level: float = 5.0
    level_profile_slope: float = 1e-6
    # A quantity is also unbounded if u had risen by this much (a factor of about 400) when it was blocked. Empirical:
    # with less, the finite value of a quantity on an edge could be taken for infinity.
    travel_if_blocked: float = 6.0
    # The lower bound of a count or a rate is not called 0 until it is below this. For a count, it is far less than one
    # failure. For a rate it depends on the unit of time, but it only delays the verdict.
    negligible_value: float = 1e-3

    # A direction with less curvature than this is given this much, so that a standard step is at most 2 long.
    least_curvature: float = 0.25
    # The standard error of u is capped at the first of these plus the second times |u|. Empirical: near a limit the
    # delta method gives vast errors, and the first target would then be far beyond the border.
    max_stderr: float = 1.0
    max_stderr_share: float = 0.1
    # The scale of a quantity of either sign is linear within so many standard errors, which covers usual intervals.
    linear_stderrs: float = 3.0

    # A start at which the quantity is 0 or infinite moves to one of its neighbours. They lie at these multiples of
    # each direction. Empirical: the short ones are for a region that is thin there.
    neighbour_lengths: tuple[float, ...] = (1.5, 0.5, 0.1, 0.01, 1e-4)
    # The directions include these multiples of the inward one, which goes 1 off each edge and `run_off_retreat` back
    # along a run-off. Empirical: a run-off ends far out, so a short step back leaves the quantity as it was.
    inward_lengths: tuple[float, ...] = (1.0, 3.0)
    run_off_retreat: float = 4.0


@dataclass(frozen=True)
class WaitTolerances:
    """How `profile/waits.py` bounds a waiting time. Waits are multiples of the length of the test."""

    # The iteration has converged when the wait changes by less than this share, which leaves the printed digits alone.
    wait_error: float = 1e-7
    # This takes the place of `root_error` for the watched quantity. A wait is read at the point itself, which gets no
    # last Newton step, so the point must be as exact as the wait.
    watched_root_error: float = 1e-7
    # After so many steps, a bound that still moves is called approximate. Empirical.
    max_alternations: int = 25
    # If the wait is 0 or longer than the first value, the iteration is started from each of the others in turn.
    # Empirical: at a very late time the intensity is too small to search from, and at no one time is it sure to be
    # above the target if it is still rising.
    longest_useful_wait: float = 100.0
    fallback_waits: tuple[float, ...] = (0.0, 1.0, 30.0)
    # A wait is infinite if it is longer than the first value, and one step moved a coordinate by more than the second.
    # Empirical: with less, long waits that are finite would be called infinite.
    vast_wait: float = 1e5
    run_off_jump: float = 6.0


RIDGE = RidgeTolerances()
STARTS = StartTolerances()
CONTINUATION = ContinuationTolerances()
WAITS = WaitTolerances()
