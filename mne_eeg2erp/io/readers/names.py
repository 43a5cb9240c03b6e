"""Names of channels and files, as different programs and systems spell them."""

import re
import unicodedata
from collections import Counter
from pathlib import Path, PureWindowsPath

import mne

from ...core.files import BROKEN_LINK

_OTHER_SIGNALS = {
    "eog": r".*eog.*|[lr]?[hv]eo[glru]?|[lr](eye|oc)|[lis]o[12]|eye.*|ocular",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*",
    "stim": r"status|trig(ger)?\d*|sti\s?\d+",
    "misc": r"(gsr|eda|resp(iration)?|pleth?|ppg|temp(erature)?|erg|aux|photo\w*|other)[-_ ]?\d*",
}


def composed(text: str) -> str:
    """Write accented letters in one way; macOS names files in another than users type."""
    return unicodedata.normalize("NFC", text)


def numbered(names: list[str]) -> list[str]:
    """Add numbers to names that several channels have, in any letter case, as MNE does."""
    names = [composed(name) for name in names]
    counts = Counter(name.casefold() for name in names)
    distinct = []
    taken = set(counts)
    for name in names:
        if counts[name.casefold()] > 1:
            candidates = (f"{name}-{number}" for number in range(len(taken) + 1))
            name = next(candidate for candidate in candidates if candidate.casefold() not in taken)
            taken.add(name.casefold())
        distinct.append(name)
    return distinct


def real_types(info: mne.Info, stated: list[str]) -> dict[str, str]:
    """Find the channels that are typed as EEG, but that a file's type or name says are not."""
    retyped: dict[str, str] = {}
    kinds = info.get_channel_types()
    for row, (name, kind) in enumerate(zip(info["ch_names"], kinds, strict=True)):
        if kind != "eeg":
            continue
        stated_type = stated[row] if row < len(stated) else ""
        unnumbered_name = re.sub(r"-\d+$", "", name)
        if other_kind := _other_signal(stated_type) or _other_signal(unnumbered_name):
            retyped[name] = other_kind
    return retyped


def _other_signal(text: str) -> str | None:
    """Return the channel type that a name stands for, unless that may be EEG."""
    for kind, pattern in _OTHER_SIGNALS.items():
        if re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return kind
    return None


def companion(path: Path, *names: str) -> Path:
    """Return the first of some files that lies beside another, in any case and Unicode form."""
    beside = {composed(file.name).casefold(): file for file in path.parent.iterdir()}
    bare_names = [PureWindowsPath(name).name for name in names]
    for name in bare_names:
        for file in (path.parent / name, beside.get(composed(name).casefold())):
            if file is not None and file.is_file():
                return file
    if any((path.parent / name).is_symlink() for name in bare_names):
        raise ValueError(f"its file {names[0]} is {BROKEN_LINK}")
    raise ValueError(f"its file {names[0]} is missing. Put it beside {path.name}.")
