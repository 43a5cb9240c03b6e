from pathlib import Path

import mne
import numpy as np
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
