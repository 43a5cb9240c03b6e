"""Make Epochs from arrays, and read their ``drop_log``."""

from collections.abc import Iterable, Sequence

import mne
import numpy as np
import pandas as pd

_ON_THE_GRID = 0.01  # of a sample; a start that lies this close to MNE's grid is left there

# Events that were never meant to be trials, or that another trial at the same time stands for.
_NO_TRIAL = {"IGNORED", "EQUALIZED_COUNT", "MERGE DUPLICATE", "DROP DUPLICATE"}


def make_epochs(
    data: np.ndarray,
    info: mne.Info,
    tmin: float,
    labels: Sequence[str] | np.ndarray,
    metadata: pd.DataFrame | None = None,
    names: Sequence[str] | None = None,
    rejected: Sequence[tuple[str, ...]] = (),
) -> mne.BaseEpochs:
    """Wrap (n_trials, n_channels, n_times). ``names`` orders the events; None is by first use.

    ``rejected`` gives the reasons of each trial that was left out, for the ``drop_log``.
    """
    ordered_names = names or dict.fromkeys(labels)
    event_id = {str(name): code for code, name in enumerate(ordered_names, start=1)}
    codes = np.array([event_id[name] for name in labels])
    sfreq = info["sfreq"]
    onsets = np.arange(len(codes)) * data.shape[2]
    events = np.c_[onsets, np.zeros_like(codes), codes]
    # MNE rounds both ends to its sample grid, and loses a sample if they lie midway.
    snapped = round(tmin * sfreq) / sfreq
    epochs = mne.EpochsArray(
        data,
        info,
        events,
        snapped,
        event_id,
        proj=False,
        metadata=metadata,
        drop_log=((),) * len(codes) + tuple(rejected),
        verbose="warning",
    )
    if abs(snapped - tmin) * sfreq > _ON_THE_GRID:
        epochs.shift_time(tmin, relative=False)
    return epochs


def rejections(drop_log: Iterable[tuple[str, ...]]) -> list[bool]:
    """Tell of each trial that was wanted whether it was rejected."""
    return [bool(reasons) for reasons in drop_log if not _NO_TRIAL & set(reasons)]
