"""Refuse files whose names would make one subject of two people, or two of one."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from .folders import bids_subject, stem_of
from .names import any_subject_folder, composed, entities

Files = Mapping[str, Mapping[Path, set[str]]]  # each subject's files, with their conditions

_NUMBER = re.compile(r"\d+")
_WORD = re.compile(r"\d+|[^\W\d_]+")
# What sets one person's recordings apart, in a name whose words are parted by spaces.
_OCCASION = re.compile(
    r"\b(ses \w+|(session|sess|run|block|day|week|visit|time|wave|part) \d+"
    r"|(pre|post|re) ?test|pre|post|before|after|baseline|follow ?up)\b"
)
_DATE = re.compile(r"(?<![^\W_])(19|20)\d\d[-_.]?(0[1-9]|1[0-2])[-_.]?[0-3]\d(?![^\W_])")
# Names with these are of different people, even if each group numbers its own from one.
_GROUP = re.compile(
    r"patient|control|healthy|young|\bold|adult|child|infant|mother|father|parent"
    r"|\b(hc|td|ctrl|group \w+)\b"
)

_REMEDY = (
    "Start each file's name with sub- and a label that one person alone has, of letters and "
    "digits only, and give a session as ses-, as in sub-P01_ses-pre_epo.fif. A subject column in "
    "the trials' metadata goes before any name."
)


def check_identities(files: Files) -> None:
    """Raise unless the names say who is who."""
    paths = Counter(path for of_subject in files.values() for path in of_subject)
    root = Path(os.path.commonpath([path.absolute().parent for path in paths])).parent
    shared = {path for path in paths if paths[path] > 1}  # which say whose each trial is
    for name, conditions in files.items():
        own = {path: conditions[path] for path in conditions if path not in shared}
        for one, other in _two_people(name, own, root, is_alone=len(files) == 1):
            stale = "" if bids_subject(one) == bids_subject(other) == name else _stale(name)
            raise ValueError(
                f"{one} and {other} would both be the subject {name}, but may be two people. "
                f"{stale}{_REMEDY}"
            )
    for names in _one_person(files):
        one, other = (next(iter(files[name])) for name in names[:2])
        raise ValueError(
            f"{one} and {other} would be the subjects {names[0]} and {names[1]}, but may be one "
            f"person. {_REMEDY} Pass only one stage of a recording's processing."
        )


def _stale(name: str) -> str:
    return f"If a file's subject column or field wrongly says {name}, correct or delete that. "


def _words(name: str) -> str:
    """Spell a name in one way, and without its occasion: "P01_pre" becomes "p 1"."""
    undated = _DATE.sub("", name)
    name = undated if re.search(r"\d", undated) else name  # else the date may be the subject
    words = _WORD.findall(composed(name).casefold().removeprefix("sub-"))
    spelled = " ".join(str(int(word)) if word.isdecimal() else word for word in words)
    return " ".join(_OCCASION.sub("", spelled).split())


class _PathWords(NamedTuple):
    """What a file's path says, in words, about the subject that it is read as."""

    before: str  # the words before the subject's name, or all if the path lacks it
    after: str
    called: str  # whom it names, if anybody

    @classmethod
    def of(cls, path: Path, name: str, root: Path) -> "_PathWords":
        """Read a path below the root."""
        own = _words(name)
        folders = map(_words, path.absolute().parent.relative_to(root).parts)
        parts = [part for part in folders if not re.fullmatch(r"(t \d)?", part)]
        text = " / ".join(["", *parts, _words(stem_of(path)), ""])
        # A folder has to start with the name, or "site1" would name the subject 1.
        if place := re.search(rf"/ {own} | {own} (?=[^/]*/ $)", text):
            before, after = text[: place.start()], text[place.end() :]
            return cls(before.strip("/ "), after, _words(bids_subject(path) or name))
        others = re.findall(r"/ ({}) ".format(re.sub(r"\d+", r"\\d+", own)), text)
        return cls(text, "", _words(bids_subject(path) or "".join(others[-1:])))


def _two_people(
    name: str, conditions: Mapping[Path, set[str]], root: Path, is_alone: bool
) -> Iterator[tuple[Path, Path]]:
    """Yield the pairs of a subject's files whose paths do not show that they are one person's."""
    readings = {path: _PathWords.of(path, name, root) for path in conditions}
    if not is_alone and not any(reading.called for reading in readings.values()):
        return  # the names inside the files vary, and nothing contradicts them
    for one, other in combinations(conditions, 2):
        before, after, called = zip(readings[one], readings[other], strict=True)
        if len(set(called) - {""}) > 1 or _differ_in(_GROUP, before):
            yield one, other
        stated = entities(one), entities(other)
        is_other_occasion = any(
            stated[1].get(key, value) != value for key, value in stated[0].items()
        )
        if conditions[one] & conditions[other] and not is_other_occasion:
            # As sub-HC_01 and sub-HC_02, whose label ends at the underscore.
            is_numbered = not _NUMBER.search(name) and _differ_in(_NUMBER, after)
            if len(set(before)) > 1 or _differ_in(_GROUP, after) or is_numbered:
                yield one, other


def _differ_in(pattern: re.Pattern[str], texts: Iterable[str]) -> bool:
    """Tell whether two texts both hold a pattern, with different words."""
    one, other = ({match[0] for match in pattern.finditer(text)} for text in texts)
    return bool(one - other and other - one)


def _one_person(files: Files) -> Iterator[list[str]]:
    """Yield the subjects who are named like one person."""
    yield from _sharing((_words(name), name) for name in files)
    # The other rules are for subjects who have only a file's name to go by.
    unnamed = {
        name: path
        for name, (path, *others) in files.items()
        if not others and not bids_subject(path) and name.endswith(stem_of(path))
    }
    for name in unnamed:  # as s1_ar and s1_ar_lp
        yield from ([name, other] for other in unnamed if other.startswith(f"{name}_"))

    # As P101_easy and P101_hard, or easy/P101 and hard/P101. In Exp1_S01 and Exp1_S02 what follows
    # is the person, since it takes more values.
    by_rule: dict[object, list[tuple[Hashable, str]]] = defaultdict(list)
    tails = Counter(name.partition("_")[2] for name in unnamed)
    for name, path in unnamed.items():
        for position, number in enumerate(_NUMBER.finditer(name)):
            if not re.fullmatch(r"\D\d{3,}", name[number.end() :]):  # as site 01's subject 001
                by_rule[position].append((name[: number.end()].casefold(), name))
        head, _, tail = name.partition("_")
        if tail and tails[tail] > 1 and not _NUMBER.search(name):
            by_rule["initials"].append((head, name))
        if not _GROUP.search(_words(name.removesuffix(stem_of(path)))):
            by_rule["stem"].append((stem_of(path).casefold(), name))
    for pairs in by_rule.values():
        n_keys = len({key for key, _ in pairs})
        groups = _sharing(pairs)
        if max(map(len, groups), default=0) <= n_keys:
            yield from groups

    folders = [(any_subject_folder(path), name) for name, path in unnamed.items()]
    if len({folder for folder, _ in folders} - {None}) > 1:  # one such folder may be a study's
        yield from _sharing((folder, name) for folder, name in folders if folder)


def _sharing(pairs: Iterable[tuple[Hashable, str]]) -> list[list[str]]:
    """Return the names that share a key."""
    by_key = defaultdict(list)
    for key, name in pairs:
        by_key[key].append(name)
    return [names for names in by_key.values() if len(names) > 1]
