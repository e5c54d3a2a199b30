"""The names of a file's groups, for a key that is spelt otherwise than its case spells it."""

import os
from functools import lru_cache

from fem3d.case.shapes.file import File
from fem3d.errors import InputError
from fem3d.files import PathLike
from fem3d.geometry.scaled import ScaledFile


def group_names(path: PathLike) -> dict[str, list[str]]:
    """The groups that `boundary` and `region` can name. There are none if the file is bad, which a solve reports."""
    try:
        return _read(os.path.abspath(path), os.stat(path).st_mtime_ns)
    except (InputError, OSError):
        return {"boundary": [], "region": []}


@lru_cache(maxsize=8)
def _read(path: str, modified: int) -> dict[str, list[str]]:
    part = ScaledFile.of(File(path=path, unit="mm")).part(None)  # the names are the same in any unit
    return {"boundary": list(part.surfaces), "region": list(part.volumes)}
