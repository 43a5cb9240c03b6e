"""The contract that all estimators share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any, ClassVar, Literal, Self, overload

import mne
import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from ..core.arrays import (
    AverageSet,
    Estimate,
    Seed,
    TrainingSet,
    Trials,
    as_generator,
)
from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.messages import Verbose, announce, log_level, warn
from ..core.parallel import one_thread
from ..data.averages import AveragesLike, average_set, holds_averages
from ..data.cautions import check_one_window, repeated_trials, unlike_training, warn_if_pooled
from ..data.channels import Picks
from ..data.cohort import Cohort
from ..data.epochs import EpochsLike, GroupsLike, single_subject, split_subjects
from ..data.layout import Layout, check_conditions
from ..data.recognition import TrialRecord
from ..data.settings import By, check_count, check_grouping
from ..data.subject import Subject
from ..data.trials import Constraint, read_trials
from ..evoked import EstimatedEvoked
from .average_record import AverageRecord, average_record
from .prediction import Prediction, average_comment
from .training_record import trial_records, warn_if_seen

_N_HALVINGS = 10
_N_INPUTS = 5  # trials of one half


@fill_doc
class BaseERPEstimator(BaseEstimator, ABC):
    """What every estimator can do.

    Parameters
    ----------
    %(picks_estimate)s
    %(verbose)s

    Attributes
    ----------
    ch_names_ : list of str
        The channels seen in ``fit``.
    conditions_ : list of str
        The event names seen in ``fit``.
    subjects_ : list of str
        The subjects seen in ``fit``. A saved model has numbers in place of their names.
    converges : bool
        Whether the estimate tends to the plain average as trials are added.

    Examples
    --------
    All estimators are used in the same way, so one loop compares them:

    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> estimators = {"mean": erp.MeanEstimator(), "bayes": erp.BayesEstimator()}
    >>> scores = {name: model.fit(train).score(new) for name, model in estimators.items()}
    >>> max(scores, key=scores.get)
    'bayes'
    """

    converges: bool = False
    _requires_fit: ClassVar[bool] = True
    _dtype: ClassVar[type] = np.float64  # of the trials that _estimate gets
    layout_: Layout
    subjects_: list[str]
    trial_records_: list[TrialRecord]
    average_record_: AverageRecord

    def __init__(self, *, picks: Picks = None, verbose: Verbose = None) -> None:
        self.picks = picks
        self.verbose = verbose

    @abstractmethod
    def _fit(self, study: TrainingSet) -> None:
        """Learn from checked arrays, setting attributes that end in an underscore."""

    @abstractmethod
    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        """Estimate one ERP for each group of trial indices."""

    def _fit_averages(self, averages: AverageSet) -> None:
        """Learn from averages alone, if the method can."""
        raise TypeError(
            f"{type(self).__name__} learns from single trials. Pass the Epochs that these were "
            "averaged from, or use BayesEstimator, which learns from averages too."
        )

    def _check_params(self) -> None:
        """Refuse parameters that make no sense."""

    def _metadata_columns(self) -> tuple[str, ...]:
        """Name the metadata columns that ``_estimate`` reads."""
        return ()

    def fit(
        self, epochs: EpochsLike | AveragesLike, y: None = None, groups: GroupsLike = None
    ) -> Self:
        """Learn from training subjects.

        Parameters
        ----------
        epochs : Epochs | list of Epochs | list of list of Evoked | dict
            The training trials. Conditions are event names. :class:`BayesEstimator` and
            :class:`ERPEstimator` also take averages: a list of Evoked for each subject, in a list
            or a dict, or one list of grand averages. Then a condition is a ``comment``, and its
            number of trials is ``nave``.
        y : None
            Ignored.
        groups : array-like | None
            The subject of each Epochs object or of each trial. If None, subjects come from a
            ``subject`` metadata column, or else each list item is one.

        Returns
        -------
        self : estimator
            The fitted estimator. If fitting fails, an earlier fit is kept.

        Examples
        --------
        >>> import mne_eeg2erp as erp
        >>> train = erp.datasets.simulate_study(8, 20, n_channels=4).epochs
        >>> estimator = erp.BayesEstimator().fit(train)
        >>> len(estimator.subjects_), estimator.conditions_
        (8, ['standard', 'target'])
        """
        self._check_params()
        if isinstance(epochs, Iterator | ValuesView) and not isinstance(epochs, mne.BaseEpochs):
            epochs = list(epochs)
        fresh = type(self)(**self.get_params(deep=False))
        with log_level(self.verbose), one_thread():
            if holds_averages(epochs):
                cohort, averages = average_set(epochs, groups, self.picks)
                fresh._fit_averages(averages)
                if self._requires_fit:
                    fresh.average_record_ = average_record(cohort)
            else:
                cohort = Cohort.for_fit(split_subjects(epochs, groups), self.picks)
                if self._requires_fit:  # the others learn no ERP, so nothing can leak
                    fresh.trial_records_ = trial_records(cohort)
                fresh._fit(cohort)
        fresh.layout_ = cohort.layout
        fresh.subjects_ = cohort.names
        for key in BaseERPEstimator._get_state(self):
            delattr(self, key)
        BaseERPEstimator._set_state(self, dict(vars(fresh)))
        return self

    @overload
    def predict(
        self, epochs: EpochsLike, by_event_type: Literal[False] = False, *, by: None = None
    ) -> EstimatedEvoked: ...

    @overload
    def predict(
        self, epochs: EpochsLike, by_event_type: Literal[True], *, by: None = None
    ) -> list[EstimatedEvoked]: ...

    @overload
    def predict(
        self, epochs: EpochsLike, by_event_type: Literal[False] = False, *, by: str | Sequence[str]
    ) -> list[EstimatedEvoked]: ...

    @overload
    def predict(
        self, epochs: EpochsLike, by_event_type: bool = False, *, by: By = None
    ) -> EstimatedEvoked | list[EstimatedEvoked]: ...
    @fill_doc
    def predict(
        self, epochs: EpochsLike, by_event_type: bool = False, *, by: By = None
    ) -> EstimatedEvoked | list[EstimatedEvoked]:
        """Estimate what ``epochs.average()`` would converge to with endless trials.

        Parameters
        ----------
        %(epochs_one_subject)s
        by_event_type : bool
            If True, estimate each event name's ERP. A name takes only its own event code.
        by : str | list of str | None
            Metadata columns. If given, estimate one ERP for each of their values.

        Returns
        -------
        evoked : Evoked | list of Evoked
            The estimate in SI units, with ``std`` and the other attributes of
            :class:`~mne_eeg2erp.evoked.EstimatedEvoked`. Bad channels hold the plain average.

        Examples
        --------
        >>> import mne_eeg2erp as erp
        >>> epochs = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]
        >>> evoked = erp.GPEstimator().predict(epochs["target"])
        >>> evoked.data.shape, evoked.std.shape
        ((4, 129), (4, 129))
        >>> evokeds = erp.GPEstimator().predict(epochs, by_event_type=True)
        >>> [evoked.comment for evoked in evokeds]
        ['standard', 'target']
        """
        evokeds = self.estimate(epochs, by_event_type, by=by).evokeds()
        return evokeds if by_event_type or by is not None else evokeds[0]

    @fill_doc
    def predict_contrast(
        self, epochs: EpochsLike, weights: Mapping[str, float], *, by: By = None
    ) -> EstimatedEvoked:
        """Estimate a difference wave, or any weighted sum of conditions.

        Parameters
        ----------
        %(epochs_one_subject)s
        weights : dict
            A weight for each event name, such as ``{"unrelated": 1, "related": -1}``.
        %(by)s

        Returns
        -------
        evoked : Evoked
            The weighted sum. Its ``std`` allows for errors that the conditions share.

        Examples
        --------
        >>> import mne_eeg2erp as erp
        >>> epochs = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]
        >>> wave = erp.GPEstimator().predict_contrast(epochs, {"target": 1, "standard": -1})
        >>> wave.comment
        'target - standard'
        """
        return self.estimate(epochs, by is None, by=by).contrast(weights)

    @overload
    def sample(
        self,
        epochs: EpochsLike,
        n_draws: int = 1000,
        by_event_type: Literal[False] = False,
        random_state: Seed = None,
        *,
        by: None = None,
    ) -> np.ndarray: ...

    @overload
    def sample(
        self,
        epochs: EpochsLike,
        n_draws: int = 1000,
        by_event_type: bool = False,
        random_state: Seed = None,
        *,
        by: By = None,
    ) -> np.ndarray | dict[str, np.ndarray]: ...
    @fill_doc
    def sample(
        self,
        epochs: EpochsLike,
        n_draws: int = 1000,
        by_event_type: bool = False,
        random_state: Seed = None,
        *,
        by: By = None,
    ) -> np.ndarray | dict[str, np.ndarray]:
        """Draw whole ERPs that are plausible given the trials.

        The draws have the mean and ``std`` of ``predict``, and keep the correlation between
        samples, channels and conditions. Compute a measure on each to get its interval.

        Parameters
        ----------
        %(epochs_one_subject)s
        n_draws : int
            The number of draws.
        by_event_type : bool
            If True, draw all conditions together.
        %(random_state)s
        by : str | list of str | None
            Metadata columns. If given, draw together an ERP for each of their values.

        Returns
        -------
        draws : ndarray, shape (n_draws, n_channels, n_times) | dict of ndarray
            In the channel order and units of ``predict``; by name if trials are grouped.

        Examples
        --------
        A 95 % interval, in volts, for the distance from the lowest to the highest value at Pz:

        >>> import numpy as np
        >>> import mne_eeg2erp as erp
        >>> trials = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]["target"]
        >>> draws = erp.GPEstimator().sample(trials, n_draws=200, random_state=0)
        >>> draws.shape
        (200, 4, 129)
        >>> peak_to_peak = np.ptp(draws[:, trials.ch_names.index("Pz")], axis=1)
        >>> lower, upper = np.percentile(peak_to_peak, [2.5, 97.5])
        """
        check_count("n_draws", n_draws)
        prediction = self.estimate(epochs, by_event_type, by=by)
        draws = prediction.sample(n_draws, as_generator(random_state))
        if by_event_type or by is not None:
            return dict(zip(prediction.groups, draws, strict=True))
        return draws[0]

    def score(self, epochs: EpochsLike, y: None = None, groups: GroupsLike = None) -> float:
        """Return the split-half R² of estimates from five trials; higher is better.

        Each condition's trials are halved at random ten times, in the same way for every
        estimator. Five trials of one half are compared with the mean of the other.

        Parameters
        ----------
        epochs : Epochs | list of Epochs
            Subjects that were not used in ``fit``.
        y : None
            Ignored.
        groups : array-like | None
            As in ``fit``.

        Returns
        -------
        r2 : float
            One minus error energy over target energy, averaged over subjects and conditions.
            An all-zero estimate scores 0.
        """
        subjects = split_subjects(epochs, groups)
        with one_thread():
            scores = [r2 for subject in subjects for r2 in self._split_half_scores(subject)]
        if not scores:
            raise ValueError("Scoring needs a condition with at least two trials. Pass more.")
        return float(np.mean(scores))

    def _split_half_scores(self, subject: Subject) -> Iterator[float]:
        """Yield the R² of each of a subject's conditions that has trials to compare with."""
        rng = np.random.default_rng(0)  # so that all estimators get the same halves
        for name in subject.conditions:
            cell, layout, trials = self._read(subject.select([name]))
            if len(trials) < 2:
                continue
            constraint = Constraint(trials, cell.parts[0].epochs.info, layout.ch_types)
            error = 0.0
            energy = 0.0
            for _ in range(_N_HALVINGS):
                first_half, held_out = np.split(rng.permutation(len(trials)), [len(trials) // 2])
                inputs = trials[first_half[:_N_INPUTS]]
                (mean,) = self._estimate(inputs, [np.arange(len(inputs))]).mean
                waveform = constraint.apply(trials.baselined(mean))
                target = trials.data[held_out].mean(axis=0)
                error += np.sum((waveform - target)[trials.present] ** 2)
                energy += np.sum(target**2)
            if energy > 0:
                yield 1 - error / energy

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the estimator to one file, for :func:`~mne_eeg2erp.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.eeg2erp``.
        %(overwrite)s
        """
        from ..io.model_file import write_estimator

        self._check_fitted()
        write_estimator(self, fname, overwrite)

    @property
    def ch_names_(self) -> list[str]:
        """The channels seen in ``fit``."""
        return list(self.layout_.ch_names)

    @property
    def conditions_(self) -> list[str]:
        """The event names seen in ``fit``."""
        return list(self.layout_.tmins)

    def templates(self) -> np.ndarray | None:
        """Return the training set's ERP of each condition.

        Returns
        -------
        templates : ndarray, shape (n_conditions, n_channels, n_times) | None
            In SI units, in the order of ``conditions_`` and ``ch_names_``. None for a method
            that keeps none.
        """
        self._check_fitted()
        at_unit_scale = self._templates()
        return (
            None if at_unit_scale is None else at_unit_scale * self.layout_.channel_scales[:, None]
        )

    def _templates(self) -> np.ndarray | None:
        return None

    def _read(self, subject: Subject, unseen: bool = True) -> tuple[Subject, Layout, Trials]:
        """Check a subject's trials against the fit, or on their own if there was none.

        With ``unseen``, trials that were in the fit get a warning.
        """
        self._check_fitted()
        self._check_params()
        subject, layout = picked_for(self, subject)
        subject = subject.on(layout)
        with log_level(self.verbose):
            trials = read_trials(subject, layout, self._dtype, self._metadata_columns())
        check_one_window(subject)
        announce(unlike_training(subject, layout))
        if unseen:
            warn_if_seen(self, subject, trials)
        return subject, layout, trials

    @fill_doc
    def estimate(
        self, epochs: EpochsLike, by_event_type: bool = False, *, by: By = None
    ) -> Prediction:
        """Do the work behind ``predict``, ``predict_contrast`` and ``sample`` once.

        Parameters
        ----------
        %(epochs_one_subject)s
        by_event_type : bool
            As in ``predict``.
        by : str | list of str | None
            As in ``predict``.

        Returns
        -------
        prediction : Prediction
            What the package's measures and studies start from. Its methods ``evokeds()`` and
            ``contrast(weights)`` give the results; the rest of it is not public.
        """
        grouped = check_grouping(by_event_type, by)
        with one_thread():
            subject = single_subject(epochs)
            if 0 < (n_without := subject.n_without(by)) < subject.n_trials:
                warn("trials_without_value", by=by, count=n_without, total=subject.n_trials)
            if by is not None or len(subject.parts) > 1:  # else as in epochs.average()
                announce(repeated_trials(subject))
                subject = subject.each_once(by)
            subject, layout, trials = self._read(subject)
            if grouped:
                groups = subject.groups(by)
            else:
                groups = {average_comment(subject): np.arange(len(trials))}
            check_conditions(len(groups))
            members = list(groups.values())
            warn_if_pooled(subject, members)
            if subject.share_trials(members):  # together, their noise would count as independent
                alone = [
                    self._estimate(trials[index], [np.arange(len(index))]) for index in members
                ]
                estimate = Estimate.independent(alone)
            else:
                estimate = self._estimate(trials, members)
            prediction = Prediction(subject, layout, trials, groups, estimate)
        if np.isnan(estimate.std).any():
            warn("std_unknown")
        return prediction

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted. Call fit with training subjects first."
            )

    def _get_state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if is_fitted_name(name)}

    def _set_state(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            setattr(self, key, value)

    def __sklearn_is_fitted__(self) -> bool:
        """Tell scikit-learn whether ``predict`` may be called."""
        return not self._requires_fit or hasattr(self, "layout_")

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn that the input is not a table."""
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._requires_fit
        tags.input_tags.two_d_array = False
        return tags


def picked_for(estimator: BaseEstimator | None, subject: Subject) -> tuple[Subject, Layout]:
    """Return a subject on an estimator's channels, and the layout of its fit or the subject's."""
    layout = getattr(estimator, "layout_", None)
    subject = subject.picked(getattr(estimator, "picks", None), layout and layout.ch_names)
    return subject, layout or Cohort([subject]).layout


def is_fitted_name(name: str) -> bool:
    """Tell whether an attribute is one that a fit learns, by scikit-learn's convention."""
    return name.endswith("_") and not name.startswith("_")


def restore(estimator: BaseERPEstimator, state: dict[str, Any]) -> BaseERPEstimator:
    """Give an estimator a fitted state that was made elsewhere, as by a file."""
    estimator._set_state(state)
    return estimator


def fitted_state(estimator: BaseERPEstimator) -> dict[str, Any]:
    """Return what ``restore`` takes: all that a fit has learned, as a file can hold it."""
    return estimator._get_state()


def check_params(estimator: BaseERPEstimator) -> None:
    """Refuse what ``fit`` would, for a state that is made elsewhere."""
    estimator._check_params()


def fit_on(estimator: BaseEstimator, subjects: list[Subject]) -> BaseEstimator:
    """Fit a clone of an estimator, or of a Pipeline that ends in one."""
    epochs = [part.get_epochs() for subject in subjects for part in subject.parts]
    names = [subject.name for subject in subjects for _ in subject.parts]
    keyword = "groups"
    if hasattr(estimator, "steps"):
        last_step, _ = estimator.steps[-1]
        keyword = f"{last_step}__groups"
    with config_context(enable_metadata_routing=False):  # with it, that keyword is refused
        return clone(estimator).fit(epochs, **{keyword: names})
