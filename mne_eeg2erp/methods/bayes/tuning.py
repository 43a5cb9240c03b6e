"""Choose the model's settings and the width of its bands on left-out subjects."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.arrays import FLAT_POWER, TrainingSet, Trials, label_shares
from ...core.messages import progress
from ..calibration import ByCount, Calibration, Probe, probe_counts, probes_at
from .hypotheses import Hypotheses
from .learning import Shrinkage
from .moments import SubjectMeans, canonical_order
from .observation import Observation, observe
from .posterior import infer_at, mean_at
from .prior import Prior

_INFLATIONS = (0.45, 1.1)  # on the variance between subjects
# Channels x samples x rounds of probes that a fit may spend. Settings are compared on the same
# probes, whose noise then cancels; the width of a band has no such help, and needs more.
_CHOOSING_VALUES = 7e5
_CALIBRATING_VALUES = 1.5e6
# Neighbouring samples say much the same, so a large array is scored on every second to fourth.
_SCORED_VALUES = 3500
_MAX_STEP = 4
_LEAST_FACTOR = 0.05  # on the added error, where the targets' noise hides all of it
_TAILS = 1.08  # the room that 95 % of this model's errors need, beyond a Gaussian's


@dataclass
class Tuning:
    """What left-out subjects taught."""

    inflation: float  # on the variance between subjects
    factors: ByCount  # of the error that is added to the posterior's: the one calibration

    @classmethod
    def untuned(cls) -> "Tuning":
        """Return the settings for when nobody can be left out."""
        return cls(1.0, ByCount.constant(0))


class _TuningCase(NamedTuple):
    """A few trials of a left-out subject, and what they should predict."""

    subject: int
    trials: Trials
    probe: Probe
    samples: slice  # that the probe's target holds
    shares: np.ndarray | None  # of the known conditions, if labels are used

    def seen_by(self, prior: Prior) -> tuple[Prior, Hypotheses, Observation]:
        """Return all that a posterior needs, whatever the inflation."""
        everything = [np.arange(len(self.trials))]
        observed = observe(prior, self.trials.data, self.trials.live, everything)
        return prior, Hypotheses.of(prior, self.trials), observed


def tune(
    study: TrainingSet,
    subjects: list[SubjectMeans],
    priors: dict[Shrinkage, dict[int, Prior]],
    use_labels: bool,
) -> tuple[Shrinkage, Tuning]:
    """Choose a shrinkage and an inflation, and calibrate that setting alone.

    For each shrinkage, ``priors`` has one that lacks each subject to try.
    """
    left_out = sorted(next(iter(priors.values())))
    members = {index: subjects[index] for index in left_out}
    errors = {setting: dict.fromkeys(members, 0.0) for setting in product(priors, _INFLATIONS)}
    for case in _cases(study, members, use_labels, calibrating=False):
        live = case.trials.live
        target = case.probe.target[live]
        energy = np.vdot(target, target) + FLAT_POWER
        for shrinkage, by_subject in priors.items():
            seen = case.seen_by(by_subject[case.subject])
            for inflation in _INFLATIONS:
                gap = mean_at(*seen, inflation, case.shares, case.samples)[live] - target
                errors[shrinkage, inflation][case.subject] += np.vdot(gap, gap) / energy

    # Light shrinkage can ruin a subject, so it has to beat the first by a standard error.
    table = np.array([list(by_subject.values()) for by_subject in errors.values()])
    table = table.reshape(len(priors), -1, len(members))
    bounds = table.mean(axis=2) + np.std(table - table[0], axis=2) / len(members) ** 0.5
    shrinkage, inflation = list(errors)[bounds.argmin()]
    if not table.any():  # no condition had three trials
        return shrinkage, Tuning.untuned()

    calibration = Calibration()
    for case in _cases(study, members, use_labels, calibrating=True):
        seen = case.seen_by(priors[shrinkage][case.subject])
        mean, variance, gain = infer_at(*seen, inflation, case.shares, case.samples)
        # The posterior's own variance is accounted for, like the target's noise.
        probe = replace(case.probe, noise=case.probe.noise + variance)
        calibration.add(probe, mean, gain * np.sqrt(variance), case.trials.live)
    factors = calibration.factors(lowest=_LEAST_FACTOR, tails=_TAILS)
    return shrinkage, Tuning(inflation, factors.fading())


def _n_rounds(study: TrainingSet, n_values: float) -> int:
    """Return how often each subject can be probed, on a budget for the whole study."""
    total = np.clip(n_values / np.prod(study.shape), 12, 160)
    return int(np.clip(total / len(study), 1, 8))


def _rounds(study: TrainingSet, n_trials: int, n_cells: int, calibrating: bool) -> list[list[int]]:
    """Return the trial counts of each round in one of a subject's conditions."""
    counts = probe_counts(n_trials)
    n_choosing = math.ceil(_n_rounds(study, _CHOOSING_VALUES) / n_cells)
    n_calibrating = math.ceil(_n_rounds(study, _CALIBRATING_VALUES) / n_cells)
    if calibrating:  # the band depends on its factor most where the trials are believed most
        return [counts] * n_choosing + [counts[-1:]] * (n_calibrating - n_choosing)
    if _step(study) > 1:  # a round's probes share their trials, so the ends say nearly all
        counts = sorted({*counts[:1], *counts[-1:]})
    return [counts] * n_choosing


def _step(study: TrainingSet) -> int:
    """Return how far apart the scored samples are."""
    return int(np.clip(np.prod(study.shape) // _SCORED_VALUES, 1, _MAX_STEP))


def _cases(
    study: TrainingSet, members: dict[int, SubjectMeans], use_labels: bool, calibrating: bool
) -> Iterator[_TuningCase]:
    """Probe each member in some of their conditions, to choose a setting or to calibrate it."""
    rng = np.random.default_rng(0)
    n_conditions = _n_rounds(study, _CALIBRATING_VALUES if calibrating else _CHOOSING_VALUES)
    step = _step(study)
    title = "Calibrating" if calibrating else "Choosing"
    for index, means in progress(members.items(), desc=title, unit="subject", leave=False):
        names = [study.conditions[position] for position in rng.permutation(means.conditions)]
        trials = study.read(index, names[:n_conditions])
        if not trials.live.any():
            continue
        cells = trials.conditions()
        for cell in cells.values():
            order = cell[canonical_order(trials.data[cell])]
            samples = slice(len(order) % step, None, step)
            labels = trials.labels[cell]
            shares = label_shares(labels, study.conditions)[None] if use_labels else None
            rounds = _rounds(study, len(order), len(cells), calibrating)
            for probe in probes_at(trials.data[order, :, samples], rounds, rng):
                yield _TuningCase(index, trials[order[probe.inputs]], probe, samples, shares)
