"""Carry a prior to new channels and samples, with room for what it never saw."""

from collections.abc import Callable

import numpy as np

from ..learning import band_membership, make_basis
from ..moments import coarse
from ..prior import Prior
from .space import Carried
from .time import Resampling

_FLOOR = 1e-4  # of the mean variance, in directions that a reference or a filter took out


def carry_prior(
    prior: Prior,
    carry: Callable[[np.ndarray], Carried],
    time: Resampling,
    common: np.ndarray | None = None,
) -> Prior:
    """Return the prior in a new basis. ``carry`` takes a covariance of the model's channels.

    ``common`` is as in ``spatial_filters``.
    """
    old = prior.basis
    patterns = old.space_patterns.astype(float)
    waves = old.decode_time(np.eye(len(time.old))).astype(float)

    def by_channel(variance: np.ndarray) -> np.ndarray:
        return (patterns * (variance @ np.mean(waves**2, axis=1))) @ patterns.T

    def by_time(variance: np.ndarray) -> np.ndarray:
        return (waves.T * (np.mean(patterns**2, axis=0) @ variance)) @ waves

    def joined(known: np.ndarray, carried: Carried) -> np.ndarray:
        return (
            carried.mapping @ known @ carried.mapping.T + known.diagonal().mean() * carried.unseen
        )

    # Where the model has no template, that is one more way in which people depart from zero.
    whole = prior.variance + np.mean(prior.templates**2, axis=0)
    erp_space = carry(by_channel(whole))
    noise_space = carry(prior.covariance)
    erp_time = Carried(time.mapping, time.unseen_erp())
    noise_time = Carried(time.mapping, time.unseen_noise(by_time(prior.noise)))
    shape = len(erp_space.mapping), len(time.new)

    # The patterns hold the shrunk covariances of the noise, and so how far those were shrunk.
    shrinkage = [min(np.linalg.svd(m)[1][-1] ** 2, 1) for m in (patterns, old.time_patterns)]
    covariance = joined(prior.covariance, noise_space)
    erp_gram, noise_gram = (
        coarse(coarse(joined(by_time(variance), carried)).T)
        for variance, carried in ((whole, erp_time), (prior.noise, noise_time))
    )
    spatial = joined(by_channel(whole), erp_space)
    basis = make_basis(
        erp_gram, lambda _: spatial, covariance, noise_gram, shrinkage, shape[1], common
    )

    def carried_variance(
        variance: np.ndarray, unknown: np.ndarray, in_space: Carried, in_time: Carried
    ) -> np.ndarray:
        """Map independent coefficients, and give what is unseen the size of ``unknown``."""
        filters = basis.space_filters
        left = (filters @ in_space.mapping @ patterns) ** 2
        right = basis.encode_time(waves @ in_time.mapping.T) ** 2
        fresh_channels = np.sum((filters @ in_space.unseen) * filters, axis=1)
        fresh_times = basis.encode_time(basis.encode_time(in_time.unseen).T).diagonal()
        typical = np.mean(patterns**2, axis=0) @ unknown  # of one channel, by old filter
        found = left @ variance @ right + np.outer(fresh_channels, typical @ right)
        levels = (left @ unknown + np.outer(fresh_channels, typical)) @ np.mean(waves**2, axis=1)
        found = np.maximum(found + np.outer(levels, fresh_times), 0)
        return (
            found + _FLOOR * found.mean(axis=1, keepdims=True) / shape[1] + 1e-7 * found.mean()
        ).astype("f4")

    templates = erp_space.mapping @ old.decode(prior.templates) @ time.mapping.T
    differences = prior.templates.var(axis=0)
    return Prior(
        basis,
        basis.encode(templates),
        carried_variance(prior.variance, whole, erp_space, erp_time),
        carried_variance(prior.specific, prior.specific + differences, erp_space, erp_time),
        carried_variance(prior.effect, 0 * whole, erp_space, erp_time) + np.float32(1e-20),
        carried_variance(prior.noise, prior.noise, noise_space, noise_time),
        prior.level,
        band_membership(basis, 1 / (time.new[1] - time.new[0])).astype(np.float32),
        covariance,
        prior.scales,
        common is not None,
    )
