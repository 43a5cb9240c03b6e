"""Score one fitted estimator on one unseen subject."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from sklearn.pipeline import Pipeline

from ...core.arrays import Trials
from ...data.parts import Part
from ...data.settings import channel_rows, window_mask
from ...data.subject import Subject
from ...data.trials import Output, read_trials
from ...estimators.base import BaseERPEstimator, picked_for
from ...estimators.model_free import MeanEstimator
from ...evoked import EstimatedEvoked
from ...methods.calibration import Z95
from .splits import Protocol

# Nominal coverage in percent, and its normal quantile.
LEVELS = {"coverage_50": 0.674490, "coverage_80": 1.281552, "coverage": Z95}
# The mean squares in a window, and the columns that their roots go in.
_WINDOW = {"window_error": "window_rmse", "window_noise": "window_noise"}
_MIN_TRIALS = 4  # so that the target half has a variance

EstimatorLike: TypeAlias = BaseERPEstimator | Pipeline  # which ends in one
ScoreRow: TypeAlias = dict[str, object]


def score_subject(
    estimator: EstimatorLike, subject: Subject, protocol: Protocol
) -> Iterator[ScoreRow]:
    """Yield a row for each condition, trial count and channel type."""
    for condition in subject.conditions:
        cell = subject.select([condition])
        if cell.n_trials >= _MIN_TRIALS:
            last_step, cell = _through_pipeline(estimator, cell)
            for row in _score_cell(last_step, cell, condition, protocol):
                yield {"subject": subject.name, "condition": condition} | row


def _through_pipeline(estimator: EstimatorLike, cell: Subject) -> tuple[BaseERPEstimator, Subject]:
    """Return a Pipeline's last step and the trials that reach it, which give the targets too."""
    if not hasattr(estimator, "steps"):
        return estimator, cell
    if len(estimator) > 1:
        transformed = [estimator[:-1].transform(part.get_epochs().copy()) for part in cell.parts]
        cell = cell.with_parts(Part.whole(epochs, cell.title) for epochs in transformed)
    return estimator[-1], cell


def _score_cell(
    estimator: BaseERPEstimator, cell: Subject, condition: str, protocol: Protocol
) -> Iterator[ScoreRow]:
    """Yield a row for each trial count and channel type, from one condition's trials."""
    cell, layout = picked_for(estimator, cell)
    cell = cell.on(layout)
    trials = read_trials(cell, layout)
    output = Output(cell, layout)
    rows = channel_rows(protocol.channels_of(condition), output.channels.names)
    rows = rows[output.good[rows]]  # a subject cannot be scored on a bad channel
    if not len(rows):
        return
    scorer = _Scorer(
        trials, output, rows, _template(estimator, trials, output, condition), protocol.window
    )

    draws: dict[tuple[str, str], list[dict[str, float]]] = defaultdict(list)
    examples = {}
    for inputs, held_out in protocol.splits(cell.name, condition, len(scorer.data)):
        target = scorer.target(held_out)
        for label, chosen in inputs.items():
            evoked = estimator.predict(_select(cell, chosen))
            counts = {"n_trials": len(chosen), "n_target": len(held_out)}
            for kind, squares in scorer.compare(evoked, target):
                draws[label, kind].append(squares | counts)
                if (label, kind) not in examples:
                    examples[label, kind] = scorer.example(evoked, chosen, target, kind)

    for (label, kind), of_count in draws.items():
        means = {name: float(np.mean([draw[name] for draw in of_count])) for name in of_count[0]}
        if means["energy"] > 0:
            yield {
                "ch_type": kind,
                "k": label,
                **_scores(means),
                "converges": _convergence(estimator),
                "example": examples[label, kind],
            }


class _Target(NamedTuple):
    """The held-out half of one draw, on the scored channels."""

    trials: np.ndarray  # (n_target, n_channels, n_times)
    mean: np.ndarray  # (n_channels, n_times)
    noise: np.ndarray  # the variance of that mean


class _Scorer:
    """One condition's trials on the scored channels, in SI units, to hold estimates against."""

    def __init__(
        self,
        trials: Trials,
        output: Output,
        rows: np.ndarray,
        template: np.ndarray,
        window: tuple[float, float] | None,
    ) -> None:
        self.rows = rows  # among the input's channels
        self.data = output.of(trials.data)[:, rows]
        self.template = template[rows]
        self.ch_names = [output.channels.names[row] for row in rows]
        kinds = np.array(output.channels.types)[rows]
        self.masks = {kind: kinds == kind for kind in kinds.tolist()}  # of each channel type
        self.times = trials.times
        self.in_window = None if window is None else window_mask("window", window, self.times)

    def target(self, held_out: np.ndarray) -> _Target:
        """Average the held-out trials."""
        trials = self.data[held_out]
        return _Target(trials, trials.mean(axis=0), trials.var(axis=0, ddof=1) / len(trials))

    def compare(
        self, evoked: EstimatedEvoked, target: _Target
    ) -> Iterator[tuple[str, dict[str, float]]]:
        """Yield each channel type with its mean squares and coverages."""
        variance = evoked.std[self.rows] ** 2
        arrays = np.array([evoked.data[self.rows], variance, target.mean, target.noise])
        for kind, mask in self.masks.items():
            squares = _compare(*arrays[:, mask])
            squares["template"] = np.mean((self.template - target.mean)[mask] ** 2)
            if self.in_window is not None:
                by_trial = target.trials[:, mask][..., self.in_window].mean(axis=2)
                estimated = arrays[0, mask][:, self.in_window].mean(axis=1)
                squares["window_error"] = np.mean((estimated - by_trial.mean(axis=0)) ** 2)
                squares["window_noise"] = by_trial.var(axis=0, ddof=1).mean() / len(by_trial)
            yield kind, squares

    def example(
        self, evoked: EstimatedEvoked, chosen: np.ndarray, target: _Target, kind: str
    ) -> dict[str, object]:
        """Return the waveforms of one draw, at the largest channel of a type."""
        mask = self.masks[kind]
        sizes = self.data[:, mask].mean(axis=0).var(axis=1)
        channel = np.flatnonzero(mask)[sizes.argmax()]
        row = self.rows[channel]
        plain_mean = self.data[chosen, channel].mean(axis=0)
        waves = evoked.data[row], evoked.std[row], plain_mean, target.mean[channel]
        return {
            "channel": self.ch_names[channel],
            "span": self.times[[0, -1]].tolist(),
            "waves": np.array(waves, np.float32),
        }


def _select(cell: Subject, chosen: np.ndarray) -> mne.BaseEpochs | list[mne.BaseEpochs]:
    """Return some of a cell's trials as Epochs, one at a time if they span several objects."""
    if len(cell.parts) == 1:
        return cell.parts[0].epochs[cell.parts[0].index[chosen]]
    trials = [(part.epochs, index) for part in cell.parts for index in part.index]
    selected = []
    for position in chosen:
        epochs, index = trials[position]
        trial = epochs[[index]]
        if trial.metadata is not None:
            trial.metadata = trial.metadata.assign(subject=cell.name)
        selected.append(trial)
    return selected


def _convergence(estimator: BaseERPEstimator) -> str:
    """Say whether a method becomes the plain average with many trials, or is that already."""
    if isinstance(estimator, MeanEstimator):
        return "mean"
    return "yes" if getattr(estimator, "converges", False) else "no"


def _template(
    estimator: BaseERPEstimator, trials: Trials, output: Output, condition: str
) -> np.ndarray:
    """Return the estimator's template of a condition on the input's channels, or NaN."""
    templates = estimator.templates() if hasattr(estimator, "templates") else None
    if templates is None or condition not in estimator.conditions_:
        return np.full((len(output.rows), len(trials.times)), np.nan)
    template = templates[estimator.conditions_.index(condition)]
    return trials.baselined(template)[output.rows]


def _compare(
    estimate: np.ndarray, variance: np.ndarray, target: np.ndarray, noise: np.ndarray
) -> dict[str, float]:
    """Return the mean squares and the coverages of one draw."""
    error = (estimate - target) ** 2
    total_variance = variance + noise
    squares = dict(error=error, energy=target**2, noise=noise, variance=variance)
    means = {name: values.mean() for name, values in squares.items()}
    for name, quantile in LEVELS.items():
        means[name] = (
            np.mean(error < quantile**2 * total_variance)
            if np.isfinite(total_variance).all()
            else np.nan
        )
    return means


def _scores(means: dict[str, float]) -> dict[str, float]:
    """Turn the mean over draws into the columns that ``evaluate`` documents."""
    return {
        "n_trials": round(means["n_trials"]),
        "n_target": round(means["n_target"]),
        "r2": 1 - means["error"] / means["energy"],
        "ceiling": 1 - means["noise"] / means["energy"],
        "rmse": means["error"] ** 0.5,
        "target_noise": means["noise"] ** 0.5,
        "std": means["variance"] ** 0.5,
        **{name: means[name] for name in reversed(LEVELS)},
        "template_r2": 1 - means["template"] / means["energy"],
        **{column: means[square] ** 0.5 for square, column in _WINDOW.items() if square in means},
    }
