import warnings
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import mne_eeg2erp
from mne_eeg2erp.datasets import simulate_study
from mne_eeg2erp.io.model_file import estimator_classes

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
ESTIMATORS = [*estimator_classes(), "from_paper"]
MODEL_FREE = [f"{name}Estimator" for name in ("Mean", "Tanh", "DTW", "Woody", "RIDE")]
USES_LABELS = [f"{name}Estimator" for name in ("Xdawn", "Template", "NearestNeighbor")]
TAKES_AVERAGES = ["BayesEstimator", "GPEstimator", "ERPEstimator"]
TINY = dict(width=8, n_stages=2, n_layers=1, n_epochs=0.5, batch_size=8)

# Models fitted on a handful of subjects find some others unusual; that has tests of its own.
allow_unusual = pytest.mark.filterwarnings("ignore:.*looks unlike")
allow_drift = pytest.mark.filterwarnings("ignore:.*slow drift")
allow_seen = pytest.mark.filterwarnings("ignore:.*seen in fit")


def make(name):
    if name == "from_paper":
        return mne_eeg2erp.ERPEstimator.from_paper(**TINY)
    return getattr(mne_eeg2erp, name)(**(TINY if name == "ERPEstimator" else {}))


def small_study(n_subjects=7, n_trials=12, **options):
    return simulate_study(n_subjects, n_trials, **dict(n_channels=6, sfreq=50) | options)


def with_data(epochs, data):
    """Return a copy of the epochs that holds other values."""
    epochs = epochs.copy()
    epochs.get_data(copy=False)[:] = data
    return epochs


def from_array(data, sfreq=100.0, tmin=0.0, **options):
    """Wrap (n_trials, n_channels, n_times) microvolts."""
    info = mne.create_info(np.shape(data)[1], sfreq, "eeg")
    return mne.EpochsArray(np.asarray(data) * 1e-6, info, tmin=tmin, **options)


def as_baselined(epochs):
    """Mark trials that start at zero as cropped after a baseline, so that tests leave them."""
    epochs.baseline = (-0.1, 0.0)
    return epochs


def assert_close(actual, desired, tolerance=1e-5):
    """Compare relative to the largest value, since volts are tiny and waves cross zero."""
    assert np.shape(actual) == np.shape(desired)
    assert np.abs(np.subtract(actual, desired)).max() <= tolerance * np.abs(desired).max()


def assert_same_estimate(actual, desired, tolerance=1e-5):
    assert_close(actual.data, desired.data, tolerance)
    assert_close(actual.std, desired.std, tolerance)


def assert_finite(evoked):
    assert np.isfinite(evoked.data).all()
    assert np.isfinite(evoked.std).all()


@contextmanager
def warns(kind, *subjects, **values):
    """Expect a warning of some kind, that names these subjects and has these values."""

    def fits(warning):
        fields = warning.note.as_fields()
        has_values = values.items() <= fields["values"].items()
        return warning.kind == kind and set(subjects) <= set(fields["subjects"]) and has_values

    with pytest.warns(mne_eeg2erp.EstimateWarning) as caught:
        yield caught
    ours = [one.message for one in caught if isinstance(one.message, mne_eeg2erp.EstimateWarning)]
    assert any(map(fits, ours)), [warning.note.as_fields() for warning in ours]
    for one in caught:  # as with pytest.warns and a pattern, any other is given again
        if getattr(one.message, "kind", None) != kind:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def kinds(result):
    """Return the kinds of the notes of a test, a table, a reading, or a list of notes."""
    if isinstance(result, mne_eeg2erp.EffectTest):
        return [note["kind"] for note in result.selection["noted"]]
    if isinstance(result, pd.DataFrame):
        return [note["kind"] for note in result.attrs["noted"]]
    return [note.kind for note in getattr(result, "noted", result)]
