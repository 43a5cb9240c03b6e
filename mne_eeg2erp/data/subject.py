"""One subject, whom fitting, predicting and every analysis ask about the trials."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from .channels import Picks, type_scales
from .layout import Layout
from .parts import Part
from .settings import By, column_names, value_name

# Columns whose values are seldom one ERP.
APART = (
    "session",
    "task",
    "acquisition",
    "file_session",
    "file_task",
    "file_acquisition",
    "file_label",
)


@dataclass(eq=False)
class Subject:
    """One subject's trials, from one or more Epochs objects. Channels go by their keys."""

    name: str
    parts: list[Part]
    given_name: str | None = None  # by the user or a file; a position in a list is none

    @property
    def title(self) -> str:
        """How messages refer to this subject."""
        return self.parts[0].title

    def with_parts(self, parts: Iterable[Part]) -> "Subject":
        """Return the same subject with other trials, channels or samples."""
        return Subject(self.name, list(parts), self.given_name)

    def isolated(self) -> "Subject":
        """Return this subject for a parallel task."""
        return self.with_parts(part.isolated() for part in self.parts)

    # Conditions and metadata

    @property
    def n_trials(self) -> int:
        """The number of trials."""
        return sum(len(part.index) for part in self.parts)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each trial's event name."""
        return np.concatenate([part.labels for part in self.parts])

    @property
    def conditions(self) -> list[str]:
        """The names of the conditions that have trials, sorted."""
        return sorted({name for part in self.parts for name in part.labels})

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

    def metadata(self) -> pd.DataFrame:
        """Return a row for each trial."""
        tables = []
        for part in self.parts:
            table = part.epochs.metadata
            tables.append(
                pd.DataFrame(index=part.index) if table is None else table.iloc[part.index]
            )
        return pd.concat(tables, ignore_index=True)

    def groups(self, by: By = None) -> dict[str, np.ndarray]:
        """Return the positions of the trials of each event name, or each value of a column.

        The values of several columns are joined as tags are, as in "win/early". A subject who
        lacks the columns has no groups.
        """
        columns = column_names(by) if by else ()
        if columns not in self._groups:
            self._groups[columns] = self._by_values(columns) if self.has_columns(columns) else {}
        return self._groups[columns]

    @cached_property
    def _groups(self) -> dict[tuple[str, ...], dict[str, np.ndarray]]:
        labels = self.labels
        names = dict.fromkeys(name for part in self.parts for name in part.epochs.event_id)
        by_name = {name: np.flatnonzero(labels == name) for name in names}
        return {(): {name: index for name, index in by_name.items() if len(index)}}

    def _by_values(self, columns: tuple[str, ...]) -> dict[str, np.ndarray]:
        factorized = [pd.factorize(self.column(name), sort=True) for name in columns]
        codes, values = zip(*factorized, strict=True)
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
                raise ValueError(
                    f"Two values of {list(columns)} are written alike. Rename one of them."
                )
            groups[name] = np.flatnonzero(cell_of_trial == number)
        return groups

    # Some of the trials

    def keep(self, mask: np.ndarray) -> "Subject":
        """Keep the trials that a mask over all parts marks."""
        masks = np.split(mask, np.cumsum([len(part.index) for part in self.parts])[:-1])
        pairs = zip(self.parts, masks, strict=True)
        return self.with_parts(part.keep(of_part) for part, of_part in pairs if of_part.any())

    def keep_at(self, positions: list[np.ndarray]) -> "Subject":
        """Keep the trials at some positions, as ``groups`` gives them, in recorded order."""
        mask = np.zeros(self.n_trials, bool)
        for index in positions:
            mask[index] = True
        return self.keep(mask)

    def select(self, conditions: list[str]) -> "Subject":
        """Keep the trials of some conditions."""
        return self.keep(np.isin(self.labels, conditions))

    def first_trials(
        self, count: int | None, by: By = None, apart: Sequence[str] = ()
    ) -> "Subject":
        """Keep the first trials of each group, in each session and each value of ``apart``.

        Names such as "pre" and "post" do not say which session came first. None keeps all.
        """
        if count is None:
            return self
        table = self.metadata().filter({*APART, *apart})
        sessions = np.array([str(values) for values in table.to_numpy(object).tolist()])
        cells = product(self.groups(by).values(), set(sessions))
        return self.keep_at([trials[sessions[trials] == one][:count] for trials, one in cells])

    def each_once(self, by: By) -> "Subject":
        """Keep the trials that are in a group, each once in it."""
        if self.n_without(by) == self.n_trials:
            raise ValueError(f"The column {by!r} is empty for {self.title}. Fill it in.")
        return self.keep_at([self.counted(trials) for trials in self.groups(by).values()])

    def n_without(self, by: By) -> int:
        """Count the trials that have no value in some columns."""
        if by is None:
            return 0
        is_missing = [pd.isna(self.column(name)) for name in column_names(by)]
        return int(np.any(is_missing, axis=0).sum())

    @cached_property
    def part_of(self) -> np.ndarray:
        """Each trial's position in ``parts``."""
        return np.repeat(np.arange(len(self.parts)), [len(part.index) for part in self.parts])

    def split(self, trials: np.ndarray) -> Iterator[tuple[Part, np.ndarray]]:
        """Yield each part that holds some sorted trials, with their positions in it."""
        owners = self.part_of[trials]
        for index in np.unique(owners):
            yield self.parts[index], trials[owners == index] - self.part_of.searchsorted(index)

    def parts_with(self, trials: np.ndarray) -> list[Part]:
        """Return the parts that some trials are in."""
        return [self.parts[index] for index in np.unique(self.part_of[trials])]

    # Repeated trials

    @cached_property
    def originals(self) -> np.ndarray:
        """The position of each trial's first copy, as one in several bins has several."""
        if len(self.parts) == 1 and not self.parts[0].may_repeat():
            return np.arange(self.n_trials)
        firsts: dict[bytes, int] = {}
        hashes = enumerate(value for part in self.parts for value in part.hashes)
        return np.array(
            [
                index if value is None else firsts.setdefault(value, index)
                for index, value in hashes
            ]
        )

    def counted(self, trials: np.ndarray) -> np.ndarray:
        """Of some trials, return those that count: the first copy of each."""
        _, first_copies = np.unique(self.originals[trials], return_index=True)
        # The trials of a simulation without noise are all the same, and no copies.
        n_events = len(set(self.labels[trials]))
        if len(self.parts) == 1 and len(first_copies) <= n_events < len(trials):
            return trials
        return trials[np.sort(first_copies)]

    def share_trials(self, groups: Sequence[np.ndarray]) -> bool:
        """Tell whether one trial is in two groups, as it is when ERPLAB's bins overlap."""
        if len(groups) < 2:
            return False
        by_group = [set(self.originals[trials].tolist()) for trials in groups]
        return sum(map(len, by_group)) > len(set().union(*by_group))

    # Channels

    def picked(self, picks: Picks, fitted: list[str] | None = None) -> "Subject":
        """Keep some channels. After a fit, picks by name or position mean the fitted names."""
        return self.with_parts(part.picked(picks, fitted) for part in self.parts)

    @cached_property
    def types(self) -> dict[str, str]:
        """The type of each picked channel, bad ones too."""
        return {key: kind for part in reversed(self.parts) for key, kind in part.types.items()}

    @cached_property
    def unmarked(self) -> set[str]:
        """The channels that are present, and not marked bad, in every part."""
        return set.intersection(*(set(part.rows) for part in self.parts))

    @cached_property
    def good(self) -> set[str]:
        """Those of them that are dead in no part."""
        return self.unmarked.difference(*(part.dead for part in self.parts))

    @cached_property
    def flat(self) -> dict[str, np.ndarray]:
        """For each good channel that is flat in some trials, their mask."""
        keys = sorted({key for part in self.parts for key in part.flat} & self.good)
        return {
            key: np.concatenate(
                [part.flat.get(key, np.zeros(len(part.index), bool)) for part in self.parts]
            )
            for key in keys
        }

    @cached_property
    def scales(self) -> dict[str, float]:
        """The typical deviation of each type of the unmarked channels, which must have no gap."""
        keys = sorted(self.unmarked)
        if not keys:
            raise ValueError(f"No channel is good in all Epochs of {self.title}. Check bads.")
        by_part = []
        for part in self.parts:
            deviations = part.survey().deviations
            if len(keys) < len(part.rows):
                deviations = deviations[:, [key in self.unmarked for key in part.rows]]
            by_part.append(deviations)
            part.refuse_gaps(deviations, keys, part.index)
        if len(self.parts) == 1:
            return self.parts[0].scales
        return type_scales(np.concatenate(by_part), [self.types[key] for key in keys], self.title)

    def on(self, layout: Layout) -> "Subject":
        """Crop the trials to a model's window, and refuse channels that the model lacks."""
        parts = [part.cropped(layout) for part in self.parts]
        for part in parts:
            layout.check_channels(part.channels, self.title)
        return self.with_parts(parts)

    def within(self, layout: Layout) -> "Subject":
        """Crop the parts that hold a model's window. The others are refused if they are read."""
        parts = list(self.parts)
        for position, part in enumerate(parts):
            with suppress(ValueError):
                parts[position] = part.cropped(layout)
        return self.with_parts(parts)
