"""Score one fitted estimator on one unseen subject."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..baselines.mean import MeanEstimator
from ..inputs.layout import common_layout
from ..inputs.recording import Recording
from ..inputs.settings import channel_rows, window_mask
from ..inputs.subjects import Part, Subject
from ..uncertainty import Z95
from .splits import Protocol

# Nominal coverage in percent, and its normal quantile.
LEVELS = {"coverage_50": 0.674490, "coverage_80": 1.281552, "coverage": Z95}
_WINDOW = {"window_error": "window_rmse", "window_noise": "window_noise"}


def score_subject(
    estimator: Any, subject: Subject, protocol: Protocol
) -> Iterator[dict[str, Any]]:
    """Yield a row for each condition, trial count and channel type."""
    for condition in subject.conditions:
        cell = subject.select([condition])
        if sum(len(part.index) for part in cell.parts) >= 4:
            for row in _score_cell(estimator, cell, condition, protocol):
                yield {"subject": subject.name, "condition": condition} | row


def _select(cell: Subject, chosen: np.ndarray) -> Any:
    """Return some of a cell's trials as Epochs, one at a time if they span several objects."""
    if len(cell.parts) == 1:
        return cell.parts[0].epochs[cell.parts[0].index[chosen]]
    trials = [(part.epochs, index) for part in cell.parts for index in part.index]
    selected = [trials[i][0][[trials[i][1]]] for i in chosen]
    for epochs in selected:
        if epochs.metadata is not None:
            epochs.metadata = epochs.metadata.assign(subject=cell.name)
    return selected


def _through_pipeline(estimator: Any, cell: Subject) -> tuple[Any, Subject]:
    """Return a Pipeline's last step and the trials that reach it, which give the targets too."""
    if not hasattr(estimator, "steps"):
        return estimator, cell
    if len(estimator) > 1:
        parts = [estimator[:-1].transform(part.get_epochs().copy()) for part in cell.parts]
        cell = Subject(cell.name, [Part(e, np.arange(len(e))) for e in parts], cell.title)
    return estimator[-1], cell


def _scoring_rows(recording: Recording, channels: Any, condition: str) -> np.ndarray:
    """Return the channels to score. A subject cannot be scored on a bad one."""
    wanted = channels.get(condition) if isinstance(channels, Mapping) else channels
    rows = channel_rows(wanted, recording.channels.names)
    return rows[recording.good[rows]]


def _score_cell(
    estimator: Any, cell: Subject, condition: str, protocol: Protocol
) -> Iterator[dict[str, Any]]:
    estimator, cell = _through_pipeline(estimator, cell)
    picks = getattr(estimator, "picks", None)
    layout = getattr(estimator, "layout_", None) or common_layout([cell], picks)
    recording = Recording(cell, layout, picks)
    rows = _scoring_rows(recording, protocol.channels, condition)
    if not len(rows):
        return
    data = recording.to_input(recording.trials.data)[:, rows]
    kinds = np.array(recording.channels.types)[rows]

    times = recording.trials.times
    template = _template(estimator, recording, condition)
    inside = None if protocol.window is None else window_mask("window", protocol.window, times)

    draws: dict[tuple[str, str], list[dict[str, float]]] = defaultdict(list)
    examples: dict[tuple[str, str], dict[str, Any]] = {}
    for inputs, held_out in protocol.splits(cell.name, condition, len(data)):
        target = data[held_out].mean(axis=0)
        noise = data[held_out].var(axis=0, ddof=1) / len(held_out)
        for label, chosen in inputs.items():
            evoked = estimator.predict(_select(cell, chosen))
            arrays = np.array([evoked.data[rows], evoked.std[rows] ** 2, target, noise])
            counts = {"n_trials": len(chosen), "n_target": len(held_out)}
            for kind in dict.fromkeys(kinds.tolist()):
                same = kinds == kind
                found = _compare(*arrays[:, same]) | counts
                found["template"] = np.mean((template[rows] - target)[same] ** 2)
                if inside is not None:
                    means = data[held_out][:, same][..., inside].mean(axis=2)
                    gaps = arrays[0, same][:, inside].mean(axis=1) - means.mean(axis=0)
                    found["window_error"] = np.mean(gaps**2)
                    found["window_noise"] = means.var(axis=0, ddof=1).mean() / len(means)
                draws[label, kind].append(found)
                if (label, kind) not in examples:
                    row = np.flatnonzero(same)[data[:, same].mean(axis=0).var(axis=1).argmax()]
                    waves = (
                        evoked.data[rows[row]],
                        evoked.std[rows[row]],
                        data[chosen, row].mean(axis=0),
                        target[row],
                    )
                    examples[label, kind] = {
                        "channel": recording.channels.names[rows[row]],
                        "span": times[[0, -1]].tolist(),
                        "waves": np.array(waves, np.float32),
                    }
    convergence = (
        "mean"
        if isinstance(estimator, MeanEstimator)
        else "yes"
        if getattr(estimator, "converges", False)
        else "no"
    )
    for (label, kind), listed in draws.items():
        mean = {name: float(np.mean([draw[name] for draw in listed])) for name in listed[0]}
        if mean["energy"] > 0:
            extras = {"converges": convergence, "example": examples[label, kind]}
            yield {"ch_type": kind, "k": label} | _scores(mean) | extras


def _template(estimator: Any, recording: Recording, condition: str) -> np.ndarray:
    """Return the estimator's template of a condition on the input's channels, or NaN."""
    templates = estimator.templates() if hasattr(estimator, "templates") else None
    if templates is None or condition not in estimator.conditions_:
        return np.full((len(recording.rows), recording.layout.n_times), np.nan)
    return recording.trials.baselined(templates[estimator.conditions_.index(condition)])[
        recording.rows
    ]


def _compare(
    estimate: np.ndarray, variance: np.ndarray, target: np.ndarray, noise: np.ndarray
) -> dict[str, float]:
    """Return the mean squares and the coverages of one draw."""
    error = (estimate - target) ** 2
    total = variance + noise
    squares = dict(error=error, energy=target**2, noise=noise, variance=variance)
    found = {name: values.mean() for name, values in squares.items()}
    for name, z in LEVELS.items():
        found[name] = np.mean(error < z**2 * total) if np.isfinite(total).all() else np.nan
    return found


def _scores(mean: dict[str, float]) -> dict[str, Any]:
    """Turn the mean over draws into the columns that ``evaluate`` documents."""
    return {
        "n_trials": round(mean["n_trials"]),
        "n_target": round(mean["n_target"]),
        "r2": 1 - mean["error"] / mean["energy"],
        "ceiling": 1 - mean["noise"] / mean["energy"],
        "rmse": mean["error"] ** 0.5,
        "target_noise": mean["noise"] ** 0.5,
        "std": mean["variance"] ** 0.5,
        **{name: mean[name] for name in reversed(LEVELS)},
        "template_r2": 1 - mean["template"] / mean["energy"],
        **{new: mean[old] ** 0.5 for old, new in _WINDOW.items() if old in mean},
    }
