"""Names for the array and callback types used throughout."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]
Function = Callable[[Floats], Floats]
Progress = Callable[[str], None]


class Notice(str):
    """A message of progress that should stay in view, and not give way to the next."""


class Interim(str):
    """The answer after one round of refining. It stays in view once the work has become long."""


def silent(message: str) -> None:
    """The default progress callback: the library prints nothing."""
