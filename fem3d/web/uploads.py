"""The files that a page may name: those that were dropped on it, and those of the case that it opened on.

A browser only ever gives a name, which is looked up here. No path is made from it.
"""

import re
import shutil
import tempfile
from copy import deepcopy
from pathlib import Path

from fem3d.case.model import quoted
from fem3d.errors import FileError, InputError, listing
from fem3d.system import is_reserved
from fem3d.web.entries import Keys, file_keys

MAX_UPLOAD = 50_000_000  # bytes
MAX_FILES = 20  # after which the oldest upload goes
PARTS, CASES, TABLES = (".step", ".stp"), (".toml", ".json"), (".csv", ".tsv", ".txt", ".xlsx")


def last_name(path: str) -> str:
    """A file's name without its folders, in any system's spelling."""
    return re.split(r"[/\\]", path)[-1]


def _require_one_file(name: str, path: Path) -> None:
    """Refuse a STEP assembly that would send its reader to other files on this machine."""
    from fem3d.geometry.formats.step.links import LinkedStep

    try:
        linked = LinkedStep(path, MAX_UPLOAD).linked_names()
    except FileError:
        raise
    except InputError as error:
        raise InputError(f"{name} {error}.") from None
    if linked:
        raise InputError(
            f"{name} links to {listing(linked)}, which the page does not read. Export the assembly as one file, or "
            "run `fem3d serve` on a case that names it."
        )


class UploadStore:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="fem3d-page-"))
        self._given: dict[str, Path] = {}
        self._uploads: dict[str, Path] = {}

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def give(self, path: Path) -> str:
        """Add a file that the command line named. Returns its name."""
        self._given[path.name] = path
        return path.name

    def upload(self, name: str, data: bytes) -> tuple[str, Path]:
        """Keep what a browser sent. Returns the name that it goes by, and where it is."""
        name = re.sub(r"[\x00-\x1f\ud800-\udfff]", "", last_name(name)).strip()
        suffix = Path(name).suffix.lower()
        if suffix not in (*PARTS, *CASES, *TABLES):
            raise InputError(
                f"{quoted(name)} is not a kind of file that the page takes. Give a part ({listing(PARTS)}), a case "
                f"({listing(CASES)}) or a table ({listing(TABLES)}). For a mesh, run `fem3d serve` on a case that "
                "names it."
            )
        stem = re.sub(r"[^\w .()+-]", "_", Path(name).stem)[:60]  # messages show this
        path = Path(tempfile.mkdtemp(dir=self._folder)) / ("_" * is_reserved(stem) + stem + suffix)
        path.write_bytes(data)
        try:
            if suffix in PARTS:
                _require_one_file(name, path)
        except InputError:
            shutil.rmtree(path.parent, ignore_errors=True)
            raise
        self._drop(name)
        self._uploads[name] = path
        for old in list(self._uploads)[:-MAX_FILES]:
            self._drop(old)
        return name, path

    def _drop(self, name: str) -> None:
        if path := self._uploads.pop(name, None):
            shutil.rmtree(path.parent, ignore_errors=True)

    def without_folders(self, message: str) -> str:
        """A message in which each upload has only its name, as the user knows it."""
        return re.sub(re.escape(str(self._folder)) + r"[/\\]\w+[/\\]", "", message)

    def with_paths(self, keys: Keys) -> Keys:
        """A case's keys with each file's name replaced by its path."""
        keys, known = deepcopy(keys), self._given | self._uploads
        for table, name, key in file_keys(keys):
            if table[name] not in known:
                raise InputError(
                    f"{key} = {quoted(table[name])} is not a file that this page has. Drop it on the page.", key=key
                )
            table[name] = str(known[table[name]])
        return keys

    def for_saving(self, keys: Keys) -> tuple[Keys, list[str]]:
        """A case's keys as its file should have them, and the uploads that must then lie beside that file."""
        keys, beside = deepcopy(keys), []
        for table, name, _ in file_keys(keys):
            if table[name] in self._uploads or table[name] not in self._given:
                beside.append(table[name])
            else:
                table[name] = str(self._given[table[name]])
        return keys, beside
