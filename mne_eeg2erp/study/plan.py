"""An analysis that is declared beforehand, and its file in TOML."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ..inputs.settings import (
    check_count,
    check_option,
    check_window,
    contrast_weights,
    named_regions,
)
from ..readers.excluded import exclusion_reasons
from ..readers.names import BROKEN_LINK, composed
from ..readers.text import UNKNOWN_LETTER, read_text
from ..selection.cells import within_factors
from ..selection.components import Component


@dataclass
class Plan:
    """An analysis. The fields are the keys of the file."""

    files: list[Path]
    components: list[Component]
    participants: Path | None = None
    groups: Any = None  # a metadata column; from the options also [table, column]
    by: Any = None
    contrasts: list[Any] = field(default_factory=list)
    within: dict[str, Any] = field(default_factory=dict)
    between: list[str] = field(default_factory=list)
    measure: list[str] = field(default_factory=lambda: ["mean_amplitude"])
    statistic: str = "scan"
    equate: bool = False
    n_trials: int | None = None
    picks: list[str] | None = None
    model: Path | None = None
    exclude: dict[str, str] = field(default_factory=dict)  # with the reasons, which may be empty
    min_trials: int | None = None
    equal_var: bool = False
    follow_ups: list[tuple[str, list[str]]] = field(default_factory=list)  # a factor, and its at


@contextmanager
def blame(source: Any, key: str) -> Iterator[None]:
    """Name the key of a plan that an error is about. Options name themselves."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(str(error) if source is None else f"{source}: {key}: {error}") from None


def _kind(value: Any, kind: type, example: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"it must be written like {example}, got {value!r}.")
    return value


def _names(value: Any) -> list[str]:
    return [
        _kind(item, str, '"a" or ["a", "b"]')
        for item in (value if isinstance(value, list) else [value])
    ]


def _one_of(*options: Any) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        check_option("it", value, options)
        return value

    return checked


def _known_keys(path: Path, table: dict[str, Any], known: list[str], prefix: str = "") -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            remedy = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
            raise ValueError(f"{path}: {prefix}{key}: there is no such key. {remedy}")


def _components(path: Path, value: Any) -> list[Component]:
    with blame(path, "components"):
        tables = _kind(value, dict, "[components.P3]")
    found = []
    for name, table in tables.items():
        key = f"components.{name}"
        with blame(path, key):
            if "window" not in _kind(table, dict, "[components.P3], with its keys below"):
                raise ValueError("it needs a window, such as window = [0.3, 0.6].")
        _known_keys(path, table, ["window", "channels", "polarity"], f"{key}.")
        with blame(path, f"{key}.window"):
            check_window("it", _kind(table["window"], list, "[0.3, 0.6]"))
        with blame(path, f"{key}.channels"):
            named_regions(table.get("channels"))
        with blame(path, f"{key}.polarity"):
            found.append(Component(name, **table))
    return found


def _measures(value: object) -> list[str]:
    measures = list(dict.fromkeys(_names(value)))
    for measure in measures or [""]:
        check_option("it", measure, ("mean_amplitude", "area_latency"))
    return measures


def _follow_ups(value: object) -> list[tuple[str, list[str]]]:
    example = '["group", { factor = "outcome", at = "group" }]'
    follow_ups = []
    for item in value if isinstance(value, list) else [value]:
        table = {"factor": item} if isinstance(item, str) else _kind(item, dict, example)
        if "factor" not in table or not table.keys() <= {"factor", "at"}:
            raise ValueError(
                f"each has a factor, and may have at, as in {example}; got {item!r}. Other keys "
                "go above the first [table]."
            )
        follow_up = _kind(table["factor"], str, example), _names(table.get("at", []))
        if follow_up not in follow_ups:
            follow_ups.append(follow_up)
    return follow_ups


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Say what is likely wrong on the line that an error names."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if re.search(r"[^\S \t]", bare):
        return "That line has a special space, as word processors write it. Type it again."
    if bare.startswith("```"):
        return "Take out the lines with ```."
    if number := re.search(r"(?<![\w.])([+-]?)\.(\d+)", bare):
        return f"A number needs its zero: write {number[1]}0.{number[2]} for {number[0]}."
    if number := re.search(r"(?<![\w.])[+-]?\d+\.(?![\w.])", bare):
        return f"A number needs a zero after its point: write {number[0]}0 for {number[0]}"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\s*$", bare):
        return "Write true and false in lower case."
    if re.search(r"=\s*\(", bare):
        return "Write a list in square brackets."
    return "Put text in straight quotes, and use / in paths."


def read_plan(path: Path) -> Plan:
    """Read and check a plan. Its paths start from its own folder."""
    try:
        text = composed(read_text(path)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
        content = tomllib.loads(text)
        if UNKNOWN_LETTER in repr(content):
            raise ValueError("it has letters in an unknown encoding. Save it as UTF-8.")
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path}: this is not TOML: {error}. {_hint(text, error)}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    _known_keys(path, content, keys := [own.name for own in fields(Plan)])
    for key in ("files", "components"):
        if not content.get(key):
            raise ValueError(f"{path}: {key}: it is missing. Keys go above the first [table].")

    def existing(name: Any) -> Path:
        file = path.parent / Path(_kind(name, str, '"a/path"')).expanduser()
        if file.is_symlink() and not file.exists():
            raise ValueError(f"{file} is {BROKEN_LINK}")
        if not file.exists():
            raise ValueError(f"there is no {file}. Paths start from the plan's folder.")
        return file

    def factors(table: Any) -> dict[str, Any]:
        for name, source in _kind(table, dict, "[within]").items():
            nested = list(source) if isinstance(source, dict) else []
            if strays := [key for key in (name, *nested) if key in keys and key != "measure"]:
                raise ValueError(
                    f"{strays[0]} is taken for a factor here. Move it above the first [table]."
                )
            if not isinstance(source, str | dict):
                _kind(source, list, f'{name} = ["a", "b"]')
        return within_factors(table)

    def contrasts(value: Any) -> list[Any]:
        example = '[["rare", "frequent"]]'
        for item in _kind(value, list, example):
            contrast_weights(item if isinstance(item, dict) else _kind(item, list, example))
        return list(value)

    checks: dict[str, Callable[[Any], Any]] = {
        "files": lambda value: [existing(name) for name in _names(value)],
        "participants": existing,
        "model": existing,
        "groups": lambda value: _kind(value, str, '"group"'),
        "contrasts": contrasts,
        "within": factors,
        "measure": _measures,
        "exclude": exclusion_reasons,
        "min_trials": lambda value: check_count("it", value),
        "equal_var": _one_of(True, False),
        "follow_ups": _follow_ups,
        "statistic": _one_of("scan", "mean"),
        "equate": _one_of(True, False),
        "n_trials": lambda value: check_count("it", value),
    }
    values: dict[str, Any] = {"components": _components(path, content.pop("components"))}
    for key, value in content.items():
        with blame(path, key):
            values[key] = checks.get(key, _names)(value)
    return Plan(**values)
