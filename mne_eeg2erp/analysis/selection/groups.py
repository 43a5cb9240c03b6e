"""Groups of subjects: as a user gives them to a study, and as the two sides of a test."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from ...core.messages import warn
from ...data.alike import made_alike
from ...data.cohort import Cohort
from ...data.settings import value_name
from ...data.subject import Subject
from ...io.readers.names import composed
from .factors import column_levels, is_missing, ordered_levels, refuse_measurement, subject_value

# Each subject's group: as a metadata column, by name, or in order.
SubjectGroups: TypeAlias = str | Mapping[str, object] | pd.Series | Iterable[object]


def subject_groups(groups: SubjectGroups | None, subjects: list[Subject]) -> pd.Series:
    """Return the group of each subject who has one, as categories in their order."""
    if groups is None:
        return pd.Series(dtype="category")
    names = [subject.name for subject in subjects]
    values = _given_groups(groups, subjects, names)
    labels = {name: value_name(values[name]) for name in names if not is_missing(values.get(name))}
    if not labels:
        if isinstance(groups, str):
            subjects[0].column(groups, "groups")  # raises if there is no such column
        raise ValueError(f"groups gives no group for any of {names[:5]}. Check the names.")
    if missing := [
        subject.name for subject in subjects if subject.parts and subject.name not in labels
    ]:
        warn("subjects_without_group", missing)
    if isinstance(groups, str):
        levels = column_levels(subjects, groups, labels.values())
    else:
        declared = getattr(getattr(groups, "dtype", None), "categories", ())
        levels = ordered_levels(labels.values(), [value_name(level) for level in declared])
    refuse_measurement(
        levels,
        len(labels),
        "which would each be a group. For a slope, as on age, pass the column as between to "
        "analyze_design or in a plan. For groups, cut it into a few.",
    )
    sizes = Counter(labels.values())
    lone_groups = [group for group, size in sizes.items() if size == 1]
    if lone_groups and len(sizes) > 2:
        warn("groups_of_one", groups=lone_groups)
    return pd.Series(pd.Categorical(list(labels.values()), levels), list(labels))


def _given_groups(
    groups: SubjectGroups, subjects: list[Subject], names: list[str]
) -> dict[str, object]:
    """Look up each subject's value: in a metadata column, by name, or by position."""
    if isinstance(groups, str):
        return {subject.name: subject_value(subject, groups) for subject in subjects}
    is_by_position = isinstance(getattr(groups, "index", None), pd.RangeIndex)
    if isinstance(groups, Mapping | pd.Series) and not is_by_position:
        by_name = {composed(value_name(name)): value for name, value in groups.items()}
        return {name: by_name.get(composed(name)) for name in names}
    listed = list(groups)
    if len(listed) != len(names):
        raise ValueError(
            f"groups has {len(listed)} entries for {len(names)} subjects. Give one for each, "
            "a dict by name, or a metadata column."
        )
    return dict(zip(names, listed, strict=True))


def join_sides(sides: Mapping[str, Cohort]) -> tuple[Cohort, pd.DataFrame]:
    """Return one cohort of several groups, and a table of who is in which.

    Names that do not tell the groups apart, such as positions in two lists, get the group's.
    """
    name_counts = Counter(
        name for side in sides.values() for name in (*side.names, *side.notes.absences)
    )
    cohort = Cohort([])
    groups = {}
    for group, side in sides.items():
        for subject in side.subjects:
            if name_counts[subject.name] > 1 or not subject.given_name:
                whose = subject.name if subject.given_name else f"item {subject.name}"
                name = group if side.n_given == 1 else f"{whose} of {group}"
                subject = replace(subject, name=name)
            cohort.subjects.append(subject)
            groups[subject.name] = group
        for name, absence in side.notes.absences.items():
            unique_name = f"{name} of {group}" if name_counts[name] > 1 else name
            cohort.notes.absences[unique_name] = absence
        cohort.notes.others |= side.notes.others
        cohort.notes.said |= side.notes.said
    cohort.refuse_wrong_units()
    column = pd.Categorical(list(groups.values()), list(sides))
    return made_alike(cohort), pd.DataFrame({"group": column}, list(groups))
