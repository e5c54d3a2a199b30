"""Case files, stored results and shipped examples."""

import json
import re
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

from fem3d.case.case import Case
from fem3d.case.fields import field_at
from fem3d.case.keys import Key, assign, is_given, lookup
from fem3d.case.limits import MAX_QUANTITY_LENGTH, check_file_length, check_lengths
from fem3d.case.model import Kelvin, plain_name
from fem3d.case.units import TEMPERATURE
from fem3d.errors import InputError, suggestion
from fem3d.files import PathLike, read_text

RESULT_FORMAT = 1
EXAMPLES = Path(__file__).parent.parent / "examples"
PATHS = ("geometry", "path"), ("ambient", "fan"), ("transient", "load")  # the keys that can name a file beside the case
CaseLike = Case | PathLike


def examples() -> dict[str, str]:
    """The shipped examples' names, each with the first line of its comment."""
    files = sorted(EXAMPLES.glob("*.toml"))
    return {file.stem: file.read_text("utf-8").partition("\n")[0].lstrip("# ") for file in files}


def _example_file(name: str) -> Path | None:
    return next((file for file in EXAMPLES.glob("*.toml") if plain_name(file.stem) == plain_name(name)), None)


@overload
def example(name: str) -> str: ...
@overload
def example(name: None = None) -> dict[str, str]: ...
def example(name: str | None = None) -> str | dict[str, str]:
    """The text of a shipped example; with no name, the names and what each shows."""
    if name is None:
        return examples()
    file = _example_file(name)
    if file is None:
        raise InputError(f"{name} is not a shipped example. {suggestion(name, examples())}")
    return file.read_text("utf-8")


def _parse_toml(text: str) -> dict[str, Any]:
    check_file_length(text)
    # What word processors and other languages do to TOML is undone only if the file fails as it is.
    mended = re.sub("[“”„]", '"', re.sub("[‘’]", "'", text)).replace("\xa0", " ").replace("\u200b", "")
    mended = re.sub(r"(?im)(=\s*)(true|false)(?=\s*(#|$|[,}]))", lambda m: m[1] + m[2].lower(), mended)
    try:
        return tomllib.loads(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        if "\\" in line:
            fix = " Write a path with forward slashes."
        elif "=" in line and '"' not in line:
            fix = ' Text, units and decimal commas need quotes, as in length = "200 mm".'
        else:
            fix = ""
        raise InputError(f"not valid TOML: {error}{': ' + line if line else ''}.{fix}") from None
    except ValueError:  # Python refuses to read an integer of thousands of digits
        digits = re.search(rf"(?m)^.{{0,80}}?[\d_]{{{MAX_QUANTITY_LENGTH}}}", text)
        start = digits[0].strip()[:40] if digits else "a number"
        raise InputError(
            f"{start}... is longer than the limit of {MAX_QUANTITY_LENGTH} characters. Shorten it."
        ) from None


def _parse_json(text: str) -> tuple[dict[str, Any], bool]:
    """A case's keys, and whether a person typed them. fem3d's own JSON is in kelvin."""
    try:
        document = json.loads(text)
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}.") from None
    stored = lookup(document, "format")
    if stored is None:
        return document, True
    if stored != RESULT_FORMAT:
        raise InputError(f"format = {stored!r}, but this fem3d reads format {RESULT_FORMAT}. Upgrade fem3d.")
    if not isinstance(lookup(document, "case"), dict):
        raise InputError("this result holds no case. Give a case file or the result.json of one solve.")
    return lookup(document, "case"), False


def parsed(text: str) -> tuple[dict[str, Any], bool]:
    """The keys in the text of a case file or a stored result, and whether a person typed them."""
    keys, typed = _parse_json(text) if text.lstrip().startswith("{") else (_parse_toml(text), True)
    check_lengths(keys)
    return keys, typed


def locate(source: PathLike) -> Path:
    path = Path(source)
    if path.is_dir() and (path / "result.json").is_file():
        return path / "result.json"
    if path.is_file() or not (shipped := _example_file(str(source))):
        if not path.exists() and not path.suffix:
            raise InputError(f"{source} is neither a file nor an example. {suggestion(path.name, examples())}")
        return path
    return shipped


def load_case(source: CaseLike, changes: Mapping[str, Any] | None = None) -> Case:
    """Read a case file, a stored `result.json` or a shipped example, and apply `changes` by dotted key."""
    return load_with_defaults(source, changes, {})


def load_with_defaults(source: CaseLike, changes: Mapping[str, Any] | None, defaults: Mapping[Any, Any]) -> Case:
    """As `load_case`, for a study that supplies some keys itself: a file need not have those in `defaults`."""
    if isinstance(source, Case):
        return source.replace(changes) if changes else source
    path = locate(source)
    text = read_text(path)
    try:
        keys, typed = parsed(text)
        check_lengths(changes or {})
        for table, key in PATHS:
            if (
                isinstance(section := lookup(keys, table), dict)
                and isinstance(file := lookup(section, key), str)
                and file.strip()
            ):
                beside = path.parent / file
                keys = assign(keys, {f"{table}.{key}": beside if beside.exists() else _portable(path, file)})
        keys = assign(keys, _with_units(changes or {}, keys))
        lacking = {key: value for key, value in defaults.items() if not is_given(keys, Key(key))}
        return Case.from_dict(assign(keys, _with_units(lacking, keys)), typed=typed)
    except RecursionError:
        raise InputError(f"{path.name}: its lists or tables are nested too deeply.") from None
    except InputError as error:
        raise error.reworded(f"{path.name}: {error}") from None


def _portable(case_file: Path, file: str) -> Path:
    """Where a file is when the case came from Windows, or was moved together with it."""
    typed = case_file.parent / file.replace("\\", "/")
    moved = case_file.parent / typed.name
    return moved if case_file.suffix == ".json" and not typed.exists() and moved.exists() else typed


def _with_units(changes: Mapping[str, Any], case: Mapping[str, Any]) -> dict[str, Any]:
    """In Python a float is kelvin, even when it changes a typed file."""
    temperatures = [key for key in changes if Key(key).for_shape_of(case).kind is TEMPERATURE]
    return {key: _in_kelvin(value) if key in temperatures else value for key, value in changes.items()}


def _in_kelvin(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max
    return Kelvin(value) if is_number and not isinstance(value, Kelvin) else value


def case_text(case: Case) -> str:
    """A case as a TOML file that `load_case` reads back to the same values."""
    import tomli_w

    def with_kelvin(steps: tuple[str, ...], value: Any) -> Any:
        if isinstance(value, dict):
            return {name: with_kelvin((*steps, name), item) for name, item in value.items() if item is not None}
        if steps[-1] == "conductivity" and isinstance(value, list) and isinstance(value[0], list):
            return [[f"{row[0]!r} K", row[1]] for row in value]
        return f"{value!r} K" if isinstance(value, float) and field_at(Case, steps, case).kind is TEMPERATURE else value

    return tomli_w.dumps(with_kelvin((), case.to_dict()))
