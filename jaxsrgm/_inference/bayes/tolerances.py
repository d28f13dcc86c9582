"""The thresholds of posteriors, each with what it decides and why it has its value.

A value that is called empirical has no derivation, and its comment says what a change would risk.
"""

from dataclasses import dataclass

from ..._search.chart import FAR


@dataclass(frozen=True)
class PriorSettings:
    """The default priors, which are normal about 0 in coordinates that are mostly logarithms."""

    # The standard deviation for an exponent, or for a parameter that is bounded or real. Two of them are a factor of
    # 20. The manual states this value and the next.
    exponent_sd: float = 1.5
    # That for a rate times the length of the test. Two of them are a factor of 400.
    rate_sd: float = 3.0
    # That for a positive parameter if the scale is not integrated out. It may then be a number of faults, far from 1.
    unscaled_sd: float = 6.0
    # A given prior's standard deviation is estimated from so many quantiles. It only decides when to warn.
    quantiles_for_sd: int = 64
    # A value is kept this share inside its prior's support. It is a few rounding errors, which could put it outside.
    support_margin: float = 1e-15
    # The density is 0 beyond this coordinate, where a product of four parameters would overflow.
    largest_coordinate: float = 3 * FAR


@dataclass(frozen=True)
class ModeTolerances:
    """How `modes.py` finds the modes. They only place the first nodes, so they need not be exact."""

    # The step of the finite differences. Their rounding error in the Hessian is then about 1e-10 of the log density,
    # and their truncation error is of the order of the step's square.
    difference_step: float = 5e-4
    # The search ends when no Newton step promises more log density than this, which is 0.014 standard deviations.
    least_gain: float = 1e-4
    # The limit on Newton's steps. Empirical: a search that is stopped early gives a poorer start, not a wrong answer.
    max_newton_steps: int = 200
    # There are this many searches for each coordinate. Empirical: with fewer, a second mode is more easily missed.
    starts_per_coordinate: int = 4
    # The searches stay within this distance of 0, well inside `largest_coordinate`.
    search_box: float = 2 * FAR
    # A flatter direction is given this curvature, so that nodes are close enough to resolve a plateau's end. Empirical.
    least_mode_curvature: float = 0.5


@dataclass(frozen=True)
class ProprietyTolerances:
    """How `propriety.py` tests a posterior under the prior 1/x. All values are empirical."""

    # The density is compared at these distances out, factors of about 1e6 and 1e7. Nearer in, the likelihood may not
    # have reached its limit. Further out, a formula may have lost its digits.
    probe_distances: tuple[float, float] = (14.0, 16.0)
    # The log density must fall by this much between them. A slower fall leaves much mass at absurd values.
    least_fall: float = 0.04
    # A mode may itself have run off. So a coordinate below the first value is probed from 0, and one above the second
    # is probed from that value.
    lowest_mode: float = -4.0
    highest_mode: float = 20.0
    # After the integration, more than this much mass beyond this coordinate also shows an improper posterior.
    escaped_mass: float = 1e-6
    escaped_coordinate: float = 2 * FAR


@dataclass(frozen=True)
class LatticeTolerances:
    """The lattice in one number of dimensions. All values are empirical compromises between error and time."""

    first_spacing: float  # In standard deviations at the mode. A finer one saves a refinement, but has more nodes.
    tile_side: int  # So many nodes along each axis make a tile. Each tile then has 64 nodes.
    depth: float  # The log density is followed this far below its peak. exp(-depth) is far below `error_aim`.
    error_aim: float  # The lattice is refined until doubling its spacing would change a probability by less than this.
    max_nodes: float  # No lattice is refined beyond this size, which bounds the time of each later question.


@dataclass(frozen=True)
class NodeTolerances:
    """The limits on nodes, whichever method placed them."""

    # Nodes times data points may not exceed this, which bounds the time of one integration, unless that would allow
    # fewer nodes than the second value. Empirical.
    max_evaluations: float = 2e8
    least_node_budget: float = 2e4
    # A lattice that still grows after so many rounds is following an endless ridge, and is given up. Empirical.
    max_growth_rounds: int = 3000
    # A lattice with a larger error gives way to the sampler, whose standard error is usually less than this.
    worst_lattice_error: float = 0.01
    # Nodes at which a formula overflows are ignored if they weigh no more than this in all. That bounds the error.
    ignorable_weight: float = 1e-7
    # So many nodes stand for all in a rough search. They resolve a probability to about 0.001.
    rough_nodes: int = 1000
    # When a prior is shifted, a node's log weight rises by at most this. Empirical: a few far nodes would take over.
    largest_tilt: float = 8.0


@dataclass(frozen=True)
class SamplerSettings:
    """The sequential Monte Carlo of `sampler.py`. They are empirical unless a reason is given."""

    # The scatter among so many independent groups gives a standard error, itself good to about a quarter.
    groups: int = 8
    # The particles of a group. Half a group moves at once, and all those halves fill four calls of the density.
    particles: int = 512
    # The particles start from a Student distribution with these degrees of freedom, and this many times as wide as the
    # posterior at its mode, so that its tails cover those of the posterior.
    degrees_of_freedom: int = 3
    widening: float = 3.0
    # A step in temperature shrinks by the second value until the effective sample size is this share of the particles,
    # but not below the third value, so that the loop ends. A larger share takes more steps.
    effective_share: float = 0.6
    temperature_shrinkage: float = 0.7
    least_temperature_step: float = 1e-12
    # A move is the difference of two particles times this, over the root of the dimension. It is 2.38 / sqrt(2), which
    # is best for a normal target (ter Braak 2006).
    move_scale: float = 1.7
    # Each move is also multiplied by a factor whose logarithm is uniform in this range. Short moves suit thin ridges.
    log_move_factors: tuple[float, float] = (-2.5, 0.3)
    # The moves, for each dimension, after each step in temperature, after the last step, and between kept draws. With
    # fewer, the draws are more correlated, and the reported error grows.
    moves_per_step: int = 3
    burn_in_moves: int = 30
    thinning_moves: int = 2
    # The draws that are kept of each particle.
    kept_draws: int = 16


@dataclass(frozen=True)
class SummaryTolerances:
    """How `parameters.py` summarises the parameters. They are empirical unless a reason is given."""

    # A moment may not exist, and is NaN, if the furthest tail gives this share of it. For draws that tail is the few
    # largest. For a lattice it is the nodes within a factor of the least weight.
    tail_draws: int = 5
    tail_share_of_draws: float = 0.03
    tail_weight_factor: float = 10.0
    tail_share_of_lattice: float = 1e-3
    # A lattice is refined to so many nodes for each dimension, since a quantile needs closer nodes than a mean does.
    nodes_for_quantiles: int = 4000
    # The width of a node's kernel, as a share of its cell. With less the distribution function has steps, and with
    # more it is blurred.
    kernel_width: float = 0.6
    # A quantile is sought within so many kernel widths of the nodes. The normal tail beyond is 1e-19.
    kernel_reach: float = 9.0
    # Distances are clipped to so many widths, where the kernel is 0 for all purposes, so that no square overflows.
    kernel_cutoff: float = 30.0
    # The logarithm of a gamma variable of shape a is sought within this times 1 + 1 / a of 0. The lower tail beyond is
    # about exp(-40) or less.
    gamma_reach: float = 40.0
    # The error allowed in a quantile, as a share of its bracket. It is far below the error of the nodes.
    quantile_error: float = 1e-12
    # So many Metropolis steps move a draw off the lattice. With fewer, more draws repeat a node exactly.
    metropolis_steps: int = 12


PRIORS = PriorSettings()
MODES = ModeTolerances()
PROPRIETY = ProprietyTolerances()
LATTICES = {  # by the number of dimensions
    1: LatticeTolerances(first_spacing=0.1, tile_side=64, depth=32.0, error_aim=1e-8, max_nodes=20_000),
    2: LatticeTolerances(first_spacing=0.35, tile_side=8, depth=25.0, error_aim=1e-6, max_nodes=140_000),
    3: LatticeTolerances(first_spacing=0.55, tile_side=4, depth=19.0, error_aim=2e-4, max_nodes=980_000),
}
NODES = NodeTolerances()
SAMPLER = SamplerSettings()
SUMMARY = SummaryTolerances()
