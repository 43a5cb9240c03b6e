"""Rerun a table of the EEG2ERP paper on a folder.

    python benchmarks/tables.py {main,ablations,chronological,measures} FOLDER [--dataset NAME]

With ``--dataset``, FOLDER is that public download: the paper's split, scoring channels and
draws are used, and its figures are printed beside ours. Without it, FOLDER holds one
``-epo.fif`` file for each subject.

The method EEG2ERP is the published network, at a laptop's size unless ``--paper-size`` is given.
ERP, Bayes, GP and Network (our default network alone) are not the paper's.
"""

import argparse
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import published
from cleaning import cleaned_means
from common import make, quiet, read_folder, show

from mne_eeg2erp import ERPEstimator, datasets, evaluate, summarize
from mne_eeg2erp.analysis.measures.waveforms import measure_waveforms
from mne_eeg2erp.data.epochs import split_subjects
from mne_eeg2erp.datasets.erp_core import COMPONENTS

LOADERS = {
    "erp_core": partial(datasets.load_erp_core, published=True),
    "wakeman_henson_eeg": partial(datasets.load_wakeman_henson, ch_type="eeg"),
    "wakeman_henson_meg": partial(datasets.load_wakeman_henson, ch_type="mag"),
    "speller": datasets.load_speller,
}
OURS = "ERP Bayes GP Network".split()
BASELINES = "Mean Cleaned Tanh DTW Woody RIDE Xdawn Template NearestNeighbor".split()
METHODS = [*OURS, "EEG2ERP", *BASELINES]


@dataclass
class Run:
    """The data of one run and how it is scored."""

    args: argparse.Namespace
    subjects: list
    split: tuple[list[str], list[str]]
    options: dict[str, Any]
    network: dict[str, Any] = field(default_factory=dict)

    def estimator(self, name: str, component: str | None = None, **params: Any) -> Any:
        """Return a method by its name in the tables."""
        if name == "Network":
            return ERPEstimator(anchor=False, **self.network)
        if name == "EEG2ERP":
            build = ERPEstimator.from_paper if self.args.paper_size else ERPEstimator
            return build(anchor=False, published=True, **self.network, **params)
        estimator = make(f"{name}Estimator")
        if component is not None and name in ("Woody", "RIDE"):
            return estimator.from_preset(component, channel=COMPONENTS[component].sites)
        return estimator


def prepare(args: argparse.Namespace) -> Run:
    """Load the folder and choose the protocol."""
    subjects = LOADERS[args.dataset](args.folder) if args.dataset else read_folder(args.folder)
    names = [subject.name for subject in split_subjects(subjects)]
    options: dict[str, Any] = dict(n_jobs=args.n_jobs, cache=args.cache)
    if args.dataset is None:
        split = [name for name in names if name not in names[::4]], names[::4]
        return Run(args, subjects, split, options | dict(cv=4, n_draws=args.n_draws or 10))
    paper = datasets.paper_protocol(args.dataset)
    train, validation, test = ([name for name in side if name in names] for side in paper[:3])
    split = train + validation, test
    options |= dict(
        cv=split, channels=paper.channels, draw="with_replacement", n_draws=args.n_draws or 200
    )
    return Run(
        args,
        subjects,
        split,
        options | dict(n_trials=[1, 5, 0.1, 1.0]),
        dict(validation=validation),
    )


def score_methods(run: Run, **options: Any) -> pd.DataFrame:
    """Evaluate all methods; on ERP CORE, Woody and RIDE take each component's windows."""
    tables = []
    for name in run.args.methods:
        if name == "Cleaned":
            tables.append(evaluate(cleaned_means(), run.subjects, **run.options | options))
            continue
        pieces = {run.args.component: run.subjects}
        if run.args.dataset == "erp_core" and name in ("Woody", "RIDE"):
            pieces = {
                c: [e for e in run.subjects if next(iter(e.event_id)).startswith(c)]
                for c in COMPONENTS
            }
        tables += [
            evaluate({name: run.estimator(name, component)}, subjects, **run.options | options)
            for component, subjects in pieces.items()
            if subjects
        ]
    return pd.concat(tables)


def report(title: str, scores: pd.DataFrame, dataset: str | None, figures: dict) -> None:
    """Print R² and coverage by method and trial count, with the published R² if there is one."""
    parts = {dataset: scores}
    if dataset == "speller":
        parts = {f"speller: {name}": part for name, part in scores.groupby("condition")}
    for key, part in parts.items():
        summary = summarize(part)
        tables = {
            label: 100 * summary.pivot_table(column, "estimator", "k", sort=False)
            for label, column in {"R2": "r2", "coverage": "coverage"}.items()
        }
        if key in figures:
            tables["published R2"] = pd.DataFrame(figures[key], published.COUNTS, dtype=float).T
        show(f"{title} ({key or 'own data'}), in percent", pd.concat(tables, axis=1))


def measures(run: Run) -> None:
    """Measure each component's difference wave at K=5, as means over test subjects and draws."""
    if run.args.dataset != "erp_core" and run.args.component is None:
        raise SystemExit("The measures table needs --dataset erp_core or --component.")
    people = split_subjects(run.subjects)
    train = [part.get_epochs() for s in people if s.name in run.split[0] for part in s.parts]
    test = [part.get_epochs() for s in people if s.name in run.split[1] for part in s.parts]
    rows = []
    rng = np.random.default_rng(0)
    for method in [
        "all trials",
        *(m for m in ("ERP", "Network", "EEG2ERP", "Mean", "DTW") if m in run.args.methods),
    ]:
        estimator = run.estimator("Mean" if method == "all trials" else method).fit(train)
        for epochs in test:
            name = run.args.component or next(iter(epochs.event_id)).split("/")[0]
            component = COMPONENTS[name]
            waves = []
            for _ in range(1 if method == "all trials" else run.options["n_draws"]):
                cells = [epochs[condition] for condition in component.codes]
                chosen = [
                    c if method == "all trials" else c[rng.permutation(len(c))[:5]] for c in cells
                ]
                first, second = (estimator.predict(trials) for trials in chosen)
                wave = first.get_data(component.sites) - second.get_data(component.sites)
                # With two sites, this is the lateralised wave: contralateral minus ipsilateral.
                waves.append(wave[0] if len(wave) == 1 else (wave[0] - wave[1]) / 2)
            window = (first.times >= component.window[0]) & (first.times <= component.window[1])
            means = measure_waveforms(
                np.array(waves)[:, window], first.times[window], component.mode
            ).mean()
            rows.append(
                {"component": name, "method": method, **(means * [1e6, 1e6, 1e3, 1e3, 1e3])}
            )
    table = (
        pd.DataFrame(rows)
        .groupby(["component", "method"], sort=False)
        .mean()
        .sort_index(level=0, sort_remaining=False)
    )
    if run.args.dataset == "erp_core":
        theirs = [published.MEASURES.get(m, {}).get(c, [np.nan] * 5) for c, m in table.index]
        table = pd.concat(
            {"ours": table, "published": pd.DataFrame(theirs, table.index, table.columns)}, axis=1
        )
    show("ERP measures of the difference wave (uV and ms)", table, 2)


def main() -> None:
    """Run the table named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["main", "ablations", "chronological", "measures"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--dataset", choices=LOADERS)
    parser.add_argument("--component", choices=COMPONENTS, help="what a folder of epochs holds")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument(
        "--paper-size", action="store_true", help="EEG2ERP at its published size; needs a GPU"
    )
    parser.add_argument("--n-draws", type=int)
    parser.add_argument("--n-jobs", type=int)
    parser.add_argument("--cache", type=Path, help="a folder that lets an interrupted run resume")
    args = parser.parse_args()
    quiet()
    run = prepare(args)
    if args.table == "main":
        report("Main results", score_methods(run), args.dataset, published.MAIN)
    elif args.table == "chronological":
        report(
            "Trials in recorded order",
            score_methods(run, draw="recorded"),
            args.dataset,
            published.CHRONOLOGICAL,
        )
    elif args.table == "ablations":
        variants = {
            name: run.estimator(
                "EEG2ERP",
                ablations=() if name == "EEG2ERP" else tuple(name.split(" + ")),
            )
            for name in published.ABLATIONS["erp_core"]
        }
        scores = evaluate(variants, run.subjects, **run.options | dict(cv=run.split))
        report("Ablations", scores, args.dataset, published.ABLATIONS)
    else:
        measures(run)


if __name__ == "__main__":
    main()
