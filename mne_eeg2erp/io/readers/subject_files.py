"""Read a lab's files into one Epochs object for each subject."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import mne

from ...core.docstrings import fill_doc
from ...core.files import PathLike
from ...core.messages import Verbose, collect_warnings, logger, one_reader, progress
from ...core.notes import Note
from ...data.channels import NoGoodChannel, Picks
from ...data.cohort import Cohort
from ...data.epochs import SUBJECT_COLUMN
from ...data.parts import Part
from ...data.settings import check_option
from ...data.subject import Subject
from .contents import NotTrials, Reading, TrialFile
from .epochs_file import is_helper, read_epochs_file
from .exclusions import ExcludeLike, exclusion_reasons, subject_called
from .folders import Listing, distinct_names, in_recorded_order, list_files, named_by, unfinished
from .identities import check_identities
from .joining import join_epochs, meg_differences
from .participants import read_participants
from .provenance import add_columns, by_subject, file_labels
from .table_file import check_table_size

_BySubject = dict[str, dict[Path, mne.BaseEpochs]]  # each subject's trials in each file


class Subjects(list[mne.BaseEpochs], Reading):
    """The list of Epochs that :func:`read_subjects` returns. Print it to see what was read.

    Attributes
    ----------
    files : dict
        The files of each subject, by name.
    notes : list of str
        What was left out or changed, and why.
    failed : dict
        The error of each file that ``on_error="warn"`` passed over.
    excluded : dict
        The subjects that ``exclude`` left out, each with its reason, which may be empty.
    """

    def __init__(self, epochs: Iterable[mne.BaseEpochs] = ()) -> None:
        super().__init__(epochs)
        self.files = {}
        self.noted = []
        self.failed: dict[Path, str] = {}
        self.excluded: dict[str, str] = {}

    @property
    def aliases(self) -> dict[str, list[str]]:
        """The other names that a table may know each subject by."""
        return {name: list(map(named_by, files)) for name, files in self.files.items()}

    def __repr__(self) -> str:
        """List the subjects with their conditions and counts, then the notes."""
        counts: dict[str, Counter] = {}
        for epochs in self:
            labels = Part.whole(epochs).labels
            name = epochs.metadata[SUBJECT_COLUMN].iloc[0]
            counts.setdefault(name, Counter()).update(labels)
        return self._listed("Read", {name: sorted(counts[name].items()) for name in counts})


@fill_doc
def read_subjects(
    paths: PathLike | Iterable[PathLike],
    *,
    picks: Picks = None,
    participants: PathLike | None = None,
    exclude: ExcludeLike = None,
    on_error: str = "raise",
    verbose: Verbose = None,
) -> Subjects:
    """Read MNE, EEGLAB, ERPLAB and BrainVision epochs, and sort them into subjects.

    A file's subject is its ``subject`` metadata column, else the ``sub-`` part of its name or
    of a folder's, else ``EEG.subject``, else its name. Marked trials, helper epochs and earlier
    stages of a pipeline are left out. What was read is logged, and shown by printing the result.

    Parameters
    ----------
    paths : path-like | list of path-like
        ``-epo.fif``, ``.set`` or ``.vhdr`` files, or folders, which are searched at any depth
        and through links.
    %(picks_read)s
    participants : path-like | None
        A table with a row for each subject, such as ``participants.tsv`` or an ``.xlsx`` file. Its
        columns become metadata. Those that hold numbers, also with decimal commas, become numbers.
    exclude : list of str | dict | None
        Subjects to leave out, such as ``["sub-07"]``, or with their reasons, such as
        ``{"sub-07": "fell asleep"}``. Every result of the returned list names them. A name that
        fits nobody is an error. Their files need not be readable.
    on_error : "raise" | "warn"
        What to do about a file that cannot be read. The same trials in two files always raise,
        and so do names that would make one subject of two people, or two of one.
    %(verbose)s

    Returns
    -------
    subjects : list of Epochs
        One for each subject, in SI units, with the metadata columns ``subject`` and ``file``, and
        ``session``, ``task``, ``acquisition`` and ``run`` where known. Files of one subject that
        differ in channels, window or preprocessing stay apart, under the same name.

    Examples
    --------
    Save three simulated subjects as a lab would, and read their folder without one of them:

    >>> from pathlib import Path
    >>> import mne_eeg2erp as erp
    >>> Path("study").mkdir()
    >>> subjects = erp.datasets.simulate_study(3, 10, n_channels=4).epochs
    >>> for number, epochs in enumerate(subjects, 1):
    ...     epochs.metadata = None
    ...     written = epochs.save(f"study/sub-{number:02}_epo.fif")
    >>> subjects = erp.read_subjects("study", exclude={"sub-02": "fell asleep"}, verbose=False)
    >>> subjects
    Read 2 subjects:
      sub-01 (sub-01_epo.fif): standard: 10, target: 10
      sub-03 (sub-03_epo.fif): standard: 10, target: 10
    Note: excluded sub-02: fell asleep

    It is a list of Epochs, whose trials know where they came from:

    >>> list(subjects[0].metadata)
    ['file', 'subject']
    """
    check_option("on_error", on_error, ("raise", "warn"))
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    reasons = exclusion_reasons(exclude)
    result = Subjects()
    if participants is not None:
        check_table_size(Path(participants).expanduser())
    with one_reader(verbose):
        listing = list_files(Path(path).expanduser() for path in listed)
        result.note(*listing.skipped)
        # Whose a file is can be told only once all are read, so an error may have to wait.
        files, errors = _read_files(listing, picks, at_once=on_error == "raise" and not reasons)
        result.note(*listing.passed_over)
        subjects = _sort_into_subjects(files, result)
        _exclude(reasons, subjects, errors, result)
        _report_errors(errors, on_error, result)
        if not subjects:
            raise ValueError(f"No file holds usable trials: {' '.join(result.notes)}")
        used_paths = {path for by_path in subjects.values() for path in by_path}
        files = {path: file for path, file in files.items() if path in used_paths}
        for path in unfinished(list(files)):
            result.note(Note("pipeline_unfinished", path=path))
        _refuse_copies(files)
        _check_identities(subjects)
        files.clear()  # so that joining frees each file's trials
        _join(subjects, result)
        if participants is not None:
            _add_participants(Path(participants).expanduser(), result)
        logger.info(repr(result))
    return result


def _read_files(
    listing: Listing, picks: Picks, at_once: bool
) -> tuple[dict[Path, TrialFile], dict[Path, str]]:
    """Return the files that hold trials, and the errors of others, unless raised ``at_once``."""
    files = {}
    errors = {}
    for path in progress(listing.files, desc="Reading", unit="file", leave=False):
        try:
            files[path] = read_epochs_file(path, picks)
        except ValueError as error:
            if isinstance(error, NotTrials) and path not in listing.named:
                listing.left_out[path] = str(error)
            elif at_once:
                raise ValueError(f"{path}: {error}") from None
            else:
                errors[path] = str(error)
    helpers = [path for path, file in files.items() if is_helper(path, file.epochs)]
    if len(helpers) < len(files):
        for path in helpers:
            listing.left_out[path] = "helper epochs around blinks or heartbeats"
            del files[path]
    return files, errors


def _exclude(
    reasons: Mapping[str, str], subjects: _BySubject, errors: dict[Path, str], result: Subjects
) -> None:
    """Take the excluded out of the subjects, and their unreadable files out of the errors."""
    if not reasons or not (subjects or errors):
        return
    everybody = {name: list(by_path) for name, by_path in subjects.items()}
    owners = {named_by(path): name for name, paths in everybody.items() for path in paths}
    unreadable = {path: owners.get(named_by(path), named_by(path)) for path in errors}
    for path, name in unreadable.items():
        everybody.setdefault(name, []).append(path)
    for written_name, reason in reasons.items():
        name = subject_called(written_name, everybody)
        result.excluded[name] = result.excluded.get(name) or reason
        if name != written_name:
            result.note(Note("exclude_understood", [name], written=written_name))
    for name, reason in result.excluded.items():
        subjects.pop(name, None)
        result.note(Note("subject_excluded", [name], why=reason or "no reason given"))
    for path, name in unreadable.items():
        if name in result.excluded:
            del errors[path]
    if not subjects and not errors:
        raise ValueError("exclude names everybody who was read. Keep somebody.")


def _report_errors(errors: Mapping[Path, str], on_error: str, result: Subjects) -> None:
    for path, error in errors.items():
        if on_error == "raise":
            raise ValueError(f"{path}: {error}")
        result.failed[path] = error
        result.note(Note("file_unreadable", path=path, why=error))


def _refuse_copies(files: dict[Path, TrialFile]) -> None:
    """Raise if two files hold the same trials, also at different stages of processing."""
    subjects = []
    for path, file in files.items():
        with suppress(NoGoodChannel):  # an analysis leaves that subject out, and names them
            subjects.append(Subject(str(path), [Part.whole(file.epochs, str(path))]).picked(None))
    if twins := Cohort(subjects).twins:
        one, other = twins[0]
        raise ValueError(
            f"{one} and {other} hold the same trials, which would count twice. Pass only one."
        )


def _check_identities(subjects: _BySubject) -> None:
    conditions: dict[str, dict[Path, set[str]]] = {}
    for name, by_path in subjects.items():
        # A condition in another session is no repeat, if each file says which it is.
        has_sessions = all("session" in epochs.metadata for epochs in by_path.values())
        by = ["session", "event_name"] if has_sessions else None
        conditions[name] = {
            path: set(Subject(name, [Part.whole(epochs)]).groups(by))
            for path, epochs in by_path.items()
        }
    check_identities(conditions)


def _sort_into_subjects(files: dict[Path, TrialFile], result: Subjects) -> _BySubject:
    subjects: _BySubject = {}
    names = distinct_names(list(files))
    labels = file_labels(names)
    for path, fallback in names.items():
        result.note(*(note.but(source=path) for note in files[path].notes))
        for name, epochs in by_subject(files[path], path, fallback, labels.get(path)).items():
            subjects.setdefault(name, {})[path] = epochs
    return subjects


def _join(subjects: _BySubject, result: Subjects) -> None:
    """Move the trials into the result, each subject's joined as far as they can be."""
    for name in list(subjects):
        by_path = subjects.pop(name)
        result.files[name] = in_recorded_order(list(by_path))
        runs = [by_path[path] for path in result.files[name]]
        result.note(*meg_differences(runs, f"subject {name}"))
        joined, notes = join_epochs(runs)
        result += joined
        result.note(*(note.but(source=name) for note in notes))


def _add_participants(path: Path, result: Subjects) -> None:
    """Make metadata of the columns of a table of participants."""
    try:
        with collect_warnings() as messages:
            table = read_participants(path, result.aliases, result.excluded)
    finally:  # a warning may explain the error that follows it
        result.note(*messages)
    result.note(*table.attrs.pop("notes"))
    notes: set[Note] = set()
    for epochs in result:
        notes.update(add_columns(epochs, table))
    result.note(*sorted(notes, key=str))
