"""Score one fitted estimator on one unseen subject."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..inputs.layout import common_layout
from ..inputs.recording import Recording
from ..inputs.settings import channel_rows
from ..inputs.subjects import Part, Subject
from ..uncertainty import Z95
from .splits import Protocol

# Nominal coverage in percent, and its normal quantile.
LEVELS = {"coverage_50": 0.674490, "coverage_80": 1.281552, "coverage": Z95}


def score_subject(
    estimator: Any, subject: Subject, protocol: Protocol
) -> Iterator[dict[str, Any]]:
    """Yield a row for each condition, trial count and channel type."""
    for condition in sorted({name for part in subject.parts for name in part.labels}):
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


def _score_cell(
    estimator: Any, cell: Subject, condition: str, protocol: Protocol
) -> Iterator[dict[str, Any]]:
    # Targets come through the estimator's own steps, so that a Pipeline is scored on its output.
    steps = estimator[:-1] if hasattr(estimator, "steps") and len(estimator) > 1 else None
    final = estimator[-1] if hasattr(estimator, "steps") else estimator
    if steps is not None:
        parts = [steps.transform(part.get_epochs().copy()) for part in cell.parts]
        cell = Subject(cell.name, [Part(e, np.arange(len(e))) for e in parts], cell.title)
    picks = getattr(final, "picks", None)
    layout = getattr(final, "layout_", None) or common_layout([cell], picks)
    recording = Recording(cell, layout, picks)
    data, channels = recording.to_input(recording.trials.data), recording.channels
    wanted = (
        protocol.channels.get(condition)
        if isinstance(protocol.channels, Mapping)
        else protocol.channels
    )
    if wanted is not None:
        # A subject whose scoring channel is bad cannot be scored on it.
        rows = channel_rows(wanted, channels.names, np.ones_like(recording.good))
        rows = rows[recording.good[rows]]
    else:
        rows = np.flatnonzero(recording.good)
    kinds = np.array(channels.types)[rows]

    sums: dict[tuple[str, str], list[dict[str, float]]] = defaultdict(list)
    for inputs, held_out in protocol.splits(cell.name, condition, len(data)) if len(rows) else ():
        trials = data[held_out][:, rows]
        target, noise = trials.mean(axis=0), trials.var(axis=0, ddof=1) / len(trials)
        for label, chosen in inputs.items():
            evoked = final.predict(_select(cell, chosen))
            error, variance = (evoked.data[rows] - target) ** 2, evoked.std[rows] ** 2
            for kind in dict.fromkeys(kinds):
                at = kinds == kind
                found = dict(n_trials=len(chosen), n_target=len(held_out), error=error[at].mean())
                found |= dict(
                    energy=np.mean(target[at] ** 2),
                    noise=noise[at].mean(),
                    variance=variance[at].mean(),
                )
                total = variance[at] + noise[at]
                for name, z in LEVELS.items():
                    found[name] = (
                        np.mean(error[at] < z**2 * total) if np.isfinite(total).all() else np.nan
                    )
                sums[label, str(kind)].append(found)
    for (label, kind), draws in sums.items():
        mean = {name: float(np.mean([draw[name] for draw in draws])) for name in draws[0]}
        if mean["energy"] > 0:
            yield {
                "ch_type": kind,
                "k": label,
                "n_trials": round(mean["n_trials"]),
                "n_target": round(mean["n_target"]),
                "r2": 1 - mean["error"] / mean["energy"],
                "ceiling": 1 - mean["noise"] / mean["energy"],
                "rmse": mean["error"] ** 0.5,
                "target_noise": mean["noise"] ** 0.5,
                "std": mean["variance"] ** 0.5,
                **{name: mean[name] for name in reversed(LEVELS)},
            }
