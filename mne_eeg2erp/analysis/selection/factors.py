"""What is known of each subject: factors, which make groups, and covariates, which give slopes.

A table of them has a row for each subject, by name. A factor is a categorical column whose
categories are its levels in order, and a covariate is a column of floats.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from ...core.notes import Notes
from ...core.words import some_text
from ...data.epochs import SUBJECT_COLUMN
from ...data.settings import value_name
from ...data.subject import Subject

MIN_GROUP = 3  # subjects that it takes to show a group's spread

_MAX_LEVELS = 12  # more numbers than these are a measurement, not the levels of a factor
_FEW_LEVELS = 4  # so many are believed to be groups, however few subjects there are
_MAX_CODES = 8  # more whole numbers than these are hardly the codes of groups
# In robust deviations from the median: any value, and one that often stands for "missing".
_WILD = 6.0
_WILD_CODE = 3.0
_MISSING_CODES = (99, 777, 888, 997, 998, 999, 9997, 9998, 9999, 99999)
_NEGATIVE_CODES = (-1, -9, -77, -88, -99, -999, -9999)
_SLOPE = "slope"

# Metadata columns. A dict gives each its levels in order, or "slope".
BetweenLike: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[object] | None] | None


def is_missing(value: object) -> bool:
    """Tell a missing value, also where it is written as BIDS does or left blank."""
    if isinstance(value, str):
        return value.strip().casefold() in ("", "n/a")
    return bool(pd.isna(value))


def level_label(factor: str, level: str) -> str:
    """Name a level so that a code does not read as a count."""
    return f"{factor} {level}" if _are_numbers([level]) else level


def subject_value(subject: Subject, column: str) -> object:
    """Return a subject's one value in a metadata column, or None."""
    distinct = {}
    for part in subject.parts:
        values = part.column(column)
        if values is None:
            continue
        for value in pd.unique(values):
            if not is_missing(value):
                distinct[value_name(value)] = value
    if len(distinct) > 1:
        raise ValueError(
            f"The column {column!r} has several values for {subject.title}, and a subject is in "
            f"one group. To group trials, pass by={column!r}, or make it a factor within subjects."
        )
    return next(iter(distinct.values()), None)


def _numbers(names: Iterable[str]) -> pd.Series:
    """Read texts as numbers, also with a decimal comma; NaN where one is none."""
    texts = pd.Series(list(names), dtype=object).str.replace(",", ".")
    return pd.to_numeric(texts, errors="coerce")


def _are_numbers(names: Iterable[str]) -> bool:
    return bool(_numbers(names).notna().all())


def stray_text_advice(column: str, levels: Sequence[str]) -> str:
    """Say which text keeps a column of mostly numbers from being a covariate, if any does."""
    is_text = _numbers(levels).isna()
    if not 0 < is_text.mean() < 0.5:
        return ""
    return (
        f"The column {column!r} gives groups because {levels[is_text.argmax()]!r} is no number. "
        "For a slope, write n/a where a value is missing."
    )


def refuse_measurement(levels: Collection[str], n_subjects: int | None, remedy: str) -> None:
    """Refuse to make levels of many different numbers, or of more than the subjects can fill."""
    max_levels = _MAX_LEVELS
    if n_subjects is not None:
        max_levels = min(max(_FEW_LEVELS, n_subjects // MIN_GROUP), _MAX_LEVELS)
    if len(levels) > max_levels and _are_numbers(levels):
        raise ValueError(f"There are {len(levels)} different numbers, {remedy}")


def ordered_levels(present: Iterable[str], declared: Sequence[str] = ()) -> list[str]:
    """Put levels in their declared order; else numbers by size, and text by the alphabet."""
    levels = sorted(set(present))
    if set(levels) <= set(declared):
        return [level for level in declared if level in levels]
    numbers = _numbers(levels)
    if numbers.notna().all():
        return [levels[index] for index in np.argsort(numbers.to_numpy(), kind="stable")]
    return levels


def _categories(subjects: Sequence[Subject], column: str) -> list[list[str]]:
    """Return the categories of a column, in each table of metadata that declares any."""
    tables = [part.epochs.metadata for subject in subjects for part in subject.parts]
    dtypes = [table[column].dtype for table in tables if table is not None and column in table]
    return [
        [value_name(category) for category in dtype.categories]
        for dtype in dtypes
        if isinstance(dtype, pd.CategoricalDtype)
    ]


def column_levels(subjects: Sequence[Subject], column: str, present: Iterable[str]) -> list[str]:
    """Put the values of a metadata column in order."""
    declarations = sorted(_categories(subjects, column))  # so that a tie ignores subjects' order
    declared = max(declarations, key=len, default=[])
    return ordered_levels(present, declared)


def between_table(
    subjects: Sequence[Subject], between: BetweenLike, groups: Collection[str] = ()
) -> pd.DataFrame:
    """Return the table of some metadata columns. Those in ``groups`` are factors in any case."""
    table = pd.DataFrame(index=[subject.name for subject in subjects])
    columns = [between] if isinstance(between, str) else between or ()
    declared = dict(columns) if isinstance(columns, Mapping) else dict.fromkeys(columns)
    for column, kind in declared.items():
        values = [subject_value(subject, column) for subject in subjects]
        known = [value for value in values if value is not None]
        if not known:
            subjects[0].column(column, "between")  # raises if there is no such column
            raise ValueError(f"The column {column!r} is empty. Fill it in.")
        is_numeric = all(isinstance(one, Real) and not isinstance(one, bool) for one in known)
        is_factor = column in groups or bool(_categories(subjects, column))
        is_slope = not is_factor if kind is None else isinstance(kind, str) and kind == _SLOPE
        if is_numeric and is_slope:
            table[column] = pd.Series(values, table.index, float).replace(
                [np.inf, -np.inf], np.nan
            )
            if kind is None:
                _refuse_codes(table[column].dropna())
        else:
            levels = _between_levels(subjects, column, list(map(value_name, known)), kind)
            names = [value_name(value) if value is not None else None for value in values]
            table[column] = pd.Categorical(names, levels)
    return table


def _between_levels(
    subjects: Sequence[Subject], column: str, present: list[str], declared: object
) -> list[str]:
    """Return a factor's levels: as they were declared, or else in their usual order."""
    levels = column_levels(subjects, column, present)
    if declared is None:
        refuse_measurement(
            levels,
            len(subjects),
            f"stored as text or categories in {column!r}, which would each be a group. Make "
            "them plain numbers for a slope.",
        )
        return levels
    listed = declared_levels(column, np.atleast_1d(np.array(declared, object)), levels)
    if unlisted := [level for level in levels if level not in listed]:
        raise ValueError(f"{column!r} also has {unlisted}. List those, or exclude those subjects.")
    return listed


def declared_levels(column: str, declared: Iterable[object], present: list[str]) -> list[str]:
    """Check a user's list of a column's levels."""
    levels = list(map(value_name, declared))
    if not levels or len(set(levels)) < len(levels) or not set(levels) <= set(present):
        raise ValueError(
            f"The column {column!r} has the values {some_text(present)}, and no levels {levels}. "
            "List some of those, each once. A slope needs numbers alone."
        )
    return levels


def _refuse_codes(values: pd.Series) -> None:
    """Refuse to fit a slope to what may be the codes of groups, or of a missing value."""
    column = values.name
    as_slope = f'For a slope on these very values, pass between={{"{column}": "slope"}}.'
    distinct = np.unique(values)
    are_few = 2 < len(distinct) <= min(_MAX_CODES, len(values) / 2)  # two give the groups' test
    if are_few and (distinct == distinct.round()).all():
        are_like_ages = 1 < distinct[0] and distinct[-1] < 100 and np.diff(distinct).max() == 1
        if distinct[0] <= 1 or (len(distinct) <= _FEW_LEVELS and not are_like_ages):
            codes = distinct.astype(int).tolist()
            raise ValueError(
                f"{column!r} holds only the whole numbers {codes}, which may be the codes of "
                f'groups. For groups, pass between={{"{column}": {codes}}}. {as_slope} In a plan, '
                "write = for the colon."
            )
    is_code = values.isin([*_MISSING_CODES, *_NEGATIVE_CODES])
    ordinary = values[~is_code]
    if len(ordinary) >= MIN_GROUP:
        is_impossible = (values < 0) & (ordinary > 0).all()
        codes_in = values[is_code & (is_impossible | (_deviations(values, ordinary) > _WILD_CODE))]
        if len(codes_in):
            whose = some_text(f"{name} ({value:g})" for name, value in codes_in.items())
            raise ValueError(
                f"{column!r} seems to hold a code for a missing value in {whose}, which would "
                f"decide the slope. Write n/a in the table, or NaN in the metadata. {as_slope}"
            )


def personal_columns(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Return the metadata columns that have one value for each subject, as they were given."""
    rows: dict[str, dict[str, object]] = {}
    varying = {SUBJECT_COLUMN, "file"}
    for subject in subjects:
        rows[subject.name] = {}
        for column, values in subject.metadata().items():
            known_values = values.dropna()
            is_blank = known_values.astype(str).map(is_missing).astype(bool)
            known_values = known_values[~is_blank]
            if column in varying or known_values.empty:
                continue
            first_value = known_values.iloc[0]
            has_several = known_values.astype(str).nunique() > 1
            if has_several or not pd.api.types.is_scalar(first_value):
                varying.add(column)
            rows[subject.name][column] = first_value
    table = pd.DataFrame(list(rows.values()), list(rows))
    return table.drop(columns=list(varying), errors="ignore")


def factor_names(table: pd.DataFrame) -> list[str]:
    """Return the columns that make groups."""
    return [name for name in table if isinstance(table[name].dtype, pd.CategoricalDtype)]


def covariate_names(table: pd.DataFrame) -> list[str]:
    """Return the columns that give slopes."""
    return [name for name in table if name not in factor_names(table)]


def strata_of(table: pd.DataFrame) -> np.ndarray:
    """Give each subject the number of their combination of levels, shape (n_subjects,)."""
    codes = np.zeros(len(table), int)
    for name in factor_names(table):
        factor = table[name].cat
        codes = codes * len(factor.categories) + factor.codes.to_numpy()
    return np.unique(codes, return_inverse=True)[1]


def group_members(table: pd.DataFrame) -> dict[str, list[str]]:
    """Return the names of the subjects in each combination of the factors' levels."""
    if not (factors := factor_names(table)):
        return {}
    grouped = table.groupby(factors, observed=True)
    return {", ".join(map(str, levels)): rows.index.tolist() for levels, rows in grouped}


def note_wild_values(table: pd.DataFrame, notes: Notes) -> None:
    """Point out a covariate's value that would decide its slope."""
    for name in covariate_names(table):
        values = table[name]
        if len(wild := values[_deviations(values, values) > _WILD]):
            wild_values = {subject: f"{value:g}" for subject, value in wild.items()}
            notes.add("covariate_wild", wild_values, column=name, median=float(values.median()))


def _deviations(values: pd.Series, ordinary: pd.Series) -> pd.Series:
    """Return how far values lie from the ordinary ones, by a spread that a few cannot inflate."""
    gaps = (ordinary - ordinary.median()).abs()
    # If most are equal, the nearest other value sets the scale.
    spread = stats.median_abs_deviation(ordinary, scale="normal") or gaps[gaps > 0].min()
    return (values - ordinary.median()).abs() / spread
