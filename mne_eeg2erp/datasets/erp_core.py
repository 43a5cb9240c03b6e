"""ERP CORE (Kappenman, Farrens, Zhang, Stewart and Luck, 2021)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..core.docstrings import fill_doc
from ..core.files import PathLike
from ..core.messages import one_reader
from ..data.settings import channel_rows, check_option
from .downloads import find_files, read_bids, subject_name

_SFREQ = 256
_SCREEN_DELAY = 0.026  # seconds
_FASTEST_RESPONSE = 0.2  # seconds
_CORRECT = 201  # the code of a correct response
_FLANKERS = (11, 12, 21, 22)
_EOG = ("HEOG_left", "HEOG_right", "VEOG_lower")
_BIPOLAR = {"HEOG": ("HEOG_left", "HEOG_right"), "VEOG": ("VEOG_lower", "FP2")}
# Bins 4 and 5 of ERP CORE's bin descriptor files: blue targets on the right and pink ones on the
# left; left responses to incompatible flankers and right ones to compatible flankers.
_PAPERS_CODES = {"N2pc": [121, 122, 211, 212], "LRP": [121, 212]}


@dataclass
class Recipe:
    """How a component is cut and measured. Its effect is the first condition minus the second."""

    codes: dict[str, Sequence[int]]
    sites: list[str]  # if two, the sites contralateral to each condition
    window: tuple[float, float]
    mode: str = "neg"
    slowest_response: float = 1  # seconds
    tmin: float = -0.2
    baseline: tuple[float | None, float] = (None, 0)
    response_locked: bool = False


_RARE = (11, 22, 33, 44, 55)
# A P3 code is the block's target letter, then the letter that was shown.
_FREQUENT = [10 * target + shown for target, shown in permutations(range(1, 6), 2)]
COMPONENTS = {
    "N170": Recipe({"face": range(1, 41), "car": range(41, 81)}, ["PO8"], (0.11, 0.15), "neg"),
    "MMN": Recipe({"deviant": [70], "standard": [80]}, ["FCz"], (0.125, 0.225)),
    "N2pc": Recipe(
        {"left": [111, 112, 211, 212], "right": [121, 122, 221, 222]},
        ["PO8", "PO7"],
        (0.2, 0.275),
    ),
    "N400": Recipe(
        {"unrelated": [221, 222], "related": [211, 212]}, ["CPz"], (0.3, 0.5), "neg", 1.5
    ),
    "P3": Recipe({"rare": _RARE, "frequent": _FREQUENT}, ["Pz"], (0.3, 0.6), "pos"),
    "LRP": Recipe(
        {"left": [111, 121], "right": [212, 222]},
        ["C4", "C3"],
        (-0.1, 0),
        tmin=-0.8,
        baseline=(None, -0.6),
        response_locked=True,
    ),
    "ERN": Recipe(
        {"error": [112, 122, 211, 221], "correct": [111, 121, 212, 222]},
        ["FCz"],
        (0, 0.1),
        tmin=-0.6,
        baseline=(-0.4, -0.2),
        response_locked=True,
    ),
}


@fill_doc
def load_erp_core(
    root: PathLike,
    components: str | Sequence[str] | None = None,
    subjects: Sequence[int] | None = None,
    *,
    published: bool = False,
) -> list[mne.BaseEpochs]:
    """Cut the BIDS download of ERP CORE into trials.

    The data set is described in [1]_.

    The recordings are resampled to 256 Hz, high-passed at 0.1 Hz and 12 dB per octave, and
    referenced to the mean of P9 and P10 (N170: of all 33 electrodes, the three at the eyes
    included), as in ERP CORE's own scripts. Trials need a correct and timely response where
    the task has one. No artifacts are rejected. It has not met the full download.

    Parameters
    ----------
    root : path-like
        The folder of the download.
    components : str | list of str | None
        Of N170, MMN, N2pc, N400, P3, LRP and ERN. None takes all seven.
    subjects : list of int | None
        The subjects, from 1 to 40. None takes all that are there.
    published : bool
        Whether to take the channels and trials of the EEG2ERP paper, for its protocol. Bipolar
        HEOG and VEOG, typed as EEG so that models estimate them, then replace P9 and P10. N2pc
        and LRP keep half of their trials, in which side is confounded with colour or flankers.

    Returns
    -------
    epochs : list of Epochs
        One for each subject and component: 30 channels by 256 samples in volts, with
        conditions such as ``"N400/related"`` and metadata ``subject`` and ``rt`` (seconds).
        ``fit`` joins a subject's components by that column, although their ``tmin`` differ.

    References
    ----------
    .. [1] %(kappenman2021)s

    Examples
    --------
    With the download in the folder ``erp_core``:

    >>> from mne_eeg2erp import datasets
    >>> subjects = datasets.load_erp_core("erp_core", "N400", subjects=[1, 2])  # doctest: +SKIP
    """
    names = [components] if isinstance(components, str) else list(components or COMPONENTS)
    by_subject = defaultdict(list)
    for name in names:
        check_option("components", name, COMPONENTS)
        task = f"(?:{name}|flankers)" if COMPONENTS[name].response_locked else name
        files = find_files(root, rf"sub-(\d+)_.*task-{task}_eeg\.set", subjects)
        for number, paths in files.items():
            by_subject[number].append(_cut(paths[0], name, number, published))
    return [epochs for number in sorted(by_subject) for epochs in by_subject[number]]


def _select_trials(onsets: np.ndarray, codes: np.ndarray, name: str) -> pd.DataFrame:
    """Return the onset, code, condition number and reaction time of each trial that counts."""
    recipe = COMPONENTS[name]
    condition = np.select([np.isin(codes, wanted) for wanted in recipe.codes.values()], [1, 2])
    before = np.r_[0, codes[:-1]]
    after = np.r_[codes[1:], 0]
    if name == "MMN":
        rt = np.full(len(codes), np.nan)
        is_valid = (codes == 70) | (before == 80)
    elif recipe.response_locked:
        rt = np.diff(onsets, prepend=np.nan) - _SCREEN_DELAY
        is_valid = (
            np.isin(before, _FLANKERS)
            & (rt >= _FASTEST_RESPONSE)
            & (rt <= recipe.slowest_response)
        )
    else:
        rt = np.diff(onsets, append=np.nan) - _SCREEN_DELAY
        onsets = onsets + _SCREEN_DELAY
        is_valid = (
            (after == _CORRECT) & (rt >= _FASTEST_RESPONSE) & (rt <= recipe.slowest_response)
        )
    events = pd.DataFrame({"onset": onsets, "code": codes, "condition": condition, "rt": rt})
    return events[is_valid & (condition > 0)]


def _cut(path: Path, name: str, number: int, published: bool) -> mne.BaseEpochs:
    recipe = COMPONENTS[name]
    events = path.with_name(path.name.replace("_eeg.set", "_events.tsv"))
    try:
        table = pd.read_csv(events, sep="\t", usecols=["onset", "value"])
    except ValueError as error:
        raise ValueError(
            f"{events.name} is not a UTF-8 table with the columns onset and value, as BIDS "
            f"requires. Download it again. ({error})"
        ) from None
    table["value"] = pd.to_numeric(table["value"], errors="coerce")
    table = table.dropna(subset="value")
    trials = _select_trials(table["onset"].to_numpy(float), table["value"].to_numpy(int), name)
    if published and name in _PAPERS_CODES:
        trials = trials[trials["code"].isin(_PAPERS_CODES[name])]
    if trials.empty:
        raise ValueError(f"{path.name} has no usable {name} trial. Leave it out with subjects=.")
    samples = np.round(trials["onset"] * _SFREQ).astype(int)
    tmin = round(recipe.tmin * _SFREQ) / _SFREQ
    with one_reader("error"):
        raw = read_bids(path).set_annotations(None)
        eyes = [channel for channel in raw.ch_names if channel in _EOG]
        raw.set_channel_types(dict.fromkeys(eyes, "eeg"), on_unit_change="ignore").pick("eeg")
        # Forward and backward, a first-order filter falls by 12 dB per octave.
        raw.resample(_SFREQ).filter(
            0.1, None, method="iir", iir_params=dict(order=1, ftype="butter")
        )
        raw.set_eeg_reference("average" if name == "N170" else ["P9", "P10"])
        if published:
            anodes, cathodes = map(list, zip(*_BIPOLAR.values(), strict=True))
            raw = mne.set_bipolar_reference(raw, anodes, cathodes, list(_BIPOLAR), drop_refs=False)
            raw.drop_channels(["P9", "P10"])
        raw.drop_channels(eyes).set_montage("biosemi64", match_case=False, on_missing="ignore")
        return mne.Epochs(
            raw,
            np.c_[samples, np.zeros_like(samples), trials["condition"]],
            {f"{name}/{label}": code for code, label in enumerate(recipe.codes, start=1)},
            tmin,
            tmin + (_SFREQ - 1) / _SFREQ,
            baseline=recipe.baseline,
            metadata=pd.DataFrame(
                {"subject": subject_name(number), "rt": trials["rt"].to_numpy()}
            ),
            preload=True,
            on_missing="ignore",
        )


def lateralize(epochs: mne.BaseEpochs, left: str, right: str) -> mne.BaseEpochs:
    """Derive the contralateral minus ipsilateral wave of each trial, as for N2pc and LRP.

    Parameters
    ----------
    epochs : Epochs
        Trials whose event names have the tag ``left`` or ``right``.
    left, right : str
        The channels over the left and the right hemisphere, such as ``"PO7"`` and ``"PO8"``.

    Returns
    -------
    lateralized : Epochs
        The same trials and conditions on one channel, such as ``"PO7/PO8"``.

    Examples
    --------
    >>> from mne_eeg2erp import datasets
    >>> epochs = datasets.simulate_study(1, 5, ["left", "right"], n_channels=64).epochs[0]
    >>> datasets.lateralize(epochs, "PO7", "PO8").ch_names
    ['PO7/PO8']
    """
    signs = {}
    for name, code in epochs.event_id.items():
        sides = {"left", "right"} & set(name.split("/"))
        if len(sides) != 1:
            raise ValueError(
                f"The event name {name!r} needs the tag left or right, as in 'N2pc/left'."
            )
        signs[code] = 1 if sides == {"left"} else -1
    epochs = epochs.copy().load_data()
    rows = channel_rows(
        [left, right], epochs.ch_names, ~np.isin(epochs.ch_names, epochs.info["bads"])
    )
    difference = np.diff(epochs.get_data(rows), axis=1)
    sign = np.array([signs[code] for code in epochs.events[:, 2]])[:, None, None]
    epochs.pick([rows[0]]).apply_function(lambda _: sign * difference, channel_wise=False)
    return epochs.rename_channels({epochs.ch_names[0]: f"{left}/{right}"})
