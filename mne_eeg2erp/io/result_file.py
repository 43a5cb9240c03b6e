"""Keep results with their ``std`` in a FIF file.

FIF holds text in Latin-1, and the names of channels in ASCII. MNE writes any other letter of a
text as a reference such as ``&#1088;`` and leaves it so on reading, and refuses such a channel.
"""

import gzip
import json
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, overload

import mne
import numpy as np
from mne.io.constants import FIFF

from ..core.docstrings import fill_doc
from ..core.files import PathLike, atomic_write
from ..core.formats import (
    MARKER,
    RESULT_FORMAT,
    estimate_positions,
    is_estimate,
    split_description,
)
from ..core.messages import Verbose, one_reader, warn
from ..evoked import with_std
from .migrations import looks_untouched

# The phases of a signature's weights, which saved files depend on: squares modulo this prime, at
# three rates that have no common period.
_PRIME = 1009
_RATES = np.sqrt([2, 3, 5])
_ALL_ZERO = 1e-300  # stands in for the size of a channel that is zero throughout

# For each root of the number of values. Rounding to single precision moves a signature less.
_SIGNATURE_TOLERANCE = 1e-6

_TAG_BYTES = 16  # before a tag's data
_REFERENCE = re.compile(r"&#(\d{3,7});")
_CODES = range(128, 0x110000)


@fill_doc
def write_evokeds(
    fname: PathLike,
    evokeds: mne.Evoked | Sequence[mne.Evoked],
    *,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> None:
    """Write estimates with their ``std`` to a FIF file that plain MNE opens too.

    The file holds the estimates first, then one entry of kind ``standard_error`` for each.
    An estimate whose ``std`` is stale is written without it, with a warning.

    Parameters
    ----------
    fname : path-like
        The file, ending in ``-ave.fif``.
    evokeds : Evoked | list of Evoked
        Results of ``predict``, on the same channels.
    %(overwrite)s
    %(verbose)s

    Examples
    --------
    Plain MNE finds the estimates, and then their ``std``:

    >>> import mne
    >>> import mne_eeg2erp as erp
    >>> epochs = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]
    >>> erp.write_evokeds("sub-01-ave.fif", erp.GPEstimator().predict(epochs, by_event_type=True))
    >>> [evoked.kind for evoked in mne.read_evokeds("sub-01-ave.fif")]
    ['average', 'average', 'standard_error', 'standard_error']
    """
    evokeds = [evokeds] if isinstance(evokeds, mne.Evoked) else list(evokeds)
    if not evokeds:
        raise ValueError("There is nothing to write: the list of estimates is empty.")
    averages = [evoked.copy() for evoked in evokeds]
    errors = []
    details = []
    for position, evoked in enumerate(evokeds):
        try:
            std = getattr(evoked, "std", None)
        except RuntimeError:
            warn("std_stale", condition=evoked.comment)
            continue
        if std is not None:
            errors.append(_as_standard_error(evoked, std))
            details.append(_details(position, evoked, std))
    # An estimate is shrunk whether or not its std is saved.
    shrunk = [position for position, evoked in enumerate(evokeds) if is_estimate(evoked)]
    note = MARKER + json.dumps({"format": RESULT_FORMAT, "estimates": details, "shrunk": shrunk})
    for entry in averages + errors:
        description, _, _ = (entry.info["description"] or "").partition(MARKER)
        entry.info["description"] = description + note
        entry.nave = max(round(entry.nave), 1)  # FIF stores a whole number
        escape_channels(entry)
    with atomic_write(fname, overwrite) as scratch:
        mne.write_evokeds(scratch, averages + errors, verbose=verbose)


def _as_standard_error(evoked: mne.Evoked, std: np.ndarray) -> mne.Evoked:
    error = mne.EvokedArray(
        std, evoked.info, comment=evoked.comment, nave=evoked.nave, kind="standard_error"
    )
    return error.shift_time(evoked.times[0], relative=False)


def _details(position: int, evoked: mne.Evoked, std: np.ndarray) -> dict[str, object]:
    """Return what the file's note says of one estimate."""
    weights = getattr(evoked, "trial_weights", None)
    return {
        "position": position,
        "nave": float(evoked.nave),
        "data_share": getattr(evoked, "data_share", 1.0),
        "p_atypical": getattr(evoked, "p_atypical", np.nan),
        "trial_weights": None if weights is None else weights.tolist(),
        "signature": signature(evoked.data, std).tolist(),
    }


def signature(data: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Return sums that any change to either array alters, but rounding to float32 hardly does."""
    values = np.nan_to_num([data, std])
    values /= np.abs(values).max(axis=(0, 2), keepdims=True) + _ALL_ZERO
    positions = np.arange(1, data.size + 1, dtype=float)
    phases = positions[:, None] ** 2 % _PRIME * _RATES
    return values.reshape(2, -1) @ np.sin(phases)


@contextmanager
def _unless_damaged(fname: PathLike) -> Iterator[None]:
    """Name the file in any failure to read it, since damage makes MNE fail in any way at all."""
    try:
        yield
    except (FileNotFoundError, PermissionError, Warning):
        raise
    except Exception as error:
        raise ValueError(
            f"{fname} is cut short or damaged, or holds no averages. Copy or save it again."
        ) from error


def _check_whole(path: Path) -> None:
    """Follow a file's tags to the last. MNE would return the entries before a cut or a gap."""
    visited = set()
    blocks: Counter[bytes] = Counter()  # how many of each kind are open
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        position = 0
        while position != FIFF.FIFFV_NEXT_NONE and position not in visited:
            visited.add(position)
            file.seek(position)
            kind, _, size, following = struct.unpack(">4i", file.read(_TAG_BYTES))
            if kind in (FIFF.FIFF_BLOCK_START, FIFF.FIFF_BLOCK_END):
                blocks[file.read(4)] += 1 if kind == FIFF.FIFF_BLOCK_START else -1
            position = following or position + _TAG_BYTES + size
            if not kind:
                break
    if position != FIFF.FIFFV_NEXT_NONE or any(blocks.values()):
        raise ValueError("a part of it is missing")


def read_entries(fname: PathLike, verbose: Verbose) -> tuple[list[mne.Evoked], dict[str, Any]]:
    """Return a file's entries with their text restored, and what we noted in it."""
    with one_reader(verbose), _unless_damaged(fname):
        _check_whole(Path(fname).expanduser())
        entries = mne.read_evokeds(fname, proj=False, allow_maxshield="yes")
        description, saved = split_description(entries[0].info)
        is_newer = saved["format"] > RESULT_FORMAT
        for entry in entries:
            entry.info["description"] = description or None
            restore_text(entry)
    if is_newer:
        raise ValueError(f"{fname} was written by a newer mne_eeg2erp. Upgrade the package.")
    return entries, saved


class SortedEntries(NamedTuple):
    """What a file of averages holds."""

    averages: list[mne.Evoked]  # plain ones
    n_estimates: int
    n_errors: int  # standard errors, beyond those of the estimates


def sort_entries(fname: PathLike) -> SortedEntries:
    """Read the plain averages in a file, and count what else is there."""
    entries, saved = read_entries(fname, None)
    evokeds = [entry for entry in entries if entry.kind == "average"]
    n_errors = len(entries) - len(evokeds)
    positions = estimate_positions(saved)
    is_as_written = n_errors == len(saved["estimates"]) and positions <= set(range(len(evokeds)))
    if positions and not is_as_written:  # plain MNE wrote it again, in any order
        positions = set(range(len(evokeds)))
    averages = [evoked for position, evoked in enumerate(evokeds) if position not in positions]
    return SortedEntries(averages, len(positions), max(n_errors - len(positions), 0))


@overload
def read_evokeds(
    fname: PathLike, condition: None = None, *, verbose: Verbose = None
) -> list[mne.Evoked]: ...


@overload
def read_evokeds(
    fname: PathLike, condition: int | str, *, verbose: Verbose = None
) -> mne.Evoked: ...
@fill_doc
def read_evokeds(
    fname: PathLike, condition: int | str | None = None, *, verbose: Verbose = None
) -> mne.Evoked | list[mne.Evoked]:
    """Read saved estimates with their ``std``.

    Parameters
    ----------
    fname : path-like
        A file from ``evoked.save`` or :func:`write_evokeds`.
    condition : int | str | None
        The position or comment of one estimate. None reads all.
    %(verbose)s

    Returns
    -------
    evokeds : list of Evoked | Evoked
        A list, unless ``condition`` is given. Entries saved without ``std`` are plain Evoked.
        If other code has changed an entry or its ``std``, reading ``std`` is an error.

    Examples
    --------
    >>> import mne_eeg2erp as erp
    >>> epochs = erp.datasets.simulate_study(1, 10, n_channels=4).epochs[0]
    >>> erp.write_evokeds("sub-01-ave.fif", erp.GPEstimator().predict(epochs, by_event_type=True))
    >>> target = erp.read_evokeds("sub-01-ave.fif", "target")
    >>> target.nave, target.std.shape
    (10, (4, 129))
    """
    entries, note = read_entries(fname, verbose)
    with _unless_damaged(fname):
        evokeds = _with_their_std(entries, note)
    if condition is None:
        return evokeds
    comments = [evoked.comment for evoked in evokeds]
    if condition not in (*comments, *range(-len(evokeds), len(evokeds))):
        raise ValueError(f"{fname} has no estimate {condition!r}. It holds {comments}.")
    return evokeds[comments.index(condition) if isinstance(condition, str) else condition]


def _with_their_std(entries: list[mne.Evoked], note: dict[str, Any]) -> list[mne.Evoked]:
    """Join each estimate with its entry of standard errors, as the file's note pairs them."""
    errors = [entry for entry in entries if entry.kind == "standard_error"]
    evokeds = [entry for entry in entries if entry.kind != "standard_error"]
    details = note["estimates"]
    # A file that plain MNE wrote again may carry our note without the entries it describes.
    is_beyond = any(detail["position"] >= len(evokeds) for detail in details)
    if len(errors) != len(details) or is_beyond:
        return entries
    for detail, error in zip(details, errors, strict=True):
        position = detail["position"]
        evokeds[position] = _joined(evokeds[position], error, detail)
    return evokeds


def _joined(evoked: mne.Evoked, error: mne.Evoked, detail: dict[str, Any]) -> mne.Evoked:
    if not _are_as_written(evoked, error, detail):
        return with_std(evoked, None, data_share=np.nan)
    nave = detail["nave"]
    evoked.nave = int(nave) if nave % 1 == 0 else nave
    weights = detail["trial_weights"]
    return with_std(
        evoked,
        error.data,
        data_share=detail["data_share"],
        p_atypical=detail.get("p_atypical", np.nan),
        trial_weights=None if weights is None else np.array(weights),
    )


def _are_as_written(evoked: mne.Evoked, error: mne.Evoked, detail: dict[str, Any]) -> bool:
    """Tell whether no other code has changed an estimate or its ``std``."""
    if evoked.data.shape != error.data.shape or evoked.nave != max(round(detail["nave"]), 1):
        return False
    if "signature" not in detail:
        return looks_untouched(evoked, error)
    gaps = signature(evoked.data, error.data) - detail["signature"]
    return bool(np.abs(gaps).max() < _SIGNATURE_TOLERANCE * evoked.data.size**0.5)


def escape_channels(evoked: mne.Evoked) -> None:
    """Write the names of channels as MNE writes other text, in place."""
    names = {name: name.encode("ascii", "xmlcharrefreplace").decode() for name in evoked.ch_names}
    _rename(evoked, names)


def restore_text(evoked: mne.Evoked) -> None:
    """Give a comment, a description and the channels their letters back, in place."""
    evoked.comment = evoked.comment and _unescaped(evoked.comment)
    if evoked.info["description"]:
        evoked.info["description"] = _unescaped(evoked.info["description"])
    _rename(evoked, {name: _unescaped(name) for name in evoked.ch_names})


def _unescaped(text: str) -> str:
    def letter(reference: re.Match[str]) -> str:
        code = int(reference[1])
        return chr(code) if code in _CODES else reference[0]

    return _REFERENCE.sub(letter, text)


def _rename(evoked: mne.Evoked, names: dict[str, str]) -> None:
    if changed := {old: new for old, new in names.items() if old != new}:
        evoked.rename_channels(changed)
