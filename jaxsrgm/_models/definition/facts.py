"""All that the likelihood and the search need to know about a model, beside its formula."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Facts:
    names: tuple[str, ...]  # of the free parameters
    scaled: bool  # one parameter only multiplies the mean, so its best value has a closed form
    jumps_at_zero: bool = False  # m(0) may be above 0
    allows_zero: bool = True  # a failure at time 0 has a finite likelihood
    limits_on_edges: bool = False  # every limit of the model is a point on an edge, so that no search runs off
    centred: bool = True  # the coordinates 0 are a typical point in any unit of time
    plain_poisson: bool = True  # a search that runs off may be nearing one of the catalogue's Poisson processes
    can_spike: bool = False  # the intensity can close into a peak on one failure, which is a maximum but no estimate
    divides_by_difference: bool = False  # of parameters, as in 1 / (b - a), so that it may be 0/0 at its maximum
    is_equation: bool = False  # its mean is solved for, so that its last traces of growth are lost in rounding
    redundant: int = 0  # directions among the parameters that leave the mean unchanged
    confounded: tuple[str, ...] = ()  # the parameters that those directions move
    builtin: bool = False  # its compiled programs may be kept on disk

    @property
    def rank(self) -> int:
        """How many parameters the data can tell apart."""
        return len(self.names) - self.redundant
