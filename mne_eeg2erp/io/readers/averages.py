"""Read a lab's files of averages into a list of Evoked for each subject."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import mne

from ...core.docstrings import fill_doc
from ...core.files import PathLike, require_file
from ...core.messages import Verbose, logger, one_reader, progress
from ...core.notes import Note
from ...data.channels import Picks, pick_channels
from ...data.conditions import condition_of
from ...data.screening import is_empty
from ...data.settings import check_option
from ...data.strays import artifact_averages, grand_averages
from ..result_file import sort_entries
from .contents import AverageFile, Explained, NotAverages, Reading, guarded
from .erplab import read_erplab
from .folders import AVERAGES, Listing, bids_subject, distinct_names, list_files, stem_of
from .identities import check_identities

_GRAND = re.compile(r"grand[-_ ]?(av|mean)", re.IGNORECASE)
_SHORT_GRAND = re.compile(r"(?<![^\W_])(ga|gavg?)(?![^\W_])", re.IGNORECASE)  # in a file's name


class ReadAverages(dict[str, list[mne.Evoked]], Reading):
    """The dict that :func:`read_averages` returns. Print it to see what was read.

    Attributes
    ----------
    files : dict
        The files of each subject, by name.
    notes : list of str
        What was left out or changed, and why.
    """

    def __init__(self) -> None:
        super().__init__()
        self.files = {}
        self.noted = []

    def __repr__(self) -> str:
        """List the subjects with their conditions and counts, then the notes."""
        counts = {name: [(condition_of(one), one.nave) for one in self[name]] for name in self}
        return self._listed("Read the averages of", counts)


@fill_doc
def read_averages(
    path: PathLike | Iterable[PathLike],
    *,
    picks: Picks = None,
    on_error: str = "raise",
    verbose: Verbose = None,
) -> ReadAverages:
    """Read MNE's and ERPLAB's averages, and sort them into subjects, ready for ``fit``.

    A file's subject is the ``sub-`` part of its name or of a folder's, else ``ERP.subject``,
    else its name. Standard errors, this package's own estimates, empty bins, and the grand
    averages and averages of blinks that lie among subjects' own are left out. What was read is
    logged, and shown by printing the result.

    Parameters
    ----------
    path : path-like | list of path-like
        ``-ave.fif`` or ``.erp`` files, or folders, which are searched at any depth and through
        links.
    %(picks_read)s
    on_error : "raise" | "warn"
        What to do about a file that cannot be read.
    %(verbose)s

    Returns
    -------
    averages : dict
        For each subject's name, a list of :class:`mne.Evoked` in SI units. An Evoked's
        ``comment`` is its condition, and ``nave`` its number of trials.

    Examples
    --------
    Suppose that only the averages are left of an earlier study, here a simulated one:

    >>> from pathlib import Path
    >>> import mne
    >>> import mne_eeg2erp as erp
    >>> *earlier, new = erp.datasets.simulate_study(12, 20, n_channels=4).epochs
    >>> Path("earlier").mkdir()
    >>> for number, epochs in enumerate(earlier, 1):
    ...     evokeds = epochs.average(by_event_type=True)
    ...     mne.write_evokeds(f"earlier/sub-{number:02}_ave.fif", evokeds)

    Read them, and let a model learn from them:

    >>> averages = erp.read_averages("earlier", verbose=False)
    >>> [(evoked.comment, evoked.nave) for evoked in averages["sub-01"]]
    [('standard', 20), ('target', 20)]
    >>> erp.BayesEstimator().fit(averages).predict(new["target"][:5]).nave
    5
    """
    check_option("on_error", on_error, ("raise", "warn"))
    paths = [path] if isinstance(path, str | os.PathLike) else path
    result = ReadAverages()
    with one_reader(verbose):
        listing = list_files((Path(item).expanduser() for item in paths), kind=AVERAGES)
        result.note(*listing.skipped)
        result.note(*listing.passed_over)
        files = _read_files(listing, picks, on_error, result)
        if not files:
            raise ValueError(f"No file holds usable averages: {'; '.join(result.notes)}")
        # A study has one file for each subject, whatever their names look like.
        folder, *others = {file.absolute().parent for file in files}
        is_of_study = not others and folder.name == "averages"
        is_of_study &= (folder.parent / "contents.json").is_file()
        if not is_of_study:
            _drop_strays(files, listing, result)
        conditions: dict[str, dict[Path, set[str]]] = {}
        for file, fallback in distinct_names(list(files)).items():
            stated = None if is_of_study else bids_subject(file) or files[file].subject
            name = stated or fallback
            result.setdefault(name, []).extend(files[file].evokeds)
            result.files.setdefault(name, []).append(file)
            conditions.setdefault(name, {})[file] = set(map(condition_of, files[file].evokeds))
        if not is_of_study:
            check_identities(conditions)
        logger.info(repr(result))
    return result


def _read_files(
    listing: Listing, picks: Picks, on_error: str, result: ReadAverages
) -> dict[Path, AverageFile]:
    """Return the files that hold a plain average of some trials."""
    files = {}
    for path in progress(listing.files, desc="Reading", unit="file", leave=False):
        try:
            file = _read_file(path, picks)
        except ValueError as error:
            is_bystander = isinstance(error, NotAverages) and path not in listing.named
            if on_error == "raise" and not is_bystander:
                raise ValueError(f"{path}: {error}") from None
            result.note(Note("file_unreadable", path=path, why=str(error)))
            continue
        result.note(*(note.but(source=path) for note in file.notes))
        for evoked in filter(is_empty, file.evokeds):
            result.note(
                Note("average_without_trials", source=path, condition=condition_of(evoked))
            )
        file.evokeds = [evoked for evoked in file.evokeds if not is_empty(evoked)]
        if file.evokeds:
            files[path] = file
    return files


def _read_file(path: Path, picks: Picks) -> AverageFile:
    require_file(path)
    suffix = path.suffix.lower()
    if suffix not in (".erp", ".fif", ".gz"):
        raise ValueError(
            "this is neither an MNE -ave.fif nor an ERPLAB .erp file. Trials are read by "
            "read_subjects."
        )
    with guarded(path, "averages", "averaged waveforms"):
        file = read_erplab(path) if suffix == ".erp" else _read_fif(path)
    if picks is not None:
        for evoked in file.evokeds:
            evoked.pick(pick_channels(evoked.info, picks, None, path.name).names)
    return file


def _read_fif(path: Path) -> AverageFile:
    try:
        entries = sort_entries(path)
    except (IndexError, ValueError):
        if (kind := mne.what(path)) in ("epochs", "raw"):
            raise NotAverages(
                f"it holds {kind} data, not averages. Trials are read by read_subjects."
            ) from None
        raise
    if not (entries.averages or entries.n_estimates or entries.n_errors):
        raise Explained("it holds no average. Check that the file is whole.")
    notes = []
    if entries.n_estimates:
        notes.append(Note("estimates_skipped", count=entries.n_estimates))
    if entries.n_errors:
        notes.append(Note("errors_skipped", count=entries.n_errors))
    return AverageFile([evoked.apply_proj() for evoked in entries.averages], None, notes)


def _drop_strays(files: dict[Path, AverageFile], listing: Listing, result: ReadAverages) -> None:
    """Take out what a folder holds beside the subjects' own ERPs."""

    def drop(paths: Iterable[Path], why: str, kind: str = "file_passed_over") -> None:
        found = [path for path in paths if path not in listing.named]
        for path in found if len(found) < len(files) else ():
            result.note(Note(kind, path=path, why=why))
            del files[path]

    artifacts = artifact_averages([evoked for file in files.values() for evoked in file.evokeds])
    erps = {
        path: [evoked for evoked in file.evokeds if id(evoked) not in artifacts]
        for path, file in files.items()
    }
    drop([path for path in files if not erps[path]], "an average of blinks or heartbeats")
    why = "a grand average beside subjects' own averages"
    drop(sorted(grand_averages({path: erps[path] for path in files})), why)
    # That of other subjects, or one that was filtered, has only its name to be known by.
    drop([path for path in files if _is_called_grand(path, files[path])], why, "named_like_grand")


def _is_called_grand(path: Path, file: AverageFile) -> bool:
    if any(_GRAND.search(condition_of(evoked)) for evoked in file.evokeds):
        return True
    is_in_name = _GRAND.search(path.name) or _SHORT_GRAND.search(stem_of(path))
    return not bids_subject(path) and bool(is_in_name or _GRAND.match(path.parent.name))
