"""The published split-latent autoencoder, and the saving of any network's weights."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...core.arrays import MAX_TIMES
from .config import Architecture
from .front import Front
from .layers import (
    INITIAL_FLOOR,
    INITIAL_TEMPERATURE,
    Block,
    CountEmbedding,
    Resample,
    Transformer,
)
from .light import LightAutoencoder

_MAX_STAGES = 12  # which halve the longest epoch down to one sample


class Autoencoder(nn.Module):
    """Map an average of a few trials to subject and task latents, and those to an ERP."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        width = architecture.width
        n_channels = architecture.n_channels
        plain = architecture.plain

        def stages(upsample: bool) -> nn.Sequential:
            layers: list[nn.Module] = []
            for _ in range(architecture.n_stages):
                block = Block(width, width, width, plain)
                resample = Resample(width, upsample, plain)
                layers += [resample, block] if upsample else [block, resample]
            return nn.Sequential(*layers)

        def attention() -> Transformer:
            return Transformer(
                width, architecture.n_heads, architecture.n_layers, architecture.n_positions
            )

        self.input = Block(n_channels, width, width, plain)
        self.down = stages(upsample=False)
        self.input_count = CountEmbedding(width) if architecture.count_embedding else None
        self.encoder_attention = attention()
        self.to_latents = Block(width, width, 2 * architecture.n_latent, plain, signed=True)

        self.from_latents = Block(2 * architecture.n_latent, width, width, plain)
        self.target_count = CountEmbedding(width) if architecture.count_embedding else None
        self.decoder_attention = attention()
        self.up = stages(upsample=True)
        n_outputs = 2 * n_channels if architecture.variance else n_channels
        self.output = Block(width, width, n_outputs, plain, signed=True)
        self.scale = Block(n_channels, width, n_channels, plain) if architecture.variance else None
        self.log_floor = nn.Parameter(torch.tensor(math.log(INITIAL_FLOOR)))
        # Of the subject latent and of the task latent.
        self.log_temperatures = nn.Parameter(torch.full((2,), math.log(INITIAL_TEMPERATURE)))

    def encode(self, inputs: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return subject and task latents, each (batch, n_latent, n_positions)."""
        architecture = self.architecture
        padded = functional.pad(inputs, (0, architecture.n_padded - architecture.n_times))
        features = self.down(self.input(padded))
        if self.input_count is not None:
            features = features + self.input_count(counts)
        subject, task = self.to_latents(self.encoder_attention(features)).chunk(2, dim=1)
        return subject, task

    def decode(
        self, subject: Tensor, task: Tensor, target_counts: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the mean and deviation of a target average, each (batch, n_channels, n_times)."""
        architecture = self.architecture
        features = self.from_latents(torch.cat([subject, task], dim=1))
        if self.target_count is not None:
            features = features + self.target_count(target_counts)
        output = self.output(self.up(self.decoder_attention(features)))
        mean = output[:, : architecture.n_channels, : architecture.n_times]
        if self.scale is None:
            return mean, torch.ones_like(mean)
        scale = (
            functional.softplus(self.scale(output[:, architecture.n_channels :]))
            + self.log_floor.exp()
        )
        return mean, scale[..., : architecture.n_times]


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
    is_plausible = (
        0 < architecture.n_stages <= _MAX_STAGES
        and 0 < architecture.n_layers <= len(weights)
        and architecture.n_times <= MAX_TIMES
    )
    if not is_plausible:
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
