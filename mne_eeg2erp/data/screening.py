"""Leave out the averages that are not a subject's plain ERP, and name the others' conditions."""

import re
from collections import Counter
from collections.abc import Callable
from typing import TypeAlias

import mne
import numpy as np

from ..core.formats import is_estimate
from ..core.messages import announce, warn
from ..core.notes import Note
from .channels import Picks, pick_channels
from .conditions import condition_of
from .strays import artifact_averages, grand_averages, with_namesakes

BySubject: TypeAlias = dict[str, list[mne.Evoked]]

_UNNAMED_GRAND = re.compile(r"Grand average \(n = \d+\)")
_RARE = 0.25  # the share of the subjects below which a condition is learned from too few
_N_NAMED = 4  # subjects in a warning

_DIFFERENCE = re.compile(r"^difference$|\bdiff(erence)?[-_ ]?wave", re.IGNORECASE)
_MINUS_WORD = re.compile(r"\S\s+minus\s+\S", re.IGNORECASE)
_MINUS_SIGN = re.compile(r"\S\s*[-−–]\s*\S|diff", re.IGNORECASE)
_EXACT = 1e-3  # the relative error of a sum that went through files in single precision
_NO_SUM = 0.01  # weights whose sum lies below this share of their sizes are a difference's
_N_COMPARED = 4000  # values of each average that are enough to recognise a sum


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


def is_empty(evoked: mne.Evoked) -> bool:
    """Tell an average of no trials, which ERPLAB fills with zeros and MNE with NaN."""
    return not np.nan_to_num(evoked.data).any()


def usable_averages(subjects: BySubject, picks: Picks) -> BySubject:
    """Return the subjects who have plain averages, with those alone."""
    for name, evokeds in subjects.items():
        if not evokeds:
            warn("subject_without_averages", [name])
    subjects = _without(subjects, lambda evoked: evoked.kind != "average", "Standard errors")
    subjects = _without(subjects, is_estimate, "This package's own estimates, which are shrunk,")
    differences = _differences(subjects)
    subjects = _without(subjects, is_empty, "Averages of no trials")
    subjects = _without(
        subjects,
        lambda evoked: id(evoked) in differences,
        "Difference waves, by their names or their values,",
    )
    subjects = _without(subjects, _is_copy(), "Copies of another average")
    for name, evokeds in subjects.items():
        for evoked in evokeds:
            _check_values(evoked, name, picks)
    artifacts = artifact_averages([evoked for evokeds in subjects.values() for evoked in evokeds])
    subjects = _without(subjects, lambda evoked: id(evoked) in artifacts, "Averages of artifacts")
    grand = {id(evoked) for name in grand_averages(subjects) for evoked in subjects[name]}
    return _without(subjects, lambda evoked: id(evoked) in grand, "Means of the other subjects")


def _without(subjects: BySubject, is_unfit: Callable[[mne.Evoked], bool], what: str) -> BySubject:
    kept: BySubject = {}
    dropped: dict[str, list[str]] = {}  # the subjects, by condition
    for name, evokeds in subjects.items():
        for evoked in evokeds:
            if is_unfit(evoked):
                dropped.setdefault(condition_of(evoked), []).append(name)
            else:
                kept.setdefault(name, []).append(evoked)
    listed = "; ".join(
        f"{condition!r} of {some_subjects(names)}" for condition, names in dropped.items()
    )
    names = [name for of_condition in dropped.values() for name in of_condition]
    note = Note("not_fitted", names, what=what, averages=listed)
    if not kept:
        raise ValueError(
            f"Nothing is left to learn from. {note} Pass each condition's plain average."
        )
    if dropped:
        announce([note])
    return kept


def _is_copy() -> Callable[[mne.Evoked], bool]:
    """Return a test that is true of an average whose data it has been shown before."""
    seen: set[int] = set()

    def test(evoked: mne.Evoked) -> bool:
        key = hash(evoked.data.astype(np.float32).tobytes())
        is_known = key in seen
        seen.add(key)
        return is_known

    return test


def _differences(subjects: BySubject) -> set[int]:
    """Return the ids of the difference waves. A name that is one in most subjects is in all."""
    everybody = [evoked for evokeds in subjects.values() for evoked in evokeds]
    known = {condition_of(evoked).casefold() for evoked in everybody}
    found = {id(one) for one in everybody if _is_called_difference(condition_of(one), known)}
    for evokeds in subjects.values():
        found |= _exact_differences(evokeds, found)
    return with_namesakes(found, everybody)


def _exact_differences(evokeds: list[mne.Evoked], called_so: set[int]) -> set[int]:
    """Find one subject's averages that are differences of the others."""
    found = set()
    # If d is a - b, then b is a - d. So the names decide, and after them the order.
    ordered = sorted(evokeds, key=lambda evoked: _looks_derived(evoked, evokeds))
    earlier: dict[tuple[int, ...], list[np.ndarray]] = {}
    for evoked in ordered:
        step = evoked.data.size // _N_COMPARED + 1
        values = np.nan_to_num(evoked.data).ravel()[::step]
        parents = earlier.setdefault(evoked.data.shape, [])
        if _is_difference(values, parents):
            found.add(id(evoked))
        elif id(evoked) not in called_so:
            parents.append(values)
    return found


def _is_called_difference(name: str, known: set[str]) -> bool:
    """Tell "a - b" of two of the conditions, or a name that says so. "CS minus" does not."""
    for sign in re.finditer("[-−–]", name):
        sides = name[: sign.start()], name[sign.end() :]
        if all(side.strip().casefold() in known for side in sides):
            return True
    has_twin = name.casefold().replace("minus", "plus") in known
    return bool(_DIFFERENCE.search(name) or (_MINUS_WORD.search(name) and not has_twin))


def _looks_derived(evoked: mne.Evoked, evokeds: list[mne.Evoked]) -> tuple[int, bool]:
    """Rank an average by how many others its name mentions, and by a minus sign in it."""
    name = condition_of(evoked).casefold()
    n_mentioned = sum(condition_of(other).casefold() in name for other in evokeds)
    return n_mentioned, bool(_MINUS_SIGN.search(name))


def _is_difference(values: np.ndarray, parents: list[np.ndarray]) -> bool:
    """Tell a sum of the parents whose weights cancel. One that pools them is an ERP."""
    if not values.any() or not 2 <= len(parents) < len(values) / 2:
        return False
    matrix = np.transpose(parents)
    weights, *_ = np.linalg.lstsq(matrix, values, rcond=_EXACT**2)
    if np.linalg.norm(values - matrix @ weights) > _EXACT * np.linalg.norm(values):
        return False
    has_empty_parent = not matrix.any(axis=0).all()  # whose weight may be anything
    return has_empty_parent or abs(weights.sum()) < _NO_SUM * np.abs(weights).sum()


def _check_values(evoked: mne.Evoked, name: str, picks: Picks) -> None:
    title = f"{condition_of(evoked)!r} of subject {name}"
    channels = pick_channels(evoked.info, picks, None, title)
    is_finite = np.isfinite(evoked.data[channels.rows]).all(axis=1)
    if faulty := np.array(channels.names)[channels.good & ~is_finite].tolist():
        raise ValueError(
            f"The average {title} holds NaN or infinity in {faulty}. Add those channels to its "
            "info['bads'], or leave it out."
        )
