"""From training subjects to a model, and to models that leave some of them out."""

from collections.abc import Collection, Sequence
from functools import reduce
from operator import add

from ...core.arrays import TrainingSet
from ...core.messages import progress, warn
from ...core.parallel import run_tasks
from .learning import Shrinkage, fit_prior
from .model import BayesModel
from .moments import NoiseSums, SubjectMeans, summarize_subject
from .prior import Prior
from .tuning import Tuning, tune

FEW_SUBJECTS = 4  # the fewest that settings can be chosen on, one to a fold
_SHRINKAGES = ((0.9, 0.7), (0.4, 0.05))  # the safe one, and a light one that has to earn its place
_ASSUMED_LEVELS = (0.5, 2.0)  # the range of noise levels, where one subject cannot show it


class TrainingMoments:
    """The moments of a training set. They are sums, so any part is fitted without its trials.

    Subject i lies in part ``i % n_parts``, and only whole parts can be left out. If ``groups``
    names each subject's group, all groups count alike.
    """

    def __init__(
        self, study: TrainingSet, n_parts: int, groups: list[str | None] | None = None
    ) -> None:
        self.conditions = study.conditions
        self.sfreq = study.sfreq
        self.n_parts = min(n_parts, len(study))
        self.groups = groups
        self._means: list[SubjectMeans] = []
        self._sums: dict[int, NoiseSums] = {}
        for index in progress(range(len(study)), desc="Averaging", unit="subject", leave=False):
            means, noise = summarize_subject(study.read(index), study.conditions)
            self._means.append(means)
            part = index % self.n_parts
            self._sums[part] = self._sums[part] + noise if part in self._sums else noise

    def members(self, parts: Collection[int]) -> list[int]:
        """Return the subjects in some parts."""
        return [index for index in range(len(self._means)) if index % self.n_parts in parts]

    def prior(self, parts: Collection[int], shrinkage: Shrinkage) -> Prior:
        """Fit the prior on some parts."""
        members = self.members(parts)
        return fit_prior(
            [self._means[index] for index in members],
            reduce(add, (self._sums[part] for part in parts)),
            len(self.conditions),
            self.sfreq,
            shrinkage,
            None if self.groups is None else [self.groups[index] for index in members],
        )

    def tune(
        self, study: TrainingSet, parts: Sequence[int], use_labels: bool
    ) -> tuple[Shrinkage, Tuning, dict[int, Prior]]:
        """Choose the settings within some parts; also return a prior that lacks each subject."""
        if len(parts) == 1:
            return _SHRINKAGES[0], Tuning.untuned(), {}
        priors: dict[Shrinkage, dict[int, Prior]] = {shrinkage: {} for shrinkage in _SHRINKAGES}
        for start in range(min(FEW_SUBJECTS, len(parts))):
            fold = parts[start::FEW_SUBJECTS]
            others = [part for part in parts if part not in fold]
            for shrinkage, by_subject in priors.items():
                by_subject |= dict.fromkeys(self.members(fold), self.prior(others, shrinkage))
        shrinkage, tuning = tune(study, self._means, priors, use_labels)
        return shrinkage, tuning, priors[shrinkage]

    def settings(
        self, study: TrainingSet, parts: Sequence[int], use_labels: bool
    ) -> tuple[Shrinkage, Tuning]:
        """Return the settings alone, which are small enough to send between processes."""
        shrinkage, tuning, _ = self.tune(study, parts, use_labels)
        return shrinkage, tuning

    def model(self, parts: Collection[int], prior: Prior, tuning: Tuning) -> BayesModel:
        """Return the model of a prior, which expects the noise levels of some parts."""
        levels = [self._means[index].level / prior.level for index in self.members(parts)]
        usual = (min(levels), max(levels)) if len(levels) > 1 else _ASSUMED_LEVELS
        return BayesModel(prior, self.conditions, tuning, usual)


def fit_model(study: TrainingSet, use_labels: bool) -> tuple[BayesModel, list[BayesModel]]:
    """Return the model, and for each subject a model whose prior has not seen that subject.

    With a single subject there is nobody to leave out, and both are the same.
    """
    if len(study) < FEW_SUBJECTS:
        warn("model_of_few_subjects", count=len(study))
    moments = TrainingMoments(study, FEW_SUBJECTS)
    parts = range(moments.n_parts)
    shrinkage, tuning, priors_without = moments.tune(study, parts, use_labels)
    prior = moments.prior(parts, shrinkage)
    by_subject = [
        moments.model(parts, priors_without.get(index, prior), tuning)
        for index in range(len(study))
    ]
    return moments.model(parts, prior, tuning), by_subject


def leave_out(
    study: TrainingSet, moments: TrainingMoments, use_labels: bool, n_jobs: int | None
) -> list[BayesModel]:
    """Return, for each subject, a model in which that subject had no say.

    The prior is fitted on all other parts. The settings are chosen within the other half of the
    parts, or three quarters of a few, since choosing them is most of the cost of a fit.
    """
    parts = range(moments.n_parts)
    n_folds = 2 if len(parts) >= 4 * FEW_SUBJECTS else min(FEW_SUBJECTS, len(parts))
    # Neighbours stay together, so that groups which alternate in the list reach every fold.
    fold_of = [part // 2 % 2 if n_folds == 2 else part % n_folds for part in parts]
    tasks = []
    for fold in range(n_folds):
        outside_fold = [part for part in parts if fold_of[part] != fold]
        tasks.append((study, outside_fold, use_labels))
    done = run_tasks(moments.settings, tasks, n_jobs, desc="Calibrating", unit="fold")
    settings = {fold: result for fold, result, _ in done}
    models = []
    for part in progress(parts, desc="Leaving out", unit="subject", leave=False):
        others = [other for other in parts if other != part]
        shrinkage, tuning = settings[fold_of[part]]
        models.append(moments.model(others, moments.prior(others, shrinkage), tuning))
    return [models[index % len(parts)] for index in range(len(study))]
