"""The note in ``info["description"]`` by which a file says which entries are estimates."""

import json
from typing import Any

import mne

RESULT_FORMAT = 2
MARKER = "\nmne_eeg2erp:"  # starts the note, which is the description's last line


def is_estimate(evoked: mne.Evoked) -> bool:
    """Tell a result of ours from a plain average, also if plain MNE has read it from a file."""
    saved = split_description(evoked.info)[1]
    return hasattr(evoked, "data_share") or bool(estimate_positions(saved))


def estimate_positions(saved: dict[str, Any]) -> set[int]:
    """Return the positions of a file's estimates, with or without a ``std``, by its note."""
    return {*saved.get("shrunk", ()), *(detail["position"] for detail in saved["estimates"])}


def split_description(info: mne.Info) -> tuple[str, dict[str, Any]]:
    """Return the user's description of a file, and what we noted in it."""
    description, marked, note = (info["description"] or "").partition(MARKER)
    if not marked:
        return description, {"format": RESULT_FORMAT, "estimates": []}
    saved, end = json.JSONDecoder().raw_decode(note)
    return description + note[end:], saved  # other code may have added to it
