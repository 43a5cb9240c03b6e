"""Building blocks. Signals are (batch, width, time)."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_EMBEDDING_SIZE = 256
# Where both networks start: the least deviation, and the contrastive losses' temperature.
INITIAL_FLOOR = 0.03
INITIAL_TEMPERATURE = 0.5


def _instance_norm(width: int) -> nn.Module:
    return nn.GroupNorm(width, width)  # affine instance norm, by a faster kernel


class GatedUnit(nn.Module):
    """A convolution gated by a second one. Only the gate is normalised, so scale survives."""

    def __init__(self, n_in: int, n_out: int, stride: int = 1, upsample: bool = False) -> None:
        super().__init__()
        self.convolution = _convolution(n_in, 2 * n_out, stride, upsample)
        # The gate halves the signal; this keeps its size through a stack of units.
        nn.init.normal_(self.convolution.weight, std=1.5 / math.sqrt(3 * n_in))
        self.norm = _instance_norm(n_out)

    def forward(self, signal: Tensor) -> Tensor:
        """Return the gated features."""
        features, gate = self.convolution(signal).chunk(2, dim=1)
        return features * torch.sigmoid(self.norm(gate))


def _convolution(
    n_in: int, n_out: int, stride: int, upsample: bool
) -> nn.Conv1d | nn.ConvTranspose1d:
    if upsample:
        return nn.ConvTranspose1d(n_in, n_out, 3, stride, padding=1, output_padding=1, bias=False)
    return nn.Conv1d(n_in, n_out, 3, stride, padding=1, bias=False)


def _unit(
    n_in: int, n_out: int, plain: bool, stride: int = 1, upsample: bool = False
) -> nn.Module:
    if not plain:
        return GatedUnit(n_in, n_out, stride, upsample)
    return nn.Sequential(
        _convolution(n_in, n_out, stride, upsample), _instance_norm(n_out), nn.ReLU()
    )


class Block(nn.Module):
    """Three units, with a residual connection where the widths match."""

    def __init__(
        self, n_in: int, width: int, n_out: int, plain: bool, signed: bool = False
    ) -> None:
        super().__init__()
        # A ReLU could not give a signed output, so a plain block then ends in a convolution.
        if plain and signed:
            last: nn.Module = _convolution(width, n_out, stride=1, upsample=False)
        else:
            last = _unit(width, n_out, plain)
        self.units = nn.Sequential(_unit(n_in, width, plain), _unit(width, width, plain), last)
        self.residual = n_in == n_out

    def forward(self, signal: Tensor) -> Tensor:
        """Return features of the same length."""
        return signal + self.units(signal) if self.residual else self.units(signal)


class Resample(nn.Module):
    """Halve or double the time axis, beside a linearly interpolated residual."""

    def __init__(self, width: int, upsample: bool, plain: bool) -> None:
        super().__init__()
        self.unit = _unit(width, width, plain, 2, upsample)
        self.shortcut = _convolution(width, width, 2, upsample) if plain else None

    def forward(self, signal: Tensor) -> Tensor:
        """Return features at the new rate."""
        features = self.unit(signal)
        if self.shortcut is not None:
            return features + self.shortcut(signal)
        if signal.device.type == "mps":  # older releases of torch interpolate only images there
            image = signal[:, :, None]
            resized = functional.interpolate(image, (1, features.shape[-1]), mode="bilinear")
            return features + resized[:, :, 0]
        return features + functional.interpolate(signal, features.shape[-1], mode="linear")


class Transformer(nn.Module):
    """Attention over time steps, with learned positions."""

    def __init__(
        self, width: int, n_heads: int, n_layers: int, n_positions: int, dropout: float = 0.1
    ) -> None:
        super().__init__()
        self.positions = nn.Parameter(0.02 * torch.randn(n_positions, width))
        layers = [
            nn.TransformerEncoderLayer(
                width, n_heads, 4 * width, dropout, "gelu", batch_first=True, norm_first=True
            )
            for _ in range(n_layers)
        ]
        self.layers = nn.Sequential(*layers)

    def forward(self, signal: Tensor) -> Tensor:
        """Return features of the same shape."""
        return self.layers(signal.transpose(1, 2) + self.positions).transpose(1, 2)


class CountEmbedding(nn.Module):
    """A sinusoidal code for a trial count, projected by a gated unit."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.projection = nn.Linear(_EMBEDDING_SIZE, 2 * width)

    def forward(self, counts: Tensor) -> Tensor:
        """Turn (batch,) counts into (batch, width, 1)."""
        rates = torch.logspace(0, -4, _EMBEDDING_SIZE // 2).to(counts.device)  # mps has none
        phases = counts[:, None] * rates
        code = torch.cat([phases.cos(), phases.sin()], dim=1)
        return functional.glu(self.projection(code))[..., None]
