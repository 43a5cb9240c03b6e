"""Result files of format 1, which has no signature of an estimate and its ``std``."""

import mne


def looks_untouched(evoked: mne.Evoked, error: mne.Evoked) -> bool:
    """Look for the traces that most changes to a whole file leave in its standard errors."""
    is_baselined = error.baseline is not None
    has_negative_values = (error.data < 0).any()
    return evoked.comment == error.comment and not (is_baselined or has_negative_values)
