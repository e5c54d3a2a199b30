"""The user's own geometry."""

import mmap
import os
import re
from contextlib import suppress
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from fem3d.case import units
from fem3d.case.select import Names
from fem3d.case.shapes.shape import Shape


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError('must be the path of a mesh or CAD file, such as "sink.step"')
    return os.path.abspath(value)


def unit_length(unit: str) -> float:
    """The length in metres of a file's unit. Raises ValueError with the end of a sentence."""
    try:
        return units.unit_factor(unit, units.LENGTH)
    except ValueError:
        raise ValueError('must be a unit of length, such as "mm", "m" or "in"') from None


def _unit(value: Any) -> str:
    unit_length(str(value))
    return str(value).strip()


def quotes_both(path: Any, one: str, other: str) -> bool:
    """Whether a file holds two names in quotes, as a mesh or a STEP file does if it has both `Top` and `top`."""
    with suppress(OSError, TypeError, ValueError):  # a bad path is reported when the case is solved
        if os.path.isfile(path):
            with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                return all(re.search(rb"[\"']%s[\"']" % re.escape(name.encode()), data) for name in (one, other))
    return False


class File(Shape):
    """A STEP, BREP or mesh file. `unit` is required unless the file declares one. `leave_out` names solids to drop."""

    shape: ClassVar[str] = "file"
    noun: ClassVar[str] = "a file geometry"
    synonyms: ClassVar[dict[str, str]] = {"file": "path", "filename": "path"}
    from_file: ClassVar[bool] = True

    path: Annotated[str, PlainValidator(_path)]
    unit: Annotated[str, PlainValidator(_unit)] | None = None
    leave_out: Names = None
