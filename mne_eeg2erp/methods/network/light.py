"""The default network: the split-latent autoencoder, with a gated linear path beside it.

The linear path starts as a Wiener filter, so training begins from a useful estimate. The deep
path is a shallow form of the published one, and works on the leading components in time.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...core.arrays import POWER_FLOOR
from ..bayes.moments import resampled
from .config import Architecture
from .front import Front
from .layers import INITIAL_FLOOR, INITIAL_TEMPERATURE, GatedUnit, Resample, Transformer

_N_DEEP = 8  # spatial components that the deep path sees
_N_TASK = 8  # the most directions in which conditions may differ
_N_CONTEXT = 32  # hidden units of a perceptron
_N_SUMMARY = 4  # numbers that tell the gates about the trials as a whole
_DEEP_START = 0.1  # the deep path's gain before training
_WEAKEST_PATTERN = 1e-2  # relative to the strongest; the deep path does not change weaker ones
_LEAST_EFFECT = 1e-2  # in units of the noise, for templates that do not differ
_LEAST_NOISE = 1e-6  # so that trials without any still have a logarithm
_LEAST_MISFIT = 1e-3  # likewise, for a mean that is the template
_MAX_LOG_SCALE = 4  # by which the predicted deviation may depart from a Wiener filter's


def _perceptron(n_in: int, n_out: int) -> nn.Sequential:
    """Return two layers whose output starts at zero."""
    last = nn.Linear(_N_CONTEXT, n_out)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(n_in, _N_CONTEXT), nn.GELU(), last)


def _tensor(values: np.ndarray) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


def solve_positive(matrices: Tensor, values: Tensor) -> Tensor:
    """Solve (batch, n, n) positive definite systems for (batch, n, 1), by Gauss-Jordan steps.

    On Apple's GPUs ``torch.linalg.solve`` is missing or has wrong gradients, by release.
    """
    rows = torch.cat([matrices, values], dim=2)
    positions = torch.arange(rows.shape[1], device=rows.device)[:, None]
    for pivot in range(rows.shape[1]):
        scaled = rows[:, pivot, None] / rows[:, pivot, pivot, None, None]
        rows = torch.where(positions == pivot, scaled, rows - rows[:, :, pivot, None] * scaled)
    return rows[..., -1]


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
        self.architecture = architecture
        self._shape = front.shape
        n_patterns, n_filters = front.shape
        self._n_deep = min(n_patterns, _N_DEEP)
        self._add_constants(front)
        self._add_linear_path(front)
        self._add_deep_path()
        self.scale = _perceptron(architecture.width + 1, n_patterns + n_filters)
        self.log_floor = nn.Parameter(torch.tensor(math.log(INITIAL_FLOOR)))
        # Of the subject latent and of the task latent.
        self.log_temperatures = nn.Parameter(torch.full((2,), math.log(INITIAL_TEMPERATURE)))

    def _add_constant(self, name: str, values: np.ndarray) -> None:
        # It is not saved, since the front end gives it again.
        self.register_buffer(name, _tensor(values), persistent=False)

    def _add_constants(self, front: Front) -> None:
        """Keep the mean template, and the way between coefficients and the deep path's samples."""
        _, n_filters = self._shape
        importance = front.energy * front.variance
        patterns = resampled(
            front.prior.basis.time_patterns[:n_filters], self.architecture.n_padded
        )
        patterns = patterns * front.deviation[0, :, None]
        patterns /= np.sqrt(front.variance[0] @ patterns**2).mean() + POWER_FLOOR
        self._add_constant("centre", front.centre)
        self._add_constant("importance", importance / importance.sum())
        self._add_constant("to_time", patterns)
        self._add_constant("from_time", np.linalg.pinv(patterns, rtol=_WEAKEST_PATTERN))

    def _add_linear_path(self, front: Front) -> None:
        """Start it as the Wiener filter of the front end's prior."""
        n_patterns, n_filters = self._shape
        # The task latent is fed by the directions in which the templates differ, and by no other.
        effects = (front.templates - front.centre).reshape(len(front.templates), -1)
        n_task = min(max(len(effects) - 1, 1), _N_TASK, effects.shape[1])
        _, sizes, directions = np.linalg.svd(effects, full_matrices=False)
        self._add_constant(
            "sizes", np.maximum(sizes[:n_task] / len(effects) ** 0.5, _LEAST_EFFECT)
        )
        self.directions = nn.Parameter(_tensor(directions[:n_task]))
        self.log_variance = nn.Parameter(_tensor(np.log(front.variance)))
        bands = front.prior.bands[:n_filters]
        self.pool_patterns = nn.Parameter(_tensor(np.log(np.eye(n_patterns) + 1 / n_patterns)))
        self.pool_filters = nn.Parameter(_tensor(np.log(bands @ bands.T + 0.05)))
        self.context = _perceptron(_N_SUMMARY, n_patterns + n_filters + 1)
        self.task_gate = _perceptron(2 * n_task, n_task)
        n_features = self.architecture.n_latent * self.architecture.n_positions
        self.task_features = nn.Linear(n_task, n_features)

    def _add_deep_path(self) -> None:
        architecture = self.architecture
        width = architecture.width

        def stages(upsample: bool) -> list[nn.Module]:
            return [Resample(width, upsample, plain=False) for _ in range(architecture.n_stages)]

        self.down = nn.Sequential(
            nn.Conv1d(self._n_deep, width, 7, padding=3),
            GatedUnit(width, width),
            *stages(upsample=False),
        )
        self.input_count = nn.Linear(_N_SUMMARY, width)
        self.attention = Transformer(
            width,
            architecture.n_heads,
            architecture.n_layers,
            architecture.n_positions,
            dropout=0.0,
        )
        self.to_latent = nn.Conv1d(width, architecture.n_latent, 1)
        self.up = nn.Sequential(
            GatedUnit(2 * architecture.n_latent, width), *stages(upsample=True)
        )
        self.output = nn.Conv1d(width + self._n_deep, 2 * self._n_deep, 5, padding=2)
        self.gain = nn.Parameter(torch.tensor(_DEEP_START))

    def _grid(self, values: Tensor) -> Tensor:
        """Add a term for each pattern to one for each filter."""
        n_patterns, n_filters = self._shape
        return values[:, :n_patterns, None] + values[:, None, n_patterns : n_patterns + n_filters]

    def encode(self, inputs: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return subject and task latents, each (batch, n_features)."""
        mean, noise = inputs.chunk(2, dim=1)
        noise = self.pool_patterns.softmax(1) @ noise @ self.pool_filters.softmax(1).T
        noise = noise / counts[:, None, None] + _LEAST_NOISE
        variance = self.log_variance.exp()
        rest = mean - self.centre
        precision = 1 / (variance + noise)

        # Generalised least squares leaves a remainder that says nothing of the condition.
        weighted = precision.flatten(1)[:, None] * self.directions
        information = weighted @ self.directions.T
        loadings = solve_positive(information, weighted @ rest.flatten(1)[..., None])
        effect = (loadings @ self.directions).view_as(rest)
        rest = rest - effect
        certainty = (information.diagonal(dim1=1, dim2=2) * self.sizes**2).log()
        scores = (loadings / self.sizes).asinh()
        effect_gate = (certainty + self.task_gate(torch.cat([scores, certainty], 1))).sigmoid()
        data_gate = (variance * counts[:, None, None]).log().sigmoid()
        believed = ((effect_gate * loadings) @ self.directions).view_as(rest)
        task = data_gate * effect + (1 - data_gate) * believed

        template_precision = (precision * self.centre**2).sum((1, 2)) + 1
        log_count = counts.log() / 2
        noise_level = (self.importance * noise / variance).sum((1, 2)).log() / 2
        misfit = ((self.importance * precision * rest**2).sum((1, 2)) + _LEAST_MISFIT).log()
        template_gain = ((precision * self.centre * rest).sum((1, 2)) / template_precision).asinh()
        summary = torch.stack([log_count, noise_level, misfit, template_gain], dim=1)
        context = self.context(summary)
        gate = (self.log_variance + self._grid(context) - noise.log()).sigmoid()
        subject = gate * rest + (1 - gate) * context[:, -1, None, None] * self.centre

        # The deep path sees more than the gate lets through, so that it can find what that hides.
        waves = (self.centre + subject + gate.sqrt() * (1 - gate.sqrt()) * rest)[:, : self._n_deep]
        features = self.down(waves @ self.to_time) + self.input_count(summary)[..., None]
        deep = self.to_latent(self.attention(features))
        return (
            torch.cat([subject.flatten(1), deep.flatten(1)], dim=1),
            torch.cat([task.flatten(1), self.task_features(scores * effect_gate)], dim=1),
        )

    def decode(self, subject: Tensor, task: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """Return the ERP's mean and deviation, each (batch, n_patterns, n_filters)."""
        architecture = self.architecture
        n_linear = self.centre.numel()
        mean = self.centre + (subject[:, :n_linear] + task[:, :n_linear]).view(-1, *self._shape)
        deep = torch.cat([subject[:, n_linear:], task[:, n_linear:]], dim=1)
        features = self.up(deep.view(-1, 2 * architecture.n_latent, architecture.n_positions))
        waves = mean[:, : self._n_deep] @ self.to_time
        added, gate = self.output(torch.cat([features, waves], dim=1)).chunk(2, dim=1)
        change = self.gain * (added + gate * waves) @ self.from_time
        mean = mean + functional.pad(change, (0, 0, 0, self._shape[0] - self._n_deep))
        pooled = torch.cat([features.mean(dim=2), counts.log()[:, None] / 2], dim=1)
        precision = (-self.log_variance).exp() + counts[:, None, None]
        relative = self._grid(self.scale(pooled)).clamp(-_MAX_LOG_SCALE, _MAX_LOG_SCALE)
        relative = relative.exp() + self.log_floor.exp()
        return mean, precision.detach().rsqrt() * relative
