"""`mesh`: writing a case's mesh or solid for other programs."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from fem3d.aliases import Progress, silent
from fem3d.analysis.prepare import guarded, prepare
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_case
from fem3d.case.materials import Material
from fem3d.case.settings import FAST
from fem3d.case.shapes.shape import BuiltIn
from fem3d.cells.mesh import VolumeMesh
from fem3d.cells.quality import right_way_out, unfolded
from fem3d.cells.split import without_collapsed_cells
from fem3d.child import ChildError, in_child
from fem3d.errors import InputError, SolveError, listing
from fem3d.files import Folder, PathLike
from fem3d.geometry.formats import vtk_io
from fem3d.geometry.formats.decks import abaqus
from fem3d.geometry.part import is_tangled
from fem3d.meshing.grading import Spacing

SOLIDS = {".step": ".step", ".stp": ".step", ".brep": ".brep"}
MESHES = (".msh", ".vtu", ".inp", ".vtk", ".med")
SMALL = 15_000  # unknowns up to which a finer level costs a reader of the file little
SECTORS = 32  # the most cells around a round fin, since the whole of it is written


def _mesh_of(case: Case, progress: Progress) -> VolumeMesh:
    """The whole part in the fixed mesh of the case, or else in one on which it meets its tolerance.

    It is the fast engine's whichever the case names, since the other's round fins are hollow on the axis.
    """
    bonded = {f'contact."{name}".resistance': 0.0 for name in case.contact}  # a file's mesh has no joints
    prepared, limit = prepare(case.replace({"solver.engine": FAST} | bonded)), case.solver.max_unknowns
    if prepared.is_fixed:
        fixed = prepared.fixed(progress).mesh
        whole = _plain(fixed if case.geometry.from_file else fixed.welded(), limit)
        if whole.order == 2 and is_tangled(whole):
            raise SolveError('These hexahedra fold when they are split into tetrahedra. Set mesh.cells = "tet".')
        return whole
    if not (hierarchy := prepared.hierarchy()):
        return _plain(prepared.solve(progress).mesh, limit)
    if not case.source:  # the fast engine's mesh round a source does not conform
        best = prepared.solve(progress, whole_field=False)
        # Splitting into tetrahedra costs some accuracy, which a small mesh makes up with a finer level.
        level = max(best.levels[-1], 2 if best.unknowns > SMALL else 3)
        hints = replace(hierarchy.hints, sectors=min(hierarchy.hints.sectors, SECTORS), stacked=False)
        whole = _plain(replace(hierarchy, hints=hints).mesh(level), limit)
        # The slivers along a patch's edge are sound as hexahedra, but can turn inside out as tetrahedra.
        if not is_tangled(whole):
            return whole
    return _plain(prepared.on_tetrahedra(progress, may_raise=False).mesh, limit)


def _plain(mesh: VolumeMesh, limit: int) -> VolumeMesh:
    """The whole part, in cells that every reader accepts."""
    Spacing(limit=limit).check(len(mesh.points) * mesh.symmetry.copies / 2)
    whole = mesh.whole()[0]
    if mesh.order == 2:
        whole = without_collapsed_cells(whole)
        for block in whole.cells:
            whole = replace(whole, points=unfolded(whole.points, block.nodes)) if block.kind == "tet" else whole
    return right_way_out(whole)


def _is_one_piece(case: Case, shape: BuiltIn) -> bool:
    """Whether a shape has several regions that nothing tells apart: no material, no heating and no joint."""
    materials = [case.material_of(region) for region in shape.regions]
    kinds = {tuple(getattr(material, key) for key in Material.model_fields) for material in materials}
    is_powered = any(getattr(material, "power", None) for material in materials)
    has_joint = any(contact.resistance for contact in case.contact.values())
    return len(materials) > 1 and len(kinds) == 1 and not is_powered and not has_joint


def mesh(case: CaseLike, file: PathLike, *, progress: Progress = silent) -> Path:
    """Write the whole part's mesh with named boundaries, in metres, or its solid, in millimetres.

    The suffix picks the format: .msh, .vtu, .inp, .vtk or .med; or .step or .brep.
    """
    case, path = load_case(case), Path(file)
    suffix = path.suffix.lower()
    if suffix not in (*MESHES, *SOLIDS):
        raise InputError(f"{path.name} has no suffix that fem3d writes. Use one of: {listing([*MESHES, *SOLIDS])}.")
    if suffix in SOLIDS and not isinstance(case.geometry, BuiltIn):
        raise InputError(
            f'shape = "file" cannot be written as a solid. Use one of: {listing(MESHES)}.', key="geometry.shape"
        )
    folder = Folder(path.parent, [path.name])
    with guarded(case), tempfile.TemporaryDirectory(prefix="fem3d-", ignore_cleanup_errors=True) as scratch:
        staged = Path(scratch) / f"part{SOLIDS.get(suffix, suffix)}"  # gmsh needs a plain name
        if isinstance(case.geometry, BuiltIn) and suffix in SOLIDS:
            from fem3d.geometry.solids import in_occ

            in_occ("write_solid", case.geometry, str(staged), _is_one_piece(case, case.geometry))
        else:
            _write(_mesh_of(case, progress), staged)
        with folder.writing(path.name) as target:
            shutil.copyfile(staged, target)
    return path


def _write(whole: VolumeMesh, path: Path) -> None:
    if path.suffix == ".inp":
        abaqus.write(whole, path)
    elif path.suffix in (".vtu", ".vtk"):
        vtk_io.write(whole, path)
    else:
        try:
            in_child("fem3d.geometry.formats.gmsh_io:write", whole, str(path))
        except ChildError as error:
            raise SolveError(f"gmsh could not write the mesh: {error}. Try .vtu or .inp.") from None
