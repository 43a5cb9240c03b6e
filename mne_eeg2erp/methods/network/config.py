"""The network's size and training schedule, and how they follow from the data."""

import math
from dataclasses import dataclass, field, replace

ABLATIONS = ("no_variance", "no_count", "single_trial", "cslp_ae", "cslp_ae_averaged")
PAPER = dict(width=256, n_stages=4, n_layers=4, n_epochs=200, learning_rate=4e-4, batch_size=784)

_MAX_EPOCHS = 30
TRIAL_STEPS = 120  # after which a network has to have earned a share to go on
_TRIAL_WARM_UP = 10  # steps
_THREADED_COST = 3e8  # near the published size; smaller networks train on one thread
_DEEP_SAMPLES = 96  # the most that the default network's deep path works on
_STEPS = 840  # of the default network; its step costs about the same on any data
_LOSS_WEIGHTS = {"likelihood": 1.0, "permutation": 0.3, "contrastive": 0.03}
_WARM_UP = 0.3  # the share of training in which the rate rises


@dataclass
class Architecture:
    """Everything needed to build the network again."""

    n_channels: int
    n_times: int
    width: int
    n_stages: int  # each halves the time axis
    n_layers: int  # transformer layers on each side of the latents
    anchored: bool = False  # only in old files; see anchored.py
    variance: bool = True
    count_embedding: bool = True
    single_trial: bool = False  # takes one trial at a time
    plain: bool = False  # CSLP-AE: ReLU blocks, strided residuals, its input as the target

    @property
    def n_latent(self) -> int:
        """Channels of each of the two latents."""
        return 8

    @property
    def n_heads(self) -> int:
        """Attention heads: 8 at the published width."""
        for n_heads in (8, 4, 2):
            if self.width % n_heads == 0 and self.width // n_heads >= 16:
                return n_heads
        return 1

    @property
    def n_positions(self) -> int:
        """Time steps of the latents."""
        return max(math.ceil(self.n_times / 2**self.n_stages), 2)

    @property
    def n_padded(self) -> int:
        """Samples of the input, once it is padded so that each stage can halve it."""
        return self.n_positions * 2**self.n_stages

    @property
    def cost(self) -> float:
        """Rough multiply-adds to encode one example, counting what small layers waste."""
        width = self.width + 24
        convolutions = self.n_padded * (54 * width**2 + 12 * self.n_channels * width)
        return convolutions + self.n_layers * self.n_positions * 12 * width**2

    @property
    def threaded(self) -> bool:
        """Whether the layers are large enough for several threads to pay."""
        return self.cost > _THREADED_COST


@dataclass
class Schedule:
    """How long and how fast to train."""

    n_steps: int
    batch_size: int
    learning_rate: float
    n_checks: int  # validations, evenly spaced
    seed: int
    on_trial: bool = False  # stops once held-out subjects show that it earns nothing
    loss_weights: dict[str, float] = field(default_factory=dict)  # one unless listed
    annealed: bool = True  # the predicted deviation comes in over the first half of training

    @property
    def warm_up(self) -> float:
        """The share of training in which the rate rises; short if it has to show results soon."""
        return min(_TRIAL_WARM_UP / self.n_steps, _WARM_UP) if self.on_trial else _WARM_UP


def design(
    shape: tuple[int, int],
    published: bool,
    ablations: tuple[str, ...],
    width: int | None,
    n_stages: int | None,
    n_layers: int,
) -> Architecture:
    """Size a network for (n_channels, n_times), where the user has not."""
    n_channels, n_times = shape
    if not published:
        n_times = min(n_times, _DEEP_SAMPLES)
    if width is None:
        width = 32 if published and n_channels > 8 else 16
    if n_stages is None:
        n_halvings = (n_times // 12).bit_length() - 1  # that leave 12 to 24 positions
        n_stages = min(max(n_halvings, 1), 6)
    plain = "cslp_ae" in ablations or "cslp_ae_averaged" in ablations
    return Architecture(
        n_channels,
        n_times,
        width,
        n_stages,
        n_layers,
        variance=not plain and "no_variance" not in ablations,
        count_embedding=not plain and "no_count" not in ablations,
        single_trial="single_trial" in ablations or "cslp_ae" in ablations,
        plain=plain,
    )


def plan(
    architecture: Architecture,
    published: bool,
    cell_sizes: list[int],
    n_epochs: float | None,
    schedule: Schedule,
) -> Schedule:
    """Give a schedule its length. An epoch has one example for every two trials.

    Without ``n_epochs`` it is counted in operations rather than seconds, so that a seed gives
    one result on any machine.
    """
    n_trials = sum(cell_sizes)
    batch_size = schedule.batch_size
    if n_epochs is not None:
        examples_per_step = min(batch_size, 2 * len(cell_sizes))  # a batch is at most the grid
        n_steps = max(round(n_epochs * n_trials / 2 / examples_per_step), 1)
        n_checks = min(max(round(n_epochs), 12), n_steps)
    elif published:
        values = n_trials * architecture.n_channels * architecture.n_times
        operations = min(1.5e11 * max(values / 4e5, 1) ** 0.3, 1e12)
        affordable = operations / (architecture.cost * batch_size)
        n_steps = max(round(min(affordable, _MAX_EPOCHS * n_trials / 2 / batch_size)), 10)
        n_checks = min(12, n_steps // 5)
    else:
        n_steps = _STEPS
        n_checks = _STEPS // 60
    schedule = replace(schedule, n_steps=n_steps, n_checks=n_checks)
    return schedule if published else replace(schedule, loss_weights=_LOSS_WEIGHTS, annealed=False)
