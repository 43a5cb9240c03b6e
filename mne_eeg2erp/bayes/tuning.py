"""Choose the model's settings and the width of its bands on left-out subjects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import TrainingSet, Trials, label_shares
from ..messages import progress
from ..uncertainty import ByCount, Calibration, Probe, probes
from .hypotheses import Hypotheses
from .learning import Shrinkage
from .moments import SubjectMeans, canonical_order
from .observation import observe
from .posterior import infer
from .prior import Prior

_INFLATIONS = (0.45, 1.1)
_PROBE_VALUES = 2e6  # channels x samples x rounds of probes that a fit may spend


@dataclass
class Tuning:
    """What left-out subjects taught."""

    inflation: float  # on the variance between subjects
    factors: ByCount  # of the error that is added to the posterior's: the one calibration

    @classmethod
    def untuned(cls) -> "Tuning":
        """Return the settings for when nobody can be left out."""
        return cls(1.0, ByCount.constant(0))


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
    errors = {setting: np.zeros(len(subjects)) for setting in product(priors, _INFLATIONS)}
    calibrations = {setting: Calibration() for setting in errors}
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
                    mean, std = belief.mean, belief.gain * np.sqrt(belief.variance)
                    error = np.sum((mean - probe.target)[live] ** 2) / energy
                    errors[shrinkage, inflation][index] += error
                    # The posterior's own variance is accounted for, like the target's noise.
                    rest = replace(probe, noise=probe.noise + belief.variance)
                    calibrations[shrinkage, inflation].add(rest, mean, std, live)

    # Light shrinkage can ruin a subject, so it has to beat the first by a standard error.
    table = np.array([own[members] for own in errors.values()])
    table = table.reshape(len(priors), -1, len(members))
    bounds = table.mean(axis=2) + np.std(table - table[0], axis=2) / len(members) ** 0.5
    shrinkage, inflation = best = list(errors)[bounds.argmin()]
    if not table.any():  # no condition had three trials
        return shrinkage, Tuning.untuned()
    return shrinkage, Tuning(
        inflation, calibrations[best].factors(lowest=0.05, tails=1.08).fading()
    )
