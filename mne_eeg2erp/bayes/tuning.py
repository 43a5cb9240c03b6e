"""Choose the model's settings and the width of its bands on left-out subjects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TrainingSet, Trials, label_shares
from ..messages import progress
from ..uncertainty import ByCount, Calibration, Probe, Relief, probes
from .hypotheses import Hypotheses
from .learning import Shrinkage
from .moments import SubjectMeans, canonical_order
from .observation import observe
from .posterior import infer
from .prior import Prior
from .proportional import proportional_error

_INFLATIONS = (0.7, 0.4, 1.2)
_PROBE_VALUES = 2e6  # channels x samples x rounds of probes that a fit may spend
_FADE = 300  # times the largest count probed; there the prior has dropped out, and its faults too


@dataclass
class Tuning:
    """What left-out subjects taught."""

    inflation: float  # on the variance between subjects
    factors: ByCount  # on the posterior's standard deviation
    relief: np.ndarray  # (n_channels, n_times) a further factor on it

    @classmethod
    def untuned(cls, shape: tuple[int, int]) -> "Tuning":
        """Return the settings for when nobody can be left out."""
        return cls(1.0, ByCount.constant(1), np.ones(shape, np.float32))

    def widening(self, count: float) -> np.ndarray:
        """Return the factor on the posterior's deviation, shape (n_channels, n_times)."""
        last = self.factors.counts[-1]
        fade = min(max(np.log(_FADE * last / count) / np.log(_FADE), 0), 1)
        return 1 + np.float32(fade) * (self.factors(count) * self.relief - 1)


@dataclass
class _Candidate:
    calibration: Calibration
    relief: Relief
    error: float = 0.0


def _subject_probes(
    trials: Trials, n_rounds: int, rng: np.random.Generator
) -> Iterator[tuple[Trials, Probe]]:
    cells = trials.conditions()
    for cell in cells.values() if trials.live.any() else ():
        chosen = trials[cell[canonical_order(trials.data[cell])]]
        for probe in probes(chosen.data, -(-n_rounds // len(cells)), rng):
            yield chosen[probe.inputs], probe


def tune(
    study: TrainingSet,
    subjects: list[SubjectMeans],
    priors: dict[Shrinkage, dict[int, Prior]],
    use_labels: bool,
) -> tuple[Shrinkage, Tuning]:
    """Try each shrinkage and inflation. ``priors`` has one that lacks each subject to try."""
    candidates = {
        (shrinkage, inflation): _Candidate(Calibration(), Relief(study.shape, study.sfreq))
        for shrinkage in priors
        for inflation in _INFLATIONS
    }
    rng = np.random.default_rng(0)
    budget = np.clip(_PROBE_VALUES / np.prod(study.shape), 12, 160)
    members = sorted(next(iter(priors.values())))
    n_rounds = int(np.clip(budget / len(members), 1, 8))
    for index in progress(members, desc="Calibrating", unit="subject", leave=False):
        names = [study.conditions[c] for c in rng.permutation(subjects[index].conditions)]
        for trials, probe in _subject_probes(study.read(index, names[:n_rounds]), n_rounds, rng):
            shares = label_shares(trials.labels, study.conditions)[None] if use_labels else None
            live = trials.live
            energy = np.sum(probe.target[live] ** 2) + 1e-12
            for shrinkage, by_subject in priors.items():
                prior = by_subject[index]
                observed = observe(prior, trials.data, live, [np.arange(len(trials))])
                hypotheses = Hypotheses.of(prior, trials)
                for inflation in _INFLATIONS:
                    belief = infer(
                        prior, hypotheses, observed, inflation, np.ones(1), False, shares
                    )
                    candidate = candidates[shrinkage, inflation]
                    mean, std = belief.mean, np.sqrt(belief.variance)
                    candidate.error += np.sum((mean - probe.target)[live] ** 2) / energy
                    # The error that is added later is accounted for, like the target's noise.
                    extra = proportional_error(mean, belief.data_share) ** 2
                    rest = replace(probe, noise=probe.noise + extra)
                    candidate.calibration.add(rest, mean, std, live)
                    candidate.relief.add(rest, mean, std, live)
        for candidate in candidates.values():
            candidate.relief.end_subject()

    (shrinkage, inflation), best = min(candidates.items(), key=lambda item: item[1].error)
    if best.error == 0:  # no condition had three trials
        return shrinkage, Tuning.untuned(study.shape)
    relief = best.relief.result()
    return shrinkage, Tuning(inflation, best.calibration.factors(0.85, relief), relief)
