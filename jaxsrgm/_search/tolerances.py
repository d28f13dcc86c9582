"""The tolerances of the search, with one record for each of its parts.

The search works in coordinates that do not depend on the unit of time, so most tolerances can be absolute numbers:

- A *distance* is a change of the coordinates. Most of them are logarithms, so 1 is a factor of e in a parameter.
- A *gain* or a *gap* is a difference of log-likelihood. A gap of 0.5 corresponds to one standard error.
- A *slope* is a gain per unit of distance, and a *curvature* is a slope per unit of distance. A curvature of c
  corresponds to a standard error of 1 / sqrt(c).

A value that is called empirical has no derivation. After changing one, run `benchmarks/twins.py` with both estimators,
`benchmarks/hard.py` and `tests/search`, where `test_heuristics.py` shows what goes wrong when a rule is switched off.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class NewtonTolerances:
    """How Newton's method damps its steps and when it stops. A step is at most about 1 / damping long."""

    first_damping: float = 0.6
    """The first step is at most 1.7 long. Empirical."""
    least_damping: float = 0.02
    """No step is longer than 50, which is nearly the distance from the centre of the box to its ends."""
    damping_factor: float = 4.0
    """A good step divides the damping by this, and a refused step multiplies it, as is usual in trust regions."""
    largest_damping_factor: float = 100.0
    """One refusal raises the damping at most so many times. Otherwise one very short step could end the search."""
    good_gain_ratio: float = 0.3
    """A step is good if it gains this share of what was predicted. Trust-region methods use 0.25 to 0.75."""
    trusted_damping: float = 1e3
    """Above this damping, a small gain may be due to the damping, so it is no sign of a maximum. Empirical."""
    stalled_damping: float = 1e9
    """The search gives up above this damping, because even steps of 1e-9 have been refused."""
    small_gain: float = 1e-8
    """A point that can gain less is about 1e-4 standard errors from the maximum, and the next step squares that."""
    relative_rounding: float = 1e-14
    """The share of |log L| that is added to `small_gain`. It allows for some fifty rounding errors of float64."""
    tolerated_loss: float = 100.0
    """The last step may lose so many small gains, since there the gradient is more exact than the value. Empirical."""
    zero_gain: float = 1e-18
    """A point that can gain less is about 1e-9 standard errors from the maximum, and needs no further step."""
    converging_gain_ratio: float = 0.2
    """On a run-off each step gains at least 1/e = 0.37 of the last one. A lower ratio means that a maximum is near."""
    least_squared_step: float = 1e-17
    """A step shorter than the root of this, 3e-9, changes no digit that is reported, so it is not worth taking."""
    least_squared_slope: float = 1e-200
    """Keeps the damping term above 0. It is larger than TINY so that ratios to that term can be squared."""


@dataclass(frozen=True)
class StepLimits:
    """The most steps that a minimiser may take. All are empirical. A search that needs more is judged where it is."""

    with_edges: int = 150
    """For a chart whose limits are edges, which a search reaches in a few steps."""
    with_run_offs: int = 400
    """A run-off covers a distance of about 1 in each step, and the ends of the box are up to 200 away."""
    along_wall: int = 60
    """Along a wall, or away from it, the search is looking for an ordinary maximum."""
    step_back: int = 40
    """These profiles only suggest starts, so they need not converge."""
    profile: int = 100
    """For the profiles that intervals ask for."""
    joint: int = 200
    """For the shared coordinates of several systems, and for each system's own."""
    in_numpy: int = 120
    """The default of `newton.minimise`."""


@dataclass(frozen=True)
class EndPointTolerances:
    """How `outcome.py` tells a maximum from an edge, a run-off and a failure.

    The *decrement* is the sum of slope² / curvature over the Hessian's eigenvectors. It is twice the gain that a
    Newton step predicts.
    """

    flat_curvature: float = 1e-5
    """A direction with less curvature is flat. Its standard error is over 300, so the data say nothing about it."""
    noise_curvature: float = 1e-7
    """A smaller curvature may be rounding error, so it is no evidence of a maximum. Empirical."""
    edge_distance: float = 1e-7
    """A point lies on an end of the box if moving it there changes it, and log L, by less. Empirical."""
    noise_slope: float = 1e-6
    """A smaller slope at an end of the box may be rounding error, so its sign is ignored. Empirical."""
    stationary_decrement: float = 2e-7
    """A point with a smaller decrement is stationary. It is within 5e-4 standard errors of the maximum."""
    decrement_per_loglik: float = 1e-12
    """The share of |log L| that is added to that, as the rounding error of a sum grows with the sum. Empirical."""
    halted_decrement: float = 2e-3
    """Rounding error can halt a run-off with so much left. Empirical: without it, a few are called converged."""
    halted_curvature: float = 2e-3
    """The curvature that such a run-off may have. Where log L nears its limit as exp(-x), it equals the decrement."""
    run_off_distance: float = 2.0
    """A point so far along a flat direction is running off. Empirical: without it, most are called converged."""
    vanishing_step: float = 2e-4
    """A Newton step below this share of the largest coordinate has shrunk to nothing. Empirical."""
    unbounded_slope: float = 1e-4
    """With more slope at the far end of the box, the likelihood is taken to have no bound. Empirical."""
    spike_slope: float = 0.3
    """The same for a formula that is too simple to form a step. A spike has a slope of 1, and a slow run-off less."""

    least_roundings: float = 1e3
    """`pure.fit` trusts a maximum only if its curvature is so many rounding errors for each failure. In float64 that
    is far below `noise_curvature`. In float32 it keeps the noise on a run-off from passing for a maximum."""

    plain_curvature: float = 1e-3
    """The compiled solver accepts a maximum by itself if it is this curved, a hundred times `flat_curvature`."""
    plain_slope: float = 7e-6
    """It must also have less slope. In two coordinates its decrement is then below `stationary_decrement`."""
    plain_distance: float = 1e-6
    """It must also lie so far inside the box, which is ten times `edge_distance`."""


@dataclass(frozen=True)
class RankingTolerances:
    """How `ranking.py` chooses among the end points of one data set."""

    same_maximum: float = 1e-3
    """End points with a smaller gap count as one maximum. Such a gap changes no test and no choice of model."""
    # Penalties on log L break ties within rounding error. Their order matters, and their sizes are empirical.
    interior_penalty: float = 1e-9
    """An edge has no penalty, so it beats an interior point that has only come very near it."""
    run_off_penalty: float = 1e-7
    """A maximum that is attained beats a run-off to the same height."""
    failure_penalty: float = 1e-5
    """An end point that is no estimate counts as the highest only if it is higher by this much."""


@dataclass(frozen=True)
class StartTolerances:
    """How many starts a search gets, and when it gets more. Most values are empirical.

    With fewer starts a search is quicker, and misses more maxima.
    """

    searched_by_size: tuple[int, ...] = (1, 3, 6, 12, 24)
    """How many of the screened candidates are searched from, for 0, 1, 2, 3 and more coordinates."""
    searched_if_declared: int = 4
    """The same for a model whose declared guesses have failed, and for the parameters that a family adds to a model."""
    searched_if_costly: int = 2
    """How many are searched from where each start is costly: for an external optimiser, or with quadrature."""
    candidates: int = 24
    """How many candidates one coordinate gets. Each further coordinate doubles that."""
    most_candidates: int = 512
    """The cap on that number. It bounds the time that screening takes."""
    unscreened_per_coordinate: int = 16
    """The last round searches from at most so many candidates for each coordinate, without screening them."""
    exponent_range: float = 2.0
    """Candidates for a power of time lie within this distance of 0, so the power is between 0.14 and 7.4."""
    parameter_range: float = 6.0
    """Candidates for other parameters lie within this distance of 0, which is a factor of 400."""
    distant_starts: int = 32
    """How many more starts a single fit of a long formula gets. Screening them would discard those that help."""
    distant_range: float = 12.0
    """They lie within this distance of 0, which is a factor of 160,000."""
    distant_from_size: int = 4
    """The fewest coordinates for which they were seen to find a higher maximum."""
    table_shapes: int = 48
    """How many shapes are tabulated for one coordinate. Two coordinates get four times as many."""
    least_share: float = 1e-16
    """A bin's share is a difference of numbers up to 1, so a smaller one is rounding error and counts as this."""
    restarts_if_refused: bool = True
    """Whether scattered starts follow if the formula loses its digits at the likeliest tabulated shape."""
    retries_by_quadrature: bool = True
    """Whether a search of counts that fails is repeated with each mean as an integral, which keeps its digits."""
    few_failures: int = 60
    """With fewer failures, a likelihood that is not concave often has several maxima, and gets every start."""
    rank_stride: int = 3
    """For variety, the second half of the screened starts takes only every third candidate."""
    fewest_intervals: int = 10
    """Fewer counts than this are distorted when they are shared among the table's 11 bins, so they get more starts."""
    likely_shape_gap: float = 3.0
    """Binning loses information, so a tabulated shape within this gap of the best one may in truth be better."""
    other_maximum_gap: float = 25.0
    """A likely shape may belong to another maximum if the Hessian at the estimate predicts so large a gap for it."""
    from_interior_estimates: int = 2
    """A bootstrap replica starts from so many interior estimates of others. With fewer, some miss their maximum."""
    from_boundary_estimates: int = 1
    """It also starts from so many estimates that lie on a boundary."""
    joint_candidates: int = 16
    """How many candidates a joint fit screens. Each one costs a search for every system."""
    joint_searched: int = 3
    """How many of those it searches from."""


@dataclass(frozen=True)
class SingularTolerances:
    """How `singular.py` interpolates across a point at which the formula is 0/0."""

    offset: float = 4e-4
    """The distance to each side. The Hessian's noise falls as its cube, and the error of interpolation grows as its
    square. Here both are about 1e-6 of the Hessian."""
    largest_error: float = 0.02
    """The error of the interpolated Hessian, as a share of its least curvature. Standard errors are then good to 1%,
    and the error cannot make a flat ridge look like a maximum."""
    noise_ratio: float = 10.0
    """A computed Hessian is noise if it differs from the interpolated one by so many times that error. Empirical."""
    loglik_given_up: float = 1e-7
    """The estimate is moved off the singular point until it loses this much, so that the formula can be evaluated
    there. That moves it by less than 1e-3 standard errors."""


@dataclass(frozen=True)
class WallTolerances:
    """How `walls.py` recognises a wall and follows it."""

    clearance: float = 1e-3
    """The distance at which a wall is followed. A search stops far nearer, and here second derivatives are sound."""
    closest: float = 1e-6
    """The distance of the reported point. The curve is its limit to six digits, and rounding has left it ten."""
    pole_ratio: float = 3.0
    """Beside a pole, a first step of `clearance` changes a parameter's logarithm so many times as much as a second
    one does. Steady growth has a ratio of 1, and a search that stopped within 1e-5 of a pole has one above 6."""
    pole_change: float = 0.25
    """The least change in that first step. The logarithm of an ordinary parameter changes by about `clearance`."""
    suspect_slope: float = 1e-3
    """A point with more slope passed for a maximum only because rounding error made it very curved. Empirical."""


@dataclass(frozen=True)
class StepBackTolerances:
    """When `step_back.py` looks inside a boundary, and searches on from there."""

    far_coordinate: float = 2.0
    """A coordinate beyond this is profiled. It equals `EndPointTolerances.run_off_distance`."""
    flat_curvature: float = 2e-3
    """So is one with less curvature, since exp(-exp(x)) is level well within that distance. It equals
    `EndPointTolerances.halted_curvature`, the most that a run-off may have."""
    fractions: tuple[float, ...] = (0.8, 0.55, 0.35, 0.2, 0.08, -0.1)
    """A coordinate that is far out is held at these fractions of its value. Empirical."""
    edge_distances: tuple[float, ...] = (0.15, 0.5, 1.0, 1.7, 2.6, 4.0)
    """One that is on an edge is held at these distances from it. They are as many as the fractions. Empirical."""
    least_gain: float = 1e-7
    """A profile must be higher by this much, since less may be rounding error. Empirical."""
    least_slope: float = 1e-7
    """Or it must rise inwards with this slope, for the same reason. Empirical."""
    most_repeats: int = 4
    """How often a search steps back from a stuck point. Each time can shrink a coordinate to a fifth or less."""


@dataclass(frozen=True)
class LimitTolerances:
    """How `limits.py` matches a run-off with a known process. A mismatch is a relative difference of two means."""

    largest_mismatch: float = 0.05
    """A process whose curve differs by more is not the limit. Empirical: slow run-offs stop some way short of it."""
    exact_mismatch: float = 1e-4
    """Once a process matches so well, no other is tried, so the simplest one gives the name. Empirical."""
    screening_mismatch: float = 0.2
    """A process is not even fitted if its tabulated curves differ by more. This is four times `largest_mismatch`,
    because the table only approximates the fitted curve."""
    mean_offset: float = 0.05
    """This share of the failures is added to the divisor of a mismatch, so that tiny early means do not decide."""
    forecast_weight: float = 0.25
    """The weight of a mismatch after the end of observation, where no data hold the curves together. Empirical."""
    least_coordinate: float = 2.0
    """An end point with no coordinate beyond this is near no limit. Empirical. The scale, log n, counts as one, so this
    matters only for a formula without a scale, or for fewer than 8 failures."""
    loglik_rounding: float = 1e-6
    """A limit may fit worse than the end point by this much, which is rounding error. Empirical."""
    rounding_per_failure: float = 1e-8
    """That allowance grows with the data. It is five times `FormulaTolerances.noise`."""
    tie_with_maximum: float = 1e-8
    """A flat maximum yields to a limit unless it is higher by this much. It equals `NewtonTolerances.small_gain`."""
    unreached_gain: float = 1e-4
    """How far the log L of an end point may be from that of its limit, beyond what its slope explains. Empirical."""
    least_remaining_distance: float = 10.0
    """What a run-off can still gain is its slope times a distance. That is 1 if log L nears its limit as exp(-x), and
    ten times as much is allowed."""
    remaining_distance_ratio: float = 1.3
    """If log L nears its limit as 1 / x, that distance is x itself, and 30% more is allowed."""
    names_failures: bool = True
    """Whether an end point that is no estimate is matched too, as rounding may have halted it on its way to a limit."""
    steepest_slope: float = 1.0
    """A larger slope counts as this one, so that a wild gradient does not admit every process. Empirical."""


@dataclass(frozen=True)
class HaltedTolerances:
    """How `halted.py` reads a search that got stuck. All are empirical.

    If fewer are accepted as run-offs, some fits fail, and others report a supremum that is too low.
    """

    flat_curvature_when_stuck: float = 0.05
    """Directions with less curvature may be part of the run-off. The Hessian is noisy there, so this is generous."""
    gentle_distance: float = 8.0
    """A point on a gentle slope was running off only if it is so far along those directions."""
    gentle_coordinate: float = 12.0
    """One of its coordinates must also be beyond this, which is a factor of 160,000."""
    level_slope: float = 0.02
    """A point with less slope in every coordinate lies on a plateau."""
    level_coordinate: float = 3.0
    """Such a point was running off if a coordinate other than the scale is beyond this, which is a factor of 20."""
    better_gap: float = 1e-4
    """Such a run-off replaces an estimate only if it is higher by this much."""
    ordinary_coordinate: float = 6.0
    """A point with all coordinates within this, a factor of 400, is not taken for a spike or a step."""
    refuting_gap: float = 1.0
    """If such a point is so much higher than a run-off, rounding cannot explain it, and the run-off is no supremum."""


@dataclass(frozen=True)
class DegenerateTolerances:
    """When `degenerate.py` rejects a fitted curve."""

    early_failures: int = 3
    """Spikes are looked for at so many first failures, where a steep onset can form one. Empirical."""
    spike_width: float = 0.25
    """The intensity at a failure is compared with that at times which are this share earlier and later. Empirical."""
    spike_height: float = 2.5
    """It is a spike if it is so many times the larger of those. Empirical: less would reject more real peaks."""
    tied_times: float = 1e-6
    """Stand-in times that are relatively so close mean equal times. Their gap is the square root of a variance, so
    rounding alone can make it 1e-8 or more."""
    largest_fall: float = 1e-6
    """A fitted mean may fall by this share of the failures, which is put down to rounding error. Empirical."""


@dataclass(frozen=True)
class FormulaTolerances:
    """Where `charts/probed.py` lets a search evaluate a typed formula."""

    largest_log: float = 200.0
    """The box of a positive parameter. One that is raised to a small power can have its best value far beyond FAR.
    The cube of exp(200) is still finite."""
    noise: float = 2e-9
    """A point is refused if the rounding error of its mean is above this share of m(T). The log-likelihood may then
    be wrong by about n times as much."""
    least_mean: float = 1e-280
    """A point is refused if its curve stays below this, because the derivatives then begin to underflow."""
    largest_relative_fall: float = 1e-9
    """A curve falls if it loses more than this share of m(T). Less is put down to rounding error. Empirical."""
    fewest_roundings: float = 100.0
    """Neither of those two shares is less than so many rounding errors, or `pure.fit` in float32 would refuse all."""
    negative_start_penalty: float = 1e6
    """The weight of m(0)² where m(0) < 0. It keeps m(0) above about -1e-6. With more, Newton's steps would stall."""


@dataclass(frozen=True)
class ExternalTolerances:
    """How `external.py` runs SciPy's and optax's minimisers. Their objective is minus log L per failure."""

    gradient: float = 1e-11
    """They stop below this slope. It is strict so that their end points pass the tests of `outcome.py`."""
    equal_values: float = 1e-14
    """Values that differ by less are equal within rounding error, and the one with less slope is kept."""
    start_distance: float = 0.01
    """A start is moved so far inside the box, since on an edge the transformed problem has no slope."""
    largest_value: float = 1e12
    """Larger values, such as infinity, are replaced by this, so that SciPy's arithmetic stays finite."""
    least_curvature: float = 1e-10
    """The least eigenvalue of a Hessian for "dogleg", which needs it to be positive definite."""
    scipy_steps: int = 5000
    """The most iterations of a SciPy method. Empirical."""
    optax_steps: int = 30_000
    """The most updates of an optax transformation. First-order methods need many. Empirical."""
    most_idle_steps: int = 5
    """In `pure.fit` it stops after so many updates in a row that change nothing. One may, as a warm-up begins."""


@dataclass(frozen=True)
class UnchartedTolerances:
    """How `uncharted.py` minimises and judges. A number of digits is a share of those that the precision has."""

    steps: int = 2000
    """The most Newton steps. A spline takes three or four, and a small network tens or hundreds. Empirical."""
    first_damping: float = 0.01
    """Times the length of the gradient, it is the first damping. Empirical."""
    slope_damping: float = 0.5
    """Each coordinate is also damped by this share of its own slope, which fades at a minimum. It keeps a step in a
    logarithm from overshooting, and halves the steps of a spline that starts far off. Empirical."""
    damping_factor: float = 5.0
    """The damping falls by this factor after a step that is taken, and rises by it after one that is refused."""
    quick_ratio: float = 0.6
    """BFGS's steps go on while each leaves less than this share of the gain. Empirical."""
    closing_ratio: float = 0.05
    """The same, once the gain is negligible. In a run-off each step leaves a third or more, so that stops there."""
    gain_digits: float = 0.6
    """A gain below 4e-10 for each failure is negligible. The steps stop there, while a run-off still has a slope and a
    curvature well above rounding error, by which it is told from a level ridge."""
    flat_digits: float = 0.75
    """An axis is flat if its curvature is below 2e-12 of that of a coordinate. That is 10,000 rounding errors."""
    vanishing_step: float = 3e-3
    """At a minimum, Newton's next step is below this share of each coordinate. In a run-off it is 1/50 or more, and
    along a level ridge rounding error makes it up to about 1e-4."""
    finishing_steps: int = 30
    """The most Newton steps that follow an optax optimiser."""
    finishing_gain: float = 0.005
    """They count only if they gain less than this, which is a move of a tenth of a standard error. So they do not hide
    an optimiser that has failed."""
    least_share: float = -0.1
    """If the data give less than this share of the curvature in some direction, the effective number of parameters uses
    the expected information. A spline's shares may be slightly negative by chance."""
    start_margin: float = 0.1
    """A start that is taken from a chart is so far from its edges, which are at infinity in the new coordinates."""
    start_reach: float = 5.0
    """Unless it is a maximum, it is also this near the chart's centre, where the likelihood has a slope."""


NEWTON = NewtonTolerances()
STEPS = StepLimits()
END_POINT = EndPointTolerances()
RANKING = RankingTolerances()
STARTS = StartTolerances()
SINGULAR = SingularTolerances()
WALL = WallTolerances()
STEP_BACK = StepBackTolerances()
LIMIT = LimitTolerances()
HALTED = HaltedTolerances()
DEGENERATE = DegenerateTolerances()
FORMULA = FormulaTolerances()
EXTERNAL = ExternalTolerances()
UNCHARTED = UnchartedTolerances()
