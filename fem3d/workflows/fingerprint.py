"""What tells one sweep from another: its case, its designs, its model and every file that they read."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem3d.case.case import Case
from fem3d.case.keys import lookup
from fem3d.errors import InputError
from fem3d.files import digest
from fem3d.workflows.designs import Designs


def _geometry_files(path: Path) -> list[Path]:
    from fem3d.geometry.file import GeometryFile

    return GeometryFile.open(path).files()


# Each key that can hold a path, with what lists the files that reading that path touches
FILE_KEYS: dict[str, Callable[[Path], list[Path]]] = {
    "geometry.path": _geometry_files,
    "ambient.fan": lambda path: [path],
}


def files_read(case: Case, designs: Designs) -> tuple[list[Path], list[Path]]:
    """The files that the case or a design names, and the further ones that those include."""
    named: set[Path] = set()
    touched: set[Path] = set()
    for key, files_of in FILE_KEYS.items():
        values = [lookup(case.to_dict(), key)]
        values += [row[n] for n, column in enumerate(designs.columns) if column == key for row in designs.rows]
        for path in {Path(value) for value in values if isinstance(value, str | Path)}:
            if path.is_file():
                named.add(path)
                try:
                    touched.update(files_of(path))
                except InputError:
                    continue  # its designs are invalid rows, which say why
    included = {path.resolve() for path in touched} - {path.resolve() for path in named}
    return sorted(named, key=str), sorted(included, key=str)


def _steady(table: Any) -> Any:
    """A case's keys without the specific heats, which no row depends on and an earlier journal does not know."""
    if not isinstance(table, dict):
        return table
    return {key: _steady(value) for key, value in table.items() if key != "specific_heat"}


@dataclass(frozen=True)
class Fingerprint:
    """A checksum of the `whole` sweep. A journal may hold the one `without_includes` instead."""

    whole: str
    without_includes: str
    includes_changed: float  # the time of the latest change to an included file

    @classmethod
    def of(cls, case: Case, designs: Designs, model: str) -> "Fingerprint":
        def checksum(files: list[str]) -> str:
            parts = [_steady(case.to_dict()), designs.columns, designs.rows, model, files]
            return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

        named, included = files_read(case, designs)
        digests = [digest(path) for path in named]
        changed = max((max(path.stat().st_mtime, path.stat().st_ctime) for path in included), default=0.0)
        return cls(checksum([*digests, *map(digest, included)]), checksum(digests), changed)

    def matches(self, stored: object, written: float) -> bool:
        """Whether a journal that holds this checksum, and was last written at this time, is of the same sweep."""
        return stored == self.whole or (stored == self.without_includes and self.includes_changed < written)
