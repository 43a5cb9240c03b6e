"""Carry a prior to new channels and samples, with room for what it never saw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....core.arrays import POWER_FLOOR
from ..learning import band_membership, make_basis
from ..moments import coarse
from ..prior import Basis, Prior
from .space import Carried
from .time import Resampling

_FLOOR = 1e-4  # of the mean variance, in directions that a reference or a filter took out
_LEAST_VARIANCE = 1e-7  # of the mean, in a pattern that has no variance at all


class _Route(NamedTuple):
    """How one kind of signal, ERPs or noise, goes to the new channels and samples."""

    space: Carried
    time: Carried


class _OldBasis:
    """The model's basis, in which its variances are given by coefficient."""

    def __init__(self, basis: Basis) -> None:
        n_times = len(basis.time_filters)
        self.patterns = basis.space_patterns.astype(float)  # (n_channels, n_patterns)
        self.waves = basis.decode_time(np.eye(n_times)).astype(float)  # (n_filters, n_times)
        self.shrinkage = [_shrinkage_of(self.patterns), _shrinkage_of(basis.time_patterns)]

    def by_channel(self, variance: np.ndarray) -> np.ndarray:
        """Return the covariance of the channels, averaged over time."""
        pattern_power = variance @ np.mean(self.waves**2, axis=1)
        return (self.patterns * pattern_power) @ self.patterns.T

    def by_time(self, variance: np.ndarray) -> np.ndarray:
        """Return the covariance of the samples, averaged over channels."""
        wave_power = np.mean(self.patterns**2, axis=0) @ variance
        return (self.waves.T * wave_power) @ self.waves

    def carried_variance(
        self, new: Basis, variance: np.ndarray, unknown: np.ndarray, route: _Route
    ) -> np.ndarray:
        """Map independent coefficients, and give what is unseen the size of ``unknown``."""
        filters = new.space_filters
        in_space = (filters @ route.space.mapping @ self.patterns) ** 2
        in_time = new.encode_time(self.waves @ route.time.mapping.T) ** 2
        seen = in_space @ variance @ in_time

        fresh_channels = np.sum((filters @ route.space.unseen) * filters, axis=1)
        typical = np.mean(self.patterns**2, axis=0) @ unknown  # of one channel, by old filter
        at_new_channels = np.outer(fresh_channels, typical @ in_time)

        fresh_times = new.encode_time(new.encode_time(route.time.unseen).T).diagonal()
        unknown_by_pattern = in_space @ unknown + np.outer(fresh_channels, typical)
        levels = unknown_by_pattern @ np.mean(self.waves**2, axis=1)
        at_new_times = np.outer(levels, fresh_times)

        total = np.maximum(seen + at_new_channels + at_new_times, 0)
        pattern_floor = _FLOOR * total.mean(axis=1, keepdims=True) / total.shape[1]
        return (total + pattern_floor + _LEAST_VARIANCE * total.mean()).astype(np.float32)


def _shrinkage_of(patterns: np.ndarray) -> float:
    """Return how far the noise's covariance was shrunk, which is its least eigenvalue."""
    _, singular_values, _ = np.linalg.svd(patterns)
    return min(singular_values[-1] ** 2, 1)


def carry_prior(
    prior: Prior,
    carry: Callable[[np.ndarray], Carried],
    time: Resampling,
    common: np.ndarray | None = None,
) -> Prior:
    """Return the prior in a new basis. ``carry`` takes a covariance of the model's channels.

    ``common`` is as in ``spatial_filters``.
    """
    old = _OldBasis(prior.basis)
    # Where the model has no template, that is one more way in which subjects depart from zero.
    whole = prior.variance + np.mean(prior.templates**2, axis=0)
    old_erp_space = old.by_channel(whole)
    old_noise_time = old.by_time(prior.noise)
    of_erps = _Route(
        space=carry(old_erp_space),
        time=Carried(time.mapping, time.unseen_erp()),
    )
    of_noise = _Route(
        space=carry(prior.covariance),
        time=Carried(time.mapping, time.unseen_noise(old_noise_time)),
    )

    covariance = _carried_covariance(prior.covariance, of_noise.space)
    erp_space = _carried_covariance(old_erp_space, of_erps.space)
    erp_time = _carried_covariance(old.by_time(whole), of_erps.time)
    noise_time = _carried_covariance(old_noise_time, of_noise.time)
    basis = make_basis(
        temporal=coarse(coarse(erp_time).T),
        spatial=lambda _: erp_space,
        space=covariance,
        time=coarse(coarse(noise_time).T),
        shrinkage=old.shrinkage,
        n_times=len(time.new),
        common=common,
    )

    templates = of_erps.space.mapping @ prior.basis.decode(prior.templates) @ time.mapping.T
    specific_unknown = prior.specific + prior.templates.var(axis=0)
    effect = old.carried_variance(basis, prior.effect, np.zeros_like(whole), of_erps)
    sfreq = 1 / (time.new[1] - time.new[0])
    return Prior(
        basis=basis,
        templates=basis.encode(templates),
        variance=old.carried_variance(basis, prior.variance, whole, of_erps),
        specific=old.carried_variance(basis, prior.specific, specific_unknown, of_erps),
        effect=effect + np.float32(POWER_FLOOR),
        noise=old.carried_variance(basis, prior.noise, prior.noise, of_noise),
        level=prior.level,
        bands=band_membership(basis, sfreq).astype(np.float32),
        covariance=covariance,
        scales=prior.scales,
        common_first=common is not None,
    )


def _carried_covariance(known: np.ndarray, carried: Carried) -> np.ndarray:
    """Map a covariance, and give what is unseen its mean variance."""
    seen = carried.mapping @ known @ carried.mapping.T
    return seen + known.diagonal().mean() * carried.unseen
