"""The default network: the split-latent autoencoder, with a gated linear path beside it.

The linear path starts as a Wiener filter, so training begins from a useful estimate. The deep
path is a shallow form of the published one, and works on the leading components in time.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ..bayes.moments import resampled
from .config import Architecture
from .front import Front
from .layers import GatedUnit, Resample, Transformer

_N_DEEP = 8  # spatial components that the deep path sees
_N_TASK = 8  # the most directions in which conditions may differ
_N_CONTEXT = 32
_DEEP_START = 0.1


def _perceptron(n_in: int, n_out: int) -> nn.Sequential:
    """Return two layers whose output starts at zero."""
    last = nn.Linear(_N_CONTEXT, n_out)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(n_in, _N_CONTEXT), nn.GELU(), last)


def _tensor(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


class LightAutoencoder(nn.Module):
    """Map a summary of a few trials to subject and task latents, and those to an ERP.

    Each latent is the linear path's coefficients followed by the deep path's features.
    """

    centre: Tensor
    sizes: Tensor
    importance: Tensor
    to_time: Tensor
    from_time: Tensor

    def __init__(self, architecture: Architecture, front: Front) -> None:
        super().__init__()
        self.architecture = a = architecture
        self._shape = n_patterns, n_filters = front.shape
        self._n_deep = min(n_patterns, _N_DEEP)
        width = a.width
        basis = front.prior.basis
        n_samples = a.n_positions * 2**a.n_stages
        n_features = a.n_latent * a.n_positions

        importance = front.energy * front.variance
        patterns = (
            resampled(basis.time_patterns[:n_filters], n_samples) * front.deviation[0, :, None]
        )
        patterns /= np.sqrt(front.variance[0] @ patterns**2).mean() + 1e-20
        fixed = dict(centre=front.centre, importance=importance / importance.sum())
        fixed |= dict(to_time=patterns, from_time=np.linalg.pinv(patterns, rtol=1e-2))

        # The task latent is fed by the directions in which the templates differ, and by no other.
        effects = (front.templates - front.centre).reshape(len(front.templates), -1)
        n_task = min(max(len(effects) - 1, 1), _N_TASK, effects.shape[1])
        _, sizes, directions = np.linalg.svd(effects, full_matrices=False)
        fixed["sizes"] = np.maximum(sizes[:n_task] / len(effects) ** 0.5, 1e-2)
        for name, values in fixed.items():
            self.register_buffer(name, _tensor(values), persistent=False)
        self.directions = nn.Parameter(_tensor(directions[:n_task]))
        self.log_variance = nn.Parameter(_tensor(np.log(front.variance)))
        bands = front.prior.bands[:n_filters]
        self.pool_patterns = nn.Parameter(_tensor(np.log(np.eye(n_patterns) + 1 / n_patterns)))
        self.pool_filters = nn.Parameter(_tensor(np.log(bands @ bands.T + 0.05)))
        self.context = _perceptron(4, n_patterns + n_filters + 1)
        self.task_gate = _perceptron(2 * n_task, n_task)
        self.task_features = nn.Linear(n_task, n_features)

        def stages(upsample: bool) -> list[nn.Module]:
            return [Resample(width, upsample, plain=False) for _ in range(a.n_stages)]

        self.down = nn.Sequential(
            nn.Conv1d(self._n_deep, width, 7, padding=3), GatedUnit(width, width), *stages(False)
        )
        self.input_count = nn.Linear(4, width)
        self.attention = Transformer(width, a.n_heads, a.n_layers, a.n_positions, dropout=0.0)
        self.to_latent = nn.Conv1d(width, a.n_latent, 1)
        self.up = nn.Sequential(GatedUnit(2 * a.n_latent, width), *stages(True))
        self.output = nn.Conv1d(width + self._n_deep, 2 * self._n_deep, 5, padding=2)
        self.gain = nn.Parameter(torch.tensor(_DEEP_START))
        self.scale = _perceptron(width + 1, n_patterns + n_filters)
        self.log_floor = nn.Parameter(torch.tensor(math.log(0.03)))
        self.log_temperatures = nn.Parameter(torch.full((2,), math.log(0.5)))  # subject, task

    def _grid(self, values: Tensor) -> Tensor:
        """Add a term for each pattern to one for each filter."""
        n_patterns, n_filters = self._shape
        return values[:, :n_patterns, None] + values[:, None, n_patterns : n_patterns + n_filters]

    def encode(self, inputs: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return subject and task latents, each (batch, n_features)."""
        mean, noise = inputs.chunk(2, dim=1)
        noise = self.pool_patterns.softmax(1) @ noise @ self.pool_filters.softmax(1).T
        noise = noise / counts[:, None, None] + 1e-6
        variance = self.log_variance.exp()
        rest = mean - self.centre
        precision = 1 / (variance + noise)

        # Generalised least squares leaves a remainder that says nothing of the condition.
        weighted = precision.flatten(1)[:, None] * self.directions
        information = weighted @ self.directions.T
        loadings = torch.linalg.solve(information, weighted @ rest.flatten(1)[..., None])[..., 0]
        effect = (loadings @ self.directions).view_as(rest)
        rest = rest - effect
        certainty = (information.diagonal(dim1=1, dim2=2) * self.sizes**2).log()
        scores = (loadings / self.sizes).asinh()
        kept = (certainty + self.task_gate(torch.cat([scores, certainty], 1))).sigmoid()
        usual = (variance * counts[:, None, None]).log().sigmoid()
        believed = ((kept * loadings) @ self.directions).view_as(rest)
        task = usual * effect + (1 - usual) * believed

        along = (precision * self.centre**2).sum((1, 2)) + 1
        summary = torch.stack(
            [
                counts.log() / 2,
                (self.importance * noise / variance).sum((1, 2)).log() / 2,
                ((self.importance * precision * rest**2).sum((1, 2)) + 1e-3).log(),
                ((precision * self.centre * rest).sum((1, 2)) / along).asinh(),
            ],
            dim=1,
        )
        context = self.context(summary)
        gate = (self.log_variance + self._grid(context) - noise.log()).sigmoid()
        subject = gate * rest + (1 - gate) * context[:, -1, None, None] * self.centre

        # The deep path sees more than the gate lets through, so that it can find what that hides.
        waves = (self.centre + subject + gate.sqrt() * (1 - gate.sqrt()) * rest)[:, : self._n_deep]
        features = self.down(waves @ self.to_time) + self.input_count(summary)[..., None]
        deep = self.to_latent(self.attention(features))
        return (
            torch.cat([subject.flatten(1), deep.flatten(1)], dim=1),
            torch.cat([task.flatten(1), self.task_features(scores * kept)], dim=1),
        )

    def decode(self, subject: Tensor, task: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return the ERP's mean and deviation, each (batch, n_patterns, n_filters)."""
        a = self.architecture
        n_linear = self.centre.numel()
        mean = self.centre + (subject[:, :n_linear] + task[:, :n_linear]).view(-1, *self._shape)
        deep = torch.cat([subject[:, n_linear:], task[:, n_linear:]], dim=1)
        features = self.up(deep.view(-1, 2 * a.n_latent, a.n_positions))
        waves = mean[:, : self._n_deep] @ self.to_time
        added, gate = self.output(torch.cat([features, waves], dim=1)).chunk(2, dim=1)
        change = self.gain * (added + gate * waves) @ self.from_time
        mean = mean + functional.pad(change, (0, 0, 0, self._shape[0] - self._n_deep))
        pooled = torch.cat([features.mean(dim=2), counts.log()[:, None] / 2], dim=1)
        precision = (-self.log_variance).exp() + counts[:, None, None]
        relative = self._grid(self.scale(pooled)).clamp(-4, 4).exp() + self.log_floor.exp()
        return mean, precision.detach().rsqrt() * relative
