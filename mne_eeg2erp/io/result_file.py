"""Keep results with their ``std`` in a FIF file."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np

from ..core.docstrings import fill_doc
from ..core.messages import Verbose, warn
from ..inputs.saved_note import (
    MARKER,
    RESULT_FORMAT,
    estimate_positions,
    is_estimate,
    split_description,
)
from .atomic import PathLike, atomic_write
from .fif_text import escape_channels, restore_text

# The phases of a signature's weights, which saved files depend on: squares modulo this prime, at
# three rates that have no common period.
_PRIME = 1009
_RATES = np.sqrt([2, 3, 5])
_ALL_ZERO = 1e-300  # stands in for the size of a channel that is zero throughout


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
            warn(f"The std of {evoked.comment!r} is stale, so only its data is saved.")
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


def read_entries(fname: PathLike, verbose: Verbose) -> tuple[list[mne.Evoked], dict[str, Any]]:
    """Return a file's entries with their text restored, and what we noted in it."""
    entries = mne.read_evokeds(fname, proj=False, allow_maxshield="yes", verbose=verbose)
    description, saved = split_description(entries[0].info)
    if saved["format"] > RESULT_FORMAT:
        raise ValueError(f"{fname} was written by a newer mne_eeg2erp. Upgrade the package.")
    for entry in entries:
        entry.info["description"] = description or None
        restore_text(entry)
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
