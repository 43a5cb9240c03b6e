"""Translate the segmented exports of BrainVision Analyzer."""

import re
import tempfile
from pathlib import Path

import mne
import numpy as np

from .markers import translate_marker
from .names import companion, numbered
from .trial_file import Event, Mark, NotTrials, Segments

_HEAD_RADIUS = 95.0  # mm, for the idealised positions that have a radius of one


class _Header:
    """The sections of a header or a marker file."""

    def __init__(self, path: Path) -> None:
        content = path.read_bytes()
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
        self.title, *parts = re.split(r"^\[(.+?)\][ \t]*$", text.replace("\r", ""), flags=re.M)
        self.sections = {
            name.title(): body for name, body in zip(parts[::2], parts[1::2], strict=True)
        }

    def entries(self, section: str) -> dict[str, str]:
        """Return a section's settings, by their names in lower case."""
        found = re.findall(r"^(\w+)[ \t]*=(.*)$", self.sections.get(section, ""), flags=re.M)
        return {name.lower(): value.strip() for name, value in found}

    def rows(self, section: str) -> list[list[str]]:
        """Return the fields of each channel or marker."""
        return [value.split(",") for value in self.entries(section).values()]


def read_brainvision(path: Path) -> Segments:
    """Read a ``.vhdr`` file whose data are equally long segments, laid end to end."""
    header = _Header(path)
    common = header.entries("Common Infos")
    if common.get("averaged", "").upper() == "YES":
        raise NotTrials("it is an average. Export the segments before averaging.")
    segmentation = common.get("segmentationtype", "").upper()
    continuous = NotTrials("it is a continuous recording. Export it after segmentation.")
    if segmentation == "NOTSEGMENTED":
        raise continuous
    try:
        source = companion(path, common.get("markerfile") or path.stem, f"{path.stem}.vmrk")
    except ValueError:
        if segmentation or not common:
            raise
        raise continuous from None
    markers = [[*row, "", "", ""][:5] for row in _Header(source).rows("Marker Infos")]
    onsets = np.array([int(row[2]) - 1 for row in markers], int)
    kinds = np.array([row[0] for row in markers], str)
    starts = np.unique(np.r_[0, onsets[kinds == "New Segment"]])
    zeros = onsets[kinds == "Time 0"]
    if not (segmentation or len(zeros)):
        raise continuous

    raw = _read_samples(path, header)
    n_times = int(common.get("segmentdatapoints") or raw.n_times // len(starts))
    if raw.n_times % n_times or (starts % n_times).any() or len(set(zeros % n_times)) != 1:
        raise ValueError(
            "its segments do not all have one length and one 'Time 0' marker. Export it again "
            "with its markers, and copy all three files."
        )
    zero = zeros[0] % n_times
    sfreq = raw.info["sfreq"]
    found = []
    for (kind, label, _, length, channel), onset in zip(markers, onsets.tolist(), strict=True):
        stop = onset + max(int(length or 1), 1) if kind == "Bad Interval" else onset + 1
        for trial in range(max(onset, 0) // n_times, -(-min(stop, raw.n_times) // n_times)):
            time = (onset - trial * n_times - zero) / sfreq
            text = label.replace(r"\1", ",")
            found.append(translate_marker(trial, time, kind, text, int(channel or 0)))
    return Segments(
        raw.get_data().reshape(len(raw.ch_names), -1, n_times).swapaxes(0, 1),
        raw.info,
        -zero / sfreq,
        [item for item in found if isinstance(item, Event)],
        [item for item in found if isinstance(item, Mark)],
    )


def _read_samples(path: Path, header: _Header) -> mne.io.BaseRaw:
    """Let MNE read the samples and the filters, through a header that it accepts.

    It refuses repeated names and vectorised text, and takes unplaced electrodes for no EEG.
    """
    common = header.entries("Common Infos")
    channels = header.rows("Channel Infos")
    stated = common.get("datafile", f"{path.stem}.eeg")
    source = companion(path, stated, path.stem + Path(stated).suffix)
    names = numbered([row[0] for row in channels])
    binary = "".join(f"{k}={v}\n" for k, v in header.entries("Binary Infos").items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if common.get("dataformat", "").upper() == "ASCII":
            values = _read_text(source, header, len(channels))
            values.astype("<f4").tofile(source := folder / "samples.eeg")
            common |= dict(dataformat="BINARY", dataorientation="MULTIPLEXED")
            binary = "BinaryFormat=IEEE_FLOAT_32\n"
        common |= dict(codepage="UTF-8", datafile=str(source.resolve()), markerfile="none.vmrk")
        lines = [header.title.strip().splitlines()[0], "[Common Infos]", "Codepage=UTF-8"]
        lines += [f"{key}={value}" for key, value in common.items() if key != "codepage"]
        lines += ["[Binary Infos]", binary, "[Channel Infos]"]
        for number, (label, row) in enumerate(zip(names, channels, strict=True), 1):
            lines.append(f"Ch{number}={','.join([label, *row[1:]])}")
        lines += ["[Comment]", header.sections.get("Comment", "")]
        (folder / "header.vhdr").write_text("\n".join(lines) + "\n", "utf-8")
        (folder / "none.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
        raw = mne.io.read_raw_brainvision(folder / "header.vhdr", preload=True)
    places = {}
    for label, kind, row in zip(
        raw.ch_names, raw.get_channel_types(), header.rows("Coordinates"), strict=False
    ):
        radius = float(row[0])
        (theta, phi) = np.deg2rad([float(row[1]), float(row[2])])
        if radius and kind == "eeg":
            direction = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            places[label] = (_HEAD_RADIUS if radius == 1 else radius) / 1e3 * np.array(direction)
    if places:
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        raw.set_montage(montage, on_missing="ignore")
    return raw


def _read_text(source: Path, header: _Header, n_channels: int) -> np.ndarray:
    """Return a text export as (n_samples, n_channels)."""
    settings = header.entries("Ascii Infos")
    vectorised = header.entries("Common Infos").get("dataorientation", "").upper() == "VECTORIZED"
    lines = source.read_text("utf-8-sig", "replace").splitlines()[
        int(settings.get("skiplines") or 0) :
    ]
    comma = settings.get("decimalsymbol", ".") == ","
    rows = [line.replace(",", "." if comma else " ").split() for line in lines if line.strip()]
    # The skipped columns hold names, which may have spaces, so values count from the end.
    width = min(map(len, rows)) - int(settings.get("skipcolumns") or 0)
    stated = int(header.entries("Common Infos").get("datapoints") or width)
    width = min(width, stated) if vectorised else width
    if (len(rows) if vectorised else width) != n_channels:
        raise ValueError(f"{source.name} does not hold {n_channels} channels. Export it again.")
    values = np.array([row[-width:] for row in rows], float)
    return values.T if vectorised else values
