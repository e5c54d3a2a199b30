"""Checks on the arguments of the theory functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.errors import InputError, suggestion


def _checked(named: dict[str, Any], valid: Callable[[Floats], Any], rule: str) -> list[Floats]:
    arrays = []
    for name, value in named.items():
        try:
            array = np.asarray(value, float)
        except (TypeError, ValueError):
            raise InputError(f"{name} = {value!r} must be a number in SI, or an array of them.") from None
        good = np.isfinite(array) & valid(array)
        if not good.all():
            raise InputError(f"{name} = {array[~good].flat[0]:g} must be {rule}.")
        arrays.append(array)
    return arrays


def positive(**named: Any) -> list[Floats]:
    return _checked(named, lambda a: a > 0, "finite and greater than zero")


def not_negative(**named: Any) -> list[Floats]:
    return _checked(named, lambda a: a >= 0, "finite and not negative")


def finite(**named: Any) -> list[Floats]:
    return _checked(named, np.isfinite, "finite")


def shares(**named: Any) -> list[Floats]:
    return _checked(named, lambda a: (a >= 0) & (a < 1), "at least 0 and less than 1")


def option(name: str, value: str, *options: str) -> None:
    if value not in options:
        raise InputError(f"{name} = {value!r} is not known here. {suggestion(str(value), options)}")
