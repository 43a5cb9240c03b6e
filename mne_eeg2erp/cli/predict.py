"""The ``predict`` command."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ..inputs.subjects import single_subject
from ..io.model_file import read_estimator
from ..io.result_file import write_evokeds
from ..io.tables import write_csv
from ..messages import collect_warnings, logger, progress
from ..readers.epochs_file import is_helper, read_epochs_file
from ..readers.folders import distinct_names, list_files
from ..readers.provenance import by_person
from ..readers.trial_file import NotTrials
from .common import check_outputs, save_figure
from .console import tell

_MAX_PANELS = 24


class _Result(NamedTuple):
    subject: str
    evokeds: dict[str, mne.Evoked]
    averages: dict[str, mne.Evoked]


def run(args: Namespace) -> int:
    """Estimate every file that can be estimated, and report the others."""
    estimator, listing = read_estimator(args.model), list_files(args.files, each_named=True)
    for path, why in listing.left_out.items():
        logger.info(f"Note: left out {path}: {why}")
    files, results = distinct_names(listing.files), {}
    n_files = len(files)
    for path, name in progress(files.items(), desc="Predicting", unit="file", leave=False):
        with collect_warnings() as caught:
            try:
                results[name] = _predict_file(estimator, path, name, args)
            except NotTrials as error:
                if path in listing.named:
                    tell("error", f"{path}: {error}")
                else:
                    logger.info(f"Note: left out {path}: {error}")
                    n_files -= 1
            except (MemoryError, OSError, ValueError) as error:
                tell("error", f"{path}: {str(error).removeprefix(f'{path}: ')}")
        for message in caught:
            tell("warning", f"{path}: {message.removeprefix(f'{path}: ')}")
    if args.figure and results:
        _draw(results, args)
    print(f"Wrote the estimates of {len(results)} of {n_files} file(s) to {args.out}.")
    return int(len(results) < max(n_files, 1))


def _predict_file(estimator: Any, path: Path, name: str, args: Namespace) -> _Result:
    fif, csv, png = (args.out / f"{name}-ave.{suffix}" for suffix in ("fif", "csv", "png"))
    check_outputs([fif] + [csv] * args.csv + [png] * args.figure, args.overwrite)
    found = read_epochs_file(path, args.picks)
    if path not in args.files and is_helper(path, found.epochs):
        raise NotTrials("helper epochs around blinks or heartbeats")
    for note in found.notes:
        logger.info(f"Note: {path}: {note}")
    subject = single_subject(list(by_person(found, path, name).values()))
    with mne.use_log_level("warning"):
        prediction = estimator.estimate(subject.first_trials(args.n_trials), True)
        evokeds = dict(zip(prediction.groups, prediction.evokeds(), strict=True))
        args.out.mkdir(parents=True, exist_ok=True)
        write_evokeds(fif, list(evokeds.values()), overwrite=True)
        if args.csv:
            table = pd.concat(map(_as_table, evokeds.values())).assign(subject=subject.name)
            write_csv(table, csv, overwrite=True)
        return (
            _Result(subject.name, evokeds, prediction.averages())
            if args.figure
            else _Result(subject.name, {}, {})
        )


def _draw(results: dict[str, _Result], args: Namespace) -> None:
    """Draw everybody at the same site and on the same axes."""
    from ..viz.people import choose_site, common_limits, make_panels, plot_panels

    regions = args.channels and {" + ".join(args.channels): args.channels}
    site = choose_site([result.averages for result in results.values()], regions)
    panels = {name: make_panels(*result, site)[:_MAX_PANELS] for name, result in results.items()}
    everything = [panel for own in panels.values() for panel in own]
    limits, conditions = (
        common_limits(everything),
        sorted({panel.condition for panel in everything}),
    )
    for name, own in panels.items():
        own.sort(key=lambda panel: panel.condition)
        figure = plot_panels(
            [[panel] for panel in own], site, limits, conditions, min(len(own), 4)
        )
        save_figure(figure, args.out / f"{name}-ave.png")


def _as_table(evoked: Any) -> pd.DataFrame:
    """Return one row for each channel and sample, in SI units."""
    n_times = len(evoked.times)
    return pd.DataFrame(
        {
            "condition": evoked.comment,
            "n_trials": evoked.nave,
            "channel": np.repeat(evoked.ch_names, n_times),
            "ch_type": np.repeat(evoked.get_channel_types(), n_times),
            "bad": np.repeat(np.isin(evoked.ch_names, evoked.info["bads"]), n_times),
            "time": np.tile(evoked.times, len(evoked.ch_names)),
            "estimate": evoked.data.ravel(),
            "std": evoked.std.ravel(),
        }
    )
