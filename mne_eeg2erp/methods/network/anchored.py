"""The default network of formats 1 and 2, which corrects the Bayesian estimate.

It sees that estimate, its anchor, beside what the anchor left of the weighted average. Its output
is a correction in units of the anchor's deviation. Such a network can be run, but not trained.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...core.arrays import Estimate, Trials, weighted_sum
from .autoencoder import Autoencoder, from_weights
from .config import Architecture
from .examples import Query, Scaler
from .inference import Runner
from .layers import Block

_ANCHOR_GAIN = 2  # on the anchor in the network's input, since it is smaller than a trial


class AnchoredAutoencoder(Autoencoder):
    """The published autoencoder with two signals in for each channel, and a gain on its output."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(architecture)
        n_channels = architecture.n_channels
        width = architecture.width
        self.input = Block(2 * n_channels, width, width, architecture.plain)
        self.gain = nn.Parameter(torch.zeros(n_channels, 1))

    def decode(
        self, subject: Tensor, task: Tensor, target_counts: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the correction, and a deviation of one, since the band is the anchor's."""
        correction, _ = super().decode(subject, task, target_counts)
        return correction * self.gain, torch.ones_like(correction)


@dataclass
class AnchoredRunner(Runner):
    """Runs such a network on the estimates of a Bayesian model."""

    scaler: Scaler
    anchor_of: Callable[[Trials], Estimate]

    def queries(self, trials: Trials) -> list[Query]:
        """Return the anchor of one group's trials, with what it left of their average."""
        anchor = self.anchor_of(trials)
        mean = anchor.mean[0]
        offset = self.scaler.offset
        scale = self.scaler.scale
        average = weighted_sum(anchor.weights[0].astype(trials.data.dtype), trials.data)
        rest = (average - mean) * trials.live[:, None]
        inputs = np.concatenate([_ANCHOR_GAIN * (mean - offset) / scale, rest / scale])
        deviation = float(np.sqrt(np.mean((anchor.std[0] / scale) ** 2)))
        return [Query(inputs, len(trials), mean, deviation)]


def anchored_runner(
    saved: dict[str, Any], anchor_of: Callable[[Trials], Estimate]
) -> AnchoredRunner:
    """Build a runner from what ``Runner.to_arrays`` gave of an anchored network."""
    network = from_weights(AnchoredAutoencoder, saved["architecture"], saved["weights"])
    max_count, target_count = saved["counts"]
    return AnchoredRunner(network, Scaler(*saved["scaler"]), max_count, target_count, anchor_of)
