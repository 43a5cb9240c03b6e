"""xDAWN spatial filtering."""

import numpy as np

from ..core.arrays import DIVISOR_FLOOR, Estimate, TrainingSet, Trials, equal_weights
from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..data.channels import Picks
from ..data.settings import check_count
from ..methods.calibration import spatial_gram
from .model_free import mean_error
from .template import LibraryEstimator

_NULL = 1e-7  # relative power of a direction that a reference or a projector removed


def xdawn_projector(evoked: np.ndarray, covariance: np.ndarray, n_components: int) -> np.ndarray:
    """Return the (n_channels, n_channels) map through the best filters and back to the sensors.

    It is solved within the span of the covariance, so rank-deficient data need no regularising.
    """
    power, vectors = np.linalg.eigh(covariance)
    in_span = power > _NULL * power[-1]
    vectors = vectors[:, in_span]
    sizes = np.sqrt(power[in_span])
    whitener = vectors / sizes
    colourer = vectors * sizes
    white = whitener.T @ evoked
    _, directions = np.linalg.eigh(white @ white.T)
    best = directions[:, -n_components:]
    return colourer @ best @ best.T @ whitener.T


@fill_doc
class XdawnEstimator(LibraryEstimator):
    """The mean, projected through spatial filters that favour the ERP [1]_.

    Each condition's filters are learned from the pooled training subjects. Mixed conditions are
    weighted by their share of the trials. ``std`` joins the standard error of the filtered
    trials with what the filters take from the training subjects' ERPs.

    Parameters
    ----------
    n_components : int
        The number of filters. With no more channels than that, the result is the plain average.
    %(picks_estimate)s
    %(verbose)s

    References
    ----------
    .. [1] %(rivet2009)s

    Examples
    --------
    Two filters leave an estimate of rank two:

    >>> import numpy as np
    >>> import mne_eeg2erp as erp
    >>> *train, new = erp.datasets.simulate_study(8, 20, n_channels=8).epochs
    >>> evoked = erp.XdawnEstimator(n_components=2).fit(train).predict(new["target"][:5])
    >>> int(np.linalg.matrix_rank(evoked.data, tol=1e-10))
    2
    """

    def __init__(
        self, *, n_components: int = 2, picks: Picks = None, verbose: Verbose = None
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.n_components = n_components

    def _check_params(self) -> None:
        check_count("n_components", self.n_components)

    def _fit(self, study: TrainingSet) -> None:
        super()._fit(study)
        n_channels, _ = study.shape
        products = np.zeros((n_channels, n_channels))
        pairs = np.zeros((n_channels, n_channels))
        for trials in study:
            products += sum(spatial_gram(trial[None].astype(np.float64)) for trial in trials.data)
            pairs += len(trials) * np.outer(trials.present, trials.present)
        self.covariance_ = products / np.maximum(pairs, 1)
        weights = self.counts_[..., None, None] * np.isfinite(self.erps_[..., :1])
        self.pooled_ = np.nansum(self.erps_ * weights, axis=0) / np.maximum(weights.sum(axis=0), 1)

    def _estimate(self, trials: Trials, groups: list[np.ndarray]) -> Estimate:
        return Estimate.independent([self._filter(trials[index]) for index in groups])

    def _filter(self, trials: Trials) -> Estimate:
        shares = self._shares(trials)
        live = trials.live
        filtered = np.empty_like(trials.data)
        lost = np.zeros((len(self.erps_) + 1, *trials.data.shape[1:]))
        for name, index in trials.conditions().items():
            condition = self.conditions_.index(name)
            projector = np.eye(len(live))
            if live.any():  # solved on the channels at hand, so that one may be missing
                rows = np.ix_(live, live)
                projector[rows] = xdawn_projector(
                    self.pooled_[condition, live], self.covariance_[rows], self.n_components
                )
            filtered[index] = projector @ trials.data[index]
            deviations, _ = self._deviations(condition)
            erps = np.concatenate([self.templates_[[condition]], deviations])
            lost += shares[condition] * (erps - projector @ erps)
        # One trial's filtered noise is bounded by its unfiltered noise.
        error, resample, dof = mean_error(filtered, self.noise_)

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            bias = np.tensordot(rng.standard_normal((n_draws, len(lost))), lost, 1)
            return (resample(n_draws, rng) + bias)[None]

        std = np.sqrt(error**2 + np.sum(lost**2, axis=0))
        weights = equal_weights(len(trials))
        # What the training set's filters take away is the same in everybody.
        borrowed = np.sqrt(np.sum(lost**2) / (np.nansum(std**2) + DIVISOR_FLOOR))
        return Estimate(
            mean=filtered.mean(axis=0)[None],
            std=std[None],
            weights=[weights],
            data_share=np.array([max(1 - borrowed, 0)]),
            draw=draw,
            dof=dof,
        )
