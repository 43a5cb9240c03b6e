"""The contract that all estimators share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self, TypeAlias

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from . import __version__
from .arrays import Estimate, TrainingSet, Trials, as_generator
from .evoked import EstimatedEvoked
from .inputs.layout import Layout, common_layout
from .inputs.recording import Recording
from .inputs.settings import check_count
from .inputs.study import Study
from .inputs.subjects import Subject, single_subject, split_subjects
from .io.atomic import PathLike
from .io.records import write_record
from .messages import Verbose, log_level, warn
from .prediction import Prediction

EpochsLike: TypeAlias = mne.BaseEpochs | list[mne.BaseEpochs]


class BaseERPEstimator(BaseEstimator, ABC):
    """What every estimator can do.

    Parameters
    ----------
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls. Above INFO, no progress is shown.

    Attributes
    ----------
    ch_names_ : list of str
        The channels seen in ``fit``.
    conditions_ : list of str
        The event names seen in ``fit``.
    subjects_ : list of str
        The subjects seen in ``fit``.
    """

    _requires_fit: ClassVar[bool] = True
    _dtype: ClassVar[type] = np.float64  # of the trials that _estimate gets
    layout_: Layout

    def __init__(self, *, picks: Any = None, verbose: Verbose = None) -> None:
        self.picks = picks
        self.verbose = verbose

    @abstractmethod
    def _fit(self, study: TrainingSet) -> None:
        """Learn from checked arrays, setting attributes that end in an underscore."""

    @abstractmethod
    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        """Estimate one ERP for each group of trial indices."""

    def _check_params(self) -> None:
        """Refuse parameters that make no sense."""

    def _metadata_columns(self) -> tuple[str, ...]:
        """Name the metadata columns that ``_estimate`` reads."""
        return ()

    def fit(self, epochs: EpochsLike, y: None = None, groups: Any = None) -> Self:
        """Learn from training subjects.

        Parameters
        ----------
        epochs : Epochs | list of Epochs
            The training trials. Conditions are event names.
        y : None
            Ignored.
        groups : array-like | None
            The subject of each Epochs object or of each trial. If None, subjects come from a
            ``subject`` metadata column, or else each list item is one.

        Returns
        -------
        self : estimator
            The fitted estimator. If fitting fails, an earlier fit is kept.
        """
        self._check_params()
        with log_level(self.verbose):
            study = Study(split_subjects(epochs, groups), self.picks)
            fresh = type(self)(**self.get_params(deep=False))
            fresh.layout_, fresh.subjects_ = study.layout, study.names
            fresh._fit(study)
        for key in BaseERPEstimator._get_state(self):
            delattr(self, key)
        BaseERPEstimator._set_state(self, dict(vars(fresh)))
        return self

    def predict(self, epochs: EpochsLike, by_event_type: bool = False) -> Any:
        """Estimate what ``epochs.average()`` would converge to with endless trials.

        Parameters
        ----------
        epochs : Epochs
            One subject's trials.
        by_event_type : bool
            If True, estimate each event name's ERP. A name takes only its own event code.

        Returns
        -------
        evoked : Evoked | list of Evoked
            The estimate in SI units, with ``std``, ``trial_weights`` and ``data_share``; see
            :class:`~mne_eeg2erp.evoked.EstimatedEvoked`. Bad channels hold the plain mean.
        """
        evokeds = self.estimate(epochs, by_event_type).evokeds()
        return evokeds if by_event_type else evokeds[0]

    def predict_contrast(
        self, epochs: EpochsLike, weights: Mapping[str, float]
    ) -> EstimatedEvoked:
        """Estimate a difference wave, or any weighted sum of conditions.

        Parameters
        ----------
        epochs : Epochs
            One subject's trials.
        weights : dict
            A weight for each event name, such as ``{"unrelated": 1, "related": -1}``.

        Returns
        -------
        evoked : Evoked
            The weighted sum. Its ``std`` allows for errors that the conditions share.
        """
        return self.estimate(epochs, True).contrast(weights)

    def sample(
        self,
        epochs: EpochsLike,
        n_draws: int = 1000,
        by_event_type: bool = False,
        random_state: Any = None,
    ) -> Any:
        """Draw whole ERPs that are plausible given the trials.

        The draws have the mean and ``std`` of ``predict``, and keep the correlation between
        samples, channels and conditions. Compute a measure on each to get its interval.

        Parameters
        ----------
        epochs : Epochs
            One subject's trials.
        n_draws : int
            The number of draws.
        by_event_type : bool
            If True, draw all conditions together.
        random_state : int | Generator | RandomState | None
            The seed.

        Returns
        -------
        draws : ndarray, shape (n_draws, n_channels, n_times) | dict of ndarray
            In the channel order and units of ``predict``; by event name if ``by_event_type``.
        """
        check_count("n_draws", n_draws)
        prediction = self.estimate(epochs, by_event_type)
        blocks = prediction.draws(n_draws, as_generator(random_state))
        draws = np.concatenate(list(blocks), axis=1)
        return dict(zip(prediction.groups, draws, strict=True)) if by_event_type else draws[0]

    def score(self, epochs: EpochsLike, y: None = None, groups: Any = None) -> float:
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
        scores = [r2 for subject in subjects for r2 in self._split_half_scores(subject)]
        if not scores:
            raise ValueError("Scoring needs a condition with at least two trials. Pass more.")
        return float(np.mean(scores))

    def _split_half_scores(self, subject: Subject) -> Iterator[float]:
        rng = np.random.default_rng(0)
        for name in subject.conditions:
            recording = self._read(subject.select([name]))
            trials, error, energy = recording.trials, 0.0, 0.0
            for _ in range(10 if len(trials) > 1 else 0):
                inputs, held_out = np.split(rng.permutation(len(trials)), [len(trials) // 2])
                chosen = trials[inputs[:5]]
                mean = self._estimate(chosen, [np.arange(len(chosen))]).mean[0]
                target = trials.data[held_out].mean(axis=0)
                error += np.sum((recording.constrain(mean) - target)[trials.present] ** 2)
                energy += np.sum(target**2)
            if energy > 0:
                yield 1 - error / energy

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the estimator to one file, for :func:`~mne_eeg2erp.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.eeg2erp``.
        overwrite : bool
            Whether to replace an existing file. An interrupted write leaves the old one whole.
        """
        self._check_fitted()
        name = type(self).__name__
        if not type(self).__module__.startswith(f"{__package__}."):
            raise TypeError(f"Only mne_eeg2erp's own estimators can be saved. Pickle your {name}.")
        content = {
            "estimator": name,
            "written_by": __version__,
            "params": self.get_params(deep=False),
            "state": self._get_state(),
        }
        write_record(fname, content, overwrite)

    @property
    def ch_names_(self) -> list[str]:
        """The channels seen in ``fit``."""
        return list(self.layout_.ch_names)

    @property
    def conditions_(self) -> list[str]:
        """The event names seen in ``fit``."""
        return list(self.layout_.tmins)

    def _read(self, subject: Subject) -> Recording:
        """Check a subject's trials against the fit, or on their own if there was none."""
        self._check_fitted()
        self._check_params()
        fitted = hasattr(self, "layout_")
        layout = self.layout_ if fitted else common_layout([subject], self.picks)
        with log_level(self.verbose):
            recording = Recording(
                subject, layout, self.picks, self._metadata_columns(), self._dtype
            )
        recording.check_one_window()
        recording.warn_if_cropped()
        if fitted:
            complete = bool(recording.trials.present.all())
            layout.compare_preprocessing(recording.preprocessing(), complete, subject.title)
        return recording

    def estimate(self, epochs: EpochsLike, by_event_type: bool = False) -> Prediction:
        """Do the work behind ``predict``, ``predict_contrast`` and ``sample`` once.

        Parameters
        ----------
        epochs : Epochs
            One subject's trials.
        by_event_type : bool
            As in ``predict``.

        Returns
        -------
        prediction : Prediction
            What the package's measures and studies start from. Its methods ``evokeds()`` and
            ``contrast(weights)`` give the results; the rest of it is not public.
        """
        recording = self._read(single_subject(epochs))
        groups = recording.groups(by_event_type)
        estimate = self._estimate(recording.trials, list(groups.values()))
        if np.isnan(estimate.std).any():
            warn(
                "std is NaN: the error of one trial cannot be known from that trial alone. "
                "Pass more trials, or fit the estimator on other recordings first."
            )
        return Prediction(recording, groups, estimate)

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted. Call fit with training subjects first."
            )

    def _get_state(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k.endswith("_") and not k.startswith("_")}

    def _set_state(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            setattr(self, key, value)

    def __sklearn_is_fitted__(self) -> bool:
        """Tell scikit-learn whether ``predict`` may be called."""
        return not self._requires_fit or hasattr(self, "layout_")

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn that the input is not a table."""
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._requires_fit
        tags.input_tags.two_d_array = False
        return tags
