"""Sort the trials that a user passes into subjects."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from ..core.messages import warn
from .fingerprints import trial_keys
from .settings import By, column_names, value_name

SUBJECT_COLUMN = "subject"
NO_TRIALS = (
    "has no trials left: all were rejected or none was selected. See epochs.drop_log, and loosen "
    "reject or leave this recording out."
)

EpochsLike: TypeAlias = mne.BaseEpochs | Iterable[mne.BaseEpochs]
# The subject of each Epochs object, or of each trial.
GroupsLike: TypeAlias = Iterable[object] | None


@dataclass
class Part:
    """Some trials of an Epochs object whose rejection is settled."""

    epochs: mne.BaseEpochs
    index: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        """Each trial's condition name. Codes decide, so "face" leaves out "face/new"."""
        names = {code: name for name, code in reversed(self.epochs.event_id.items())}
        return np.array([names[code] for code in self.epochs.events[self.index, 2]], dtype=object)

    def column(self, name: str) -> np.ndarray | None:
        """Each trial's value in a metadata column, or None if there is no such column.

        As in MNE's own metadata, ``event_name`` is the event's name.
        """
        table = self.epochs.metadata
        if table is not None and name in table:
            return table[name].to_numpy()[self.index]
        return self.labels if name == "event_name" else None

    def isolated(self) -> "Part":
        """Return these trials for another thread or process to use alone.

        MNE's methods change an object while they run, and an open file cannot be shared.
        """
        if not self.epochs.preload:
            with mne.use_log_level("warning"):
                return Part(self.epochs[self.index].load_data(), np.arange(len(self.index)))
        epochs = copy.copy(self.epochs)  # the trials themselves are only read
        epochs.info = epochs.info.copy()
        return Part(epochs, self.index)

    def get_data(self) -> np.ndarray:
        """Return the trials on all channels; this may be the caller's own memory."""
        if not self.epochs.preload:
            return self.epochs.get_data(item=self.index, verbose="error")
        data = self.epochs.get_data(copy=False)
        return data if len(self.index) == len(data) else data[self.index]

    def read(
        self, rows: list[int], samples: slice, trials: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return a copy of some channels and samples, of all these trials or some of them."""
        index = self.index[trials]
        if not self.epochs.preload:
            return self.epochs.get_data(item=index, verbose="error")[:, rows, samples]
        return self.epochs.get_data(copy=False)[..., samples][np.ix_(index, np.array(rows, int))]

    def get_epochs(self) -> mne.BaseEpochs:
        """Return the trials as Epochs."""
        is_whole = len(self.index) == len(self.epochs.events)
        return self.epochs if is_whole else self.epochs[self.index]


@dataclass
class Subject:
    """One person's trials, from one or more Epochs objects."""

    name: str
    parts: list[Part]
    title: str  # how messages refer to this subject
    named: bool = True  # by the user or a file, and not by position in a list

    @property
    def n_trials(self) -> int:
        """The number of trials."""
        return sum(len(part.index) for part in self.parts)

    @property
    def labels(self) -> np.ndarray:
        """Each trial's event name."""
        return np.concatenate([part.labels for part in self.parts])

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions that have trials, sorted."""
        return sorted({name for part in self.parts for name in part.labels})

    def isolated(self) -> "Subject":
        """Return this subject for a parallel task."""
        return replace(self, parts=[part.isolated() for part in self.parts])

    def select(self, conditions: list[str]) -> "Subject":
        """Keep the trials of some conditions."""
        return self.keep(np.concatenate([np.isin(part.labels, conditions) for part in self.parts]))

    def keep(self, mask: np.ndarray) -> "Subject":
        """Keep the trials that a mask over all parts marks."""
        masks = np.split(mask, np.cumsum([len(part.index) for part in self.parts])[:-1])
        parts = [
            Part(part.epochs, part.index[of_part])
            for part, of_part in zip(self.parts, masks, strict=True)
        ]
        return replace(self, parts=[part for part in parts if len(part.index)])

    def keep_at(self, positions: list[np.ndarray]) -> "Subject":
        """Keep the trials at some positions, as ``groups`` gives them, in recorded order."""
        mask = np.zeros(self.n_trials, bool)
        for index in positions:
            mask[index] = True
        return self.keep(mask)

    def groups(self, by: By = None) -> dict[str, np.ndarray]:
        """Return the positions of the trials of each event name, or each value of a column.

        The values of several columns are joined as tags are, as in "win/early".
        """
        if by is None:
            labels = self.labels
            names = dict.fromkeys(name for part in self.parts for name in part.epochs.event_id)
            groups = {name: np.flatnonzero(labels == name) for name in names}
            return {name: index for name, index in groups.items() if len(index)}
        codes, values = zip(
            *(pd.factorize(column, sort=True) for column in self._columns(by)), strict=True
        )
        cells, cell_of_trial = np.unique(np.transpose(codes), axis=0, return_inverse=True)
        groups = {}
        for number, cell in enumerate(cells):
            if cell.min() < 0:  # the code of a missing value
                continue
            tags = [
                value_name(of_column[code]) for of_column, code in zip(values, cell, strict=True)
            ]
            name = "/".join(tags)
            if name in groups:
                raise ValueError(f"Two values of by={by!r} are written alike. Rename one of them.")
            groups[name] = np.flatnonzero(cell_of_trial == number)
        return groups

    def with_values(self, by: By, quiet: bool = False) -> "Subject":
        """Keep the trials that have a value in the columns, each once in its group."""
        if by is None:
            return self
        missing = np.any([pd.isna(values) for values in self._columns(by)], axis=0)
        if missing.all():
            raise ValueError(f"The column {by!r} is empty for {self.title}. Fill it in.")
        if missing.any() and not quiet:
            warn("trials_without_value", by=by, count=int(missing.sum()), total=len(missing))
        subject = self.keep(~missing)
        return subject.distinct(list(subject.groups(by).values()))

    def distinct(self, groups: list[np.ndarray] | None = None) -> "Subject":
        """Keep one copy, in each group, of a trial that stands under several event names."""
        labels = self.labels
        groups = [np.arange(len(labels))] if groups is None else groups
        if all(len(set(labels[index])) == 1 for index in groups):
            return self
        keys = self.trial_keys()
        is_kept = np.zeros(len(labels), bool)
        for index in groups:
            first_labels: dict[bytes | None, str] = {}
            for trial in index:
                first_label = first_labels.setdefault(keys[trial], labels[trial])
                is_kept[trial] = labels[trial] == first_label or keys[trial] is None
        return self.keep(is_kept)

    def trial_keys(self) -> list[bytes | None]:
        """Return what is equal for exact copies of a trial alone; None for a flat one."""
        return [key for part in self.parts for key in trial_keys(part.get_data())]

    def metadata(self) -> pd.DataFrame:
        """Return a row for each trial."""
        tables = []
        for part in self.parts:
            table = part.epochs.metadata
            tables.append(
                pd.DataFrame(index=part.index) if table is None else table.iloc[part.index]
            )
        return pd.concat(tables, ignore_index=True)

    def first_trials(self, count: int | None, by: By = None) -> "Subject":
        """Keep the first trials of each group; None keeps all."""
        if count is None:
            return self
        return self.keep_at([index[:count] for index in self.groups(by).values()])

    def _columns(self, by: str | Sequence[str]) -> list[np.ndarray]:
        return [self.column(name) for name in column_names(by)]

    def has_columns(self, by: By) -> bool:
        """Tell whether all trials have these metadata columns."""
        names = [by] if isinstance(by, str) else by or ()
        return all(part.column(name) is not None for part in self.parts for name in names)

    def column(self, by: str, keyword: str = "by") -> np.ndarray:
        """Return each trial's value in a metadata column."""
        columns = []
        for part in self.parts:
            if (values := part.column(by)) is None:
                known = [] if part.epochs.metadata is None else list(part.epochs.metadata)
                raise ValueError(
                    f"{keyword}={by!r} is not a metadata column of {self.title}, which has "
                    f"{known}. Choose one of those, or add it to epochs.metadata."
                )
            columns.append(values)
        return np.concatenate(columns)


def split_subjects(
    epochs: EpochsLike | list[Subject],
    groups: GroupsLike = None,
    empty: dict[str, int] | None = None,
) -> list[Subject]:
    """Tell subjects apart by ``groups``, else by metadata, else by list item.

    An item without trials is an error, unless ``empty`` is there to take its name and position.
    """
    if isinstance(epochs, list) and epochs and all(isinstance(item, Subject) for item in epochs):
        return epochs  # sorted already, by a study
    items = _as_list(epochs)
    given_names = _given_names(items, groups)
    is_taken_apart = all(len(item.events) == 1 for item in items)
    # By whether the name is a mere position, and the name, since a named subject may be "0" too.
    subjects: dict[tuple[bool, str], Subject] = {}
    for position, (item, names) in enumerate(zip(items, given_names, strict=True)):
        file = _file_note(item)
        settled = _settle(item)
        if not len(settled.events):
            if empty is None:
                title = f"Item {position}{file}" if len(items) > 1 else f"The input{file}"
                raise ValueError(f"{title} {NO_TRIALS}")
            empty[f"item {position}{file}"] = position
            continue
        if names is None:
            name = "0" if is_taken_apart else str(position)
            indices = {name: np.arange(len(settled.events))}
        else:
            if len(names) != len(settled.events):
                names = names[np.isin(item.selection, settled.selection)]
            indices = {name: np.flatnonzero(names == name) for name in dict.fromkeys(names)}
        for name, index in indices.items():
            is_alone = names is None and (is_taken_apart or len(items) == 1)
            title = f"the subject{file}" if is_alone else f"subject {name}{file}"
            fresh = Subject(name, [], title, named=names is not None)
            subject = subjects.setdefault((names is None, name), fresh)
            subject.parts.append(Part(settled, index))
    for (is_unnamed, name), subject in subjects.items():
        if is_unnamed and (False, name) in subjects:
            subject.name = f"item {name}"
    return list(subjects.values())


def single_subject(epochs: EpochsLike | Subject) -> Subject:
    """Return the one subject whose trials these are."""
    subjects = [epochs] if isinstance(epochs, Subject) else split_subjects(epochs)
    if len(subjects) > 1:
        names = [subject.name for subject in subjects]
        raise ValueError(
            f"These trials come from {len(subjects)} subjects ({names}), but an ERP is "
            "estimated for one subject at a time. Make one call for each subject."
        )
    return subjects[0]


def _as_list(epochs: EpochsLike) -> list[mne.BaseEpochs]:
    if isinstance(epochs, Mapping):
        raise TypeError(
            "Expected mne.Epochs or a list of them, got a dict. Pass its values(), and name the "
            "subjects with groups or a subject metadata column."
        )
    is_numbers = isinstance(epochs, np.ndarray) and epochs.dtype != object
    is_single = is_numbers or isinstance(epochs, mne.BaseEpochs | mne.io.BaseRaw | str | bytes)
    items = [epochs] if is_single or not isinstance(epochs, Iterable) else list(epochs)
    if not items:
        raise ValueError("The list of Epochs is empty. Pass at least one subject's trials.")
    for item in items:
        if not isinstance(item, mne.BaseEpochs):
            raise TypeError(
                f"Expected mne.Epochs or a list of them, got {type(item).__name__}. "
                + _remedy(item)
            )
    return items


def _remedy(item: object) -> str:
    if isinstance(item, mne.io.BaseRaw):
        return "Cut it into trials first, with mne.Epochs(raw, events)."
    if isinstance(item, mne.Evoked):
        return "Pass the Epochs that it was averaged from."
    if isinstance(item, str | os.PathLike):
        return "Read the file first, with mne.read_epochs(path) or read_subjects(path)."
    if isinstance(item, np.ndarray):
        return "Wrap the array with mne.EpochsArray(data, info)."
    return "Pass one Epochs object for each subject."


def _file_note(epochs: mne.BaseEpochs) -> str:
    fname = getattr(epochs, "filename", None)
    return f" ({os.path.basename(fname)})" if fname else ""


def _settle(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Apply pending rejection on a copy, since reading would change the caller's object."""
    if not epochs.preload and len(epochs.events):
        epochs = epochs.copy()
        epochs.drop_bad(verbose="error")  # which in MNE 1.10 may return None
    return epochs


def _given_names(items: list[mne.BaseEpochs], groups: GroupsLike) -> list[np.ndarray | None]:
    """Return each trial's subject name, for the items that have any."""
    counts = [len(item.events) for item in items]
    if groups is None:
        return [_names_in_metadata(item) for item in items]
    if isinstance(groups, Iterable) and not isinstance(groups, str):
        groups = list(groups)
    names = as_names(np.asarray(groups, dtype=object).ravel(), "groups")
    if len(names) == len(items):
        names = np.repeat(names, counts)
    if len(names) != sum(counts):
        raise ValueError(
            f"groups has {len(names)} entries. Give one for each Epochs object ({len(items)}) "
            f"or one for each trial ({sum(counts)})."
        )
    return list(np.split(names, np.cumsum(counts)[:-1]))


def _names_in_metadata(epochs: mne.BaseEpochs) -> np.ndarray | None:
    if epochs.metadata is None or SUBJECT_COLUMN not in epochs.metadata:
        return None
    return as_names(epochs.metadata[SUBJECT_COLUMN].values, "The subject metadata column")


def as_names(values: np.ndarray, source: str) -> np.ndarray:
    """Return the names of subjects as text; ``source`` says where they came from."""
    values = np.asarray(values)
    if pd.isna(values).any():
        raise ValueError(f"{source} has missing values. Name the subject of every trial.")
    return np.array([str(value) for value in values], dtype=object)
