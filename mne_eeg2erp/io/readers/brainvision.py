"""Translate the segmented exports of BrainVision Analyzer."""

import math
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ...core.files import decode_text
from .contents import Event, Explained, Mark, NotTrials, Segments, translate_marker
from .names import companion, numbered

_HEAD_RADIUS = 95.0  # mm, for the idealised positions that have a radius of one
# Older recorders write plain ASCII, but for the µ of their units.
_ONE_BYTE_MICRO = re.compile(rb"(?<![\x80-\xff])\xb5(?=[VS])")


class _Header:
    """The sections of a header or a marker file."""

    def __init__(self, path: Path) -> None:
        # Only the letters of names matter, so those alone are refused if they are not known.
        text = decode_text(_ONE_BYTE_MICRO.sub("µ".encode(), path.read_bytes()), "replace")
        self.title, *parts = re.split(r"^\[(.+?)\][ \t]*$", text.replace("\r", ""), flags=re.M)
        self.sections = {
            name.title(): body for name, body in zip(parts[::2], parts[1::2], strict=True)
        }

    def entries(self, section: str) -> dict[str, str]:
        """Return a section's settings, by their names in lower case."""
        settings = re.findall(r"^(\w+)[ \t]*=(.*)$", self.sections.get(section, ""), flags=re.M)
        return {name.lower(): value.strip() for name, value in settings}

    def rows(self, section: str) -> list[list[str]]:
        """Return the fields of each channel or marker."""
        return [value.split(",") for value in self.entries(section).values()]


class _Marker(NamedTuple):
    """One line of a marker file."""

    kind: str
    label: str
    onset: int  # in samples from the start of the file, counted from zero
    length: str  # in samples; as it is written, which may be empty
    channel: str  # counted from one; empty or zero for all


def read_brainvision(path: Path) -> Segments:
    """Read a ``.vhdr`` file whose data are equally long segments, laid end to end."""
    header = _Header(path)
    common = header.entries("Common Infos")
    if common.get("averaged", "").upper() == "YES":
        raise NotTrials("it is an average. Export the segments before averaging.")
    segmentation = common.get("segmentationtype", "").upper()
    continuous_error = NotTrials("it is a continuous recording. Export it after segmentation.")
    if segmentation == "NOTSEGMENTED":
        raise continuous_error
    try:
        marker_file = companion(path, common.get("markerfile") or path.stem, f"{path.stem}.vmrk")
    except ValueError:
        if segmentation or not common:
            raise
        raise continuous_error from None
    markers = _read_markers(marker_file)
    onsets = np.array([marker.onset for marker in markers], int)
    kinds = np.array([marker.kind for marker in markers], str)
    starts = np.unique(np.r_[0, onsets[kinds == "New Segment"]])
    zeros = onsets[kinds == "Time 0"]
    if not (segmentation or len(zeros)):
        raise continuous_error

    names = [*header.entries("Channel Infos").values(), *(marker.label for marker in markers)]
    if unknown := [name for name in names if "\ufffd" in name]:
        raise Explained(
            f"{unknown[0]!r} has letters in an unknown encoding. Open it and {marker_file.name} "
            "in a text editor, and save both as UTF-8."
        )
    raw = _read_samples(path, header)
    n_times = int(common.get("segmentdatapoints") or raw.n_times // len(starts))
    if raw.n_times % n_times or (starts % n_times).any() or len(set(zeros % n_times)) != 1:
        raise ValueError(
            "its segments do not all have one length and one 'Time 0' marker. Export it again "
            "with its markers, and copy all three files."
        )
    zero = zeros[0] % n_times
    translated = _translate_markers(markers, raw, n_times, zero)
    samples = raw.get_data().reshape(len(raw.ch_names), -1, n_times)
    return Segments(
        data=samples.swapaxes(0, 1),
        info=raw.info,
        tmin=-zero / raw.info["sfreq"],
        events=[item for item in translated if isinstance(item, Event)],
        marks=[item for item in translated if isinstance(item, Mark)],
    )


def _read_markers(path: Path) -> list[_Marker]:
    markers = []
    for row in _Header(path).rows("Marker Infos"):
        padded = [*row, "", "", ""]
        kind, label, position, length, channel = padded[:5]
        label = label.replace(r"\1", ",")  # the format's way of writing a comma
        markers.append(_Marker(kind, label, int(position) - 1, length, channel))
    return markers


def _translate_markers(
    markers: list[_Marker], raw: mne.io.BaseRaw, n_times: int, zero: int
) -> list[Event | Mark]:
    """Give each marker to the trials that it touches. ``zero`` is a trial's sample at time 0."""
    translated = []
    for kind, label, onset, length, channel in markers:
        n_samples = max(int(length or 1), 1) if kind == "Bad Interval" else 1
        start = max(onset, 0)
        stop = min(onset + n_samples, raw.n_times)
        for trial in range(start // n_times, math.ceil(stop / n_times)):
            time = (onset - trial * n_times - zero) / raw.info["sfreq"]
            translated.append(translate_marker(trial, time, kind, label, int(channel or 0)))
    return translated


def _read_samples(path: Path, header: _Header) -> mne.io.BaseRaw:
    """Let MNE read the samples and the filters, through a header that it accepts.

    It refuses repeated names and vectorised text, takes unplaced electrodes for no EEG, and all
    samples for little-endian.
    """
    common = header.entries("Common Infos")
    binary = header.entries("Binary Infos")
    stated_name = common.get("datafile", f"{path.stem}.eeg")
    data_file = companion(path, stated_name, path.stem + Path(stated_name).suffix)
    with tempfile.TemporaryDirectory() as folder_name:
        folder = Path(folder_name)
        if common.get("dataformat", "").upper() == "ASCII":
            values = _read_text(data_file, header)
            data_file = folder / "samples.eeg"
            values.astype("<f4").tofile(data_file)
            common |= dict(dataformat="BINARY", dataorientation="MULTIPLEXED")
            binary = {"BinaryFormat": "IEEE_FLOAT_32"}
        elif binary.get("usebigendianorder", "").upper() == "YES":
            word = np.uint16 if binary["binaryformat"].endswith("16") else np.uint32
            swapped = np.fromfile(data_file, word).byteswap()
            data_file = folder / "samples.eeg"
            swapped.tofile(data_file)
        common |= dict(datafile=str(data_file.resolve()), markerfile="none.vmrk")
        (folder / "header.vhdr").write_text(_header_for_mne(header, common, binary), "utf-8")
        (folder / "none.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
        raw = mne.io.read_raw_brainvision(folder / "header.vhdr", preload=True)
    _place_electrodes(raw, header.rows("Coordinates"))
    return raw


def _header_for_mne(header: _Header, common: dict[str, str], binary: dict[str, str]) -> str:
    """Write a header again with these settings, distinct channel names and no coordinates."""
    lines = [header.title.strip().splitlines()[0], "[Common Infos]", "Codepage=UTF-8"]
    lines += [f"{key}={value}" for key, value in common.items() if key != "codepage"]
    lines.append("[Binary Infos]")
    lines += [f"{key}={value}" for key, value in binary.items()]
    lines += ["", "[Channel Infos]"]
    channels = header.rows("Channel Infos")
    names = numbered([row[0] for row in channels])
    for number, (name, row) in enumerate(zip(names, channels, strict=True), 1):
        lines.append(f"Ch{number}={','.join([name, *row[1:]])}")
    lines += ["[Comment]", header.sections.get("Comment", "")]
    return "\n".join(lines) + "\n"


def _place_electrodes(raw: mne.io.BaseRaw, coordinates: list[list[str]]) -> None:
    """Set the positions, from each channel's radius in mm and its two angles in degrees."""
    positions = {}
    for name, kind, row in zip(raw.ch_names, raw.get_channel_types(), coordinates, strict=False):
        radius = float(row[0])
        theta, phi = np.deg2rad([float(row[1]), float(row[2])])
        if radius and kind == "eeg":
            millimetres = _HEAD_RADIUS if radius == 1 else radius
            direction = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            positions[name] = millimetres / 1e3 * np.array(direction)
    if positions:
        montage = mne.channels.make_dig_montage(positions, coord_frame="head")
        raw.set_montage(montage, on_missing="ignore")


def _read_text(data_file: Path, header: _Header) -> np.ndarray:
    """Return a text export as (n_samples, n_channels)."""
    common = header.entries("Common Infos")
    settings = header.entries("Ascii Infos")
    n_channels = len(header.rows("Channel Infos"))
    is_vectorised = common.get("dataorientation", "").upper() == "VECTORIZED"
    n_skipped_lines = int(settings.get("skiplines") or 0)
    lines = decode_text(data_file.read_bytes(), "replace").splitlines()[n_skipped_lines:]
    comma_means = "." if settings.get("decimalsymbol", ".") == "," else " "
    rows = [line.replace(",", comma_means).split() for line in lines if line.strip()]

    # The skipped columns hold names, which may have spaces, so values count from the end.
    width = min(map(len, rows)) - int(settings.get("skipcolumns") or 0)
    stated_width = int(common.get("datapoints") or width)
    if is_vectorised:
        width = min(width, stated_width)
    n_channels_held = len(rows) if is_vectorised else width
    if n_channels_held != n_channels:
        raise ValueError(f"{data_file.name} does not hold {n_channels} channels. Export it again.")
    values = np.array([row[-width:] for row in rows], float)
    return values.T if is_vectorised else values
