"""Carry a Bayesian model to another cap, sampling rate, time range or reference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, Self

import mne
import numpy as np
from sklearn.base import clone

from ..core.messages import warn
from ..core.parallel import one_thread
from ..data.channels import Picks, pick_channels, referenced_together
from ..data.geometry import recorded_places, standard_places
from ..data.layout import Layout, check_size
from ..data.preprocessing import ANY_REFERENCE, Preprocessing, has_average_projector
from ..methods.bayes.adapting.carried_prior import carry_prior
from ..methods.bayes.adapting.space import Carried, carry_channels
from ..methods.bayes.adapting.time import Resampling
from ..methods.bayes.model import BayesModel
from .base import BaseERPEstimator

_SAME_PLACE = 0.5  # the chord beyond which two electrodes of one name are different ones
_COMMON = 0.25  # the variance of what an unknown reference adds, relative to a channel's
_LEVEL_MARGIN = 1.5  # by which a carried model may misjudge the usual noise
_RATE_TOLERANCE = 1e-3  # of a sample, since files keep times in single precision
_NOWHERE = [np.nan] * 3  # the place of a channel that is no EEG electrode, or is not known

Reference = str | Sequence[str] | None
Places = dict[str, list[float]]  # unit vectors, by the electrode's name in lower case


class Adaptable(BaseERPEstimator):
    """An estimator whose Bayesian model can be carried to another set-up."""

    model_: BayesModel | None  # None in a network without its anchor

    def adapt(
        self, info: mne.Info, times: np.ndarray, *, reference: str | Sequence[str] | None = None
    ) -> Self:
        """Return this model for another cap, sampling rate, time range or reference.

        The prior is resampled and cropped, and carried to other electrodes by their standard
        names or positions. What it never saw gets a generic prior. A network cannot follow, and
        has no share afterwards. The paradigm and the high-pass should be the model's. It
        goes on recognising its training trials.

        Parameters
        ----------
        info : Info
            That of the new recordings.
        times : ndarray, shape (n_times,)
            Their times in seconds.
        reference : "average" | "same" | str | list of str | None
            Their EEG reference: the average, the model's own, or the names of electrodes. None
            takes the model's, unless ``info`` shows that it differs.

        Returns
        -------
        estimator : estimator
            A new, fitted estimator, which can be saved. This one is unchanged.

        Examples
        --------
        A model of eight channels at 128 Hz, for a lab that records twelve at 100 Hz:

        >>> import mne_eeg2erp as erp
        >>> their_subjects = erp.datasets.simulate_study(10, 20, n_channels=8).epochs
        >>> model = erp.BayesEstimator().fit(their_subjects)
        >>> ours = erp.datasets.simulate_study(1, 20, n_channels=12, sfreq=100, random_state=1)
        >>> epochs = ours.epochs[0]
        >>> evoked = model.adapt(epochs.info, epochs.times).predict(epochs[:5])
        >>> evoked.data.shape
        (12, 101)
        """
        self._check_fitted()
        if self.model_ is None:
            raise ValueError("A network alone cannot be adapted. Fit with anchor=True.")
        with one_thread():
            model, layout = adapt_model(
                self.model_, self.layout_, info, times, reference, self.picks
            )
        state = BaseERPEstimator._get_state(self) | {"model_": model, "layout_": layout}
        adapted = clone(self)
        adapted._set_state(self._without_network(state))
        return adapted

    def _without_network(self, state: dict[str, Any]) -> dict[str, Any]:
        return state


class _NewChannels(NamedTuple):
    """The channels of the adapted model, sorted as in any layout."""

    keys: list[str]  # their names in lower case
    names: list[str]
    types: list[str]


class _NewReference(NamedTuple):
    """The EEG reference of the new recordings."""

    kind: str | None  # None if it is the model's
    electrodes: list[str]  # in lower case, if it is named by them


def adapt_model(
    model: BayesModel,
    layout: Layout,
    info: mne.Info,
    times: np.ndarray,
    reference: Reference,
    picks: Picks,
) -> tuple[BayesModel, Layout]:
    """Return a model and its layout for another set-up; see ``BayesEstimator.adapt``."""
    if not isinstance(info, mne.Info):
        raise TypeError(
            "Pass the new recording's info and times: adapt(epochs.info, epochs.times)."
        )
    check_size(1, np.size(times))
    resampling = _resampling(layout, info, np.asarray(times, float))
    places = recorded_places(info)
    channels = _new_channels(layout, info, picks, places)
    check_size(len(channels.names), 1)
    new_reference = _reference(layout, info, reference, channels.types)
    carry = _channel_carrier(layout, channels, places, new_reference)

    referenced = referenced_together(channels.types) if model.from_averages else None
    low, high = model.level_range
    adapted_model = replace(
        model,
        prior=carry_prior(model.prior, carry, resampling, referenced),
        level_range=(low / _LEVEL_MARGIN, high * _LEVEL_MARGIN),
    )
    old_window = float(resampling.old[0]), float(resampling.old[-1])
    adapted_layout = Layout(
        ch_names=channels.names,
        ch_types=channels.types,
        sfreq=float(info["sfreq"]),
        n_times=len(resampling.new),
        tmins=dict.fromkeys(layout.tmins, float(resampling.new[0])),
        scales={kind: scale for kind, scale in layout.scales.items() if kind in channels.types},
        preprocessing=_new_preprocessing(layout, info, resampling, channels, new_reference),
        places=places,
        trained_channels=layout.trained_channels or layout.ch_names,
        trained_window=layout.trained_window or old_window,
    )
    return adapted_model, adapted_layout


def _keys(layout: Layout) -> list[str]:
    return [name.casefold() for name in layout.ch_names]


def _new_channels(layout: Layout, info: mne.Info, picks: Picks, places: Places) -> _NewChannels:
    """Take the good channels, and bad ones that can be carried: the next subject may have them."""
    picked = pick_channels(info, picks, None, "the new set-up")
    fitted = _keys(layout)
    placed = standard_places() | places
    chosen = []
    for name, kind, is_good in zip(picked.names, picked.types, picked.good, strict=True):
        key = name.casefold()
        if is_good or key in fitted or (kind == "eeg" and key in placed):
            chosen.append((key, name, kind))
    keys, names, types = zip(*sorted(chosen), strict=True)
    return _NewChannels(list(keys), list(names), list(types))


def _channel_carrier(
    layout: Layout, channels: _NewChannels, places: Places, reference: _NewReference
) -> Callable[[np.ndarray], Carried]:
    """Return what carries a field of some covariance to the new channels and their reference."""
    # Reference electrodes that were not recorded are carried too, and then subtracted.
    unrecorded = [key for key in reference.electrodes if key not in channels.keys]
    keys = channels.keys + unrecorded
    types = channels.types + ["eeg"] * len(unrecorded)
    same, old, new = _places(layout, places, keys, types)
    is_lost = (same < 0) & np.isnan(new[:, 0])
    is_unknown_reference = is_lost & np.isin(keys, unrecorded)
    if is_unknown_reference.any():
        raise ValueError(
            f"reference names {list(compress(keys, is_unknown_reference))}, whose places are not "
            "known. Pass 'average', 'same', or standard names such as ['M1', 'M2']."
        )
    if is_lost.any():
        lost = list(compress(channels.names + unrecorded, is_lost))
        raise ValueError(
            f"The model does not have {lost}, and can be carried only to EEG channels whose "
            "places are known, from channels whose places it knows. Use set_montage or standard "
            "names, or drop them."
        )
    is_eeg = np.array(types) == "eeg"
    if reference.electrodes:
        in_reference = np.isin(keys, reference.electrodes)
    elif reference.kind in ("average", ANY_REFERENCE):
        in_reference = is_eeg
    else:
        in_reference = np.zeros(len(keys), bool)
    subtracted = np.outer(is_eeg, in_reference) / max(in_reference.sum(), 1)
    n_channels = len(channels.keys)
    rereference = (np.eye(len(keys)) - subtracted)[:n_channels]
    shares_unknown = is_eeg[:n_channels] & (reference.kind == ANY_REFERENCE)
    return partial(_carry, same, old, new, rereference, shares_unknown)


def _new_preprocessing(
    layout: Layout,
    info: mne.Info,
    resampling: Resampling,
    channels: _NewChannels,
    reference: _NewReference,
) -> dict[str, Preprocessing]:
    """Return what the adapted model expects of each condition's trials."""
    by_condition = {}
    for name, trained in layout.preprocessing.items():
        highpass, _ = trained.band
        steps = replace(
            trained,
            band=(highpass, float(info["lowpass"])),
            moved_baseline=_moved_baseline(trained, resampling, layout.sfreq),
            zero_channels=[key for key in trained.zero_channels if key in channels.keys],
            unseen_average=trained.unseen_average or channels.keys != _keys(layout),
        )
        if reference.kind is not None:
            electrodes = reference.electrodes
            is_one_recorded = len(electrodes) == 1 and electrodes[0] in channels.keys
            steps = replace(
                steps,
                reference=reference.kind,
                zero_channels=electrodes if is_one_recorded else [],
                unseen_average=False,
            )
        by_condition[name] = steps
    return by_condition


def _moved_baseline(
    trained: Preprocessing, resampling: Resampling, sfreq: float
) -> tuple[float, float] | None:
    """Let a baseline that began with the model's window begin with the new one as well."""
    old_start = resampling.old[0]
    new_start = float(resampling.new[0])
    if new_start == old_start:
        return trained.moved_baseline
    for baseline in filter(None, (trained.baseline, trained.moved_baseline)):
        if abs(baseline[0] - old_start) * sfreq < 1 and new_start < baseline[1]:
            return new_start, baseline[1]
    return None


def _carry(
    same: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    rereference: np.ndarray,
    common: np.ndarray,
    covariance: np.ndarray,
) -> Carried:
    """Carry the channels, then the reference. An unknown one adds a wave that all share."""
    mapping, unseen = carry_channels(same, old, new, covariance)
    return Carried(
        rereference @ mapping,
        rereference @ unseen @ rereference.T + _COMMON * np.outer(common, common),
    )


def _resampling(layout: Layout, info: mne.Info, times: np.ndarray) -> Resampling:
    is_axis = times.ndim == 1 and len(times) >= 2
    if not is_axis or not np.allclose(np.diff(times) * info["sfreq"], 1, rtol=_RATE_TOLERANCE):
        raise ValueError(
            f"times must be in seconds at info's {info['sfreq']:g} Hz. Pass epochs.times."
        )
    starts = list(layout.tmins.values())
    if np.ptp(starts) * layout.sfreq > 1 or layout.n_times < 2:
        raise ValueError(
            "Only a model with one window of several samples can be adapted. Fit one."
        )
    old = starts[0] + np.arange(layout.n_times) / layout.sfreq
    if min(old[-1], times[-1]) <= max(old[0], times[0]):
        raise ValueError(
            f"The model knows {old[0]:.4g} to {old[-1]:.4g} s, and nothing of {times[0]:.4g} to "
            f"{times[-1]:.4g} s. Use GPEstimator."
        )
    cutoff = min(layout.sfreq / 2, *(steps.band[1] for steps in layout.preprocessing.values()))
    return Resampling(old, times, cutoff, min(info["lowpass"], info["sfreq"] / 2))


def _reference(
    layout: Layout, info: mne.Info, reference: Reference, types: list[str]
) -> _NewReference:
    """Return the reference that was named, or else the one that ``info`` shows."""
    fitted = next(iter(layout.preprocessing.values())).reference
    if reference is None:
        if has_average_projector(info):
            reference = "average"
        elif info["custom_ref_applied"] and fitted == "recorded" and types.count("eeg") > 1:
            warn("reference_unknown")
            return _NewReference(ANY_REFERENCE, [])
        elif info["custom_ref_applied"] and fitted == "recorded" and "eeg" in types:
            raise ValueError(
                "The channel was re-referenced, and info does not say to what. Pass "
                "reference='same', or the names of the electrodes."
            )
        else:
            reference = "average" if fitted == "average" and types.count("eeg") > 1 else "same"
    listed = [reference] if isinstance(reference, str) else list(reference)
    if listed == ["average"] and types.count("eeg") < 2:
        raise ValueError("An average reference needs the channels that it is the average of.")
    if listed == ["same"]:
        return _NewReference(None, [])
    if listed == ["average"]:
        return _NewReference("average", [])
    return _NewReference("custom", [str(name).casefold() for name in listed])


def _places(
    layout: Layout, recorded: Places, keys: list[str], types: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each new channel's row in the model, or -1, and the old and the new places."""
    fitted = _keys(layout)
    old = _place_all(fitted, layout.ch_types, layout.places)
    new = _place_all(keys, types, recorded)
    rows = {channel: row for row, channel in enumerate(zip(fitted, layout.ch_types, strict=True))}
    same = np.array([rows.get(channel, -1) for channel in zip(keys, types, strict=True)])
    has_moved = np.linalg.norm(old[same] - new, axis=1) > _SAME_PLACE
    same[has_moved] = -1
    if not np.isfinite(old).any():  # nothing can be carried from nowhere
        new = np.full_like(new, np.nan)
    return same, old, new


def _place_all(keys: list[str], types: list[str], recorded: Places) -> np.ndarray:
    """Return the places of a cap's channels, shape (n_channels, 3)."""
    # Standard names put two caps into one frame, which two digitisations need not do.
    standard = standard_places()
    electrodes = {key for key, kind in zip(keys, types, strict=True) if kind == "eeg"}
    places = standard if electrodes <= set(standard) else standard | recorded
    return np.array([places.get(key, _NOWHERE) if key in electrodes else _NOWHERE for key in keys])
