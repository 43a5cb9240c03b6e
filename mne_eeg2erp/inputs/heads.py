"""Notice MEG runs between which the head moved, since channels are matched by name."""

from collections.abc import Iterable

import mne
import numpy as np

_HEAD_RADIUS = 0.08  # in metres
_SAME_PLACE = 1e-4  # in metres: what rounding leaves


def _has_meg(info: mne.Info) -> bool:
    return bool({"mag", "grad"} & set(info.get_channel_types()))


def head_movement_words(infos: Iterable[mne.Info]) -> tuple[str, str] | None:
    """Say that some runs have different head positions, and what to do, if they have."""
    infos = list(infos)
    if len(infos) < 2:
        return None
    transforms = [
        np.linalg.inv(info["dev_head_t"]["trans"])
        for info in infos
        if info["dev_head_t"] is not None and _has_meg(info)
    ]
    if len(transforms) < 2:
        return None
    # Points on the scalp show a turn as well as a shift.
    scalp = np.c_[_HEAD_RADIUS * np.r_[np.eye(3), -np.eye(3)], np.ones(6)]
    places = np.array([scalp @ transform.T for transform in transforms])
    distance = np.linalg.norm(places[:, None] - places, axis=-1).max()
    if distance < _SAME_PLACE:
        return None
    return (
        f"MEG runs whose head positions differ by up to {1e3 * distance:.1f} mm are pooled sensor "
        "by sensor.",
        "Bring them to one position, as by mne.preprocessing.maxwell_filter(destination=...).",
    )
