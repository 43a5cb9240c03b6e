"""Sensor arrays on a spherical head, and the fields that dipoles make in them."""

import mne
import numpy as np

_HEAD_RADIUS = 0.095  # metres
_HELMET_RADIUS = 0.12
_GRADIOMETER_BASE = 0.0168
_HEAD_CENTRE = 0.04  # above the origin of the head frame
_SKULL_BLUR = 0.03  # as if no source were nearer to a sensor than this


def make_info(ch_types: tuple[str, ...], n_channels: int, sfreq: float) -> mne.Info:
    """Return an info with ``n_channels`` placed sensors of each type."""
    names: list[str] = []
    montage = None
    for kind in ch_types:
        if kind == "eeg":
            montage = mne.channels.make_standard_montage(
                "biosemi64" if n_channels <= 64 else "biosemi256", head_size=_HEAD_RADIUS
            )
            names += _spread_electrodes(montage, n_channels)
        else:
            names += [f"{kind.upper()}{index + 1:03d}" for index in range(n_channels)]
    info = mne.create_info(names, sfreq, np.repeat(ch_types, n_channels).tolist())
    if montage is not None:
        info.set_montage(montage)
    for offset, kind in enumerate(ch_types):
        if kind != "eeg":
            info["dev_head_t"] = mne.transforms.Transform("meg", "head")
            channels = info["chs"][offset * n_channels : (offset + 1) * n_channels]
            for channel, loc in zip(channels, _helmet(n_channels), strict=True):
                channel["loc"][:] = loc
    return info


def _spread_electrodes(montage: mne.channels.DigMontage, n_channels: int) -> list[str]:
    """Start with the midline, then keep adding the electrode farthest from the rest."""
    names, positions = zip(*montage.get_positions()["ch_pos"].items(), strict=True)
    if n_channels > len(names):
        raise ValueError(f"At most {len(names)} EEG channels can be simulated, got {n_channels}.")
    distances = np.linalg.norm(np.array(positions)[:, None] - np.array(positions), axis=-1)
    chosen = [names.index(name) for name in ("Pz", "Cz", "Oz", "Fz") if name in names] or [0]
    while len(chosen) < n_channels:
        chosen.append(int(distances[chosen].min(axis=0).round(6).argmax()))
    return [names[index] for index in sorted(chosen[:n_channels])]


def _helmet(n_sensors: int) -> np.ndarray:
    """Return position and three coil axes for sensors on a spiral, shape (n_sensors, 12)."""
    height = 1 - (np.arange(n_sensors) + 0.5) / n_sensors
    angle = np.arange(n_sensors) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    normal = np.c_[ring * np.cos(angle), ring * np.sin(angle), height]
    across = np.c_[-np.sin(angle), np.cos(angle), np.zeros(n_sensors)]
    return np.c_[_HELMET_RADIUS * normal, across, np.cross(normal, across), normal]


def topographies(info: mne.Info, positions: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return the field of each dipole, shape (n_channels, n_dipoles), in arbitrary units.

    EEG is the potential in an unbounded conductor, and MEG the radial field outside a sphere.
    """
    locs = np.array([channel["loc"] for channel in info["chs"]])
    kinds = np.array(info.get_channel_types())[:, None]
    sensors = locs[:, :3].copy()
    sensors[kinds[:, 0] == "eeg", 2] -= _HEAD_CENTRE

    def dipole_field(points: np.ndarray, magnetic: bool) -> np.ndarray:
        offset = points[:, None] - positions
        falloff = (np.sum(offset**2, axis=-1) + _SKULL_BLUR**2) ** 1.5
        if not magnetic:
            return np.sum(offset * moments, axis=-1) / falloff
        radial = points / np.linalg.norm(points, axis=1, keepdims=True)
        return np.sum(np.cross(moments, offset) * radial[:, None], axis=-1) / falloff

    step = np.nan_to_num(locs[:, 3:6]) * _GRADIOMETER_BASE / 2
    at_one_coil = dipole_field(sensors + step, magnetic=True)
    at_other_coil = dipole_field(sensors - step, magnetic=True)
    return np.select(
        [kinds == "eeg", kinds == "mag"],
        [dipole_field(sensors, magnetic=False), dipole_field(sensors, magnetic=True)],
        default=at_one_coil - at_other_coil,
    )
