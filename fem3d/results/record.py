"""What every outcome can do: give its numbers as attributes or as JSON, and name who shows it."""

import json
import math
from dataclasses import fields, is_dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from fem3d.case.model import Model


def plain(value: Any) -> Any:
    """A value as JSON holds it. What is not finite becomes None."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Model | Record):
        return value.to_dict()
    if is_dataclass(value):
        return _public(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _public(record: Any) -> dict[str, Any]:
    return {f.name: plain(getattr(record, f.name)) for f in fields(record) if not f.name.startswith("_")}


def json_text(document: Any) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


class Record:
    """Numbers that can be read as attributes or by their JSON keys."""

    def __getitem__(self, key: str) -> Any:
        return getattr(self, key)

    def to_dict(self) -> dict[str, Any]:
        """The same keys as the JSON, in SI."""
        return _public(self)


def presenter(command: str) -> ModuleType:
    """The module that shows a command's outcome: its FILES, `document(outcome)` and `fill(report, outcome)`.

    It is found by name, as a plug-in is, so that an outcome can save itself and yet needs nothing of `output`.
    """
    return import_module(f"fem3d.output.commands.{command}")
