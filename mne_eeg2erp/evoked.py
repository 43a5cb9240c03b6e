"""The result: an Evoked with a standard deviation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .core.docstrings import fill_doc
from .core.files import PathLike
from .core.messages import Verbose

_ROUNDING = 1e-9  # of a channel's largest value, by which data may move and count as unchanged
_SAME_TIME = 1e-10  # seconds


@dataclass
class _Snapshot:
    """The estimate that ``std`` belongs to."""

    data: np.ndarray
    std: np.ndarray
    ch_names: list[str]
    times: np.ndarray
    nave: float


class _AcceptsEvoked(type):
    """Pass the checks by which MNE refuses any subclass of Evoked.

    ``grand_average([ours, plain])``, ``add_channels`` and ``set_bipolar_reference`` ask
    ``isinstance(other, type(first))``. Spectra and time-frequency transforms ask whether the
    type is in ``(Evoked, EvokedArray)``.
    """

    __hash__ = type.__hash__

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is mne.EvokedArray

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, mne.Evoked)


class EstimatedEvoked(mne.EvokedArray, metaclass=_AcceptsEvoked):
    """The :class:`mne.Evoked` that ``predict`` returns.

    Attributes
    ----------
    std : ndarray, shape (n_channels, n_times)
        The standard deviation of the error, in the units of ``data``. It follows picking,
        reordering, renaming, cropping, decimating, shifting and negation. After any other
        change to the data, reading it raises RuntimeError.
    trial_weights : ndarray, shape (n_trials,) | None
        Each trial's weight, summing to one. None for a combination of ERPs.
    data_share : float
        How far the estimate went from the training set's mean ERP (0) toward the subject's plain
        average (1). With no training set it is always 1, however much the estimate is shrunk.
    p_atypical : float
        The probability that the ERP is unlike those of the training set, and so follows the
        generic prior. It looks at the conditions' pooled ERP, so it cannot see a reversed
        effect. NaN for methods that do not ask.

    Examples
    --------
    The 95 % band at Pz from 300 to 500 ms. The ``std`` follows the picking and the cropping:

    >>> import mne_eeg2erp as erp
    >>> trials = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]["target"]
    >>> evoked = erp.GPEstimator().predict(trials).pick("Pz").crop(0.3, 0.5)
    >>> lower = evoked.data - 1.96 * evoked.std
    >>> upper = evoked.data + 1.96 * evoked.std
    >>> upper.shape
    (1, 27)
    """

    trial_weights: np.ndarray | None = None
    data_share: float = 1.0
    p_atypical: float = np.nan

    @property
    def std(self) -> np.ndarray:
        """The standard deviation of the error, like ``data``."""
        snapshot = self._current()
        if snapshot is None:
            raise RuntimeError(
                "std is stale: the data or its file changed after the estimate was made (by "
                "filtering, re-referencing, a baseline, scaling, combining or the like). Apply "
                "that step to the Epochs before fit and predict, or to the draws of "
                "estimator.sample. For differences use estimator.predict_contrast, and for groups "
                "mne_eeg2erp.grand_average."
            )
        return snapshot.std

    @std.setter
    def std(self, std: np.ndarray) -> None:
        if np.shape(std) != self.data.shape:
            raise ValueError(f"std must have shape {self.data.shape}, got {np.shape(std)}.")
        self._snapshot = _Snapshot(
            self.data.copy(), np.array(std, float), list(self.ch_names), self.times, self.nave
        )

    def _current(self) -> _Snapshot | None:
        """Cut the snapshot down to today's channels and times; None if it no longer fits."""
        snapshot = getattr(self, "_snapshot", None)
        names = list(self.ch_names)
        if snapshot is None or self.nave != snapshot.nave:
            return None
        if names != snapshot.ch_names or not np.array_equal(self.times, snapshot.times):
            rows = {name: row for row, name in enumerate(snapshot.ch_names)}
            if not rows.keys() >= set(names):
                return None
            columns = np.rint(
                np.interp(self.times, snapshot.times, np.arange(len(snapshot.times)))
            )
            cut = np.ix_([rows[name] for name in names], columns.astype(int))
            snapshot = _Snapshot(
                snapshot.data[cut], snapshot.std[cut], names, self.times, snapshot.nave
            )
        if snapshot.data.shape != self.data.shape:
            return None
        if np.array_equal(self.data, snapshot.data):
            return snapshot
        tolerance = _ROUNDING * np.abs(snapshot.data).max(axis=1, keepdims=True)
        is_same = np.all(np.abs(self.data - snapshot.data) <= tolerance)
        is_negated = np.all(np.abs(self.data + snapshot.data) <= tolerance)
        return snapshot if is_same or is_negated else None

    def _relabel(
        self, method: Callable[..., object], *args: Any, **kwargs: Any
    ) -> "EstimatedEvoked":
        snapshot = self._current()
        method(*args, **kwargs)
        if snapshot is not None:
            self._snapshot = replace(snapshot, ch_names=list(self.ch_names), times=self.times)
        return self

    def rename_channels(self, *args: Any, **kwargs: Any) -> "EstimatedEvoked":
        """Rename channels, as :meth:`mne.Evoked.rename_channels` does."""
        return self._relabel(super().rename_channels, *args, **kwargs)

    def shift_time(self, *args: Any, **kwargs: Any) -> "EstimatedEvoked":
        """Shift the time axis, as :meth:`mne.Evoked.shift_time` does."""
        return self._relabel(super().shift_time, *args, **kwargs)

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False, verbose: Verbose = None) -> None:
        """Write the estimate and its ``std``; see :func:`mne_eeg2erp.write_evokeds`.

        Parameters
        ----------
        fname : path-like
            The file, ending in ``-ave.fif``.
        %(overwrite)s
        %(verbose)s
        """
        from .io.result_file import write_evokeds

        write_evokeds(fname, self, overwrite=overwrite, verbose=verbose)


def make_evoked(
    data: np.ndarray,
    std: np.ndarray | None,
    info: mne.Info,
    times: np.ndarray,
    baseline: tuple[float, float] | None,
    *,
    comment: str,
    nave: float,
    data_share: float,
    p_atypical: float = np.nan,
    trial_weights: np.ndarray | None = None,
    narrow: Callable[[mne.Info], object] | None = None,
) -> EstimatedEvoked:
    """Build a result on exactly the given times; with ``std`` None, that is stale.

    ``narrow`` cuts the result's own copy of ``info`` down to the channels of ``data``, which
    saves copying it twice.
    """
    blank = np.empty((info["nchan"], len(times)))
    evoked = EstimatedEvoked(blank, info, times[0], comment=comment, nave=nave)
    if narrow is not None:
        narrow(evoked.info)
    evoked.data = data
    if abs(evoked.times[0] - times[0]) > _SAME_TIME:  # EvokedArray snaps to its sample grid
        evoked.shift_time(times[0], relative=False)
    evoked.baseline = baseline
    evoked.p_atypical = float(p_atypical)
    evoked.data_share = float(data_share)
    evoked.trial_weights = trial_weights
    if std is not None:
        evoked.std = std
    return evoked


def with_std(evoked: mne.Evoked, std: np.ndarray | None, **details: Any) -> EstimatedEvoked:
    """Turn a plain Evoked into a result."""
    return make_evoked(
        evoked.data,
        std,
        evoked.info,
        evoked.times,
        evoked.baseline,
        comment=evoked.comment,
        nave=evoked.nave,
        **details,
    )


def grand_average(evokeds: Iterable[mne.Evoked]) -> EstimatedEvoked:
    """Average the estimates of different subjects, with a ``std``.

    The ``std`` is the error against the mean of these subjects' true ERPs, not against a
    population. What estimates borrow from one training set does not average out, so two
    subjects' errors are taken to correlate by the product of their ``1 - data_share``.

    It does not allow for an effect that is shrunk toward zero in everybody. The grand average of
    estimated difference waves is therefore too small, by much more than its ``std`` where the
    effect is strong. Publish that of plain averages, which a study saves.

    Parameters
    ----------
    evokeds : list of Evoked
        One result of ``predict`` or ``predict_contrast`` for each subject.

    Returns
    -------
    evoked : Evoked
        The average on the channels that all have. A channel bad in any subject is marked bad.

    Examples
    --------
    >>> import mne_eeg2erp as erp
    >>> subjects = erp.datasets.simulate_study(6, 10, n_channels=4).epochs
    >>> estimates = [erp.GPEstimator().predict(epochs["target"]) for epochs in subjects]
    >>> average = erp.grand_average(estimates)
    >>> average.comment, average.std.shape
    ('Grand average (n = 6)', (4, 129))
    """
    evokeds = list(evokeds)
    if not evokeds or not all(hasattr(evoked, "std") for evoked in evokeds):
        raise ValueError(
            "grand_average needs results of predict. Use mne.grand_average otherwise."
        )
    evokeds = _on_common_channels(evokeds)
    stds = np.array([evoked.std for evoked in evokeds])
    borrowed = 1 - np.array([getattr(evoked, "data_share", 1.0) for evoked in evokeds])
    common = borrowed[:, None, None] * stds
    variance = np.sum(stds**2 - common**2, axis=0) + common.sum(axis=0) ** 2
    average = mne.combine_evoked(evokeds, "equal")
    average.nave = len(evokeds)
    average.comment = f"Grand average (n = {len(evokeds)})"
    return with_std(average, np.sqrt(variance) / len(evokeds), data_share=1 - borrowed.mean())


def _on_common_channels(evokeds: list[mne.Evoked]) -> list[mne.Evoked]:
    """Return copies on the channels that all have in any letter case, spelled as in the first."""
    spellings = [{name.casefold(): name for name in evoked.ch_names} for evoked in evokeds]
    first = spellings[0]
    common = [key for key in first if all(key in spelling for spelling in spellings)]
    if not common:
        raise ValueError("The estimates have no channel in common. Rename them to agree.")
    copies = []
    for evoked, spelling in zip(evokeds, spellings, strict=True):
        new_names = {spelling[key]: first[key] for key in common}
        copies.append(evoked.copy().pick(list(new_names)).rename_channels(new_names))
    return copies
