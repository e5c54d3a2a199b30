"""Abaqus and Nastran decks with the files that they include."""

import re
from pathlib import Path

from fem3d.errors import InputError
from fem3d.files import read_text

MAX_INCLUDES = 10_000  # a large assembly has some hundreds
_MAX_DEPTH = 20  # twice what either format allows
_ABAQUS_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*\n?")
# A keyword line, with the further lines of parameters that a closing comma calls for
_PARAMETERS_FOLLOW = r"(?![ \t]*\*)(?=.*=|[ \t]*(?:gen|generate|internal|unsorted)[ \t]*(?:,|$))"
KEYWORD_LINE = re.compile(rf"(?im)^[ \t]*\*((?:.*,[ \t]*\n{_PARAMETERS_FOLLOW})*.*)")
_ABAQUS_INPUT = re.compile(r'(?i),\s*inp(?:ut?)?\s*=\s*("[^"]*"|[^,]*)')
# These keywords take their data lines from the file. Others name files of loads, which do not shape the mesh.
_ABAQUS_MESH_DATA = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
_NASTRAN_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE(?![A-Z0-9])[ \t,=]*(?:'([^']*)'|"([^"]*)"|([^$\n]*)).*""")


def any_case(path: Path) -> Path:
    """The file that Windows would open for a path, whatever the case of its letters."""
    if path.exists() or path.parent == path:
        return path
    folder = any_case(path.parent)
    alike = [entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower()] if folder.is_dir() else []
    return alike[0] if len(alike) == 1 else path


class Includes:
    """Reads one deck, and keeps the list of the `files` that this took."""

    def __init__(self, path: Path, limit: int) -> None:
        self.files, self.notes = [path], list[str]()
        self._limit, self._size, self._count = limit, 0, 0

    def _text(self, chain: list[Path]) -> str:
        """The text of the last file in a chain of includes."""
        if len(chain) > _MAX_DEPTH or chain[-1].resolve() in [path.resolve() for path in chain[:-1]]:
            raise InputError(f"includes itself, through {chain[-1].name}. Remove that include")
        text = read_text(chain[-1], self._limit)
        self._size += len(text)
        self._count += 1
        if self._size > self._limit or self._count > MAX_INCLUDES:
            raise InputError(
                f"is past the limit of {self._limit / 1e6:,.0f} MB or {MAX_INCLUDES:,} includes. Export the mesh alone"
            )
        return text

    def _find(self, name: str, chain: list[Path]) -> Path:
        """An included file: beside the file that names it, or else beside the deck."""
        if not name or len(name) > 1000:
            raise InputError("has an include without a file's name. Name the file, or remove the line")
        try:
            places = [any_case(file.parent / name.replace("\\", "/")) for file in (chain[-1], chain[0])]
            existing = [place for place in places if place.exists()] or places[:1]
        except OSError as error:
            raise InputError(f"includes {name}, which cannot be opened: {error.strerror}") from None
        if existing[0].resolve() != existing[-1].resolve():
            self.notes.append(f"The include {name} could be {existing[0]} or {existing[-1]}. The first was read.")
        if existing[0] not in self.files:
            self.files.append(existing[0])
        return existing[0]

    def abaqus(self, chain: list[Path] | None = None) -> str:
        """The deck's text without comments, and with every included file in its place."""
        files = chain or self.files[:1]

        def expanded(line: re.Match[str]) -> str:
            keyword = "".join(line[1].partition(",")[0].upper().split())
            is_include = len(keyword) > 3 and "INCLUDE".startswith(keyword)
            given = _ABAQUS_INPUT.search(line[1])
            is_mesh_data = len(keyword) > 2 and any(full.startswith(keyword) for full in _ABAQUS_MESH_DATA)
            if not (is_include or (given and is_mesh_data)):
                return line[0]
            name = given[1].strip().strip('"') if given else ""
            text = self.abaqus([*files, self._find(name, files)])
            return text if is_include else f"*{_ABAQUS_INPUT.sub('', line[1])}\n{text}"

        return KEYWORD_LINE.sub(expanded, _ABAQUS_COMMENT.sub("", self._text(files)))

    def nastran(self, chain: list[Path] | None = None) -> str:
        """The deck's text with every included file in its place."""
        files = chain or self.files[:1]

        def expanded(line: re.Match[str]) -> str:
            name = "".join(piece.strip() for piece in (line[1] or line[2] or line[3] or "").splitlines())
            return self.nastran([*files, self._find(name, files)])

        text = self._text(files)
        end = match.start() if (match := re.search(r"(?im)^[ \t]*ENDDATA", text)) else len(text)
        return _NASTRAN_INCLUDE.sub(expanded, text[:end]) + text[end:]
