"""How far a training set is doubted, in favour of the generic prior."""

from typing import NamedTuple

from scipy import special

_LEAST_SHARE = 0.19  # of the generic posterior beside averages; twice that on one channel


class Doubt(NamedTuple):
    """The way from the evidence to the generic posterior's share of an estimate."""

    prior: float  # the probability that an ERP owes nothing to the training set
    threshold: float  # the posterior one up to which the generic posterior has no share
    evidence_weight: float = 1.0

    def p_generic(self, log_ratio: float) -> float:
        """Return the posterior probability, from the log likelihood ratio in its favour."""
        return float(special.expit(self.evidence_weight * log_ratio + special.logit(self.prior)))

    def share(self, p_generic: float) -> float:
        """Return the generic posterior's share of the estimate, if that is positive."""
        return (p_generic - self.threshold) / (1 - self.threshold)


# Below this threshold, the generic posterior is not worth computing.
DOUBT_OF_TRIALS = Doubt(prior=0.15, threshold=0.05)


def doubt_of_averages(n_channels: int) -> Doubt:
    """Return the doubt of a model that has seen no trial (25).

    Averages often come from another study, and the evidence for them rests on the noise of a few
    trials. So the generic posterior always keeps a share, the more so if channels are few. Nor did
    that noise shape the basis, whose patterns are therefore far from independent witnesses.
    """
    evidence_weight = n_channels**-0.5
    least_share = _LEAST_SHARE * (1 + evidence_weight)
    return Doubt(0.5, -least_share / (1 - least_share), evidence_weight)
