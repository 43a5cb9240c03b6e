"""Check a new set-up against a model's, and give the model a layout for it."""

from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np

from ...core.messages import warn
from ...inputs.channels import pick_channels, referenced_together
from ...inputs.layout import Layout
from ...inputs.positions import recorded_places, standard_places
from ...inputs.preprocessing import ANY_REFERENCE, Preprocessing
from ..model import BayesModel
from .carried_prior import carry_prior
from .space import Carried, carry_channels
from .time import Resampling

_SAME_PLACE = 0.5  # the chord beyond which two electrodes of one name are different ones
_COMMON = 0.25  # the variance of what an unknown reference adds, relative to a channel's
_LEVEL_MARGIN = 1.5  # by which a carried model may misjudge the usual noise


def adapt_model(
    model: BayesModel, layout: Layout, info: mne.Info, times: Any, reference: Any, picks: Any
) -> tuple[BayesModel, Layout]:
    """Return a model and its layout for another set-up; see ``BayesEstimator.adapt``."""
    if not isinstance(info, mne.Info):
        raise TypeError(
            "Pass the new recording's info and times: adapt(epochs.info, epochs.times)."
        )
    resampling = _resampling(layout, info, np.asarray(times, float))
    channels = pick_channels(info, picks, None, "the new set-up")
    # Channels that are bad in this person may be good in the next, if they can be carried.
    own = recorded_places(info)
    known = standard_places()
    fitted = [name.casefold() for name in layout.ch_names]
    chosen = sorted(
        (name.casefold(), name, kind)
        for name, kind, good in zip(channels.names, channels.types, channels.good, strict=True)
        if good or name.casefold() in fitted or (kind == "eeg" and name.casefold() in known | own)
    )
    keys, names, types = map(list, zip(*chosen, strict=True))
    kind, electrodes = _reference(layout, info, reference, types)
    extra = [name for name in electrodes if name not in keys]
    same, old, new = _places(layout, own, keys + extra, types + ["eeg"] * len(extra))
    if lost := [
        n
        for n, row, at in zip(names + extra, same, new, strict=True)
        if row < 0 and np.isnan(at[0])
    ]:
        raise ValueError(
            f"The model does not have {lost}, and can be carried only to EEG channels whose "
            "places are known, from channels whose places it knows. Use set_montage or standard "
            "names, or drop them."
        )
    eeg = np.array(types + ["eeg"] * len(extra)) == "eeg"
    shares = (
        np.isin(keys + extra, electrodes)
        if electrodes
        else eeg * (kind in ("average", ANY_REFERENCE))
    )
    rereference = (np.eye(len(eeg)) - np.outer(eeg, shares) / max(shares.sum(), 1))[: len(names)]
    common = eeg[: len(names)] * (kind == ANY_REFERENCE)
    carry = partial(_carry, same, old, new, rereference, common)

    referenced = referenced_together(types) if model.from_averages else None
    low, high = model.level_range
    adapted = replace(
        model,
        prior=carry_prior(model.prior, carry, resampling, referenced),
        level_range=(low / _LEVEL_MARGIN, high * _LEVEL_MARGIN),
    )
    start = resampling.new[0]
    steps = {}
    for name, trained in layout.preprocessing.items():
        steps[name] = replace(
            trained,
            band=(trained.band[0], float(info["lowpass"])),
            moved_baseline=_moved_baseline(trained, resampling, layout.sfreq),
            zero_channels=[channel for channel in trained.zero_channels if channel in keys],
            unseen_average=trained.unseen_average or keys != fitted,
        )
        if kind is not None:
            zero = electrodes if len(electrodes) == 1 and not extra else []
            steps[name] = replace(
                steps[name], reference=kind, zero_channels=zero, unseen_average=False
            )
    tmins = dict.fromkeys(layout.tmins, float(start))
    scales = {k: scale for k, scale in layout.scales.items() if k in types}
    carried = Layout(
        names, types, float(info["sfreq"]), len(resampling.new), tmins, scales, steps, own
    )
    carried.trained_channels = layout.trained_channels or layout.ch_names
    old_window = float(resampling.old[0]), float(resampling.old[-1])
    carried.trained_window = layout.trained_window or old_window
    return adapted, carried


def same_samples(adapted: Layout, fitted: Layout) -> bool:
    """Tell whether a trial is the same array in two layouts."""
    names = [[name.casefold() for name in layout.ch_names] for layout in (adapted, fitted)]
    return (
        names[0] == names[1]
        and adapted.n_times == fitted.n_times
        and adapted.tmins == fitted.tmins
        and adapted.sfreq == fitted.sfreq
        and adapted.preprocessing == fitted.preprocessing
    )


def same_reference(adapted: Layout, fitted: Layout, named: str | list[str] | None) -> bool:
    """Tell whether adapting, with the reference that was ``named``, has kept the model's."""
    both = [*adapted.preprocessing.values(), *fitted.preprocessing.values()]
    is_unnamed = named is None or np.array_equal(np.ravel(named), ["same"])
    return is_unnamed and len({steps.reference for steps in both}) == 1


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
    if (
        times.ndim != 1
        or len(times) < 2
        or not np.allclose(np.diff(times) * info["sfreq"], 1, 1e-3)
    ):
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
    layout: Layout, info: mne.Info, reference: Any, types: list[str]
) -> tuple[str | None, list[str]]:
    """Return the kind of the new reference, None for the model's, and its electrodes."""
    fitted = next(iter(layout.preprocessing.values())).reference
    if reference is None:
        if any(proj["active"] and "Average EEG" in proj["desc"] for proj in info["projs"]):
            reference = "average"
        elif info["custom_ref_applied"] and fitted == "recorded" and types.count("eeg") > 1:
            warn(
                "These data were re-referenced, and info does not say to what, so the model will "
                "say nothing of what all channels share. Pass reference='average', the names of "
                "the electrodes, or 'same'."
            )
            return ANY_REFERENCE, []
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
    if listed in (["same"], ["average"]):
        return None if listed == ["same"] else "average", []
    return "custom", [str(name).casefold() for name in listed]


def _places(
    layout: Layout, own: dict[str, list[float]], keys: list[str], types: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each new channel's row in the model, or -1, and the old and the new places."""

    def placed(names: list[str], kinds: list[str], recorded: dict[str, list[float]]) -> np.ndarray:
        # Standard names put two caps into one frame, which two digitisations need not do.
        standard = standard_places()
        eeg = [n for n, k in zip(names, kinds, strict=True) if k == "eeg"]
        places = standard if set(eeg) <= set(standard) else standard | recorded
        return np.array([places.get(n, [np.nan] * 3) if n in eeg else [np.nan] * 3 for n in names])

    fitted = [name.casefold() for name in layout.ch_names]
    old = placed(fitted, layout.ch_types, layout.places)
    new = placed(keys, types, own)
    rows = {pair: row for row, pair in enumerate(zip(fitted, layout.ch_types, strict=True))}
    same = np.array([rows.get(pair, -1) for pair in zip(keys, types, strict=True)])
    same[np.linalg.norm(old[same] - new, axis=1) > _SAME_PLACE] = -1
    return same, old, new if np.isfinite(old).any() else new * np.nan
