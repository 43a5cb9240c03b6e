import os

# Tests run in parallel, one to a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

import matplotlib.pyplot as plt  # noqa: E402
import mne  # noqa: E402
import pytest  # noqa: E402
from helpers import ESTIMATORS, SHARED_DATA, make, small_study  # noqa: E402


def slow_if_trained(name):
    trains_network = name in ("ERPEstimator", "from_paper")
    return pytest.param(name, marks=[pytest.mark.slow] if trains_network else [])


@pytest.fixture(scope="session", autouse=True)
def _quiet():
    with mne.use_log_level("warning"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def study():
    return small_study()


@pytest.fixture
def train(study):
    return [epochs.copy() for epochs in study.epochs[:-1]]


@pytest.fixture
def new(study):
    return study.epochs[-1].copy()


@pytest.fixture(scope="session", params=[slow_if_trained(name) for name in ESTIMATORS])
def name(request):
    """Every estimator; a new one joins the contract by being exported."""
    return request.param


@pytest.fixture(scope="session")
def fitted(name, study):
    return make(name).fit(study.epochs[:-1])


@pytest.fixture(scope="session")
def bayes(study):
    return make("BayesEstimator").fit(study.epochs[:-1])


@pytest.fixture(scope="session")
def n400():
    files = sorted((SHARED_DATA / "erpcore_n400").glob("*-epo.fif"))
    if not files:
        pytest.skip("the real recordings are not in ../shared/data")
    return [mne.read_epochs(file, verbose="error") for file in files]
