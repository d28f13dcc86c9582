"""The thresholds of the intervals, each with what it decides and why it has its value.

A chart's coordinates are mostly logarithms, so a distance of 1 is a factor of e in a parameter. A *drop* is a fall in
log-likelihood from the maximum; a 95% interval allows 1.92. A value that is called empirical has no derivation. Its
comment says what a change would risk, and `benchmarks/twins.py --bounds` is the trial to run after one.

The thresholds of posteriors are in `bayes/tolerances.py`.
"""

from dataclasses import dataclass

# These keep a value or an exponential finite. The largest float64 is about 1e308, which is exp(709.8).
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
    # have small shares that are not exactly 0. The estimate then counts as a level point of that coordinate's ridge;
    # without that, bounds of formulas that cannot be traced any further were up to half too small.
    run_off_share: float = 0.1


@dataclass(frozen=True)
class ProfileStartTolerances:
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
    # Along a smooth profile, u moves less than its target does. Ends of a bracket whose u differ by this many times
    # the difference of their targets lie on two sides of a jump. Empirical: with less, a bend could pass for one.
    jump_ratio: float = 10.0
    # Bisection takes 30 steps from one standard error to `narrowest_bracket`. As many again are allowed to find it.
    max_targets: int = 60

    # A lane is blocked when its target leads u by this many times the distance that it has come, plus a standard
    # error. Empirical: with much less, a profile that is merely steep would be taken for the end of the box.
    blocked_lag: float = 1e4
    # It must also have come less than this share of the way to the border in its last step. A positive function whose
    # domain was not declared lags behind a negative target, although it is still falling.
    blocked_progress: float = 0.01
    # A quantity is unbounded if u has risen by this much (a factor of about 150) and the profile has less slope than
    # this. At that slope, all of the range of float64 would add less than 0.002 to the drop. The rise is empirical.
    travel_if_level: float = 5.0
    level_profile_slope: float = 1e-6
    # A quantity is also unbounded if u had risen by this much (a factor of about 400) when it was blocked. Empirical:
    # with less, the finite value of a quantity on an edge could be taken for infinity.
    travel_if_blocked: float = 6.0
    # A lower bound is not called 0 until it is below this. For a count, it is far less than one failure. For a rate or
    # another parameter it depends on the unit of time, but it only delays the verdict.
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
    # After so many steps, a bound that still moves is called approximate. Empirical: more only cost time.
    max_alternations: int = 25
    # If the wait is 0 or longer than the first value, the iteration is started from each of the others in turn.
    # Empirical: at a very late time the intensity is too small to search from. Without the last, a lower bound of 66
    # tests was found to stay at 4e11.
    longest_useful_wait: float = 100.0
    fallback_waits: tuple[float, ...] = (0.0, 1.0, 30.0)
    # A wait is infinite if it is longer than the first value, and one step moved a coordinate by more than the second.
    # Empirical: with less, long waits that are finite would be called infinite.
    vast_wait: float = 1e5
    run_off_jump: float = 6.0


@dataclass(frozen=True)
class ExtrapolationTolerances:
    """How `extrapolation.py` reads the limit of a quantity at a boundary from three points that close in on it."""

    # The distances of the points from an edge. Each is 100 times nearer, and the last still has 7 digits beside an
    # edge at 1.
    edge_distances: tuple[float, float, float] = (1e-5, 1e-7, 1e-9)
    # How far the points lie back along a run-off. Equal steps make a power of a parameter change by equal factors.
    run_off_distances: tuple[float, float, float] = (2.0, 1.0, 0.0)
    # A sequence diverges if its second step is more than the first share of its first step, and more than the second
    # share of its value. A logarithm has equal steps, so the first is just below 1. The second is empirical, and keeps
    # rounding errors from being taken for steps.
    diverging_step_ratio: float = 0.9
    diverging_step_share: float = 0.01
    # A sequence tends to 0 if each value is below this share of the one before. Along a run-off, exp(-x) gives 0.37 and
    # exp(-x / 4) gives 0.78. Empirical: nearer to 1, a slow approach to another limit would pass too.
    vanishing_ratio: float = 0.8
    # Its second ratio must also be less than this many times its first. The two are equal for a geometric sequence,
    # while the ratios of one that levels off at a small value rise towards 1. Empirical.
    vanishing_slowdown: float = 1.5


@dataclass(frozen=True)
class CovarianceTolerances:
    """Which directions and quantities `covariance.py` regards as not determined by the data."""

    # In a chart with all its limits on edges, less curvature than this is none. Such a chart has no run-offs to be
    # mistaken for maxima, so this is only a few hundred rounding errors of a Hessian of order 1.
    exact_chart_curvature: float = 1e-13
    # An axis of the Hessian is the direction of a run-off if the cosine between them is above this. It is about
    # 1 / sqrt(2), which two orthogonal axes cannot both exceed.
    run_off_cosine: float = 0.7
    # A quantity is undetermined if a unit step in a flat direction changes it by more than this share of its standard
    # error along any other axis. Empirical: flat directions are not known exactly, so every quantity changes a little.
    undetermined_share: float = 0.02


@dataclass(frozen=True)
class CurveTolerances:
    """When `curves.py` and `fitted.py` do not trust the direct value of a formula."""

    # If less than this share of m(T) comes after the start of the last interval with failures, the likelihood is found
    # by quadrature. The difference of means has lost six digits at the estimate, and an interval's search goes further.
    late_share: float = 1e-6
    # Where Simpson's rule is within this share of Lobatto's, Lobatto's error is about the square of this. Their errors
    # are of the fourth and the eighth order in the width.
    quadrature_agreement: float = 1e-6
    # An intensity that is 0 * inf at t = 0 is evaluated at these shares of T. They are so far apart that even a small
    # power of t shows, and their seventh powers do not underflow.
    times_near_zero: tuple[float, float] = (1e-20, 1e-40)
    # If those two values differ by less than this share, which allows for rounding, the limit is finite and not 0.
    same_intensity: float = 1e-9


@dataclass(frozen=True)
class CrossingTolerances:
    """How `scan.py` and `crossing.py` find the time from which a quantity stays at or below a target."""

    # A formula that becomes NaN only after this many times the length of the test is taken to have reached its limit.
    # No decision about testing looks so far ahead.
    horizon: float = 1e6
    # An excess over the target that last changed by less than this share of itself has stopped moving. Empirical: it
    # must be above the errors of a formula, or of an equation's solver.
    still_moving: float = 1e-6
    # A peak between two times of the grid is sought in so many rounds of so many intervals. Each round narrows the
    # bracket 8 times, to 3e-5 of its width in all. The error in the peak's height is about the square of that.
    peak_rounds: int = 5
    peak_intervals: int = 16
    # A crossing's bracket is narrowed by so many bits: all 53 of float64 with 3 to spare, or about four digits.
    bits: int = 56
    rough_bits: int = 14
    # With fewer rows than this, each bracket is cut into this many parts at once. A call then costs about the same
    # however many points it has, so 4 bits a call are quicker than 1.
    sections: int = 16
    # An equation's intensity is probed at these multiples of a time, to see whether it drops to 0 there. Empirical.
    either_side: tuple[float, float] = (0.995, 1.005)
    # An intensity that drops to 0 from below this share of m(t) / t does so by rounding, and not by its equation.
    # Empirical: it must be above the solver's error in the number of faults that are left.
    unresolved_intensity: float = 1e-8
    # For a mission shorter than this share of its start, the difference of the intensities at its ends loses six digits
    # or more. The midpoint rule replaces it, with a relative error of about the square of this.
    short_mission: float = 1e-6


@dataclass(frozen=True)
class EdgeTolerances:
    """How `edges.py` expands a user's function near an edge."""

    # The distances to expand from, of which the first that works is taken. At the first, the expansion is good to 1e-9
    # and the Hessian's noise is about as small. The others are for parameters that overflow, as exp(1 / x) does.
    distances: tuple[float, ...] = (1e-3, 4e-3, 0.015, 0.05)
    # An expansion's error may be this share of its terms. A smooth function's is below 1e-3, and a square root's is
    # 0.05. Those of a logarithm and of a pole are larger still.
    error_share: float = 0.01
    # The share of the value that is allowed too, for a function that does not change towards the edge.
    rounding: float = 1e-9
    # A value within so many of the expansion's errors is 0, as 1 / a is when a is infinite. Its sign would be noise.
    errors_from_zero: float = 2.0


@dataclass(frozen=True)
class PredictionTolerances:
    """The limits of the predictive distributions in `prediction.py`, and of Crow's bounds in `crow.py`."""

    # A quantile beyond this count is infinite. Float64 holds every whole number only up to 9e15.
    largest_count: float = 1e15
    # The upper end of a quantile's bracket grows by this factor. Any value above 1 gives the same answer.
    bracket_growth: int = 8
    # Probabilities are listed up to this normal score, the 99.9th percentile, as the manual promises.
    listed_score: float = 3.09
    # A list longer than this is refused. Each entry takes 401 Poisson probabilities, which makes 320 MB in all.
    longest_list: float = 1e5
    # A dispersion that exceeds 1 by less counts as 1, since 1 / dispersion would lose half the digits of the excess.
    least_excess: float = 1e-8
    # The cumulative hazard is capped at this value. It is finite, for interpolation, and exp(-1000) is 0 in float64.
    largest_hazard: float = 1e3
    # The error allowed in the logarithm of Crow's factor. It is a few hundred rounding errors.
    crow_error: float = 1e-13


RIDGE = RidgeTolerances()
STARTS = ProfileStartTolerances()
CONTINUATION = ContinuationTolerances()
WAITS = WaitTolerances()
LIMITS = ExtrapolationTolerances()
COVARIANCE = CovarianceTolerances()
CURVES = CurveTolerances()
CROSSING = CrossingTolerances()
EDGES = EdgeTolerances()
PREDICTION = PredictionTolerances()
