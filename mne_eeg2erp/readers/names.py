"""Names of channels and files, as different programs and systems spell them."""

import re
import unicodedata
from collections import Counter
from pathlib import Path, PureWindowsPath

import mne

BROKEN_LINK = (
    "a link to something that is not there. Fetch it, as with datalad get, or mend the link."
)
_OTHER_SIGNALS = {
    "eog": r".*eog.*|[lr]?[hv]eo[glru]?|[lr](eye|oc)|[lis]o[12]|eye.*|ocular",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*",
    "stim": r"status|trig(ger)?\d*|sti\s?\d+",
    "misc": r"(gsr|eda|resp(iration)?|pleth?|ppg|temp(erature)?|erg|aux|photo\w*|other)[-_ ]?\d*",
}


def composed(text: str) -> str:
    """Write accented letters in one way; macOS names files in another than people type."""
    return unicodedata.normalize("NFC", text)


def numbered(names: list[str]) -> list[str]:
    """Add numbers to names that several channels have, in any letter case, as MNE does."""
    names = [composed(name) for name in names]
    counts = Counter(name.casefold() for name in names)
    found = []
    taken = set(counts)
    for name in names:
        if counts[name.casefold()] > 1:
            options = (f"{name}-{number}" for number in range(len(taken) + 1))
            name = next(option for option in options if option.casefold() not in taken)
            taken.add(name.casefold())
        found.append(name)
    return found


def real_types(info: mne.Info, stated: list[str]) -> dict[str, str]:
    """Find the channels that are typed as EEG, but that a file's type or name says are not."""
    found: dict[str, str] = {}
    for row, (name, kind) in enumerate(
        zip(info["ch_names"], info.get_channel_types(), strict=True)
    ):
        for text in [*stated[row : row + 1], re.sub(r"-\d+$", "", name)] if kind == "eeg" else ():
            for other, pattern in _OTHER_SIGNALS.items():
                if re.fullmatch(pattern, text.strip(), re.IGNORECASE):
                    found.setdefault(name, other)
    return found


def require_file(path: Path) -> None:
    """Refuse a path at which there is nothing to read."""
    if not path.is_file():
        missing = "there is no such file. Check the path."
        raise ValueError(f"it is {BROKEN_LINK}" if path.is_symlink() else missing)


def companion(path: Path, *names: str) -> Path:
    """Return the first of some files that lies beside another, in any case and Unicode form."""
    beside = {composed(file.name).casefold(): file for file in path.parent.iterdir()}
    for name in (PureWindowsPath(name).name for name in names):
        for file in (path.parent / name, beside.get(composed(name).casefold())):
            if file is not None and file.is_file():
                return file
    if any((path.parent / PureWindowsPath(name).name).is_symlink() for name in names):
        raise ValueError(f"its file {names[0]} is {BROKEN_LINK}")
    raise ValueError(f"its file {names[0]} is missing. Put it beside {path.name}.")
