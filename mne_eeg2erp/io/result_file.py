"""Keep results with their ``std`` in a FIF file."""

import json
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..messages import Verbose, warn
from .atomic import PathLike, atomic_write

_FORMAT = 1
_MARKER = "\nmne_eeg2erp:"  # starts our last line of info["description"] in a file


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
    overwrite : bool
        Whether to replace an existing file.
    verbose : bool | str | int | None
        MNE's log level during the call.
    """
    evokeds = [evokeds] if isinstance(evokeds, mne.Evoked) else list(evokeds)
    if not evokeds:
        raise ValueError("There is nothing to write: the list of estimates is empty.")
    averages, errors, details = [evoked.copy() for evoked in evokeds], [], []
    for position, evoked in enumerate(evokeds):
        try:
            std = getattr(evoked, "std", None)
        except RuntimeError:
            warn(f"The std of {evoked.comment!r} is stale, so only its data is saved.")
            continue
        if std is not None:
            error = mne.EvokedArray(
                std, evoked.info, comment=evoked.comment, nave=evoked.nave, kind="standard_error"
            )
            errors.append(error.shift_time(evoked.times[0], relative=False))
            weights = getattr(evoked, "trial_weights", None)
            details.append(
                {
                    "position": position,
                    "nave": float(evoked.nave),
                    "data_share": getattr(evoked, "data_share", 1.0),
                    "trial_weights": None if weights is None else weights.tolist(),
                }
            )
    note = _MARKER + json.dumps({"format": _FORMAT, "estimates": details})
    for entry in averages + errors:
        entry.info["description"] = (entry.info["description"] or "").split(_MARKER)[0] + note
        entry.nave = max(round(entry.nave), 1)  # FIF stores a whole number
    with atomic_write(fname, overwrite) as scratch:
        mne.write_evokeds(scratch, averages + errors, verbose=verbose)


def read_entries(fname: PathLike, verbose: Verbose) -> list[tuple[mne.Evoked, dict[str, Any]]]:
    """Return each saved estimate, with its ``std`` and other attributes if it has any."""
    entries = mne.read_evokeds(fname, proj=False, verbose=verbose)
    description, marked, note = (entries[0].info["description"] or "").partition(_MARKER)
    saved: dict[str, Any] = json.loads(note) if marked else {"format": _FORMAT, "estimates": []}
    if saved["format"] > _FORMAT:
        raise ValueError(f"{fname} was written by a newer mne_eeg2erp. Upgrade the package.")
    n_errors = sum(entry.kind == "standard_error" for entry in entries)
    # A file that plain MNE wrote again may carry our note without the entries it describes.
    details = saved["estimates"] if n_errors == len(saved["estimates"]) else []
    n_evokeds = len(entries) - len(details)
    evokeds, errors = entries[:n_evokeds], entries[n_evokeds:]
    for evoked in evokeds:
        evoked.info["description"] = description or None
    extras: list[dict[str, Any]] = [{} for _ in evokeds]
    for detail, error in zip(details, errors, strict=True):
        evoked, weights = evokeds[detail["position"]], detail["trial_weights"]
        evoked.nave = int(detail["nave"]) if detail["nave"] % 1 == 0 else detail["nave"]
        extras[detail["position"]] = dict(
            std=error.data,
            data_share=detail["data_share"],
            trial_weights=None if weights is None else np.array(weights),
        )
    return list(zip(evokeds, extras, strict=True))
