"""Opening a user's geometry file: what it is, whether it is whole, and which reader takes it."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fem3d.case.shapes.file import unit_length
from fem3d.child import ChildError, in_child
from fem3d.errors import FileError, InputError
from fem3d.files import read_text, require_file
from fem3d.geometry.formats.cad.mesher import Sizing, Solids, with_fallback
from fem3d.geometry.formats.includes import Includes
from fem3d.geometry.formats.raw import RawMesh
from fem3d.geometry.formats.step.links import LinkedStep
from fem3d.geometry.formats.step.syntax import END

MAX_BYTES = 1_000_000_000
FORMATS = {
    ".step": "step",
    ".stp": "step",
    ".brep": "brep",
    ".brp": "brep",
    ".msh": "msh",
    ".med": "med",
    ".vtu": "vtu",
    ".vtk": "vtk",
    ".inp": "inp",
    ".bdf": "bdf",
    ".nas": "bdf",
    ".dat": "bdf",
    ".fem": "bdf",
}
# How a file must start, and what it must still hold near its end
_MARKS = {
    "step": (rb"\s*(/\*.*?\*/\s*)*ISO-10303-21", END.encode()),
    "brep": (rb"\s*(DBRep_DrawableShape\s*)?CASCADE Topology", b""),
    "msh": (rb"\s*\$(MeshFormat|Comments)", b"$End"),
    "med": (rb"\x89HDF", b""),
    "vtu": (rb"(?s).*<VTKFile", b"</VTKFile>"),
    "vtk": (rb"\s*# vtk DataFile", b""),
}
_STEP_UNITS = {".MILLI.": "mm", ".CENTI.": "cm", ".MICRO.": "um", "$": "m", "INCH": "in", "FOOT": "ft"}
_STEP_UNITS |= {"MILLIMETRE": "mm", "MILLIMETER": "mm", "CENTIMETRE": "cm", "METRE": "m", "METER": "m"}


@dataclass(frozen=True)
class GeometryFile:
    """A geometry file that has passed the checks on its name, size, start and end."""

    path: Path
    format: str

    @classmethod
    def open(cls, path: Path) -> "GeometryFile":
        suffix = path.suffix.lower()
        if suffix in (".geo", ".geo_unrolled"):
            raise InputError(
                f"{path.name} is a gmsh .geo script, which can run any command, so fem3d never runs one. "
                f"If you trust it, mesh it with `gmsh -3 {path.name}` and give the .msh file."
            )
        if suffix in (".stl", ".obj", ".ply", ".vtp"):
            raise InputError(
                f"{path.name} is {suffix[1:].upper()}, a surface with no volume cells. Export the solid as STEP."
            )
        if suffix not in FORMATS:
            raise InputError(f"{path.name} is not a kind of file that fem3d reads. Use one of: {', '.join(FORMATS)}.")
        require_file(path, MAX_BYTES)
        file = cls(path, FORMATS[suffix])
        file._check_marks()
        return file

    @property
    def is_cad(self) -> bool:
        return self.format in ("step", "brep")

    def files(self) -> list[Path]:
        """Every file that reading this one touches: itself, and then those that it includes or links to."""
        includes = Includes(self.path, MAX_BYTES)
        with self._naming_errors():
            if self.format == "step":
                linked = LinkedStep(self.path, MAX_BYTES)
                linked.text()
                return linked.files
            if self.format == "inp":
                includes.abaqus()
            elif self.format == "bdf":
                includes.nastran()
        return includes.files

    def _ends(self) -> tuple[bytes, bytes]:
        """The first and last bytes, without what a text encoding adds to ASCII."""
        with self.path.open("rb") as stream:
            head = stream.read(4000)
            stream.seek(max(self.path.stat().st_size - 4000, 0))
            return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe"), stream.read().replace(b"\0", b"")

    def _check_marks(self) -> None:
        (start, end), (head, tail) = _MARKS.get(self.format, (b"", b"")), self._ends()
        if not re.match(start, head, re.DOTALL):
            is_fluent = head.startswith(b"(")
            fluent = " Fluent's .msh is another format: export a VTU, MED or Abaqus file." if is_fluent else ""
            raise InputError(
                f"{self.path.name} does not start as a {self.format.upper()} file does, so it is damaged or of "
                f"another format. Export it again.{fluent}"
            )
        closed = self.format != "msh" or re.search(rb"\$End(?!MeshFormat|PhysicalNames|Entities|Nodes)\w+\s*$", tail)
        if self.format == "step" and end not in tail:  # signatures of any length may follow the end
            tail = read_text(self.path, MAX_BYTES).replace("\n", "").encode()
        if end not in tail or not closed:
            raise InputError(f"{self.path.name} is truncated: it stops before its end. Export or copy it again.")

    def declared_unit(self) -> str | None:
        """The length unit that a STEP file declares. No other format has one that can be relied on."""
        if self.format != "step":
            return None
        entities = re.findall(r"\([^;]*?LENGTH_UNIT\(\)[^;]*", "".join(read_text(self.path, MAX_BYTES).upper().split()))
        for pattern in (r"CONVERSION_BASED_UNIT\('([^']*)'", r"SI_UNIT\(([^,]*),"):
            for entity in entities:
                if match := re.search(pattern, entity):
                    return _STEP_UNITS.get(match[1], match[1].lower().strip("."))
        return None

    def declared_millimetres(self) -> float:
        """The declared unit's length; 1 if there is none that fem3d knows."""
        try:
            return 1e3 * unit_length(self.declared_unit() or "mm")
        except ValueError:
            return 1.0

    def _stage(self, folder: str, notes: list[str]) -> str:
        """A plain copy for gmsh, which trips on odd names and runs any options script that lies beside a file.

        Warnings are added to `notes`.
        """
        copy, (head, _) = Path(folder) / f"input.{self.format}", self._ends()
        if self.format == "med" or re.search(rb"\$MeshFormat\s+\S+\s+1", head):
            shutil.copyfile(self.path, copy)
            return str(copy)
        if self.format == "step":
            linked = LinkedStep(self.path, MAX_BYTES)
            copy.write_bytes(linked.text().encode())
            notes += linked.notes
            return str(copy)
        text = read_text(self.path, MAX_BYTES)
        if self.format == "msh":
            text = text[max(text.find("$MeshFormat"), 0) :]
            if not text.startswith("$MeshFormat"):
                raise InputError("has no $MeshFormat section. Export it again")
        copy.write_bytes(text.encode())
        return str(copy)

    def read(self, scale: float = 1.0, sizing: Sizing | None = None, solids: Solids | None = None) -> RawMesh:
        """The file's mesh, or a mesh of its solids. `scale` is its unit in metres."""
        with self._naming_errors():
            return self._read(scale, sizing or Sizing(), solids or Solids())

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except FileError as error:
            raise InputError(f"{self.path.name}: {error}") from None
        except InputError as error:  # a reader's message continues a sentence after the file's name
            raise error.reworded(f"{self.path.name} {error}.") from None
        except ChildError as error:
            mend = "Heal or simplify the solid, and export it again" if self.is_cad else "Export it again"
            library = "VTK" if self.format in ("vtu", "vtk") else "gmsh"
            raise InputError(
                f"{self.path.name} is damaged, or more than {library} can handle: {error}. {mend}."
            ) from None

    def _read(self, scale: float, sizing: Sizing, solids: Solids) -> RawMesh:
        from fem3d.geometry.formats.decks import abaqus, nastran

        if self.format in ("vtu", "vtk"):
            return in_child("fem3d.geometry.formats.vtk_reader:read", str(self.path), self.format == "vtu")
        if self.format in ("inp", "bdf"):
            return (abaqus if self.format == "inp" else nastran).read(self.path, MAX_BYTES)
        with tempfile.TemporaryDirectory(prefix="fem3d-", ignore_cleanup_errors=True) as folder:
            notes = list[str]()
            staged = self._stage(folder, notes)
            if not self.is_cad:
                return in_child("fem3d.geometry.formats.gmsh_reader:read", staged)
            job = "fem3d.geometry.formats.cad.mesher:read", staged, scale, self.declared_millimetres(), solids
            raw = with_fallback(partial(in_child, *job), sizing)
            return replace(raw, notes=notes + raw.notes)
