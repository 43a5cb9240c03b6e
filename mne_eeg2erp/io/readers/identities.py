"""Refuse files whose names would make one subject of two people, or two of one."""

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import combinations
from pathlib import Path

from .folders import bids_subject, stem_of
from .names import any_subject_folder, composed, entities

Files = Mapping[str, Mapping[Path, set[str]]]  # each subject's files, with their conditions

_WORD = re.compile(r"\d+|[^\W\d_]+")
# What sets one person's recordings apart, in a name whose words are parted by spaces.
_OCCASION = re.compile(
    r"\b(ses \w+|(session|sess|run|block|day|week|visit|time|wave|part) \d+"
    r"|(pre|post|re) ?test|pre|post|before|after|baseline|follow ?up)\b"
)
# Folders so named hold different people, even if each numbers them from one.
_GROUP = re.compile("patient|control|healthy|group|young|old|child|adult", re.IGNORECASE)

_REMEDY = (
    "Start each file's name with sub- and a label that one person alone has, and give a session "
    "as ses-, as in sub-P01_ses-pre_epo.fif and sub-C01_ses-post_epo.fif."
)


def check_identities(files: Files) -> None:
    """Raise unless the names say who is who."""
    paths = [path for of_subject in files.values() for path in of_subject]
    root = Path(os.path.commonpath([path.absolute().parent for path in paths])).parent
    shared = {path for path in paths if paths.count(path) > 1}  # which say whose each trial is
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
    words = _WORD.findall(composed(name).casefold().removeprefix("sub-"))
    spelled = " ".join(str(int(word)) if word.isdecimal() else word for word in words)
    return " ".join(_OCCASION.sub("", spelled).split())


def _two_people(
    name: str, conditions: Mapping[Path, set[str]], root: Path, is_alone: bool
) -> Iterator[tuple[Path, Path]]:
    """Yield the pairs of a subject's files whose paths do not show that they are one person's."""
    own = _words(name)
    like_own = re.compile(re.sub(r"\d+", r"\\d+", own) + r"\b")
    homes = {}  # the folders above the place that names this subject, or else the whole path
    called = {}  # whom the path names, if anybody
    for path in conditions:
        parts = [*path.absolute().parent.relative_to(root).parts, stem_of(path)]
        words = list(filter(None, map(_words, parts)))
        places = [place for place, part in enumerate(words) if f"{part} ".startswith(f"{own} ")]
        if words and f" {own} " in f" {words[-1]} ":
            places.append(len(words) - 1)
        homes[path] = words[: places[0]] if places else words
        others = [match[0] for match in map(like_own.match, words) if match]
        called[path] = bids_subject(path) or (name if places else "".join(others[-1:]))
    if not is_alone and not any(called.values()):
        return  # the names inside the files vary, and nothing contradicts them
    for one, other in combinations(conditions, 2):
        are_named_apart = len({_words(called[one]), _words(called[other])} - {""}) > 1
        is_repeat = entities(one) == entities(other) and conditions[one] & conditions[other]
        if are_named_apart or (is_repeat and homes[one] != homes[other]):
            yield one, other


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
    for name, path in unnamed.items():
        for position, number in enumerate(re.finditer(r"\d+", name)):
            by_rule[position].append((name[: number.end()].casefold(), name))
        if not _GROUP.search(name.removesuffix(stem_of(path))):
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
