"""Make Epochs from arrays, on exactly the given times."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd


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
    event_id = {str(name): code for code, name in enumerate(names or dict.fromkeys(labels), 1)}
    codes = np.array([event_id[name] for name in labels])
    sfreq = info["sfreq"]
    events = np.c_[np.arange(len(codes)) * data.shape[2], 0 * codes, codes]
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
    return (
        epochs.shift_time(tmin, relative=False) if abs(snapped - tmin) * sfreq > 0.01 else epochs
    )
