"""The training loop and its checkpoint."""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from tqdm.auto import tqdm

from ...core.files import PathLike
from ...core.formats import read_container, write_container
from ...core.messages import progress, warn
from .autoencoder import Network, get_weights
from .batches import Batch, Source
from .losses import batch_losses

_RESUMED = ("step", "history", "best_score", "best")
# The learning rate at the first and the last step, as shares of its peak. These are torch's.
_FIRST_RATE = 0.04
_LAST_RATE = 4e-6
_MAX_GRADIENT_NORM = 1.0


class Trainer:
    """Train with Adam on a one-cycle schedule, and keep the weights that validate best."""

    def __init__(
        self,
        network: Network,
        batches: Source,
        validate: Callable[[], float] | None,
        promising: Callable[[int], bool] = lambda step: True,
    ) -> None:
        self.network = network
        self.batches = batches
        self.validate = validate
        self.schedule = batches.schedule
        device = network.log_floor.device
        self.optimizer = torch.optim.Adam(network.parameters(), foreach=device.type != "mps")
        self.step = 0
        self.promising = promising
        self.history: list[dict[str, float]] = []
        self.best_score = -np.inf
        self.best = get_weights(network)

    def run(self, checkpoint: PathLike | None, fingerprint: str) -> None:
        """Train to the end, to Ctrl-C or to a failed trial, and keep the best weights."""
        if checkpoint is not None:
            if Path(checkpoint).expanduser().exists():
                self._resume(checkpoint, fingerprint)
            else:  # fail now, not an hour in, if the path cannot be written
                self._save(checkpoint, fingerprint)
        n_steps = self.schedule.n_steps
        stops = np.linspace(0, n_steps, self.schedule.n_checks + 1).round().astype(int)
        try:
            with progress(total=n_steps, initial=self.step, desc="Training", unit="step") as bar:
                for stop in stops[stops > self.step]:
                    if self.schedule.on_trial and self.step and not self.promising(self.step):
                        break
                    self._train_until(int(stop), bar)
                    if checkpoint is not None:
                        self._save(checkpoint, fingerprint)
        except KeyboardInterrupt:
            warn("training_interrupted", step=self.step, n_steps=n_steps)
        self._load(self.best)
        self.network.eval()

    def _train_until(self, stop: int, bar: tqdm) -> None:
        mean_losses: dict[str, float] = defaultdict(float)
        first_step = self.step
        started = time.perf_counter()
        drawing_seconds = 0.0
        self.network.train()
        while self.step < stop:
            before = time.perf_counter()
            batch = self.batches[self.step]
            drawing_seconds += time.perf_counter() - before
            losses = self._take_step(batch)
            for name, loss in losses.items():
                mean_losses[name] += loss.item() / (stop - first_step)
            self.step += 1
            bar.update()
        self.network.eval()
        score = np.nan if self.validate is None else self.validate()
        seconds = time.perf_counter() - started
        self.history.append(
            dict(
                step=stop,
                **mean_losses,
                validation_r2=score,
                seconds=seconds,
                drawing_seconds=drawing_seconds,
            )
        )
        if self.validate is None or score > self.best_score:
            self.best_score = score
            self.best = get_weights(self.network)
        bar.set_postfix(validation_r2=f"{score:.3f}")

    def _take_step(self, batch: Batch) -> dict[str, torch.Tensor]:
        """Change the weights by one batch, and return its losses."""
        schedule = self.schedule
        fraction = (self.step + 0.5) / schedule.n_steps
        seed_torch(schedule.seed + 1 + self.step, self.network.log_floor.device)
        rate = schedule.learning_rate * one_cycle(fraction, schedule.warm_up)
        self.optimizer.param_groups[0]["lr"] = rate
        annealing = min(2 * fraction, 1) if schedule.annealed else 1
        losses = batch_losses(self.network, batch, annealing)
        weighted = [schedule.loss_weights.get(name, 1) * loss for name, loss in losses.items()]
        total = torch.stack(weighted).sum()
        if not total.isfinite():
            raise RuntimeError(f"Training diverged at step {self.step}. Lower learning_rate.")
        self.optimizer.zero_grad()
        total.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM)
        self.optimizer.step()
        return losses

    def _load(self, weights: dict[str, np.ndarray]) -> None:
        self.network.load_state_dict({key: torch.tensor(value) for key, value in weights.items()})

    def _save(self, checkpoint: PathLike, fingerprint: str) -> None:
        moments = {
            str(index): {key: value.cpu().numpy() for key, value in state.items()}
            for index, state in self.optimizer.state_dict()["state"].items()
        }
        content = {
            "fingerprint": fingerprint,
            "seed": self.schedule.seed,
            "trainer": {key: getattr(self, key) for key in _RESUMED},
            "moments": moments,
            "weights": get_weights(self.network),
        }
        write_container(checkpoint, content, overwrite=True)

    def _resume(self, checkpoint: PathLike, fingerprint: str) -> None:
        saved = read_container(checkpoint)
        if saved.get("fingerprint") != fingerprint:
            raise ValueError(
                f"{checkpoint} is not a checkpoint of a fit with these data and parameters. "
                "Delete it to start again, or choose another checkpoint path."
            )
        vars(self).update({key: saved["trainer"][key] for key in _RESUMED})
        self._load(saved["weights"])
        moments = {
            int(index): {key: torch.tensor(value) for key, value in state.items()}
            for index, state in saved["moments"].items()
        }
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})


def one_cycle(fraction: float, warm_up: float) -> float:
    """Return the learning rate's share of its peak: up over a share of training, then down.

    This is the curve of ``torch.optim.lr_scheduler.OneCycleLR``, without its state.
    """
    if fraction < warm_up:
        low = _FIRST_RATE
        phase = 1 - fraction / warm_up
    else:
        low = _LAST_RATE
        phase = (fraction - warm_up) / (1 - warm_up)
    return float(low + (1 - low) * (1 + np.cos(np.pi * phase)) / 2)


def seed_torch(seed: int, device: torch.device) -> None:
    """Seed the CPU's generator and that of the device in use, and no other."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)
    elif device.type == "mps":
        torch.mps.manual_seed(seed)
