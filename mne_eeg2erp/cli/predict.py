"""The ``predict`` command."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ..analysis.measures.panels import ByCondition, Site, largest_channel, make_panels
from ..analysis.stats.norms import compare_to_norms
from ..core.messages import announce, collect_warnings, logger, progress, warn
from ..core.notes import Note, anonymous, note_texts
from ..core.words import milliseconds, some_text
from ..data.conditions import contrast_name, contrast_weights
from ..data.epochs import single_subject
from ..data.preprocessing import describe_preprocessing
from ..data.subject import Subject
from ..estimators.adapting import Adaptable
from ..estimators.base import BaseERPEstimator
from ..estimators.bayes import GPEstimator
from ..evoked import EstimatedEvoked
from ..io.model_file import read_estimator
from ..io.readers.contents import NotTrials
from ..io.readers.epochs_file import has_reader, is_helper, read_epochs_file
from ..io.readers.folders import Listing, distinct_names, list_files
from ..io.readers.provenance import by_subject
from ..io.readers.subject_files import Subjects, read_subjects
from ..io.result_file import write_evokeds
from ..io.tables import write_csv
from ..report.contents import check_free, recording, replace_files
from .console import check_outputs, save_figure, tell

_MAX_PANELS = 24
_MAX_COLUMNS = 4
_TIME_DECIMALS = 7  # of seconds; further ones come from dividing alone

_MAX_CONDITIONS = 5  # so that a report stays one page


class _FileResult(NamedTuple):
    """What the figures need of one file. The waveforms are kept only if there will be figures."""

    subject: str
    owner: str
    evokeds: dict[str, mne.Evoked]
    averages: dict[str, mne.Evoked]


def run_predict(args: Namespace) -> int:
    """Estimate every file that can be estimated, and report the others."""
    estimator = _take_model(args)
    listing = list_files(args.files, each_named=True)
    for note in listing.passed_over:
        logger.info(f"Note: {note}")
    announce(listing.skipped)
    _check_options(args, estimator)
    controls = None if args.norms is None else read_subjects(args.norms, picks=args.picks)
    results, n_files = _predict_files(estimator, listing, controls, args)
    if args.figure and results:
        _draw(results, args)
    print(f"Wrote the estimates of {len(results)} of {n_files} file(s) to {args.out}.")
    is_complete = results and len(results) == n_files
    return 0 if is_complete else 1


def _check_options(args: Namespace, estimator: BaseERPEstimator) -> None:
    if args.norms is None and (args.window or args.compare):
        raise ValueError(
            "--window and --compare say what is compared with --norms. Pass that too."
        )
    if args.adapt and not isinstance(estimator, Adaptable):
        raise ValueError(
            f"Only Bayes and ERP models adapt, and this is a {type(estimator).__name__}."
        )
    if args.reference and not args.adapt:
        raise ValueError("--reference tells --adapt what the files are referenced to. Pass both.")


def _predict_files(
    estimator: BaseERPEstimator, listing: Listing, controls: Subjects | None, args: Namespace
) -> tuple[dict[str, _FileResult], int]:
    """Return the results by name, and how many files should have given one."""
    files = distinct_names(listing.files)
    results = {}
    n_files = len(files)
    files_by_warning: dict[Note, dict[str, None]] = {}
    for path, name in progress(files.items(), desc="Predicting", unit="file", leave=False):
        with collect_warnings() as messages:
            try:
                results[name] = _predict_file(estimator, path, name, controls, args)
            except NotTrials as error:
                if path in listing.named:
                    tell("error", f"{path}: {error}")
                else:
                    logger.info(f"Note: left out {path}: {error}")
                    n_files -= 1
            except (MemoryError, OSError, ValueError) as error:
                reason = str(error).removeprefix(f"{path}: ")
                tell("error", f"{path}: {reason}")
        for message in messages:
            files_by_warning.setdefault(anonymous(message), {})[str(path)] = None
    for message, paths in files_by_warning.items():
        tell("warning", f"{some_text(paths)}: {message}")
    return results, n_files


def _take_model(args: Namespace) -> BaseERPEstimator:
    """Read the model. Norms need none, so with them a first recording is one of the files."""
    args.files = args.files or []
    if args.norms is not None and (args.model.is_dir() or has_reader(args.model)):
        args.files.insert(0, args.model)
        logger.info("Note: no model was given, so GPEstimator makes the estimates.")
        return GPEstimator()
    estimator = read_estimator(args.model)
    if not args.files:
        raise ValueError("Name the files to estimate, after the model.")
    return estimator


def _predict_file(
    estimator: BaseERPEstimator, path: Path, name: str, controls: Subjects | None, args: Namespace
) -> _FileResult:
    """Estimate one file's conditions, and write all that was asked for but the figure."""
    fif, csv, png = (f"{name}-ave.{ending}" for ending in ("fif", "csv", "png"))
    report = f"{name}-norms.html"
    outputs = [fif, csv, png, report]  # an earlier one that is not made again would be outdated
    file = read_epochs_file(path, args.picks)
    if path not in args.files and is_helper(path, file.epochs):
        raise NotTrials("helper epochs around blinks or heartbeats")
    for note in file.notes:
        logger.info(f"Note: {path}: {note}")
    subject = single_subject(list(by_subject(file, path, name).values()))
    owner = recording(path, subject.name, args.out)
    check_free(args.out, owner, outputs, overwrite=True)
    check_outputs([args.out / output for output in outputs], args.overwrite)
    with mne.use_log_level("warning"):
        if args.adapt and isinstance(estimator, Adaptable):
            reference = args.reference or _evident_reference(file.epochs)
            estimator = estimator.adapt(file.epochs.info, file.epochs.times, reference=reference)
        subject = subject.first_trials(args.n_trials)
        prediction = estimator.estimate(subject, by_event_type=True)
        evokeds = dict(zip(prediction.groups, prediction.evokeds(), strict=True))
        with replace_files(args.out, owner, args.overwrite, outputs) as new:
            write_evokeds(new / fif, list(evokeds.values()))
            if args.csv:
                table = pd.concat(map(_as_table, evokeds.values())).assign(subject=subject.name)
                write_csv(table, new / csv)
            if controls:
                write_norms_page(subject, controls, new / report, args)
        if not args.figure:
            return _FileResult(subject.name, owner, {}, {})
        return _FileResult(subject.name, owner, evokeds, prediction.averages())


def _evident_reference(epochs: mne.BaseEpochs) -> str | None:
    """Return "average" if the trials show it, which their info often does not."""
    eeg = mne.pick_types(epochs.info, eeg=True)
    steps = describe_preprocessing(epochs, epochs.get_data(item=0)[0, eeg], [])
    return "average" if steps.reference == "average" else None


def _good_channels(averages: ByCondition) -> dict[str, tuple[str, str]]:
    """Return the name and the type of each channel that is not bad, by its casefolded name."""
    evoked = next(iter(averages.values()))
    channels = zip(evoked.ch_names, evoked.get_channel_types(), strict=True)
    return {
        name.casefold(): (name, kind) for name, kind in channels if name not in evoked.info["bads"]
    }


def _choose_site(
    subjects: list[ByCondition], channels: list[str] | None
) -> tuple[Site, list[str]]:
    """Take the mean of the named channels, or else the largest one of the first type."""
    names = {}
    kinds = {}
    for averages in subjects:
        for key, (name, kind) in _good_channels(averages).items():
            names[key] = name
            kinds[key] = kind
    if channels is None:
        first_type = next(iter(kinds.values()))
        keys = [largest_channel(subjects, [key for key in kinds if kinds[key] == first_type])]
    else:
        keys = [name.casefold() for name in channels if name.casefold() in names]
    if not keys:
        known = list(names.values())
        raise ValueError(f"Channel(s) {channels} are missing or marked bad. Choose from {known}.")
    return Site(" + ".join(names[key] for key in keys), kinds[keys[0]]), keys


def _draw(results: dict[str, _FileResult], args: Namespace) -> None:
    """Draw everybody at the same site and on the same axes."""
    from ..viz.subject_plots import common_limits, plot_panels

    site, keys = _choose_site([result.averages for result in results.values()], args.channels)
    panels = {}
    for name, result in results.items():
        usable = _good_channels(result.averages)
        good = [key for key in keys if key in usable]
        weights = {key: 1 / len(good) for key in good}
        of_subject = make_panels(result.subject, result.evokeds, result.averages, weights)
        panels[name] = of_subject[:_MAX_PANELS]
    all_panels = [panel for of_subject in panels.values() for panel in of_subject]
    limits = common_limits(all_panels)
    conditions = sorted({panel.condition for panel in all_panels})
    for name, of_subject in panels.items():
        of_subject.sort(key=lambda panel: panel.condition)
        n_columns = min(len(of_subject), _MAX_COLUMNS)
        figure = plot_panels(
            [[panel] for panel in of_subject], site, limits, conditions, n_columns
        )
        with replace_files(args.out, results[name].owner, args.overwrite, only=()) as new:
            save_figure(figure, new / f"{name}-ave.png")


def _as_table(evoked: EstimatedEvoked) -> pd.DataFrame:
    """Return one row for each channel and sample, in SI units."""
    n_times = len(evoked.times)
    seconds = np.round(milliseconds(evoked.times) / 1e3, _TIME_DECIMALS)
    return pd.DataFrame(
        {
            "condition": evoked.comment,
            "n_trials": evoked.nave,
            "channel": np.repeat(evoked.ch_names, n_times),
            "ch_type": np.repeat(evoked.get_channel_types(), n_times),
            "bad": np.repeat(np.isin(evoked.ch_names, evoked.info["bads"]), n_times),
            "time": np.tile(seconds, len(evoked.ch_names)),
            "estimate": evoked.data.ravel(),
            "std": evoked.std.ravel(),
        }
    )


def write_norms_page(subject: Subject, controls: Subjects, page: Path, args: Namespace) -> None:
    """Compare the contrast and each condition. A condition that fails is a note on the page."""
    from ..report.norms_page import save_norms_report

    compared: list[tuple[str, ...] | str] = [tuple(args.compare)] if args.compare else []
    compared += subject.conditions[:_MAX_CONDITIONS]
    channels = {" + ".join(args.channels): args.channels} if args.channels else None
    tests = {}
    errors = []
    with collect_warnings() as messages:
        if beyond := subject.conditions[_MAX_CONDITIONS:]:
            warn("page_full", conditions=beyond)
        for condition in compared:
            name = contrast_name(contrast_weights(condition))
            try:
                tests[name] = compare_to_norms(
                    [subject], controls, condition, window=args.window, channels=channels
                )
            except ValueError as error:
                if isinstance(condition, tuple):  # it was asked for by name
                    raise
                errors.append(error)
                warn("norms_failed", condition=name, why=str(error))
    if not tests:
        raise errors[0]
    notes = list(dict.fromkeys(messages))
    announce(notes)
    save_norms_report(page, subject.name, tests, note_texts(notes))
