"""Run a network on arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch

from ...core.arrays import Trials
from .autoencoder import Network, build, from_weights, get_weights
from .examples import Query, Scaler, plain_query
from .front import Front

_BATCH_SIZE = 64


@contextmanager
def torch_threads(threaded: bool) -> Iterator[None]:
    """Run torch on one thread, unless the work is large: threads spin on a busy machine."""
    before = torch.get_num_threads()
    torch.set_num_threads(before if threaded else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@dataclass
class Runner:
    """A network with the scaling and the trial counts that it was trained on."""

    network: Network
    scaler: Scaler | Front
    max_count: int  # the embedding means nothing beyond the counts seen in training
    target_count: int  # what the decoder is told; zero tells it the input's count

    def to_arrays(self) -> dict[str, Any]:
        """Return what a model file keeps."""
        scaler = self.scaler
        return {
            "architecture": self.network.architecture,
            "weights": get_weights(self.network),
            "scaler": scaler.prior if isinstance(scaler, Front) else (scaler.offset, scaler.scale),
            "counts": (self.max_count, self.target_count),
        }

    @classmethod
    def from_arrays(cls, saved: dict[str, Any]) -> "Runner":
        """Undo ``to_arrays``."""
        front = None if isinstance(saved["scaler"], tuple) else Front(saved["scaler"])
        network = from_weights(
            partial(build, front=front), saved["architecture"], saved["weights"]
        )
        return cls(network, front or Scaler(*saved["scaler"]), *saved["counts"])

    def queries(self, trials: Trials) -> list[Query]:
        """Return what the network should see of one group's trials."""
        if isinstance(self.scaler, Front):
            return self.scaler.queries(trials)
        data = trials.data
        live = trials.live
        if self.network.architecture.single_trial:
            return [plain_query(self.scaler, trial, 1, live) for trial in data]
        return [plain_query(self.scaler, data.mean(axis=0), len(data), live)]

    def _tensors(self, queries: list[Query]) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = np.array([query.inputs for query in queries], np.float32)
        counts = np.array([min(query.n_trials, self.max_count) for query in queries], np.float32)
        device = self.network.log_floor.device
        return torch.from_numpy(inputs).to(device), torch.from_numpy(counts).to(device)

    @torch.inference_mode()
    def latents(self, queries: list[Query]) -> np.ndarray:
        """Return subject and task latents, shape (2, n_queries, n_features)."""
        with torch_threads(self.network.architecture.threaded):
            latents = [
                torch.stack(self.network.encode(*self._tensors(block)))
                for block in _blocks(queries)
            ]
        return torch.cat(latents, dim=1).flatten(2).cpu().numpy()

    @torch.inference_mode()
    def run(self, groups: list[list[Query]]) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimates and predicted deviations, (n_groups, n_channels, n_times)."""
        means = []
        scales = []
        queries = [query for group in groups for query in group]
        for block in _blocks(queries):
            with torch_threads(self.network.architecture.threaded and len(block) > 1):
                inputs, counts = self._tensors(block)
                subject, task = self.network.encode(inputs, counts)
                if self.target_count:
                    counts = torch.full_like(counts, self.target_count)
                mean_tensor, scale_tensor = self.network.decode(subject, task, counts)
            outputs = zip(
                block, mean_tensor.cpu().numpy(), scale_tensor.cpu().numpy(), strict=True
            )
            for query, mean, scale in outputs:
                erp, deviation = self.scaler.restore(query, mean, scale)
                means.append(erp)
                scales.append(deviation)
        if len(means) == len(groups):
            return np.array(means), np.array(scales)
        # A network that takes single trials has given an estimate for each.
        edges = np.cumsum([len(group) for group in groups])[:-1]
        by_group = np.split(np.array([means, scales]), edges, axis=1)
        pooled = np.array([pool(*part) for part in by_group])
        return pooled[:, 0], pooled[:, 1]


def _blocks(queries: list[Query]) -> list[list[Query]]:
    return [queries[start : start + _BATCH_SIZE] for start in range(0, len(queries), _BATCH_SIZE)]


def pool(means: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weight estimates by inverse variance; the deviation is that of a typical one of them."""
    precision = scales**-2.0
    mean = np.sum(precision * means, axis=0) / precision.sum(axis=0)
    return mean, precision.mean(axis=0) ** -0.5
