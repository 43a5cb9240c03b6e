"""What is known of each subject: factors, which make groups, and covariates, which give slopes.

A table of them has a row for each subject, by name. A factor is a categorical column whose
categories are its levels in order, and a covariate is a column of floats.
"""

from collections.abc import Collection, Iterable, Sequence
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats

from ...core.notes import Notes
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
_MISSING_CODES = (-9, -1, 77, 88, 99, -99, 777, 888, 999, -999, 9999, -9999)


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
    subjects: Sequence[Subject], between: str | Sequence[str] | None, groups: Collection[str] = ()
) -> pd.DataFrame:
    """Return the table of some metadata columns. Those in ``groups`` are factors in any case."""
    table = pd.DataFrame(index=[subject.name for subject in subjects])
    columns = [between] if isinstance(between, str) else between
    for column in columns or ():
        table[column] = _between_column(subjects, column, is_factor=column in groups)
    return table


def _between_column(
    subjects: Sequence[Subject], column: str, is_factor: bool
) -> np.ndarray | pd.Categorical:
    """Return each subject's value: floats for a covariate, and categories for a factor."""
    values = [subject_value(subject, column) for subject in subjects]
    known_values = [value for value in values if value is not None]
    if not known_values:
        subjects[0].column(column, "between")  # raises if there is no such column
        raise ValueError(f"The column {column!r} is empty. Fill it in.")
    is_numeric = all(
        isinstance(value, Real) and not isinstance(value, bool) for value in known_values
    )
    if is_numeric and not is_factor and not _categories(subjects, column):
        numbers = np.array(values, float)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    levels = column_levels(subjects, column, map(value_name, known_values))
    refuse_measurement(
        levels,
        len(subjects),
        f"stored as text or categories in {column!r}, which would each be a group. Make "
        "them plain numbers for a slope.",
    )
    names = [None if value is None else value_name(value) for value in values]
    return pd.Categorical(names, levels)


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


def note_covariates(table: pd.DataFrame, notes: Notes) -> None:
    """Point out a slope that may have been meant as groups, or that a wild value would ruin."""
    for name in covariate_names(table):
        values = table[name]
        distinct = np.unique(values)
        are_few = 1 < len(distinct) <= min(_MAX_CODES, len(values) / 2)
        if are_few and (distinct == distinct.round()).all():
            notes.add("covariate_like_codes", column=name, codes=list(map(value_name, distinct)))
        wild = values[_is_wild(values.to_numpy())]
        if len(wild):
            wild_values = {subject: f"{value:g}" for subject, value in wild.items()}
            notes.add("covariate_wild", wild_values, column=name, median=float(values.median()))


def _is_wild(values: np.ndarray) -> np.ndarray:
    """Tell which values lie far from the rest, by a spread that they cannot inflate."""
    is_code = np.isin(values, _MISSING_CODES)
    ordinary = values[~is_code] if (~is_code).sum() >= MIN_GROUP else values
    gaps = np.abs(ordinary - np.median(ordinary))
    spread = stats.median_abs_deviation(ordinary, scale="normal")
    if spread == 0 and gaps.any():  # most are equal, so the nearest other value sets the scale
        spread = gaps[gaps > 0].min()
    limits = np.where(is_code, _WILD_CODE, _WILD) * spread
    return np.abs(values - np.median(ordinary)) > limits
