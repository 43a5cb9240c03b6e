"""A row for each subject, with column names that SPSS and JASP accept."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..data.settings import value_name

_MAX_BYTES = 64  # of a column's name in SPSS
_SYMBOLS = {"+": "plus", "-": "minus", "<": "lt", ">": "gt", "=": "eq", "%": "pct", "*": "star"}


class _Key(NamedTuple):
    """What a column holds."""

    value: str
    condition: str
    component: str = ""
    channel: str = ""
    measure: str = ""
    unit: str = ""


def _word(*parts: str) -> str:
    text = "_".join(filter(None, parts)).replace(" - ", "_minus_").replace("µ", "u")
    return re.sub(r"\W+", "_", text)


def _spelled(key: _Key) -> str:
    """Write out the symbols that tell conditions such as CS+ and CS- apart."""
    parts = [part.replace(" - ", "_minus_") for part in key]
    return _word(*("".join(_SYMBOLS.get(letter, letter) for letter in part) for part in parts))


def _coded(key: _Key) -> str:
    """Cut the user's names to fit, and add a code that depends on them alone."""
    users_names = key.condition, key.component, key.channel
    code = hashlib.sha256(repr(users_names).encode()).hexdigest()[:6]
    room = _MAX_BYTES - len(_word(key.value, code, key.measure, key.unit).encode()) - 1
    site = _cut(_word(key.component, key.channel), room // 2)
    name = _cut(_word(key.condition), room - len(site.encode()) - 1)
    return _word(key.value, name, site, code, key.measure, key.unit)


def _cut(text: str, n_bytes: int) -> str:
    return text.encode()[:n_bytes].decode(errors="ignore")


def column_names(keys: list[_Key]) -> list[str]:
    """Give each column the plainest name that fits, and that no other has, in any order."""
    names = [_word(*key) for key in keys]
    for rename in (_spelled, _coded):
        counts = Counter(name.casefold() for name in names)
        names = [
            rename(key) if counts[name.casefold()] > 1 or len(name.encode()) > _MAX_BYTES else name
            for key, name in zip(keys, names, strict=True)
        ]
    return names


def wide_tables(
    long: pd.DataFrame, personal: pd.DataFrame, tested: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the measures with a row for each subject, and what each of its columns holds.

    ``personal`` has each subject's factors and covariates, and ``tested`` the values of designs.
    """
    groups = long.drop_duplicates("subject").set_index("subject")["group"]
    long = long.assign(component=long.get("component", "")).set_index("subject")
    columns = _measure_columns(long)
    scopes = {}
    for key, scope, values in _design_columns(tested):
        columns[key] = values
        scopes[key] = scope
    names = column_names(list(columns))
    personal = personal.reindex(groups.index)
    if "group" in personal:  # the study's groups, unless they were given in another way
        written = personal["group"].map(value_name, na_action="ignore")
        if groups.isna().all() or (written.fillna("") == groups.fillna("")).all():
            groups = written
            personal = personal.drop(columns="group")
    personal_names = _personal_names(list(personal.columns), ["subject", "group", *names])
    parts = [groups, *columns.values(), *(values for _, values in personal.items())]
    wide = pd.concat(parts, axis=1, keys=["group", *names, *personal_names])
    described = [*columns, *(_Key("metadata", "", measure=str(name)) for name in personal.columns)]
    legend = pd.DataFrame(described, pd.Index(names + personal_names, name="column")).reset_index()
    legend["scope"] = [scopes.get(key, "") for key in described]
    return wide.reindex(groups.index).copy().reset_index(), legend.mask(legend == "")


def _measure_columns(long: pd.DataFrame) -> dict[_Key, pd.Series]:
    """Return each condition's trial counts and measures, by subject."""
    columns = {}
    for condition, rows in long.groupby("condition", sort=False):
        counts = rows.groupby("subject")["n_trials"].first().astype("Int64")
        columns[_Key("n_trials", condition)] = counts
        for site, cell in rows.groupby(["component", "channel", "measure", "unit"], sort=False):
            for value in ("average", "sme", "estimate"):
                columns[_Key(value, condition, *site)] = cell[value]
    return columns


def _design_columns(tested: pd.DataFrame) -> Iterator[tuple[_Key, str, pd.Series]]:
    """Yield each cell of each design, with its scope in words and its values by subject."""
    if not len(tested):
        return
    cells = tested.groupby(["design", "cell", "component", "measure", "unit", "scope"], sort=False)
    for (design, cell, component, measure, unit, scope), rows in cells:
        name = cell if design in ("", cell) else f"{design}, {cell}"
        key = _Key("design", name, component, "", measure, unit)
        yield key, scope, rows.set_index("subject")["value"]


def _personal_names(columns: list[str], taken: list[str]) -> list[str]:
    """Keep the names of subjects' own columns, as far as the programs allow."""
    used = {name.casefold() for name in taken}
    names = []
    for column in map(str, columns):
        name = _word(column).strip("_")
        if not name[:1].isalpha() or name.casefold() in used:
            name = _word("metadata", name)
        if name.casefold() in used or len(name.encode()) > _MAX_BYTES:
            name = _coded(_Key("metadata", column))
        used.add(name.casefold())
        names.append(name)
    return names
