"""Reading the keys that pick faces and solids of a file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from fem3d.case.model import Model, entry, is_list, position, quoted, several
from fem3d.case.typed import typed_value

MAX_CHOICES = 10_000
NEAR_EXAMPLE = '{near = ["20 mm", "20 mm", "8 mm"]}'
_TYPED_NEAR = re.compile(r"""\s*\{\s*["']?near["']?\s*[=:]\s*(.*?)\s*\}\s*""", re.IGNORECASE | re.DOTALL)
_point = several(position, 3, '["20 mm", "20 mm", "8 mm"]')


class Near(Model):
    """The face nearest a point, which is in the file's own coordinates."""

    near: Annotated[tuple[float, float, float], PlainValidator(_point)]


Choice = str | Near


def _name(value: Any, wanted: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be {wanted}")
    return str(value)


def _choice(value: Any, info: ValidationInfo) -> Choice:
    if isinstance(value, Near):
        return value
    if isinstance(value, str) and (typed := _TYPED_NEAR.fullmatch(value)):
        value = {"near": typed_value(typed[1])}
    if not isinstance(value, Mapping):
        return _name(value, f"a face's name, {NEAR_EXAMPLE}, or a list of those")
    if len(value) != 1 or entry(value, "near") is None:
        raise ValueError(f"must have the one key near, as in {NEAR_EXAMPLE}")
    return Near.model_construct(near=_point(entry(value, "near"), info))


def _counted(values: Any) -> Any:
    if len(values) > MAX_CHOICES:
        raise ValueError(f"has {len(values):,} items, past the limit of {MAX_CHOICES:,}. Name a group in the file")
    return values


def _select(value: Any, info: ValidationInfo) -> Choice | tuple[Choice, ...]:
    if not is_list(value):
        return _choice(value, info)
    if not len(value):
        raise ValueError("selects nothing. Name a face, or leave the key out")
    return tuple(_choice(item, info) for item in _counted(value))


def _names(value: Any) -> tuple[str, ...] | None:
    names = _counted(value) if is_list(value) else [value]
    return tuple(_name(name, 'a list of names, such as ["Air"]') for name in names) or None


def shown(choice: Choice) -> str:
    """A choice as it would stand in a case file."""
    if isinstance(choice, str):
        return quoted(choice)
    return f"{{near = {quoted([f'{value * 1e3:.6g} mm' for value in choice.near])}}}"


Select = Annotated[Choice | tuple[Choice, ...], PlainValidator(_select)]
Names = Annotated[tuple[str, ...] | None, PlainValidator(_names)]
