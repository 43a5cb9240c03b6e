"""A study's methods in words. Each sentence comes from the result that it describes."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from .. import __version__
from ..analysis.stats.result import EffectTest
from ..analysis.study.estimated import EstimatedStudy
from ..core.references import reference_list
from ..core.words import plural
from ..estimators.training_record import learned_from_averages
from ..methods.network.config import PAPER

_BAYES = "the posterior mean of a hierarchical Gaussian model"
_METHODS = {
    "BayesEstimator": _BAYES,
    "GPEstimator": "the posterior mean under a generic Gaussian-process prior",
}
_SIZE_PARAMETERS = ("width", "n_stages", "n_layers")
SOFTWARE = "gramfort2013"


def study_methods(
    study: EstimatedStudy, tables: Sequence[pd.DataFrame], tests: Mapping[str, EffectTest]
) -> list[str]:
    """Return the paragraphs on the estimates, each table and each test, and what they cite."""
    paragraphs = [_estimation_text(study)]
    for table in tables:
        paragraphs += filter(None, table.attrs.get("methods", "").split("\n\n"))
    titles: dict[str, list[str]] = {}
    for title, test in tests.items():
        titles.setdefault(test.methods, []).append(title)
    paragraphs += [f"{'; '.join(names)}. {methods}" for methods, names in titles.items()]
    sources = [SOFTWARE, *estimator_sources(study)]
    sources += [key for table in tables for key in table.attrs.get("sources", ())]
    sources += [key for test in tests.values() for key in test.selection["sources"]]
    return paragraphs + reference_list(sources)


def estimator_sources(study: EstimatedStudy) -> list[str]:
    """Return what ``method_text`` cites."""
    has_network = any(result.network_share for result in study.estimates.values())
    return ["norskov2025"] if has_network else []


def _estimation_text(study: EstimatedStudy) -> str:
    estimator = study.estimator
    sentences = [
        f"Individual ERPs were estimated with {method_text(study)} of mne-eeg2erp {__version__}, "
        f"on MNE-Python {mne.__version__} (Gramfort et al., 2013) and NumPy {np.__version__}."
    ]
    if study.is_fitted_here:
        balance = ", in which all groups counted alike" if study.groups else ""
        sentences.append(
            f"Each subject was estimated by a model fitted on other subjects of the "
            f"study{balance}."
        )
    elif estimator.templates() is not None:
        source = plural(len(estimator.subjects_), "subject")
        if learned_from_averages(estimator):
            source = f"{plural(len(estimator.subjects_), 'set')} of averaged waveforms"
        sentences.append(f"The model had been fitted on {source}.")
    sentences += [note.fact for note in study.cohort.notes.others.values()]
    return " ".join(sentences)


def method_text(study: EstimatedStudy) -> str:
    """Name the estimator, and credit a network only with the share that it had."""
    name = type(study.estimator).__name__
    if name == "WoodyEstimator":
        is_shrunk = study.estimator.get_params()["shrink_lags"]
        prior = ", with a prior that favours small shifts" if is_shrunk else ""
        return f"{name} (Woody's adaptive filter{prior})"
    if name != "ERPEstimator":
        return f"{name} ({_METHODS[name]})" if name in _METHODS else name
    shares = [result.network_share for result in study.estimates.values()]
    network = _network_text(study.estimator.get_params())
    if max(shares) == 0:
        return f"{name} ({_BAYES}; its network had no share in them)"
    if min(shares) == 1:
        return f"{name} ({network})"
    largest = f"{100 * max(shares):.2g} %"
    return f"{name} ({_BAYES}, blended with up to {largest} of {network})"


def _network_text(params: Mapping[str, object]) -> str:
    """Say how far a network is the published one."""
    paper = "EEG2ERP (Nørskov et al., 2025)"
    if params["ablations"]:
        return f"an ablated reimplementation of the network of {paper}"
    if params["published"]:
        is_full_size = all(params[name] == PAPER[name] for name in _SIZE_PARAMETERS)
        size = "" if is_full_size else ", not at its published size"
        return f"a reimplementation of the network of {paper}{size}"
    return f"a network that is adapted from {paper} and starts as a Bayesian linear filter"
