"""One person, with what their own recording says: good channels, times and conditions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.notes import Note
from ...data.channels import Channels, refuse_missing_values, type_scales
from ...data.pooling import repeated_trials
from ...data.preprocessing import Preprocessing, describe_preprocessing
from ...data.recording import FLAT
from ...data.subjects import Part, Subject

# Metadata columns whose joined values name conditions; none stands for the event names.
Columns = tuple[str, ...]

_N_EXAMPLES = 5  # trials that show a recording's size and reference


class Piece(NamedTuple):
    """One Epochs object of a person. Channels go by their keys, which are casefolded names."""

    part: Part
    window: slice  # the samples that may be measured; a model may have fewer than the epochs
    rows: dict[str, int]  # of the channels that are not marked bad
    flat: dict[str, np.ndarray]  # for a channel with flat trials, their mask
    scales: dict[str, float]  # the typical deviation of each channel type
    preprocessing: Preprocessing

    @property
    def times(self) -> np.ndarray:
        """The times of those samples."""
        return self.part.epochs.times[self.window]

    @property
    def sfreq(self) -> float:
        """The sampling rate."""
        return float(self.part.epochs.info["sfreq"])


@dataclass(eq=False)
class Person:
    """Somebody who may be selected. Nothing here depends on who else is in the study."""

    name: str
    subject: Subject
    pieces: list[Piece]
    spellings: dict[str, str]  # of every picked channel, bad ones too
    types: dict[str, str]
    _groups: dict[Columns, dict[str, np.ndarray]] = field(default_factory=dict)

    @classmethod
    def survey(cls, subject: Subject, channels: list[Channels], windows: list[slice]) -> "Person":
        """Look at a subject, given the picked channels and the samples of each part."""
        pieces = []
        spellings: dict[str, str] = {}
        types: dict[str, str] = {}
        for part, picked, window in zip(subject.parts, channels, windows, strict=True):
            pieces.append(_survey_part(part, picked, window, subject.title))
            for name, ch_type in zip(picked.names, picked.types, strict=True):
                spellings.setdefault(name.casefold(), name)
                types.setdefault(name.casefold(), ch_type)
        return cls(subject.name, subject, pieces, spellings, types)

    @cached_property
    def unmarked(self) -> set[str]:
        """The channels that are present, and not marked bad, in all of this person's files."""
        return set.intersection(*(set(piece.rows) for piece in self.pieces))

    @cached_property
    def good(self) -> set[str]:
        """Those of them that are not flat throughout a file."""
        dead = {key for piece in self.pieces for key, mask in piece.flat.items() if mask.all()}
        return self.unmarked - dead

    @cached_property
    def labels(self) -> np.ndarray:
        """Each trial's event name."""
        return self.subject.labels

    @cached_property
    def piece_of(self) -> np.ndarray:
        """Each trial's position in ``pieces``."""
        sizes = [len(piece.part.index) for piece in self.pieces]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def originals(self) -> np.ndarray:
        """The position of each trial's first copy, as one in several bins has several."""
        first_with_key: dict[bytes, int] = {}
        originals = []
        for index, key in enumerate(self.subject.trial_keys()):
            original = index if key is None else first_with_key.setdefault(key, index)
            originals.append(original)
        return np.array(originals)

    @cached_property
    def repeats(self) -> list[Note]:
        """The fact and the advice, if several of this person's Epochs hold the same trials."""
        return repeated_trials(self.subject)

    def groups(self, columns: Columns) -> dict[str, np.ndarray]:
        """Return the trials of each condition; none if this person lacks the columns."""
        if columns not in self._groups:
            has_columns = self.subject.has_columns(columns)
            self._groups[columns] = self.subject.groups(columns or None) if has_columns else {}
        return self._groups[columns]

    def pieces_with(self, trials: np.ndarray) -> list[Piece]:
        """Return the pieces that some trials are in."""
        return [self.pieces[index] for index in np.unique(self.piece_of[trials])]

    def split(self, trials: np.ndarray) -> Iterator[tuple[Piece, np.ndarray]]:
        """Yield each piece that holds some sorted trials, with their positions in it."""
        owners = self.piece_of[trials]
        for index in np.unique(owners):
            first_of_piece = self.piece_of.searchsorted(index)
            yield self.pieces[index], trials[owners == index] - first_of_piece

    def read(
        self, piece: Piece, trials: np.ndarray, keys: list[str], samples: np.ndarray | None = None
    ) -> np.ndarray:
        """Return (n_trials, n_keys, n_samples) of a piece in SI units, by a mask of its times."""
        positions = np.arange(len(piece.part.epochs.times))[piece.window]
        if samples is not None:
            positions = positions[samples]
        rows = [piece.rows[key] for key in keys]
        data = piece.part.read(rows, slice(positions[0], positions[-1] + 1), trials)
        names = [self.spellings[key] for key in keys]
        epoch_numbers = piece.part.index[trials]
        refuse_missing_values(data.sum(axis=2), names, epoch_numbers, self.subject.title)
        return data


def example_trials(trials: np.ndarray) -> np.ndarray:
    """Return a few of some trials, spread over the recording."""
    step = math.ceil(len(trials) / _N_EXAMPLES)
    return trials[::step]


def _survey_part(part: Part, channels: Channels, window: slice, title: str) -> Piece:
    """Find the size of one Epochs object's data, its flat trials and its preprocessing."""
    rows = channels.rows[channels.good]
    names = np.array(channels.names)[channels.good].tolist()
    keys = [name.casefold() for name in names]
    types = np.array(channels.types)[channels.good]
    data = part.get_data()[..., window]
    if np.iscomplexobj(data):
        raise ValueError(f"The trials of {title} are complex. Pass real data.")

    trials = example_trials(np.arange(len(data)))
    examples = data[np.ix_(trials, rows)]
    examples = np.nan_to_num(examples, posinf=0, neginf=0)  # reading them names the trial
    scales = type_scales(examples.std(axis=2).mean(axis=0), types.tolist(), title)

    tolerances = FLAT * np.array([scales.get(ch_type, 0.0) for ch_type in types])
    is_flat = _flat_trials(data, rows, tolerances)
    flat = {keys[column]: is_flat[:, column] for column in np.flatnonzero(is_flat.any(axis=0))}

    is_eeg = types == "eeg"
    flat_eeg = [keys[column] for column in np.flatnonzero(is_flat.all(axis=0) & is_eeg)]
    preprocessing = describe_preprocessing(part.epochs, examples[0], is_eeg, flat_eeg)
    rows_by_key = dict(zip(keys, rows.tolist(), strict=True))
    return Piece(part, window, rows_by_key, flat, scales, preprocessing)


def _flat_trials(data: np.ndarray, rows: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Return which trials are constant in time, shape (n_trials, n_rows).

    Three samples acquit nearly all of them, so only the rest are read in full.
    """
    three_samples = data[..., [0, data.shape[2] // 2, -1]][:, rows]
    with np.errstate(invalid="ignore"):
        is_flat = np.ptp(three_samples, axis=2) <= tolerances
        trials, columns = np.nonzero(is_flat)
        ranges = np.ptp(data[trials, rows[columns]], axis=1)
    is_flat[trials, columns] = ranges <= tolerances[columns]
    return is_flat
