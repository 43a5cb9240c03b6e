"""From a training set to a trained, validated network."""

import hashlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from ...core.files import PathLike
from ...core.formats import read_container
from ...core.messages import warn
from ..bayes.prior import Prior
from .autoencoder import build
from .batches import Batches, Source
from .config import Architecture, Schedule
from .drawing import DrawnBatches
from .examples import ExampleMaker, Scaler
from .front import Front
from .inference import Runner, torch_threads
from .training import Trainer, seed_torch
from .training_cells import Cell
from .validation import Validation

_ANY_COUNT = 10**6  # of trials


@dataclass
class Fitted:
    """A trained network on the CPU, and the means to judge it."""

    runner: Runner
    history: list[dict[str, float]]
    validation: Validation


def choose_device(device: str) -> torch.device:
    """Resolve ``"auto"`` to a GPU if there is one, and check that a named device works."""
    name = device
    if device == "auto":
        is_available = {
            "cuda": torch.cuda.is_available(),
            "mps": torch.backends.mps.is_available(),
        }
        name = next((kind for kind in is_available if is_available[kind]), "cpu")
    try:
        return torch.zeros(1, device=name).device
    except (AssertionError, RuntimeError, TypeError) as error:
        if device == "auto":
            _warn_of_fallback(name, error)
            return torch.device("cpu")
        reason = str(error).splitlines()[0]
        raise ValueError(
            f"device={device!r} cannot be used ({reason}). Pass 'cpu' or 'auto'."
        ) from None


def saved_seed(checkpoint: PathLike | None) -> int | None:
    """Return the seed of the fit that a checkpoint belongs to, if it exists."""
    if checkpoint is None or not Path(checkpoint).expanduser().exists():
        return None
    return read_container(checkpoint).get("seed")


def fit_network(
    training: list[Cell],
    held_out: list[Cell],
    architecture: Architecture,
    schedule: Schedule,
    prior: Prior | None,
    use_labels: bool,
    *,
    device: str,
    checkpoint: PathLike | None,
) -> Fitted:
    """Train on a device; with ``"auto"``, on the CPU if the GPU fails. See ``_train``."""
    train = partial(
        _train,
        training,
        held_out,
        architecture,
        schedule,
        prior,
        use_labels,
        checkpoint=checkpoint,
    )
    chosen = choose_device(device)
    try:
        return train(device=chosen)
    except (AssertionError, RuntimeError, TypeError) as error:
        if device != "auto" or chosen.type == "cpu":
            raise
        _warn_of_fallback(chosen.type, error)
    return train(device=torch.device("cpu"))


def _warn_of_fallback(name: str, error: Exception) -> None:
    reason = (str(error) or type(error).__name__).splitlines()[0]
    warn("gpu_failed", device=name, why=reason)


def _train(
    training: list[Cell],
    held_out: list[Cell],
    architecture: Architecture,
    schedule: Schedule,
    prior: Prior | None,
    use_labels: bool,
    *,
    device: torch.device,
    checkpoint: PathLike | None,
) -> Fitted:
    """Train the published network, or with a prior the default one.

    Without held-out cells, the last weights are kept.
    """
    seed = schedule.seed
    front = None if prior is None else Front(prior)
    scaler: Scaler | Front
    batches: Source
    if front is None:
        scaler = Scaler.from_cells(training)
        sizes = [len(cell.trials) for cell in training]
        batches = Batches(ExampleMaker(training, scaler, architecture, seed), schedule)
        counts = max(sizes) // 2, round(np.median(sizes) / 2)
    else:  # its gates are functions of the count, which hold beyond those that it has seen
        scaler = front
        batches = DrawnBatches(training, front, schedule)
        counts = _ANY_COUNT, 0
    devices = [] if device.type == "cpu" else [device]
    with (
        torch.random.fork_rng(devices, device_type=device.type if devices else "cuda"),
        torch.enable_grad(),
        torch_threads(architecture.threaded),
    ):
        seed_torch(seed, device)
        network = build(architecture, front).float().to(device)
        runner = Runner(network, scaler, *counts)
        validation = Validation(held_out or training, runner, use_labels, seed)
        if held_out:
            trainer = Trainer(network, batches, validation.score, validation.promising)
        else:  # nothing could show a gain
            trainer = Trainer(network, batches, None, lambda step: False)
        # A checkpoint is resumed only by a fit with the same settings and the same trials.
        settings = architecture, schedule, use_labels, len(held_out)
        digest = hashlib.sha256(repr(settings).encode())
        if checkpoint is not None:
            for cell in training + held_out:
                digest.update(np.ascontiguousarray(cell.trials.data).data)
        trainer.run(checkpoint, digest.hexdigest())
    network.cpu().zero_grad()
    return Fitted(runner, trainer.history, validation)
