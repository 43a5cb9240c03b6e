"""The size of an effect in plain means, with its error. Nothing here is weighted or shrunk."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ..evoked import make_evoked
from ..units import si_unit
from .sample import Sample


class Plain(NamedTuple):
    """A weighted sum of the plain means of independent samples."""

    mean: np.ndarray
    error: np.ndarray  # its standard error
    dof: np.ndarray  # Welch and Satterthwaite's

    @classmethod
    def of(cls, samples: list[np.ndarray], weights: np.ndarray) -> "Plain":
        """Summarize samples of shape (n_units, ...), in which NaN marks what is missing."""
        mean = variance = doubt = np.zeros(samples[0].shape[1:])
        with np.errstate(invalid="ignore", divide="ignore"):
            for values, weight in zip(samples, weights, strict=True):
                count = np.isfinite(values).sum(axis=0)
                centre = np.nansum(values, axis=0, dtype=float) / count
                part = weight**2 * np.nansum((values - centre) ** 2, axis=0) / count / (count - 1)
                mean, variance = mean + weight * centre, variance + part
                doubt = doubt + part**2 / (count - 1)
            return cls(mean, np.sqrt(variance), np.where(doubt == 0, 1, variance**2 / doubt))

    def margin(self) -> np.ndarray:
        """Return half the width of Student's 95 % interval."""
        # The quantile is slow, and most points share their degrees of freedom.
        values, places = np.unique(np.round(self.dof, 6), return_inverse=True)
        return stats.t.ppf(0.975, values)[places].reshape(np.shape(self.dof)) * self.error


def plain_samples(
    sample: Sample, contrast: np.ndarray, n_first: int | None
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return independent samples, (n_units, n_channels, n_times), and the weight of each."""
    if len(sample.recordings) == 1:
        return sample.plain(0), contrast
    waves = np.array([sample.mean(index, contrast) for index in range(len(sample.groups))])
    if n_first is None:
        return [waves], np.ones(1)
    return [waves[:n_first], waves[n_first:]], np.array([1, -1])


def effect_sizes(
    sample: Sample,
    samples: list[np.ndarray],
    factors: np.ndarray,
    whole: Plain,
    searched: np.ndarray,
    measured: bool,
    name: str,
) -> dict[str, Any]:
    """Return the fields of a result that say how large the effect is."""
    sites, layout = sample.sites, sample.layout
    scales = np.array([layout.scales.get(kind, 1.0) for kind in sites.types])
    same = np.array(sites.types) == sites.types[0]
    info, rows = sample.frame()
    units = layout.channel_scales[rows, None]
    effect = make_evoked(
        whole.mean[rows] * units,
        whole.error[rows] * units,
        info,
        sample.times,
        sample.recordings[0].epochs.baseline,
        comment=name,
        nave=float(1 / np.sum(factors**2 / [len(values) for values in samples])),
        data_share=1,
    )
    at_sites = [sites.of(values[..., searched[0] : searched[-1] + 1]) for values in samples]
    points = Plain.of([values[:, same] for values in at_sites], factors)
    found = dict.fromkeys(("amplitude", "interval", "amplitudes")) | {
        "effect": effect,
        "bound": float(scales[0] * np.fmax.reduce(np.abs(points.mean) + points.margin(), None)),
        "ch_type": sites.types[0],
        "sites": {
            site: np.array(layout.ch_names)[row > 0].tolist()
            for site, row in zip(sites.names, sites.mixing, strict=True)
        },
    }
    if measured:
        means = [values.mean(axis=2) * scales for values in at_sites]
        each = Plain.of(means, factors)
        # Someone who lacks a channel gives the mean of the others.
        overall = Plain.of(
            [pd.DataFrame(v[:, same]).mean(axis=1).to_numpy() for v in means], factors
        )
        found["amplitude"] = float(overall.mean)
        found["interval"] = tuple(float(overall.mean + s * overall.margin()) for s in (-1, 1))
        found["amplitudes"] = pd.DataFrame(
            {
                "channel": sites.names,
                "amplitude": each.mean,
                "lower": each.mean - each.margin(),
                "upper": each.mean + each.margin(),
                "unit": [si_unit(kind) for kind in sites.types],
            }
        )
    return found
