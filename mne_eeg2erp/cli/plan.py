"""An analysis that is declared beforehand, and its file in TOML."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..analysis.selection.cells import ContrastLike, Factors, within_factors
from ..analysis.selection.components import Component
from ..core.files import BROKEN_LINK, decode_text, require_file
from ..data.conditions import contrast_weights
from ..data.settings import By, check_count, check_option, check_window, named_regions
from ..io.readers.exclusions import exclusion_reasons
from ..io.readers.names import composed
from ..report.contents import start_of_paths

_Value = TypeVar("_Value")


@dataclass
class Plan:
    """An analysis. The fields are the keys of the file."""

    files: list[Path]
    components: list[Component]
    participants: Path | None = None
    groups: str | list[str] | None = (
        None  # a metadata column; from the options also [table, column]
    )
    by: By = None
    contrasts: list[ContrastLike] = field(default_factory=list)
    within: Factors = field(default_factory=dict)
    between: list[str] | dict[str, str | list[str]] = field(default_factory=list)
    measure: list[str] = field(default_factory=lambda: ["mean_amplitude"])
    statistic: str = "scan"
    equate: bool = True
    n_trials: int | None = None
    picks: list[str] | None = None
    model: Path | None = None
    exclude: dict[str, str] = field(default_factory=dict)  # with the reasons, which may be empty
    min_trials: int | None = None
    equal_var: bool = False
    follow_ups: list[tuple[str, list[str]]] = field(default_factory=list)  # a factor, and its at


_KEYS = [plan_field.name for plan_field in fields(Plan)]


class PlanFile(NamedTuple):
    """A plan's file. It is read once, so that the saved copy is what was followed."""

    path: Path
    content: bytes
    folder: Path  # where its paths start

    @classmethod
    def read(cls, path: Path) -> "PlanFile":
        """Take a file's bytes."""
        try:
            require_file(path)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return cls(path, path.read_bytes(), start_of_paths(path))


@contextmanager
def blame(source: Path | None, key: str) -> Iterator[None]:
    """Name the key of a plan that an error is about. Options name themselves."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(str(error) if source is None else f"{source}: {key}: {error}") from None


def _of_type(value: object, kind: type[_Value], example: str) -> _Value:
    """Return a value, unless it is of another type than the example."""
    if not isinstance(value, kind):
        raise ValueError(f"it must be written like {example}, got {value!r}.")
    return value


def _names(value: object) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [_of_type(item, str, '"a" or ["a", "b"]') for item in items]


def _one_of(*options: object) -> Callable[[object], object]:
    def checked(value: object) -> object:
        check_option("it", value, options)
        return value

    return checked


def _refuse_unknown_keys(
    path: Path, table: Iterable[str], known: list[str], prefix: str = ""
) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            remedy = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
            raise ValueError(f"{path}: {prefix}{key}: there is no such key. {remedy}")


def _components(path: Path, value: object) -> list[Component]:
    with blame(path, "components"):
        tables = _of_type(value, dict, "[components.P3]")
    components = []
    for name, table in tables.items():
        key = f"components.{name}"
        with blame(path, key):
            if "window" not in _of_type(table, dict, "[components.P3], with its keys below"):
                raise ValueError("it needs a window, such as window = [0.3, 0.6].")
        _refuse_unknown_keys(path, table, ["window", "channels", "polarity"], f"{key}.")
        with blame(path, f"{key}.window"):
            check_window("it", _of_type(table["window"], list, "[0.3, 0.6]"))
        with blame(path, f"{key}.channels"):
            named_regions(table.get("channels"))
        with blame(path, f"{key}.polarity"):
            components.append(Component(name, **table))
    return components


def _measures(value: object) -> list[str]:
    measures = list(dict.fromkeys(_names(value)))
    for measure in measures or [""]:
        check_option("it", measure, ("mean_amplitude", "area_latency"))
    return measures


def _follow_ups(value: object) -> list[tuple[str, list[str]]]:
    example = '["group", { factor = "outcome", at = "group" }]'
    follow_ups = []
    for item in value if isinstance(value, list) else [value]:
        table = {"factor": item} if isinstance(item, str) else _of_type(item, dict, example)
        if "factor" not in table or not table.keys() <= {"factor", "at"}:
            raise ValueError(
                f"each has a factor, and may have at, as in {example}; got {item!r}. Other keys "
                "go above the first [table]."
            )
        follow_up = _of_type(table["factor"], str, example), _names(table.get("at", []))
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


def _parse(file: PlanFile) -> dict[str, Any]:
    """Return the TOML of a file, whatever editor saved it."""
    try:
        text = composed(decode_text(file.content))
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{file.path}: this is not TOML: {error}. {_hint(text, error)}") from None
    except ValueError as error:
        raise ValueError(f"{file.path}: {error}") from None
    return content


def _existing(folder: Path, name: object) -> Path:
    file = folder / Path(_of_type(name, str, '"a/path"')).expanduser()
    if file.is_symlink() and not file.exists():
        raise ValueError(f"{file} is {BROKEN_LINK}")
    if not file.exists():
        raise ValueError(f"there is no {file}. Paths start from the plan's folder, {folder}.")
    return file


def _factors(value: object) -> Factors:
    table = _of_type(value, dict, "[within]")
    for name, source in table.items():
        nested = list(source) if isinstance(source, dict) else []
        if strays := [key for key in (name, *nested) if key in _KEYS and key != "measure"]:
            raise ValueError(
                f"{strays[0]} is taken for a factor here. Move it above the first [table]."
            )
        if not isinstance(source, str | dict):
            _of_type(source, list, f'{name} = ["a", "b"]')
    return within_factors(table)


def _contrasts(value: object) -> list[ContrastLike]:
    example = '[["rare", "frequent"]]'
    contrasts = _of_type(value, list, example)
    for item in contrasts:
        contrast_weights(item if isinstance(item, dict) else _of_type(item, list, example))
    return contrasts


def read_plan(file: PlanFile) -> Plan:
    """Check a file, and make a plan of it."""
    path = file.path
    content = _parse(file)
    _refuse_unknown_keys(path, content, _KEYS)
    for key in ("files", "components"):
        if not content.get(key):
            raise ValueError(f"{path}: {key}: it is missing. Keys go above the first [table].")

    existing = partial(_existing, file.folder)
    # Each gives a key's value as the plan keeps it. Any other key holds names.
    checks: dict[str, Callable[..., object]] = {
        "files": lambda value: [existing(name) for name in _names(value)],
        "participants": existing,
        "model": existing,
        "groups": lambda value: _of_type(value, str, '"group"'),
        "contrasts": _contrasts,
        "within": _factors,
        "between": lambda value: value if isinstance(value, dict) else _names(value),
        "measure": _measures,
        "exclude": exclusion_reasons,
        "min_trials": partial(check_count, "it"),
        "equal_var": _one_of(True, False),
        "follow_ups": _follow_ups,
        "statistic": _one_of("scan", "mean"),
        "equate": _one_of(True, False),
        "n_trials": partial(check_count, "it"),
    }
    components = _components(path, content.pop("components"))
    for key, value in content.items():
        with blame(path, key):
            content[key] = checks.get(key, _names)(value)
    return Plan(components=components, **content)
