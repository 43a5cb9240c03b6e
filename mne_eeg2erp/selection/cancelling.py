"""Notice channels whose mean is nothing, as that of all is under an average reference."""

from collections.abc import Sequence

import numpy as np

from ..core.messages import plural, some_text
from .entries import Entry
from .notes import Notes
from .person import example_trials
from .sites import Sites

ASK_FOR_CHANNELS = "Pass the channels where the component is, such as channels='Pz'."

# The power of a mean of channels, over what it would be if they were independent. Under an
# average reference it is rounding error, and after a few channels were dropped it is small.
_CANCELLED = 0.01
_MOSTLY_CANCELLED = 0.5


def surviving_power(entry: Entry, keys: Sequence[str]) -> float:
    """Return the power of the mean of a person's good channels, over that of independent ones."""
    keys = [key for key in keys if key in entry.person.good]
    if len(keys) < 2:
        return 1.0
    piece, trials = next(entry.pieces())
    data = entry.person.read(piece, example_trials(trials), keys)
    channel_power = data.var(axis=2).mean()
    if not channel_power:
        return 1.0
    power_of_mean = data.mean(axis=1).var(axis=1).mean()
    return float(len(keys) * power_of_mean / channel_power)


def cancelling(entries: list[Entry], keys: Sequence[str], title: str, notes: Notes) -> str | None:
    """Say why the mean of some channels is nothing but rounding error, if it is in anybody."""
    powers = {entry.name: surviving_power(entry, keys) for entry in entries}
    if cancelled := [name for name, power in powers.items() if power < _CANCELLED]:
        whose = "" if len(cancelled) == len(entries) else f" in {some_text(sorted(cancelled))}"
        return (
            f"The {plural(len(keys), 'channel')} of {title} cancel{whose}, as all channels do "
            "under an average reference, so their mean is no amplitude."
        )
    if np.median(list(powers.values())) < _MOSTLY_CANCELLED:
        notes.add(
            f"The {plural(len(keys), 'channel')} of {title} largely cancel, as they do under an "
            "average reference, so their mean says little.",
            ASK_FOR_CHANNELS,
        )
    return None


def refuse_cancelling_regions(entries: list[Entry], sites: Sites, notes: Notes) -> None:
    """Refuse a region whose channels sum to zero."""
    for site, keys in sites.channels.items():
        if len(keys) < 2:
            continue
        if reason := cancelling(entries, keys, f"the region {site}", notes):
            raise ValueError(f"{reason} {ASK_FOR_CHANNELS}")
