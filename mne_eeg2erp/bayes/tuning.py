"""Choose the model's settings and the width of its bands on left-out subjects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import TrainingSet, Trials, label_shares
from ..messages import progress
from ..uncertainty import ByCount, Calibration, Probe, probes
from .hypotheses import Hypotheses
from .learning import Shrinkage
from .moments import SubjectMeans, canonical_order
from .observation import observe
from .posterior import infer_at
from .prior import Prior

_INFLATIONS = (0.45, 1.1)
_PROBE_VALUES = 7e5  # channels x samples x rounds of probes that a fit may spend
# Neighbouring samples say much the same, so a large array is scored on every second to fourth.
_SCORED_VALUES = 3500
_MAX_STEP = 4
_NO_ENERGY = 1e-12  # stands in for that of a flat target


@dataclass
class Tuning:
    """What left-out subjects taught."""

    inflation: float  # on the variance between subjects
    factors: ByCount  # of the error that is added to the posterior's: the one calibration

    @classmethod
    def untuned(cls) -> "Tuning":
        """Return the settings for when nobody can be left out."""
        return cls(1.0, ByCount.constant(0))


class _Case(NamedTuple):
    """A few trials of a left-out subject, and what they should predict."""

    trials: Trials
    probe: Probe
    samples: slice  # that the probe's target holds


def _cases(trials: Trials, n_rounds: int, rng: np.random.Generator) -> Iterator[_Case]:
    cells = trials.conditions()
    step = int(np.clip(trials.data[0].size // _SCORED_VALUES, 1, _MAX_STEP))
    for cell in cells.values() if trials.live.any() else ():
        order = cell[canonical_order(trials.data[cell])]
        samples = slice(len(order) % step, None, step)
        for probe in probes(trials.data[order, :, samples], -(-n_rounds // len(cells)), rng):
            yield _Case(trials[order[probe.inputs]], probe, samples)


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
    n_rounds = int(np.clip(budget / len(study), 1, 8))
    for index in progress(members, desc="Calibrating", unit="subject", leave=False):
        names = [study.conditions[c] for c in rng.permutation(subjects[index].conditions)]
        for trials, probe, samples in _cases(study.read(index, names[:n_rounds]), n_rounds, rng):
            shares = label_shares(trials.labels, study.conditions)[None] if use_labels else None
            live = trials.live
            energy = np.sum(probe.target[live] ** 2) + _NO_ENERGY
            for shrinkage, by_subject in priors.items():
                prior = by_subject[index]
                observed = observe(prior, trials.data, live, [np.arange(len(trials))])
                hypotheses = Hypotheses.of(prior, trials)
                for inflation in _INFLATIONS:
                    mean, variance, gain = infer_at(
                        prior, hypotheses, observed, inflation, shares, samples
                    )
                    error = np.sum((mean - probe.target)[live] ** 2) / energy
                    errors[shrinkage, inflation][index] += error
                    # The posterior's own variance is accounted for, like the target's noise.
                    rest = replace(probe, noise=probe.noise + variance)
                    std = gain * np.sqrt(variance)
                    calibrations[shrinkage, inflation].add(rest, mean, std, live)

    # Light shrinkage can ruin a subject, so it has to beat the first by a standard error.
    table = np.array([of_setting[members] for of_setting in errors.values()])
    table = table.reshape(len(priors), -1, len(members))
    bounds = table.mean(axis=2) + np.std(table - table[0], axis=2) / len(members) ** 0.5
    shrinkage, inflation = best = list(errors)[bounds.argmin()]
    if not table.any():  # no condition had three trials
        return shrinkage, Tuning.untuned()
    factors = calibrations[best].factors(lowest=0.05, tails=1.08)
    return shrinkage, Tuning(inflation, factors.fading())
