"""Say whose estimates deserve a second look."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..bayes.model import ATYPICAL
from ..core.messages import plural
from ..core.units import si_unit
from ..estimating.prediction import Prediction
from ..inputs.pooling import POOLED
from ..inputs.rejections import rejections
from ..inputs.subjects import Subject

_NOISY = 2.0  # times the study's median
_NOISY_CHANNEL = 5.0  # times the person's median channel
_FEW = 1 / 3  # of the study's median count in a condition
_OUTVOTED = 0.25  # of an equal weight
_N_BOXES = 8  # of the epoch, in which an estimate is compared with its plain mean
_FALSE_FLAGS = 0.02  # of people, in whose noise alone a stretch passes for a clear wave
_COLUMNS = (
    "n_trials noise unit down_weighted bad_channels data_share p_atypical rejected_percent doubts"
).split()

Figures = dict[str, Any]


def describe_person(predictions: list[Prediction]) -> Figures:
    """Return the figures of one person's row in the quality table."""
    each = pd.DataFrame(map(_describe, predictions))
    if len(each) == 1:
        return each.to_dict("records")[0]
    names = {
        c: dict.fromkeys(", ".join(filter(None, each[c])).split(", ")) for c in ("noisy", "far")
    }
    return {
        **{column: ", ".join(listed) for column, listed in names.items()},
        **each[["n_trials", "down_weighted"]].sum(),
        **each[["n_channels", "bad_channels", "p_atypical"]].max(),
        "noise": each["noise"].mean(),
        "unit": each["unit"][0],
        "data_share": each["data_share"].min(),
    }


def _describe(prediction: Prediction) -> Figures:
    recording = prediction.recording
    estimate = prediction.estimate
    trials = recording.trials
    types = np.array(recording.layout.ch_types)
    kind = str(types[trials.present][0])
    data = trials.data[:, trials.present & (types == kind)]
    groups = [index for index in prediction.groups.values() if len(index) > 1]
    power = sum(data[index].var(axis=0).mean() * len(index) for index in groups)
    dof = sum(len(index) - 1 for index in groups)
    scale = (recording.scales | recording.layout.scales).get(kind, 1.0)
    spread = data.std(axis=2).mean(axis=0)
    names = np.array(trials.ch_names)[trials.present & (types == kind)]
    return {
        "noisy": ", ".join(names[spread > _NOISY_CHANNEL * np.median(spread)]),
        "n_trials": len(trials),
        "noise": float(scale * np.sqrt(power / dof)) if dof else np.nan,
        "unit": si_unit(kind),
        "down_weighted": sum(int(np.sum(w * len(w) < _OUTVOTED)) for w in estimate.weights),
        "n_channels": len(trials.live),
        "bad_channels": int(np.sum(~trials.live)),
        "data_share": float(estimate.data_share.min()),
        "p_atypical": estimate.p_atypical,
        "far": _far_from_mean(prediction),
    }


def rejected_percent(subject: Subject) -> float:
    """Return the share of a person's trials that the ``drop_log`` says were rejected."""
    logs = {id(part.epochs): part.epochs.drop_log for part in subject.parts}.values()
    return 100 * float(np.mean([rejected for log in logs for rejected in rejections(log)]))


def _far_from_mean(prediction: Prediction) -> str:
    """Name the conditions whose estimate misses over half of a clear wave, or invents one."""
    trials = prediction.recording.trials
    groups = prediction.groups
    n_times = len(trials.times)
    edges = np.unique(np.linspace(0, n_times, _N_BOXES + 1).astype(int))
    boxes = (np.arange(n_times)[:, None] >= edges[:-1]) & (np.arange(n_times)[:, None] < edges[1:])
    boxes = boxes / boxes.sum(axis=0)
    values = (trials.data @ boxes.astype(trials.data.dtype))[:, trials.live]
    far = []
    for (name, index), mean in zip(groups.items(), prediction.estimate.mean, strict=True):
        if len(index) > 2 and trials.live.any():
            plain = values[index].mean(axis=0)
            variance = values[index].var(axis=0, ddof=1)
            error = np.sqrt(
                np.maximum(variance, variance.mean(axis=1, keepdims=True)) / len(index)
            )
            limit = stats.t.isf(_FALSE_FLAGS / 2 / plain.size / len(groups), 3 * (len(index) - 1))
            gap = np.abs(plain - mean[trials.live] @ boxes)
            clear = np.maximum(np.abs(plain), gap) > limit * error
            if (clear & (gap > np.abs(plain) / 2)).any():
                far.append(name)
    return ", ".join(far)


def quality_table(
    figures: dict[str, dict[str, Any]],
    counts: dict[str, dict[str, int]],
    warned: dict[str, list[str]],
    failed: dict[str, str],
) -> pd.DataFrame:
    """Return a row for each subject: first those left out, then the most doubtful."""
    table = pd.DataFrame(list(figures.values()), list(figures))
    by_condition = pd.DataFrame(list(counts.values()), list(counts)).fillna(0)
    usual = by_condition.median()
    ratios = table["noise"] / table["noise"].median()
    doubts = {}
    for name, row in table.iterrows():
        few = by_condition.loc[name][by_condition.loc[name] < _FEW * usual]
        found = [f"{plural(count, 'trial')} of {condition}" for condition, count in few.items()]
        checks = {
            "ERP unlike the others'": row["p_atypical"] > ATYPICAL,
            f"estimate of {row['far']} far from its plain mean": row["far"],
            f"{ratios[name]:.1f} times the usual noise": ratios[name] > _NOISY,
            f"{row['noisy']} far noisier than the other channels": row["noisy"],
            "over a tenth of the trials down-weighted": row["down_weighted"]
            > row["n_trials"] / 10,
            "over a tenth of the channels bad or flat": row["bad_channels"]
            > row["n_channels"] / 10,
        }
        found += [doubt for doubt, holds in checks.items() if holds]
        others = [
            text
            for text, names in warned.items()
            if name in names and not re.search(f"ERP looks|{POOLED}", text)
        ]
        doubts[name] = found + [re.split(r"[.,:] ", text)[0] for text in others]
    table["doubts"] = ["; ".join(found) for found in doubts.values()]
    order = sorted(doubts, key=lambda name: (-len(doubts[name]), -np.nan_to_num(ratios[name])))
    lost = pd.DataFrame({"doubts": [f"Left out: {why}" for why in failed.values()]}, list(failed))
    table = table.loc[order, _COLUMNS]
    table = pd.concat([lost, table])[table.columns] if failed else table
    whole = dict.fromkeys(("n_trials", "down_weighted", "bad_channels"), "Int64")
    return table.astype(whole).reset_index(names="subject")
