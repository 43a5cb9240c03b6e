"""The likelihood, contrastive and latent-permutation losses."""

from functools import partial

import torch
from torch import Tensor
from torch.nn import functional

from .autoencoder import Network
from .batches import Batch

_IMPOSSIBLE = -1e9  # the logit of two classes that have nothing to be compared in
_LEAST_TEMPERATURE = 0.01


def likelihood_loss(
    mean: Tensor, scale: Tensor, target: Tensor, annealing: float = 1.0, weights: Tensor | int = 1
) -> Tensor:
    """Return the mean Gaussian negative log likelihood, without its constant.

    As ``annealing`` goes from 0 to 1, the deviation goes from one to ``scale``.
    """
    scale = 1 + annealing * (scale - 1)
    return (weights * (0.5 * ((target - mean) / scale) ** 2 + scale.log())).mean()


def contrastive_loss(
    first: Tensor, second: Tensor, classes: Tensor, others: Tensor, temperature: Tensor
) -> Tensor:
    """Return the symmetric cross-entropy of matching two draws of each class.

    ``first`` and ``second`` are (n_cells, ...) latents of the same cells. Two classes, such
    as subjects, are compared in the ``others``, such as tasks, that both have. The mean over
    those is scaled up to the sum that a full grid would give.
    """
    _, codes = classes.unique(return_inverse=True)
    members = functional.one_hot(codes).to(first)
    if members.shape[1] < 2:
        return first.new_zeros(())
    cosines = functional.normalize(first.flatten(1)) @ functional.normalize(second.flatten(1)).T
    comparable = (others[:, None] == others).to(first)
    n_shared = members.T @ comparable @ members
    similarity = members.T @ (cosines * comparable) @ members / n_shared.clamp(min=1)
    logits = similarity * len(others.unique()) / temperature
    logits = logits.masked_fill(n_shared == 0, _IMPOSSIBLE)
    truth = torch.arange(len(logits), device=logits.device)
    by_row = functional.cross_entropy(logits, truth)
    by_column = functional.cross_entropy(logits.T, truth)
    return (by_row + by_column) / 2


def permute_within(classes: Tensor) -> Tensor:
    """Return a random permutation that keeps every cell within its class."""
    shuffled = torch.randperm(len(classes))
    permutation = torch.empty_like(shuffled)
    permutation[classes.argsort(stable=True)] = shuffled[classes[shuffled].argsort(stable=True)]
    return permutation


def batch_losses(network: Network, batch: Batch, annealing: float) -> dict[str, Tensor]:
    """Return the three losses of a batch that holds two draws of each of its cells."""
    on_device = partial(torch.as_tensor, device=network.log_floor.device)
    # Labels stay on the CPU: sorting and counting 64-bit integers is not offered by every GPU.
    subjects = torch.as_tensor(batch.subjects, dtype=torch.int64)
    tasks = torch.as_tensor(batch.tasks, dtype=torch.int64)
    subject, task = network.encode(on_device(batch.inputs), on_device(batch.counts))

    n_cells = len(subjects)
    temperatures = network.log_temperatures.exp().clamp(min=_LEAST_TEMPERATURE)
    of_subjects = contrastive_loss(
        subject[:n_cells], subject[n_cells:], subjects, tasks, temperatures[0]
    )
    of_tasks = contrastive_loss(task[:n_cells], task[n_cells:], tasks, subjects, temperatures[1])
    contrastive = of_subjects + of_tasks

    # A cell takes its subject latent from another task, and its task latent from another subject.
    by_subject = torch.cat([permute_within(subjects), n_cells + permute_within(subjects)])
    by_task = torch.cat([permute_within(tasks), n_cells + permute_within(tasks)])
    means, scales = network.decode(
        torch.cat([subject, subject[by_subject]]),
        torch.cat([task, task[by_task]]),
        on_device(batch.target_counts).repeat(2),
    )
    mean, permuted_mean = means.chunk(2)
    scale, permuted_scale = scales.chunk(2)
    targets = on_device(batch.targets)
    weights = on_device(batch.weights)
    return {
        "contrastive": contrastive,
        "likelihood": likelihood_loss(mean, scale, targets, annealing, weights),
        "permutation": likelihood_loss(permuted_mean, permuted_scale, targets, annealing, weights),
    }
