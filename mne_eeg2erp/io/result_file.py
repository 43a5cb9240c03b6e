"""Keep results with their ``std`` in a FIF file."""

import json
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ..messages import Verbose, warn
from .atomic import PathLike, atomic_write
from .fif_text import escape_channels, restore_text

_FORMAT = 2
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
                    "p_atypical": getattr(evoked, "p_atypical", np.nan),
                    "trial_weights": None if weights is None else weights.tolist(),
                    "signature": _signature(evoked.data, std).tolist(),
                }
            )
    note = _MARKER + json.dumps({"format": _FORMAT, "estimates": details})
    for entry in averages + errors:
        entry.info["description"] = (entry.info["description"] or "").split(_MARKER)[0] + note
        entry.nave = max(round(entry.nave), 1)  # FIF stores a whole number
        escape_channels(entry)
    with atomic_write(fname, overwrite) as scratch:
        mne.write_evokeds(scratch, averages + errors, verbose=verbose)


def _signature(data: np.ndarray, std: np.ndarray) -> np.ndarray:
    """Return sums that any change to either array alters, but rounding to float32 hardly does."""
    values = np.nan_to_num([data, std])
    values /= np.abs(values).max(axis=(0, 2), keepdims=True) + 1e-300
    phases = np.arange(1, data.size + 1, dtype=float)[:, None] ** 2 % 1009 * np.sqrt([2, 3, 5])
    return values.reshape(2, -1) @ np.sin(phases)


def _belongs(evoked: mne.Evoked, error: mne.Evoked, detail: dict[str, Any]) -> bool:
    """Tell whether an estimate and its ``std`` are as they were written."""
    if evoked.data.shape != error.data.shape or evoked.nave != max(round(detail["nave"]), 1):
        return False
    if "signature" in detail:
        gaps = _signature(evoked.data, error.data) - detail["signature"]
        return bool(np.abs(gaps).max() < 1e-6 * evoked.data.size**0.5)
    # Format 1 has no signature, but most changes to a whole file leave one of these traces.
    untouched = error.baseline is None and not (error.data < 0).any()
    return untouched and evoked.comment == error.comment


def read_entries(fname: PathLike, verbose: Verbose) -> list[tuple[mne.Evoked, dict[str, Any]]]:
    """Return each saved estimate, with its ``std`` and other attributes if it has any."""
    entries = mne.read_evokeds(fname, proj=False, allow_maxshield="yes", verbose=verbose)
    description, marked, note = (entries[0].info["description"] or "").partition(_MARKER)
    saved: dict[str, Any] = {"format": _FORMAT, "estimates": []}
    if marked:  # other code may have added to the description
        saved, end = json.JSONDecoder().raw_decode(note)
        description += note[end:]
    if saved["format"] > _FORMAT:
        raise ValueError(f"{fname} was written by a newer mne_eeg2erp. Upgrade the package.")
    for entry in entries:
        entry.info["description"] = description or None
        restore_text(entry)
    errors = [entry for entry in entries if entry.kind == "standard_error"]
    evokeds = [entry for entry in entries if entry.kind != "standard_error"]
    # A file that plain MNE wrote again may carry our note without the entries it describes.
    if len(errors) != len(saved["estimates"]) or any(
        detail["position"] >= len(evokeds) for detail in saved["estimates"]
    ):
        return [(entry, {}) for entry in entries]
    extras: list[dict[str, Any]] = [{} for _ in evokeds]
    for detail, error in zip(saved["estimates"], errors, strict=True):
        evoked, weights = evokeds[detail["position"]], detail["trial_weights"]
        if not _belongs(evoked, error, detail):
            extras[detail["position"]] = dict(std=None, data_share=np.nan)
            continue
        evoked.nave = int(detail["nave"]) if detail["nave"] % 1 == 0 else detail["nave"]
        extras[detail["position"]] = dict(
            std=error.data,
            data_share=detail["data_share"],
            p_atypical=detail.get("p_atypical", np.nan),
            trial_weights=None if weights is None else np.array(weights),
        )
    return list(zip(evokeds, extras, strict=True))
