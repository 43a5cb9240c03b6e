"""xDAWN spatial filtering."""

from typing import Any

import numpy as np

from ..core.arrays import Estimate, TrainingSet, Trials, equal_weights
from ..core.messages import Verbose
from ..inputs.settings import check_count
from ..uncertainty import spatial_gram
from .library import LibraryEstimator
from .model_free import mean_error


def xdawn_projector(evoked: np.ndarray, covariance: np.ndarray, n_components: int) -> np.ndarray:
    """Return the (n_channels, n_channels) map through the best filters and back to the sensors.

    It is solved within the span of the covariance, so rank-deficient data need no regularising.
    """
    power, vectors = np.linalg.eigh(covariance)
    keep = power > 1e-7 * power[-1]
    vectors = vectors[:, keep]
    sizes = np.sqrt(power[keep])
    whitener = vectors / sizes
    colourer = vectors * sizes
    white = whitener.T @ evoked
    best = np.linalg.eigh(white @ white.T)[1][:, -n_components:]
    return colourer @ best @ best.T @ whitener.T


class XdawnEstimator(LibraryEstimator):
    """The mean, projected through spatial filters that favour the ERP (Rivet et al., 2009).

    Each condition's filters are learned from the pooled training subjects. Mixed conditions are
    weighted by their share of the trials. ``std`` joins the standard error of the filtered
    trials with what the filters take from the training subjects' ERPs.

    Parameters
    ----------
    n_components : int
        The number of filters. With no more channels than that, the result is the plain mean.
    picks : str | list | slice | None
        The channels to estimate, as in MNE. None takes the data channels.
    verbose : bool | str | int | None
        MNE's log level during calls.
    """

    def __init__(
        self, *, n_components: int = 2, picks: Any = None, verbose: Verbose = None
    ) -> None:
        super().__init__(picks=picks, verbose=verbose)
        self.n_components = n_components

    def _check_params(self) -> None:
        check_count("n_components", self.n_components)

    def _fit(self, study: TrainingSet) -> None:
        super()._fit(study)
        products, pairs = np.zeros((2, study.shape[0], study.shape[0]))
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
            erps = np.concatenate([self.templates_[[condition]], self._deviations(condition)[0]])
            lost += shares[condition] * (erps - projector @ erps)
        # One trial's filtered noise is bounded by its unfiltered noise.
        error, resample, dof = mean_error(filtered, self.noise_)

        def draw(n_draws: int, rng: np.random.Generator) -> np.ndarray:
            bias = np.tensordot(rng.standard_normal((n_draws, len(lost))), lost, 1)
            return (resample(n_draws, rng) + bias)[None]

        std = np.sqrt(error**2 + np.sum(lost**2, axis=0))
        weights = equal_weights(len(trials))
        # What the training set's filters take away is the same in everybody.
        borrowed = np.sqrt(np.sum(lost**2) / (np.nansum(std**2) + 1e-30))
        share = np.array([max(1 - borrowed, 0)])
        return Estimate(filtered.mean(axis=0)[None], std[None], [weights], share, draw, dof)
