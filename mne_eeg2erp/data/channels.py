"""Choose the channels to estimate, and check their values."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

# The types that Epochs.average keeps.
DATA_TYPES = frozenset(
    "mag grad ref_meg eeg csd seeg ecog dbs hbo hbr fnirs_cw_amplitude fnirs_fd_ac_amplitude "
    "fnirs_fd_phase fnirs_od fnirs_td_gated_amplitude fnirs_td_moments_intensity "
    "fnirs_td_moments_mean fnirs_td_moments_variance".split()
)
_BLOCK_VALUES = 2**15  # that stay in the CPU's cache
_EXACT_SHARE = 1e-6  # of a trial's power, above which its variance still has ten digits


class _WrongUnit(NamedTuple):
    """How to tell that a channel type was stored in the wrong unit."""

    limit: float  # a deviation that no recording reaches
    likely: str  # the unit that so large a value suggests
    unit: str  # the one that MNE expects
    factor: float  # from the first to the second


_MICROVOLTS = _WrongUnit(0.1, "microvolts", "volts", 1e-6)
_MICROMOLAR = _WrongUnit(0.01, "micromolar", "molar", 1e-6)
_WRONG_UNITS = {
    **dict.fromkeys(("eeg", "seeg", "ecog", "dbs"), _MICROVOLTS),
    **dict.fromkeys(("hbo", "hbr"), _MICROMOLAR),
    "mag": _WrongUnit(1e-6, "femtotesla", "tesla", 1e-15),
    "grad": _WrongUnit(1e-4, "femtotesla per centimetre", "tesla per metre", 1e-13),
}
_ANY_SIZE = _WrongUnit(np.inf, "", "", 1)
_UNIT_RATIO = 200  # no amplifier or head differs from another by this much


Picks: TypeAlias = str | Sequence[str] | Sequence[int] | np.ndarray | slice | None


class NoGoodChannel(ValueError):
    """Every picked channel is marked bad."""


@dataclass
class Channels:
    """The picked channels of one Epochs object, in its own order."""

    rows: np.ndarray
    names: list[str]
    types: list[str]
    good: np.ndarray


def pick_channels(info: mne.Info, picks: Picks, fitted: list[str] | None, title: str) -> Channels:
    """Resolve ``picks``. After a fit, picks by name or position mean the fitted names."""
    names = info["ch_names"]
    types = [mne.channel_type(info, row) for row in range(len(names))]
    if picks is None:
        rows = [row for row, kind in enumerate(types) if kind in DATA_TYPES]
        rows = rows or [row for row, name in enumerate(names) if name.startswith("ICA")]
    else:
        picked = _picked_names(info, picks, fitted)
        rows = [row for row, name in enumerate(names) if name.casefold() in picked]
    bads = set(info["bads"])
    chosen = [names[row] for row in rows]
    good = np.array([name not in bads for name in chosen], bool)
    if not good.any():
        raise NoGoodChannel(
            f"No good data channel is left for {title} (types {sorted(set(types))}, bads "
            f"{sorted(bads)}, picks={picks!r}). Check info['bads'], picks and set_channel_types."
        )
    folded = [name.casefold() for name in chosen]
    if len(set(folded)) < len(folded):
        twins = [name for name in chosen if folded.count(name.casefold()) > 1]
        raise ValueError(
            f"Channels {twins} of {title} differ only in letter case, which matching ignores. "
            "Give them distinct names with rename_channels."
        )
    return Channels(np.array(rows), chosen, [types[row] for row in rows], good)


def _picked_names(info: mne.Info, picks: Picks, fitted: list[str] | None) -> set[str]:
    """Return the names, in lower case, that some picks mean."""
    entries = [] if isinstance(picks, slice) else np.atleast_1d(np.asarray(picks)).tolist()
    kinds = {*mne.io.get_channel_type_constants(), "meg", "fnirs", "data", "all"}
    is_by_type = bool(entries) and all(entry in kinds for entry in entries)
    if not is_by_type and fitted is not None:
        return {name.casefold() for name in fitted}
    if not is_by_type and all(isinstance(entry, str) for entry in entries):
        known = {name.casefold() for name in info["ch_names"]}
        if any(entry.casefold() in known for entry in entries):
            if missing := [entry for entry in entries if entry.casefold() not in known]:
                raise ValueError(f"picks names channels that are not there: {missing}.")
            return {entry.casefold() for entry in entries}
    # MNE resolves everything else, and has the right error for what it cannot.
    probe = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    return {name.casefold() for name in probe.pick(picks, exclude=(), verbose="error").ch_names}


def referenced_together(types: list[str]) -> np.ndarray | None:
    """Mark the channels to which a change of reference adds one wave, if there are several."""
    is_eeg = np.array(types) == "eeg"
    return is_eeg if is_eeg.sum() > 1 else None


def deviations_in_time(data: np.ndarray, rows: list[int]) -> np.ndarray:
    """Return the deviation of some channels in each trial, shape (n_trials, n_rows)."""
    if 2 * len(rows) < data.shape[1]:  # else a copy would cost more than the other channels do
        data = data[:, rows]
        rows = list(range(len(rows)))
    n_times = data.shape[-1]
    if n_times == 1:
        return np.abs(data[:, rows, 0])
    step = max(_BLOCK_VALUES // data[0].size, 1)
    weights = np.full(n_times, 1 / n_times)
    powers = np.empty(data.shape[:2])
    means = np.empty(data.shape[:2])
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(data), step):
            block = data[start : start + step]
            powers[start : start + step] = np.vecdot(block, block) / n_times
            means[start : start + step] = block @ weights
        variances = powers - means**2
        # An offset far above the deviation leaves mere rounding error, so those are done again.
        is_inexact = variances <= _EXACT_SHARE * powers
        if is_inexact.any():
            inexact = data[is_inexact]
            variances[is_inexact] = (inexact - inexact[:, :1]).var(axis=1)
        return np.sqrt(variances[:, rows])


def type_scales(deviations: np.ndarray, types: list[str], title: str) -> dict[str, float]:
    """Return the typical deviation of each channel type, refusing an impossible one."""
    spread = np.where(np.isfinite(deviations), deviations, 0).mean(axis=0)
    kinds = np.array(types)
    scales = {}
    for kind in dict.fromkeys(types):
        values = spread[(kinds == kind) & (spread > 0)]
        if not len(values):
            continue
        scales[kind] = statistics.median(values.tolist())
        limit, likely, unit, factor = _WRONG_UNITS.get(kind, _ANY_SIZE)
        if scales[kind] > limit:
            raise ValueError(
                f"The {kind} channels of {title} vary by {scales[kind]:.3g} {unit}, so they are "
                f"probably {likely} stored as {unit}. Rescale them with "
                f"epochs.apply_function(lambda x: x * {factor:g}, picks={kind!r})."
            )
    return scales


def check_same_unit(
    scales: dict[str, float],
    fitted: dict[str, float],
    title: str,
    other: str = "the training data",
) -> None:
    """Refuse a size so far from the training set's that the unit must differ."""
    for kind, scale in scales.items():
        ratio = scale / fitted.get(kind, scale)
        if not 1 / _UNIT_RATIO < ratio < _UNIT_RATIO:
            power = 3 * round(np.log10(ratio) / 3)
            likely = "in another unit"
            if _WRONG_UNITS.get(kind, _ANY_SIZE).unit == "volts" and power in (3, 6):
                prefix = "milli" if power == 3 else "micro"
                likely = f"{prefix}volts stored as volts"
            raise ValueError(
                f"The {kind} channels of {title} are {ratio:.2g} times the size of {other}, "
                f"so they are probably {likely}. Rescale them with "
                f"epochs.apply_function(lambda x: x * 1e{-power}, picks={kind!r}). If their "
                f"unit is right, it is that of {other} that needs correcting."
            )
