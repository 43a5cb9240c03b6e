"""The published split-latent autoencoder, and the saving of any network's weights."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ..inputs.layout import MAX_TIMES
from .config import Architecture
from .front import Front
from .layers import Block, CountEmbedding, Resample, Transformer
from .light import LightAutoencoder

_INITIAL_FLOOR = 0.03


class Autoencoder(nn.Module):
    """Map an average of a few trials to subject and task latents, and those to an ERP."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = a = architecture
        width = a.width
        n_channels = a.n_channels
        plain = a.plain

        def stages(upsample: bool) -> nn.Sequential:
            pairs = [
                (Block(width, width, width, plain), Resample(width, upsample, plain))
                for _ in range(a.n_stages)
            ]
            return nn.Sequential(
                *(layer for pair in pairs for layer in pair[:: -1 if upsample else 1])
            )

        self.input = Block(n_channels, width, width, plain)
        self.down = stages(upsample=False)
        self.input_count = CountEmbedding(width) if a.count_embedding else None
        self.encoder_attention = Transformer(width, a.n_heads, a.n_layers, a.n_positions)
        self.to_latents = Block(width, width, 2 * a.n_latent, plain, signed=True)

        self.from_latents = Block(2 * a.n_latent, width, width, plain)
        self.target_count = CountEmbedding(width) if a.count_embedding else None
        self.decoder_attention = Transformer(width, a.n_heads, a.n_layers, a.n_positions)
        self.up = stages(upsample=True)
        self.output = Block(width, width, n_channels * (1 + a.variance), plain, signed=True)
        self.scale = Block(n_channels, width, n_channels, plain) if a.variance else None
        self.log_floor = nn.Parameter(torch.tensor(math.log(_INITIAL_FLOOR)))
        self.log_temperatures = nn.Parameter(torch.full((2,), math.log(0.5)))  # subject, task

    def encode(self, inputs: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return subject and task latents, each (batch, n_latent, n_positions)."""
        a = self.architecture
        padded = functional.pad(inputs, (0, a.n_positions * 2**a.n_stages - a.n_times))
        features = self.down(self.input(padded))
        if self.input_count is not None:
            features = features + self.input_count(counts)
        subject, task = self.to_latents(self.encoder_attention(features)).chunk(2, dim=1)
        return subject, task

    def decode(
        self, subject: Tensor, task: Tensor, target_counts: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the mean and deviation of a target average, each (batch, n_channels, n_times)."""
        a = self.architecture
        features = self.from_latents(torch.cat([subject, task], dim=1))
        if self.target_count is not None:
            features = features + self.target_count(target_counts)
        output = self.output(self.up(self.decoder_attention(features)))
        mean = output[:, : a.n_channels, : a.n_times]
        if self.scale is None:
            return mean, torch.ones_like(mean)
        scale = functional.softplus(self.scale(output[:, a.n_channels :])) + self.log_floor.exp()
        return mean, scale[..., : a.n_times]


Network = Autoencoder | LightAutoencoder


def build(architecture: Architecture, front: Front | None) -> Network:
    """Return an untrained network: the default one if there is a front end."""
    return Autoencoder(architecture) if front is None else LightAutoencoder(architecture, front)


def get_weights(module: nn.Module) -> dict[str, np.ndarray]:
    """Copy a module's weights into arrays."""
    return {key: value.detach().cpu().numpy().copy() for key, value in module.state_dict().items()}


def from_weights(
    make: Callable[[Architecture], Network],
    architecture: Architecture,
    weights: dict[str, np.ndarray],
) -> Network:
    """Build a network on saved weights, taking no memory for sizes that they do not have."""
    a = architecture
    if not (0 < a.n_stages <= 12 and 0 < a.n_layers <= len(weights) and a.n_times <= MAX_TIMES):
        raise ValueError("The network's stated size does not match its weights.")
    with torch.device("meta"):
        network = make(architecture)
    shapes = {key: tuple(value.shape) for key, value in network.state_dict().items()}
    if shapes != {key: value.shape for key, value in weights.items()}:
        raise ValueError("The network's stated size does not match its weights.")
    with torch.random.fork_rng([]):  # the weights that it starts with are replaced
        network = make(architecture)
    network.load_state_dict({key: torch.tensor(value) for key, value in weights.items()})
    return network.eval()
