"""Where the sensors lie on the head."""

from functools import cache

import mne
import numpy as np

from ..core.notes import Note

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# Below the ring that the 10-05 system ends on, so its nearest places stand in.
_OLD_NAMES |= {"m1": "tp9", "m2": "tp10", "a1": "t9", "a2": "t10"}
_FLAT = 1e-4  # relative depth below which electrodes lie in one plane, and fix no sphere

_HEAD_RADIUS = 0.08  # in metres
_SAME_PLACE = 1e-4  # in metres: what rounding leaves


def recorded_places(info: mne.Info) -> dict[str, list[float]]:
    """Return the placed EEG channels by name in lower case; it takes four to find the centre."""
    places = {}
    for row in mne.pick_types(info, eeg=True, exclude=()):
        channel = info["chs"][row]
        point = channel["loc"][:3]
        if np.nan_to_num(point).any():
            places[channel["ch_name"].casefold()] = point
    return _directions(places)


def _directions(places: dict[str, np.ndarray]) -> dict[str, list[float]]:
    """Return unit vectors from the centre of the sphere that fits best; none if it is unclear."""
    points = np.array(list(places.values())).reshape(-1, 3)
    system = np.c_[2 * points, np.ones(len(points))]
    if len(points) < 4 or np.linalg.matrix_rank(system, rtol=_FLAT) < 4:
        return {}
    sphere, *_ = np.linalg.lstsq(system, np.sum(points**2, axis=1))
    points = points - sphere[:3]  # its centre
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return dict(zip(places, points.tolist(), strict=True))


def standard_montage() -> mne.channels.DigMontage:
    """Return the 10-05 system: on a sphere, or on a template head where MNE has only that."""
    has_sphere = "spherical_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("spherical_1005" if has_sphere else "standard_1005")


@cache
def standard_places() -> dict[str, list[float]]:
    """Return the places of the 10-05 system."""
    positions = standard_montage().get_positions()["ch_pos"]
    places = _directions({name.casefold(): xyz for name, xyz in positions.items()})
    return {old: places[new] for old, new in _OLD_NAMES.items() if new in places} | places


def _has_meg(info: mne.Info) -> bool:
    return bool({"mag", "grad"} & set(info.get_channel_types()))


def head_movements(infos: list[mne.Info], title: str) -> list[Note]:
    """Note MEG runs between which the head moved, since channels are matched by name."""
    if len(infos) < 2:
        return []
    transforms = [
        np.linalg.inv(info["dev_head_t"]["trans"])
        for info in infos
        if info["dev_head_t"] is not None and _has_meg(info)
    ]
    if len(transforms) < 2:
        return []
    # Points on the scalp show a turn as well as a shift.
    scalp = np.c_[_HEAD_RADIUS * np.r_[np.eye(3), -np.eye(3)], np.ones(6)]
    places = np.array([scalp @ transform.T for transform in transforms])
    distance = np.linalg.norm(places[:, None] - places, axis=-1).max()
    if distance < _SAME_PLACE:
        return []
    return [Note("head_moved", title=title, millimetres=float(1e3 * distance))]
