"""Carry names in any script through a FIF file.

FIF holds text in Latin-1, and the names of channels in ASCII. MNE writes any other letter of a
text as a reference such as ``&#1088;`` and leaves it so on reading, and refuses such a channel.
"""

import re

import mne

_REFERENCE = re.compile(r"&#(\d{3,7});")
_CODES = range(128, 0x110000)


def escape_channels(evoked: mne.Evoked) -> None:
    """Write the names of channels as MNE writes other text, in place."""
    names = {name: name.encode("ascii", "xmlcharrefreplace").decode() for name in evoked.ch_names}
    _rename(evoked, names)


def restore_text(evoked: mne.Evoked) -> None:
    """Give a comment, a description and the channels their letters back, in place."""
    evoked.comment = evoked.comment and _unescaped(evoked.comment)
    if evoked.info["description"]:
        evoked.info["description"] = _unescaped(evoked.info["description"])
    _rename(evoked, {name: _unescaped(name) for name in evoked.ch_names})


def _unescaped(text: str) -> str:
    def letter(reference: re.Match[str]) -> str:
        code = int(reference[1])
        return chr(code) if code in _CODES else reference[0]

    return _REFERENCE.sub(letter, text)


def _rename(evoked: mne.Evoked, names: dict[str, str]) -> None:
    if changed := {old: new for old, new in names.items() if old != new}:
        evoked.rename_channels(changed)
