"""Measure how an estimator could mislead, on a folder of N400 recordings.

    python benchmarks/safety.py FOLDER [--estimator ERPEstimator]

The folder holds one ``-epo.fif`` file for each subject, with ``related`` and ``unrelated``
trials. Every subject is estimated by a model that was fitted on other subjects.
"""

import argparse
import copy
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from common import held_out, make, quiet, read_folder, show
from scipy import stats

from mne_eeg2erp import EstimateWarning, MeanEstimator, estimate_study

CONDITIONS = ("unrelated", "related")
WINDOW = dict(tmin=0.3, tmax=0.5)


def amplitude(inst) -> np.ndarray:
    """Return the window mean in microvolts, for each trial if given Epochs."""
    return 1e6 * inst.get_data(picks="eeg", **WINDOW).mean(axis=(-1, -2))


def indices(epochs, name: str) -> np.ndarray:
    """Return the positions of a condition's trials."""
    return np.flatnonzero(epochs.events[:, 2] == epochs.event_id[name])


def rescaled(epochs, factor: float):
    """Return the trials with each condition's ERP multiplied and the noise untouched."""
    data = epochs.get_data()
    for name in epochs.event_id:
        data[indices(epochs, name)] += (factor - 1) * data[indices(epochs, name)].mean(axis=0)
    return mne.EpochsArray(data, epochs.info, epochs.events, epochs.tmin, epochs.event_id)


def invented_erp(cases: list, rng, counts=(1, 5, 10, 30)) -> pd.DataFrame:
    """Project estimates from trials without an ERP on the training template."""
    rows = []
    for estimator, train, epochs in cases:
        empty = rescaled(epochs, 0)
        for name in CONDITIONS:
            template = np.mean(
                [e.get_data()[indices(e, name)].mean(axis=0) for e in train], axis=0
            )
            for count in np.repeat(counts, 5):
                estimate = estimator.predict(empty[rng.permutation(indices(empty, name))[:count]])
                rows.append((count, np.sum(estimate.data * template) / np.sum(template**2)))
    return pd.DataFrame(rows, columns=["K", "projection"]).groupby("K").mean().T


def false_positives(
    cases: list, rng, counts: tuple[int, int], together: bool, n_tests: int
) -> float:
    """Return the percentage of significant paired tests between random parts of one condition."""
    differences = np.zeros((len(cases), n_tests))
    for row, (estimator, _, epochs) in zip(differences, cases, strict=True):
        for test in range(n_tests):
            chosen = epochs[rng.permutation(indices(epochs, "related"))[: sum(counts)]]
            chosen.events[:, 2] = np.repeat([1, 2], [counts[0], len(chosen) - counts[0]])
            chosen.event_id = dict(zip(CONDITIONS, (1, 2), strict=True))
            if together:
                first, second = estimator.predict(chosen, by_event_type=True)
            else:
                first, second = (estimator.predict(chosen[name]) for name in CONDITIONS)
            row[test] = amplitude(first) - amplitude(second)
    return 100 * np.mean(stats.ttest_1samp(differences, 0).pvalue < 0.05)


def invented_effect(cases: list, rng, n_tests: int) -> pd.DataFrame:
    """Tabulate false positives by trial counts and way of predicting."""
    labelled = [(copy.copy(e).set_params(use_labels=True), *rest) for e, *rest in cases]
    ways = {
        "one at a time": (cases, False),
        "by_event_type": (cases, True),
        "use_labels": (labelled, False),
    }
    return pd.DataFrame(
        {
            f"{counts[0]} against {counts[1]}": {
                way: false_positives(used, rng, counts, together, n_tests)
                for way, (used, together) in ways.items()
            }
            for counts in ((5, 5), (5, 30))
        }
    )


def survival(cases: list, rng, counts=(1, 5, 10, 20), n_draws: int = 20) -> pd.DataFrame:
    """Return what is left of an effect, of individual differences and of a group difference."""
    table = {}
    for count in counts:
        outcomes = np.zeros((len(cases), n_draws, 6))
        for subject, (estimator, _, epochs) in zip(outcomes, cases, strict=True):
            values = amplitude(epochs)
            halved = rescaled(epochs, 0.5)
            for row in subject:
                orders = [rng.permutation(indices(epochs, name)) for name in CONDITIONS]
                inputs = [order[:count] for order in orders]
                apart = [amplitude(estimator.predict(epochs[index])) for index in inputs]
                joint = estimator.predict_contrast(
                    epochs[np.concatenate(inputs)], dict(zip(CONDITIONS, (1, -1), strict=True))
                )
                row[:3] = apart[0] - apart[1], amplitude(joint), apart[1]
                row[3:5] = values[inputs[1]].mean(), values[orders[1][count:]].mean()
                row[5] = amplitude(estimator.predict(halved[inputs[1]]))
        effect, joint, estimate, mean, rest, patients = outcomes.transpose(2, 1, 0)

        def slope(values: np.ndarray, rest: np.ndarray = rest) -> float:
            return np.mean([np.polyfit(b, a, 1)[0] for a, b in zip(values, rest, strict=True)])

        r_of_estimate = stats.pearsonr(estimate, rest, axis=1).statistic
        r_of_average = stats.pearsonr(mean, rest, axis=1).statistic
        table[count] = {
            "effect (uV)": effect.mean(),
            "effect, by_event_type (uV)": joint.mean(),
            "individual differences: share kept": slope(estimate) / slope(mean),
            "individual differences: r": r_of_estimate.mean(),
            "the same r for the plain average": r_of_average.mean(),
            "group difference: share kept": (estimate - patients).mean() / (mean.mean() / 2),
        }
    return pd.DataFrame(table)


def alarms(cases: list, rng, counts=(5, 30)) -> pd.DataFrame:
    """Return the percentage of estimates that warn of an unusual subject."""
    rows = []
    for estimator, _, epochs in cases:
        for kind, factor in {"as recorded": 1, "inverted": -1, "twice as large": 2}.items():
            changed = rescaled(epochs, factor)
            for count in np.repeat(counts, 5):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", EstimateWarning)
                    estimator.predict(changed[rng.permutation(indices(epochs, "related"))[:count]])
                rows.append((kind, count, 100 * any("unlike" in str(w.message) for w in caught)))
    return pd.DataFrame(rows, columns=["ERP", "K", "warned"]).pivot_table("warned", "ERP", "K")


def oddball(cases: list, rng, n_draws: int = 10) -> pd.Series:
    """Return the R² of five targets, estimated alone and together with the other condition."""
    outcomes = np.zeros((len(cases), 3))
    for sums, (estimator, _, epochs) in zip(outcomes, cases, strict=True):
        for _ in range(n_draws):
            rare, frequent = (rng.permutation(indices(epochs, name)) for name in CONDITIONS)
            target = epochs.get_data()[rare[len(rare) // 2 :]].mean(axis=0)
            both = estimator.predict(epochs[np.r_[rare[:5], frequent[:30]]], by_event_type=True)
            joint = next(evoked for evoked in both if evoked.comment == CONDITIONS[0])
            waves = estimator.predict(epochs[rare[:5]]).data, joint.data, 0
            sums += [np.sum((wave - target) ** 2) for wave in waves]
    r2 = 1 - outcomes[:, :2] / outcomes[:, 2:]
    return pd.Series(100 * r2.mean(axis=0), ["alone", "together"])


def group_difference(subjects: list, rng, n_draws: int = 4) -> pd.DataFrame:
    """Halve the ERPs of every third subject, and return how far a study moves each group."""
    patient = np.arange(len(subjects)) % 3 == 0
    people = [rescaled(e, 0.5 if flag else 1) for e, flag in zip(subjects, patient, strict=True)]

    def over_conditions(evokeds: dict) -> float:
        return np.mean([amplitude(evoked) for evoked in evokeds.values()])

    def by_group(by_subject: dict) -> np.ndarray:
        means = np.array([over_conditions(evokeds) for evokeds in by_subject.values()])
        return np.array([means[~patient].mean(), means[patient].mean()])

    true = by_group(estimate_study(people, MeanEstimator()).evokeds)
    table = {}
    for count in (5, 20):
        draws = []
        for _ in range(n_draws):
            shuffled = [epochs[rng.permutation(len(epochs))] for epochs in people]
            study = estimate_study(shuffled, groups=patient.tolist(), n_trials=count)
            draws.append(by_group(study.evokeds) - by_group(study.averages))
        moved = np.mean(draws, axis=0)
        table[count] = {
            "controls moved (uV)": moved[0],
            "patients moved (uV)": moved[1],
            "difference (uV)": true[0] - true[1],
            "share kept": 1 + (moved[0] - moved[1]) / (true[0] - true[1]),
        }
    return pd.DataFrame(table)


def main() -> None:
    """Print all tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--estimator", default="BayesEstimator", choices=["ERPEstimator", "BayesEstimator"]
    )
    parser.add_argument("--n-tests", type=int, default=100)
    args = parser.parse_args()
    quiet()
    subjects = read_folder(args.folder)
    rng = np.random.default_rng(0)
    cases = list(held_out(make(args.estimator), subjects))
    effect = np.mean(
        [amplitude(e["unrelated"]).mean() - amplitude(e["related"]).mean() for e in subjects]
    )
    show("Projection on the template, with the ERP removed", invented_erp(cases, rng), 3)
    show(f"What survives, by K; the effect is {effect:.2f} uV", survival(cases, rng), 2)
    show("R2 of five targets, beside 30 standards", oddball(cases, rng))
    show("A group difference in estimate_study", group_difference(subjects, rng), 2)
    show("Warnings of an unusual subject (%)", alarms(cases, rng))
    show(
        "Significant tests at the 5 % level where there is no effect (%)",
        invented_effect(cases, rng, args.n_tests),
    )


if __name__ == "__main__":
    main()
