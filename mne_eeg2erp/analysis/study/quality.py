"""Say whose estimates deserve a second look."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from ...core.notes import Note
from ...core.words import plural, si_unit
from ...data.epochs import OF_ANYBODY, rejections
from ...data.subject import Subject
from ...estimators.prediction import Prediction
from ...methods.bayes.model import ATYPICAL

_NOISY = 2.0  # times the study's median
_NOISY_CHANNEL = 5.0  # times the subject's median channel
# An artifact swings by this many times a subject's usual, and the largest of many channels does
# by this many times what it does in most trials.
_ARTIFACT = 2.6
_BEYOND_CHANCE = 1.8
_FEW_ARTIFACTS = 3  # trials, that a clean short recording may have
_FEW = 1 / 3  # of the study's median count in a condition
_OUTVOTED = 0.25  # of an equal weight
_N_BOXES = 8  # of the epoch, in which an estimate is compared with its plain average
_FALSE_FLAGS = 0.01  # of subjects, in whose noise alone a stretch passes for a clear gap
_DOF_PER_TRIAL = 3  # of a box's variance, which borrows from the channel's other boxes
_COLUMNS = (
    "n_trials noise unit down_weighted bad_channels data_share p_atypical rejected_percent doubts"
).split()

Figures = dict[str, object]  # one subject's, by column


def describe_subject(predictions: list[Prediction]) -> Figures:
    """Return the figures of one subject's row in the quality table."""
    described = list(map(_describe, predictions))
    if len(described) == 1:
        return described[0]
    blocks = pd.DataFrame(described)
    return {
        "noisy": _merged_names(blocks["noisy"]),
        "far": _merged_names(blocks["far"]),
        "swings": pd.concat([block["swings"] for block in described]),
        **blocks[["n_trials", "down_weighted"]].sum(),
        **blocks[["n_channels", "bad_channels", "p_atypical"]].max(),
        "noise": blocks["noise"].mean(),
        "unit": blocks["unit"][0],
        "data_share": blocks["data_share"].min(),
    }


def _merged_names(lists: pd.Series) -> str:
    """Join some lists of names, which are written with commas, and name each once."""
    names = [name for text in lists if text for name in text.split(", ")]
    return ", ".join(dict.fromkeys(names))


def _describe(prediction: Prediction) -> Figures:
    estimate = prediction.estimate
    trials = prediction.trials
    types = np.array(prediction.layout.ch_types)
    kind = str(types[trials.present][0])
    of_first_type = trials.present & (types == kind)
    data = trials.data[:, of_first_type]
    groups = [index for index in prediction.groups.values() if len(index) > 1]
    power = sum(data[index].var(axis=0).mean() * len(index) for index in groups)
    dof = sum(len(index) - 1 for index in groups)
    scale = prediction.output.scales[of_first_type][0]
    spread = data.std(axis=2).mean(axis=0)
    names = np.array(trials.ch_names)[of_first_type]
    n_outvoted = sum(
        int(np.sum(weights * len(weights) < _OUTVOTED)) for weights in estimate.weights
    )
    return {
        "noisy": ", ".join(names[spread > _NOISY_CHANNEL * np.median(spread)]),
        "n_trials": len(trials),
        "noise": float(scale * np.sqrt(power / dof)) if dof else np.nan,
        "unit": si_unit(kind),
        "down_weighted": n_outvoted,
        "n_channels": len(trials.live),
        "bad_channels": int(np.sum(~trials.live)),
        "data_share": float(estimate.data_share.min()),
        "p_atypical": estimate.p_atypical,
        "far": _far_from_mean(prediction),
        "swings": pd.DataFrame(_swings(data), columns=np.char.lower(names)),
    }


def _swings(data: np.ndarray) -> np.ndarray:
    """Return the range of each trial's slow waves about the median trial's, in each channel."""
    boxes = _box_means(data.shape[2], 2 * _N_BOXES)
    means = data @ boxes.astype(data.dtype)
    means -= np.median(means, axis=0)
    return np.ptp(means + np.roll(means, 1, axis=2), axis=2)  # of boxes as long as a blink


def _artifact_shares(swings: list[pd.DataFrame]) -> list[float]:
    """Return each subject's share of trials in which some channel swings far more than usual.

    Channels count against the study's, and trials against the subject's own noise if that is more.
    """
    usual = pd.DataFrame([table.median() for table in swings]).median()
    largest = []
    for table in swings:
        ratios = table / usual.where(usual > 0)
        largest.append(ratios.max(axis=1) / max(ratios.median().median(), 1))
    by_chance = pd.Series([of_subject.median() for of_subject in largest]).median()
    threshold = max(_ARTIFACT, _BEYOND_CHANCE * by_chance)
    return [float((of_subject > threshold).mean()) for of_subject in largest]


def rejected_percent(subject: Subject) -> float:
    """Return the share of a subject's trials that the ``drop_log`` says were rejected.

    It is NaN if the Epochs held other subjects too.
    """
    logs = {id(part.epochs): part.epochs.drop_log for part in subject.parts}.values()
    rejected = [one for log in logs for one in rejections(log)]
    is_shared = any(len(part.index) < len(part.epochs.events) for part in subject.parts)
    is_shared |= any((OF_ANYBODY,) in log for log in logs)
    return np.nan if is_shared and any(rejected) else 100 * float(np.mean(rejected))


def _far_from_mean(prediction: Prediction) -> str:
    """Name the conditions whose estimate misses over half of a clear wave, or invents one."""
    trials = prediction.trials
    groups = prediction.groups
    boxes = _box_means(len(trials.times))
    values = (trials.data @ boxes.astype(trials.data.dtype))[:, trials.live]
    far = []
    for (name, index), estimate in zip(groups.items(), prediction.estimate.mean, strict=True):
        if len(index) <= 2 or not trials.live.any():
            continue
        plain = values[index].mean(axis=0)  # (n_channels, n_boxes)
        variance = values[index].var(axis=0, ddof=1)
        variance = np.maximum(variance, variance.mean(axis=1, keepdims=True))
        standard_error = np.sqrt(variance / len(index))
        tail = _FALSE_FLAGS / 2 / plain.size / len(groups)
        threshold = stats.t.isf(tail, _DOF_PER_TRIAL * (len(index) - 1))
        gap = np.abs(plain - estimate[trials.live] @ boxes)
        is_clear = gap > threshold * standard_error
        if (is_clear & (gap > np.abs(plain) / 2)).any():
            far.append(name)
    return ", ".join(far)


def _box_means(n_times: int, n_boxes: int = _N_BOXES) -> np.ndarray:
    """Return the weights, (n_times, n_boxes), that average equal stretches of the epoch."""
    edges = np.unique(np.linspace(0, n_times, n_boxes + 1).astype(int))
    samples = np.arange(n_times)[:, None]
    is_inside = (samples >= edges[:-1]) & (samples < edges[1:])
    return is_inside / is_inside.sum(axis=0)


def quality_table(
    figures: dict[str, Figures],
    counts: dict[str, dict[str, int]],
    warned: dict[str, list[Note]],
    failed: dict[str, str],
) -> pd.DataFrame:
    """Return a row for each subject: first those left out, then the most doubtful."""
    table = pd.DataFrame(list(figures.values()), list(figures))
    by_condition = pd.DataFrame(list(counts.values()), list(counts)).fillna(0)
    usual_counts = by_condition.median()
    noise_ratios = table["noise"] / table["noise"].median()
    table["artifacts"] = _artifact_shares(
        [of_subject["swings"] for of_subject in figures.values()]
    )
    doubts = {}
    for name, row in table.iterrows():
        doubts[name] = [
            *_few_trials(by_condition.loc[name], usual_counts),
            *_doubts_of_data(row, noise_ratios[name]),
            *dict.fromkeys(note.doubt for note in warned[name] if note.doubt),
        ]
    table["doubts"] = ["; ".join(of_subject) for of_subject in doubts.values()]

    order = sorted(
        doubts, key=lambda name: (-len(doubts[name]), -np.nan_to_num(noise_ratios[name]))
    )
    table = table.loc[order, _COLUMNS]
    if failed:
        reasons = [f"Left out: {why}" for why in failed.values()]
        left_out = pd.DataFrame({"doubts": reasons}, list(failed))
        table = pd.concat([left_out, table])[table.columns]
    whole_numbers = dict.fromkeys(("n_trials", "down_weighted", "bad_channels"), "Int64")
    return table.astype(whole_numbers).reset_index(names="subject")


def _few_trials(counts: pd.Series, usual_counts: pd.Series) -> list[str]:
    few = counts[counts < _FEW * usual_counts]
    return [f"{plural(count, 'trial')} of {condition}" for condition, count in few.items()]


def _doubts_of_data(row: pd.Series, noise_ratio: float) -> Iterator[str]:
    """Yield what one subject's figures say against them."""
    if row["p_atypical"] > ATYPICAL:
        yield "ERP unlike the others'"
    if row["far"]:
        yield f"estimate of {row['far']} far from its plain average"
    if noise_ratio > _NOISY:
        yield f"{noise_ratio:.1f} times the usual noise"
    if row["noisy"]:
        yield f"{row['noisy']} far noisier than the other channels"
    if row["artifacts"] > 1 / 10 and round(row["artifacts"] * row["n_trials"]) > _FEW_ARTIFACTS:
        yield f"blinks or other artifacts in {100 * row['artifacts']:.0f} % of the trials"
    if row["down_weighted"] > row["n_trials"] / 10:
        yield "over a tenth of the trials down-weighted"
    if row["bad_channels"] > row["n_channels"] / 10:
        yield "over a tenth of the channels bad or flat"
