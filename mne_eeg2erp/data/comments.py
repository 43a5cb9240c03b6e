"""Turn the comments of averages into conditions, and say where they look mistaken."""

import re
from collections import Counter
from typing import TypeAlias

import mne

from ..core.messages import warn

BySubject: TypeAlias = dict[str, list[mne.Evoked]]

_UNNAMED = "average"  # the condition of an Evoked without a comment
_SHARE = re.compile(r"\b\d\.\d+ × ")  # which MNE puts before each condition of a pooled average
_UNNAMED_GRAND = re.compile(r"Grand average \(n = \d+\)")
_RARE = 0.25  # the share of the subjects below which a condition is learned from too few
_N_NAMED = 4  # subjects in a warning


def condition_of(evoked: mne.Evoked) -> str:
    """Return the name of an average's condition."""
    return _SHARE.sub("", str(evoked.comment or "")).strip() or _UNNAMED


def is_unnamed_grand(evoked: mne.Evoked) -> bool:
    """Tell a result of ``mne.grand_average`` whose comment does not name its condition yet."""
    return bool(_UNNAMED_GRAND.fullmatch(condition_of(evoked)))


def some_subjects(names: list[str]) -> str:
    """Name a few subjects, or count many."""
    return f"subject {', '.join(names)}" if len(names) <= _N_NAMED else f"{len(names)} subjects"


def condition_labels(subjects: BySubject) -> dict[str, list[str]]:
    """Return the condition of each subject's averages."""
    labels = {name: list(map(condition_of, evokeds)) for name, evokeds in subjects.items()}
    spellings = _usual_spellings(labels)
    if spellings:
        warn(
            "comments_joined",
            spellings={repr(rare): repr(usual) for rare, usual in spellings.items()},
        )
    labels = {
        name: [spellings.get(text, text) for text in texts] for name, texts in labels.items()
    }
    _warn_of_repeats(labels)
    _warn_of_few(labels)
    return labels


def _usual_spellings(labels: dict[str, list[str]]) -> dict[str, str]:
    """Map a spelling to the commonest in another case, unless a subject has both."""
    counts = Counter(text for texts in labels.values() for text in texts)
    usual: dict[str, str] = {}
    spellings = {}
    for text, _ in counts.most_common():
        commonest = usual.setdefault(text.casefold(), text)
        if not any({text, commonest} <= set(texts) for texts in labels.values()):
            spellings[text] = commonest
    return spellings


def _warn_of_repeats(labels: dict[str, list[str]]) -> None:
    repeats = [
        (name, condition, count)
        for name, conditions in labels.items()
        for condition, count in Counter(conditions).items()
        if count > 1
    ]
    if repeats:
        name, condition, count = repeats[0]
        concerned = {name for name, *_ in repeats}
        warn(
            "averages_repeated",
            concerned,
            name=name,
            count=count,
            condition=condition,
            n_subjects=len(concerned),
        )


def _warn_of_few(labels: dict[str, list[str]]) -> None:
    """Say if few subjects have a condition, or if few show how conditions differ."""
    n_linking = sum(len(set(texts)) > 1 for texts in labels.values())
    counts = Counter(condition for texts in labels.values() for condition in dict.fromkeys(texts))
    if rare := [name for name, count in counts.items() if count < _RARE * len(labels)]:
        examples = [f"{name!r} by {counts[name]}" for name in rare[:_N_NAMED]]
        warn(
            "conditions_rare",
            n_rare=len(rare),
            n_conditions=len(counts),
            n_subjects=len(labels),
            examples=examples,
        )
    elif len(counts) > 1 and n_linking < _RARE * len(labels):
        warn("conditions_unlinked", n_linking=n_linking, n_subjects=len(labels))
