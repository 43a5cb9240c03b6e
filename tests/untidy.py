"""Random untidy studies, and what they should give, worked out with MNE and NumPy alone."""

import html
import re
import warnings
from contextlib import contextmanager
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from mne_eeg2erp import Component, EstimateWarning

TIMES = np.arange(-5, 26) / 50
WAVE = np.exp(-0.5 * ((TIMES - 0.3) / 0.08) ** 2)
EEG = ["Fz", "Cz", "Pz", "Oz"]
MAG = ["M1", "M2"]
EVENTS = ["win/early", "win/late", "loss/early", "loss/late", "catch"]
PAIR = ("win", "loss")
WINDOW = (0.2, 0.4)
GROUPS = ["patient", "control", "relative"]
CHOICES = [
    "Pz",
    ["Pz", "Fz"],
    {"back": ["Pz", "Oz", "Cz"]},
    ["Fz", {"back": ["Pz", "Oz"]}],
    MAG,
]


def person(
    rng, cells, channels=("Pz",), types="eeg", noise=1.0, tmin=TIMES[0], baseline=True, **metadata
):
    """Interleave trials of {event: (count, size)}. A size is in µV, for each channel or all."""
    blocks = []
    for count, size in cells.values():
        response = np.reshape(size, (-1, 1)) * WAVE
        errors = noise * rng.normal(size=(count, len(channels), len(TIMES)))
        is_before = tmin + TIMES - TIMES[0] < 1e-6
        if baseline and is_before.any():  # and not on record, as in most files
            errors -= errors[..., is_before].mean(axis=2, keepdims=True)
        blocks.append(response + errors)
    codes = np.repeat(np.arange(len(cells)) + 1, [len(block) for block in blocks])
    order = rng.permutation(len(codes))
    info = mne.create_info(list(channels), 50, types)
    units = np.where(np.array(info.get_channel_types()) == "mag", 1e-14, 1e-6)[:, None]
    return mne.EpochsArray(
        units * np.concatenate(blocks)[order],
        info,
        np.c_[100 * np.arange(len(codes)), 0 * codes, codes[order]],
        tmin,
        {name: code for code, name in enumerate(cells, 1) if code in codes},
        metadata=pd.DataFrame(metadata, range(len(codes))) if metadata else None,
    )


@dataclass
class Untidy:
    people: dict[str, mne.BaseEpochs]
    component: Component

    def good(self, name):
        epochs = self.people[name]
        varies = np.ptp(epochs.get_data(), axis=2).any(axis=0)
        return set(np.array(epochs.ch_names)[varies]) - set(epochs.info["bads"])

    def sites(self):
        """The channels of each of the component's sites."""
        channels = self.component.channels
        sites = []
        for site in channels if isinstance(channels, list) else [channels]:
            if isinstance(site, dict):
                sites.extend(site.values())
            else:
                sites.append([site])
        return sites

    def is_whole(self, name):
        return all(set(site) <= self.good(name) for site in self.sites())

    def amplitude(self, name, tag):
        """The mean of a tag's averages at a person's good channels; NaN if anything lacks."""
        epochs = self.people[name]
        events = [event for event in EVENTS if tag in event.split("/")]
        good_by_site = [sorted(set(site) & self.good(name)) for site in self.sites()]
        sites = [channels for channels in good_by_site if channels]
        if not sites or not set(events) <= set(epochs.event_id):
            return np.nan
        averages = [epochs[event].average().crop(*WINDOW) for event in events]
        return np.mean([[evoked.get_data(site).mean() for site in sites] for evoked in averages])

    def effects(self):
        values = {
            name: self.amplitude(name, "win") - self.amplitude(name, "loss")
            for name in self.people
        }
        return pd.Series(values).dropna()

    def column(self, column):
        values = {name: epochs.metadata[column].iloc[0] for name, epochs in self.people.items()}
        return pd.Series(values)


def untidy_study(seed, n_people=21):
    """Bad, dead and missing channels, empty cells, unequal counts, missing values, two types.

    The first twelve people lack nothing, so that every group can be tested.
    """
    rng = np.random.default_rng(seed)
    people = {}
    for index in range(n_people):
        mishaps = rng.random(7) < (0.25 if index >= 12 else 0)
        lacks_cell, lacks_group, lacks_age, has_bad, has_dead, lacks_channel, _ = mishaps
        counts = rng.integers(2, 7, len(EVENTS))
        unlucky_cell = rng.integers(len(EVENTS))
        if lacks_cell:
            counts[unlucky_cell] = 0
        gains = np.arange(1, 7) * rng.normal(1, 0.2)
        cells = {
            event: (count, 2 * gains if "win" in event else gains)
            for event, count in zip(EVENTS, counts, strict=True)
        }
        epochs = person(
            rng,
            cells,
            EEG + MAG,
            ["eeg"] * 4 + ["mag"] * 2,
            tmin=TIMES[0] - 0.02 * rng.integers(3),
            group=None if lacks_group else GROUPS[index % 3],
            age=np.nan if lacks_age else rng.uniform(20, 60),
        )
        victims = rng.permutation(EEG + MAG[:1]).tolist()
        if has_bad:
            epochs.info["bads"] = victims[:2]
            epochs.get_data(copy=False)[:, epochs.ch_names.index(victims[0])] = 1e-3
        if has_dead:
            epochs.get_data(copy=False)[:, epochs.ch_names.index(victims[2])] = 0
        if lacks_channel:
            epochs.drop_channels(victims[3])
        people[f"sub-{index:02}"] = epochs
    return Untidy(people, Component("P", WINDOW, CHOICES[seed % len(CHOICES)], "pos"))


@contextmanager
def said():
    """Collect the notes of the package's warnings."""
    notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimateWarning)
        yield notes
    notes += [warning.message.note for warning in caught]


def report_text(folder):
    page = (folder / "report.html").read_text("utf-8")
    page = re.sub(r"(?s)<(script|style|svg).*?</\1>", "", page)
    return re.sub(r"\s+", " ", html.unescape(re.sub(r"<[^>]+>", " ", page)))
