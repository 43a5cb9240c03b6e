"""Put saved estimates together again with their ``std``."""

from typing import Any, overload

import mne
import numpy as np

from ..core.docstrings import fill_doc
from ..core.messages import Verbose
from ..evoked import with_std
from ..io.atomic import PathLike
from ..io.result_file import read_entries, signature
from ..legacy.result_files import looks_untouched

# For each root of the number of values. Rounding to single precision moves a signature less.
_SIGNATURE_TOLERANCE = 1e-6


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
    evokeds = _with_their_std(*read_entries(fname, verbose))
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
