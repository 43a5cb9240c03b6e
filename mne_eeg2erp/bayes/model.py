"""The fitted model: a prior, and what left-out subjects taught about using it."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ..arrays import Estimate, TrainingSet, Trials, label_shares
from ..messages import progress, warn
from .learning import Shrinkage, fit_prior
from .moments import NoiseSums, SubjectMeans, summarize_subject
from .observation import Observation, observe
from .posterior import Posterior, infer, surprise
from .prior import Prior
from .tuning import Tuning, tune

N_FOLDS = 4
FEW_SUBJECTS = 4
_SHRINKAGES = ((0.9, 0.7), (0.4, 0.05))
_LEVEL_MARGIN = 2.0
_SAFEGUARD_TRIALS = 16  # fewer cannot show their own standard error well enough
_SAFEGUARD_Z = 3.0


class Anchor(NamedTuple):
    """One ERP's posterior."""

    mean: np.ndarray  # (n_channels, n_times)
    std: np.ndarray  # like mean
    weights: np.ndarray  # (n_trials,)


@dataclass
class BayesModel:
    """A prior with what left-out subjects taught about using it."""

    prior: Prior
    conditions: list[str]
    tuning: Tuning
    level_range: tuple[float, float]  # of the training subjects' relative noise levels

    def estimate(self, trials: Trials, groups: list[np.ndarray], use_labels: bool) -> Estimate:
        """Estimate the groups together, and warn of what may make that wrong."""
        observed, posterior = self._infer(trials, groups, use_labels)
        counts = [len(index) for index in groups]
        unusual = surprise(self.prior, observed) / self.tuning.surprise_limit(max(counts))
        self._warn(unusual, observed.level, counts, use_labels)
        widening = np.array([self.tuning.widening(count) for count in counts])
        mean, std, live = posterior.mean(), posterior.std() * widening, trials.live[:, None]
        for row, (index, weights) in enumerate(zip(groups, observed.weights, strict=True)):
            if len(index) >= _SAFEGUARD_TRIALS:
                correction, variance = safeguard(mean[row], trials.data[index], weights)
                growth = np.sqrt(1 + variance * live / std[row] ** 2)
                mean[row] += correction * live
                std[row] *= growth
                widening[row] *= growth
        return Estimate(
            mean,
            std,
            observed.weights,
            posterior.data_share,
            lambda n_draws, rng: posterior.draw(n_draws, rng) * widening[:, None],
        )

    def anchor(self, trials: Trials, use_labels: bool) -> Anchor:
        """Return what the network corrects: one ERP's posterior, without warnings or safeguard."""
        observed, posterior = self._infer(trials, [np.arange(len(trials))], use_labels)
        std = posterior.std()[0] * self.tuning.widening(len(trials))
        return Anchor(posterior.mean()[0], std, observed.weights[0])

    def _infer(
        self, trials: Trials, groups: list[np.ndarray], use_labels: bool
    ) -> tuple[Observation, Posterior]:
        shares = None
        if use_labels:
            shares = np.array([label_shares(trials.labels[i], self.conditions) for i in groups])
        observed = observe(self.prior, trials.data, trials.live, groups)
        return observed, infer(self.prior, observed, self.tuning.inflation, shares)

    def _warn(self, unusual: float, level: float, counts: list[int], use_labels: bool) -> None:
        low, high = self.level_range
        if unusual > 1 or not low / _LEVEL_MARGIN < level < high * _LEVEL_MARGIN:
            what = "ERP" if unusual > 1 else f"noise, {level:.2g} times the usual size,"
            warn(
                f"This subject's {what} looks unlike that of anyone in training, so the estimate "
                "and its std may be wrong. Compare it with epochs.average(), and check the "
                "paradigm, the channel names and the preprocessing."
            )
        if use_labels:
            warn(
                "use_labels=True writes the training set's differences between conditions into "
                "every estimate. Do not test for such a difference on these estimates."
            )
        if max(counts) > 1.5 * min(counts):
            warn(
                f"The conditions have unequal trial counts ({counts}), so they are shrunk by "
                "different amounts, which can pass for an effect. Before testing a difference, "
                "use epochs.equalize_event_counts()."
            )


def safeguard(
    estimate: np.ndarray, data: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a correction toward the trials, and its variance, where they contradict an estimate.

    The prior gives almost no room to a peak that no training subject had, however plainly the
    trials show it. This keeps an estimate within three standard errors of their weighted mean.
    """
    average = np.tensordot(weights, data, 1)
    variance = np.tensordot(weights**2, (data - average) ** 2, 1) / (1 - weights @ weights)
    variance = np.maximum(variance, variance.mean(axis=1, keepdims=True))
    gap = average - estimate
    share = np.maximum(1 - _SAFEGUARD_Z**2 * variance / (gap**2 + 1e-30), 0)
    return share * gap, share * (variance + ((1 - share) * gap) ** 2)


def fit_model(study: TrainingSet, use_labels: bool) -> tuple[BayesModel, list[BayesModel]]:
    """Return the model, and for each subject a model whose prior has not seen that subject.

    With a single subject there is nobody to leave out, and both are the same.
    """
    if len(study) < FEW_SUBJECTS:
        warn(
            f"The model is fitted on only {len(study)} subject(s). It can be used for further "
            "trials of the same people in the same paradigm, and it pulls those toward their "
            "earlier ERPs. It cannot be used for new people, or to measure change or group "
            "differences: it has not learned how people differ, and its std is not calibrated."
        )
    n_folds = min(N_FOLDS, len(study))
    subjects: list[SubjectMeans] = []
    sums: dict[int, NoiseSums] = {}
    for index in progress(range(len(study)), desc="Averaging", unit="subject", leave=False):
        means, noise = summarize_subject(study.read(index), study.conditions)
        subjects.append(means)
        fold = index % n_folds
        sums[fold] = sums[fold] + noise if fold in sums else noise

    def prior_without(fold: int | None, shrinkage: Shrinkage) -> Prior:
        members = [subject for index, subject in enumerate(subjects) if index % n_folds != fold]
        noise = reduce(add, (value for key, value in sums.items() if key != fold))
        return fit_prior(members, noise, len(study.conditions), study.sfreq, shrinkage)

    if len(study) == 1:
        prior = prior_without(None, _SHRINKAGES[0])
        model = BayesModel(prior, study.conditions, Tuning.untuned(study.shape), (0.5, 2.0))
        return model, [model]

    priors = {s: [prior_without(fold, s) for fold in range(n_folds)] for s in _SHRINKAGES}
    shrinkage, tuning = tune(study, subjects, priors, use_labels)
    prior = prior_without(None, shrinkage)
    levels = [subject.level / prior.level for subject in subjects]
    model, *by_fold = (
        BayesModel(p, study.conditions, tuning, (min(levels), max(levels)))
        for p in (prior, *priors[shrinkage])
    )
    return model, [by_fold[index % n_folds] for index in range(len(study))]
